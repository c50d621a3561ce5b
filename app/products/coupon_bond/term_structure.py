"""Today's discount factors P(k) for the end of each period, from any model of interest rates."""

from dataclasses import dataclass

import numpy as np

from app.numerics.arrays import Floats
from app.products.coupon_bond import short_rate
from app.products.coupon_bond.contract import CouponBondContract
from app.products.coupon_bond.request import FlatRate, RateCurve, Rates, RateTree
from app.products.coupon_bond.short_rate import ShortRate
from app.products.coupon_bond.tree import Tree
from app.risk.spec import Refusal

LARGEST_LOG_DISCOUNT = 200.0


@dataclass(frozen=True, eq=False)
class TermStructure:
    times: Floats
    """Today, and the end of each period in which the bond can pay."""
    discounts: Floats
    """P(k) at those times, starting with 1."""
    dynamics: Tree | ShortRate | None
    """How rates move; None if the forward rates come true."""

    @property
    def forward_interest(self) -> Floats:
        """By period, what 1 earns at today's forward rates."""
        return self.discounts[:-1] / self.discounts[1:] - 1


def term_structure(rates: Rates, contract: CouponBondContract) -> TermStructure:
    """The term structure over the life of the bond, or a Refusal."""
    length, last = contract.period_length, contract.last_period
    times = length * np.arange(last + 1.0)
    if isinstance(rates, RateTree):
        tree = _tree(rates, length, last)
        discounts = np.array([1.0] + [level.sum() for level in tree.state_prices])
        _require_in_range(np.log(np.maximum(discounts, 1e-300)))
        return TermStructure(times, discounts, tree)
    if isinstance(rates, FlatRate):
        logs = -np.arange(last + 1) * _log_growth(np.array([rates.rate * length]), "rate")
    elif isinstance(rates, RateCurve):
        logs = _curve_logs(rates, times)
    else:
        extremes = short_rate.rate_range(rates, times[: contract.periods])
        rows = short_rate.log_discounts(rates, times, np.append(rates.initial, extremes))
        _require_in_range(rows)
        return TermStructure(times, np.exp(rows[0]), rates)
    _require_in_range(logs)
    return TermStructure(times, np.exp(logs), None)


def _tree(rates: RateTree, length: float, last: int) -> Tree:
    if len(rates.rates) < last:
        raise Refusal(
            "model.rates.rates",
            f"The tree has {len(rates.rates)} levels but the bond can pay until period {last}; "
            "give a level for each period.",
        )
    tree = Tree.of(rates, length, last)
    lowest = _log_growth(np.array([level.min() for level in tree.interest]), "rates")
    _require_in_range(np.minimum(lowest, 0).sum(keepdims=True))
    return tree


def _curve_logs(curve: RateCurve, times: Floats) -> Floats:
    length, points = times[1], np.array(curve.points)
    pillars = length * np.arange(1, points.size + 1) if curve.times is None else np.array(curve.times)
    if pillars[-1] < times[-1] * (1 - 1e-9):
        raise Refusal(
            "model.rates",
            f"The curve ends at {pillars[-1]:.10g} years but the bond can pay until {times[-1]:.10g}; "
            "extend the curve.",
        )
    if curve.zero_rates is None:
        logs = np.log(points)
    elif curve.compounding == "continuous":
        logs = -points * pillars
    else:
        step = length if curve.compounding == "period" else 1.0
        logs = -_log_growth(points * step, "zero_rates") * pillars / step
    pillars, logs = np.append(0.0, pillars), np.append(0.0, logs)
    # A last pillar that is short only by rounding keeps its zero rate.
    return np.interp(times, pillars, logs) * np.maximum(times / pillars[-1], 1.0)


def _log_growth(interest: Floats, field: str) -> Floats:
    if interest.min() <= -1:
        raise Refusal(
            f"model.rates.{field}",
            "A rate loses all the money in one period; keep rate × period_length above −1.",
        )
    return np.log1p(interest)


def _require_in_range(log_discounts: Floats) -> None:
    if np.abs(log_discounts).max() > LARGEST_LOG_DISCOUNT:
        raise Refusal(
            "model.rates",
            f"These rates take a discount factor beyond exp(±{LARGEST_LOG_DISCOUNT:.0f}); give rates and "
            "volatility as fractions (0.05 for 5%), or shorten the term.",
        )

"""The law of the last period's interest under the forward measure of maturity.

It sets the last floating coupon, which is part of the price of converting. On a tree it is the last level.
Under Vasicek and CIR, 1 grows to G = 1 / P(t, T), which is log-linear in the short rate at t. That rate is
normal, or a multiple of a non-central chi-square, under the forward measures of both t and T, and

    E_T[G; cell] = P(t) / P(T) · Q_t(cell).

The rate's range is cut into cells. A call is convex in its strike, so putting each cell's chance at its mean
gives a value that is too low, and sharing it between the cell's edges one that is too high.
"""

from dataclasses import dataclass
from math import exp, hypot, sqrt

import numpy as np
from scipy.special import chndtr, exprel, gammainc, ndtr

from app.numerics.arrays import Floats
from app.products.coupon_bond import short_rate
from app.products.coupon_bond.request import CirRates, VasicekRates
from app.products.coupon_bond.short_rate import ShortRate
from app.products.coupon_bond.term_structure import LARGEST_LOG_DISCOUNT, TermStructure
from app.products.coupon_bond.tree import Tree

CELLS = 1000
_REACH = 9.0
_NEARLY_GAMMA = 1e4
"""From this mean on, the gamma law with the same three moments stands in for the chi-square."""
_NEARLY_CERTAIN = 1e24

_Cells = tuple[Floats, Floats, Floats]
"""log G at the edges, and the chance of lying below each under the forward measures of T and of t."""


@dataclass(frozen=True, eq=False)
class InterestLaw:
    interest: Floats
    """What 1 can earn in the period."""
    chances: Floats


def last_interest(rates: TermStructure, periods: int) -> tuple[InterestLaw, InterestLaw]:
    """Two laws, which value a call from below and from above. They are one where the law is discrete."""
    dynamics, last = rates.dynamics, periods - 1
    if isinstance(dynamics, Tree):
        prices = dynamics.state_prices[last]
        law = InterestLaw(dynamics.interest[last], prices / prices.sum())
        return law, law
    growth = rates.discounts[last] / rates.discounts[periods]
    cells = None if dynamics is None else _cells(dynamics, rates.times[last], rates.times[1], growth)
    if cells is None:
        law = InterestLaw(np.array([growth - 1]), np.ones(1))
        return law, law
    edges = np.exp(np.clip(cells[0], -LARGEST_LOG_DISCOUNT, LARGEST_LOG_DISCOUNT))
    chances, tilted = (np.diff(np.maximum.accumulate(each[1:-1]), prepend=0, append=1) for each in cells[1:])
    means = np.clip(growth * tilted / np.maximum(chances, 1e-100), edges[:-1], edges[1:])
    upper = chances * (means - edges[:-1]) / np.maximum(np.diff(edges), 1e-300)
    shared = np.append(chances - upper, 0.0) + np.append(0.0, upper)
    return InterestLaw(means - 1, chances), InterestLaw(edges - 1, shared)


def _cells(model: ShortRate, start: float, length: float, growth: float) -> _Cells | None:
    """None if the rate at the start is certain."""
    level, slope = (float(each[0]) for each in short_rate.level_and_slope(model, np.array([length])))
    if isinstance(model, VasicekRates):
        deviation = slope * model.volatility * sqrt(start * exprel(-2 * model.speed * start))
        scores = np.linspace(-_REACH, _REACH, CELLS + 1)
        logs = np.log(growth) + deviation * (scores - deviation / 2)
        return (logs, ndtr(scores), ndtr(scores - deviation)) if deviation else None
    scale, central, shift = _cir_law(model, start, slope)
    if not central + shift or central + shift > _NEARLY_CERTAIN * scale:
        return None
    # The root of a chi-square has a deviation of at most 1.
    middle = sqrt((central + shift) / scale)
    edges = scale * np.linspace(max(middle - _REACH, 0.0), middle + _REACH, CELLS + 1) ** 2
    below = _chi_square_below(edges, scale, central, shift)
    return slope * edges - level, below, _chi_square_below(edges, *_cir_law(model, start, 0.0))


def _cir_law(model: CirRates, start: float, slope: float) -> tuple[float, float, float]:
    """The rate is scale × a chi-square with central / scale degrees and the non-centrality shift / scale.

    The measure is that of the zero-coupon bond whose log falls by `slope` for each unit of that rate.
    """
    root = hypot(model.speed, sqrt(2) * model.volatility)
    memory, decayed = exp(-root * start), start * float(exprel(-root * start))
    divisor = 2 * memory + (model.speed + root + model.volatility**2 * slope) * decayed
    return (
        model.volatility**2 * decayed / (2 * divisor),
        2 * model.speed * model.mean * decayed / divisor,
        4 * model.initial * memory / divisor**2,
    )


def _chi_square_below(rates: Floats, scale: float, central: float, shift: float) -> Floats:
    values, degrees, centrality = rates / scale, max(central / scale, 1e-30), shift / scale
    if degrees + centrality < _NEARLY_GAMMA:
        return chndtr(values, degrees, centrality)
    variance = 2 * (degrees + 2 * centrality)
    unit = 4 * (degrees + 3 * centrality) / variance
    shape = variance / unit**2
    return gammainc(shape, np.maximum(shape + (values - degrees - centrality) / unit, 0.0))

"""Prices a coupon bond and gathers its figures."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.products.coupon_bond.bond import Bond, Coupon, grades_of
from app.products.coupon_bond.cover import collateralised_cover
from app.products.coupon_bond.hazard import Hazard, NodeHazard, hazard_of
from app.products.coupon_bond.last_interest import last_interest
from app.products.coupon_bond.later import later_prices
from app.products.coupon_bond.quotes import implied_probability, par_rate, yield_at
from app.products.coupon_bond.request import CouponBondRequest, GradedCatastrophe
from app.products.coupon_bond.result import CouponBondResult, LaterBondPrices
from app.products.coupon_bond.short_rate import ShortRate
from app.products.coupon_bond.surfaces import cash_flow_surface, price_surface
from app.products.coupon_bond.term_structure import term_structure
from app.products.coupon_bond.tree import Tree
from app.products.product import Progress, Solution, Surface, not_converged, stage


def solve(request: CouponBondRequest, progress: Progress) -> Solution[CouponBondResult]:
    contract, market_price = request.contract, request.market_price
    bond = upper_bond = _bond(request)
    if contract.conversion is not None:
        laws = last_interest(bond.rates, contract.periods)
        bond, upper_bond = (replace(bond, last_interest=law) for law in laws)
    hazard = hazard_of(request.model.catastrophe, contract.periods)
    exposure = bond.exposure(hazard)
    progress(0.1)

    values, conversion_value = bond.present_values(exposure), float(bond.conversion_value(exposure))
    unconverted = float(values.sum())
    price = unconverted + conversion_value
    values[contract.periods - 1] += conversion_value
    cash_flows = values / bond.rates.discounts[1:]
    straight_price = float(bond.price(bond.exposure(Hazard(np.zeros(contract.periods)))))
    later = later_prices(bond, hazard, stage(progress, 0.1, 0.6))
    # On a tree the price has now been found twice, stepping forward and stepping back.
    round_off = max(_round_off(bond), abs(float(later[0].prices[0]) - unconverted))
    error = round_off + abs(float(upper_bond.conversion_value(exposure)) - conversion_value)

    warnings = list(_warnings(request, bond, error))
    par_coupon = par_rate(bond, exposure, floats=False)
    if par_coupon is None:
        warnings.append("No coupon makes this bond worth its face, so par_coupon is null.")
    par_spread = par_rate(bond, exposure, floats=True)
    progress(0.7)

    promised = bond.promised_payments()
    model_yield, straight_yield, market_yield = (
        None if each is None else yield_at(each, promised, contract.period_length)
        for each in (price, straight_price, market_price)
    )
    implied = None
    if market_price is not None:
        implied, notes = implied_probability(bond, market_price, round_off)
        warnings += notes
    trigger_probability, forward_trigger_probability = _trigger_probabilities(bond, hazard)
    progress(0.8)

    surfaces: tuple[Surface, ...] = ()
    if request.surfaces is not None:
        prices = price_surface(bond, hazard, later, request.surfaces, stage(progress, 0.8, 1.0))
        surfaces = (prices, cash_flow_surface(bond, cash_flows))
    result = CouponBondResult(
        price=price,
        straight_price=straight_price,
        cover_cost=straight_price - price,
        conversion_value=conversion_value,
        par_coupon=par_coupon,
        par_spread=par_spread,
        yield_to_maturity=model_yield,
        spread=_difference(model_yield, straight_yield),
        market_yield=market_yield,
        market_spread=_difference(market_yield, straight_yield),
        implied_probability=implied,
        trigger_probability=trigger_probability,
        forward_trigger_probability=forward_trigger_probability,
        expected_cash_flows=cash_flows.tolist(),
        discount_factors=bond.rates.discounts[1:].tolist(),
        later_prices=tuple(
            LaterBondPrices(period=period, rates=states.rates.tolist(), prices=states.prices.tolist())
            for period, states in enumerate(later)
        ),
        reinsurance=collateralised_cover(
            bond,
            exposure,
            price=price,
            straight_price=straight_price,
            capital=market_price or contract.face,
            round_off=round_off,
        ),
        error_estimate=error,
        converged=error <= request.tolerance * contract.face,
        warnings=tuple(warnings),
    )
    return Solution(result, surfaces)


def _bond(request: CouponBondRequest) -> Bond:
    contract, model = request.contract, request.model
    spread = contract.floating_spread
    coupon = Coupon(contract.coupon_rate or 0.0, False) if spread is None else Coupon(spread, True)
    grades = grades_of(model.catastrophe, contract)
    return Bond(contract, coupon, grades, term_structure(model.rates, contract))


def _round_off(bond: Bond) -> float:
    """A few units in the last place for each period and each e-fold of discount, on all that is added up."""
    contract, discounts = bond.contract, bond.rates.discounts
    running = discounts[: contract.periods + 1]
    coupons = abs(bond.coupon.rate) * contract.period_length * running[1:].sum()
    gross = contract.face * (coupons + running[-1] + discounts[-1] + 2 * bond.coupon.floats * running.sum())
    gross += bond.grades.mean_cash * running[1:].max()
    if contract.conversion is not None:
        gross += contract.conversion.shares * contract.conversion.share_price
    steps = 4 + contract.last_period + np.abs(np.log(discounts)).max()
    if isinstance(bond.rates.dynamics, ShortRate):
        steps += abs(bond.rates.dynamics.mean) * bond.rates.times[-1]
    return float(2 * np.finfo(float).eps * steps * gross)


def _trigger_probabilities(bond: Bond, hazard: Hazard | NodeHazard) -> tuple[float, float]:
    """Under the pricing measure, and under the forward measure of maturity."""
    if isinstance(hazard, Hazard):
        return hazard.trigger_probability, hazard.trigger_probability
    tree = bond.rates.dynamics
    assert isinstance(tree, Tree)
    return hazard.trigger_probability(tree.without_interest()), hazard.trigger_probability(tree)


def _difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def _warnings(request: CouponBondRequest, bond: Bond, error: float) -> Iterator[str]:
    contract, catastrophe = request.contract, request.model.catastrophe
    if error > (target := request.tolerance * contract.face):
        advice = "The cause is round-off, or the sum over a convertible's last coupon; loosen the tolerance."
        yield not_converged("prices", error, target, advice)
    if bond.promised_coupons().min() < -1e-12 * contract.face:
        yield "A floating coupon is negative at forward rates. It is not floored: the holder pays it."
    if (
        isinstance(catastrophe, GradedCatastrophe)
        and contract.on_catastrophe.recovery
        and all(grade.recovery is not None or grade.payout is not None for grade in catastrophe.severities)
    ):
        yield "Every grade has a payment of its own, so the recovery in on_catastrophe is not used."

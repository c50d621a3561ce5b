"""Refuses a coupon bond whose parts do not fit together, and estimates the work."""

from app.products.coupon_bond.contract import CouponBondContract, WindUp
from app.products.coupon_bond.last_interest import CELLS
from app.products.coupon_bond.request import (
    CatastropheByNode,
    CatastropheByPeriod,
    CouponBondRequest,
    GradedCatastrophe,
    Rates,
    RateTree,
)
from app.products.coupon_bond.short_rate import ShortRate
from app.products.coupon_bond.term_structure import term_structure
from app.products.product import CLOSED_FORM, Work
from app.risk.spec import LONGEST_TERM, Refusal

_CLOSED_FORM_SECONDS = 0.005
_MOST_STRIKES = 100_000


def assess(request: CouponBondRequest) -> Work:
    contract, catastrophe, rates = request.contract, request.model.catastrophe, request.model.rates
    if contract.last_period * contract.period_length > LONGEST_TERM:
        raise Refusal("contract.periods", f"The bond runs past {LONGEST_TERM:.0f} years; shorten it.")
    term_structure(rates, contract)
    if isinstance(catastrophe, CatastropheByPeriod | CatastropheByNode):
        _require_each_period(len(catastrophe.probabilities), contract.periods)
    if isinstance(catastrophe, CatastropheByNode):
        _require_each_node(catastrophe, rates)
    if isinstance(catastrophe, GradedCatastrophe):
        _require_payouts_wind_up(catastrophe, contract)
    if _strikes(request) > _MOST_STRIKES:
        raise Refusal(
            "model.catastrophe.severities",
            f"A convertible can take {_MOST_STRIKES} pairs of grade and last rate; merge some grades.",
        )
    work = _work(request)
    return CLOSED_FORM if work.seconds <= _CLOSED_FORM_SECONDS else work


def _require_each_period(given: int, periods: int) -> None:
    if given != periods:
        raise Refusal(
            "model.catastrophe.probabilities",
            f"There are probabilities for {given} periods and the bond has {periods}; give them for each.",
        )


def _require_each_node(catastrophe: CatastropheByNode, rates: Rates) -> None:
    if not isinstance(rates, RateTree):
        raise Refusal("model.rates.type", "Probabilities by node need the nodes; give the rates as a tree.")
    for number, (chances, level) in enumerate(zip(catastrophe.probabilities, rates.rates, strict=False)):
        if len(chances) != len(level):
            raise Refusal(
                f"model.catastrophe.probabilities.{number}",
                f"There are {len(chances)} probabilities for {len(level)} nodes; give one for each.",
            )


def _require_payouts_wind_up(catastrophe: GradedCatastrophe, contract: CouponBondContract) -> None:
    for number, grade in enumerate(catastrophe.severities):
        if grade.payout is not None and not isinstance(contract.on_catastrophe, WindUp):
            raise Refusal(
                f"model.catastrophe.severities.{number}.payout",
                "A payout is a final payment; use wind_up, or give the grade a recovery of the coupon.",
            )


def _grades(request: CouponBondRequest) -> int:
    catastrophe = request.model.catastrophe
    return len(catastrophe.severities) if isinstance(catastrophe, GradedCatastrophe) else 1


def _strikes(request: CouponBondRequest) -> int:
    """The number of calls in one valuation of the right to convert."""
    contract, rates = request.contract, request.model.rates
    if contract.conversion is None:
        return 0
    if isinstance(rates, ShortRate):
        return _grades(request) * CELLS
    return _grades(request) * (len(rates.rates[contract.periods - 1]) if isinstance(rates, RateTree) else 1)


def _work(request: CouponBondRequest) -> Work:
    contract, rates, grid = request.contract, request.model.rates, request.surfaces
    periods, last = contract.periods, contract.last_period
    seconds, values = 5e-4 + 1e-6 * _grades(request), 70 * last
    if isinstance(rates, RateTree):
        passes = 3 if isinstance(request.model.catastrophe, CatastropheByNode) else 1
        nodes = sum(map(len, rates.rates[:last]))
        seconds += passes * 4e-5 * last + 3e-7 * nodes
        values += 20 * nodes
    elif isinstance(rates, ShortRate):
        seconds += periods * (8e-5 + 2e-7 * last)
        if grid is not None:
            seconds += min(grid.times, periods) * (8e-5 + 2e-8 * last * grid.points)
            values += 1500 * last + grid.times * grid.points
    else:
        seconds += periods * (4e-5 + 4e-8 * last)
    if contract.conversion is not None:
        seconds += 1.5e-3 + 1e-6 * _strikes(request)
    if request.market_price is not None:
        seconds += 7e-4 + 4e-6 * last + 1e-6 * _strikes(request)
    return Work(seconds, megabytes=8e-6 * values)

"""Spreads from loadings, and loadings from a spread."""

from collections.abc import Callable
from math import exp, log

from scipy import special

from app.products.layer_bond.exceedance import SMALLEST_PROBABILITY
from app.products.layer_bond.profile import Profile
from app.products.layer_bond.request import (
    LEAST_EXPONENT,
    MOST_AVERSION,
    MOST_EXPONENT,
    MOST_SHIFT,
    ExponentialUtilityLoading,
    LayerBondMarket,
    LayerBondRequest,
    Loading,
    MultipleLoading,
    ProportionalHazardLoading,
    WangLoading,
)
from app.products.layer_bond.result import LayerImpliedLoadings

Rule = Callable[[Profile], float]


def rule_of(loading: Loading) -> Rule:
    """The spread as a function of the first year's loss."""
    match loading:
        case WangLoading():
            return lambda profile: profile.wang(loading.shift, loading.degrees_of_freedom)
        case ProportionalHazardLoading():
            return lambda profile: profile.proportional_hazard(loading.exponent)
        case MultipleLoading():
            return lambda profile: loading.multiple * profile.expected_loss
        case ExponentialUtilityLoading():
            return lambda profile: profile.indifference_spread(loading.aversion(profile.principal))


def negligible_probability(request: LayerBondRequest) -> float:
    """A probability too small to move any spread by a thousandth of the tolerance."""
    error = request.tolerance / 1000
    least = SMALLEST_PROBABILITY if request.market else error
    for loading in request.loadings:
        match loading:
            case WangLoading(degrees_of_freedom=None):
                least = min(least, special.ndtr(special.ndtri(error) - loading.shift))
            case WangLoading():
                least = min(
                    least, special.ndtr(special.stdtrit(loading.degrees_of_freedom, error) - loading.shift)
                )
            case ProportionalHazardLoading():
                least = min(least, error ** (1 / loading.exponent))
            case MultipleLoading():
                least = min(least, error / loading.multiple)
            case ExponentialUtilityLoading():
                least = min(least, error * exp(-loading.aversion(request.contract.principal)))
    return max(float(least), SMALLEST_PROBABILITY)


def implied_by(
    market: LayerBondMarket, profile: Profile, pulse: Callable[[], None]
) -> tuple[LayerImpliedLoadings, list[Rule]]:
    """The implied loadings, and the rules that reprice the spread with them."""
    from scipy.optimize import brentq  # Slow to import, and few requests need it.

    rules: list[Rule] = []

    def root(spread: Callable[[Profile, float], float], low: float, high: float) -> float | None:
        def gap(parameter: float) -> float:
            pulse()
            return log(max(spread(profile, parameter), 1e-300) / market.spread)

        if gap(low) * gap(high) >= 0:
            return None
        found = float(brentq(gap, low, high, xtol=1e-13, maxiter=200))
        rules.append(lambda other: spread(other, found))
        return found

    exponent = root(lambda p, x: p.proportional_hazard(exp(x)), log(LEAST_EXPONENT), log(MOST_EXPONENT))
    aversion = root(lambda p, x: p.indifference_spread(exp(x)), log(1e-9), log(MOST_AVERSION))
    implied = LayerImpliedLoadings(
        multiple=multiple_of(market.spread, profile),
        wang_shift=root(lambda p, x: p.wang(x, None), -MOST_SHIFT, MOST_SHIFT),
        two_factor_wang_shift=root(
            lambda p, x: p.wang(x, market.degrees_of_freedom), -MOST_SHIFT, MOST_SHIFT
        ),
        proportional_hazard_exponent=None if exponent is None else exp(exponent),
        risk_aversion=None if aversion is None else exp(aversion) / (market.holding or profile.principal),
    )
    return implied, rules


def multiple_of(spread: float, profile: Profile) -> float | None:
    return spread / profile.expected_loss if profile.expected_loss > 1e-180 else None

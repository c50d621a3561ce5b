"""Refuses a structured bond that cannot be priced, and estimates the work of one that can."""

from math import floor, log, log10

import numpy as np

from app.numerics.arrays import Floats
from app.products.product import MOST_SURFACE_VALUES, Work
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.domain import Domain, plan
from app.products.structured_bond.request import StructuredBondRequest
from app.products.structured_bond.utility import Sahara, SurplusUtility
from app.products.structured_bond.work import Effort
from app.risk.distribution import Distribution
from app.risk.spec import Refusal
from app.risk.utilities import ExponentialUtility, SaharaUtility, SumOfExponentialsUtility

_JUMP_SIZE = "model.claims.jump_size"
_SHORTEST_TERM = 1e-12
_MOST_JUMPS = 1e7
_LARGEST_LOG_RATE = 100.0


def aversions_of(request: StructuredBondRequest) -> tuple[Floats, Floats]:
    """The weights and the risk aversions of a utility's exponential terms."""
    utility = request.utility
    if isinstance(utility, ExponentialUtility):
        return np.ones(1), np.array([utility.risk_aversion])
    terms = utility.terms if isinstance(utility, SumOfExponentialsUtility) else ()
    return np.array([term.weight for term in terms]), np.array([term.risk_aversion for term in terms])


def surplus_utility(request: StructuredBondRequest) -> SurplusUtility | None:
    """The utility, if it needs the two-dimensional solver."""
    utility = request.utility
    if isinstance(utility, SaharaUtility):
        return Sahara(utility.alpha, utility.beta, request.state.surplus - utility.threshold)
    return None


def _surplus_domain(deal: Deal, utility: SurplusUtility, tolerance: float) -> Domain:
    if domain := plan(deal, utility, tolerance, 0):
        return domain
    raise Refusal(
        "utility.alpha",
        "Expected utility is finite, but too large a negative number to compute with; lower alpha, raise "
        "beta, or give jump_size a lower cap.",
    )


def assess(request: StructuredBondRequest) -> Work:
    _require_a_live_bond(request)
    claims = request.model.claims
    if claims.jump_size is None and claims.jump_rate:
        raise Refusal(_JUMP_SIZE, "There is a jump_rate but no jump_size; give the law of a large claim.")
    if claims.jump_size is not None and claims.jump_rate != 0:
        _require_finite_utility(request, claims.jump_size.distribution)
    deal = Deal.of(request)
    if deal.rate * deal.term > _MOST_JUMPS:
        raise Refusal(
            "model.claims.jump_rate",
            f"More than {_MOST_JUMPS:.0e} large claims are expected; put the frequent ones into the drift "
            "and the volatility.",
        )
    effort = effort_of(request, deal, request.tolerance)
    pricing = effort.pricing(request.tolerance)
    if not pricing.fits:
        pricing.require_fit("tolerance", _tolerance_that_fits(request, deal))
    if not request.surfaces:
        return pricing
    if (values := effort.surface_values(request.surfaces)) > MOST_SURFACE_VALUES:
        raise Refusal(
            "surfaces",
            f"The surfaces would hold {values:,} values, past the limit of {MOST_SURFACE_VALUES:,}; ask for "
            "fewer points or times.",
        )
    drawing = effort.drawing(request.surfaces)
    work = Work(pricing.seconds + drawing.seconds, pricing.megabytes + drawing.megabytes)
    work.require_fit("surfaces", "ask for fewer points or times, or for no surfaces.")
    return work


def effort_of(request: StructuredBondRequest, deal: Deal, tolerance: float) -> Effort:
    aversions, utility = aversions_of(request)[1], surplus_utility(request)
    return Effort(
        deal,
        terms=aversions.size,
        aversion=float(aversions.max(initial=0.0)),
        over_surplus=not isinstance(request.utility, ExponentialUtility),
        domain=_surplus_domain(deal, utility, tolerance) if utility else None,
    )


def _tolerance_that_fits(request: StructuredBondRequest, deal: Deal) -> str:
    for exponent in range(floor(log10(request.tolerance)) + 1, 0):
        if effort_of(request, deal, 10.0**exponent).pricing(10.0**exponent).fits:
            return f"a tolerance of {10.0**exponent:g} would fit."
    return "no tolerance would fit, so price fewer tranches or give jump_size a lower cap."


def _require_a_live_bond(request: StructuredBondRequest) -> None:
    if request.state.trigger_distance < 1e-30:
        raise Refusal(
            "state.trigger_distance",
            "The bond is already triggered, since claims have reached the index, and pays only its "
            "recoveries; give a positive trigger_distance.",
        )
    if request.contract.maturity - request.state.time < _SHORTEST_TERM:
        raise Refusal(
            "state.time", "The bond has already matured and pays its face; give a time before the maturity."
        )


def _require_finite_utility(request: StructuredBondRequest, law: Distribution) -> None:
    if utility := surplus_utility(request):
        if law.tail_index <= utility.power * (1 + 1e-9):
            raise Refusal(
                _JUMP_SIZE,
                f"This jump_size has the tail index {law.tail_index:.6g}, and expected utility is minus "
                f"infinity unless that is above 1 + alpha = {utility.power:.6g}; give it a cap, or lower "
                "utility.alpha.",
            )
        return
    aversions = aversions_of(request)[1]
    aversion = float(aversions.max())
    term = "" if isinstance(request.utility, ExponentialUtility) else f"terms.{aversions.argmax()}."
    if law.exponential_bound == 0:
        raise Refusal(
            _JUMP_SIZE,
            "This jump_size has no exponential moment, so expected utility is minus infinity at any "
            "risk_aversion; give it a cap, or use SAHARA utility.",
        )
    if not law.has_exponential_moment(aversion * (1 + 1e-9)):
        raise Refusal(
            f"utility.{term}risk_aversion",
            f"Expected utility is minus infinity unless risk_aversion is below {law.exponential_bound:.6g} "
            "for this jump_size; lower it, or give jump_size a cap.",
        )
    if not law.log_mgf(aversion) < _LARGEST_LOG_RATE:
        raise Refusal(
            f"utility.{term}risk_aversion",
            f"E exp(risk_aversion × claim) is above 1e{_LARGEST_LOG_RATE / log(10):.0f}, so keeping the book "
            "costs more than any sum; lower risk_aversion, or give jump_size a lower cap.",
        )

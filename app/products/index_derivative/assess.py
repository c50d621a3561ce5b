"""Refusals, and the estimate of work."""

from app.products.index_derivative.book import Book
from app.products.index_derivative.plan import Plan
from app.products.index_derivative.problem import Problem
from app.products.index_derivative.request import IndexDerivativeRequest
from app.products.index_derivative.risk import likely_risk_work
from app.products.product import Work, require_not_past_maturity
from app.risk.spec import Refusal

_MOST_LOG_RANGE = 1200.0
_MOST_LOG_RANGE_IN_ONE_JUMP = 600.0


def assess(request: IndexDerivativeRequest) -> Work:
    contract, state = request.contract, request.state
    require_not_past_maturity(state.time, contract.maturity)
    if request.surfaces and state.time == contract.maturity:
        raise Refusal("surfaces", "No time is left to draw them over; give an earlier state.time.")
    book = Book.of(request)
    prices = Plan.for_prices(request, book)
    work = _work(prices)
    work.require_fit("tolerance", "loosen it, or price fewer units or a shorter term.")
    if surfaces := Plan.for_surfaces(request, prices):
        work = _sum(work, _work(surfaces))
        work.require_fit("surfaces", "leave them out, ask for fewer times, or loosen the tolerance.")
    if request.risk:
        work = _sum(work, likely_risk_work(request.risk, prices))
        work.require_fit("risk", "leave it out, or shorten the term.")
    return work


def _work(plan: Plan) -> Work:
    if not plan.problem.is_settled:
        _require_representable(plan.problem)
    return Work(plan.likely_seconds, plan.likely_megabytes)


def _sum(first: Work, second: Work) -> Work:
    return Work(first.seconds + second.seconds, max(first.megabytes, second.megabytes))


def _require_representable(problem: Problem) -> None:
    """v, and the chance of any one jump that matters, must lie within the range of a float."""
    book = problem.book
    if min(problem.log_range, problem.steepness, problem.tolerance) < 1e-200:
        raise Refusal("contract.units", "The payoff is too small to compute with; raise it or the units.")
    room = _MOST_LOG_RANGE - 2 * max(
        book.log_claim_moment, book.log_cluster_moment(book.demand.largest_share)
    )
    if problem.log_range > _MOST_LOG_RANGE_IN_ONE_JUMP and not (
        problem.steepness * book.claim.mean < 100
        and book.index_cumulant(book.risk_aversion + 1.2 * problem.steepness) < 1e30
    ):
        room = min(room, _MOST_LOG_RANGE_IN_ONE_JUMP)
    if problem.log_range > room:
        raise Refusal(
            "contract.units",
            f"risk_aversion × the range of the payoff is {problem.log_range:.4g}, past the {room:.0f} that "
            "can be computed with; divide the units or the risk_aversion by "
            f"{1.01 * problem.log_range / room:.3g}.",
        )

"""From a request to its result: prices and strategies, then surfaces and risk."""

from dataclasses import dataclass

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.correlation import Correlator
from app.products.index_derivative.book import Book
from app.products.index_derivative.plan import Plan
from app.products.index_derivative.refine import Estimate, Meter, refine
from app.products.index_derivative.request import IndexDerivativeRequest
from app.products.index_derivative.result import IndexDerivativeResult, MarketShareStrategy
from app.products.index_derivative.risk import likely_risk_work, measure_risk
from app.products.index_derivative.shares import MOST_TERMS, Shares
from app.products.index_derivative.stepping import CLASSICAL, Stepper
from app.products.product import (
    MOST_SECONDS,
    Axis,
    Progress,
    Solution,
    Surface,
    no_progress,
    not_converged,
    stage,
)

_LEAST_ALLOWANCE = 15.0


@dataclass(frozen=True, eq=False)
class Quotes:
    """A plan's figures, kept within the payoff's bounds."""

    indices: Floats
    prices: Floats
    """By side, time left and index, as are the shares."""
    shares: Floats
    expected_payoff: float
    error: float
    estimate: Estimate | None = None
    """The buyer's."""


def _quotes(plan: Plan, idle_share: float, progress: Progress) -> Quotes:
    problem, sampling = plan.problem, plan.sampling
    low, high = problem.bounds
    allowed = min(max(_LEAST_ALLOWANCE, 6 * plan.likely_seconds), MOST_SECONDS / 2 + plan.likely_seconds / 2)
    if sides := refine(plan.schemes, Meter(progress, plan.likely_seconds), allowed):
        buyer, finest = sides[0], max(sides, key=lambda side: side.level)
        prices, shares = (
            np.clip([side.prices for side in sides], low, high),
            np.array([side.shares for side in sides]),
        )
        expected, error = (
            min(max(finest.expected_payoff, low), high),
            float(max(side.error for side in sides)),
        )
        return Quotes(buyer.scheme.probes.reported, prices, shares, expected, error, buyer)
    # The payoff as it stands: exact if it is settled, and otherwise good only to its range.
    indices, shape = sampling.probes(problem, None).reported, (2, sampling.times, sampling.count)
    paid = problem.payoff(indices)
    error = 0.0 if problem.is_settled else high - low
    return Quotes(indices, np.broadcast_to(paid, shape), np.full(shape, idle_share), float(paid[0]), error)


def solve(request: IndexDerivativeRequest, progress: Progress) -> Solution[IndexDerivativeResult]:
    book = Book.of(request)
    plan = Plan.for_prices(request, book)
    surface_plan = Plan.for_surfaces(request, plan)
    surface_seconds = surface_plan.likely_seconds if surface_plan else 0.0
    risk_seconds = likely_risk_work(request.risk, plan).seconds if request.risk else 0.0
    marks = np.cumsum([plan.likely_seconds, surface_seconds, risk_seconds])
    priced, drawn, _ = (marks / marks[-1]).tolist()

    idle_share, gain = Shares(book, MOST_TERMS - 2 if book.count else 2).without_derivative
    yearly_value = gain / book.risk_aversion + 0.0
    quotes = _quotes(plan, idle_share, stage(progress, 0.0, priced))
    bid, ask = quotes.prices[:, -1, 0].tolist()
    converged = quotes.error <= plan.problem.tolerance
    warnings = [] if converged else [_shortfall(plan, quotes, "prices")]

    surfaces: list[Surface] = []
    surface_error = None
    if surface_plan:
        sampled = _quotes(surface_plan, idle_share, stage(progress, priced, drawn))
        surfaces += _surfaces(request, book, sampled, yearly_value)
        if (surface_error := sampled.error) > surface_plan.problem.tolerance:
            warnings.append(_shortfall(surface_plan, sampled, "surfaces"))
    risk = None
    if request.risk:
        risk, densities, doubts = measure_risk(
            request, plan.problem, quotes.estimate, bid, idle_share, stage(progress, drawn, 1.0)
        )
        surfaces += densities
        warnings += doubts

    def strategy(share: float) -> MarketShareStrategy:
        return MarketShareStrategy(xi=float(share), loading=float(book.demand.loading(share)))

    result = IndexDerivativeResult(
        bid=bid,
        ask=ask,
        expected_payoff=quotes.expected_payoff,
        strategy=strategy(quotes.shares[0, -1, 0]),
        seller_strategy=strategy(quotes.shares[1, -1, 0]),
        without_derivative=strategy(idle_share),
        book_value=yearly_value * plan.problem.time_left,
        fair_premium=book.fair_premium,
        method=quotes.estimate.scheme.method if quotes.estimate else None,
        surface_error=surface_error,
        risk=risk,
        error_estimate=quotes.error,
        converged=converged,
        warnings=tuple(warnings),
    )
    return Solution(result, tuple(surfaces))


def _shortfall(plan: Plan, quotes: Quotes, what: str) -> str:
    if quotes.estimate is None:
        return (
            f"No affordable grid could be solved, so the {what} are only the payoff as it stands and must "
            "not be used; price fewer units or a shorter term."
        )
    smeared = plan.problem.book.claim.atoms.size and not quotes.estimate.scheme.probes.chained
    advice = "Refining further would take too long or meet round-off; loosen the tolerance"
    advice += ", or round the claim sizes to a common step." if smeared else "."
    return not_converged(what, quotes.error, plan.problem.tolerance, advice)


def _surfaces(
    request: IndexDerivativeRequest, book: Book, quotes: Quotes, yearly_value: float
) -> list[Surface]:
    maturity = request.contract.maturity
    times = np.linspace(request.state.time, maturity, quotes.prices.shape[1])
    axes = (Axis("time", times, "years"), Axis("index", quotes.indices, "index"))
    (bids, asks), (buying, selling) = quotes.prices[:, ::-1].copy(), quotes.shares[:, ::-1].copy()
    values = bids + yearly_value * (maturity - times)[:, None]
    loading = book.demand.loading
    return [
        Surface("bid", axes, bids, "money", "Bid"),
        Surface("ask", axes, asks, "money", "Ask"),
        Surface("xi", axes, buying, "fraction", "The buyer's best market share ξ*"),
        Surface("loading", axes, loading(buying), "fraction of the fair premium", "The buyer's loading"),
        Surface("w", axes, values, "money", "Certainty equivalent w of the book with the derivative"),
        Surface("seller_xi", axes, selling, "fraction", "The seller's best market share"),
    ]


def warm_up() -> None:
    request = {
        "contract": {"maturity": 1, "payoff": {"type": "call_spread", "strike": 1, "cap": 2}},
        "model": {
            "claim_rate": 1,
            "claim_size": {"type": "exponential", "mean": 1},
            "demand": {"type": "linear", "max_loading": 1},
        },
        "utility": {"type": "exponential", "risk_aversion": 0.1},
        "state": {"index": 0},
        "tolerance": 0.01,
        "risk": {"levels": [0.5], "tolerance": 0.1},
    }
    solve(IndexDerivativeRequest.model_validate(request), no_progress)
    Stepper(np.ones(1), lambda values, rates: None, CLASSICAL, 0.0).advance(1.0, detrended=True)
    Correlator(np.ones((1, 10_000)), 0, 10_000)(np.ones(10_000), 1.0)

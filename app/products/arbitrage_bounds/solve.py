"""The least and greatest price of a claim x that admit no arbitrage (Cox and Pedersen, section 4).

    low = min x·ψ   over state prices ψ ≥ 0 with Aψ = p;   high is minus the low of −x.

The dual of that linear programme is the dearest portfolio that never pays more than x. An optimum uses no
more states than there are assets, so the programme is solved on a few states, and those in which its
portfolio pays too much are added until there are none.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, linprog

from app.numerics.arrays import Floats
from app.products.arbitrage_bounds.market import REDUNDANCY, Market, market_of
from app.products.arbitrage_bounds.request import ArbitrageBoundsRequest
from app.products.arbitrage_bounds.result import (
    ArbitrageBoundsResult,
    ArbitrageCouponRange,
    ArbitrageHedge,
    ArbitragePriceRange,
)
from app.products.product import Progress, Solution, stage

_STATES_A_ROUND = 200
_FEASIBILITY = 1e-10
_TOLERANCE = 1e-6
_OPTIMAL, _UNBOUNDED = 0, 3


@dataclass(frozen=True, eq=False)
class _Bound:
    value: float
    holdings: Floats
    state_prices: Floats


def solve(request: ArbitrageBoundsRequest, progress: Progress) -> Solution[ArbitrageBoundsResult]:
    market, claim = market_of(request.assets), np.array(request.payoffs)
    size = max(float(np.abs(claim).max()), 1e-100)
    replica = np.linalg.lstsq(market.payoffs.T, claim)[0]
    replicable = bool(np.abs(replica @ market.payoffs - claim).max() <= REDUNDANCY * size)
    low: _Bound | None
    high: _Bound | None
    if replicable:
        low = high = _Bound(float(replica @ market.prices), replica @ market.holdings, market.state_prices)
    else:
        low = _extreme(market, claim, size, stage(progress, 0.0, 0.5))
        high = _extreme(market, claim, -size, stage(progress, 0.5, 1.0))

    bounds = [bound for bound in (low, high) if bound is not None]
    error = max(_error(request, low, 1.0), _error(request, high, -1.0))
    converged = error <= _TOLERANCE * max([size] + [abs(bound.value) for bound in bounds])
    warnings = [] if converged else ["The assets are nearly redundant or badly scaled; see error_estimate."]
    if len(bounds) < 2:
        warnings.append("The price is unbounded: no portfolio covers the claim. Add a default-free bond.")
    result = ArbitrageBoundsResult(
        price=ArbitragePriceRange(low=low.value if low else None, high=high.value if high else None),
        par_coupon=ArbitrageCouponRange(
            low=_par_coupon(high.value if high else np.inf, error, request.period_length),
            high=_par_coupon(low.value if low else -np.inf, error, request.period_length),
        ),
        replicable=replicable,
        sub_hedge=_hedge(low),
        super_hedge=_hedge(high),
        error_estimate=error,
        converged=converged,
        warnings=tuple(warnings),
    )
    return Solution(result)


def _extreme(market: Market, claim: Floats, scale: float, progress: Progress) -> _Bound | None:
    """The lowest price for a positive scale and the highest for a negative one; None if it is unbounded."""
    costs = claim / scale
    chosen = np.linspace(0, claim.size - 1, min(claim.size, _STATES_A_ROUND)).astype(int)
    # The known solution joins as one more state, so that the programme is feasible on any few.
    blend = market.state_prices / market.state_prices.sum()
    rounds = 0
    while True:
        progress(rounds / (rounds + 5))
        columns = np.column_stack([market.payoffs[:, chosen], market.payoffs @ blend])
        answer = _programme(np.append(costs[chosen], costs @ blend), columns, market.prices)
        if answer.status == _UNBOUNDED:
            return None
        overpaid = answer.eqlin.marginals @ market.payoffs - costs
        overpaid[chosen] = 0.0
        wanting = np.flatnonzero(overpaid > _FEASIBILITY)
        if not wanting.size:
            break
        worst = wanting[np.argsort(-overpaid[wanting], kind="stable")[:_STATES_A_ROUND]]
        chosen, rounds = np.append(chosen, worst), rounds + 1
    state_prices = max(answer.x[-1], 0.0) * blend
    state_prices[chosen] += np.maximum(answer.x[:-1], 0.0)
    holdings = scale * answer.eqlin.marginals @ market.holdings
    return _Bound(float(claim @ state_prices), holdings, state_prices)


def _programme(costs: Floats, columns: Floats, prices: Floats) -> OptimizeResult:
    """At the tightest tolerance that the solver can meet."""
    for tolerance in (_FEASIBILITY, 1e-8, 1e-6):
        options = {
            "presolve": False,
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": tolerance,
        }
        answer = linprog(costs, A_eq=columns, b_eq=prices, method="highs-ds", options=options)
        if answer.status in (_OPTIMAL, _UNBOUNDED):
            return answer
    raise ArithmeticError("The linear programme is too badly scaled to solve; remove near-redundant assets.")


def _error(request: ArbitrageBoundsRequest, bound: _Bound | None, side: float) -> float:
    """On the assets as given: the duality gap, the hedge's worst breach, and the mispricing of its parts."""
    if bound is None:
        return 0.0
    payoffs = np.array([asset.payoffs for asset in request.assets])
    prices = np.array([asset.price for asset in request.assets])
    breach = max((side * (bound.holdings @ payoffs - np.array(request.payoffs))).max(), 0.0)
    mispricing = np.abs(payoffs @ bound.state_prices - prices) + 4 * np.finfo(float).eps * np.abs(prices)
    gap = abs(bound.holdings @ prices - bound.value)
    return float(gap + breach * bound.state_prices.sum() + np.abs(bound.holdings) @ mispricing)


def _par_coupon(price: float, error: float, period_length: float) -> float | None:
    return (1 / price - 1) / period_length if price > max(error, 1e-100) else None


def _hedge(bound: _Bound | None) -> ArbitrageHedge | None:
    if bound is None:
        return None
    return ArbitrageHedge(holdings=bound.holdings.tolist(), state_prices=bound.state_prices.tolist())

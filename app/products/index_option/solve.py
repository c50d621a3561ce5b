"""Prices an index option by the method asked for: price = point_value × discount × E f(I)."""

from dataclasses import replace

import numpy as np

from app.products.index_option import transform
from app.products.index_option.approximations import approximate
from app.products.index_option.dynamics import caveats, index_law
from app.products.index_option.law import IndexLaw
from app.products.index_option.payout import Estimate, Payout, bounds
from app.products.index_option.request import ApproximationMethod, IndexOptionRequest, MonteCarloMethod
from app.products.index_option.result import IndexOptionResult
from app.products.index_option.simulation import simulate
from app.products.index_option.surfaces import depends_on_index_alone, money_per_point, surfaces
from app.products.product import Progress, Solution, not_converged, stage


@np.errstate(all="ignore")
def solve(request: IndexOptionRequest, progress: Progress) -> Solution[IndexOptionResult]:
    law, shape, method = index_law(request), request.contract.payoff.shape, request.method
    target = request.tolerance * (law.mean if shape.final_slope else shape.largest)
    share = 0.2 if request.surfaces else 1.0
    estimate = _estimate(request, law, target, stage(progress, 0, share))
    charts = surfaces(request, law, request.surfaces, stage(progress, share, 1)) if request.surfaces else ()

    money, converged = money_per_point(request), bool(estimate.error <= target)
    warnings = caveats(request)
    if charts and depends_on_index_alone(request) and charts[-1].name != "price_over_time":
        warnings.append("`price_over_time` is left out, as the measure does not exist at some later time.")
    if isinstance(method, ApproximationMethod):
        warnings.append(
            f"This is the {method.type} approximation, which is off by {money * estimate.error:.3g}; "
            "leave the method out for the accurate price."
        )
    elif not converged:
        advice = (
            "The paths were too few; ask for more paths, or use the transform method."
            if isinstance(method, MonteCarloMethod)
            else "The finest grid does not resolve the index's law near a strike; loosen the tolerance."
        )
        warnings.append(not_converged("price", money * estimate.error, money * target, advice))
    result = IndexOptionResult(
        price=money * estimate.value,
        expected_payoff=estimate.value,
        discount_factor=money / request.contract.point_value,
        expected_index=law.mean if np.isfinite(law.mean) else None,
        method=method.type,
        approximation=isinstance(method, ApproximationMethod),
        standard_error=None if estimate.standard_error is None else money * estimate.standard_error,
        paths=estimate.paths,
        variance_reduction=estimate.variance_reduction,
        error_estimate=money * estimate.error,
        converged=converged,
        warnings=tuple(warnings),
    )
    return Solution(result, charts)


def _estimate(request: IndexOptionRequest, law: IndexLaw, target: float, progress: Progress) -> Estimate:
    shape, method = request.contract.payoff.shape, request.method
    payout = Payout.of(shape)
    lowest, highest = bounds(shape, law.least, law.mean)

    def bounded(estimate: Estimate) -> Estimate:
        value = min(max(estimate.value, lowest), highest)
        return replace(estimate, value=value, error=min(estimate.error, highest - lowest))

    if isinstance(method, MonteCarloMethod):
        return bounded(simulate(law, shape, method, target, progress))
    if not isinstance(method, ApproximationMethod):
        return bounded(transform.expected_payoff(law, payout, target, progress))
    accurate = bounded(transform.expected_payoff(law, payout, target, stage(progress, 0, 0.5)))
    puts = approximate(method.type, law, payout.strikes, stage(progress, 0.5, 1))
    value = bounded(Estimate(payout.linear_part(law.mean) + payout.put_part(puts), 0.0)).value
    return Estimate(value, abs(value - accurate.value) + accurate.error)

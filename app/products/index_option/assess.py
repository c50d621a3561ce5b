"""Refuses an index option that cannot be priced, or estimates the work."""

import numpy as np

from app.products.index_option import simulation
from app.products.index_option.approximations import require_applicable
from app.products.index_option.dynamics import index_law
from app.products.index_option.law import IndexLaw
from app.products.index_option.request import ApproximationMethod, IndexOptionRequest, MonteCarloMethod
from app.products.index_option.surfaces import depends_on_index_alone
from app.products.index_option.transform import strike_groups
from app.products.product import Work
from app.risk.spec import Refusal

_LARGEST_MEAN = 1e100


@np.errstate(all="ignore")
def assess(request: IndexOptionRequest) -> Work:
    law, shape, method = index_law(request), request.contract.payoff.shape, request.method
    if shape.final_slope and not law.mean < _LARGEST_MEAN:
        raise Refusal(
            "contract.payoff",
            "The index has an infinite mean under the pricing measure, so an uncapped call has no finite "
            "price; use a call_spread, or give the loss a cap or a lighter tail.",
        )
    if not np.isfinite(np.diff(shape.values) / np.diff(shape.knots) * 1e100).all():
        raise Refusal("contract.payoff", "Two of its points all but coincide; move them apart.")
    if isinstance(method, MonteCarloMethod):
        seconds = _simulation_seconds(law, method, request.tolerance)
        Work(seconds).require_fit("method", "ask for fewer paths, or use the transform method.")
    else:
        effort = max(1e-6 / request.tolerance, 1) ** 0.3
        seconds = effort * sum(
            law.strikes_seconds(shape.knots[part]) for part in strike_groups(law, shape.knots)
        )
        if isinstance(method, ApproximationMethod):
            require_applicable(method.type, law)
            seconds += 0.2 * (method.type == "saddlepoint")
    if grid := request.surfaces:
        charts = 2 + grid.times * depends_on_index_alone(request)
        seconds += 3 * charts * law.transform_seconds(min(grid.points * shape.knots.size, 4096) // 3)
        Work(seconds).require_fit("surfaces", "ask for fewer points and times.")
    work = Work(seconds, megabytes=300.0)
    work.require_fit("model", "give fewer open events, claim counts or payoff points.")
    return work


def _simulation_seconds(law: IndexLaw, method: MonteCarloMethod, tolerance: float) -> float:
    """Without a number of paths, the payoff's deviation is taken as a fifth of its range."""
    wanted = max((0.2 * simulation.STANDARD_ERRORS / tolerance) ** 2, simulation.FEWEST_PATHS)
    paths = method.paths or min(wanted, simulation.LONGEST_SECONDS / law.path_seconds)
    return (paths + 5 * simulation.PILOT_PATHS) * law.path_seconds

"""The work of a dynamic hedge, and how far its lattice may be refined."""

from math import ceil, log10

from app.products.dynamic_hedge.plan import Plan
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.products.product import Work
from app.risk.spec import Refusal

FEWEST_LEVELS = 4
MOST_DETAIL = 3
MOST_NODES = 20_000
REFINING_SECONDS = 40.0
"""No optional pass starts that would take the nominal time past this."""


def affordable(plan: Plan, level: int, detail: int, spent: float) -> bool:
    return (
        plan.grid(level, detail).size <= MOST_NODES
        and spent + plan.seconds(level, detail) <= REFINING_SECONDS
    )


def likely_seconds(plan: Plan) -> float:
    """The passes that every solve makes, and those that its tolerance usually takes."""
    seconds = plan.seconds(0, 1) if plan.has_detail else 0.0
    if plan.is_exact:
        return seconds + plan.seconds(0, 0)
    # A level costs four times the one before, so one that may not be needed counts in part.
    digits = -log10(plan.request.tolerance)
    levels = max(digits - 0.6 + bool(plan.payoff.final_slope), FEWEST_LEVELS)
    levels += 3 * plan.roughness(ceil(levels) - 1, 0)
    detail = int(plan.market.two_sided)
    for level in range(ceil(levels)):
        if level < FEWEST_LEVELS or affordable(plan, level, detail, seconds):
            seconds += plan.seconds(level, detail) * min(levels - level, 1)
    return seconds


def assess(request: DynamicHedgeRequest) -> Work:
    plan = Plan(request)
    if plan.sure_payoff is not None:
        return Work(0.001)
    grid = plan.grid(FEWEST_LEVELS - 1, 1 if plan.has_detail else 0)
    if grid.size > MOST_NODES:
        raise Refusal(
            "model",
            f"The index's moves or the payoff's steps are too small beside the range to cover: the lattice "
            f"would need {grid.size:.3g} nodes, past the limit of {MOST_NODES}; use a lower cap or "
            "loss_limit, a wider spread, or a severity in round numbers.",
        )
    remedy = "use fewer periods, a lower cap or loss_limit, or exponential utility."
    tables = grid.counts * grid.size * (40 + 400 * plan.wealth_nodes(1))
    work = Work(likely_seconds(plan), 100 + (tables + 100 * grid.size * request.periods) / 1e6)
    work.require_fit("periods", remedy)
    return work

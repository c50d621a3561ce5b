"""Refines the dynamic programme until its measured error meets the tolerance.

Two things are approximate. The `detail` (wealth nodes, and where tails are cut off) is raised first, on the
coarsest lattice, until it no longer matters. Then the lattice's step is halved. That error is of second
order, or of first where the value jumps, as it does at the top of a spread. So each figure is extrapolated in
several ways, and the one whose last two changes are smallest is kept; those changes are its error. Where
the lattice smears an atom, extrapolation can mislead, and the changes before it set the error instead.
"""

from math import exp

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.extrapolation import richardson
from app.products.dynamic_hedge.assess import FEWEST_LEVELS, MOST_DETAIL, affordable, likely_seconds
from app.products.dynamic_hedge.plan import Plan
from app.products.dynamic_hedge.programme import Pass, backward_pass
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.products.dynamic_hedge.result import DynamicHedgeResult
from app.products.index_option.dynamics import caveats
from app.products.product import Progress, Solution

_ORDERS = ((), (1,), (2,), (1, 2), (1, 2, 3))
_MARGINS = np.array([1.0, 1.0, 1.0, 4.0])
"""The position does not decide when refinement stops, so it may be settling less evenly than the money."""


def _extrapolated(passes: list[Floats], roughness: float) -> tuple[Floats, Floats]:
    best, least = passes[-1], np.full(passes[-1].shape, np.inf)
    for orders in _ORDERS:
        values = np.array(passes)
        for order in orders:
            values = richardson(values[:-1], values[1:], 2**order)
        if len(values) >= 3:
            before, latest = np.abs(np.diff(values[-3:], axis=0))
            errors = np.maximum(2 * latest, before / 2)
            if orders == (1,) and len(values) == 3:  # So few coarse passes can look first-order by chance.
                errors = np.maximum(errors, np.abs(values[-1] - passes[-1]))
            best, least = np.where(errors < least, values[-1], best), np.minimum(errors, least)
    changes = np.abs(np.diff(passes[-4:], axis=0)) * np.array([[0.5], [2.0], [4.0]])
    unextrapolated = changes.max(axis=0) + np.abs(best - passes[-1])
    return best, np.maximum(least, roughness * unextrapolated)


def _growing(passes: list[Floats], noise: Floats) -> bool:
    """Changes that keep growing betray a feature beside a knot that the lattice has yet to resolve."""
    first, second, third = np.abs(np.diff(passes[-4:], axis=0))
    return bool(((third > second) & (second > first) & (third > noise))[:3].any())


def _targets(plan: Plan, figures: Floats) -> Floats:
    """For the two prices and the hedge's value. The hedge's size is the most of: what one option can pay,
    what those held can pay, the insurer's loss at the last strike, and the hedge's own value."""
    request, payoff = plan.request, plan.payoff
    face = request.contract.point_value * (plan.pricing.mean if payoff.final_slope else payoff.largest)
    loss = min(plan.exposure.per_point * payoff.knots[-1], plan.exposure.limit)
    size = max(face, face * abs(figures[3]), loss, abs(figures[2]))
    return request.tolerance * np.array([face, face, size])


def _refine(plan: Plan, progress: Progress) -> tuple[Pass, Floats, Floats]:
    """The finest pass, the figures and their errors."""
    likely, spent, reached = likely_seconds(plan), 0.0, 0.0

    def run(level: int, detail: int) -> Pass:
        nonlocal spent
        before, spent = spent, spent + plan.seconds(level, detail)

        def watch(fraction: float) -> None:
            nonlocal reached
            done = before + (spent - before) * fraction
            reached = max(reached, 0.8 * done / likely if done < likely else 1 - 0.2 * likely / done)
            progress(reached)

        return backward_pass(plan, level, detail, watch)

    detail, detail_errors = 0, np.zeros(4)
    latest = run(0, 0)
    while plan.has_detail:
        finer = run(0, detail + 1)
        detail_errors = 2 * np.abs(finer.figures - latest.figures)
        if (detail_errors[:3] <= _targets(plan, finer.figures) / 4 + 4 * finer.round_off[:3]).all():
            latest = finer if plan.is_exact else latest
            break
        last_level = 0 if plan.is_exact else FEWEST_LEVELS - 1
        if not (plan.is_exact or affordable(plan, last_level, detail + 1, spent)):
            break
        latest, detail = finer, detail + 1
        if detail == MOST_DETAIL or not affordable(plan, 0, detail + 1, spent):
            break
    if plan.is_exact:
        return latest, latest.figures, detail_errors + latest.round_off

    passes = [latest.figures]
    while True:
        latest = run(len(passes), detail)
        passes.append(latest.figures)
        if len(passes) >= FEWEST_LEVELS:
            figures, errors = _extrapolated(passes, plan.roughness(len(passes) - 1, detail))
            fixed = detail_errors + 8 * latest.round_off
            enough = np.maximum(_targets(plan, figures) - fixed[:3], fixed[:3] / 2)
            if growing := _growing(passes, 100 * latest.round_off):
                errors = np.maximum(errors, 16 * np.abs(passes[-1] - passes[-2]))
            settled = (errors[:3] <= enough).all() and not growing
            if settled or not affordable(plan, len(passes), detail, spent):
                return latest, figures, _MARGINS * errors + fixed


def solve(request: DynamicHedgeRequest, progress: Progress) -> Solution[DynamicHedgeResult]:
    plan, warnings, point_value = Plan(request), caveats(request), request.contract.point_value
    discount = exp(-request.interest_rate * (request.contract.maturity - request.state.time))
    if plan.sure_payoff is not None:
        figures, errors = np.array([1.0, 1.0, 0.0, 0.0]) * point_value * plan.sure_payoff, np.zeros(4)
        warnings.append("The payoff is already certain, so there is nothing to hedge with.")
        converged, recorder = True, None
    else:
        finest, figures, errors = _refine(plan, progress)
        converged, recorder = bool((errors[:3] <= _targets(plan, figures)).all()), finest.recorder
        paid = plan.extent(0).payoff(np.append(plan.extent(0).payoff.knots, 0.0))
        figures[:2] = np.clip(figures[:2], point_value * paid.min(), point_value * paid.max())
        if figures[3] < -errors[3]:
            warnings.append(
                "The initial position is a sale: the market pays more for the risk than it costs the insurer."
            )
    if not converged:
        warnings.append(
            f"The error is about {discount * errors[:3].max():.2g}, above the tolerance. A finer lattice "
            "would take too long or meet round-off; use fewer periods, or give or lower a loss_limit."
        )
    result = DynamicHedgeResult(
        option_price=discount * figures[0],
        marginal_price=discount * figures[1],
        hedge_value=discount * max(figures[2], 0.0),
        initial_position=figures[3],
        error_estimate=discount * errors[:3].max(),
        price_error=discount * errors[:2].max(),
        position_error=errors[3],
        converged=converged,
        warnings=tuple(warnings),
    )
    return Solution(result, recorder.surfaces() if recorder else ())


def warm_up() -> None:
    for utility in (
        {"type": "exponential", "risk_aversion": 1},
        {"type": "power", "relative_risk_aversion": 2},
    ):
        request = {
            "contract": {
                "payoff": {"type": "digital", "strike": 2},
                "occurrence_end": 1,
                "maturity": 1,
                "point_value": 1,
            },
            "model": {
                "type": "compound_poisson",
                "event_rate": 1,
                "severity": {"type": "constant", "value": 1},
            },
            "interest_rate": 0,
            "insurer": {"loss_per_point": 1, "loss_limit": 3, "wealth": 5},
            "utility": utility,
            "periods": 2,
        }
        solve(DynamicHedgeRequest.model_validate(request), lambda _: None)

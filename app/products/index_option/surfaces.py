"""Charts of an index option. They come from the transform whatever the method, to a chart's accuracy."""

from math import exp

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_option.dynamics import index_law
from app.products.index_option.law import IndexLaw
from app.products.index_option.models import CompoundPoissonIndex, ExponentialLevyIndex
from app.products.index_option.payout import Payout, bounds
from app.products.index_option.request import IndexOptionRequest
from app.products.index_option.transform import curve
from app.products.product import Axis, Progress, Surface, SurfaceGrid, stage
from app.risk.spec import Refusal

_MOST_STRIKES = 4096


def depends_on_index_alone(request: IndexOptionRequest) -> bool:
    """Whether the time and the index are the whole state, so that the price is a surface over them."""
    return isinstance(request.model, CompoundPoissonIndex | ExponentialLevyIndex)


def surfaces(
    request: IndexOptionRequest, law: IndexLaw, grid: SurfaceGrid, progress: Progress
) -> tuple[Surface, ...]:
    last_strike = request.contract.payoff.shape.knots[-1]
    reach = law.mean if law.mean < 100 * last_strike or (last_strike <= 0 and law.mean < 1e100) else 0.0
    levels = np.linspace(0, max(1.5 * last_strike, 2 * reach, 1.5 * request.state.index) or 1.0, grid.points)
    index = Axis("index", levels, "index")
    share = 1 / (2 + grid.times * depends_on_index_alone(request))
    exceedance = np.minimum.accumulate(1 - curve(law, levels, stage(progress, 0, share)).below)
    middles = Axis("index", (levels[1:] + levels[:-1]) / 2, "index")
    density = -np.diff(exceedance) / np.diff(levels)
    prices = _prices(request, law, levels, stage(progress, share, 2 * share))
    charts = [
        Surface(
            "exceedance", (index,), exceedance, "probability", "Probability that the index ends at or above"
        ),
        Surface("density", (middles,), density, "per index point", "Density of the index at maturity"),
        Surface("price", (index,), prices, "money", "Price against the present index"),
    ]
    if depends_on_index_alone(request):
        times = np.linspace(request.state.time, request.contract.maturity, grid.times)
        rows = []
        for number, time in enumerate(times):
            state = request.state.model_copy(update={"time": float(time)})
            later = request.model_copy(update={"state": state})
            try:
                later_law = index_law(later)
            except Refusal:  # No martingale measure exists once only calm seasons are left.
                return tuple(charts)
            rows.append(
                _prices(later, later_law, levels, stage(progress, (2 + number) * share, (3 + number) * share))
            )
        axes = (Axis("time", times, "years"), index)
        charts.append(Surface("price_over_time", axes, np.array(rows), "money", "Price by time and index"))
    return tuple(charts)


def money_per_point(request: IndexOptionRequest) -> float:
    """The present value of one point of payoff."""
    return request.contract.point_value * exp(
        -request.interest_rate * (request.contract.maturity - request.state.time)
    )


def _prices(request: IndexOptionRequest, law: IndexLaw, levels: Floats, progress: Progress) -> Floats:
    """The price if the index were at each level: the final index is shifted, or scaled, by the difference."""
    shape, state = request.contract.payoff.shape, request.state
    payout = Payout.of(shape)
    present = state.index or sum(event.estimate or 0.0 for event in state.events or ())
    if isinstance(request.model, ExponentialLevyIndex):
        scales, shifts = np.maximum(levels, 1e-6 * levels[1]) / present, np.zeros(levels.size)
    else:
        scales, shifts = np.ones(levels.size), levels - present
    strikes = (payout.strikes - shifts[:, None]) / scales[:, None]
    known = np.unique(strikes)
    known = known[np.linspace(0, known.size - 1, min(known.size, _MOST_STRIKES)).astype(int)]
    puts = curve(law, known, progress)
    values = scales * (np.interp(strikes, known, puts.values) @ payout.holdings)
    values -= payout.digital * np.interp(strikes[:, -1], known, puts.below)
    for number, (scale, shift) in enumerate(zip(scales, shifts, strict=True)):
        mean = scale * law.mean + shift if payout.forward else 0.0
        values[number] += payout.linear_part(mean)
        values[number] = np.clip(values[number], *bounds(shape, scale * law.least + shift, max(mean, 0.0)))
    return money_per_point(request) * values

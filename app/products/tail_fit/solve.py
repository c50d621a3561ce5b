"""Gathers the Hill estimate, the plots and the fits, and says what to doubt in them."""

from collections.abc import Iterator

import numpy as np

from app.products.product import Axis, Progress, Solution, Surface, SurfaceGrid, stage
from app.products.tail_fit.fits import ranked_fits
from app.products.tail_fit.hill import default_order, hill_estimate, hill_plot, mean_excess_plot, ties_at_top
from app.products.tail_fit.request import TailFitRequest
from app.products.tail_fit.result import FittedLaw, HillEstimate, TailFitResult
from app.products.tail_fit.sample import Sample, sample_of
from app.risk.loss_table import EventTable

_FEW_LOSSES = 30
_KOLMOGOROV_ONE_PERCENT = 1.63


def solve(request: TailFitRequest, progress: Progress) -> Solution[TailFitResult]:
    sample = sample_of(request).descending()
    progress(0.05)
    points = (request.surfaces or SurfaceGrid()).points
    hill = hill_estimate(sample, request.order or default_order(sample))
    fits, omitted = ranked_fits(sample, request.threshold, stage(progress, 0.1, 0.95))
    result = TailFitResult(
        count=sample.losses.size,
        mean=sample.mean,
        maximum=sample.losses[0],
        event_rate=sample.event_rate,
        hill=hill,
        fits=fits,
        omitted=omitted,
        hill_plot=hill_plot(sample, points),
        mean_excess=mean_excess_plot(sample, points),
        warnings=(*_doubts_of_the_data(request, sample), *_doubts_of_the_fits(sample, hill, fits)),
    )
    return Solution(result, () if request.surfaces is None else _surfaces(result))


def _doubts_of_the_data(request: TailFitRequest, sample: Sample) -> Iterator[str]:
    if sample.left_out and not request.threshold:
        yield f"Losses or rates of 0 are left out ({sample.left_out} of them); the laws are of the rest."
    if sample.is_weighted:
        yield (
            f"Events are weighted by their rates, and count as {sample.effective_count:.0f} equally likely "
            "losses. AIC and the standard error are only a guide."
        )
    table = request.dataset.table if request.dataset else None
    if isinstance(table, EventTable) and table.deviations.any():
        yield "Each event's mean loss is fitted. Its secondary uncertainty is left out, which thins the tail."
    if (ties := ties_at_top(sample)) > 2:
        yield f"The {ties} largest losses are equal. If that is a limit, the true tail is heavier."
    if sample.losses.size < _FEW_LOSSES:
        yield f"With only {sample.losses.size} losses, the tail index and the ranking are very uncertain."


def _doubts_of_the_fits(sample: Sample, hill: HillEstimate, fits: tuple[FittedLaw, ...]) -> Iterator[str]:
    if hill.alpha <= 1:
        yield "The Hill alpha is not above 1, so the tail's mean and the mean new record are infinite (null)."
    elif hill.alpha <= 2:
        yield "The Hill alpha is not above 2, so the tail has no variance, and its means move much with it."
    if not fits:
        yield "No family has a fit; see omitted."
    elif fits[0].ks_distance * np.sqrt(sample.effective_count) > _KOLMOGOROV_ONE_PERCENT:
        yield (
            f"Even the best law fits poorly (Kolmogorov distance {fits[0].ks_distance:.2g}); "
            "fit above a higher threshold, or use the losses themselves as the law."
        )


def _surfaces(result: TailFitResult) -> tuple[Surface, ...]:
    hill, excess = result.hill_plot, result.mean_excess
    orders = Axis("order", np.array(hill.orders, float), "count")
    thresholds = Axis("loss", np.array(excess.thresholds), "money")
    return (
        Surface("hill_plot", (orders,), np.array(hill.alphas), "dimensionless", "Hill estimate of alpha"),
        Surface("mean_excess", (thresholds,), np.array(excess.values), "money", "Mean excess over a loss"),
    )

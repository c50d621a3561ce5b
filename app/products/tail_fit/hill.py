"""The Hill estimate and the mean excess, from losses in descending order X(1) ≥ X(2) ≥ ….

    1 / α = the mean of log(X(i) / X(k + 1)) over the k largest,     mean new record = X(1) · α / (α − 1)

Both it and the mean excess are running sums over the gaps between neighbours, so nothing cancels.
"""

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.products.tail_fit.result import HillEstimate, HillPlot, MeanExcessPlot
from app.products.tail_fit.sample import Sample
from app.risk.laws import ParetoLaw
from app.risk.spec import Refusal
from app.risk.validation import validate


def ties_at_top(sample: Sample) -> int:
    """The least order at which the estimate is finite."""
    return int((sample.losses == sample.losses.max()).sum())


def default_order(sample: Sample) -> int:
    count = sample.losses.size
    return min(max(round(count ** (2 / 3)), 10, ties_at_top(sample)), count - 1)


def hill_estimate(sample: Sample, order: int) -> HillEstimate:
    alpha = float(1 / _mean_log_excesses(sample)[order - 1])
    threshold, chance = float(sample.losses[order]), float(sample.weights[:order].sum())
    shares = sample.weights[:order] / chance
    try:
        law = validate(ParetoLaw, {"type": "pareto", "alpha": alpha, "minimum": threshold})
    except Refusal:
        law = None
    return HillEstimate(
        alpha=alpha,
        standard_error=alpha * float(np.sqrt(shares @ shares)),
        order=order,
        threshold=threshold,
        tail_mean=threshold * alpha / (alpha - 1) if alpha > 1 else None,
        observed_tail_mean=float(shares @ sample.losses[:order]),
        mean_new_record=float(sample.losses[0]) * alpha / (alpha - 1) if alpha > 1 else None,
        law=law,
        event_rate=None if sample.event_rate is None else sample.event_rate * chance,
    )


def hill_plot(sample: Sample, points: int) -> HillPlot:
    orders = _thinned(np.arange(ties_at_top(sample), sample.losses.size), points)
    alphas = 1 / _mean_log_excesses(sample)[orders - 1]
    return HillPlot(orders=orders.tolist(), thresholds=sample.losses[orders].tolist(), alphas=alphas.tolist())


def mean_excess_plot(sample: Sample, points: int) -> MeanExcessPlot:
    gaps = -np.diff(sample.losses)
    above = _thinned(np.flatnonzero(gaps) + 1, points)[::-1]
    return MeanExcessPlot(
        thresholds=sample.losses[above].tolist(),
        values=_running_mean_excesses(gaps, sample)[above - 1].tolist(),
        exceedances=above.tolist(),
    )


def _mean_log_excesses(sample: Sample) -> Floats:
    return _running_mean_excesses(np.log1p(-np.diff(sample.losses) / sample.losses[1:]), sample)


def _running_mean_excesses(gaps: Floats, sample: Sample) -> Floats:
    """Entry k − 1 is the mean excess of the k largest over the next."""
    above = np.cumsum(sample.weights[:-1])
    return np.cumsum(gaps * above) / above


def _thinned(orders: Integers, points: int) -> Integers:
    """At most so many, closest together among the largest losses."""
    if orders.size <= points:
        return orders
    return orders[np.arange(points) + np.geomspace(1, orders.size - points + 1, points).astype(int) - 1]

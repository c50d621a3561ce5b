"""Maximum-likelihood parameters for each family, as the fields of its Law.

Each family is reduced to its profile likelihood: the gamma, Weibull and generalized Pareto laws to one
unknown, and the Burr law to two. The Burr search starts on a sketch of the sample and ends on all of it.
"""

from collections.abc import Callable
from math import exp, expm1, log

import numpy as np
from scipy import optimize, special

from app.numerics.arrays import Floats
from app.products.tail_fit.sample import Sample

Parameters = dict[str, float]
Heartbeat = Callable[[], None]
"""Called at each pass over the losses."""

_BURR_STARTS = ((0.5, 0.0), (0.2, 3.0), (1.7, -1.0))
_BURR_BOUNDS = ((-5.0, 8.0), (-100.0, 100.0))


class NoMaximum(Exception):
    """The likelihood has no maximum inside the family. The message says where it leads."""


def exponential(sample: Sample) -> Parameters:
    return {"mean": sample.mean}


def lognormal(sample: Sample) -> Parameters:
    return {"mu": sample.mean_log, "sigma": sample.log_deviation}


def pareto(sample: Sample, threshold: float) -> Parameters:
    """From the threshold, or without one from the least loss."""
    minimum = threshold or float(sample.losses.min())
    return {"alpha": 1 / float(sample.weights @ np.log(sample.losses / minimum)), "minimum": minimum}


def gamma(sample: Sample) -> Parameters:
    """log a − ψ(a) = log mean − mean log, whose left side lies between 1/(2a) and 1/a."""
    ratios = sample.losses / sample.mean
    gap = float(sample.weights @ (ratios - 1 - np.log(ratios)))
    if gap < 1e-7:
        raise NoMaximum("The losses are too nearly constant.")
    shape = optimize.brentq(lambda a: log(a) - special.digamma(a) - gap, 0.4 / gap, 1 / gap, rtol=1e-14)
    return {"shape": shape, "scale": sample.mean / shape}


def weibull(sample: Sample, heartbeat: Heartbeat) -> Parameters:
    """1/k = E[X^k log X] / E[X^k] − mean log, whose right side rises with k."""
    top = float(sample.logs.max())
    logs, depth = sample.logs - top, top - sample.mean_log

    def score(shape: float) -> float:
        heartbeat()
        powers = sample.weights * np.exp(shape * logs)
        return float(powers @ logs / powers.sum()) + depth - 1 / shape

    high = 1.5 / sample.log_deviation
    while score(high) < 0:
        high *= 2
        if high > 1e9:
            raise NoMaximum("The losses are too nearly constant.")
    low = high / 2
    while score(low) > 0:
        low /= 2
    shape = optimize.brentq(score, low, high, rtol=1e-14)
    return {"shape": shape, "scale": exp(top + log(sample.weights @ np.exp(shape * logs)) / shape)}


def generalized_pareto(sample: Sample, threshold: float, heartbeat: Heartbeat) -> Parameters:
    """For θ = shape / scale the best shape is the mean of log(1 + θx), held at −1 or more.

    The unknown is reach = log(1 + θ · the largest excess), which can be any number.
    """
    excesses = Sample(sample.losses - threshold, sample.weights)
    largest = float(excesses.losses.max())

    def shape_and_scale(reach: float) -> tuple[float, float]:
        heartbeat()
        if abs(reach) < 1e-100:
            return 0.0, excesses.mean
        slope = expm1(reach) / largest
        shape = max(float(excesses.weights @ np.log1p(slope * excesses.losses)), -1.0)
        return shape, shape / slope

    def misfit(reach: float) -> float:
        shape, scale = shape_and_scale(reach)
        return log(scale / largest) + shape

    farthest = min(np.ptp(excesses.logs) + 10, 300.0)
    reaches = np.sinh(np.linspace(np.arcsinh(-25.0), np.arcsinh(farthest), 50))
    misfits = np.array([misfit(reach) for reach in reaches])
    padded = np.pad(misfits, 1, constant_values=np.inf)
    # The uniform law on [0, largest] is the limit on the left, and its misfit is −1.
    best, shape, scale = -1.0, -1.0, largest * (1 + 1e-9)
    for at in np.flatnonzero((misfits[1:] < padded[1:-2]) & (misfits[1:] <= padded[3:])) + 1:
        bounds = reaches[at - 1], reaches[at : at + 2][-1]
        found = optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-9})
        if found.fun < best:
            best, (shape, scale) = found.fun, shape_and_scale(found.x)
    return {"shape": shape, "scale": scale, "location": threshold}


def lomax(generalized: Parameters) -> Parameters:
    """The generalized Pareto law from 0, where its shape is positive."""
    if generalized["shape"] <= 0:
        raise NoMaximum("The losses are not heavy-tailed enough: the fit tends to the exponential law.")
    return {"alpha": 1 / generalized["shape"], "scale": generalized["scale"] / generalized["shape"]}


def burr(sample: Sample, heartbeat: Heartbeat) -> Parameters:
    """With z = gamma · log(X / scale) the best alpha is 1 / mean log(1 + e^z).

    The unknowns are log gamma and log scale, for logs of losses that have mean 0 and deviation 1.
    """
    centre, spread = sample.mean_log, sample.log_deviation

    def search(start: Floats, among: Sample, tolerance: float) -> optimize.OptimizeResult:
        return optimize.minimize(
            _burr_misfit,
            start,
            args=((among.logs - centre) / spread, among.weights, heartbeat),
            jac=True,
            method="L-BFGS-B",
            bounds=_BURR_BOUNDS,
            options={"ftol": tolerance, "gtol": 1e-9, "maxfun": 150},
        )

    rough = min((search(np.array(at), sample.sketch, 1e-8) for at in _BURR_STARTS), key=lambda one: one.fun)
    log_gamma, log_scale = search(rough.x, sample, 1e-15).x
    inner, scale = exp(log_gamma) / spread, centre + spread * log_scale
    tail = float(sample.weights @ np.logaddexp(0.0, inner * (sample.logs - scale)))
    if tail < 1e-6:
        raise NoMaximum("The fit tends to the Weibull law.")
    if tail > 100:
        raise NoMaximum("The fit tends to the Pareto law.")
    return {"alpha": 1 / tail, "gamma": inner, "scale": exp(min(scale, 700.0))}


def _burr_misfit(at: Floats, logs: Floats, weights: Floats, heartbeat: Heartbeat) -> tuple[float, Floats]:
    """Minus the profile log-likelihood for each loss, up to a constant, and its gradient."""
    heartbeat()
    inner = exp(at[0])
    z = inner * (logs - at[1])
    # Far enough to the left this is the Weibull limit, where a common shift in z changes nothing.
    z += max(-200.0 - z.max(), 0.0)
    tails = np.maximum(z, 0.0) + np.log1p(np.exp(-np.abs(z)))
    tail = weights @ tails
    slopes = weights * ((1 + 1 / tail) * np.exp(z - tails) - 1)
    return log(tail) + tail - weights @ z - at[0], np.array([slopes @ z - 1, -inner * slopes.sum()])

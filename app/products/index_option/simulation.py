"""Seeded Monte Carlo against any model's sampler, with importance sampling and control variates.

Pilot runs fit the steering of `draws` by the cross-entropy method, level by level towards the layer, and then
the coefficients of the controls. The price comes from fresh paths alone, so neither fit biases it. Where
paths step through time, the bias of the step is measured on paths taken at two steps, and added to the error.
"""

from dataclasses import dataclass
from functools import partial
from math import ceil, inf, sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_option.draws import BIN_EDGES, BIN_WIDTHS, UNSTEERED_EVERY, Draws, Steering
from app.products.index_option.law import IndexLaw
from app.products.index_option.payout import Estimate
from app.products.index_option.request import MonteCarloMethod
from app.products.product import Progress, stage
from app.risk.payoffs import PayoffShape

STANDARD_ERRORS = 3.0
"""The error estimate is this many."""
PILOT_PATHS = 4096
MOST_PILOTS = 10
FEWEST_PATHS = 32_768
LONGEST_SECONDS = 30.0
"""By the law's own estimate and not by the clock, so that the result stays the same."""
_BATCH_SECONDS = 0.03
_ELITE = 0.1
_PATHS_PER_PAIR = 16
"""Paths of the price for each one that measures the bias of the time step."""
_UPPER_BINS = int(np.searchsorted(BIN_EDGES, 0.125))


@dataclass(frozen=True, eq=False)
class _Sample:
    index: Floats
    weights: Floats
    batches: list[Draws]


class _Sampler:
    def __init__(self, law: IndexLaw, seed: int | tuple[int, int]) -> None:
        self._law = law
        self._generator = np.random.default_rng(seed)
        affordable = min(_BATCH_SECONDS / law.path_seconds, 16_384)
        self.batch = UNSTEERED_EVERY * ceil(affordable / UNSTEERED_EVERY)

    def __call__(self, paths: int, steering: Steering, progress: Progress) -> _Sample:
        batches, indices = [], []
        for done in range(0, paths, self.batch):
            draws = Draws(
                self._generator, min(self.batch, paths - done), steering, partial(progress, done / paths)
            )
            indices.append(self._law.sample(draws))
            batches.append(draws)
            draws.tick()
        return _Sample(np.concatenate(indices), np.concatenate([draws.weights for draws in batches]), batches)


def _fitted(sample: _Sample, importance: Floats) -> Steering:
    """The steering nearest, in cross entropy, to the model's law weighted by the importance of each path."""
    shares = sample.weights * importance
    shares = shares / shares.sum()
    parts = np.split(shares, np.cumsum([draws.size for draws in sample.batches])[:-1])
    levels: dict[str, Floats] = {}
    counts: dict[str, Floats] = {}
    for draws, part in zip(sample.batches, parts, strict=True):
        for totals, tallies in ((levels, draws.bin_tallies), (counts, draws.count_tallies)):
            for stream, tally in tallies.items():
                totals[stream] = totals.get(stream, 0) + part @ tally
    prior = 2 * float(shares @ shares)  # Two paths' worth of the model itself steadies a thin sample.
    bins = {}
    for stream, tally in levels.items():
        if tally.sum() > 0:
            ratios = (tally / tally.sum() + prior * BIN_WIDTHS) / BIN_WIDTHS
            # A bin too remote to have been drawn is favoured as much as the one before it.
            ratios[:_UPPER_BINS] = np.maximum.accumulate(ratios[:_UPPER_BINS][::-1])[::-1]
            bins[stream] = ratios * BIN_WIDTHS / (ratios @ BIN_WIDTHS)
    factors = {stream: float((drawn + prior) / (mean + prior)) for stream, (drawn, mean) in counts.items()}
    return Steering(bins, factors)


def _steer(
    sampler: _Sampler, shape: PayoffShape, pilot: _Sample, least: float, progress: Progress
) -> tuple[Steering, _Sample]:
    """Steering towards the paths with an unusual payoff, if they are rare, and a pilot run under it."""
    middle = np.quantile(pilot.index, 0.5, method="lower")
    usual = float(shape(middle))
    above = shape.final_slope or (shape(shape.knots[shape.knots > middle]) != usual).any()
    below = (
        shape(np.append(shape.knots[(shape.knots < middle) & (shape.knots > least)], least)) != usual
    ).any()
    steering, sample, reached = Steering(), pilot, 0
    for number in range(MOST_PILOTS):
        importance = np.abs(shape(sample.index) - usual)
        hits = np.count_nonzero(importance) / importance.size
        if not (above or below) or (not number and hits > 2 * _ELITE):
            break
        if hits >= _ELITE / 4 or (above and below and hits):
            reached += 1
        else:
            signed = sample.index if above else -sample.index
            threshold = np.quantile(signed, 1 - _ELITE / 2, method="lower")
            importance = (signed > threshold if signed.max() > threshold else signed >= threshold) * 1.0
        if not 0 < sample.weights @ importance < inf:
            break
        steering = _fitted(sample, importance)
        watch = stage(progress, number / MOST_PILOTS, (number + 1) / MOST_PILOTS)
        sample = sampler(PILOT_PATHS, steering, watch)
        if reached == 2:
            break
    return steering, sample


@dataclass(frozen=True, eq=False)
class _Estimator:
    """weight × (payoff − usual), less multiples of the controls, whose means are 0."""

    shape: PayoffShape
    usual: float
    index_mean: float | None
    """Given if the index may serve as a control."""
    deviation: float
    coefficients: Floats

    def parts(self, sample: _Sample) -> tuple[Floats, Floats]:
        controls = [sample.weights - 1]
        if self.index_mean is not None:
            controls.append(sample.weights * (sample.index - self.index_mean) / self.deviation)
        return sample.weights * (self.shape(sample.index) - self.usual), np.stack(controls, axis=1)

    def __call__(self, sample: _Sample) -> Floats:
        paid, controls = self.parts(sample)
        return paid - controls @ self.coefficients


def _estimator(
    law: IndexLaw, shape: PayoffShape, usual: float, pilot: _Sample, controlled: bool
) -> _Estimator:
    mean, variance, _, fourth = law.cumulants()
    # A control with a wild tail would add a variance that no sample shows.
    tame = controlled and 1e-20 * mean**2 < variance < inf and fourth < 1000 * variance**2
    plain = _Estimator(
        shape, usual, mean if tame else None, sqrt(variance) if tame else 1.0, np.zeros(1 + tame)
    )
    paid, controls = plain.parts(pilot)
    if controlled and np.count_nonzero(paid) >= 30:
        centred = controls - controls.mean(axis=0)
        plain.coefficients[:] = np.linalg.lstsq(centred, paid - paid.mean(), rcond=1e-8)[0]
    return plain


def simulate(
    law: IndexLaw, shape: PayoffShape, method: MonteCarloMethod, target: float, progress: Progress
) -> Estimate:
    known, strike = 0.0, shape.knots[-1]
    if shape.final_slope and not law.cumulants()[3] < inf:
        # The sample variance of such a call says little, so it is the known mean less a bounded payoff.
        known = shape.final_slope * law.mean
        shape = PayoffShape(np.array([-1.0, strike]), shape.final_slope * np.array([1.0, -strike]))
    sampler, steering = _Sampler(law, method.seed), Steering()
    pilot = sampler(PILOT_PATHS, steering, stage(progress, 0, 0.02))
    usual = float(shape(np.quantile(pilot.index, 0.5, method="lower")))
    if method.importance_sampling:
        steering, pilot = _steer(sampler, shape, pilot, law.least, stage(progress, 0.02, 0.15))
    estimator = _estimator(law, shape, usual, pilot, method.control_variates)
    shift, variance = float(estimator(pilot).mean()), float(estimator(pilot).var())
    pairs = (method.paths or _paths_needed(law, variance, target)) // _PATHS_PER_PAIR
    bias = _step_bias(law, estimator, steering, method.seed, pairs, stage(progress, 0.15, 0.2))
    target = max(target - bias, target / 2)
    paths = method.paths or _paths_needed(law, variance, target)

    done, hits, sums, reported = 0, 0, np.zeros(3), 0.2
    while done < paths:
        reported = max(reported, 0.2 + 0.8 * done / paths)
        sample = sampler(min(sampler.batch, paths - done), steering, stage(progress, reported, reported))
        values, paid = estimator(sample) - shift, shape(sample.index) - usual
        sums += values.sum(), values @ values, sample.weights @ paid**2
        done, hits = done + values.size, hits + int(np.count_nonzero(paid))
        variance = max(sums[1] / done - (sums[0] / done) ** 2, 0.0)
        if done == paths and not method.paths:
            paths = max(paths, _paths_needed(law, variance / 1.1, target))
    excess = shift + sums[0] / done
    standard_error = sqrt(variance / (done - 1))
    # What happens less than about once in the run may not have been seen at all.
    size = law.mean if shape.final_slope else shape.largest
    if shape.final_slope and size and hits < 30:
        size += law.cumulants()[1] / size  # A rare event is far larger than the mean that it makes.
    unseen = 3 * size / done
    exact = variance <= 1e-20 * (sums[2] / done)
    error = STANDARD_ERRORS * standard_error + bias + (unseen if hits < 30 or exact else 0.0)
    reduction = None if exact else max(sums[2] / done - excess**2, 0.0) / variance
    return Estimate(known + usual + excess, error, standard_error, done, reduction)


def _step_bias(
    law: IndexLaw, estimator: _Estimator, steering: Steering, seed: int, pairs: int, progress: Progress
) -> float:
    """The bias is of second order, so it is a third of the change when the same paths take double steps."""
    if law.doubled_step is None:
        return 0.0
    fine, coarse = _Sampler(law, (seed, 1)), _Sampler(law.doubled_step, (seed, 1))
    runs, change = 1 + pairs // PILOT_PATHS, 0.0
    for run in range(runs):
        watch = stage(progress, run / runs, run / runs)
        first, second = (estimator(sampler(PILOT_PATHS, steering, watch)) for sampler in (fine, coarse))
        change += float((first - second).mean())
    return abs(change) / runs / 3


def _paths_needed(law: IndexLaw, variance: float, target: float) -> int:
    wanted = 1.2 * STANDARD_ERRORS**2 * variance / target**2 if target else 0.0
    return ceil(max(min(max(wanted, FEWEST_PATHS), LONGEST_SECONDS / law.path_seconds), PILOT_PATHS))

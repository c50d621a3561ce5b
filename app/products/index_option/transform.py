"""The deterministic method: refine a model's inverted transform until the measured error is small enough.

Richardson's rule removes the error of second order. The error left is taken from the last two changes in the
extrapolated value, and trusted only while they shrink: growing changes betray a feature, such as an atom
beside a digital's strike, that the grid has yet to resolve. Atoms between nodes can also err alike on every
grid, so a digital's error includes the roughness that they cause near its strike.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.extrapolation import richardson
from app.products.index_option.law import IndexLaw, Puts
from app.products.index_option.payout import Estimate, Payout
from app.products.product import Progress, stage

_WIDEST_RATIO = 8.0
"""Strikes share a grid if their distances from the least index are within this ratio."""


def strike_groups(law: IndexLaw, strikes: Floats) -> list[slice]:
    """Runs of the ascending strikes that share a grid. Those at which a put is worthless are left out."""
    distances = strikes - law.least
    groups, end = [], strikes.size
    while end and distances[end - 1] > 4e-16 * law.least:
        start = int(np.searchsorted(distances, distances[end - 1] / _WIDEST_RATIO))
        groups.append(slice(start, end))
        end = start
    return groups


def _refinements(law: IndexLaw, strikes: Floats, progress: Progress) -> Iterator[Puts]:
    """Most solves end at the fourth or fifth grid; each further one takes half of what is left."""
    start, end = 0.0, 0.02

    def watch(fraction: float) -> None:
        progress(start + (end - start) * fraction)

    for puts in law.refinements(strikes, watch):
        progress(end)
        yield puts
        start, end = end, min(2.5 * end, (1 + end) / 2)


def _extrapolations(law: IndexLaw, strikes: Floats, progress: Progress) -> Iterator[Puts]:
    for coarse, fine in pairwise(_refinements(law, strikes, progress)):
        ratio = min(max(coarse.coarseness / fine.coarseness, 1.5), 8.0) if fine.coarseness else 4.0
        yield replace(
            fine,
            values=richardson(coarse.values, fine.values, ratio),
            below=richardson(coarse.below, fine.below, ratio),
            # A density's share halves with the step, which leaves that of a lump.
            nearby=np.abs(2 * fine.nearby - coarse.nearby),
        )


def expected_payoff(law: IndexLaw, payout: Payout, target: float, progress: Progress) -> Estimate:
    value = payout.linear_part(law.mean if payout.forward else 0.0)
    error = 1e-13 * law.mean if payout.forward else 0.0
    if payout.digital:
        known, law, strike = law.split_digital(float(payout.strikes[-1]), stage(progress, 0, 0))
        value, payout = value - payout.digital * known, replace(payout, strikes=np.array([strike]))
    groups = strike_groups(law, payout.strikes)
    for number, group in enumerate(groups):
        watch = stage(progress, number / len(groups), (number + 1) / len(groups))
        part = _converge(law, payout, group, target / len(groups), watch)
        value, error = value + part.value, error + part.error
    return Estimate(value, error)


def _converge(law: IndexLaw, payout: Payout, group: slice, target: float, progress: Progress) -> Estimate:
    strikes, holdings = payout.strikes[group], payout.holdings[group]
    slopes = np.abs(np.cumsum(holdings[::-1])[::-1])
    size = slopes @ np.diff(strikes, prepend=law.least) + abs(payout.digital)
    cancellation = 1e-15 * np.abs(holdings) @ strikes
    extrapolated: list[float] = []
    for puts in _extrapolations(law, strikes, progress):
        extrapolated.append(payout.put_part(puts, group))
        if len(extrapolated) < 3:
            continue
        before, latest = np.abs(np.diff(extrapolated[-3:])).tolist()
        noise = float(puts.round_off * size + cancellation)
        lumps = abs(payout.digital) * np.max(puts.lumps)
        estimate = Estimate(float(extrapolated[-1]), float(max(2 * latest, before / 2) + lumps + noise))
        shrinking = latest <= max(before, 10 * noise)
        if shrinking and estimate.error <= max(target, 3 * noise):
            return estimate
    doubt = abs(payout.digital) * np.max(puts.nearby) + (0.0 if shrinking else 2 * latest)
    return Estimate(estimate.value, estimate.error + float(doubt))


def curve(law: IndexLaw, strikes: Floats, progress: Progress) -> Puts:
    """Puts at many ascending strikes, from four grids: good for a chart, but with no measured error."""
    values, below = np.zeros((2, strikes.size))
    groups = strike_groups(law, strikes)
    for number, group in enumerate(groups):
        watch = stage(progress, number / len(groups), (number + 1) / len(groups))
        *_, puts = islice(_extrapolations(law, strikes[group], watch), 3)
        values[group], below[group] = puts.values, puts.below
    return Puts(np.clip(values, 0, np.maximum(strikes - law.least, 0)), np.clip(below, 0, 1))

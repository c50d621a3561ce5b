"""The index of Cummins and Geman: I = index + ∫S up to maturity, with dS = μS dt + σS dW + k dN.

A unit added to S with s years left adds R(s) to the index, and in reversed time dR = (1 + μR) ds + σR dW.
So I − index = S₀·R(T) + Σ k·R(s) over the jumps, and

    E exp(−z(I − index)) = E exp(−z·S₀·R(T) + ∫ λ(s)·(E exp(−z·k·R(s)) − 1) ds).

That is one forward equation in R for each z. It is solved in the score x = log(R / m) / (σ·g), where
m(s) = E R(s) and σ·g(s) is the standard deviation of R / m to first order, so x is near a standard normal at
every time and at any volatility. Paths without a jump are read straight from the law of R(T); the rest come
from a filtered Fourier series. μ is `drift`, σ `volatility`, S₀ `initial_rate`, k `jump` and T `term`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import ceil, comb, exp, log, pi, sqrt

import numpy as np
from scipy import linalg, special

from app.numerics.arrays import Complexes, Floats
from app.products.index_option.amounts import Severity
from app.products.index_option.draws import Draws, Quantiles
from app.products.index_option.estimates import correlate
from app.products.index_option.integrated_kernels import diffuse, sample_growth, weigh_jumps
from app.products.index_option.law import IndexLaw, Puts
from app.products.index_option.polynomials import STENCIL, cumulants_of, interpolate
from app.products.index_option.seasons import RateCurve
from app.products.product import Progress, stage

_DAMPING = 24.0
_ROUND_OFF = 2e-10
_MOST_OPERATIONS = 7e8
_MOST_TABLE = 6e6
_TABLE_SPACING = 0.04
_SHARPENING = 1.6
"""Of the series and the table at each level. It is below 2, so the series never sees the other grids."""
_POWERS = [(rate, index) for index in range(5) for rate in range(5 - index)]


@dataclass(eq=False)
class IntegratedLaw(IndexLaw):
    index: float
    initial_rate: float
    drift: float
    volatility: float
    time: float
    occurrence_end: float
    maturity: float
    jump_rate: RateCurve
    jump: Severity | None
    stride: int = 1
    """How many of a sampled path's steps are taken at once."""

    def __post_init__(self) -> None:
        self.term = self.maturity - self.time
        self._expected_jumps = self.jump_rate.expected(self.time, self.occurrence_end)
        self._width = self.volatility * float(self._unit_deviation(np.array([self.term]))[0])
        # The right tail of x is wider than a normal one, and under a falling drift nearer an exponential.
        tail = min(10 * self._width, 3.0) + (
            8 * min(self._width, 1.0) if self.drift * self.term < -1 else 0.0
        )
        self._scores = (-6.5 - self._width / 2, 7.0 + tail)
        self._quiet_mean = self.initial_rate * float(self._growth(np.array(self.term)))
        self.least = self.index + self._quiet_mean * exp(self._width * self._scores[0])

    def _growth(self, left: Floats) -> Floats:
        """m(s)."""
        return left * special.exprel(self.drift * left)

    def _unit_deviation(self, left: Floats) -> Floats:
        """g(s), which solves (g²)′ = 1 − 2g² / m."""
        x = -self.drift * left
        small = np.abs(x) < 1e-2
        safe = np.where(small, 1.0, x)
        share = (special.exprel(2 * safe) - 2 * special.exprel(safe) + 1) / np.expm1(safe) ** 2
        return np.sqrt(left * np.where(small, 1 / 3 - x / 12 + x**2 / 180, share))

    @property
    def _path_steps(self) -> int:
        return 64 * ceil(max(1, self.volatility**2 * self.term, abs(self.drift) * self.term / 2))

    @property
    def path_seconds(self) -> float:
        return 4e-8 * self._path_steps + 2e-7 * self._expected_jumps

    def transform_seconds(self, strikes: int) -> float:
        return (0.5 if self.jump else 0.03) * (1 + self._width) ** 2

    def strikes_seconds(self, strikes: Floats) -> float:
        """With jumps it grows with the terms of the series, and with the steps that a calm rate needs."""
        effort = self._first_harmonics(strikes) / 32 * (2 if self._width <= 0.05 else 1) if self.jump else 1
        return effort * self.transform_seconds(strikes.size)

    def cumulants(self) -> Floats:
        """From the linear equations for E S^a·I^b, solved season by season."""
        jumps = np.append(1.0, self.jump.moments() if self.jump else np.zeros(4))
        size = self.initial_rate + self._expected_jumps * jumps[1]
        if not 0 < size < np.inf:
            return np.full(4, np.inf) if size else np.array([self.index, 0.0, 0.0, 0.0])
        jumps = jumps / size ** np.arange(5)
        exists = (jumps < 1e40).cumprod()
        powers = [power for power in _POWERS if exists[sum(power)]]
        drifting, jumping = np.zeros((2, len(powers), len(powers)))
        for row, (a, b) in enumerate(powers):
            drifting[row, row] = a * self.drift + a * (a - 1) * self.volatility**2 / 2
            if b:
                drifting[row, powers.index((a + 1, b - 1))] = b
            for lower in range(a):
                jumping[row, powers.index((lower, b))] = comb(a, lower) * jumps[a - lower]
        state = np.array([0.0 if b else (self.initial_rate / size) ** a for a, b in powers])
        edges = np.append(self.jump_rate.edges(self.time, self.occurrence_end), self.maturity)
        for start, end in pairwise(edges):
            rate = self.jump_rate(np.array((start + end) / 2)) if start < self.occurrence_end else 0.0
            state = linalg.expm((end - start) * (drifting + rate * jumping)) @ state
        moments = [state[powers.index((0, b))] * size**b if exists[b] else np.inf for b in range(1, 5)]
        return cumulants_of(np.array(moments)) + np.array([self.index, 0.0, 0.0, 0.0])

    @cached_property
    def mean(self) -> float:
        if not self.jump:
            return self.index + self._quiet_mean
        left, weights = self._jump_rule(np.linspace(0, self.term, 65))
        return self.index + self._quiet_mean + float(self.jump.moments()[0] * (self._growth(left) @ weights))

    def _jump_rule(self, breaks: Floats) -> tuple[Floats, Floats]:
        """Times left s, and the expected jumps at each."""
        times, weights = self.jump_rate.rule(self.time, self.occurrence_end, self.maturity - breaks)
        return self.maturity - times, weights

    def refinements(self, strikes: Floats, progress: Progress) -> Iterator[Puts]:
        fineness = ceil(1 + self._width / 2)
        first_harmonics = self._first_harmonics(strikes) if self.jump else 0.0
        for level in range(7):
            quiet = self._without_jumps(
                strikes, fineness << level, stage(progress, 0, 0.1 if self.jump else 1)
            )
            if not self.jump:
                yield quiet
                continue
            harmonics = ceil(first_harmonics * _SHARPENING**level)
            # With little volatility to blur them, the times of the jumps must be closer than the scores.
            points, steps = (32 * fineness, 16 * fineness) if self._width > 0.05 else (32, 64)
            points, steps = (points << level, steps << level) if self.volatility else (2, 256 << level)
            shortest = max(self.maturity - self.occurrence_end, self.term / steps**2)
            logs = (
                log(self.term / shortest) + abs(self.drift) * self.term + self._width * np.ptp(self._scores)
            )
            table = (1 + logs) / _TABLE_SPACING * harmonics * _SHARPENING**level
            if level >= 4 and (points * steps * harmonics > _MOST_OPERATIONS or table > _MOST_TABLE):
                return
            jumped = self._with_jumps(strikes, points, steps, harmonics, level, stage(progress, 0.1, 1))
            yield jumped.plus(quiet, exp(-self._expected_jumps))

    def _first_harmonics(self, strikes: Floats) -> float:
        """Enough to resolve the bulk of the law, unless every strike is far from it."""
        detail = max(sqrt(max(self.cumulants()[1], 1e-300)), np.abs(strikes - self.mean).min() / 8)
        return 24 + min(1.5 * (strikes[-1] - self.least) / detail, 200)

    def _evolve(
        self, scores: Floats, left: Floats, columns: int, progress: Progress
    ) -> Iterator[tuple[int, Complexes]]:
        """The masses of the scores at each time left, which the caller may reweight in place."""
        masses = np.repeat(special.softmax(-(scores**2) / 2)[:, None], columns, axis=1).astype(complex)
        middles = ((np.sqrt(left[1:]) + np.sqrt(left[:-1])) / 2) ** 2
        growths, deviations, durations = self._growth(middles), self._unit_deviation(middles), np.diff(left)
        rates, scratch = np.empty((3, scores.size)), np.empty_like(masses)
        for step in range(middles.size):
            diffuse(
                masses,
                scores,
                self.volatility,
                growths[step],
                deviations[step],
                durations[step],
                rates,
                scratch,
            )
            yield step + 1, masses
            progress((step + 1) / middles.size)

    def _without_jumps(self, strikes: Floats, fineness: int, progress: Progress) -> Puts:
        if self._width * self._quiet_mean <= 1e-13 * self.least:
            return Puts.certain(self.index + self._quiet_mean, strikes)
        scores = np.linspace(*self._scores, 96 * fineness + 1)
        *_, (_, masses) = self._evolve(
            scores, self.term * np.linspace(0, 1, 16 * fineness + 1) ** 2, 1, progress
        )
        points = self._quiet_mean * np.exp(self._width * scores)
        cumulative = np.cumsum(masses[:, 0].real)
        puts = np.append(0.0, np.cumsum(cumulative[:-1] * np.diff(points)))
        places = np.log((strikes - self.index) / points[0]) / (self._width * (scores[1] - scores[0]))
        places = np.clip(places, 0, scores.size - STENCIL)
        reached = points[0] * np.exp(self._width * (scores[1] - scores[0]) * places)
        values = interpolate(np.pad(puts, (STENCIL, 0)), places + STENCIL) + strikes - self.index - reached
        below = interpolate(np.pad(cumulative, (STENCIL, 0)), places + STENCIL - 0.5)
        return Puts(values, below, round_off=_ROUND_OFF)

    def _with_jumps(
        self, strikes: Floats, points: int, steps: int, harmonics: int, level: int, progress: Progress
    ) -> Puts:
        """The part of each put that comes from paths with a jump."""
        spans = strikes - self.least
        z = (_DAMPING / 2 + 1j * pi * np.arange(harmonics)) / spans[-1]
        scores = np.linspace(*self._scores, points + 1)
        left = self.term * np.linspace(0, 1, steps + 1) ** 2
        expected = self._expected_at(left)
        centres, widths = np.log(self._growth(left[1:])), self.volatility * self._unit_deviation(left[1:])
        spacing = _TABLE_SPACING / _SHARPENING**level
        used = expected[1:] > 0
        low = (centres + widths * scores[0])[used].min() - 3 * spacing
        count = ceil(((centres + widths * scores[-1])[used].max() - low) / spacing) + 4
        table = self._jump_table(z, low, spacing, count, stage(progress, 0, 0.2))
        for step, masses in self._evolve(scores, left, harmonics + 1, stage(progress, 0.2, 1)):
            if expected[step] > 0:
                places = (centres[step - 1] + widths[step - 1] * scores - low) / spacing
                weigh_jumps(masses, table, places, expected[step])
        jumped = masses[:, :-1] - exp(-self._expected_jumps) * masses[:, -1:]
        transform = self._with_initial_rate(jumped, scores, z)
        taper = special.erfc(9 * (np.arange(harmonics) / harmonics - 0.55)) / 2
        taper = np.append(0.5, taper[1:] / taper[0])
        series = np.exp(np.outer(spans, z)) * (taper * transform / z) / spans[-1]
        return Puts((series / z).sum(axis=1).real, series.sum(axis=1).real, round_off=_ROUND_OFF)

    def _with_initial_rate(self, masses: Complexes, scores: Floats, z: Complexes) -> Complexes:
        """Σ masses·exp(−z·(index + S₀·R − least)), on scores so close that no z tells them apart."""
        spacing, reach = scores[1] - scores[0], self.least - self.index + _DAMPING / z[0].real
        parts = min(ceil(self._width * spacing * reach * z[-1].imag / 4), 64) if self._quiet_mean else 0
        places = np.arange(0, scores.size - 1 + 1e-9, 1 / max(parts, 1))
        amounts = self._quiet_mean * np.exp(self._width * (scores[0] + spacing * places))
        amounts = np.maximum(self.index + amounts - self.least, 0)
        padded = np.pad(masses, ((STENCIL, STENCIL), (0, 0))) / max(parts, 1)
        felt = np.flatnonzero(amounts * z[0].real < 45)
        total = np.zeros_like(z)
        for some in np.array_split(felt, 1 + felt.size // 256):
            total += (interpolate(padded, places[some] + STENCIL) * np.exp(-np.outer(amounts[some], z))).sum(
                0
            )
        return total

    def _expected_at(self, left: Floats) -> Floats:
        """The expected jumps, each shared between the two times left on either side of it."""
        times, weights = self._jump_rule(left)
        places = np.interp(times, left, np.arange(left.size))
        cells = np.minimum(places.astype(np.int64), left.size - 2)
        later = weights * (places - cells)
        shared = np.bincount(np.append(cells, cells + 1), np.append(weights - later, later), left.size)
        return shared.astype(float)

    def _jump_table(
        self, z: Complexes, low: float, spacing: float, count: int, progress: Progress
    ) -> Complexes:
        """E exp(−z·k·R) − 1, with a row for each log R of an even grid and a column for each z."""
        assert self.jump
        lethal = log(40 / z[0].real)
        highest = lethal - low
        lowest = min(lethal - 27 - low - spacing * count, highest - 1)
        first, weights = self.jump.log_grid(lowest, highest, spacing, stage(progress, 0, 0))
        heavy = np.flatnonzero(np.abs(weights) > 1e-30)
        skipped, weights = (heavy[0], weights[heavy[0] : heavy[-1] + 1]) if heavy.size else (0, weights[:1])
        logs = low + first + spacing * (skipped + np.arange(count + weights.size - 1))
        amounts = np.exp(np.minimum(logs, lethal))
        table = np.empty((count, z.size), complex)
        for start in range(0, z.size, 16):
            some = slice(start, start + 16)
            table[:, some] = correlate(special.expm1(-np.outer(amounts, z[some])), weights)
            progress(start / z.size)
        return table

    @cached_property
    def _jump_times(self) -> Quantiles:
        return Quantiles.discrete(*self._jump_rule(np.linspace(0, self.term, 1025)))

    @property
    def doubled_step(self) -> IndexLaw | None:
        return replace(self, stride=2) if self.volatility else None

    def sample(self, draws: Draws) -> Floats:
        """The direction of the Brownian path that moves R(T) most is one steerable normal."""
        steps = self._path_steps
        left = np.linspace(0, self.term, steps + 1)
        growths = self._growth(left)
        direction = (growths[1:] + growths[:-1]) * np.exp(-self.drift * left[1:])
        ratios = draws.generator.standard_normal((draws.size, steps + 1))
        sample_growth(
            ratios,
            direction / np.linalg.norm(direction),
            draws.normals("diffusion", draws.paths),
            growths,
            exp(self.drift * left[self.stride]),
            self.volatility * sqrt(left[1]),
            self.stride,
        )
        index = self.index + self._quiet_mean * ratios[:, -1]
        if self.jump:
            owners = np.repeat(draws.paths, draws.counts("events", self._expected_jumps, draws.paths))
            times = self._jump_times(draws.levels("timing", owners))
            places = times / left[self.stride] + draws.generator.random(owners.size)
            nodes = np.minimum(self.stride * places.astype(np.int64), steps)
            added = self.jump.sample(draws, owners) * self._growth(times) * ratios[owners, nodes]
            index += draws.total(added, owners)
        return index

"""An event's estimate at maturity: its present or first estimate Y, times the revisions L still to come.

Revisions run on the clock c = ∫ exp(−2·decay·s) ds over the ages s that the event passes before maturity:

    log L = (σ·γ − σ²/2)·c + σ·W(c) + the logs of Poisson(ν·c) lognormal factors of mean 1

with σ `volatility.initial`, γ `reestimation` and ν `jumps.rate`. E min(Y·L, k) is a convolution in log k.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log, sqrt

import numpy as np
from scipy import fft, special

from app.numerics.arrays import Floats, Integers
from app.products.index_option.amounts import Amount, Severity
from app.products.index_option.draws import Draws
from app.products.index_option.factors import LognormalMixture, poisson_masses, poisson_terms
from app.products.index_option.law import Resolution
from app.products.index_option.polynomials import STENCIL, compress, interpolate
from app.products.product import Progress, stage

_MOST_DIRECT_TERMS = 32


def correlate(long: np.ndarray, short: Floats) -> np.ndarray:
    """Σ_i short[i]·long[i + j] along the first axis, for each j at which `short` fits."""
    size = fft.next_fast_len(len(long))
    spectrum = fft.fft(long.T, size) * fft.fft(short, size).conj()
    return fft.ifft(spectrum).T[: len(long) - short.size + 1]


@dataclass(frozen=True)
class Revisions:
    volatility: float
    reestimation: float
    jump_rate: float
    jump_deviation: float

    def factor(self, clocks: Floats, weights: Floats) -> LognormalMixture:
        """The law of L when the clock is drawn with these weights."""
        counts = np.arange(poisson_terms(self.jump_rate * clocks.max())[-1] + 1)[:, None]
        chances = poisson_masses(counts, self.jump_rate * clocks)
        variances = self.volatility**2 * clocks + counts * self.jump_deviation**2
        means = self.volatility * self.reestimation * clocks - variances / 2
        return LognormalMixture(weights * chances, means, variances).only(chances > 1e-15)


@dataclass(frozen=True, eq=False)
class RevisedEstimate(Amount):
    first: Severity
    revisions: Revisions
    clocks: Floats
    weights: Floats
    """The probability of each clock."""
    stream: str = "severity"

    @cached_property
    def _factor(self) -> LognormalMixture:
        return self.revisions.factor(self.clocks, self.weights)

    @property
    def lattice_cost(self) -> float:  # type: ignore[override]
        members = min(self.clocks.size, 40) * self._factor.weights.size / self.clocks.size
        return self.first.lattice_cost + members / 4

    def moments(self) -> Floats:
        orders = np.arange(1, 5)[:, None]
        revisions, pairs = self.revisions, orders * (orders - 1) / 2
        growth = revisions.volatility * (orders * revisions.reestimation + pairs * revisions.volatility)
        growth = growth + revisions.jump_rate * np.expm1(pairs * revisions.jump_deviation**2)
        return self.first.moments() * (np.exp(growth * self.clocks) @ self.weights)

    def cell_tails(self, step: float, size: int, resolution: Resolution) -> Floats:
        roots = np.sqrt(self.clocks)
        pace = self.revisions.volatility + sqrt(self.revisions.jump_rate)
        edges = roots.max() * np.append(
            0.5 ** np.arange(4 + resolution.level), np.linspace(0, 1, 2 + int(pace * roots.max()))
        )
        roots, weights = compress(roots, self.weights, edges, resolution.order)
        factor = self.revisions.factor(roots**2, weights)
        limits = step * np.arange(1, size + 1)
        if self.first.atomic and self.first.atoms.size * factor.weights.size <= _MOST_DIRECT_TERMS:
            values, masses = self.first.rule(np.empty(0))
            shares = masses @ _capped_at_one(factor, np.log(values[:, None] / limits), resolution.progress)
        else:
            shares = self._convolved(factor, np.log(limits), resolution)
        return np.diff(shares * limits, prepend=0.0) / step

    def _convolved(self, factor: LognormalMixture, log_limits: Floats, resolution: Resolution) -> Floats:
        """E min(Y·L / k, 1) at each log k."""
        step = min(max(sqrt(factor.variances.max()) / 2, 0.04), 0.15) / 2**resolution.level
        lowest, highest = factor.log_range
        low, high = log_limits[0] - highest - 1, log_limits[-1] - lowest + 1
        first, weights = self.first.log_grid(low, high, step, stage(resolution.progress, 0, 0.5))
        top = log_limits[-1] + STENCIL * step
        count = ceil((top - log_limits[0]) / step) + STENCIL
        logs = first - top + step * np.arange(count + weights.size - 1)
        shares = np.where(logs > 0, 1.0, np.exp(np.minimum(logs, 0)) * factor.moments()[0])
        band = (logs >= -highest) & (logs <= -lowest)
        shares[band] = _capped_at_one(factor, logs[band], stage(resolution.progress, 0.5, 1))
        return interpolate(correlate(shares, weights).real, (top - log_limits) / step)

    @cached_property
    def _log_spread(self) -> float:
        """How fast log Y rises with its normal score, in the upper tail."""
        high, low = self.first.quantiles(special.ndtr(np.array([-3.5, -1.5])))
        return log(high / low) / 2 if low > 0 else 1.0

    def sample(self, draws: Draws, owners: Integers) -> Floats:
        """The normal scores of Y and L are rotated, so that one steerable score says how large Y·L is."""
        means, deviations = self._factor.sample_members(draws, owners, f"{self.stream} revisions")
        along, across = draws.normals(self.stream, owners), draws.generator.standard_normal(owners.size)
        length = np.hypot(deviations, self._log_spread + 1e-100)
        sine, cosine = deviations / length, (self._log_spread + 1e-100) / length
        first = self.first.quantiles(special.ndtr(sine * across - cosine * along))
        return first * np.exp(means + deviations * (sine * along + cosine * across))


def _capped_at_one(factor: LognormalMixture, logs: Floats, progress: Progress) -> Floats:
    """E min(exp(logs)·L, 1)."""
    below, mean_below = factor.split_at_one(logs, progress)
    return factor.weights.sum() - below + mean_below

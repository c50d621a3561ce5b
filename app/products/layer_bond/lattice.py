"""The tail of a random sum of whole numbers, by Fourier transform, with its round-off.

With t(z) = Σ P(Y > k) zᵏ, the generating function of a term is 1 − u with u = (1 − z) t(z), and

    Σ P(S − first > k) zᵏ = (1 − z^−first · Q(u)) / (1 − z),

where Q(u) is exp(−rate·u) for a Poisson count and (1 − u)ⁿ for n terms. This is inverted on a circle
|z| = e^tilt. Round-off is relative to the largest tilted entry, so a far tail gets circles of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import exp, expm1, inf, log, log1p, sqrt

import numpy as np
from scipy import fft, special

from app.numerics.arrays import Complexes, Floats
from app.products.layer_bond.exceedance import SMALLEST_PROBABILITY

_DAMPING = 33.0
_ROUND_OFF = 1e-15
_RELATIVE = 1e-8
_MOST_TILTS = 12
_REACHES = 0.25 * 1.15 ** np.arange(90)


@dataclass(frozen=True)
class Terms:
    """How many terms the sum has: a Poisson number with this mean, or else exactly this many."""

    mean: float
    poisson: bool

    def log_generating(self, u: np.ndarray) -> np.ndarray:
        return -self.mean * u if self.poisson else self.mean * special.log1p(-u * (1 - 1e-16))

    def log_none(self, mass: float) -> float:
        """The log of the probability that no term falls in a set of this mass."""
        if self.poisson:
            return -self.mean * mass
        return self.mean * log1p(-mass) if mass < 1 else -inf

    def lone_weight(self, mass: float) -> float:
        """The probability that just one term falls in a set of this mass, over that mass."""
        return (
            self.mean * exp(-self.mean * mass) if self.poisson else self.mean * (1 - mass) ** (self.mean - 1)
        )

    def rescaling(self, mass: float) -> float:
        """What other masses are multiplied by, given that no term falls in a set of this mass."""
        return 1.0 if self.poisson else 1 / (1 - mass)


@dataclass(frozen=True)
class Lattice:
    """Sums on the points from `first` up, below which the sum must have no mass to speak of."""

    terms: Terms
    first: int
    wanted: int
    """The first entry that is read."""
    negligible: float
    """Round-off below this probability needs no tilt of its own."""
    pulse: Callable[[], None]

    def tails(self, term_tails: Floats) -> tuple[Floats, Floats]:
        """P(S > first + k) and a bound on its round-off, for as many k as P(Y > k) is given."""
        cells = term_tails.size
        size = 2 * fft.next_fast_len(2 * cells, real=True)
        term_tails = term_tails[: np.flatnonzero(term_tails).max(initial=-1) + 1]
        if not term_tails.size:
            return np.zeros(cells), np.zeros(cells)
        tails, noise = self._on_circle(term_tails, -_DAMPING / size, 0.0, cells, size)
        noise += exp(-_DAMPING) * np.abs(tails)
        bounds, start = None, self.wanted
        for _ in range(_MOST_TILTS):
            floor = max(min(self.negligible, _RELATIVE * tails[self.wanted]), SMALLEST_PROBABILITY)
            poor = np.flatnonzero(noise[start:] > np.maximum(_RELATIVE * tails[start:], floor))
            if not poor.size:
                break
            bounds = bounds or self._chernoff(term_tails, cells)
            if not self._sharpen(term_tails, bounds, start + poor[0], size, tails, noise):
                start += poor[0] + max(cells // 8, 1)
        return np.where(tails > noise, tails, 0.0), noise

    def _chernoff(self, term_tails: Floats, cells: int) -> tuple[Floats, Floats]:
        """Positive tilts, and the log of the generating function of the sum's tail at each."""
        tilts = _REACHES[200 * cells > _REACHES] / cells
        places = np.flatnonzero(term_tails > 0)
        logs, found = np.log(term_tails[places]), []
        for tilt in tilts:
            self.pulse()
            exponents = logs + tilt * places
            if exponents.max() + tilt > 600:
                break
            growth = float(self.terms.log_generating(np.asarray(-expm1(tilt) * np.exp(exponents).sum())))
            growth = max(growth - self.first * tilt, 1e-300)
            found.append(growth + log(-expm1(-growth)) - log(expm1(tilt)))
        return tilts[: len(found)], np.array(found)

    def _sharpen(
        self,
        term_tails: Floats,
        bounds: tuple[Floats, Floats],
        entry: int,
        size: int,
        tails: Floats,
        noise: Floats,
    ) -> bool:
        """Improve the tails in place on the circle that suits an entry, and say whether that one gained."""
        tilts, logs = bounds
        # What wraps round from beyond the transform's size is bounded through any larger tilt.
        gaps = tilts - tilts[:, None]
        wraps = np.where(gaps > 0, logs - gaps * (entry + size), inf).min(axis=1, initial=inf)
        errors = np.logaddexp(logs + log(_ROUND_OFF), wraps) - tilts * entry
        if not errors.size or errors.min() - log(tails.size) > log(noise[entry]):
            return False
        # Of the tilts that serve this entry, the largest also serves the most entries after it.
        best = np.flatnonzero(errors <= errors.min() + 3)[-1]
        scale = max(logs[best], 0.0) if logs[best] > 50 else 0.0
        better, its_noise = self._on_circle(term_tails, tilts[best], scale, tails.size, size)
        its_noise[entry:] += np.exp(np.minimum(wraps[best] - tilts[best] * np.arange(entry, tails.size), 0.0))
        its_noise[:entry] = inf
        gained = its_noise[entry] < noise[entry] / 10
        chosen = its_noise < noise
        tails[chosen], noise[chosen] = better[chosen], its_noise[chosen]
        return bool(gained)

    @np.errstate(divide="ignore", over="ignore", under="ignore")
    def _on_circle(
        self, term_tails: Floats, tilt: float, log_scale: float, cells: int, size: int
    ) -> tuple[Floats, Floats]:
        self.pulse()
        ramp = tilt * np.arange(cells)
        tilted = np.exp(np.log(term_tails) + ramp[: term_tails.size])
        gaps = exp(tilt) * (_chords(size) if size > 70_000 else _small_chords(size)) - expm1(tilt)
        logs = self.terms.log_generating(gaps * fft.rfft(tilted, size))
        self.pulse()
        if self.first:
            logs -= self.first * (tilt - 2j * np.pi / size * np.arange(logs.size))
        alive = np.flatnonzero(logs.real > log_scale - 45)
        logs = logs[alive]
        spectrum = np.full(gaps.size, exp(-log_scale), complex)
        spectrum[alive] = exp(-log_scale) - np.exp(logs - log_scale) if log_scale else -special.expm1(logs)
        spectrum /= gaps
        peak = tilted.max()
        carried = self.terms.mean * peak * sqrt(np.square(tilted / (peak or 1.0)).sum())
        carried *= np.exp(
            (logs.real - log_scale) * (1 if self.terms.poisson else 1 - 1 / self.terms.mean)
        ).sum()
        noise = _ROUND_OFF * (2 * np.abs(spectrum).sum() + carried) / gaps.size
        self.pulse()
        untilt = np.exp(np.minimum(log_scale - ramp, 600.0))
        return fft.irfft(spectrum, size)[:cells] * untilt, noise * untilt + SMALLEST_PROBABILITY / 2


def _chords(size: int) -> Complexes:
    """1 − z on the unit circle, at the points of a transform of even size."""
    sines = np.sin(np.pi / size * np.arange(size // 2 + 1))
    return 2 * sines * (sines + 1j * sines[::-1])


_small_chords = lru_cache(maxsize=32)(_chords)

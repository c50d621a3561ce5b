"""The modes in which a function of time or of trigger distance is expanded, and the meter of work done."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp, log, pi

import numpy as np

from app.numerics.arrays import Complexes, Floats
from app.products.product import Progress

ORDER = 8
"""The order of the filter, and so of the solver."""


def taper(ratios: Complexes | Floats) -> Complexes:
    """The filter's weight on a mode, from its frequency over the highest."""
    return np.asarray(np.exp(-34.0 * ratios**ORDER), complex)


@dataclass(frozen=True)
class Resolution:
    """How finely to solve. Each level has √2 times the bandwidth of the one before."""

    level: float
    tolerance: float
    time_lag: float = 0.0
    """How many levels the modes of time are behind those of distance."""

    @property
    def in_time(self) -> "Resolution":
        return Resolution(self.level - self.time_lag, self.tolerance)

    def finer(self, smooth_in_time: bool = False) -> "Resolution":
        """The next level. While time has modes to spare, it is not refined."""
        return Resolution(self.level + 1, self.tolerance, self.time_lag + smooth_in_time)

    @property
    def bandwidth(self) -> float:
        """The highest frequency, in radians over the time left or the trigger distance."""
        return 48.0 * 2 ** (self.level / 2)

    @property
    def damping(self) -> float:
        """The periodic images of the solution are exp(−damping) times its size.

        It differs between neighbouring levels, so that comparing levels shows images and round-off too.
        """
        return min(max(log(1e3 / self.tolerance), 18.0), 28.0) + 0.7 * (self.level % 3)

    @property
    def noise(self) -> float:
        """What the images and round-off can add to a probability."""
        return 3 * exp(-self.damping) + 1e-12


class Line:
    """Damped Fourier modes exp(s·x) that represent a function up to the last of some ascending points.

    A stretch lengthens the period, which keeps the modes of two lines from coinciding.
    """

    def __init__(self, points: Floats, resolution: Resolution, stretch: float = 1.0) -> None:
        reach = float(points[-1])
        self.points = points
        self.decay = min(resolution.damping / 3, 6.5) / (reach * stretch)
        period, bandwidth = resolution.damping / self.decay, resolution.bandwidth / reach
        spacing = 2 * pi / period
        self.upper = np.asarray(
            self.decay + 1j * spacing * np.arange(0.5, bandwidth / spacing + 0.5), complex
        )
        """The modes of positive frequency."""
        self.band = self.decay, float(abs(self.upper[-1]))
        self.modes = mirrored(self.upper)
        self.synthesis = mirrored(
            np.exp(points[:, None] * self.upper) * taper(self.upper / bandwidth) / period
        )
        """The weights that turn a Laplace transform at the modes into values, one row a point."""

    def half(self, real: bool) -> tuple[Complexes, Complexes]:
        """The modes needed and their weights. For a real function, take the real part of the sum."""
        return (
            (self.upper, 2 * self.synthesis[:, self.upper.size :]) if real else (self.modes, self.synthesis)
        )


def mirrored(upper: Complexes) -> Complexes:
    """A real function's transform at all the modes, from that at the modes of positive frequency."""
    return np.asarray(np.concatenate([upper[..., ::-1].conj(), upper], axis=-1), np.complex128)


class Meter:
    """Counts work in nominal seconds, which unlike a clock is the same in every run, and reports progress."""

    def __init__(self, progress: Progress, expected: float) -> None:
        self._progress, self._expected = progress, expected
        self.spent = self._reported = 0.0

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        if self.spent - self._reported > 0.01:
            self._reported = self.spent
            share = self.spent / self._expected
            self._progress(0.8 * share if share < 1 else 1 - 0.2 / share)

    def slices(self, count: int, seconds_each: float) -> Iterator[slice]:
        """Cut a loop into calls short enough that it can be cancelled between them."""
        size = max(int(0.03 / max(seconds_each, 1e-9)), 1)
        for start in range(0, count, size):
            yield slice(start, start + size)
            self.spend(min(size, count - start) * seconds_each)

"""One band of a random sum's exceedance curve, on lattices that are halved until it settles.

Each term is shared between its two neighbouring points, which keeps its mean and adds a variance of order
step². The sum's tail on the lattice is then the mean of the true curve over each cell, up to a series in
step², of which two terms are removed by extrapolation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.products.layer_bond.lattice import Lattice, Terms

BASE_CELLS = 61
"""A prime, so that round amounts fall between the points and a tie among them shows as roughness."""
LEAST_LEVEL, MOST_LEVEL = 4, 14
_STENCIL = 5
_FROM_MEANS = np.linalg.inv(
    np.diff(np.vander(np.arange(_STENCIL + 1.0) - _STENCIL / 2, _STENCIL + 1), axis=0)[:, :-1]
)
_FROM_MEANS *= np.arange(_STENCIL, 0, -1)[:, None]
"""Takes the means of five cells to the powers of a quartic about their middle."""

Remainder = Callable[[Lattice, float, int], tuple[Floats, Floats]]
"""Given the lattice, its step and its cells: the tail of the paths not known exactly, and its round-off."""


@dataclass(frozen=True)
class Cells:
    """A curve known by its mean over each of some equal cells, and flat before them."""

    start: float
    step: float
    means: Floats
    smooth: bool
    """Whether the curve is read through a quartic, and not a straight line."""

    @property
    def edges(self) -> Floats:
        return self.start + self.step * np.arange(self.means.size)

    def __call__(self, x: Floats) -> Floats:
        places = np.maximum((x - self.start) / self.step, 0.0)
        if not self.smooth:
            cells = np.minimum(np.maximum(places - 0.5, 0.0).astype(np.int64), self.means.size - 2)
            slopes = self.means[cells + 1] - self.means[cells]
            return np.maximum(self.means[cells] + slopes * (places - 0.5 - cells), 0.0)
        firsts = np.minimum(
            np.maximum(places.astype(np.int64) - _STENCIL // 2, 0), self.means.size - _STENCIL
        )
        near = self.means[firsts + np.arange(_STENCIL)[:, None]]
        middle = near[_STENCIL // 2]
        powers, offsets = _FROM_MEANS @ (near - middle), places - firsts - _STENCIL / 2
        total = powers[0]
        for row in powers[1:]:
            total = total * offsets + row
        return np.maximum(total + middle, 0.0)


def _halved(means: Floats) -> Floats:
    return (means[::2] + means[1::2]) / 2


class Band:
    """The curve between `bottom` and `top`. The sum is all but surely above `floor`.

    Level 0 has so many `cells`, and each level halves them.
    """

    def __init__(
        self,
        bottom: float,
        top: float,
        floor: float,
        cells: int,
        terms: Terms,
        remainder: Remainder,
        negligible: float,
        pulse: Callable[[], None],
    ) -> None:
        self.bottom, self.top, self.level, self.extrapolates = bottom, top, LEAST_LEVEL, True
        points = int(cells * (top / (top - floor)))
        self._step, self._first, self._cells = top / points, points - cells, cells
        self._terms, self._remainder, self._negligible, self._pulse = terms, remainder, negligible, pulse
        self._tails: dict[int, tuple[Floats, Floats]] = {}

    @property
    def step(self) -> float:
        return self._step / 2**self.level

    def resolve(self, step: float, most_level: int = MOST_LEVEL) -> None:
        """Start from a lattice at least as fine as this, if that can be had."""
        while self.step > step and self.level < most_level:
            self.level += 1

    def _on_level(self, level: int) -> tuple[Floats, Floats]:
        if level not in self._tails:
            step, first, cells = self._step / 2**level, self._first << level, self._cells << level
            wanted = min(max(int(self.bottom / step) - first - 4 * _STENCIL, 0), cells - 1)
            self._tails[level] = self._remainder(
                Lattice(self._terms, first, wanted, self._negligible, self._pulse), step, cells
            )
        return self._tails[level]

    def cells(self, rank: int) -> Cells:
        """The best curve at rank 0; at ranks 1 and 2 coarser ones, moved up and down by their round-off."""
        level = self.level - rank
        means, noise = self._on_level(level)
        if self.extrapolates:
            (coarse, _), (coarsest, _) = self._on_level(level - 1), self._on_level(level - 2)
            means = (_halved(64 * _halved(means) - 20 * coarse) + coarsest) / 45
            noise, level = noise[3::4], level - 2
        return Cells(
            self._first * self._step,
            self._step / 2**level,
            means + (0, 1, -1)[rank] * noise,
            self.extrapolates,
        )

    def unsettled(self) -> float:
        """How far the last halving moved the curve on average, for its height."""
        best, rival = self.cells(0), self.cells(1)
        x = np.append(rival.edges[rival.edges > self.bottom], self.top)
        heights = best(x)
        return float(np.mean(np.abs(heights - rival(x)) / np.sqrt(heights + rival(x) + 1e-300)))

    def graininess(self, count: float, quantum: float, heaviest: float) -> float:
        """What atoms near the top, blurred by the lattice, may do to the curve there.

        Those that the lattice can tell apart show as a change between levels. Those that it cannot are no
        heavier than `heaviest` when sums seldom coincide, or than the mass in a `quantum` when they must.
        """
        reach = ceil(sqrt(count) if self.extrapolates else sqrt(count) / 2)
        tails = [self._on_level(self.level - rank)[0][-4 * reach >> rank :] for rank in range(3)]
        last, before = (np.abs(_halved(tails[rank]) - tails[rank + 1]) for rank in range(2))
        change = max(last[-reach:].max(), before[-1] / 2)
        near = tails[0][-2 * reach :]
        mass = abs(near[0] - near[-1])
        return float(8 * change + mass * quantum / ((near.size - 1) * self.step) + min(mass, heaviest))

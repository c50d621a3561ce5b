"""The randomness of a simulation, which can be steered towards a remote layer and weighted back.

A model samples from named streams of two kinds: Poisson counts, and survival levels, uniform on (0, 1),
that it turns into amounts. Steering multiplies a stream's Poisson means by one factor, or changes the
probabilities of the bins (0, 2⁻³⁰), …, (1/4, 1/2), …, (7/8, 1) of its levels. Free bins can take the shape
of an exponential tilt, as light tails need, or that of one large loss among ordinary ones, as heavy tails do.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.numerics.jit import kernel

BIN_EDGES = np.concatenate([[0.0], 0.5 ** np.arange(30, 0, -1), [0.75, 0.875, 1.0]])
BIN_WIDTHS = np.diff(BIN_EDGES)
UNSTEERED_EVERY = 8
"""One path in this many is left as the model has it, so that no path's weight exceeds this."""
_GUIDE_SIZE = 4096


@dataclass(frozen=True, eq=False)
class Steering:
    """By stream: the probabilities of the bins, and the factors on Poisson means."""

    bins: dict[str, Floats] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)


class Draws:
    """One batch of paths. `owners` says which path each item of a draw belongs to."""

    def __init__(
        self, generator: np.random.Generator, size: int, steering: Steering, tick: Callable[[], None]
    ) -> None:
        self.generator = generator
        self.size = size
        self.tick = tick
        """To call now and then during a long draw."""
        self.paths = np.arange(size)
        self.bin_tallies: dict[str, Floats] = {}
        """By stream and path: the number of levels in each bin."""
        self.count_tallies: dict[str, Floats] = {}
        """By stream and path: the count drawn, and its unsteered mean."""
        self._steering = steering
        self._steered = self.paths % UNSTEERED_EVERY != 0
        self._log_ratios = np.zeros(size)

    @property
    def weights(self) -> Floats:
        """The model's density over that of the mixture from which the paths were drawn."""
        share = self._steered.mean()
        return 1 / (1 + share * np.expm1(np.minimum(self._log_ratios, 700)))

    def levels(self, stream: str, owners: Integers) -> Floats:
        chances = self._steering.bins.get(stream, BIN_WIDTHS)
        if stream not in self.bin_tallies:
            self.bin_tallies[stream] = np.zeros((self.size, BIN_WIDTHS.size))
        levels = self.generator.random(owners.size)
        _steer(
            levels,
            owners,
            self._steered,
            np.stack([BIN_EDGES, np.append(0.0, np.cumsum(chances))]),
            np.log(chances / BIN_WIDTHS),
            self._log_ratios,
            self.bin_tallies[stream],
        )
        return levels

    def normals(self, stream: str, owners: Integers) -> Floats:
        return -special.ndtri(self.levels(stream, owners))

    def counts(self, stream: str, means: Floats | float, owners: Integers) -> Integers:
        factor = self._steering.factors.get(stream, 1.0)
        means = np.broadcast_to(means, owners.shape)
        counts = self.generator.poisson(np.where(self._steered[owners], factor * means, means))
        drawn, expected = self.total(counts, owners), self.total(means, owners)
        self._log_ratios += drawn * np.log(factor) - (factor - 1) * expected
        self.count_tallies[stream] = self.count_tallies.get(stream, 0) + np.stack([drawn, expected], axis=1)
        return counts

    def total(self, values: Floats | Integers, owners: Integers) -> Floats:
        return np.bincount(owners, values, self.size).astype(float)


@dataclass(frozen=True, eq=False)
class Quantiles:
    """A law as pieces, each uniform from a high to a low value, in falling order."""

    highs: Floats
    lows: Floats
    survivals: Floats
    """The level at which each piece starts, and then 1."""

    @staticmethod
    def of(lows: Floats, highs: Floats, masses: Floats) -> "Quantiles":
        order = np.lexsort((-highs, -lows))
        order = order[masses[order] > 0]
        survivals = np.append(0.0, np.cumsum(masses[order]))
        return Quantiles(highs[order], lows[order], survivals / survivals[-1])

    @staticmethod
    def discrete(values: Floats, weights: Floats) -> "Quantiles":
        return Quantiles.of(values, values, weights)

    @cached_property
    def _guide(self) -> Integers:
        return np.searchsorted(self.survivals[1:-1], np.linspace(0, 1, _GUIDE_SIZE + 1), side="right")

    def __call__(self, levels: Floats) -> Floats:
        values = np.empty(levels.size)
        _look_up(levels, self._guide, self.survivals, self.highs, self.lows, values)
        return values


@kernel
def _steer(
    levels: Floats,
    owners: Integers,
    steered: np.ndarray,
    edges: Floats,
    log_ratios: Floats,
    path_log_ratios: Floats,
    tallies: Floats,
) -> None:
    """Map uniforms from the steered edges (row 1) to the true ones (row 0), and keep the accounts."""
    for item in range(levels.size):
        path = owners[item]
        row = 1 if steered[path] else 0
        found = log_ratios.size - 1
        while levels[item] < edges[row, found]:
            found -= 1
        share = (levels[item] - edges[row, found]) / (edges[row, found + 1] - edges[row, found])
        level = edges[0, found] + share * (edges[0, found + 1] - edges[0, found])
        levels[item] = min(max(level, 1e-300), 1 - 1e-16)
        path_log_ratios[path] += log_ratios[found]
        tallies[path, found] += 1


@kernel
def _look_up(
    levels: Floats, guide: Integers, survivals: Floats, highs: Floats, lows: Floats, values: Floats
) -> None:
    for item in range(levels.size):
        level = levels[item]
        cell = min(int(level * (guide.size - 1)), guide.size - 2)
        first, last = guide[cell], guide[cell + 1]
        while first < last:
            middle = (first + last + 1) // 2
            if survivals[middle] <= level:
                first = middle
            else:
                last = middle - 1
        share = (level - survivals[first]) / max(survivals[first + 1] - survivals[first], 1e-300)
        values[item] = highs[first] + share * (lows[first] - highs[first])

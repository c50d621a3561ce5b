"""The loss of one event or claim under the pricing measure."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from math import ceil, exp

import numpy as np
from scipy import special

from app.numerics.arrays import Complexes, Floats, Integers
from app.products.index_option.draws import Draws, Quantiles
from app.products.index_option.law import Resolution
from app.products.index_option.polynomials import STENCIL, spread
from app.products.product import Progress
from app.risk.distribution import Distribution, Part
from app.risk.families import Gamma

ON_NODE = 2e-12
"""Amounts that agree to this fraction are the same amount."""
_CELLS_PER_NODE = 16
_BREAKS_AT_ONCE = 2**15


class Amount(ABC):
    atomic = False
    """Whether it takes only the values in `atoms`."""
    exponential_bound = 0.0
    """E exp(θY) is finite for θ below this, and for θ ≤ 0."""
    lattice_cost = 1.0
    """The time to put it on a lattice, relative to a plain law."""

    @property
    def atoms(self) -> Floats:
        """Values that have a probability of their own, the likeliest first."""
        return np.empty(0)

    @property
    def kinks(self) -> Floats:
        """Values at which the density is not smooth."""
        return np.empty(0)

    @abstractmethod
    def moments(self) -> Floats:
        """The first four about zero."""

    @abstractmethod
    def cell_tails(self, step: float, size: int, resolution: Resolution) -> Floats:
        """The average of P(Y > y) over each cell from j·step to (j + 1)·step.

        It is the tail of the lattice law that shares each amount between its neighbours, keeping the mean.
        """

    @abstractmethod
    def sample(self, draws: Draws, owners: Integers) -> Floats: ...

    def lattice_variance(self, step: float) -> float:
        """The variance that sharing between neighbours adds."""
        return step**2 / 6

    def excess(self, theta: Complexes) -> Complexes:
        """E exp(θY) − 1 near the real axis, below the exponential bound."""
        return np.full_like(theta, np.inf)


@dataclass(frozen=True, eq=False)
class Severity(Amount):
    """A law tilted to exp(tilt·y) F(dy) / E exp(tilt·Y). Make one with `of`."""

    distribution: Distribution
    tilt: float = 0.0

    @staticmethod
    def of(distribution: Distribution, tilt: float = 0.0) -> "Severity":
        family = distribution.parts[0].family if distribution.parts else None
        if isinstance(family, Gamma) and distribution.closed_log_mgf(0.0) is not None:
            tilted = Gamma(family.shape, family.scale / (1 - tilt * family.scale))
            return Severity(Distribution.continuous(tilted) if tilt else distribution)
        return Severity(distribution, tilt)

    @property
    def atomic(self) -> bool:  # type: ignore[override]
        return not self.distribution.parts

    @property
    def exponential_bound(self) -> float:  # type: ignore[override]
        return self.distribution.exponential_bound - self.tilt

    @property
    def lattice_cost(self) -> float:  # type: ignore[override]
        return max(len(self.distribution.parts), 1)

    @cached_property
    def atoms(self) -> Floats:
        law = self.distribution
        return law.atoms[np.argsort(-law.atom_log_masses - self.tilt * law.atoms, kind="stable")]

    @property
    def kinks(self) -> Floats:
        return np.array([end for part in self.distribution.parts for end in (part.start, part.end)])

    def rule(self, breaks: Floats, order: int = 8) -> tuple[Floats, Floats]:
        """Nodes and probabilities, the atoms last."""
        return self.distribution.rule(breaks, tilt=self.tilt, order=order)

    @cached_property
    def _reach(self) -> float:
        """What lies beyond has no weight."""
        return float(self.rule(np.empty(0), order=1)[0].max()) * 2

    def log_mgf(self, k: float) -> float:
        return self.distribution.log_mgf(self.tilt + k) - self._log_norm

    def moments(self) -> Floats:
        if not self.tilt:
            return np.array([self.distribution.moment(order) for order in range(1, 5)])
        nodes, weights = self.rule(np.empty(0))
        return np.array([weights[weights > 0] @ nodes[weights > 0] ** order for order in range(1, 5)])

    def excess(self, theta: Complexes) -> Complexes:
        if not self.tilt and (known := self.distribution.closed_log_mgf(theta)) is not None:
            return special.expm1(known)

        def at(value: complex) -> complex:
            nodes, logs = self.distribution.log_rule(tilt=self.tilt + value.real)
            return complex(np.exp(logs - self._log_norm + 1j * value.imag * nodes).sum() - 1)

        return np.array([at(value) for value in theta])

    @cached_property
    def _log_norm(self) -> float:
        return self.distribution.log_mgf(self.tilt)

    def _part_rule(self, part: Part, breaks: Floats, order: int) -> tuple[Floats, Floats]:
        nodes, logs = part.log_rule(breaks, self.tilt, order)
        return nodes, np.exp(logs - self._log_norm)

    @cached_property
    def _atom_masses(self) -> Floats:
        """In the distribution's ascending order."""
        law = self.distribution
        return np.exp(law.atom_log_masses + self.tilt * law.atoms - self._log_norm)

    def _pieces(self, breaks: Floats, progress: Progress) -> Iterator[tuple[Floats, Floats]]:
        """`rule` without the atoms, a little at a time: fine grids on many parts would not fit in memory."""
        order, parts = 8 if breaks.size <= 4096 else 6, self.distribution.parts
        edges = np.concatenate([[-np.inf], breaks, [np.inf]])
        starts = range(0, edges.size - 1, _BREAKS_AT_ONCE)
        for number, (part, start) in enumerate(product(parts, starts)):
            some = edges[start : start + _BREAKS_AT_ONCE + 1]
            nodes, weights = self._part_rule(part, some, order)
            inside = slice(*np.searchsorted(nodes, some[[0, -1]]))
            yield nodes[inside], weights[inside]
            progress(number / len(parts) / len(starts))

    def cell_tails(self, step: float, size: int, resolution: Resolution) -> Floats:
        masses, excesses = np.zeros((2, size + 1))

        def add(places: Floats, weights: Floats) -> None:
            cells = places.astype(np.int64)
            masses[:] += np.bincount(cells, weights, size + 1)
            excesses[:] += np.bincount(cells, weights * (places - cells), size + 1)

        breaks = step * np.arange(1.0, size + 1, dtype=float)
        for nodes, weights in self._pieces(breaks[breaks < self._reach + step], resolution.progress):
            add(np.minimum(nodes / step, size), weights)
        places = np.minimum(self.distribution.atoms / step, size)
        nearest = np.rint(places)
        add(np.where(np.abs(places - nearest) <= ON_NODE * nearest, nearest, places), self._atom_masses)
        return (excesses[:size] + np.cumsum(masses[:0:-1])[::-1]) / masses.sum()

    def lattice_variance(self, step: float) -> float:
        nodes, weights = self.rule(step * np.arange(1, 65, dtype=float))
        shares = nodes / step % 1
        return step**2 * float(weights @ np.where(nodes < 64 * step, shares * (1 - shares), 1 / 6))

    def log_grid(self, low: float, high: float, step: float, progress: Progress) -> tuple[float, Floats]:
        """The first of an even grid of log Y, and signed weights on it.

        They integrate a smooth function of log Y that is proportional to Y below `low` and flat above `high`.
        """
        size = ceil((high - low) / step) + 2 * STENCIL
        first = low - STENCIL * step
        pieces = self._pieces(np.exp(first + step * np.arange(size)), progress)
        grid, total = np.zeros(size), 0.0
        for nodes, weights in chain(pieces, [(self.distribution.atoms, self._atom_masses)]):
            places = (np.log(np.clip(nodes, exp(low), exp(high))) - first) / step
            grid += spread(places, weights * np.minimum(nodes / exp(low), 1), size)
            total += weights.sum()
        return first, grid / total

    def _cells(self, part: Part) -> tuple[Floats, Floats, Floats]:
        """The ends and the exact masses of cells so narrow that the part's density is flat on each."""
        ends = [end for end in (part.start, part.end) if end < np.inf]
        coarse = np.union1d(self._part_rule(part, np.empty(0), 8)[0], ends)
        places = np.arange((coarse.size - 1) * _CELLS_PER_NODE + 1) / _CELLS_PER_NODE
        edges = np.unique(np.interp(places, np.arange(coarse.size), coarse))
        nodes, weights = self._part_rule(part, edges, 3)
        cells = np.clip(np.searchsorted(edges, nodes) - 1, 0, edges.size - 2)
        return edges[:-1], edges[1:], np.bincount(cells, weights, edges.size - 1).astype(float)

    @cached_property
    def quantiles(self) -> Quantiles:
        law = self.distribution
        pieces = [*map(self._cells, law.parts), (law.atoms, law.atoms, self._atom_masses)]
        return Quantiles.of(*map(np.concatenate, zip(*pieces, strict=True)))

    def sample(self, draws: Draws, owners: Integers) -> Floats:
        return self.quantiles(draws.levels("severity", owners))

"""An exceedance curve, with its jumps kept apart from its continuous part so that ties come out exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from app.numerics.arrays import Floats
from app.risk.panel_density import NODES, PanelDensity

TIE = 1e-12
"""Amounts this close, relative to their size, are equal: 0.1 + 0.2 does not exceed 0.3."""
SMALLEST_PROBABILITY = 1e-200
_BLOCK = 100_000


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The law of a non-negative amount, up to some top. What is not an atom or diffuse is mass at 0."""

    atoms: Floats = field(default_factory=_empty)
    """Positive and ascending."""
    masses: Floats = field(default_factory=_empty)
    diffuse: Callable[[Floats], Floats] | None = None
    """The mass above x that is not in the atoms."""
    breaks: Floats = field(default_factory=_empty)
    """Ascending points between which `diffuse` is close to a polynomial."""
    origin: float = 0.0
    """What was subtracted from the amounts, which sets the size of their round-off."""
    support: tuple[float, float] = (0.0, inf)
    grainy: bool = False
    """Whether `diffuse` stands in for atoms too many to list."""
    spiky: bool = False
    """Whether `diffuse` has mass that a lattice could take for one more of the atoms."""

    @staticmethod
    def of_amounts(amounts: Floats, weights: Floats, origin: float = 0.0) -> Exceedance:
        """Amounts with their probabilities. What these leave of 1 is at 0."""
        kept = (amounts > 0) & (weights > 0)
        atoms, places = np.unique(amounts[kept], return_inverse=True)
        masses = np.bincount(places, weights[kept], atoms.size).astype(float)
        support = atoms[0] if masses.sum() > 1 - 1e-12 else 0.0, atoms.max(initial=0.0)
        return Exceedance(atoms, masses, origin=origin, support=support)

    @cached_property
    def _atom_tails(self) -> Floats:
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)

    def tie(self, x: float | Floats) -> float | Floats:
        return TIE * (x + self.origin)

    def diffuse_above(self, x: ArrayLike) -> Floats:
        points = np.atleast_1d(np.asarray(x, float))
        if not self.diffuse:
            return np.zeros(points.shape)
        if points.size <= _BLOCK:
            return self.diffuse(points)
        return np.concatenate(
            [self.diffuse(points[at : at + _BLOCK]) for at in range(0, points.size, _BLOCK)]
        )

    def above(self, x: ArrayLike, *, ties: int = 1) -> Floats:
        """P(amount > x). `ties` of −1 counts an amount equal to x too, and 0 compares exactly."""
        points = np.atleast_1d(np.asarray(x, float))
        total = self.diffuse_above(points)
        if self.atoms.size:
            total = (
                total
                + self._atom_tails[np.searchsorted(self.atoms, points + ties * self.tie(points), "right")]
            )
        return np.minimum(np.maximum(total, 0.0), 1.0)

    def excess_over(self, attachment: float) -> Exceedance:
        """The law of max(amount − attachment, 0)."""
        kept, diffuse = self.atoms > attachment + self.tie(attachment), self.diffuse
        return Exceedance(
            self.atoms[kept] - attachment,
            self.masses[kept],
            diffuse and (lambda x: diffuse(x + attachment)),
            self.breaks[self.breaks > attachment] - attachment,
            self.origin + attachment,
            (max(self.support[0] - attachment, 0.0), max(self.support[1] - attachment, 0.0)),
            self.grainy,
            self.spiky,
        )

    def diffuse_table(self, top: float) -> PanelDensity:
        """`diffuse` as polynomials up to the top, so that `mass_above` is its integral."""
        edges = np.concatenate([[0.0], self.breaks[(self.breaks > 0) & (self.breaks < top)], [top]])
        nodes = edges[:-1, None] + np.diff(edges)[:, None] * NODES
        return PanelDensity(edges, self.diffuse_above(nodes.ravel()).reshape(nodes.shape))


def atom_cell_means(atoms: Floats, masses: Floats, step: float, cells: int) -> Floats:
    """The mean over each cell of the mass above x: the tail of the atoms, each shared between two points."""
    places = np.minimum(atoms / step, cells)
    whole = places.astype(np.int64)
    tails = np.cumsum(np.bincount(whole, masses, cells + 1)[:0:-1])[::-1]
    return np.asarray(tails + np.bincount(whole, masses * (places - whole), cells + 1)[:cells], float)

"""A density that is a polynomial on each of many panels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.numerics.quadrature import unit_rule

NODES, WEIGHTS = unit_rule(12)
_TO_POWERS = np.linalg.inv(np.vander(2 * NODES - 1))


def interpolation(places: Floats) -> Floats:
    """Weights, on a last axis, that take values at NODES to values at places in [0, 1]."""
    powers = np.vander(2 * places.ravel() - 1, NODES.size)
    return (powers @ _TO_POWERS).reshape(*places.shape, NODES.size)


_TO_MEAN_ABOVE = _TO_POWERS @ (WEIGHTS @ interpolation(NODES[:, None] + np.outer(1 - NODES, NODES)))


@dataclass(frozen=True, eq=False)
class PanelDensity:
    """Row i of `values` is the density at NODES between edges i and i + 1. It is 0 outside the edges."""

    edges: Floats
    values: Floats

    @cached_property
    def tails(self) -> Floats:
        """The mass above each edge."""
        masses = np.diff(self.edges) * (self.values @ WEIGHTS)
        return np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    @cached_property
    def _density_powers(self) -> Floats:
        return _TO_POWERS @ self.values.T

    @cached_property
    def _mean_above_powers(self) -> Floats:
        return _TO_MEAN_ABOVE @ self.values.T

    def _panels(self, x: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], x, side="right")

    def _polynomial(self, powers: Floats, panels: Integers, x: Floats) -> Floats:
        low, high = self.edges[panels], self.edges[panels + 1]
        place = ((x - low) + (x - high)) / (high - low)
        total = powers[0][panels]
        for row in powers[1:]:
            total *= place
            total += row[panels]
        return np.maximum(total, 0.0)

    def _mass_within(self, panels: Integers, x: Floats) -> Floats:
        return (self.edges[panels + 1] - x) * self._polynomial(self._mean_above_powers, panels, x)

    def density(self, x: Floats) -> Floats:
        inside = np.clip(x, self.edges[0], self.edges[-1])
        return np.where(x == inside, self._polynomial(self._density_powers, self._panels(x), inside), 0.0)

    def mass_above(self, x: Floats) -> Floats:
        inside = np.clip(x, self.edges[0], self.edges[-1])
        panels = self._panels(inside)
        return self.tails[panels + 1] + self._mass_within(panels, inside)

    def point_below(self, mass: Floats) -> Floats:
        """The point above which the given mass lies, by Newton's method inside its panel."""
        panels = np.searchsorted(-self.tails[1:-1], -mass.ravel(), side="left")
        wanted = mass.ravel() - self.tails[panels + 1]
        low, high = self.edges[panels], self.edges[panels + 1]
        whole = np.maximum(self.tails[panels] - self.tails[panels + 1], 1e-300)
        x = high - (high - low) * np.clip(wanted, 0, whole) / whole
        # Within a sliver the start will do, and keeps quadrature panels wider than round-off.
        sliver = high - low < 2e-9 * low
        x[sliver] = low[sliver]
        moving = np.flatnonzero(~sliver)
        for _ in range(30):
            here, start = panels[moving], x[moving]
            slope = np.maximum(self._polynomial(self._density_powers, here, start), 1e-300)
            reach = (high[moving] - low[moving]) / 2
            step = np.clip(self._mass_within(here, start) - wanted[moving], -reach * slope, reach * slope)
            x[moving] = np.clip(start + step / slope, low[moving], high[moving])
            moving = moving[np.abs(x[moving] - start) > 1e-7 * reach]
            if not moving.size:
                break
        return x.reshape(mass.shape)

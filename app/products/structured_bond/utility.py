"""Utilities for the two-dimensional solver. Any increasing concave one on the real line is one class here."""

from dataclasses import dataclass
from math import asinh, hypot, log
from typing import Protocol

import numpy as np
from scipy import special

from app.numerics.arrays import Floats


class SurplusUtility(Protocol):
    """A utility u, seen from the present surplus x. A value too large for a float is infinite."""

    @property
    def power(self) -> float:
        """−u grows as this power of a very large loss. It matters only for claims with a heavy tail."""

    def value(self, gains: Floats) -> Floats:
        """(u(x + gain) − u(x)) / u′(x), which is about the gain while that is small."""

    def width(self, low: float, high: float) -> float:
        """The span of surplus over which u′ changes shape, between these gains. It sets the first grid."""

    def absolute(self, values: Floats) -> Floats:
        """The expected utility that an expected `value` stands for."""


_overflowing = np.errstate(over="ignore", invalid="ignore")


@dataclass(frozen=True)
class Sahara:
    """With surplus − threshold = β·sinh(a), u′ = (β·exp(a))^−α."""

    alpha: float
    beta: float
    excess: float
    """The present surplus less the threshold."""

    @property
    def power(self) -> float:
        return self.alpha + 1

    @_overflowing
    def value(self, gains: Floats) -> Floats:
        start, shifts = self.excess / self.beta, gains / self.beta
        ends, angle = start + shifts, asinh(start)
        # The change in the angle, in a form that does not cancel when the gain is small.
        across = ends * hypot(1, start) + start * np.hypot(1, ends)
        alike = ends * start > 0
        turns = np.where(
            alike,
            np.arcsinh(shifts * ((ends + start) / np.where(alike, across, 1.0))),
            np.arcsinh(ends) - angle,
        )
        rising = np.exp(angle) * special.exprel((1 - self.alpha) * turns)
        return self.beta / 2 * turns * (rising + np.exp(-angle) * special.exprel(-self.power * turns))

    def width(self, low: float, high: float) -> float:
        return hypot(self.beta, max(self.excess + low, -self.excess - high, 0.0)) / (1 + self.alpha / 3)

    @_overflowing
    def absolute(self, values: Floats) -> Floats:
        """With u = 0 at the threshold."""
        marginal = np.exp(-self.alpha * (log(self.beta) + asinh(self.excess / self.beta)))
        return marginal * (values - self.value(np.array(-self.excess)))

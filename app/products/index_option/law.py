"""What a model offers to the methods: the law of the index I at maturity, seen three ways."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.numerics.arrays import Complexes, Floats
from app.products.index_option.draws import Draws
from app.products.product import Progress

ROUND_OFF = 4e-12
"""Of a probability that comes out of a damped transform."""


@dataclass(frozen=True, eq=False)
class Puts:
    """All that a payoff needs of the law at each strike k."""

    values: Floats
    """E max(k − I, 0)."""
    below: Floats
    """P(I < k)."""
    nearby: Floats | float = 0.0
    """The probability so near k that a grid may have put it on the wrong side."""
    round_off: float = ROUND_OFF
    coarseness: float = 0.0
    """What the leading error is proportional to, if that is not the square of the step."""
    lumps: Floats | float = 0.0
    """The error in `below` from atoms between nodes near k, which refinement need not reveal."""

    def plus(self, other: "Puts", weight: float = 1.0) -> "Puts":
        return Puts(
            self.values + weight * other.values,
            self.below + weight * other.below,
            self.nearby + weight * other.nearby,
            max(self.round_off, other.round_off),
            self.coarseness,
            self.lumps + weight * other.lumps,
        )

    @staticmethod
    def certain(index: float, strikes: Floats) -> "Puts":
        return Puts(np.maximum(strikes - index, 0), (strikes > index + 4e-16 * index).astype(float))


@dataclass(frozen=True)
class Resolution:
    """How finely to compute. Each level halves every step."""

    level: int
    progress: Progress
    """Told the fraction done of this level."""

    @property
    def order(self) -> int:
        """Nodes on each panel of a quadrature."""
        return 6 + 2 * min(self.level, 6)


class IndexLaw(ABC):
    least: float
    """I is never less."""

    @abstractmethod
    def refinements(self, strikes: Floats, progress: Progress) -> Iterator[Puts]:
        """The transform, inverted at ascending strikes above `least` on at least four ever finer grids.

        The error of each is about a quarter of the one before, unless they state their coarseness. They end
        when time or memory would run out. `progress` is told the fraction done of the grid in hand.
        """

    def split_digital(self, strike: float, progress: Progress) -> tuple[float, "IndexLaw", float]:
        """P(I < strike) as an exact part, plus what lies below another strike in what is left of the law."""
        return 0.0, self, strike

    @abstractmethod
    def cumulants(self) -> Floats:
        """The first four of I, infinite where they do not exist."""

    @abstractmethod
    def sample(self, draws: Draws) -> Floats:
        """I on each path."""

    @property
    def doubled_step(self) -> "IndexLaw | None":
        """If `sample` steps through time, a law that makes the same draws and takes steps twice as long."""
        return None

    @cached_property
    def mean(self) -> float:
        return float(self.cumulants()[0])

    @property
    def exponential_bound(self) -> float:
        """E exp(θI) is infinite beyond this θ, if not sooner."""
        return 0.0

    def cumulant_function(self, theta: Complexes) -> Complexes:
        """log E exp(θ(I − least)) near the real axis, below the bound; not finite where it does not exist."""
        return np.full_like(theta, np.inf)

    @property
    @abstractmethod
    def path_seconds(self) -> float:
        """The rough time to sample one path."""

    @abstractmethod
    def transform_seconds(self, strikes: int) -> float:
        """The rough time for the first four refinements."""

    def strikes_seconds(self, strikes: Floats) -> float:
        """The same for a price, whose strikes are known."""
        return self.transform_seconds(strikes.size)

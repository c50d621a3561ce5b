"""A binomial tree of one-period interest rates, and the steps forward and back on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from app.numerics.arrays import Floats
from app.products.coupon_bond.request import RateTree


@dataclass(frozen=True, eq=False)
class Tree:
    interest: list[Floats]
    """By level and node, what 1 earns in the period that starts there."""
    up_probability: float
    recombines: bool

    @classmethod
    def of(cls, rates: RateTree, period_length: float, levels: int) -> Self:
        interest = [np.array(level) * period_length for level in rates.rates[:levels]]
        return cls(interest, rates.up_probability, rates.recombines)

    def without_interest(self) -> "Tree":
        """The tree whose state prices are this one's probabilities."""
        return Tree([np.zeros_like(level) for level in self.interest], self.up_probability, self.recombines)

    @property
    def _children(self) -> tuple[slice, slice]:
        """Where a level's up moves and down moves land in the next."""
        return (slice(-1), slice(1, None)) if self.recombines else (slice(0, None, 2), slice(1, None, 2))

    def step_forward(self, weights: Floats) -> Floats:
        """Spread weights, whose last axis is a level, over the next level."""
        ups, downs = self._children
        nodes = weights.shape[-1]
        spread = np.zeros((*weights.shape[:-1], nodes + 1 if self.recombines else 2 * nodes))
        spread[..., ups] = self.up_probability * weights
        spread[..., downs] += (1 - self.up_probability) * weights
        return spread

    def step_back(self, values: Floats) -> Floats:
        """The expectation of a level's values at each node of the level before."""
        ups, downs = self._children
        return self.up_probability * values[..., ups] + (1 - self.up_probability) * values[..., downs]

    @cached_property
    def state_prices(self) -> list[Floats]:
        """By level and node, today's price of 1 paid at the end of a period that starts there."""
        prices = [1 / (1 + self.interest[0])]
        for interest in self.interest[1:]:
            prices.append(self.step_forward(prices[-1]) / (1 + interest))
        return prices

    def walk(self, chances: Sequence[Floats], *, survives: bool) -> Iterator[Floats]:
        """Each level's state prices in three rows: calm, hit in this period, and stopped before it.

        Past the last of the chances nothing is hit. A bond that `survives` a hit is never stopped.
        """
        live, stopped = np.ones(1), np.zeros(1)
        for level, interest in enumerate(self.interest):
            chance = chances[level] if level < len(chances) else 0.0
            prices = np.array([live * (1 - chance), live * chance, stopped]) / (1 + interest)
            yield prices
            calm, hit, stopped = self.step_forward(prices)
            live, stopped = (calm + hit, stopped) if survives else (calm, stopped + hit)

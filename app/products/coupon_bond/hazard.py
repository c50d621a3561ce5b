"""The chance of a catastrophe in each period, and what it makes a payment of 1 worth today."""

from dataclasses import dataclass
from itertools import accumulate
from math import fsum

import numpy as np

from app.numerics.arrays import Floats
from app.products.coupon_bond.request import (
    Catastrophe,
    CatastropheByNode,
    CatastropheByPeriod,
    GradedCatastrophe,
    MarkovCatastrophe,
)
from app.products.coupon_bond.tree import Tree


@dataclass(frozen=True, eq=False)
class Exposure:
    """Present values of 1 paid at the end of each period of the bond, which is the last axis.

    Leading axes, if any, run over scenarios.
    """

    calm: Floats
    """Paid if the bond is live and the period has no catastrophe."""
    hit: Floats
    """Paid if the bond is live and the period has one."""
    calm_interest: Floats
    """As `calm`, but what is paid is that period's floating interest on 1."""
    hit_interest: Floats
    """As `hit`, likewise."""
    missed: Floats
    """Of 1 paid in the term structure's last period, if the bond did not mature with a calm period."""
    by_last_node: Floats | None = None
    """The last period's `calm` and `hit` by node, where the chance depends on the node."""


@dataclass(frozen=True, eq=False)
class Hazard:
    """Chances that are independent of interest rates."""

    after_calm: Floats
    """By period, the chance of a catastrophe if the period before had none."""
    after_hit: float | None = None
    """The chance if the period before had one, where that differs."""

    def from_period(self, passed: int) -> "Hazard":
        return Hazard(self.after_calm[passed:], self.after_hit)

    @property
    def trigger_probability(self) -> float:
        return min(float(self._calm_and_hit(survives=False)[1].sum()), 1.0)

    def exposure(self, discounts: Floats, *, survives: bool) -> Exposure:
        """`discounts` start with today's. A bond that `survives` stays live after a catastrophe."""
        calm, hit = self._calm_and_hit(survives=survives)
        periods = calm.shape[-1]
        ends = discounts[..., 1 : periods + 1]
        interest = discounts[..., :periods] - ends
        missed = hit[..., -1] if survives else hit.sum(axis=-1)
        return Exposure(calm * ends, hit * ends, calm * interest, hit * interest, missed * discounts[..., -1])

    def _calm_and_hit(self, *, survives: bool) -> tuple[Floats, Floats]:
        chances, after_hit = self.after_calm, self.after_hit
        if not survives:
            calm: Floats = (1 - chances).cumprod(axis=-1)
            hit = chances.copy()
            hit[..., 1:] *= calm[..., :-1]
            return calm, hit
        if after_hit is not None:
            steps = accumulate(chances.tolist(), lambda hit, chance: hit * after_hit + (1 - hit) * chance)
            chances = np.array(list(steps))
        return 1 - chances, chances


@dataclass(frozen=True, eq=False)
class NodeHazard:
    """Chances that depend on the node of a tree of interest rates."""

    chances: list[Floats]

    def exposure(self, tree: Tree, *, survives: bool) -> Exposure:
        periods = len(self.chances)
        levels = list(tree.walk(self.chances, survives=survives))
        calm, hit = np.array([level[:2].sum(axis=1) for level in levels[:periods]]).T
        interest = np.array([levels[number][:2] @ tree.interest[number] for number in range(periods)])
        return Exposure(
            calm, hit, interest[:, 0], interest[:, 1], levels[-1][1:].sum(), levels[periods - 1][:2]
        )

    def trigger_probability(self, tree: Tree) -> float:
        """Under the forward measure of maturity, which is the pricing measure on a tree without interest."""
        at_maturity = list(tree.walk(self.chances, survives=False))[len(self.chances) - 1]
        return min(float(at_maturity[1:].sum() / at_maturity.sum()), 1.0)


def hazard_of(catastrophe: Catastrophe, periods: int) -> Hazard | NodeHazard:
    if isinstance(catastrophe, CatastropheByNode):
        return NodeHazard([np.array(level) for level in catastrophe.probabilities])
    if isinstance(catastrophe, CatastropheByPeriod):
        return Hazard(np.array(catastrophe.probabilities))
    if isinstance(catastrophe, MarkovCatastrophe):
        chances = [catastrophe.first] + [catastrophe.after_calm] * (periods - 1)
        return Hazard(np.array(chances), catastrophe.after_catastrophe)
    if isinstance(catastrophe, GradedCatastrophe):
        return Hazard(np.full(periods, min(fsum(each.probability for each in catastrophe.severities), 1.0)))
    return Hazard(np.full(periods, catastrophe.probability))

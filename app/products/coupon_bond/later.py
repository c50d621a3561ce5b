"""The price just after a later coupon date n, given no catastrophe so far (Cox and Pedersen, equation 32).

It is today's formula with P(n, k) for P(k), and chances conditional on τ > n. On a tree that sum is built
by stepping back from maturity. The right to convert is left out, since it depends on the share price then.
"""

from dataclasses import dataclass

import numpy as np

from app.numerics.arrays import Floats
from app.products.coupon_bond import short_rate
from app.products.coupon_bond.bond import Bond
from app.products.coupon_bond.hazard import Hazard, NodeHazard
from app.products.coupon_bond.short_rate import ShortRate
from app.products.coupon_bond.tree import Tree
from app.products.product import Progress

_DEVIATIONS = np.array([2.0, 1.0, 0.0, -1.0, -2.0])


@dataclass(frozen=True, eq=False)
class States:
    """The interest rates that one date can see, and the price at each."""

    rates: Floats
    prices: Floats


def later_prices(bond: Bond, hazard: Hazard | NodeHazard, progress: Progress) -> list[States]:
    """One entry for the start of each period."""
    dynamics, periods = bond.rates.dynamics, bond.contract.periods
    if isinstance(dynamics, Tree):
        return _on_tree(bond, hazard, dynamics, progress)
    assert isinstance(hazard, Hazard)
    if dynamics is None:
        return _on_curve(bond, hazard, progress)
    rates = short_rate.likely_rates(dynamics, bond.rates.times[:periods], _DEVIATIONS)
    states = []
    for passed, row in enumerate(rates):
        progress(passed / periods)
        distinct = row[np.append(True, row[1:] < row[:-1])]
        states.append(States(distinct, at_short_rates(bond, hazard, dynamics, passed, distinct)))
    return states


def at_short_rates(bond: Bond, hazard: Hazard, model: ShortRate, passed: int, rates: Floats) -> Floats:
    times = bond.rates.times[: bond.rates.times.size - passed]
    return _prices(bond, hazard, passed, np.exp(short_rate.log_discounts(model, times, rates)))


def _prices(bond: Bond, hazard: Hazard, passed: int, discounts: Floats) -> Floats:
    exposure = hazard.from_period(passed).exposure(discounts, survives=bond.survives)
    return bond.present_values(exposure).sum(axis=-1)


def _on_curve(bond: Bond, hazard: Hazard, progress: Progress) -> list[States]:
    discounts, periods = bond.rates.discounts, bond.contract.periods
    forwards = bond.rates.forward_interest / bond.contract.period_length
    states = []
    for passed in range(periods):
        progress(passed / periods)
        prices = _prices(bond, hazard, passed, discounts[None, passed:] / discounts[passed])
        states.append(States(forwards[passed : passed + 1], prices))
    return states


def _on_tree(bond: Bond, hazard: Hazard | NodeHazard, tree: Tree, progress: Progress) -> list[States]:
    contract, grades = bond.contract, bond.grades
    chances = hazard.chances if isinstance(hazard, NodeHazard) else hazard.after_calm.tolist()
    repeat = hazard.after_hit if isinstance(hazard, Hazard) else None

    # What is left after the payment at the end of a period, by the node at which that period starts.
    stopped = np.full(tree.interest[-1].size, bond.safe_principal)
    for interest in reversed(tree.interest[contract.periods :]):
        stopped = tree.step_back(stopped / (1 + interest))
    after_calm, after_hit = np.full(stopped.size, contract.face), stopped

    states = []
    for level in reversed(range(contract.periods)):
        progress(1 - level / contract.periods)
        interest, chance = tree.interest[level], chances[level]
        coupon = bond.coupon_due(interest)
        calm = (coupon + after_calm) / (1 + interest)
        hit = (grades.mean_recovery * coupon + grades.mean_cash + after_hit) / (1 + interest)
        prices = (1 - chance) * calm + chance * hit
        states.append(States(interest / contract.period_length, prices))
        if not bond.survives:
            shaken = after_hit / (1 + interest)
        else:
            shaken = prices if repeat is None else (1 - repeat) * calm + repeat * hit
        if level:
            after_calm, after_hit = tree.step_back(prices), tree.step_back(shaken)
    return states[::-1]

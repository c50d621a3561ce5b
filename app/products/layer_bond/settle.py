"""Refines a period's loss until its figures stand still, and measures what error is left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from app.numerics.arrays import Floats
from app.products.layer_bond.exceedance import Exceedance
from app.products.layer_bond.profile import Profile
from app.products.layer_bond.quotes import Rule
from app.products.layer_bond.random_sum import RandomSum

ROUND_OFF = 2e-14
_MOST_PANELS = 4096


@dataclass(frozen=True)
class Settled:
    best: Profile
    rival: Profile
    errors: Floats
    """As `by_kind` gives them."""
    rules: Sequence[Rule]
    repricing_error: float
    """Of the rules that only check something, and are not part of `errors`."""


def figures(profile: Profile, rules: Sequence[Rule] = ()) -> Floats:
    basics = [profile.expected_loss, profile.attachment_probability, profile.exhaustion_probability]
    return np.array(basics + [rule(profile) for rule in rules])


def by_kind(errors: Floats) -> Floats:
    """Of the errors of `figures`, the largest among the integrals, and the larger of the probabilities'."""
    return np.array([max(errors[0], errors[3:].max(initial=0.0)), errors[1:3].max()])


def measured_error(best: Floats, rival: Floats, coarsest: Floats) -> Floats:
    """From the last two changes. A slow fall is summed as a series, and a sudden one is not trusted."""
    last, before = np.abs(best - rival), np.abs(rival - coarsest)
    creeping = ((best > rival) == (rival > coarsest)) & (last < 1.01 * before)
    series = 2 * last / np.maximum(before - last, last / np.where(creeping, 2000, 5) + 1e-300)
    return np.maximum(last * np.maximum(series, 2.0), before / 32) + ROUND_OFF


def _refine(total: RandomSum, misses: Floats) -> bool:
    poor = misses > 1
    bands = total.unsettled_bands(
        at_start=bool(poor[1]), at_end=bool(poor[2]), between=bool(poor[0] or poor[3:].any())
    )
    return total.refine(1 if misses.max() < 4 else 2, bands)


def settle(
    source: Exceedance | RandomSum,
    principal: float,
    tolerances: Floats,
    panels: int = 16,
    rules: Sequence[Rule] = (),
    checks_for: Callable[[Profile], Sequence[Rule]] = lambda profile: (),
) -> Settled:
    """The loss of principal whose erosion is given, or is what a random sum has above its start.

    The tolerances are for the integrals and for the probabilities.
    """
    history = [inf, inf]
    while True:
        if isinstance(source, RandomSum):
            erosions = [source.curve(rank).excess_over(source.start) for rank in range(3)]
        else:
            erosions = [source] * 3
        profiles = [Profile.of(each, principal, panels, rank) for rank, each in enumerate(erosions)]
        every = [*rules, *checks_for(profiles[0])]
        best, rival, coarsest = (figures(profile, every) for profile in profiles)
        errors = measured_error(best, rival, coarsest)
        grainy = isinstance(source, RandomSum) and source.grainy
        if isinstance(source, RandomSum):
            if source.kinked:  # The error is then of first order and erratic: two lattices may agree by luck.
                errors[1:3] = np.maximum(errors, np.abs(rival - coarsest))[1:3]
            errors[1:3] += source.graininess()
        misses = errors / tolerances[[0, 1, 1] + [0] * len(every)]
        own = 3 + len(rules)
        worst = misses[:own].max() if misses[:own].max() > 1 else misses.max()
        # Atoms come and go from view, but any other error that has stopped falling is round-off.
        stalled = not grainy and history[-2] / 1.2 < worst < 1.2 * history[-2] and worst < 1.2 * history[-1]
        history.append(worst)
        if worst > 1 and not stalled:
            refined = isinstance(source, RandomSum) and _refine(source, misses)
            if refined or (panels < _MOST_PANELS and not grainy):
                panels = max(min(4 * panels, _MOST_PANELS), panels)
                continue
        repricing = float(errors[own:].max(initial=0.0))
        return Settled(profiles[0], profiles[1], by_kind(errors[:own]), rules, repricing)

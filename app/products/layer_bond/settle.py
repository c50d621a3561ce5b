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
    error: float
    rules: Sequence[Rule]
    repricing_error: float
    """Of the rules that only check something, and are not part of `error`."""


def figures(profile: Profile, rules: Sequence[Rule] = ()) -> Floats:
    basics = [profile.expected_loss, profile.attachment_probability, profile.exhaustion_probability]
    return np.array(basics + [rule(profile) for rule in rules])


def measured_error(best: Floats, rival: Floats, coarsest: Floats) -> Floats:
    """From the last two changes. A slow fall is summed as a series, and a sudden one is not trusted."""
    last, before = np.abs(best - rival), np.abs(rival - coarsest)
    creeping = ((best > rival) == (rival > coarsest)) & (last < 1.01 * before)
    series = 2 * last / np.maximum(before - last, last / np.where(creeping, 2000, 5) + 1e-300)
    return np.maximum(last * np.maximum(series, 2.0), before / 32) + ROUND_OFF


def _refine(total: RandomSum, errors: Floats, tolerance: float) -> bool:
    poor = errors > tolerance
    bands = total.unsettled_bands(
        at_start=bool(poor[1]), at_end=bool(poor[2]), between=bool(poor[0] or poor[3:].any())
    )
    return total.refine(1 if errors.max() < 4 * tolerance else 2, bands)


def settle(
    source: Exceedance | RandomSum,
    principal: float,
    tolerance: float,
    panels: int = 16,
    rules: Sequence[Rule] = (),
    checks_for: Callable[[Profile], Sequence[Rule]] = lambda profile: (),
) -> Settled:
    """The loss of principal whose erosion is given, or is what a random sum has above its start."""
    history = [inf, inf]
    while True:
        if isinstance(source, RandomSum):
            erosions = [source.curve(rank).excess_over(source.start) for rank in range(3)]
        else:
            erosions = [source] * 3
        profiles = [Profile.of(each, principal, panels, rank) for rank, each in enumerate(erosions)]
        every = [*rules, *checks_for(profiles[0])]
        errors = measured_error(*(figures(profile, every) for profile in profiles))
        grainy = isinstance(source, RandomSum) and source.grainy
        if isinstance(source, RandomSum):
            errors[1:3] += source.graininess()
        error, repricing = (float(each.max(initial=0.0)) for each in np.split(errors, [3 + len(rules)]))
        worst = error if error > tolerance else max(error, repricing)
        # Atoms come and go from view, but any other error that has stopped falling is round-off.
        stalled = not grainy and history[-2] / 1.2 < worst < 1.2 * history[-2] and worst < 1.2 * history[-1]
        history.append(worst)
        if worst > tolerance and not stalled:
            refined = isinstance(source, RandomSum) and _refine(source, errors, tolerance)
            if refined or (panels < _MOST_PANELS and not grainy):
                panels = max(min(4 * panels, _MOST_PANELS), panels)
                continue
        return Settled(profiles[0], profiles[1], error, rules, repricing)

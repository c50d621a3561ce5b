"""Indifference prices from expected utilities, refined until the levels of resolution agree.

Write J_n(x; π) for expected utility at surplus x with n tranches issued and retention π. With x_n the
surplus plus the first n prices, the next price h solves

    J_{n+1}(x_n + h; 1) = max over π of J_n(x_n; π).

Its retention cost solves the same with J_n on the left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from app.numerics.arrays import Floats
from app.numerics.extrapolation import richardson
from app.products.structured_bond.exponential import chances
from app.products.structured_bond.generator import Recoveries
from app.products.structured_bond.modes import ORDER, Resolution
from app.products.structured_bond.passage import PassageSolver
from app.products.structured_bond.retention import Retention, best_retention
from app.products.structured_bond.ripples import Ripples

_LAST_LEVEL, _LAST_TIME_LEVEL = 24, 18
_FIRST_TIME_TRIAL = 8
_SAFETY = 4.0


class Outlook(Protocol):
    """Expected utility at one retention, as a score that rises with it."""

    def scores(self, count: int, gains: Floats) -> Floats:
        """With `count` tranches issued, over times left, distances, and gains on the present surplus."""

    def doubts(self, count: int, gain: float) -> tuple[float, float]:
        """The errors in a score that comparing levels does not show, and those from the modes of surplus."""


class Valuer(Protocol):
    def outlook(
        self, retention: float, counts: tuple[int, ...], resolution: Resolution, grid: tuple[Floats, Floats]
    ) -> Outlook:
        """Solve for these numbers of tranches issued, over times left and distances."""

    def sharpened(self) -> Valuer | None:
        """The same with more modes of surplus, if there can be more."""

    def expected_utility(self, scores: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Quote:
    """What one level of resolution gives."""

    figures: Floats
    """Rows of prices, retention costs, expected losses in money, and the trigger probability × the faces."""
    retentions: list[Retention]
    doubts: Floats
    surplus_doubts: Floats


@dataclass(frozen=True, eq=False)
class Prices:
    figures: Floats
    retentions: list[float]
    error: float


def _first_level(tolerance: float) -> int:
    return 1 if tolerance > 1e-3 else 2 if tolerance > 1e-7 else 3


def quote(
    solver: PassageSolver,
    valuer: Valuer,
    resolution: Resolution,
    guesses: list[Retention] | None,
    search: bool,
) -> Quote:
    """Price every tranche at one resolution. Without `search`, the retentions stay as guessed."""
    deal = solver.deal
    faces, grid = deal.payouts.faces, (np.array([deal.term]), np.array([deal.distance]))
    whole = valuer.outlook(1.0, tuple(range(faces.size + 1)), resolution, grid)
    figures, doubts, retentions, gain = np.empty((4, faces.size)), np.empty((2, faces.size)), [], 0.0
    for count, face in enumerate(faces):
        outlooks = {1.0: whole}

        def score(share: float, count: int = count, gain: float = gain, known: dict = outlooks) -> float:
            if share not in known:
                known[share] = valuer.outlook(share, (count,), resolution, grid)
            return known[share].scores(count, np.array([gain])).item()

        guess = guesses[count] if guesses else None
        if guess and not search:
            best = Retention(guess.share, score(guess.share), guess.probe)
        else:
            slack = 10 * resolution.tolerance * face * _slope(whole, count, gain, face)
            best = best_retention(score, slack, guess)
        cost = max(_indifferent(whole, count, best.score, gain, face), 0.0) if best.share < 1 else 0.0
        price = cost + min(max(_indifferent(whole, count + 1, best.score, gain + cost, face), 0.0), face)
        nearest = outlooks[min(outlooks, key=lambda share: abs(share - best.share))]
        both = np.add(nearest.doubts(count, gain), whole.doubts(count + 1, gain + price))
        slope = _slope(whole, count + 1, gain + price, face)
        doubts[:, count] = both / slope
        if count:  # An error in the earlier prices moves the surplus at which this one is found.
            doubts[:, count] += min(abs(_slope(nearest, count, gain, face) / slope - 1), 1e6) * doubts[
                :, :count
            ].sum(1)
        doubts[0, count] += 4e-16 * (gain + price + abs(deal.margin) * deal.term)
        figures[:2, count] = price, cost
        retentions.append(best)
        gain += price
    found = chances(solver, 0.0, Recoveries(deal.payouts, 0.0), resolution, grid)
    triggered = -np.expm1(found.log_survival.item()) * faces
    figures[2:] = triggered - found.recoveries.ravel() * deal.payouts.at_kinks[:, 0], triggered
    return Quote(figures, retentions, np.maximum(doubts[0], found.recovery_noise * faces), doubts[1])


def _slope(outlook: Outlook, count: int, gain: float, face: float) -> float:
    """How fast the score rises with surplus."""
    step = max(1e-3 * face, 1e-6 * abs(gain))
    while True:
        below, above = outlook.scores(count, np.array([gain - step, gain + step])).ravel()
        if above - below > 1e-10 * abs(above) or step > 1e200:
            return max(float(above - below) / (2 * step), 1e-200)
        step *= 1e3


def _indifferent(outlook: Outlook, count: int, target: float, gain: float, face: float) -> float:
    """The sum that must be added to the gain for the score to reach the target; 0 if it is there."""

    def excess(amount: float) -> float:
        return outlook.scores(count, np.array([gain + amount])).item() - target

    if excess(0.0) >= 0:
        return 0.0
    low, high = 0.0, face
    while excess(high) < 0:
        if high > 1e100 * face:  # Utility is bounded and the scores are too coarse; the doubts will say so.
            return face
        low, high = high, 8 * high
    return float(brentq(excess, low, high, xtol=1e-15 * face, rtol=1e-15, maxiter=500, disp=False))


def _disagreement(levels: list[Floats]) -> Floats:
    """The error of the last of three or more levels, for each tranche."""
    changes = [np.abs(levels[-1] - earlier) for earlier in levels[-3:-1]]
    if len(levels) > 3:  # Agreement that comes much faster than the order allows may be luck.
        changes.append(np.abs(levels[-1] - levels[-4]) / 2 ** (ORDER / 2 + 1))
    return _SAFETY * np.max(changes, axis=(0, 1))


def _extrapolated(levels: list[Floats]) -> list[Floats]:
    """On a kink the error is a power series in 1 / bandwidth; remove its first three terms."""
    for order in (1, 2, 3):
        levels = [richardson(coarse, fine, 2 ** (order / 2)) for coarse, fine in pairwise(levels)]
    return levels


def refine(
    solver: PassageSolver, valuer: Valuer, ripples: list[Ripples], tolerance: float, seconds: float
) -> Prices:
    """Raise the resolution until the error is within the tolerance, or the nominal seconds are spent."""
    deal, meter, atoms = solver.deal, solver.meter, solver.atoms
    aims = tolerance * np.maximum(deal.payouts.faces, deal.face / 100)
    resolution = Resolution(_first_level(tolerance), tolerance)
    finest = Resolution(_LAST_LEVEL, tolerance)
    history: list[Floats] = []
    guesses, search, smooth_in_time = None, True, False
    while True:
        before = meter.spent
        latest = quote(solver, valuer, resolution, guesses, search)
        guesses, cost = latest.retentions, meter.spent - before
        if search:
            searched = latest.figures
        # The retentions are sought again once the prices have moved since they were found.
        search = bool((np.abs(latest.figures - searched) > aims).any())
        coarse = (latest.surplus_doubts > aims / 2).any()
        if coarse and meter.spent + 8 * cost < seconds and (sharper := valuer.sharpened()):
            valuer, history, search = sharper, [], search or bool((latest.surplus_doubts > 10 * aims).any())
            continue
        history.append(latest.figures)
        if len(history) >= 3:
            figures, errors = _best_of(history, aims, atoms.on_a_kink)
            unseen = max((each.unseen(resolution.bandwidth) for each in ripples), default=0.0)
            errors = errors + 2 * unseen * deal.payouts.faces
            doubts = latest.doubts + latest.surplus_doubts
            if (errors + doubts <= aims).all():
                break
            clears_up = atoms.blurred(finest.bandwidth) < atoms.blurred(resolution.bandwidth) / 2
            only_noise = (errors <= np.maximum(_SAFETY * doubts, aims / 2)).all()
            if (doubts > aims / 2).any() and only_noise and not clears_up:
                break
            last = _LAST_LEVEL if deal.monotone else min(_LAST_TIME_LEVEL + resolution.time_lag, _LAST_LEVEL)
            if resolution.level >= last or meter.spent + 2.5 * cost > seconds:
                errors = errors * _slowness(history, aims)
                break
            # A kink that stands still needs fine modes of distance alone. Those may reveal one that moves.
            if resolution.level >= _FIRST_TIME_TRIAL and resolution.level % 2 == 0 and not deal.monotone:
                lagging = replace(resolution, time_lag=resolution.time_lag + 3)
                change = quote(solver, valuer, lagging, guesses, search=False).figures - latest.figures
                moving = any(each.unseen(lagging.in_time.bandwidth) > tolerance / 10 for each in ripples)
                smooth_in_time = bool((np.abs(change) < aims / 20).all()) and not moving
        resolution = resolution.finer(smooth_in_time)
    error = float((np.minimum(errors, deal.face + figures[1]) + doubts).max())
    return Prices(figures, [each.share for each in latest.retentions], error)


def _best_of(levels: list[Floats], aims: Floats, on_a_kink: bool) -> tuple[Floats, Floats]:
    """The figures and their errors: the last level's, or their limit if that has settled further."""
    candidates = [(levels[-1], _disagreement(levels))]
    if on_a_kink and len(levels) >= 6:  # A second kink or a thin layer nearby bends the series.
        limits = _extrapolated(levels[-6:])
        candidates.append((limits[-1], _SAFETY * _disagreement(limits)))
    return min(candidates, key=lambda each: (each[1] / aims).max())


def _slowness(levels: list[Floats], aims: Floats) -> float:
    """A factor on the error of levels that have not settled, from how slowly their changes shrink."""
    if len(levels) < 5:
        return 10.0
    recent, earlier = ((_disagreement(each) / aims).max() for each in (levels, levels[:-2]))
    return 1 / min(max(earlier / max(recent, 1e-300) - 1, 0.03), 1.0)

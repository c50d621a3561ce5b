"""Refines a scheme until its measured error is within the tolerance, or its allowance of work is spent.

The time step and the polynomial in the share are refined first, on the coarsest grid, and the grid after
them. Their errors are measured apart and added. Each side goes as far as it needs: with many units the
seller's equation is much the harder.
"""

from dataclasses import dataclass, replace
from math import ceil, inf

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.extrapolation import richardson
from app.products.index_derivative.expectation import expected_payoff, tie_error
from app.products.index_derivative.grid import Grid
from app.products.index_derivative.hjb import Equation
from app.products.index_derivative.schemes import Scheme
from app.products.index_derivative.shares import MOST_TERMS
from app.products.index_derivative.stepping import Breakdown
from app.products.product import MOST_MEGABYTES, Progress

BUYER, SELLER = 1.0, -1.0
_MOST_LEVELS = 24
_MOST_BREAKDOWNS = 3
_MOST_KEPT_MEGABYTES = 30.0
_MORE_STEPS = 1.5
_TELLING_SECONDS = 0.002


@dataclass
class Meter:
    """Counts work in estimated seconds, so that what is computed never depends on the clock."""

    progress: Progress
    expected: float
    spent: float = 0.0
    told: float = 0.0

    def spend(self, seconds: float) -> None:
        """Spending nothing is a sign of life, and is always passed on."""
        self.spent += seconds
        if not seconds or self.spent >= self.told + _TELLING_SECONDS:
            self.told, ratio = self.spent, self.spent / self.expected
            self.progress(0.7 * ratio if ratio < 1 else 1 - 0.3 / ratio)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One side's figures, and the solve that they came from."""

    scheme: Scheme
    prices: Floats
    """By time left and index, as are the shares."""
    shares: Floats
    expected_payoff: float
    error: float
    level: int
    steps: int
    terms: int

    def gaps(self, other: "Estimate") -> Floats:
        """The largest difference at each of this one's times."""
        prices = np.abs(self.prices - other.prices[: len(self.prices)]).max(axis=1)
        return np.maximum(prices, abs(self.expected_payoff - other.expected_payoff))

    def continued(self, other: "Estimate") -> "Estimate":
        """With the other's figures at the times that this one did not reach."""
        reached = len(self.prices)
        return replace(
            self,
            prices=np.vstack([self.prices, other.prices[reached:]]),
            shares=np.vstack([self.shares, other.shares[reached:]]),
        )


def refine(schemes: list[Scheme], meter: Meter, allowance: float) -> tuple[Estimate, Estimate] | None:
    """The buyer's and the seller's, from the first scheme within the tolerance or else from the best."""
    best, least = None, inf
    for number, scheme in enumerate(schemes, 1):
        left = allowance - meter.spent
        if best and scheme.likely_seconds > left:
            continue
        if any(each.likely_seconds < left / 2 for each in schemes[number:]):
            left /= 2
        ladder, limit = _Ladder(scheme, meter), meter.spent + left
        buyer = ladder.climb(BUYER, limit - left / 2)
        seller = buyer and ladder.climb(SELLER, limit)
        if buyer and seller and max(buyer.error, seller.error) < least:
            best, least = (buyer, seller), max(buyer.error, seller.error)
        if least <= ladder.aim + ladder.round_off:
            break
    return best


class _Ladder:
    def __init__(self, scheme: Scheme, meter: Meter) -> None:
        self.scheme, self.meter, self.side, self.limit = scheme, meter, BUYER, inf
        self.round_off = scheme.problem.round_off
        self.aim = max(scheme.problem.tolerance - self.round_off, self.round_off)
        self.grids: dict[int, tuple[Grid | None, float]] = {}
        self.equations: dict[tuple[int, int], Equation] = {}
        self.busy = 1.0
        """The part of the share's panels that this side has been seen to use."""
        self.moments = scheme.sampling.times
        """How many of the times, from maturity back, this side still needs solved."""

    def _affords(self, level: int, steps: int, terms: int) -> bool:
        scheme = self.scheme
        seconds = scheme.seconds(level, steps, terms, self.moments)
        quick = self.meter.spent + self.busy * seconds <= self.limit
        return quick and level < _MOST_LEVELS and scheme.megabytes(level, terms) < MOST_MEGABYTES / 2

    def _equation(self, level: int, terms: int) -> tuple[Equation, float]:
        """With the expected payoff on its grid. Small ones are kept for the other side."""
        scheme, problem = self.scheme, self.scheme.problem
        if level not in self.grids:
            grid = scheme.grid(level)
            self.grids[level] = grid, expected_payoff(problem, grid, scheme.probes)
            self.meter.spend(0)
        grid, expected = self.grids[level]
        equation = self.equations.get((level, terms))
        if equation is None:
            shares = scheme.shares(terms)
            equation = Equation(
                problem, grid, scheme.probes, shares, scheme.sharp, lambda: self.meter.spend(0)
            )
            self.meter.spend(scheme.set_up_seconds(level, terms))
            if scheme.megabytes(level, terms) < _MOST_KEPT_MEGABYTES:
                self.equations[level, terms] = equation
        return equation, expected

    def _solve(self, level: int, steps: int, terms: int) -> Estimate | None:
        scheme, spend = self.scheme, self.meter.spend
        equation, expected = self._equation(level, terms)
        cost = scheme.stage_seconds(level, terms)
        try:
            prices, shares = equation.solve(
                self.side, scheme.timetable(steps).first(self.moments), lambda busy: spend(busy * cost)
            )
        except Breakdown:
            return None
        self.busy = equation.busy
        return Estimate(scheme, prices, shares, expected, inf, level, steps, terms)

    def _in_time(self) -> Estimate | None:
        """A solve on the coarsest sound grid, with its error from the time step and the share."""
        scheme = self.scheme
        intervals, exact = scheme.sampling.times - 1, scheme.method == "exact_lattice"
        aim, ahead = (self.aim, 0) if exact else (self.aim / 2, 2)
        level, steps, terms, breakdowns = 0, scheme.stable_steps(0), scheme.first_terms, 0
        last, gaps = None, [inf, inf]
        while self._affords(level + (ahead if last and last.error < inf else 0), steps, terms):
            now = self._solve(level, steps, terms)
            if now is None and (narrow := self.scheme.with_narrow_panels()):
                self.scheme, self.equations, last, gaps = narrow, {}, None, [inf, inf]
                continue
            if now is None:
                breakdowns, gaps = breakdowns + 1, [inf, inf]
                if scheme.method == "high_order" and breakdowns > _MOST_BREAKDOWNS:
                    return None
                level += not exact and (scheme.method == "high_order" or breakdowns % 2 == 0)
            elif last:
                gaps.append(float(now.gaps(last).max()))
                now = replace(now, error=_time_error(scheme, *gaps[-3:]))
                stalled = gaps[-2] / 1.2 < gaps[-1] < 1e3 * self.round_off
                if now.error <= aim or stalled:
                    return now
            last = now
            steps = max(intervals * ceil(_MORE_STEPS * ceil(steps / intervals)), scheme.stable_steps(level))
            terms = min(terms + 1, MOST_TERMS) if scheme.problem.book.count else terms
        return last if last and last.error < inf else None

    def climb(self, side: float, limit: float) -> Estimate | None:
        """One side's best estimate before the meter reaches the limit."""
        self.side, self.limit, self.busy = side, limit, 1.0
        self.moments = self.scheme.sampling.times
        best = self._in_time()
        if best and self.scheme.method != "exact_lattice":
            best = self._in_space(best)
        return best and replace(best, error=best.error + self.round_off)

    def _in_space(self, first: Estimate) -> Estimate | None:
        """Finer grids go only as far from maturity as prices still move: kinks wear off with time."""
        scheme, aim = self.scheme, max(self.aim - first.error, self.aim / 2, first.error / 4)
        last, best, level = first, None, first.level + 1
        rung = first if scheme.method == "high_order" else None
        gaps: list[Floats] = []
        errors = np.zeros(self.moments)
        while self._affords(level, steps := max(first.steps, scheme.stable_steps(level)), first.terms):
            now = self._solve(level, steps, first.terms)
            if now is None:
                break
            better = now if scheme.method == "high_order" else _extrapolated(last, now)
            gaps.append(better.gaps(rung or now))
            errors[: self.moments] = self._grid_errors(gaps, level)
            compared, rung = rung is not None, better.continued(rung or better)
            best = replace(rung, error=first.error + errors.max())
            if compared and errors.max() <= aim:
                break
            if len(gaps) > 1:
                self.moments = max(2, 1 + int(np.flatnonzero(errors > aim).max()))
            last, level = now, level + 1
        return best

    def _grid_errors(self, gaps: list[Floats], level: int) -> Floats:
        """By time left, from the last change and, since one alone may be small by chance, the one before."""
        scheme, problem, grid = self.scheme, self.scheme.problem, self.grids[level][0]
        last = gaps[-1]
        errors = 4 * last
        if len(gaps) > 1:
            earlier = gaps[-2][: last.size]
            # Where the changes shrink slowly, as beside an infinite density, more of them are still to come.
            to_come = last / np.maximum(earlier - last, last / 6 + 1e-300)
            errors = np.maximum(1.5 * last * np.maximum(1.0, to_come), earlier / scheme.surest_gain(level))
        if scheme.method == "high_order":
            return errors * (2.5 if problem.payoff.jump else 1.0)  # Across a step it is of first order.
        if grid and problem.book.claim.atoms.size and not scheme.probes.chained:
            errors += tie_error(problem, grid, lambda: self.meter.spend(0))
        return errors


def _time_error(scheme: Scheme, earliest: float, earlier: float, last: float) -> float:
    """From the last three changes. Long steps do not show their order, so credit for it must be earned."""
    # Otherwise the share jumps or sticks at corners of the demand curve, and steps straddle them.
    smooth = scheme.problem.book.demand.slopes.size == 1
    if earlier == inf:  # Two solves can agree by chance: seldom at many indices, or after many steps.
        return last * (4 if scheme.sampling.count > 1 or (smooth and scheme.method == "high_order") else 20)
    if not smooth:
        return max(3 * last, earlier / 3)
    if 4 * last < earlier < earliest / 4 < inf:
        return max(last / 2, earlier / 16)
    return max(2 * last, earlier / 10)


def _extrapolated(coarse: Estimate, fine: Estimate) -> Estimate:
    """Richardson's extrapolation of an error in the square of the step."""
    demand = fine.scheme.problem.book.demand
    rough, better = coarse.shares[: len(fine.shares)], fine.shares
    shares = richardson(rough, better)
    # The best share can jump, or rest at the end of a segment of the demand curve.
    steady = (np.abs(better - rough) < 0.02) & ~np.isin(better, demand.edges) & (shares > 0)
    steady &= (demand.segment(shares) == demand.segment(better)) & (shares < demand.largest_share)
    prices, shares = richardson(coarse.prices[: len(better)], fine.prices), np.where(steady, shares, better)
    expected = richardson(np.array(coarse.expected_payoff), np.array(fine.expected_payoff))
    return replace(fine, prices=prices, shares=shares, expected_payoff=float(expected))

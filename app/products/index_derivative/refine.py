"""Refines a scheme until its measured error is within the tolerance, or its allowance of work is spent.

The time step and the polynomial in the share are refined first, on the coarsest grid, and the grid after
them. The two errors are measured apart, so that they cannot cancel and hide.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil, inf

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_derivative.expectation import chance_of_tie, expected_payoff
from app.products.index_derivative.grid import Grid
from app.products.index_derivative.hjb import Equation
from app.products.index_derivative.problem import SIDES
from app.products.index_derivative.schemes import Scheme
from app.products.index_derivative.shares import MOST_TERMS, Shares
from app.products.index_derivative.stepping import Breakdown
from app.products.product import MOST_MEGABYTES, Progress

_MOST_LEVELS = 24
_MOST_BREAKDOWNS = 2


@dataclass
class Meter:
    """Counts work in estimated seconds, so that what is computed never depends on the clock."""

    progress: Progress
    expected: float
    allowed: float
    spent: float = 0.0

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        ratio = self.spent / self.expected
        self.progress(0.8 * ratio if ratio < 1 else 1 - 0.2 / ratio)


@dataclass(frozen=True, eq=False)
class Estimate:
    scheme: Scheme
    prices: Floats
    """By side, time left and index, as are the shares."""
    shares: Floats
    expected_payoff: float
    error: float
    level: int
    steps: int
    terms: int

    def gap(self, other: "Estimate") -> float:
        prices = float(np.abs(self.prices - other.prices).max())
        return max(prices, abs(self.expected_payoff - other.expected_payoff))


def refine(schemes: list[Scheme], meter: Meter) -> Estimate | None:
    """The first estimate within the tolerance, or else the best; None if no grid gave one."""
    best, allowed = None, meter.allowed
    for number, scheme in enumerate(schemes, 1):
        rest = [each.likely_seconds for each in schemes[number:] if each.likely_seconds < allowed / 2]
        meter.allowed = allowed / 2 if rest else allowed
        estimate = _Ladder(scheme, meter).climb()
        if estimate and (best is None or estimate.error < best.error):
            best = estimate
        if best and best.error <= _aim(scheme):
            break
    return best and replace(best, error=best.error + _round_off(best.scheme))


def _round_off(scheme: Scheme) -> float:
    """Prices are differences between values of the whole book, and inherit their last digits."""
    problem, book = scheme.problem, scheme.problem.book
    events = book.claims_per_year * problem.time_left
    return 1e-15 * (book.largest_income * problem.time_left + (100 + 10 * events) * problem.payoff.largest)


def _aim(scheme: Scheme) -> float:
    return max(scheme.problem.tolerance - _round_off(scheme), _round_off(scheme))


class _Ladder:
    def __init__(self, scheme: Scheme, meter: Meter) -> None:
        self.scheme, self.meter = scheme, meter
        self.grids: dict[int, tuple[Grid | None, float]] = {}
        self.shares: dict[int, Shares] = {}

    def _affords(self, level: int, steps: int, terms: int) -> bool:
        scheme, meter = self.scheme, self.meter
        quick = meter.spent + scheme.seconds(level, steps, terms) <= meter.allowed
        return quick and level < _MOST_LEVELS and scheme.megabytes(level, terms) < MOST_MEGABYTES / 2

    def _solve(self, level: int, steps: int, terms: int) -> Estimate | None:
        scheme, problem = self.scheme, self.scheme.problem
        if level not in self.grids:
            grid = scheme.grid(level)
            self.grids = {level: (grid, expected_payoff(problem, grid, scheme.probes))}
        grid, expected = self.grids[level]
        shares = self.shares.setdefault(terms, Shares(problem.book, terms))
        cost = scheme.stage_seconds(level, terms)
        self.meter.spend(25 * cost)
        equation = Equation(problem, grid, scheme.probes, shares, scheme.sharp)
        self.meter.spend(25 * cost)
        timetable, tick = scheme.timetable(steps), partial(self.meter.spend, cost)
        try:
            prices, policies = zip(*(equation.solve(side, timetable, tick) for side in SIDES), strict=True)
        except Breakdown:
            return None
        return Estimate(scheme, np.array(prices), np.array(policies), expected, inf, level, steps, terms)

    def _in_time(self) -> Estimate | None:
        """A solve on the coarsest sound grid, with its error from the time step and the share."""
        scheme = self.scheme
        intervals, exact = scheme.sampling.times - 1, scheme.method == "exact_lattice"
        aim, ahead = (_aim(scheme), 0) if exact else (_aim(scheme) / 2, 2)
        level, steps, terms, breakdowns = 0, scheme.stable_steps(0), scheme.first_terms, 0
        last = None
        while self._affords(level + (ahead if last and last.error < inf else 0), steps, terms):
            now = self._solve(level, steps, terms)
            if now is None:
                breakdowns += 1
                if scheme.method == "high_order" and breakdowns > _MOST_BREAKDOWNS:
                    return None
                level += not exact and breakdowns % 2 == 0
            elif last:  # Long steps do not show their order yet, so no credit is taken for it.
                earlier = last.error / 20 if last.error < inf else 0.0
                now = replace(now, error=max(2 * now.gap(last), earlier))
                stalled = now.error > last.error / 1.2 and now.error < 1e3 * _round_off(scheme)
                if now.error <= aim or stalled:
                    return now
            last = now
            steps = intervals * ceil(1.5 * ceil(steps / intervals))
            terms = min(terms + 1, MOST_TERMS) if scheme.problem.book.count else terms
        return last if last and last.error < inf else None

    def climb(self) -> Estimate | None:
        scheme = self.scheme
        first = self._in_time()
        if first is None or scheme.method == "exact_lattice":
            return first
        last, best, level = first, None, first.level + 1
        rungs, gaps = [first] if scheme.method == "high_order" else [], []
        while self._affords(level, steps := max(first.steps, scheme.stable_steps(level)), first.terms):
            now = self._solve(level, steps, first.terms)
            if now is None:
                break
            rungs.append(now if scheme.method == "high_order" else _extrapolated(last, now))
            last, level = now, level + 1
            gaps.append(rungs[-1].gap(rungs[-2] if len(rungs) > 1 else now))
            error = self._grid_error(gaps)
            best = replace(rungs[-1], error=first.error + error)
            if len(rungs) > 1 and error <= max(_aim(scheme) - first.error, _aim(scheme) / 2, first.error / 4):
                break
        return best

    def _grid_error(self, gaps: list[float]) -> float:
        """From the last change, unless it is smaller than any order of convergence explains."""
        scheme, problem = self.scheme, self.scheme.problem
        error = max(gaps[-1], gaps[-2] / 40 if len(gaps) > 1 else 0.0)
        if problem.payoff.jump:
            grid = next(iter(self.grids.values()))[0]
            if scheme.method == "high_order":  # Across a step it is of first order.
                error *= 2.5
            elif grid and problem.book.claim.atoms.size and not scheme.probes.chained:
                error += abs(problem.payoff.jump) * chance_of_tie(problem, grid)
        return error


def _extrapolated(coarse: Estimate, fine: Estimate) -> Estimate:
    """Richardson's extrapolation of an error in the square of the step."""

    def limit(rough: Floats, better: Floats) -> Floats:
        return better + (better - rough) / 3

    demand = fine.scheme.problem.book.demand
    rough, better = coarse.shares, fine.shares
    shares = limit(rough, better)
    # The best share can jump, or rest at the end of a segment of the demand curve.
    steady = (np.abs(better - rough) < 0.02) & ~np.isin(better, demand.edges) & (shares > 0)
    steady &= (demand.segment(shares) == demand.segment(better)) & (shares < demand.largest_share)
    prices, shares = limit(coarse.prices, fine.prices), np.where(steady, shares, better)
    expected = limit(np.array(coarse.expected_payoff), np.array(fine.expected_payoff))
    return replace(fine, prices=prices, shares=shares, expected_payoff=float(expected))

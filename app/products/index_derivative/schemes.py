"""Which discretisations suit a problem, how coarsely each may start, and what a solve on it costs."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, log2, log10, pi, sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_derivative.grid import Grid, Method, Probes
from app.products.index_derivative.hjb import Timetable
from app.products.index_derivative.lattice import common_step
from app.products.index_derivative.problem import Problem
from app.products.index_derivative.shares import Shares, panel_edges, terms_needed
from app.products.index_derivative.stepping import CLASSICAL, DORMAND_PRINCE

_MOST_EXACT_POINTS = 1_000_000
_MOST_PERIODS = 4096
_MOST_FIRST_CELLS = 4096
_MANY_EVENTS = 14.0
_SMOOTHING_EVENTS = 20.0
_WIDE_RANGE = 10.0
_STEADY_RANGE = 40.0
_NARROW_GROWTH = 4.0
_MOST_NARROW_PANELS = 16


@dataclass(frozen=True)
class Sampling:
    """Prices are wanted at `count` indices, from the problem's start and at least `spacing` apart."""

    times: int = 2
    """Evenly spaced, from maturity back to the valuation time."""
    count: int = 1
    spacing: float = inf

    def probes(self, problem: Problem, period: float | None) -> Probes:
        spacing = self.spacing if self.count > 1 else period or 2 * problem.span
        if period is None:
            return Probes(problem.start, spacing, self.count)
        step = period / max(1, int(period / spacing))
        return Probes(problem.start, step, self.count, ceil(spacing / step - 1e-9), chained=True)


@dataclass(frozen=True, eq=False)
class Scheme:
    """A sequence of ever finer grids."""

    problem: Problem
    sampling: Sampling
    method: Method
    probes: Probes
    first_step: float = inf
    period: float | None = None
    widest_panel: float = 1.0
    """Of the share."""

    @property
    def ratio(self) -> float:
        return 1.5 if self.method == "high_order" else 2.0

    @cached_property
    def times_left(self) -> Floats:
        return np.linspace(0, self.problem.time_left, self.sampling.times)

    @property
    def sharp(self) -> bool:
        """Whether the payoff's kinks can still show in a price that is wanted."""
        book = self.problem.book
        moves = (book.event_rate - book.idle_rate) * self.times_left[1]
        return self.method != "high_order" or moves < _MANY_EVENTS

    def grid(self, level: int) -> Grid | None:
        if self.method == "exact_lattice":
            return None
        step = self.first_step / self.ratio**level
        knots = self.problem.payoff.knots
        if self.method == "high_order" and knots.size > 2 and (width := knots[-1] - knots[-2]) > 8 * step:
            step = width / round(width / step)  # A spread's two kinks keep their places in a cell.
        return Grid(self.problem, self.method, step, round(self.period / step) if self.period else 0)

    def surest_gain(self, level: int) -> float:
        """The most by which the error at a level is trusted to lie below the change that led to the last."""
        if self.method == "high_order":
            return 4.0
        # Cells across which v changes manyfold do not yet show their order, and can agree by chance.
        rough = 1 < self.problem.steepness * self.first_step / self.ratio ** (level - 2) < inf
        return 6.0 if rough else 30.0

    def stable_steps(self, level: int) -> int:
        """The fewest time steps that keep the method stable, and v positive where it has cliffs."""
        problem, book = self.problem, self.problem.book
        rate = book.event_rate
        if not self.sharp:  # Claims much smaller than a cell act as a drift.
            cells = book.claim.mean * self.ratio**level / self.first_step
            rate = book.claim_rate * min(1, cells) + book.catastrophe_rate * min(1, cells * book.cluster_size)
        rate += min(book.risk_aversion * book.largest_income, book.disutility(book.demand.largest_share)) / 2
        return max(6, ceil(rate * problem.time_left / (0.65 if self._has_cliffs else 1.3)))

    @property
    def _has_cliffs(self) -> bool:
        problem = self.problem
        step = self.probes.step if self.method == "exact_lattice" else self.first_step
        steep = problem.steepness * max(step, problem.book.claim.mean) > 2
        return self.method != "high_order" and problem.log_range > 4 and steep

    @property
    def is_detrended(self) -> bool:
        """Whether time steps take out the growth of v, and so need be fewer than its range suggests."""
        return self.method == "high_order" and self.problem.log_range > _STEADY_RANGE

    def timetable(self, steps: int) -> Timetable:
        """At least so many steps. A wide v changes fastest, for its size, just before maturity."""
        intervals = self.sampling.times - 1
        crowding = min(8.0, intervals, max(1.0, self.problem.log_range / _WIDE_RANGE))
        weights = np.maximum(1, crowding / np.arange(1, intervals + 1))
        counts = np.ceil(ceil(steps / intervals) * weights).astype(np.int64)
        tableau = CLASSICAL if self._has_cliffs else DORMAND_PRINCE
        # Until claims have smoothed the kinks, growth varies too much from cell to cell to be taken out.
        smoothed = min(self.problem.time_left / 10, _SMOOTHING_EVENTS / self.problem.book.event_rate)
        detrended_from = smoothed if self.is_detrended else inf
        abruptness = float(self.problem.growth(np.array(self.problem.book.claim.mean)))
        return Timetable(
            self.times_left,
            counts,
            tableau,
            detrended_from,
            int(min(3 * log2(1 + 4 * abruptness) + abruptness, 14)),
        )

    @cached_property
    def first_terms(self) -> int:
        problem, book = self.problem, self.problem.book
        felt = min(1.0, problem.log_range) * max(problem.time_left, 1e-9)
        return terms_needed(book, book.risk_aversion * problem.tolerance / (10 * felt))

    def shares(self, terms: int) -> Shares:
        problem, book = self.problem, self.problem.book
        catastrophes = book.catastrophe_rate * problem.time_left
        felt = problem.accuracy * min(1.0, problem.log_range) / (1 + catastrophes)
        last_move = felt ** (1 / 3) / 10 if book.count else 1.0
        return Shares(book, terms, last_move, problem.is_marginal, self.widest_panel)

    def with_narrow_panels(self) -> "Scheme | None":
        """For a payoff that makes far larger catastrophes matter than the book alone feels, if this does.

        Their weight grows so fast with the share that a wide panel's polynomial can turn negative.
        """
        widest = max(_NARROW_GROWTH / max(self.problem.catastrophe_growth, 1.0), 1 / _MOST_NARROW_PANELS)
        narrow = replace(self, widest_panel=widest)
        return narrow if narrow._panels > self._panels else None

    @cached_property
    def _panels(self) -> int:
        return panel_edges(self.problem.book, self.widest_panel).size - 1

    def _entries(self, level: int, terms: int) -> tuple[int, int]:
        grid, probes = self.grid(level), self.probes.live(self.problem.end)
        cells = grid.size if grid else 0
        return cells + (probes if self.sharp else 0), self._panels * terms

    def stage_seconds(self, level: int, terms: int) -> float:
        """For one side and one stage of a time step."""
        points, rows = self._entries(level, terms)
        pieces = self._panels + self.problem.book.demand.slopes.size - 1
        per_row = 2 + min(points / 40, 8 + min(self.problem.log_range / 5, 10))
        return 1.5e-5 + 1e-9 * points * (10 + pieces * (6 + terms) + rows * per_row)

    def set_up_seconds(self, level: int, terms: int) -> float:
        points, rows = self._entries(level, terms)
        return 1e-3 * self._panels + 1e-9 * points * (3000 + 800 * rows * bool(self.problem.book.count))

    def seconds(self, level: int, steps: int, terms: int, moments: int) -> float:
        """For one side, up to so many of the times."""
        stages = self.timetable(min(steps, 10**14)).first(moments).stages
        return self.set_up_seconds(level, terms) + stages * self.stage_seconds(level, terms)

    def megabytes(self, level: int, terms: int) -> float:
        points, rows = self._entries(level, terms)
        return points * (900 + 130 * rows + (400 * terms if self.problem.book.count else 0)) / 1e6

    @property
    def likely_level(self) -> int:
        extra = max(0, int((-log10(self.problem.accuracy) - 6) / 1.3)) + (self.sampling.count > 1)
        smooth = 1 + 2 * extra * self.sharp + (self.problem.log_range > _STEADY_RANGE)
        return {"exact_lattice": 0, "high_order": smooth, "finite_volume": 2 + extra}[self.method]

    @cached_property
    def likely_seconds(self) -> float:
        """For the whole refinement."""
        needed = (6 + self.problem.log_range) * (1e-6 / self.problem.accuracy) ** 0.2
        steps = ceil(1.5 * max(self.stable_steps(0), needed))
        return 4 * self.seconds(self.likely_level, steps, self.first_terms + 1, self.sampling.times)


def schemes(problem: Problem, sampling: Sampling) -> list[Scheme]:
    """Those that suit the problem, in the order in which to try them."""
    claim = problem.book.claim
    atoms = claim.atoms[(claim.atoms > 0) & (claim.atoms <= problem.span * (1 + 1e-9))]
    finest = problem.span / (_MOST_PERIODS if claim.parts else _MOST_EXACT_POINTS)
    period = common_step(atoms, finest) if atoms.size else None
    found = [_finite_volume(problem, sampling, period if claim.parts else None)]
    if not claim.parts and (period or not atoms.size):
        exact = Scheme(problem, sampling, "exact_lattice", sampling.probes(problem, period or problem.span))
        # Cells smear the atoms, which a step in the payoff feels.
        quick = exact.likely_seconds < max(20.0 if problem.payoff.jump else 0.5, 4 * found[0].likely_seconds)
        found = [exact] if quick else [*found, exact]
    smooth = _high_order(problem, sampling, period)
    if smooth and smooth.likely_seconds * (50 if problem.payoff.jump else 1) < found[0].likely_seconds:
        found.insert(0, smooth)
    return found


def _finite_volume(problem: Problem, sampling: Sampling, period: float | None) -> Scheme:
    book = problem.book
    step = min(book.claim.mean / 2, max(1.6 * book.claim_deviation, book.claim.mean / 16))
    if not problem.payoff.jump:
        step = min(step, max(0.5 / problem.steepness, step / 4))
    step = min(max(step, problem.span / _MOST_FIRST_CELLS), problem.span / 32)
    if step > book.claim.mean:  # Wider cells than claims would add more variance than the claims have.
        step = min(step, max(book.claim.mean, book.claim_square / book.claim.mean / 8))
    scheme = Scheme(problem, sampling, "finite_volume", sampling.probes(problem, period), step)
    # The ends of a density are worth aligning too, when that costs little.
    ends = [end for part in book.claim.parts for end in (part.start, part.end) if 0 < end < problem.span]
    marks = np.array([*ends, period] if period else ends)
    period = (common_step(marks, step / 2) if marks.size else None) or period
    return (
        replace(scheme, first_step=period / max(4, ceil(period / step)), period=period) if period else scheme
    )


def _high_order(problem: Problem, sampling: Sampling, period: float | None) -> Scheme | None:
    """Coarse cells serve when the index's law at maturity is smooth, which they could not themselves tell."""
    book, claim = problem.book, problem.book.claim
    events = (book.event_rate - book.idle_rate) * problem.time_left
    if events < _MANY_EVENTS or (problem.payoff.jump and problem.log_range > 2):
        return None
    singles = book.claim_rate * problem.time_left >= _MANY_EVENTS
    variance = book.claim_rate * book.claim_square if singles else book.annual_variance / 4
    deviation = sqrt(variance * problem.time_left)

    def unfelt(spacing: float) -> bool:
        """Whether it would matter if the index could end only on a lattice of this spacing."""
        bends = np.abs(np.diff(problem.slopes, prepend=0.0, append=0.0)).sum()
        return (spacing * bends / 8 + abs(problem.payoff.jump)) * spacing / deviation < problem.tolerance / 2

    # How much of its phase on any lattice the index loses at a claim.
    blur = 0.0
    for part in claim.parts:
        low, middle, high = np.minimum(part.family.inverse_survival(np.array([0.84, 0.5, 0.16])), part.end)
        mass = float(part.mass_above(np.array(part.start)))
        blur += mass * min(1.0, 2 * (pi * (high - low) / max(2 * middle, 1e-300)) ** 2)
    if claim.atoms.size >= 32 and claim.atom_masses.max() < 0.2 and unfelt(period or 0.0):
        blur += claim.atom_masses.sum() * min(1.0, 2 * (pi * book.claim_deviation / claim.mean) ** 2)
    if blur * events < _MANY_EVENTS and not unfelt(book.claim_square / claim.mean):
        return None
    step = min(deviation / 3.5 * (problem.accuracy / 1e-6) ** (1 / 8), deviation / 2, problem.span / 16)
    if not problem.payoff.jump:
        step = min(step, 0.5 / problem.steepness)
    if problem.log_range > _STEADY_RANGE:  # Ripples must die out faster than v falls away under them.
        step = min(step, sqrt(2 * book.claim_square / claim.mean / problem.steepness))
    return Scheme(problem, sampling, "high_order", sampling.probes(problem, None), step)

"""How an index moves from one trading date to the next, under both measures; and a sum of events."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import exp, expm1, inf, lgamma, log

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.dynamic_hedge import moves
from app.products.dynamic_hedge.moves import Move
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.products.index_option.amounts import Severity
from app.products.index_option.counters import Events
from app.products.index_option.lattice import off_grain
from app.products.index_option.seasons import RateCurve
from app.products.index_option.sums import SumLaw
from app.products.product import Progress
from app.risk.payoffs import PayoffShape
from app.risk.spec import Refusal

MOST_COUNTS = 200


@dataclass(frozen=True)
class Grid:
    step: float
    start: int
    """The node of the market's origin."""
    live: int
    """From this node on the option's price is settled."""
    size: int
    """The top node, from which the insurer's loss is settled too."""
    counts: int
    exact: bool
    detail: int

    @property
    def distances(self) -> Floats:
        return np.arange(-self.start, self.size + 1 - self.start, dtype=float) * self.step


Moves = Callable[[int], tuple[Move, Move] | None]
"""A period's physical move, on all nodes, and its pricing move, on the live ones; None if nothing moves."""


class Market(ABC):
    """The lattice is even in a distance from the origin: of the index, or of its log."""

    origin: float
    two_sided = False
    has_detail = False
    """Whether its law is approximate on any lattice, and finer with more detail."""
    atomic = False
    """Whether the index moves only by sums of `marks`."""
    round_off = 0.0
    """The absolute error of its probabilities, where they are not sums of positive terms."""
    magnitude = 0.0
    """The size of the logs of its probabilities, whose round-off is relative to that."""

    def distances(self, levels: Floats) -> Floats:
        return levels - self.origin

    def levels(self, distances: Floats) -> Floats:
        return self.origin + distances

    def stretch(self, levels: Floats) -> Floats:
        """Index points for each unit of distance."""
        return np.ones_like(levels)

    @property
    def marks(self) -> Floats:
        """Sizes of move that should fall on nodes, the most important first."""
        return np.empty(0)

    def margin(self, negligible: float) -> float:
        """How far the index can fall."""
        return 0.0

    def headroom(self, negligible: float, detail: int) -> float:
        """How far past the last knot the option is still traded."""
        return self.margin(negligible)

    def fill(self, grid: Grid) -> float:
        """Roughly what part of the live nodes above it one move can reach."""
        return 1.0

    def counts(self, span: float, negligible: float) -> int:
        """How many numbers of events the state tells apart."""
        return 1

    def lumpiness(self, grid: Grid) -> float:
        """The largest probability that one move has in a lump which the lattice smears."""
        return 0.0

    def lattice_seconds(self, grid: Grid) -> float:
        return 2e-6 * grid.size

    @abstractmethod
    def typical_move(self, span: float) -> float:
        """The size of a typical move, which the lattice must resolve."""

    @abstractmethod
    def moving_periods(self) -> int: ...

    @abstractmethod
    def moves(self, grid: Grid, progress: Progress) -> Moves: ...


def bends(shape: PayoffShape, market: Market) -> tuple[Floats, Floats]:
    """The knots' distances, and the slopes by distance before (first row) and after each."""
    knots = market.distances(shape.knots)
    slopes = np.concatenate([[0.0], np.diff(shape.values) / np.diff(shape.knots), [0.0]])
    return knots, np.array([slopes[:-1], slopes[1:]]) * market.stretch(shape.knots)


def on_nodes(shape: PayoffShape, market: Market, grid: Grid, settled: int) -> Floats:
    """A function's values on the nodes; from node `settled` on, that past its last knot.

    A knot between nodes would make the lattice's error jump about as the step halves. So the area that the
    chord cuts off at each knot is given back to the node on its steeper side.
    """
    nodes, last, levels = np.arange(grid.size + 1), shape.knots[-1], market.levels(grid.distances)
    values = shape(np.where((nodes >= settled) | (np.abs(levels - last) <= 1e-12 * abs(last)), last, levels))
    if grid.exact:
        return values
    knots, slopes = bends(shape, market)
    cells, parts = np.divmod(np.clip(knots / grid.step + grid.start, -1, settled), 1)
    steeper = cells.astype(np.int64) + (np.abs(slopes[1]) > np.abs(slopes[0]))
    areas = (slopes[1] - slopes[0]) * grid.step * parts * (1 - parts) / 2
    inside = (cells >= 0) & (steeper < settled) & (steeper != grid.start)
    corrected = values - np.bincount(steeper[inside], areas[inside], values.size)
    reached = np.append(values, shape.values[inside])
    return np.clip(corrected, reached.min(), reached.max())


@dataclass(frozen=True)
class Stream:
    """The events that are yet to come. Their rate is known, or has a gamma law of finite shape."""

    expected: float
    shape: float
    severity: Severity

    @staticmethod
    def of(law: SumLaw) -> "Stream":
        (term,) = law.terms
        assert isinstance(term.counter, Events)
        assert isinstance(term.amount, Severity)
        return Stream(term.counter.expected, term.counter.shape, term.amount)

    def tilted(self, tilt: float) -> "Stream":
        """The stream under the weight exp(tilt × index), whose mean must be finite."""
        log_factor = self.severity.log_mgf(tilt)
        expected = self.expected * exp(log_factor) / (1 - self.expected * expm1(log_factor) / self.shape)
        return Stream(expected, self.shape, Severity.of(self.severity.distribution, tilt))

    def typical(self, span: float) -> float:
        amounts, weights = self.severity.rule(np.empty(0), order=3)
        amounts = np.minimum(amounts / span, 1.0)
        return span * float(weights @ amounts**2 + 1e-300) / float(weights @ amounts + 1e-300)

    def lumpiness(self, grid: Grid) -> float:
        law, quartiles = self.severity.distribution, np.array([0.75, 0.25])
        narrow = [
            part.weight
            for part in law.parts
            if np.ptp(part.family.inverse_survival(quartiles)) < 3 * grid.step
        ]
        smeared = off_grain(law.atoms, 4 * grid.step) & (law.atoms < grid.step * grid.size)
        logs = law.atom_log_masses + self.severity.tilt * law.atoms - law.log_mgf(self.severity.tilt)
        return max([*narrow, float(np.exp(logs[smeared]).max(initial=0.0))])

    def counts(self, span: float, negligible: float) -> int:
        """A number of events that is seldom reached, or seldom without the index passing the span."""
        more, odds = np.arange(1.0, MOST_COUNTS + 2), self.expected / self.shape
        amounts, weights = self.severity.rule(np.empty(0), order=3)
        slopes = 2.0 ** np.arange(1, 10)
        decays = np.exp(-np.outer(slopes, np.minimum(amounts / span, 1.0))) @ weights
        below = np.minimum((slopes + np.outer(more, np.log(decays + 1e-300))).min(axis=1), 0)
        chances = special.betainc(more, self.shape, odds / (1 + odds)) * np.exp(below)
        return int((chances > negligible).sum()) + 2

    def moves(self, shares: Floats, grid: Grid, size: int, progress: Progress) -> Callable[[int], Move]:
        """`shares` are the parts of the expected events that fall in each period."""
        event = moves.event_masses(self.severity, grid.step, size, grid.exact)
        if self.shape == inf:
            steps = cache(lambda share: Move.plain(moves.poisson_steps(self.expected * share, event)))
            return lambda period: steps(float(f"{shares[period]:.14g}"))
        by_count = moves.steps_by_count(event, grid.counts, progress)
        odds = self.expected * shares / (self.shape + self.expected * (np.cumsum(shares) - shares))
        return lambda period: Move(by_count, moves.learnt_events(self.shape, odds[period], grid.counts))


def trading_dates(request: DynamicHedgeRequest) -> Floats:
    """With maturity last. A date within round-off of the end of the occurrence period is that end."""
    dates = np.linspace(request.state.time, request.contract.maturity, request.periods + 1)
    end, inner = request.contract.occurrence_end, dates[1:-1]
    inner[np.abs(inner - end) < 1e-9 * (dates[1] - dates[0])] = end
    return dates


def event_shares(request: DynamicHedgeRequest, curve: RateCurve) -> Floats:
    dates = np.minimum(trading_dates(request), request.contract.occurrence_end)
    edges = curve.edges(dates[0], dates[-1])
    passed = np.append(0.0, np.cumsum(curve((edges[1:] + edges[:-1]) / 2) * np.diff(edges)))
    shares = np.diff(np.interp(dates, edges, passed)) / (passed[-1] or 1.0)
    return np.where(shares > 1e-13, shares, 0.0)


class EventSums(Market):
    """The index is a sum of events. With a gamma rate, their number is a second state."""

    def __init__(self, origin: float, physical: Stream, pricing: Stream, shares: Floats) -> None:
        self.origin, self.streams, self.shares = origin, (physical, pricing), shares
        self.atomic, self.magnitude = physical.severity.atomic, physical.expected + pricing.expected

    @property
    def marks(self) -> Floats:
        severity = self.streams[0].severity
        return np.concatenate([severity.atoms, severity.kinks])

    def typical_move(self, span: float) -> float:
        return min(stream.typical(span) for stream in self.streams)

    def lumpiness(self, grid: Grid) -> float:
        return max(stream.lumpiness(grid) for stream in self.streams)

    def fill(self, grid: Grid) -> float:
        span = grid.step * grid.live
        sizes = self.marks[(self.marks > 0) & (self.marks < span)]
        if not self.atomic or not sizes.size:
            return 1.0
        # The sums below the span are the whole points of a simplex. Off the nodes, each is smeared.
        log_sums = np.log((span + sizes.sum() / 2) / sizes).sum() - lgamma(sizes.size + 1)
        return exp(min(log_sums + log((1 if grid.exact else span / sizes.mean()) / grid.live), 0.0))

    def counts(self, span: float, negligible: float) -> int:
        if self.streams[0].shape == inf:
            return 1
        counts = max(stream.counts(span, negligible) for stream in self.streams)
        if counts > MOST_COUNTS:
            raise Refusal(
                "periods",
                "Under a gamma intensity the number of events is a state, and here it can pass "
                f"{MOST_COUNTS}; use 1 period, or the compound_poisson model.",
            )
        return counts

    def moving_periods(self) -> int:
        return int(np.count_nonzero(self.shares))

    def moves(self, grid: Grid, progress: Progress) -> Moves:
        physical = self.streams[0].moves(self.shares, grid, grid.size, progress)
        pricing = self.streams[1].moves(self.shares, grid, grid.live, progress)
        return lambda period: (physical(period), pricing(period)) if self.shares[period] else None

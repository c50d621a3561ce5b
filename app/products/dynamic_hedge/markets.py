"""How each index model moves from one trading date to the next, under both measures."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from math import exp, expm1, inf, log

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.dynamic_hedge import moves
from app.products.dynamic_hedge.moves import Move
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.products.index_option.amounts import Severity
from app.products.index_option.counters import Events
from app.products.index_option.dynamics import index_law
from app.products.index_option.factors import LognormalMixture
from app.products.index_option.lattice import off_grain
from app.products.index_option.levy import ExponentialLevyLaw
from app.products.index_option.models import PHYSICAL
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


class ExponentialLevy(Market):
    """The log of the index jumps up until the occurrence period ends, and then moves both ways."""

    def __init__(
        self,
        request: DynamicHedgeRequest,
        laws: tuple[ExponentialLevyLaw, ExponentialLevyLaw],
        shares: Floats,
    ) -> None:
        self._request = request
        self.two_sided = bool(laws[0].development.variances.any())
        self.has_detail = self.two_sided
        self.origin = request.state.index if self.two_sided else laws[0].start  # Any sure drift is in it.
        self._jumps = None
        if laws[0].jumps.terms and laws[1].jumps.terms:
            self._jumps = EventSums(0.0, Stream.of(laws[0].jumps), Stream.of(laws[1].jumps), shares)
        self.atomic = bool(self._jumps and self._jumps.atomic and not self.two_sided)
        self._durations = np.diff(np.maximum(trading_dates(request), request.contract.occurrence_end))
        self._whole = [self._of(law) for law in laws]

    def _of(self, law: ExponentialLevyLaw) -> LognormalMixture:
        drift = log(law.start / self._request.state.index)
        return replace(law.development, means=law.development.means + drift)

    def _revisions(self, duration: float) -> list[LognormalMixture]:
        request, end = self._request, self._request.contract.occurrence_end
        shorter = {
            "contract": request.contract.model_copy(update={"maturity": end + duration}),
            "state": request.state.model_copy(update={"time": end}),
        }
        laws = [
            index_law(request.model_copy(update=shorter | {"measure": each}))
            for each in (PHYSICAL, request.measure)
        ]
        return [self._of(law) for law in laws if isinstance(law, ExponentialLevyLaw)]

    def distances(self, levels: Floats) -> Floats:
        return np.log(np.maximum(levels / self.origin, 1e-300))

    def levels(self, distances: Floats) -> Floats:
        return self.origin * np.exp(np.minimum(distances, 600))

    def stretch(self, levels: Floats) -> Floats:
        return np.maximum(levels, 0)

    @property
    def marks(self) -> Floats:
        return self._jumps.marks if self._jumps else np.empty(0)

    def margin(self, negligible: float) -> float:
        if not self.two_sided:
            return 0.0
        fall = 0.0
        for each in self._whole:
            scores = -special.ndtri(np.minimum(negligible / np.maximum(each.weights, 1e-300), 0.5))
            reach = np.maximum(-each.means, 0) + scores * np.sqrt(each.variances)
            fall = max(fall, float(reach[each.weights > negligible].max()))
        return fall

    def typical_move(self, span: float) -> float:
        sizes = [self._jumps.typical_move(span)] if self._jumps else []
        if self.two_sided:
            variances = self._whole[0].variances
            part = self._durations.max() / self._durations.sum()
            least = variances[variances > 0].min() * (part if variances.all() else 1.0)
            sizes.append(float(np.sqrt(least)))
        return min(sizes)

    def lumpiness(self, grid: Grid) -> float:
        if not self._jumps or self._whole[0].variances.all():  # Brownian development smooths every lump.
            return 0.0
        return self._jumps.lumpiness(grid)

    def moving_periods(self) -> int:
        jumping = self._jumps.shares > 0 if self._jumps else False
        return int(np.count_nonzero(jumping | (self._durations > 0) & self.two_sided))

    def moves(self, grid: Grid, progress: Progress) -> Moves:
        rising = self._jumps.moves(grid, progress) if self._jumps else lambda _: None

        @cache
        def developing(duration: float, share: float) -> tuple[Move, Move]:
            pair = []
            for number, revisions in enumerate(self._revisions(duration)):
                jumps = None
                if self._jumps and share:
                    stream = self._jumps.streams[number]
                    event = moves.event_masses(stream.severity, grid.step, 2 * grid.size, False)
                    jumps = moves.poisson_steps(stream.expected * share, event).masses[0]
                pair.append(Move.plain(moves.developed_steps(revisions, jumps, grid.step, grid.size)))
            return pair[0], pair[1]

        def at(period: int) -> tuple[Move, Move] | None:
            if not (self.two_sided and self._durations[period]):
                return rising(period)
            share = self._jumps.shares[period] if self._jumps else 0.0
            return developing(float(f"{self._durations[period]:.13g}"), share)

        return at

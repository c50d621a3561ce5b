"""The choice of market share.

The expected change of v is smooth and convex in the share ξ, so on each of a few panels it is a short
polynomial. Income is a concave quadratic on each segment of the demand curve. Their difference is convex on
each piece where a panel meets a segment, and the least of the pieces' minima is the global one.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from app.numerics.arrays import Floats
from app.numerics.jit import kernel
from app.products.index_derivative.book import Book

MOST_TERMS = 20
_PANEL_GROWTH = 6.0
_PANEL_BEND = 0.25


@cache
def _fit(terms: int) -> tuple[Floats, Floats, Floats]:
    """Chebyshev's nodes, and the matrices from values to his coefficients and from those to powers."""
    nodes = chebyshev.chebpts1(terms)
    powers = np.zeros((terms, terms))
    for degree in range(terms):
        powers[: degree + 1, degree] = chebyshev.cheb2poly(np.eye(terms)[degree, : degree + 1])
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, terms - 1)).astype(float), powers


def panel_edges(book: Book, widest: float = 1.0) -> Floats:
    """Panels on which a catastrophe's exponential moment grows moderately, and nearly geometrically."""
    edges, pending = [0.0], [book.demand.largest_share]
    while pending:
        middle = (edges[-1] + pending[-1]) / 2
        low, centre, high = map(book.log_cluster_moment, (edges[-1], middle, pending[-1]))
        curved = high - low > _PANEL_GROWTH or abs(centre - (low + high) / 2) > _PANEL_BEND
        if curved or pending[-1] - edges[-1] > widest:
            pending.append(middle)
        else:
            edges.append(pending.pop())
    return np.array(edges)


def terms_needed(book: Book, accuracy: float) -> int:
    """The terms a panel with which the yearly disutility of catastrophes is within `accuracy`."""
    if not book.count:
        return 2
    shares = Shares(book, MOST_TERMS)
    values = np.expm1([[book.log_cluster_moment(share) for share in panel] for panel in shares.nodes])
    series = np.abs(values @ _fit(MOST_TERMS)[1].T) / (1 + values[:, :1])
    felt = np.flatnonzero(book.catastrophe_rate * series.max(axis=0) > accuracy)
    return int(np.clip(felt.max(initial=0) + 1, 3, MOST_TERMS - 4))


@dataclass(frozen=True, eq=False)
class Shares:
    """Polynomials in (ξ − centre) / half-width, stacked as rows: `terms` coefficients for each panel."""

    book: Book
    terms: int
    last_move: float = 1e-5
    """Newton's method ends with a step this small a part of a piece. The value is then right to its cube."""
    held: bool = False
    """Keeps the share where it is without the derivative. The equation is then linear in v − 1."""
    widest_panel: float = 1.0

    @cached_property
    def edges(self) -> Floats:
        return panel_edges(self.book, self.widest_panel)

    @cached_property
    def _frames(self) -> tuple[Floats, Floats]:
        """Centres and half-widths. Without catastrophes the polynomial is a line in ξ itself."""
        if not self.book.count:
            return np.zeros(1), np.ones(1)
        return (self.edges[1:] + self.edges[:-1]) / 2, np.diff(self.edges) / 2

    @cached_property
    def nodes(self) -> Floats:
        """The shares at which to sample, one row a panel."""
        centres, halves = self._frames
        return centres[:, None] + halves[:, None] * _fit(self.terms)[0]

    def rows_up_to(self, share: float) -> int:
        return self.terms * (1 + int(np.searchsorted(self.edges[1:-1], share, side="right")))

    def fitted(self, values: Floats) -> Floats:
        """One panel's coefficients, from values at its nodes along the first axis."""
        _, to_series, to_powers = _fit(self.terms)
        return to_powers @ (to_series @ values)

    def line(self, intercept: Floats, slope: Floats) -> Floats:
        """The rows of intercept + ξ × slope."""
        centres, halves = self._frames
        rows = np.zeros((centres.size, self.terms, intercept.size))
        rows[:, 0] = intercept + centres[:, None] * slope
        rows[:, 1] = halves[:, None] * slope
        return rows.reshape(-1, intercept.size)

    @cached_property
    def disutility(self) -> Floats:
        book = self.book
        if not book.count:
            return np.array([0.0, book.disutility(1.0)])
        return np.concatenate([self.fitted(np.array([*map(book.disutility, row)])) for row in self.nodes])

    @cached_property
    def pieces(self) -> Floats:
        """One row a piece.

        Its ends; η × income's linear and square terms; its panel's centre, one over its half-width, and
        first row; and η × the largest marginal income of any later piece.
        """
        book, demand = self.book, self.book.demand
        weight = book.risk_aversion * book.fair_premium
        centres, halves = self._frames
        cuts = np.union1d(self.edges, demand.edges)
        segments, panels = demand.segment(cuts[1:]), np.searchsorted(self.edges[1:-1], cuts[1:])
        linear, square = weight * (1 + demand.intercepts[segments]), weight * demand.slopes[segments]
        margins = np.append((linear + 2 * square * cuts[:-1])[1:], -np.inf)
        later = np.maximum.accumulate(margins[::-1])[::-1]
        frames = centres[panels], 1 / halves[panels], panels * self.terms
        return np.column_stack([cuts[:-1], cuts[1:], linear, square, *frames, later])

    @cached_property
    def without_derivative(self) -> tuple[float, float]:
        """The best share, and η times the certainty equivalent that it earns a year (lemma 3.14)."""
        share, rate, flat = np.zeros(1), np.zeros(1), np.zeros((self.disutility.size, 1))
        for _ in range(3):
            _minimise(
                flat, np.zeros(1), 1.0, self.disutility, self.pieces, self.terms, 1e-5, 0.0, 0.0, share, rate
            )
        return float(share[0]), -float(rate[0])

    @cached_property
    def _choices(self) -> Floats:
        if not self.held:
            return self.pieces
        share = self.without_derivative[0]
        piece = self.pieces[np.searchsorted(self.pieces[:-1, 1], share)]
        return np.array([[share, share, *piece[2:]]])

    def choose(self, jumps: Floats, values: Floats, offset: float, shares: Floats, rates: Floats) -> bool:
        """Improve `shares` to the best, and set `rates` to the change of v = offset + values with time left.

        `jumps` holds λ·K_ξ applied to `values`, for the first panels. If a later one might hold a better
        share, the answer is False and the rates are void.
        """
        return _minimise(
            jumps,
            values,
            0.0 if self.held else offset,
            self.disutility,
            self._choices,
            self.terms,
            self.last_move,
            self.book.event_rate,
            self.without_derivative[1],
            shares,
            rates,
        )


@kernel
def _minimise(
    jumps: Floats,
    values: Floats,
    offset: float,
    disutility: Floats,
    pieces: Floats,
    terms: int,
    last_move: float,
    decay: float,
    gain: float,
    shares: Floats,
    rates: Floats,
) -> bool:
    """Newton's method on each piece, kept in a bracket and started from the last best share."""
    for i in range(values.size):
        v = offset + values[i]
        warm = shares[i]
        least = np.inf
        for piece in range(pieces.shape[0]):
            start, stop = pieces[piece, 0], pieces[piece, 1]
            linear, square = v * pieces[piece, 2], v * pieces[piece, 3]
            centre, stretch, row = pieces[piece, 4], pieces[piece, 5], int(pieces[piece, 6])
            if row >= jumps.shape[0]:
                return False
            low, high = -1.0, 2.0
            share = min(max(warm, start), stop)
            cost = marginal = np.nan
            for _ in range(60):
                t = (share - centre) * stretch
                cost = slope = bend = 0.0
                for term in range(row + terms - 1, row - 1, -1):
                    bend = bend * t + slope
                    slope = slope * t + cost
                    cost = cost * t + (jumps[term, i] + offset * disutility[term])
                cost -= share * (linear + square * share)
                marginal = slope * stretch
                slope = marginal - linear - 2 * square * share
                bend = 2 * (bend * stretch * stretch - square)
                if slope > 0:
                    high = share
                else:
                    low = share
                aim = share - slope / bend if bend > 0 else (start if slope > 0 else stop)
                aim = min(max(aim, start), stop)
                move = aim - share
                if abs(move) <= last_move * (stop - start):
                    cost += move * (slope + 0.5 * bend * move)
                    share = aim
                    break
                share = aim if low < aim < high else (max(low, start) + min(high, stop)) / 2
            if cost < least:
                least = cost
                shares[i] = share
            # Claims only cost more at the margin from here on, so nothing later can pay for itself.
            if share < stop and marginal >= v * pieces[piece, 7]:
                break
        rates[i] = least - decay * values[i] + gain * v
    return True

"""What one solve is about: a book, and the part of a payoff that the index can still reach."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_derivative.book import Book
from app.products.index_derivative.request import IndexDerivativeRequest
from app.risk.payoffs import PayoffShape

_NEGLIGIBLE_LOG = 36.0


@dataclass(frozen=True, eq=False)
class Problem:
    book: Book
    payoff: PayoffShape
    """Of all the units. It is true from `start` on, and flat from its last knot on."""
    start: float
    """The lowest index at which a price is wanted."""
    time_left: float
    tolerance: float
    """In money."""

    @staticmethod
    def of(
        request: IndexDerivativeRequest, book: Book, low: float, high: float, tolerance: float
    ) -> "Problem":
        """For prices at indices from `low` to `high`, with a tolerance relative to the largest payoff."""
        payoff = total_payoff(request)
        time_left = request.contract.maturity - request.state.time
        whole = Problem(book, _between(payoff, low, inf, book), low, time_left, tolerance * payoff.largest)
        end = high + whole.reach() if whole.end > high + whole.usual_rise else inf
        return Problem(book, _between(payoff, low, end, book), low, time_left, whole.tolerance)

    @property
    def end(self) -> float:
        """From here on the price is the last payoff."""
        return float(self.payoff.knots[-1])

    @property
    def span(self) -> float:
        return self.end - self.start

    @property
    def last_payoff(self) -> float:
        return float(self.payoff.values[-1] + self.payoff.jump)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Of the payoff, and so of every price."""
        paid = np.append(self.payoff.values[self.payoff.knots > self.start], self.last_payoff)
        paid = np.append(paid, self.payoff(self.start))
        return float(paid.min()), float(paid.max())

    @property
    def middle(self) -> float:
        return sum(self.bounds) / 2

    @property
    def accuracy(self) -> float:
        """The tolerance as a fraction of the payoff's range; never so loose that grids would mislead."""
        return min(self.tolerance / (self.bounds[1] - self.bounds[0]), 1e-3)

    @property
    def is_settled(self) -> bool:
        """Whether no claim can change the payoff."""
        return self.bounds[0] == self.bounds[1] or not self.book.event_rate * self.book.claim.mean

    @property
    def log_range(self) -> float:
        """η × the payoff's range: v spans this many powers of e."""
        return self.book.risk_aversion * (self.bounds[1] - self.bounds[0])

    @property
    def _book_round_off(self) -> float:
        """A price is a difference between two values of the whole book, and inherits their last digits."""
        return 5e-16 * self.book.largest_income * self.time_left

    @property
    def _worth_of_adapting(self) -> float:
        """Generously, what moving the share can add to a small position: it is of second order."""
        return 10 * self.log_range * (self.bounds[1] - self.bounds[0])

    @property
    def is_marginal(self) -> bool:
        """Whether the position is so small beside the book that the share is better left where it is."""
        return self._worth_of_adapting < self._book_round_off and self.log_range < 1e-6

    @property
    def round_off(self) -> float:
        """The error that no grid removes."""
        digits = 1e-15 * (100 + 10 * self.book.claims_per_year * self.time_left) * self.payoff.largest
        return digits + (self._worth_of_adapting if self.is_marginal else self._book_round_off)

    @cached_property
    def slopes(self) -> Floats:
        return np.diff(self.payoff.values) / np.diff(self.payoff.knots)

    @cached_property
    def steepness(self) -> float:
        """The largest slope of log v in the index, at any time."""
        return inf if self.payoff.jump else self.book.risk_aversion * np.abs(self.slopes).max(initial=0.0)

    def growth(self, distance: Floats) -> Floats:
        """The most that log v can change over positive distances."""
        return np.minimum(self.steepness * distance, self.log_range)

    @property
    def catastrophe_growth(self) -> float:
        """How much the log of the weight of the catastrophes that v feels grows from no share to all."""
        book = self.book
        if not book.count:
            return 0.0
        crossing = book.risk_aversion * self.span
        if self.payoff.jump or self.steepness * book.claim.mean > 100:
            return crossing
        tilted = book.log_catastrophe_moment(self.steepness + book.risk_aversion)
        return (
            crossing if tilted == inf else min(tilted - book.log_catastrophe_moment(self.steepness), crossing)
        )

    @property
    def usual_rise(self) -> float:
        """The index's mean rise to maturity plus six standard deviations."""
        book = self.book
        mean = book.claims_per_year * book.claim.mean * self.time_left
        return mean + 6 * sqrt(book.annual_variance * self.time_left)

    def reach(self) -> float:
        """A rise of the index beyond which the payoff matters to neither side, by Chernoff's bound."""
        book = self.book
        margin = _NEGLIGIBLE_LOG + book.risk_aversion * book.largest_income * self.time_left
        scale = max(self.usual_rise, book.claim.mean, 1e-100)
        reach = inf
        for base, growth in ((0.0, self.log_range), (self.steepness, 0.0)):
            base += book.risk_aversion
            room = book.claim.exponential_bound - base
            if room > 0 and base * book.claim.mean < 1e3:
                for tilt in {min(rate / scale, 0.7 * room) for rate in (2.0, 10.0, 50.0)}:
                    cumulant = book.index_cumulant(base + tilt)
                    if cumulant < inf:
                        reach = min(reach, (cumulant * self.time_left + margin + growth) / tilt)
        return reach


def total_payoff(request: IndexDerivativeRequest) -> PayoffShape:
    shape, units = request.contract.payoff.shape, request.contract.units
    return PayoffShape(shape.knots, units * shape.values, jump=units * shape.jump)


def _between(payoff: PayoffShape, low: float, high: float, book: Book) -> PayoffShape:
    """The payoff on [low, high], flat after it. Its first piece runs on below `low`, leaving no kink."""
    last = min(high, float(payoff.knots[-1]))
    if last <= low:
        return PayoffShape(np.array([low]), payoff(np.array([low])))
    knots = np.concatenate([[low], payoff.knots[(payoff.knots > low) & (payoff.knots < last)], [last]])
    values = np.interp(knots, payoff.knots, payoff.values)
    jump = payoff.jump if last == payoff.knots[-1] else 0.0
    while not jump and values.size > 1 and values[-1] == values[-2]:
        knots, values = knots[:-1], values[:-1]
    if values.size > 1:
        stretch = 1 / max(1.0, book.risk_aversion * abs(values[1] - values[0]))
        knots[0] -= stretch * (knots[1] - knots[0])
        values[0] -= stretch * (values[1] - values[0])
    return PayoffShape(knots, values, jump=jump)

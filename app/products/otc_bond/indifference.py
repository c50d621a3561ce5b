"""The optimal issue, and the bid and ask, over a finite set of scenarios (Karagiannis et al., 2016).

Final wealth is x = cash − claims − excess × principal, where

    cash = (1 + r)(w + k·premium)                  claims = kY
    excess = N = coupon + recovery − (1 + r)       principal = kC.

With U(cash) the certainty equivalent of x without a bond and V(cash) that with the best principal,

    U(cash + (1 + r)·ask) = V(cash)        V(cash − (1 + r)·bid) = U(cash).

The best principal solves E[N·u′(x)] = 0, taken as a ratio of its two signs in logarithms so that neither a
remote scenario nor a steep utility is lost.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import exp, inf, log, log1p, sqrt

import numpy as np
from scipy.optimize import brentq

from app.numerics.arrays import Floats
from app.products.otc_bond.request import OtcUtility
from app.risk.spec import Refusal

EPSILON = float(np.finfo(float).eps)
_NEAREST_LOG = -600.0


@dataclass(frozen=True, eq=False)
class Book:
    """The scenarios that can happen, as the insurer sees them."""

    claims: Floats
    excess: Floats
    log_probabilities: Floats
    allow_purchase: bool
    tick: Callable[[], None]
    """Called after each pass over the scenarios, so that a long search can be cancelled."""

    @cached_property
    def probabilities(self) -> Floats:
        return np.exp(self.log_probabilities)


@dataclass(frozen=True)
class Choice:
    principal: float
    wealth: Floats
    """Final wealth in each scenario."""
    at_edge: bool = False
    """Whether the end of the utility's domain, not the first-order condition, fixes the principal."""


@dataclass(frozen=True)
class Quote:
    """Bid, ask and their error, in money at the end of the period."""

    bid: float
    ask: float
    error: float
    choice: Choice
    bid_at_edge: bool = False


def _root(function: Callable[[float], float], low: float, high: float, within: float) -> float:
    return float(brentq(function, low, high, xtol=max(within, 1e-300), rtol=4 * EPSILON, maxiter=2000))


def _log_sum(logs: Floats) -> float:
    if logs.size <= 16:  # One call in place of four, which is most of the time of a small book.
        return float(np.logaddexp.reduce(logs))
    peak = logs.max()
    return float(peak) + log(np.exp(logs - peak).sum())


class _Insurer(ABC):
    def __init__(self, book: Book) -> None:
        self.book = book
        self.dear, self.paying = np.flatnonzero(book.excess > 0), np.flatnonzero(book.excess < 0)
        """The scenarios in which the bond costs the insurer, and those in which it pays."""
        self._sides = [
            (side, book.log_probabilities[side] + np.log(np.abs(book.excess[side])))
            for side in (self.dear, self.paying)
        ]

    @abstractmethod
    def equivalent(self, wealth: Floats) -> float:
        """The certainty equivalent."""

    @abstractmethod
    def choose(self, cash: float) -> Choice: ...

    def least_cash(self) -> float:
        """Below this, no principal keeps wealth in the domain."""
        return -inf

    def most_cash(self) -> float:
        """Above this, wealth without a bond leaves the domain."""
        return inf

    def _imbalance(self, log_marginals: Floats) -> float:
        """Positive when the principal is too large."""
        cost, benefit = (_log_sum(logs + log_marginals[side]) for side, logs in self._sides)
        self.book.tick()
        return cost - benefit

    def _exponential_mean(self, values: Floats, slope: float) -> float:
        """log E exp(slope × values) / slope, accurate down to a slope of 0."""
        mean = float(self.book.probabilities @ values)
        exponents = slope * (values - mean)
        if exponents.max() > 30:
            return mean + _log_sum(self.book.log_probabilities + exponents) / slope
        rise = max(float(self.book.probabilities @ np.expm1(exponents)), 0.0)
        return mean + log1p(rise) / slope if slope else mean


class _Exponential(_Insurer):
    def __init__(self, book: Book, risk_aversion: float) -> None:
        super().__init__(book)
        self.risk_aversion = risk_aversion

    def equivalent(self, wealth: Floats) -> float:
        return self._exponential_mean(wealth, -self.risk_aversion)

    def choose(self, cash: float) -> Choice:
        claims, excess = self.book.claims, self.book.excess

        def imbalance(principal: float) -> float:
            return self._imbalance(self.risk_aversion * (claims + excess * principal))

        principal = 0.0
        if self.paying.size and ((start := imbalance(0.0)) < 0 or self.book.allow_purchase):
            least_slope = self.risk_aversion * (excess[self.dear].min() - excess[self.paying].max())
            reach = -2 * start / least_slope
            if imbalance(reach) * start < 0:
                principal = _root(imbalance, 0.0, reach, EPSILON * abs(reach) * 1e-6)
        return Choice(principal, cash - claims - excess * principal)


class _Quadratic(_Insurer):
    def __init__(self, book: Book, b: float) -> None:
        super().__init__(book)
        self.peak = 1 / (2 * b)

    def equivalent(self, wealth: Floats) -> float:
        mean = float(self.book.probabilities @ wealth)
        variance, room = float(self.book.probabilities @ (wealth - mean) ** 2), max(self.peak - mean, 0.0)
        return mean - variance / (room + sqrt(room**2 + variance)) if variance else mean

    def least_cash(self) -> float:
        return -1e40

    def most_cash(self) -> float:
        return self.peak + float(self.book.claims.min())

    def choose(self, cash: float) -> Choice:
        claims, excess = self.book.claims, self.book.excess
        room = np.maximum(self.peak - cash + claims, 0.0)
        weighted = self.book.probabilities * excess
        wanted = -float(weighted @ room) / max(float(weighted @ excess), 1e-200)
        wanted = wanted if self.book.allow_purchase else max(wanted, 0.0)
        low = np.max(-room[self.dear] / excess[self.dear], initial=-inf)
        high = np.min(-room[self.paying] / excess[self.paying], initial=inf)
        principal = float(min(max(wanted, low), high)) + 0.0
        return Choice(principal, cash - claims - excess * principal, principal != wanted)


class _Power(_Insurer):
    def __init__(self, book: Book, relative_risk_aversion: float) -> None:
        super().__init__(book)
        self.aversion = relative_risk_aversion

    def equivalent(self, wealth: Floats) -> float:
        typical = float(self.book.probabilities @ wealth)
        if typical <= 0:
            return 0.0
        logs = np.log(np.maximum(wealth, 1e-300)) - log(typical)
        return typical * exp(self._exponential_mean(logs, 1 - self.aversion))

    def least_cash(self) -> float:
        claims, excess = self.book.claims, self.book.excess

        def gap(principal: float) -> float:
            needs = claims + excess * principal
            return float(needs[self.dear].max() - needs[self.paying].max())

        start = gap(0.0)
        reach = -2 * start / (excess[self.dear].min() - excess[self.paying].max())
        crosses = gap(reach) * start < 0 and (start < 0 or self.book.allow_purchase)
        principal = _root(gap, 0.0, reach, 1e-6 * EPSILON * abs(reach)) if crosses else 0.0
        return float((claims + excess * principal).max()) * (1 + 16 * EPSILON)

    def choose(self, cash: float) -> Choice:
        """Search in the log of the distance from the nearer limit, where ruin can be 1e-200 away."""
        excess, unhedged = self.book.excess, cash - self.book.claims
        if not self.paying.size or cash <= 0:
            return Choice(0.0, unhedged)
        ruin_low = float((unhedged[self.paying] / excess[self.paying]).max())
        low = ruin_low if self.book.allow_purchase else max(ruin_low, 0.0)
        high = float((unhedged[self.dear] / excess[self.dear]).min())

        def imbalance(wealth: Floats) -> float:
            return self._imbalance(-self.aversion * np.log(np.maximum(wealth / cash, 1e-300)))

        middle = (low + high) / 2
        limit = low if imbalance(unhedged - excess * middle) > 0 else high
        at_limit = unhedged - excess * limit
        if ruinous := limit in (ruin_low, high):
            at_limit[at_limit <= 4 * EPSILON * np.abs(unhedged)] = 0.0
        reach = middle - limit

        def wealth_at(log_distance: float) -> Floats:
            return at_limit - excess * (reach * exp(log_distance))

        def overshoot(log_distance: float) -> float:
            return imbalance(wealth_at(log_distance)) * (1 if limit == low else -1)

        if overshoot(_NEAREST_LOG) >= 0:
            return Choice(limit, wealth_at(_NEAREST_LOG) if ruinous else at_limit, ruinous)
        near, far = (-4.0, 0.0) if overshoot(-4.0) < 0 else (_NEAREST_LOG, -4.0)
        found = _root(overshoot, near, far, 2 * EPSILON) if overshoot(far) > 0 else far
        return Choice(limit + reach * exp(found), wealth_at(found), ruinous and found < log(1e-9))


def _compensation(
    surplus: Callable[[float], float], gain: float, most: float, noise: float
) -> tuple[float, float] | None:
    """Where a surplus that falls from `gain` at 0 runs out, and the error; None if it lasts to `most`.

    The error is the half-width of a bracket at whose ends the surplus stands clear of round-off.
    """
    low, high = 0.0, min(1.5 * gain, most)
    while surplus(high) > 0:
        if high >= most:
            return None
        low, high = high, min(4 * high, most)
    root, error = _root(surplus, low, high, noise / 16), 2 * noise
    while (root + error < most and surplus(root + error) > -noise) or (
        root > error and surplus(root - error) < noise
    ):
        error *= 4
    return root, error


def quote(book: Book, cash: float, utility: OtcUtility) -> Quote:
    """The prices for a book that is bounded, and in the utility's domain without a bond."""
    insurer: _Insurer
    if utility.type == "linear":
        return Quote(0.0, 0.0, 0.0, Choice(0.0, cash - book.claims))
    if utility.type == "exponential":
        insurer = _Exponential(book, utility.risk_aversion)
    elif utility.type == "quadratic":
        insurer = _Quadratic(book, utility.b)
    else:
        insurer = _Power(book, utility.relative_risk_aversion)
    choice = insurer.choose(cash)
    if choice.principal == 0:
        return Quote(0.0, 0.0, 0.0, choice)
    base = 0.0 if utility.type == "exponential" else cash  # Wealth drops out, and its round-off with it.
    unhedged = base - book.claims
    hedged = unhedged - book.excess * choice.principal if utility.type == "exponential" else choice.wealth
    without, with_bond = insurer.equivalent(unhedged), insurer.equivalent(hedged)
    gain = with_bond - without
    sizes = abs(base) + book.claims.max() + book.probabilities @ np.abs(book.excess * choice.principal)
    noise = 16 * EPSILON * float(sizes + abs(with_bond))
    if utility.type == "exponential" or gain <= noise:
        return Quote(max(gain, 0.0), max(gain, 0.0), 2 * noise, choice)

    ask = _compensation(
        lambda more: with_bond - insurer.equivalent(unhedged + more), gain, insurer.most_cash() - cash, noise
    )
    if ask is None:
        raise Refusal(
            "utility.b",
            "No ask exists: matching the bond takes final wealth past 1 / (2b), where quadratic utility "
            "falls; lower b or the wealth.",
        )
    spare = max(cash - insurer.least_cash(), 0.0)
    bid = _compensation(
        lambda less: insurer.equivalent(insurer.choose(cash - less).wealth) - without, gain, spare, noise
    )
    if bid is None and utility.type == "quadratic":
        raise Refusal(
            "contract.coupon_rate",
            "The bid is unbounded, since the bond is all but a sure gain; move the coupon nearer a fair one.",
        )
    bid_value, bid_error = bid or (spare, 4 * noise)
    return Quote(bid_value, ask[0], max(bid_error, ask[1]), choice, bid is None)

"""The generator of the trigger distance under a tilted measure, and the sources that recoveries add."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from app.numerics.arrays import Complexes, Floats
from app.products.structured_bond import kernels
from app.products.structured_bond.deal import Deal, Payouts
from app.products.structured_bond.jumps import Band, Bins
from app.products.structured_bond.modes import Meter


@dataclass(frozen=True, eq=False)
class Measure:
    """The law of the trigger distance when paths are weighted by exp(tilt × claims)."""

    drift: complex
    tilt: complex
    growth: complex = 0.0
    cutoff: float = np.inf
    """Claims above this are not tilted, but weighted by `beyond`."""
    beyond: float = 1.0
    discount: float = 0.0
    """Survival pays exp(−discount × the distance at maturity)."""

    def rates(self, claims: Floats, logs: Floats) -> Complexes:
        near = np.searchsorted(claims, self.cutoff, side="right")
        exponents = logs[:near] + (self.tilt if self.tilt.imag else self.tilt.real) * claims[:near]
        return np.concatenate([np.exp(exponents), self.beyond * np.exp(logs[near:])], dtype=complex)


@dataclass(frozen=True, eq=False)
class Recoveries:
    """The functions g = (exp(aversion × payout) − 1) / the same at no overshoot and Re aversion.

    They are at most about 1, and are payout / its largest value when the aversion is 0.
    """

    payouts: Payouts
    aversion: complex

    def of(self, amounts: Floats) -> Complexes:
        """g at these payouts, one row of amounts for each row of payouts."""
        tops, rate = self.payouts.at_kinks[:, :1], self.aversion
        if not rate:
            return np.asarray(amounts * self._reciprocal, complex)
        rate = rate if rate.imag else rate.real
        scaled = np.exp(rate * amounts - rate.real * tops) * -special.expm1(-rate * amounts)
        return np.asarray(scaled / rate * self._reciprocal, complex)

    @cached_property
    def _reciprocal(self) -> Floats:
        tops = self.payouts.at_kinks[:, :1]
        spans = tops * special.exprel(-self.aversion.real * tops)
        return np.divide(1.0, spans, out=np.zeros(tops.shape), where=tops > 1e-200)

    @cached_property
    def at_kinks(self) -> Complexes:
        return np.ascontiguousarray(self.of(self.payouts.at_kinks))

    @cached_property
    def shape(self) -> tuple[Complexes, Floats]:
        """The rate and the slope with which g′ = −rate·g − slope after each kink."""
        gradient = np.exp(-self.aversion.real * self.payouts.at_kinks[:, :1]) * self._reciprocal
        slopes = self.payouts.slopes
        return np.asarray(self.aversion * slopes, complex), slopes * gradient


class Operator:
    """The symbol and the sources of the equation, at any modes."""

    def __init__(
        self, deal: Deal, measure: Measure, recoveries: Recoveries, rule: tuple[Floats, Floats], meter: Meter
    ) -> None:
        claims, logs = rule if deal.jumps else (np.empty(0), np.empty(0))
        self.sizes, self.rates = claims * deal.passed, measure.rates(claims, logs)
        self.deal, self.measure, self._recoveries, self.meter = deal, measure, recoveries, meter
        payouts = recoveries.payouts
        self._starts = np.searchsorted(self.sizes, payouts.kinks, side="right")
        self.at_kinks = recoveries.at_kinks
        # For each piece, the integral of the change in g over it, up to the size of the jump.
        self.changes = np.zeros(self.at_kinks.shape, complex)
        for piece, (start, end) in enumerate(zip(self._starts, self._starts[1:], strict=False)):
            falls = payouts.slopes[:, piece, None] * (self.sizes[start:end] - payouts.kinks[piece])
            here, after = self.at_kinks[:, piece], self.at_kinks[:, piece + 1]
            inside = recoveries.of(np.maximum(payouts.at_kinks[:, piece, None] - falls, 0.0)) - here[:, None]
            self.changes[:, piece] = inside @ self.rates[start:end] + (after - here) * self.rates[end:].sum()
        meter.spend(2e-4 + 2e-8 * self.sizes.size * (1 + payouts.faces.size))

    def bins(self, band: Band, piece: int = 0) -> Bins:
        start, kink = self._starts[piece], self._recoveries.payouts.kinks[piece]
        return Bins.of(self.sizes[start:] - kink, self.rates[start:], band, self.meter)

    def at(self, modes: Complexes, band: Band, first: Bins | None = None) -> Complexes:
        """Rows of ψ − b, of f̂, and of R̂ − v²s/2·g(0) for each recovery."""
        recoveries, measure = self._recoveries, self.measure
        tails = np.empty((recoveries.payouts.kinks.size, modes.size), complex)
        for piece in range(len(tails)):
            bins = first if first and not piece else self.bins(band, piece)
            tails[piece] = bins.at(modes, self.meter)
        terms = np.empty((2 + len(self.at_kinks), modes.size), complex)
        motion = self.deal.variance, complex(measure.drift), float(measure.discount)
        kernels.assemble(modes, tails, *motion, self.at_kinks, self.changes, *recoveries.shape, terms)
        self.meter.spend(2e-5 + 1e-8 * len(tails) * terms.size)
        return terms

"""The spectral solver of the PIDE in time and trigger distance.

With t the time left and x the trigger distance, u solves for x > 0

    u_t = b·u + v²/2·u_xx − m·u_x + ∫ (u(x − y) − u(x)) ν(dy),    u(0, x) = f(x),

and is exp(b·t)·g(−x) for x ≤ 0. Here b is `growth`, v² `variance`, m `drift`, ν the jump measure, and g a
function of the overshoot. Survival is the case f = 1, g = 0; a recovery is the case f = 0. A mode of the
surplus makes b, m, ν and g complex.

Jumps only bring the trigger nearer, so the equation is diagonal in the modes exp(q·t + s·x):

    (q − ψ(s))·û = f̂(s) + (R̂(s) + (m − v²s/2)·g(0)) / (q − b) − c(q),

where ψ is the symbol of the operator and R(x) = ∫ g(y − x) ν(dy) over y > x. The unknown flux c(q) through
the trigger is fixed by ruling out the one mode that grows with x, the root of ψ(s) = q. A filter of order 8
sums the modes. When the distance can only fall there is no such root, and time is integrated exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Complexes, Floats
from app.numerics.quadrature import panel_rule
from app.products.structured_bond import kernels
from app.products.structured_bond.atoms import AtomSums
from app.products.structured_bond.deal import Deal, Payouts
from app.products.structured_bond.jumps import Band, Bins, ClaimRules
from app.products.structured_bond.modes import Line, Meter, Resolution, mirrored

_TIME_STRETCH = 1.0746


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
            return np.asarray(amounts * self.gradient, complex)
        rate = rate if rate.imag else rate.real
        scaled = np.exp(rate * amounts - rate.real * tops) * -special.expm1(-rate * amounts)
        return np.asarray(scaled / rate * self._reciprocal, complex)

    @property
    def _reciprocal(self) -> Floats:
        tops = self.payouts.at_kinks[:, :1]
        spans = tops * special.exprel(-self.aversion.real * tops)
        return np.divide(1.0, spans, out=np.zeros(tops.shape), where=tops > 1e-200)

    @property
    def gradient(self) -> Floats:
        """The slope of g in the payout, at a payout of 0."""
        return np.exp(-self.aversion.real * self.payouts.at_kinks[:, :1]) * self._reciprocal


class _Operator:
    """The symbol and the sources of the equation, at any modes."""

    def __init__(
        self, deal: Deal, measure: Measure, recoveries: Recoveries, rule: tuple[Floats, Floats], meter: Meter
    ) -> None:
        claims, logs = rule if deal.jumps else (np.empty(0), np.empty(0))
        self.sizes, self.rates = claims * deal.passed, measure.rates(claims, logs)
        self._deal, self._measure, self._recoveries, self._meter = deal, measure, recoveries, meter
        payouts = recoveries.payouts
        self._starts = np.searchsorted(self.sizes, payouts.kinks, side="right")
        self.at_kinks = recoveries.of(payouts.at_kinks)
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
        return Bins.of(self.sizes[start:] - kink, self.rates[start:], band, self._meter)

    def at(self, modes: Complexes, band: Band, first: Bins | None = None) -> tuple[Complexes, Complexes]:
        """ψ − b, and the sources: f̂ in the first row, then R̂ − v²s/2·g(0) for each recovery."""
        payouts, half = self._recoveries.payouts, self._deal.variance / 2
        tails = np.zeros((payouts.kinks.size + 1, modes.size), complex)
        for piece in range(payouts.kinks.size):
            bins = first if first and not piece else self.bins(band, piece)
            tails[piece] = bins.at(modes, self._meter)
        sources = np.empty((1 + payouts.faces.size, modes.size), complex)
        sources[0] = 1 / (modes + self._measure.discount)
        sources[1:] = -self.at_kinks[:, :1] * half * modes - self.at_kinks[:, -1:] * tails[-2] / modes
        gradients = payouts.slopes * self._recoveries.gradient
        for piece in range(payouts.kinks.size - 1):  # g is exponential on a piece: integrate by parts.
            here, after = tails[piece], tails[piece + 1]
            ends = self.at_kinks[:, piece + 1, None] * after - self.at_kinks[:, piece, None] * here
            rest = self.changes[:, piece, None] + gradients[:, piece, None] * ((after - here) / modes)
            sources[1:] += (ends + rest) / (
                modes - self._recoveries.aversion * payouts.slopes[:, piece, None]
            )
        self._meter.spend(payouts.kinks.size * (3e-5 + 2e-8 * sources.size))
        return modes * (half * modes - self._measure.drift) + tails[0], sources


@dataclass(frozen=True, eq=False)
class PassageSolver:
    deal: Deal
    rules: ClaimRules
    atoms: AtomSums
    meter: Meter

    def solve(
        self,
        measure: Measure,
        recoveries: Recoveries,
        resolution: Resolution,
        times: Floats,
        distances: Floats,
    ) -> Complexes:
        """Survival, then each recovery, over positive ascending times left and distances."""
        values = np.empty((1 + recoveries.payouts.faces.size, times.size, distances.size), complex)
        for columns in _windows(distances):
            line = Line(distances[columns][-1], resolution)
            if self.deal.monotone:
                values[:, :, columns] = self._falling(measure, recoveries, line, times, distances[columns])
                continue
            for rows in _windows(times):
                clock = Line(times[rows][-1], resolution, _TIME_STRETCH)
                block = self._two_sided(measure, recoveries, clock, line, times[rows], distances[columns])
                values[:, rows, columns] = block
        return values

    def _two_sided(
        self, measure: Measure, recoveries: Recoveries, clock: Line, line: Line, times: Floats, places: Floats
    ) -> Complexes:
        real = _is_real(measure, recoveries)
        frequencies = clock.upper if real else clock.modes
        levels = frequencies - measure.growth
        band, root_band = _band(line), self._root_band(measure, clock)
        operator = _Operator(self.deal, measure, recoveries, self.rules.rule([band, root_band]), self.meter)
        symbol, sources = _on_line(operator, line, real)
        bins = operator.bins(root_band)
        _, fluxes = operator.at(self._roots(measure, levels, bins, root_band), root_band, bins)

        with_flux = np.vstack([sources, np.ones(symbol.size)])
        columns = (with_flux[:, None] * line.synthesis(line.modes, places)).reshape(-1, symbol.size)
        parts, symbol_parts = np.stack([columns.real, columns.imag], 1), np.stack([symbol.real, symbol.imag])
        sums, scratch = np.empty((levels.size, len(columns)), complex), np.empty((2, symbol.size))
        for part in self.meter.slices(levels.size, symbol.size * (6e-10 + 3e-10 * len(columns))):
            kernels.resolve(levels[part], symbol_parts, parts, scratch, sums[part])
        resolved = sums.reshape(levels.size, -1, places.size).transpose(1, 0, 2)
        transforms = resolved[:-1] - fluxes[:, :, None] * resolved[-1]
        transforms[1:] /= levels[:, None]
        values = clock.synthesis(frequencies, times) @ transforms
        return 2 * values.real if real else values

    def _root_band(self, measure: Measure, clock: Line) -> Band:
        """Where the growing modes lie. The real measure with the same moduli bounds them from the left."""
        deal, drift = self.deal, measure.drift
        claims, logs = self.rules.rule() if deal.jumps else (np.empty(0), np.empty(0))
        moduli = np.abs(measure.rates(claims, logs))
        least = kernels.real_root(deal.variance, drift.real, clock.decay, claims * deal.passed, moduli)
        level = 1.1 * abs(clock.upper[-1]) + abs(measure.growth) + 2 * moduli.sum()
        most = np.inf if drift.real >= 0 else (2 if deal.variance else 1) * level / -drift.real
        if deal.variance:
            most = min(most, (abs(drift) + sqrt(abs(drift) ** 2 + 2 * deal.variance * level)) / deal.variance)
        self.meter.spend(2e-5 + 6e-8 * claims.size)
        return 0.9 * least, 1.01 * float(most)

    def _roots(self, measure: Measure, levels: Complexes, bins: Bins, band: Band) -> Complexes:
        roots, scratch = np.empty(levels.size, complex), np.empty((2, kernels.TERMS))
        equation = self.deal.variance, complex(measure.drift), *band, bins.width, bins.places, bins.moments
        for part in self.meter.slices(levels.size, 5 * bins.seconds):
            if kernels.growing_modes(levels[part] + bins.rest, *equation, scratch, roots[part]) < 0:
                raise ArithmeticError("The boundary condition at the trigger could not be solved.")
        return roots

    def _falling(
        self, measure: Measure, recoveries: Recoveries, line: Line, times: Floats, places: Floats
    ) -> Complexes:
        """The distance only falls. The value's steps are taken out of the modes and added back exactly."""
        operator = _Operator(self.deal, measure, recoveries, self.rules.rule([_band(line)]), self.meter)
        real = _is_real(measure, recoveries)
        modes = line.upper if real else line.modes
        symbol, sources = operator.at(modes, _band(line))
        creeping = operator.at_kinks[:, 0]
        sources[1:] += measure.drift * creeping[:, None]
        synthesis = line.synthesis(modes, places).T * (2 if real else 1)
        kinds: list[tuple[Callable[..., Complexes], Complexes]] = [(_at_the_end, np.append(1.0, -creeping))]
        if not self.deal.drift:
            kinds.append((_on_the_way, np.append(0.0, operator.changes.sum(axis=1))))
        values = np.zeros((len(sources), times.size, places.size), complex)
        for row, time in enumerate(times):
            exponents, grown = symbol * time, measure.growth * time
            transforms = sources * _mean_growth(grown, exponents) * time
            transforms[0] = sources[0] * np.exp(grown + exponents)
            steps = self.atoms.sizes + self.deal.drift * time
            close = np.flatnonzero((steps > 0.5 * places[0]) & (steps < 1.5 * places[-1]))
            log_rates = self.atoms.log_rates[close] + measure.tilt * self.atoms.claims[close]
            for weigh, heights in kinds if close.size else []:
                timing = weigh(self.atoms.counts[close], time, operator.rates.sum(), measure.growth)
                weights = np.exp(log_rates + timing)
                bins = Bins.of(steps[close], weights, _band(line), self.meter)
                transforms -= heights[:, None] * ((bins.at(modes, self.meter) + weights.sum()) / modes)
                values[:, row] += heights[:, None] * (self.atoms.passed_by(close, time, places) @ weights)
            values[:, row] += transforms @ synthesis
            self.meter.spend(1e-4 + modes.size * (2e-7 + 1e-9 * values[:, row].size))
        return values.real.astype(complex) if real else values


def _is_real(measure: Measure, recoveries: Recoveries) -> bool:
    """Then the modes of negative frequency mirror the others."""
    return not (measure.tilt.imag or measure.drift.imag or measure.growth.imag or recoveries.aversion.imag)


def _band(line: Line) -> Band:
    return line.decay, abs(line.upper[-1])


def _on_line(operator: _Operator, line: Line, real: bool) -> tuple[Complexes, Complexes]:
    symbol, sources = operator.at(line.upper if real else line.modes, _band(line))
    return (mirrored(symbol), mirrored(sources)) if real else (symbol, sources)


def _windows(points: Floats) -> list[slice]:
    """Runs of ascending points that lie within a factor of 3, so that one line of modes suits each run."""
    windows, end = [], points.size
    while end:
        start = int(np.searchsorted(points, points[end - 1] / 3))
        windows.append(slice(start, end))
        end = start
    return windows


def _mean_growth(base: complex, exponents: Complexes) -> Complexes:
    """exp(base) × (exp(exponent) − 1) / exponent, without overflow."""
    rising = exponents.real > 0
    falling = np.where(rising, -exponents, exponents) - 1e-300
    return np.exp(base + np.where(rising, exponents, 0)) * special.expm1(falling) / falling


def _at_the_end(counts: Floats, time: float, rate: complex, growth: complex) -> Complexes:
    """The log of the weight on having had so many jumps at maturity, apart from their rates."""
    return (growth - rate) * time + special.xlogy(counts, time) - special.gammaln(counts + 1)


def _on_the_way(counts: Floats, time: float, rate: complex, growth: complex) -> Complexes:
    """The log of the time spent having had so many jumps, apart from their rates."""
    distinct, places = np.unique(counts, return_inverse=True)
    pace = max((rate - growth).real, 1e-300)
    peaks, widths = np.minimum(distinct / pace, time), (9 * np.sqrt(distinct) + 40) / pace
    starts, ends = np.maximum(peaks - widths, 0.0), np.minimum(peaks + widths, time)
    nodes, weights = (each.ravel() for each in panel_rule(np.linspace(0, 1, 17)))
    moments = starts[:, None] + (ends - starts)[:, None] * nodes
    logs = growth * (time - moments) + _at_the_end(distinct[:, None], moments, rate, growth)
    tops = logs.real.max(axis=1)
    return (tops + np.log(np.exp(logs - tops[:, None]) @ weights * (ends - starts) + 1e-300j))[places]

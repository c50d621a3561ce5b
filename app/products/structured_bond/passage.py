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

from functools import lru_cache
from math import sqrt

import numpy as np

from app.numerics.arrays import Complexes, Floats
from app.products.structured_bond import kernels
from app.products.structured_bond.atoms import AtomSums
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.falling import solve_falling
from app.products.structured_bond.generator import Measure, Operator, Recoveries
from app.products.structured_bond.jumps import Band, Bins, ClaimRules
from app.products.structured_bond.modes import Line, Meter, Resolution, mirrored

_TIME_STRETCH = 1.0746


class PassageSolver:
    def __init__(self, deal: Deal, rules: ClaimRules, atoms: AtomSums, meter: Meter) -> None:
        self.deal, self.rules, self.atoms, self.meter = deal, rules, atoms, meter
        self._lines = lru_cache(maxsize=4)(_lines)
        self._root_limits = lru_cache(maxsize=16)(self._real_root)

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
        real = _is_real(measure, recoveries)
        lines = self._lines(distances.tobytes(), resolution, 1.0)
        clocks = [] if self.deal.monotone else self._lines(times.tobytes(), resolution.in_time, _TIME_STRETCH)
        root_bands = [self._root_band(measure, clock) for _, clock in clocks]
        rule = self.rules.rule([*(line.band for _, line in lines), *root_bands])
        operator = Operator(self.deal, measure, recoveries, rule, self.meter)
        if self.deal.monotone:
            for columns, line in lines:
                values[:, :, columns] = solve_falling(operator, self.atoms, line, times, real)
            return values
        in_time = []
        for (rows, clock), band in zip(clocks, root_bands, strict=True):
            frequencies, synthesis = clock.half(real)
            levels, bins = frequencies - measure.growth, operator.bins(band)
            fluxes = operator.at(self._roots(measure, levels, bins, band), band, bins)[1:, :, None]
            in_time.append((rows, levels, fluxes, synthesis))
        for columns, line in lines:
            terms = (
                mirrored(operator.at(line.upper, line.band)) if real else operator.at(line.modes, line.band)
            )
            symbol = np.array([terms[0].real, terms[0].imag])
            terms[0] = 1.0  # The source of a unit flux through the trigger.
            sources = (terms[:, None] * line.synthesis).reshape(-1, line.modes.size, 1)
            parts = np.ascontiguousarray(sources.view(float).transpose(0, 2, 1))
            for rows, levels, fluxes, synthesis in in_time:
                resolved = self._resolved(levels, symbol, parts).reshape(levels.size, len(terms), -1)
                transforms = resolved[:, 1:].transpose(1, 0, 2) - fluxes * resolved[:, 0]
                transforms[1:] /= levels[:, None]
                values[:, rows, columns] = synthesis @ transforms
        return values.real.astype(complex) if real else values

    def _resolved(self, levels: Complexes, symbol: Floats, sources: Floats) -> Complexes:
        sums, scratch = np.empty((levels.size, len(sources)), complex), np.empty(symbol.shape)
        for part in self.meter.slices(levels.size, symbol.shape[1] * (4e-10 + 2e-10 * len(sources))):
            kernels.resolve(levels[part], symbol, sources, scratch, sums[part])
        return sums

    def _real_root(self, drift: float, tilt: float, cutoff: float, level: float) -> tuple[float, float]:
        """The growing mode of a real measure, and its rate of jumps."""
        deal = self.deal
        claims, logs = self.rules.rule() if deal.jumps else (np.empty(0), np.empty(0))
        rates = np.exp(logs + tilt * claims * (claims <= cutoff))
        self.meter.spend(2e-5 + 4e-8 * claims.size)
        return kernels.real_root(deal.variance, drift, level, claims * deal.passed, rates), float(rates.sum())

    def _root_band(self, measure: Measure, clock: Line) -> Band:
        """Where the growing modes lie. The real measure with the same moduli bounds them from the left."""
        deal, drift = self.deal, measure.drift
        least, rate = self._root_limits(float(drift.real), measure.tilt.real, measure.cutoff, clock.decay)
        level = 1.1 * clock.band[1] + abs(measure.growth) + 2 * rate
        most = np.inf if drift.real >= 0 else (2 if deal.variance else 1) * level / -drift.real
        if deal.variance:
            most = min(most, (abs(drift) + sqrt(abs(drift) ** 2 + 2 * deal.variance * level)) / deal.variance)
        return 0.9 * least, 1.01 * float(most)

    def _roots(self, measure: Measure, levels: Complexes, bins: Bins, band: Band) -> Complexes:
        roots, scratch = np.empty(levels.size, complex), np.empty((2, kernels.TERMS))
        equation = self.deal.variance, complex(measure.drift), *band, bins.width, bins.places, bins.moments
        for part in self.meter.slices(levels.size, 2 * bins.seconds):
            if kernels.growing_modes(levels[part] + bins.rest, *equation, scratch, roots[part]) < 0:
                raise ArithmeticError("The boundary condition at the trigger could not be solved.")
        return roots


def _is_real(measure: Measure, recoveries: Recoveries) -> bool:
    """Then the modes of negative frequency mirror the others."""
    return not (measure.tilt.imag or measure.drift.imag or measure.growth.imag or recoveries.aversion.imag)


def _lines(packed_points: bytes, resolution: Resolution, stretch: float) -> list[tuple[slice, Line]]:
    """A line of modes for each run of ascending points that lie within a factor of 3."""
    points = np.frombuffer(packed_points)
    lines, end = [], points.size
    while end:
        run = slice(int(np.searchsorted(points, points[end - 1] / 3)), end)
        lines.append((run, Line(points[run], resolution, stretch)))
        end = run.start
    return lines

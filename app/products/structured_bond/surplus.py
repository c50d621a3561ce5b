"""The PIDE in surplus and trigger distance, for any increasing concave utility.

With t the time left, x the surplus, d the trigger distance and π the retention, J(t, x, d) solves for d > 0

    J_t = π·μ·J_x − m·J_d + π²σ²/2·J_xx + π·c·J_xd + v²/2·J_dd + λ·E[J(x − πY, d − passed·Y) − J],

from J = u(x − face) at t = 0. For d ≤ 0 it is W(t, x − recovery(−d); π), the expected utility with no bond.
Here μ is `margin`, m `drift`, v² `variance` and c `covariance`.

The coefficients do not depend on x, so the modes exp(−κx) do not mix, whatever the correlation. Each is
solved over time and distance by `PassageSolver`, and a filter of order 8 sums them. What comes out is the
weight that J puts on u at each point of an even grid of surplus, which serves every x and every price tried.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, pi

import numpy as np
from scipy import special

from app.numerics.arrays import Complexes, Floats
from app.products.structured_bond.atoms import AtomSums
from app.products.structured_bond.deal import Deal, Payouts
from app.products.structured_bond.domain import LEFT_PAD, Domain, plan
from app.products.structured_bond.far_claims import FINE_ORDER, ROUGH_ORDERS, FarClaims
from app.products.structured_bond.generator import Measure, Recoveries
from app.products.structured_bond.jumps import ClaimRules
from app.products.structured_bond.modes import Meter, Resolution, taper
from app.products.structured_bond.passage import PassageSolver
from app.products.structured_bond.utility import SurplusUtility

_SHARPEST = 12
_CHECK_BANDWIDTHS = 0.75, 0.87
"""The error from the modes of surplus is measured against these fractions of them. One may agree by luck."""


@dataclass(frozen=True, eq=False)
class SurplusValuer:
    """Scores outcomes by the expected `value` of a utility."""

    deal: Deal
    utility: SurplusUtility
    domain: Domain
    meter: Meter
    tolerance: float
    sharpness: int = 0
    depth: float = 0.0

    def sharpened(self) -> SurplusValuer | None:
        if self.sharpness >= _SHARPEST:
            return None
        # At its full pace the cutoff of a heavy tail would widen the range faster than the modes grow.
        pace = 0.25 if self.domain.crowded(self.deal, self.sharpness) else 1.0
        sharpness, depth = self.sharpness + 1, self.depth + pace
        domain = plan(self.deal, self.utility, self.tolerance, sharpness, depth)
        return replace(self, domain=domain, sharpness=sharpness, depth=depth) if domain else None

    def expected_utility(self, scores: Floats) -> Floats:
        return self.utility.absolute(scores)

    @cached_property
    def solver(self) -> PassageSolver:
        deal, domain = self.deal, self.domain
        cutoff = domain.cutoff.claim if deal.rate else 0.0
        breaks = np.linspace(0.0, cutoff, ceil(cutoff * domain.bandwidth / 4) + 1)
        atoms = AtomSums.of(deal, domain.damping, cutoff)
        return PassageSolver(deal, ClaimRules(deal, breaks=breaks), atoms, self.meter)

    @cached_property
    def far_claims(self) -> tuple[FarClaims, ...]:
        """The rule to use and rougher ones to check it by, if there are far claims."""
        orders = (FINE_ORDER, *ROUGH_ORDERS) if self.domain.cutoff.far_rate else ()
        return tuple(
            FarClaims.of(self.deal, self.utility, self.domain, self.sharpness, n, self.meter) for n in orders
        )

    def outlook(
        self, retention: float, counts: tuple[int, ...], resolution: Resolution, grid: tuple[Floats, Floats]
    ) -> SurplusOutlook:
        deal, times = self.deal, grid[0][:, None]
        face = float(deal.payouts.faces[: max(counts)].sum())
        domain = self.domain.narrowed(retention, face)
        lowest, size = domain.extent(retention, face)
        modes = np.asarray(domain.damping + 1j * domain.bandwidth / size * np.arange(size), complex)
        issued = tuple(count for count in counts if count)
        payouts = deal.payouts.totals(issued) if issued else None
        shape = (len(counts), grid[0].size, grid[1].size if issued else 1)
        far_rate = domain.cutoff.far_rate
        transforms = np.empty((size, 2 if far_rate else 1, *shape), complex)
        for place, (measure, pace) in enumerate(self._measures(retention * modes)):
            mode = complex(modes[place])
            frame = np.exp(pace * times + 1j * mode.imag * lowest)
            every_path = frame * self._transforms(measure, mode, payouts, resolution, grid, shape)
            transforms[place, 0] = every_path
            if domain.cutoff.split and issued:
                apart = replace(measure, growth=measure.growth - far_rate, beyond=0.0)
                no_far_claim = frame * self._transforms(apart, mode, payouts, resolution, grid, shape)
                transforms[place, 1] = every_path - no_far_claim
            elif far_rate:
                transforms[place, 1] = every_path * -np.expm1(-far_rate * times)
        gains = lowest + pi / domain.bandwidth * np.arange(2 * size)
        noise = resolution.noise + self.solver.atoms.blurred(resolution.bandwidth)
        transforms = np.moveaxis(transforms, 0, -1)
        return SurplusOutlook(self, domain, retention, counts, grid[0], modes, gains, transforms, noise)

    def _measures(self, tilts: Complexes) -> Iterator[tuple[Measure, complex]]:
        """For each mode its measure, in a frame that follows the mean loss, and the growth of that frame."""
        deal, cutoff = self.deal, self.domain.cutoff.claim
        claims, logs = self.solver.rules.rule() if deal.rate else (np.empty(0), np.empty(0))
        claims, logs = claims[claims <= cutoff], logs[claims <= cutoff]
        damping = float(tilts[0].real)
        rates = np.exp(logs + damping * claims)
        drift = damping * deal.volatility**2 - deal.margin
        base = damping * (drift - damping * deal.volatility**2 / 2) - rates @ np.expm1(-damping * claims)
        for tilt in tilts.tolist():
            phases = 1j * tilt.imag * claims
            growth = rates @ (special.expm1(phases) - phases) - (tilt.imag * deal.volatility) ** 2 / 2
            measure = Measure(deal.drift + tilt * deal.covariance, tilt, complex(growth), cutoff)
            yield measure, complex(base, tilt.imag * (drift + rates @ claims))
            self.meter.spend(3e-5 + 4e-8 * claims.size)

    def _transforms(
        self,
        measure: Measure,
        mode: complex,
        payouts: Payouts | None,
        resolution: Resolution,
        grid: tuple[Floats, Floats],
        shape: tuple[int, ...],
    ) -> Complexes:
        """E exp(mode × (the retained loss + the payout)) in the moving frame, for each count."""
        transforms = np.zeros(shape, complex) + np.exp(measure.growth * grid[0][:, None])
        if payouts and mode:
            recoveries = Recoveries(payouts, mode)
            solved = self.solver.solve(measure, recoveries, resolution, *grid)
            tops = payouts.at_kinks[:, :1, None]
            survival = special.expm1(mode * payouts.faces)[:, None, None] * solved[0]
            transforms[-len(tops) :] += survival + mode * tops * special.exprel(mode.real * tops) * solved[1:]
        return transforms


@dataclass(frozen=True, eq=False)
class SurplusOutlook:
    """Expected utility at one retention."""

    valuer: SurplusValuer
    domain: Domain
    retention: float
    counts: tuple[int, ...]
    times: Floats
    modes: Complexes
    gains: Floats
    transforms: Complexes
    """Of the gain's law on all paths and on those with a far claim, by count, time, distance and mode."""
    noise: float

    def _weights(self, share_of_bandwidth: float) -> Floats:
        passing = taper(self.modes / (share_of_bandwidth * self.domain.bandwidth))
        undamping = np.exp(self.modes[0].real * self.gains)
        weights = np.empty((*self.transforms.shape[:-1], self.gains.size))
        for part in self.valuer.meter.slices(self.times.size, 2e-8 * weights[:, :, 0].size):
            filtered = self.transforms[:, :, part] * passing
            weights[:, :, part] = np.fft.irfft(filtered, self.gains.size) * undamping
        return weights

    @cached_property
    def weights(self) -> Floats:
        return self._weights(1.0)

    def _expected(self, weights: Floats, far: FarClaims | None, gains: Floats) -> tuple[Floats, Floats]:
        """The expected value as if no far claim were paid, and what paying them adds."""
        value, ends = self.valuer.utility.value, np.add.outer(self.gains, gains)
        values = value(ends)
        # The total weights are known. A large price would magnify their error, were it not taken out.
        middle = value(gains)
        near = middle + weights[0] @ (values - middle)
        self.valuer.meter.spend(6e-5 + 6e-8 * ends.size + 2e-10 * weights.size * gains.size)
        if not far:
            return near, np.zeros(near.shape)
        averages = np.zeros((len(far.weights), ends.size))
        for part in self.valuer.meter.slices(far.totals.size, 6e-8 * ends.size):
            changes = value(ends.ravel() - self.retention * far.totals[part, None]) - values.ravel()
            averages += far.weights[:, part] @ changes
        added = (far.shares(self.times) @ averages).reshape(-1, *ends.shape)
        middle = added[:, self.gains.searchsorted(0.0), None]
        chance = -np.expm1(-far.rate * self.times)[:, None, None]
        return near, chance * middle + weights[1] @ (added - middle)

    def scores(self, count: int, gains: Floats) -> Floats:
        far = self.valuer.far_claims[0] if self.valuer.far_claims else None
        near, added = self._expected(self.weights[:, self.counts.index(count)], far, gains)
        return near + added

    def _sampling_error(self, row: int, gain: float) -> float:
        """What the grid misses of a sharp bend in the utility, which dropping modes does not show.

        A sum over the grid mistakes a wave of one period a step for a constant. A grid three times as fine
        gives that wave's amplitude. With its mirror image and its overtones it adds at most 4 times as much.
        """
        value, steps = self.valuer.utility.value, np.arange(3 * self.gains.size)
        gains = self.gains[0] + pi / (3 * self.domain.bandwidth) * steps
        filtered = self.transforms[0, row, 0, 0] * taper(self.modes / self.domain.bandwidth)
        weights = np.fft.irfft(filtered, gains.size) * np.exp(self.modes[0].real * gains)
        terms = weights * (value(gains + gain) - value(np.array(gain)))
        return 4 * float(abs(terms @ np.exp(2j * pi / 3 * (steps % 3))))

    def doubts(self, count: int, gain: float) -> tuple[float, float]:
        valuer, row = self.valuer, self.counts.index(count)
        fine = valuer.far_claims[0] if valuer.far_claims else None
        gains = gain + np.array([0.0, valuer.deal.payouts.faces[:count].sum()])
        weights = self.weights[:, row]
        near, added = (each.ravel() for each in self._expected(weights, fine, gains))
        # Fading out the lowest gains shows whether the domain reaches far enough.
        fade = special.ndtr(((self.gains - self.gains[0]) * self.domain.bandwidth / LEFT_PAD - 0.3) * 12)
        checks = np.concatenate([self._weights(share)[:, row] for share in _CHECK_BANDWIDTHS], axis=2)
        fewer = np.add(*self._expected(checks * fade, fine, gains[:1]))
        # A bend in the utility that the modes do not resolve converges slowly, so more error remains.
        surplus = np.abs(fewer - near[0] - added[0]).max() * min(self.domain.shortfall, 2.0)
        surplus += self._sampling_error(row, gain)
        if fine:
            others = [self._expected(weights, rough, gains[:1])[1] for rough in valuer.far_claims[1:]]
            surplus += np.abs(np.subtract(others, added[0])).max()
            surplus += self.domain.cutoff.coupling * abs(added[1] - added[0])
        return float(self.noise * np.ptp(near + added) + 1e-15 * abs(near[0] + added[0])), float(surplus)

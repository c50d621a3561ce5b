"""Exponential utility and sums of it, under which the surplus factors out.

With risk aversion η, retention ξ and k = ηξ,

    E exp(−η(X_T − x − payout)) = exp(b(k)·t) · E^k exp(η × payout),

where under E^k the trigger distance falls faster by k × covariance and jumps at the rate λ·exp(ky) F(dy).
With a survival probability S, and a recovery R as `Recoveries` scales it, the last factor is
1 + (exp(η × face) − 1)·S + (exp(η × largest recovery) − 1)·R, whose terms are added as logs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import log, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.structured_bond.deal import TIE, Deal, Payouts
from app.products.structured_bond.generator import Measure, Recoveries
from app.products.structured_bond.modes import Resolution
from app.products.structured_bond.passage import PassageSolver

_MAGNIFYING, MAGNIFYING_ON_A_SURFACE = 3.0, 8.0
"""Where η × face is above these, small probabilities need their relative accuracy."""
_NO_PAYOUT = Payouts(np.empty(0), np.zeros(1), np.empty((0, 1)))
_quietly = np.errstate(divide="ignore", under="ignore", over="ignore")


@dataclass(frozen=True, eq=False)
class Chances:
    """Over times left and distances: the log of survival, and each recovery. Their noise is bounded."""

    log_survival: Floats
    log_survival_noise: float
    recoveries: Floats
    recovery_noise: float


@_quietly
def chances(
    solver: PassageSolver,
    tilt: float,
    recoveries: Recoveries,
    resolution: Resolution,
    grid: tuple[Floats, Floats],
) -> Chances:
    """Solve under E^tilt. Survival keeps its relative accuracy wherever the payouts magnify it."""
    deal = solver.deal
    drift = deal.drift + tilt * deal.covariance
    if not deal.jumps:
        logs, triggered = _brownian(deal, drift, *grid)
        return Chances(logs, -np.inf, triggered * (recoveries.payouts.at_kinks[:, :1, None] > 0), 0.0)
    ceiling = recoveries.aversion.real * recoveries.payouts.faces.max()
    if ceiling > _MAGNIFYING:
        resolution = replace(resolution, tolerance=1e-12)
    values = _reflected(solver.solve(Measure(drift, tilt), recoveries, resolution, *grid).real)
    noise = resolution.noise + solver.atoms.blurred(resolution.bandwidth)
    logs, log_noise = np.log(values[0]), log(noise)
    if deal.monotone:
        logs[np.subtract.outer(drift * grid[0], grid[1] * (1 + TIE)) > 0] = -np.inf
    least, rare = (_MAGNIFYING, 0.02) if values[0].size == 1 else (MAGNIFYING_ON_A_SURFACE, 1e-5)
    if ceiling > least:
        rows, columns = np.nonzero(values[0] < rare)
        for row, column in zip(rows, columns, strict=True):
            place = grid[0][row], grid[1][column]
            bound, share = _rare_survival(solver, Measure(drift, tilt), resolution, *place, ceiling)
            logs[row, column], log_noise = bound + np.log(share), bound + log(noise)
    return Chances(logs, log_noise, values[1:], noise)


def _reflected(values: Floats) -> Floats:
    """Bring values into [0, 1]. Clipping would make levels that all overshoot seem to agree."""
    return np.abs(values - 2 * np.rint(values / 2))


def _brownian(deal: Deal, drift: float, times: Floats, distances: Floats) -> tuple[Floats, Floats]:
    """Without jumps, by reflection: the log of survival, and the probability of a trigger."""
    travel = drift * times[:, None]
    if not deal.variance:
        triggered = travel > distances * (1 + TIE)
        return np.where(triggered, -np.inf, 0.0), triggered.astype(float)
    spread = np.sqrt(deal.variance * times[:, None])
    direct, mirror = (distances - travel) / spread, (distances + travel) / spread
    stays = special.log_ndtr(direct)
    # The log of exp(2·drift·distance / variance)·Φ(−mirror) / Φ(direct), in forms that keep its digits.
    scaled = np.log(special.erfcx(np.abs(mirror) / sqrt(2)) / 2)
    ratio = np.where(
        direct < 0,
        scaled - np.log(special.erfcx(np.abs(direct) / sqrt(2)) / 2),
        np.where(
            mirror > 0,
            scaled - direct**2 / 2,
            2 * drift * distances / deal.variance + special.log_ndtr(-mirror),
        )
        - stays,
    )
    logs = stays + np.log(-np.expm1(np.minimum(ratio, -1e-17)))
    return logs, -np.expm1(logs)


def _rare_survival(
    solver: PassageSolver,
    measure: Measure,
    resolution: Resolution,
    time: float,
    distance: float,
    ceiling: float,
) -> tuple[float, float]:
    """The log of Chernoff's bound on survival, and survival as a share of that bound.

    The share is solved for under the measure in which the distance is expected to end at the trigger.
    """
    deal, drift, tilt = solver.deal, measure.drift.real, measure.tilt.real
    claims, logs = solver.rules.rule()
    sizes, logs = claims * deal.passed, logs + tilt * claims
    if deal.monotone and distance <= drift * time * (1 + TIE):
        on_time = drift * time <= distance * (1 + TIE)
        return (-time * float(np.exp(logs).sum()) if on_time else -np.inf), 1.0

    def falls_short(discount: float) -> bool:
        return (
            drift - deal.variance * discount + float(np.exp(logs - discount * sizes) @ sizes)
            > distance / time
        )

    low, high = -150.0, 150.0
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (middle, high) if falls_short(np.exp(middle)) else (low, middle)
    solver.meter.spend(44 * (1e-5 + 5e-9 * sizes.size))
    discount = float(np.exp(low))
    jumps = float(np.exp(logs) @ np.expm1(-discount * sizes))
    bound = discount * distance + time * (discount * (deal.variance * discount / 2 - drift) + jumps)
    if bound + ceiling < -40:
        return bound, 1.0  # No payout can make it count.
    shifted = Measure(drift - deal.variance * discount, tilt - discount * deal.passed, discount=discount)
    share = solver.solve(
        shifted, Recoveries(_NO_PAYOUT, 0.0), resolution, np.array([time]), np.array([distance])
    )
    return bound, _reflected(share.real).item()


@_quietly
def _log_payout_factors(found: Chances, recoveries: Recoveries, side: float) -> Floats:
    """log E^k exp(η × payout) for each payout, with the noise added (side 1) or taken off (side −1)."""
    amounts = recoveries.aversion.real * np.stack(
        [recoveries.payouts.faces, recoveries.payouts.at_kinks[:, 0]]
    )
    face, top = (amounts + np.log(-np.expm1(-amounts)))[:, :, None, None]
    survival = found.log_survival
    if side > 0:
        survival = np.logaddexp(survival, found.log_survival_noise)
    elif side < 0 and found.log_survival_noise > -np.inf:
        survival = survival + np.log(-np.expm1(np.minimum(found.log_survival_noise - survival, 0.0)))
    recovered = np.log(np.maximum(found.recoveries + side * found.recovery_noise, 0.0))
    return np.logaddexp(0.0, np.logaddexp(face + survival, top + recovered))


@dataclass(frozen=True, eq=False)
class ExponentialValuer:
    """Scores outcomes under u(x) = −Σ weight·exp(−aversion·x)."""

    solver: PassageSolver
    aversions: Floats
    log_shares: Floats
    """Each term's share of u at the present surplus."""
    log_size: float
    """The log of −u at the present surplus."""

    @staticmethod
    def of(solver: PassageSolver, weights: Floats, aversions: Floats, surplus: float) -> "ExponentialValuer":
        logs = np.log(weights) - (aversions - aversions[0]) * surplus
        total = float(np.logaddexp.reduce(logs))
        return ExponentialValuer(solver, aversions, logs - total, total - aversions[0] * surplus)

    @property
    def mean_aversion(self) -> float:
        return float(np.exp(self.log_shares) @ self.aversions)

    def outlook(
        self, retention: float, counts: tuple[int, ...], resolution: Resolution, grid: tuple[Floats, Floats]
    ) -> "ExponentialOutlook":
        deal, issued = self.solver.deal, tuple(count for count in counts if count)
        growths = np.array([deal.growth(aversion * retention) for aversion in self.aversions])
        solved = []
        for aversion in self.aversions if issued else ():
            recoveries = Recoveries(deal.payouts.totals(issued), float(aversion))
            solved.append(
                (chances(self.solver, aversion * retention, recoveries, resolution, grid), recoveries)
            )
        self.solver.meter.spend(2e-4 * self.aversions.size)
        return ExponentialOutlook(self, np.multiply.outer(growths, grid[0])[:, :, None], issued, solved)

    def sharpened(self) -> None:
        """The surplus is exact here."""

    @_quietly
    def expected_utility(self, scores: Floats) -> Floats:
        return -np.exp(self.log_size - self.mean_aversion * scores)


class ExponentialOutlook:
    """Expected utility at one retention, scored as minus its log, scaled to be about money."""

    def __init__(
        self,
        valuer: ExponentialValuer,
        growths: Floats,
        issued: tuple[int, ...],
        solved: list[tuple[Chances, Recoveries]],
    ) -> None:
        self._valuer, self._growths, self._issued, self._solved = valuer, growths, issued, solved
        self._factors = self._factors_at(0.0)

    def _factors_at(self, side: float) -> Floats:
        return np.array([_log_payout_factors(*each, side) for each in self._solved])

    @cached_property
    def _factor_bounds(self) -> tuple[Floats, Floats]:
        return self._factors_at(-1.0), self._factors_at(1.0)

    def _scores(self, factors: Floats, count: int, gains: Floats) -> Floats:
        valuer = self._valuer
        logs = self._growths + (factors[:, self._issued.index(count)] if count else 0.0)
        exponents = logs[..., None] - valuer.aversions[:, None, None, None] * gains
        if len(exponents) == 1:
            return -exponents[0] / valuer.aversions[0]
        shares = valuer.log_shares[:, None, None, None]
        small = np.log1p((np.exp(shares) * np.expm1(np.clip(exponents, -1, 1))).sum(axis=0))
        large = np.logaddexp.reduce(shares + exponents)
        return -np.where(np.abs(exponents).max(axis=0) < 1, small, large) / valuer.mean_aversion

    def scores(self, count: int, gains: Floats) -> Floats:
        return self._scores(self._factors, count, gains)

    def doubts(self, count: int, gain: float) -> tuple[float, float]:
        gains = np.array([gain])
        high, low = (self._scores(factors, count, gains).item() for factors in self._factor_bounds)
        rounding = self._valuer.solver.deal.growth_accuracy * float(
            np.abs(self._growths[:, 0, 0]) @ np.exp(self._valuer.log_shares)
        )
        return high - low + rounding / self._valuer.mean_aversion, 0.0

"""A request reduced to the numbers that the solvers use.

The trigger distance D = index − claims falls at the rate `drift`, diffuses with `variance`, and falls by
`passed` × Y at each large claim Y. The whole book earns `margin` (μ) a year before its large claims.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.products.structured_bond.request import StructuredBondRequest, StructuredBondTranche
from app.risk.distribution import Distribution
from app.risk.laws import event_rate

ROUNDING = 1e-13
"""Lengths that differ by less than this fraction are the same length."""
TIE = 1e-11
"""Claims within this fraction of the trigger distance only reach the index, which is no trigger."""


@dataclass(frozen=True, eq=False)
class Payouts:
    """Several payouts, one a row: `faces` without a trigger, else piecewise linear in the overshoot."""

    faces: Floats
    kinks: Floats
    """Overshoots, ascending from 0. Every payout is flat beyond the last."""
    at_kinks: Floats

    @staticmethod
    def of(tranches: tuple[StructuredBondTranche, ...]) -> Payouts:
        faces = np.array([tranche.units for tranche in tranches])
        recoveries = [tranche.recovery for tranche in tranches]
        starts = np.array([each.at_trigger if each else 0.0 for each in recoveries])
        slopes = np.array([each.slope if each else 0.0 for each in recoveries])
        ends = np.divide(starts, slopes, out=np.full(faces.size, np.inf), where=slopes > 1e-100)
        kinks = np.union1d(0.0, ends[ends < np.inf])
        shares = np.where(kinks < ends[:, None], starts[:, None] - slopes[:, None] * kinks, 0.0)
        return Payouts(faces, kinks, faces[:, None] * np.maximum(shares, 0.0))

    def totals(self, counts: tuple[int, ...]) -> Payouts:
        """For each count, the sum of so many rows from the first on."""
        rows = np.array(counts) - 1
        at_kinks = self.at_kinks.cumsum(axis=0)[rows]
        needed = np.append(True, np.diff(at_kinks).any(axis=0))
        return Payouts(self.faces.cumsum()[rows], self.kinks[needed], at_kinks[:, needed])

    @cached_property
    def slopes(self) -> Floats:
        """How fast each payout falls after each kink."""
        slopes = np.zeros(self.at_kinks.shape)
        slopes[:, :-1] = -np.diff(self.at_kinks) / np.diff(self.kinks)
        return slopes


@dataclass(frozen=True, eq=False)
class Deal:
    term: float
    """The time left."""
    distance: float
    drift: float
    variance: float
    covariance: float
    """Of the claims with claims − index, a year."""
    passed: float
    """1 − jump_share."""
    margin: float
    volatility: float
    rate: float
    law: Distribution
    payouts: Payouts

    @staticmethod
    def of(request: StructuredBondRequest) -> Deal:
        claims, index, loading = request.model.claims, request.model.index, request.model.loading
        rate, law = 0.0, Distribution.discrete([0.0], [1.0])
        if claims.jump_size is not None and claims.jump_rate != 0:
            rate = event_rate(claims.jump_rate, claims.jump_size, "model.claims.jump_rate")
            law = claims.jump_size.distribution
        term, distance = request.contract.maturity - request.state.time, request.state.trigger_distance
        sigma, zeta = claims.volatility, index.volatility
        variance = (sigma - zeta) ** 2 + 2 * (1 - index.correlation) * sigma * zeta
        diffuses = sqrt(variance * term) > ROUNDING * distance
        drift = claims.drift - index.drift
        return Deal(
            term=term,
            distance=distance,
            drift=drift if abs(drift) * term > ROUNDING * distance else 0.0,
            variance=variance if diffuses else 0.0,
            covariance=sigma * (sigma - index.correlation * zeta) if diffuses else 0.0,
            passed=1 - index.jump_share,
            margin=loading * claims.drift + (1 + loading) * rate * law.mean,
            volatility=sigma,
            rate=rate,
            law=law,
            payouts=Payouts.of(request.contract.tranches),
        )

    @cached_property
    def face(self) -> float:
        return float(self.payouts.faces.sum())

    @cached_property
    def jumps(self) -> bool:
        """Whether the trigger distance jumps."""
        return self.rate > 0 and self.passed > 0 and self.law.maximum > 0

    @property
    def monotone(self) -> bool:
        """Whether the trigger distance can only fall."""
        return self.variance == 0 and self.drift >= 0

    @property
    def reach(self) -> float:
        """How far the jumps can add up before they must have triggered the bond."""
        return self.distance + max(-self.drift, 0.0) * self.term + 6 * sqrt(self.variance * self.term)

    @cached_property
    def growth_accuracy(self) -> float:
        """The relative error of `growth`: round-off, or that of a quadrature."""
        return 3e-12 if self.law.parts and self.law.closed_log_mgf(0.0) is None else 5e-14

    def growth(self, tilt: float) -> float:
        """b(k): the yearly growth of E exp(k × the book's loss)."""
        jumps = self.rate * np.expm1(self.law.log_mgf(tilt)) if self.rate else 0.0
        return float(tilt * (tilt * self.volatility**2 / 2 - self.margin) + jumps)

"""The insurer's loss, B × min(loss_per_point × I, limit), with the basis factor B integrated out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import exp, inf

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.risk.distribution import Distribution
from app.risk.spec import Refusal

MOST_BASIS_NODES = 2000
Curve = Callable[[Floats], Floats]


def _spline(points: Floats, at: Callable[[Floats], Floats]) -> Curve:
    from scipy.interpolate import CubicSpline  # Slow to import, and only basis risk needs it.

    spline = CubicSpline(points, np.concatenate([at(part) for part in np.array_split(points, 16)]))
    return lambda x: spline(np.clip(x, points[0], points[-1]))


@dataclass(frozen=True, eq=False)
class Exposure:
    per_point: float
    limit: float
    basis: Distribution | None
    wealth: float
    """At maturity, before the loss."""
    _curves: dict[tuple[float, ...], Curve] = field(default_factory=dict)

    @staticmethod
    def of(request: DynamicHedgeRequest) -> "Exposure":
        insurer = request.insurer
        basis = insurer.basis_risk.distribution if insurer.basis_risk and insurer.loss_per_point else None
        if basis and basis.maximum == inf:
            raise Refusal("insurer.basis_risk", "The factor on the loss is unbounded; give its law a cap.")
        if basis and basis.atoms.size + 500 * len(basis.parts) > MOST_BASIS_NODES:
            raise Refusal(
                "insurer.basis_risk", "The law is too detailed; give at most 2,000 values, or mix 3 laws."
            )
        limit = (insurer.loss_limit or inf) if insurer.loss_per_point else 0.0
        growth = exp(min(request.interest_rate * (request.contract.maturity - request.state.time), 200))
        return Exposure(insurer.loss_per_point, limit, basis, growth * (insurer.wealth or 0.0))

    @property
    def largest_factor(self) -> float:
        return self.basis.maximum if self.basis else 1.0

    def log_disutility(self, losses: Floats, aversion: float, detail: int) -> Floats:
        """log E exp(aversion × B × loss)."""
        most = aversion * float(losses.max())
        if not self.basis or not most:
            return aversion * losses
        if (key := (most, detail)) not in self._curves:
            factors, logs = self.basis.log_rule(tilt=most)
            chances = np.exp(logs - most * factors - special.logsumexp(logs - most * factors))
            self._curves[key] = _spline(
                np.linspace(0, 1, 256 << detail) ** 2,
                lambda parts: np.log1p(np.expm1(most * parts[:, None] * factors) @ chances),
            )
        return self._curves[key](aversion * losses / most)

    def power_equivalents(
        self, losses: Floats, surpluses: Floats, aversion: float, detail: int
    ) -> tuple[Floats, Floats]:
        """The certainty equivalent of surplus + (largest B − B) × loss, and its slope in the surplus."""
        if not self.basis:
            return surpluses + 0 * losses, np.ones(np.broadcast_shapes(losses.shape, surpluses.shape))
        if (key := (aversion, detail)) not in self._curves:
            largest, exponent = self.basis.maximum, 1 - aversion
            factors, logs = self.basis.log_rule(largest * (1 - 0.5 ** np.arange(1, 40)), order=6)
            logs = logs - special.logsumexp(logs)

            def at(log_ratios: Floats) -> Floats:
                gains = np.log1p(np.exp(log_ratios)[:, None] * np.maximum(largest - factors, 0))
                if abs(exponent) > 0.01:
                    level = special.logsumexp(logs + exponent * gains, axis=1) / exponent
                else:
                    level = from_box_cox(to_box_cox(gains, exponent) @ np.exp(logs), exponent)
                slope = special.logsumexp(logs - aversion * gains, axis=1) + aversion * level
                return np.column_stack([level, slope])

            self._curves[key] = _spline(np.sinh(np.linspace(-4.5, 4.5, 200 << detail)), at)
        level, slope = np.moveaxis(self._curves[key](np.log(np.maximum(losses / surpluses, 1e-30))), -1, 0)
        return surpluses * np.exp(level), np.exp(slope)


def to_box_cox(logs: Floats, exponent: float) -> Floats:
    """(x^exponent − 1) / exponent from log x: power utility in a form that passes smoothly through log."""
    return logs * special.exprel(exponent * logs)


def from_box_cox(utilities: Floats, exponent: float) -> Floats:
    return np.log1p(exponent * utilities) / exponent if exponent else utilities

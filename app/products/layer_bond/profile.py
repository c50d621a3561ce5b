"""The law of the fraction of principal lost, as a quadrature rule, and the figures that are read from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.numerics.quadrature import panel_rule
from app.products.layer_bond.exceedance import SMALLEST_PROBABILITY, Exceedance
from app.products.layer_bond.result import LayerLoss, LayerRiskLevel

_MANY_PANELS = 4096
_SCORE_STEP = 5e-4
_LEVEL_SLACK = 1e-10
_RISK_MARGIN = 4


@dataclass(frozen=True, eq=False)
class Profile:
    """G(x) = P(L > x) at `nodes`, with L the erosion over the principal and at most 1."""

    erosion: Exceedance
    principal: float
    edges: Floats
    nodes: Floats
    weights: Floats
    exceedances: Floats
    attachment_probability: float
    exhaustion_probability: float

    @staticmethod
    def of(erosion: Exceedance, principal: float, panels: int, rank: int) -> Profile:
        """A rival, of rank 1 or 2, has a lower order and takes what a double cannot hold at its worst."""
        cuts = np.concatenate([erosion.atoms, erosion.breaks]) / principal
        cuts = cuts[cuts < 1]
        many = cuts.size > _MANY_PANELS
        panels = max(panels, _MANY_PANELS * many)
        edges = np.unique(np.concatenate([cuts, np.arange(panels + 1) / panels]))
        order = (3, 2, 2)[rank] if many else (8, 6, 6)[rank]
        nodes, weights = (each.ravel() for each in panel_rule(edges, order))
        amounts = nodes * principal
        values = erosion.above(amounts, ties=0)
        if rank == 1:
            values = np.minimum(np.maximum(values, SMALLEST_PROBABILITY), 1 - 1e-15)
        values[amounts < erosion.support[0]] = 1.0
        values[amounts >= erosion.support[1]] = 0.0
        attaching = float(erosion.above(0.0)[0])
        exhausting = float(erosion.above(principal, ties=-1)[0])
        return Profile(
            erosion, principal, edges, nodes, weights, values, attaching, min(exhausting, attaching)
        )

    @cached_property
    def expected_loss(self) -> float:
        mean = float(self.weights @ self.exceedances)
        return min(max(mean, self.exhaustion_probability), self.attachment_probability)

    @cached_property
    def _normal_scores(self) -> tuple[Floats, Floats]:
        """Φ⁻¹(G) with weights. Many close scores give way to two with the same mean and variance."""
        scores = special.ndtri(self.exceedances)
        if scores.size < 30_000:
            return scores, self.weights
        kept = np.isfinite(scores) & (self.weights > 0)
        groups, places = np.unique(np.rint(scores[kept] / _SCORE_STEP), return_inverse=True)
        weights, offsets = self.weights[kept], scores[kept] - _SCORE_STEP * groups[places]
        total, first, second = (np.bincount(places, weights * offsets**power) for power in range(3))
        means = _SCORE_STEP * groups + first / total
        spreads = np.sqrt(np.maximum(second / total - (first / total) ** 2, 0.0))
        certain = self.weights[scores == np.inf].sum()
        return np.r_[means - spreads, means + spreads, np.inf], np.r_[total / 2, total / 2, certain]

    def wang(self, shift: float, degrees_of_freedom: float | None) -> float:
        scores, weights = self._normal_scores
        scores = scores + shift
        outer = (
            special.ndtr(scores) if degrees_of_freedom is None else special.stdtr(degrees_of_freedom, scores)
        )
        return min(float(weights @ outer), 1.0)

    def proportional_hazard(self, exponent: float) -> float:
        return min(float(self.weights @ self.exceedances**exponent), 1.0)

    def indifference_spread(self, aversion: float) -> float:
        """log E exp(aversion·L) / aversion, from E exp(aL) = 1 + ∫ a·exp(ax)·G(x) dx."""
        masses = self.weights * self.exceedances
        live = masses > 0
        if not live.any():
            return 0.0
        logs = np.log(masses[live]) + aversion * self.nodes[live]
        excess = logs.max() + log(np.exp(logs - logs.max()).sum()) + log(aversion)
        return min(float(np.logaddexp(0.0, excess)) / aversion, 1.0)

    def _risk(self, level: float) -> tuple[float, float]:
        """Value at risk and expected shortfall."""
        # A tail that equals 1 − level but for round-off, as in a table of 1,000 years, is not above it.
        tail = 1 - level
        limit = tail * (1 + _LEVEL_SLACK)
        if self.exhaustion_probability > limit:
            return 1.0, 1.0
        quantile = 0.0 if self.attachment_probability <= limit else self._quantile(limit)
        after = np.searchsorted(self.edges, quantile)
        nodes, weights = panel_rule(np.array([quantile, self.edges[after]]))
        beyond = self.nodes > self.edges[after]
        excess = weights[0] @ self.erosion.above(nodes[0] * self.principal, ties=0)
        excess += self.weights[beyond] @ self.exceedances[beyond]
        return quantile, min(quantile + excess / tail, 1.0)

    def _measured_risk(self, level: float, rivals: Sequence[Profile], noise: float) -> LayerRiskLevel:
        quantile, shortfall = self._risk(level)
        changes = sum(
            np.abs(np.subtract(rival._risk(level), (quantile, shortfall))).max() for rival in rivals
        )
        if self.erosion.grainy and 0 < quantile < 1:  # Every lattice blurs the sum that is the true quantile.
            after = int(np.searchsorted(self.erosion.breaks, quantile * self.principal))
            steps = np.diff(self.erosion.breaks[max(after - 3, 0) : after + 3])
            changes += steps.max(initial=0.0) / self.principal / 2
        return LayerRiskLevel(
            level=level,
            value_at_risk=quantile,
            expected_shortfall=shortfall,
            error_estimate=min(_RISK_MARGIN * changes + _LEVEL_SLACK + noise / (1 - level), 1.0),
        )

    def _quantile(self, tail: float) -> float:
        count = np.flatnonzero(self.exceedances > tail).max(initial=-1) + 1
        low = self.nodes[count - 1] if count else 0.0
        high = self.nodes[count] if count < self.nodes.size else 1.0
        for _ in range(5):
            points = np.linspace(low, high, 257)
            count = int((self.erosion.above(points[1:-1] * self.principal, ties=0) > tail).sum())
            low, high = points[count], points[count + 1]
        edge = self.edges[np.searchsorted(self.edges, low)]
        return float(min(edge, high))

    def summary(self, levels: Sequence[float], rivals: Sequence[Profile], noise: float) -> LayerLoss:
        """The rivals measure the error of the tail figures; `noise` is the error in G that they all share."""
        attaching = self.attachment_probability
        return LayerLoss(
            expected_loss=self.expected_loss,
            attachment_probability=attaching,
            exhaustion_probability=self.exhaustion_probability,
            conditional_loss=self.expected_loss / attaching if attaching > 1e-180 else None,
            levels=tuple(self._measured_risk(level, rivals, noise) for level in levels),
        )

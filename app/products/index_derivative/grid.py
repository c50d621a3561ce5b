"""Where v is kept: the cells of a grid, and the probes at which prices are read."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log10
from typing import Literal

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.numerics.jit import kernel
from app.numerics.quadrature import panel_rule
from app.products.index_derivative.jumps import ClaimLattice
from app.products.index_derivative.lattice import lagrange, spread, stencils
from app.products.index_derivative.problem import Problem

Method = Literal["exact_lattice", "finite_volume", "high_order"]
HIGH_ORDER = 8


@dataclass(frozen=True)
class Probes:
    """The indices start, start + step, …; `count` of them, `stride` apart, are reported.

    With `chained`, the step divides every atom of the claim, and the probes run on to the payoff's end, so
    that a jump by atoms lands on a probe.
    """

    start: float
    step: float
    count: int = 1
    stride: int = 1
    chained: bool = False

    @property
    def reported(self) -> Floats:
        return self.start + self.step * self.stride * np.arange(self.count)

    def live(self, end: float) -> int:
        """How many lie below the payoff's end. One within round-off of it has reached it."""
        rounding = min(1e-6 * self.step, 1e-13 * abs(end)) if self.count > 1 or self.chained else 0.0
        below = max(ceil((end - rounding - self.start) / self.step), 1)
        return below if self.chained else min(below, (self.count - 1) * self.stride + 1)

    def indices(self, end: float) -> Floats:
        return self.start + self.step * np.arange(self.live(end))


def utility(problem: Problem, side: float, paid: Floats) -> Floats:
    """v at maturity, less its offset."""
    exponents = -side * problem.book.risk_aversion * (paid - problem.middle)
    return np.expm1(exponents) if offset(problem) else np.exp(exponents)


def offset(problem: Problem) -> float:
    """1 when v stays so near 1 that only v − 1 would keep its digits; else 0."""
    return float(problem.log_range < 1)


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of one width, with the payoff's end on a boundary between two of them."""

    problem: Problem
    method: Method
    step: float
    period: int = 0
    """v may break only at every so many cells before the payoff's end; 0 if nothing is known."""

    @cached_property
    def _margins(self) -> tuple[int, int]:
        """Cells before the start and after the end, in which the ripples of signed weights die out."""
        if not self.is_high_order:
            return 5, 0
        digits = ceil(-log10(self.problem.accuracy) - 0.01)
        return 2 + 3 * digits, 3 * digits + (10 if self.problem.payoff.jump else 0)

    @property
    def size(self) -> int:
        return ceil(self.problem.span / self.step) + sum(self._margins)

    @property
    def is_high_order(self) -> bool:
        return self.method == "high_order"

    @cached_property
    def lattice(self) -> ClaimLattice:
        return ClaimLattice(self.problem, self.step, self.size, HIGH_ORDER if self.is_high_order else 2)

    def places(self, indices: Floats) -> Floats:
        """In cells, from the centre of the first."""
        return (indices - self.problem.end) / self.step + self.size - self._margins[1] - 0.5

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """The cells cut at the knots: the cuts, and the payoff at the two ends of each piece."""
        payoff, knots = self.problem.payoff, self.places(self.problem.payoff.knots)
        half = HIGH_ORDER // 2
        edges = np.arange(-half, self.size + half) if self.is_high_order else np.arange(self.size + 1) - 0.5
        cuts = np.union1d(edges, knots[knots > edges[0]])
        paid, jumped = np.interp(cuts, knots, payoff.values), payoff.jump * (cuts[:-1] >= knots[-1])
        return cuts, paid[:-1] + jumped, paid[1:] + jumped

    def projected(self, side: float) -> Floats:
        """v at maturity, averaged as the claim is spread, so that knots may lie anywhere.

        Side 0 gives the payoff itself, less its last value.
        """
        problem, (cuts, left, right) = self.problem, self._pieces
        if side and not (self.is_high_order or offset(problem)):  # In closed form, however steep.
            peaks = np.maximum(utility(problem, side, left), utility(problem, side, right))
            means = peaks * special.exprel(-problem.book.risk_aversion * np.abs(right - left))
            masses = means * np.diff(cuts)
        else:
            nodes, weights = panel_rule(cuts)
            paid = (
                left[:, None] + (right - left)[:, None] * (nodes - cuts[:-1, None]) / np.diff(cuts)[:, None]
            )
            weights *= utility(problem, side, paid) if side else paid - problem.last_payoff
            if self.is_high_order:
                return spread(nodes.ravel(), weights.reshape(1, -1), HIGH_ORDER, 0, self.size)[0]
            masses = weights.sum(axis=1)
        cells = np.minimum(np.floor(cuts[:-1] + 0.5).astype(np.int64), self.size - 1)
        return np.bincount(cells, masses, self.size).astype(float)

    def reader(self, indices: Floats) -> "Reader":
        """Interpolation to indices below the payoff's end, never across a place where v may break."""
        places = self.places(indices)
        if self.is_high_order:
            return Reader(*stencils(places, HIGH_ORDER))
        period = self.period or self.size
        # An index on a break belongs to the stretch above it, as one on a digital's strike is paid.
        stops = self.size - period * np.maximum((self.size - 0.5 - 1e-6 - places) // period, 0).astype(
            np.int64
        )
        firsts = np.clip(np.floor(places).astype(np.int64) - 1, np.maximum(stops - period, 0), stops - 4)
        return Reader(firsts, lagrange(places - firsts, 4))


@dataclass(frozen=True, eq=False)
class Reader:
    firsts: Integers
    weights: Floats

    def __call__(self, rows: Floats, *, positive: bool) -> Floats:
        """Each row at the indices. A `positive` first row is interpolated in logs, the rest by ratio."""
        out = np.empty((rows.shape[0], self.firsts.size))
        _interpolate(rows, self.firsts, self.weights, positive, np.empty(self.weights.shape[1]), out)
        return out


@kernel
def _interpolate(
    rows: Floats, firsts: Integers, weights: Floats, positive: bool, used: Floats, out: Floats
) -> None:
    for i in range(firsts.size):
        first = firsts[i]
        least, most = np.inf, 0.0
        for k in range(used.size):
            used[k] = weights[i, k]
            least, most = min(least, rows[0, first + k]), max(most, rows[0, first + k])
        level = 1.0
        if positive and least > 1e-300:
            logs = 0.0
            for k in range(used.size):
                logs += weights[i, k] * np.log(rows[0, first + k] / most + 1e-300)
                used[k] /= rows[0, first + k]
            level = max(most * np.exp(min(logs, 2.0)), least / 8)
        for row in range(rows.shape[0]):
            total = 0.0
            for k in range(used.size):
                total += used[k] * rows[row, first + k]
            out[row, i] = level * total

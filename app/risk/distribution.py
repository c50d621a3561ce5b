"""The mathematics of a Law: atoms plus capped continuous parts, and integration against them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, inf, log, log1p, log2

import numpy as np
from numpy.typing import ArrayLike

from app.numerics.arrays import Complexes, Floats
from app.numerics.quadrature import panel_rule
from app.risk.families import Family

_TAIL_LEVELS = 0.5 * 0.3 ** np.arange(35)
_PANEL_LEVELS = np.concatenate([1 - _TAIL_LEVELS[:30], [0.7, 0.3], _TAIL_LEVELS])
_MEDIAN = _PANEL_LEVELS.tolist().index(0.5)
_FARTHEST = 1e100
_NEGLIGIBLE_LOG = 45.0
_MOST_TILT_PANELS = 2000
_quietly = np.errstate(divide="ignore", over="ignore", under="ignore")


def _decay_edges(tilt: float) -> Floats:
    """Panels that follow exp(tilt·y) down, for a negative tilt, from where it is still 1."""
    return np.append(1e-12, np.linspace(2, 400, 200)) / -tilt


@dataclass(frozen=True)
class Part:
    """`weight` times the density of a family, below `end`. What lies beyond is an atom of the whole."""

    weight: float
    family: Family
    cap: float = inf

    @property
    def start(self) -> float:
        return self.family.support[0]

    @property
    def end(self) -> float:
        return min(self.cap, self.family.support[1])

    @_quietly
    def log_tail(self, x: Floats) -> Floats:
        """The family's log survival at any x, ignoring the cap."""
        low, high = self.family.support
        logs = np.where(x <= low, 0.0, -inf)
        inside = (x > low) & (x < high)
        logs[inside] = self.family.log_survival(x[inside])
        return logs

    def mass_above(self, x: Floats) -> Floats:
        tails = np.exp(self.log_tail(np.append(np.minimum(x, self.end), self.end)))
        return self.weight * (tails[:-1] - tails[-1]).reshape(x.shape)

    @cached_property
    @_quietly
    def _natural_edges(self) -> Floats:
        """Panels on which the density is smooth: between quantiles, and never wider than a doubling."""
        quantiles = np.minimum(self.family.inverse_survival(_PANEL_LEVELS), _FARTHEST)
        top = self.end if self.end < inf else max(quantiles[-1], 1 / _FARTHEST)
        span = top - self.start
        typical = min(span, max(quantiles[_MEDIAN] - self.start, 1 / _FARTHEST))
        nearest = max(1e-14 * typical, 1e-13 * self.start)
        edges = np.concatenate([quantiles, self._halvings(span, nearest), self.family.kinks()])
        return np.unique(np.append(edges[(edges > self.start + nearest) & (edges < top)], [self.start, top]))

    def _halvings(self, far: float, near: float) -> Floats:
        """Edges whose distance from the start halves, from `far` to about `near`."""
        return self.start + far * 0.5 ** np.arange(max(ceil(log2(far) - log2(near)), 1))

    def _tilted_edges(self, tilt: float) -> Floats:
        """More panels, reaching as far as exp(tilt·y) times the density matters."""
        if tilt < 0:
            return self.start + _decay_edges(tilt)
        top = self._natural_edges[-1]
        if self.end == inf:
            probes = top * 1.25 ** np.arange(-20, 200)
            probes = probes[probes > self.start]
            logs = self.family.log_density(probes) + tilt * probes + np.log(probes)
            last = np.flatnonzero(logs >= logs.max() - _NEGLIGIBLE_LOG)[-1]
            top = max(top, 1.25 * probes[last])
        count = ceil(min(tilt * (top - self.start) / 2, _MOST_TILT_PANELS))
        near_top = top - np.arange(1, 25) * (2 / tilt)
        return np.concatenate([np.linspace(self.start, top, count + 1), near_top])

    @_quietly
    def log_rule(self, breaks: Floats, tilt: float, order: int) -> tuple[Floats, Floats]:
        """Ascending nodes, and the logs of their weights under exp(tilt·y) times this part."""
        edges = self._natural_edges
        if tilt or breaks.size:
            extra = np.concatenate([breaks, self._tilted_edges(tilt)]) if tilt else breaks
            extra = extra[(extra > self.start + max(1e-200, 1e-13 * self.start)) & (extra < self.end)]
            # An edge inside the first sliver must not leave a wide panel next to a singular start.
            inner = self._halvings(edges[1] - self.start, extra.min(initial=edges[1]) - self.start)
            edges = np.union1d(edges, np.append(extra, inner[1:]))
        nodes, widths = panel_rule(edges[1:], order)
        nodes = nodes.ravel()
        logs = self.family.log_density(nodes) + np.log(widths.ravel())
        # The density may be infinite at the start, so the first sliver is one node with its exact mass.
        first = np.log(-np.expm1(self.log_tail(edges[1:2])))
        nodes, logs = np.append(edges[:2].mean(), nodes), np.append(first, logs)
        if self.end == inf:
            nodes = np.append(nodes, np.nextafter(edges[-1], inf))
            logs = np.append(logs, self.log_tail(edges[-1:]))
        return nodes, logs + tilt * nodes + log(self.weight)


@dataclass(frozen=True, eq=False)
class Distribution:
    """The law of a non-negative amount Y. Atoms are ascending and distinct."""

    parts: tuple[Part, ...] = ()
    atoms: Floats = field(default_factory=lambda: np.empty(0))
    atom_log_masses: Floats = field(default_factory=lambda: np.empty(0))
    """Logs, because the mass at a far cap can underflow and still rule an exponential moment."""

    @staticmethod
    def continuous(family: Family) -> Distribution:
        return Distribution((Part(1.0, family),))

    @staticmethod
    def discrete(values: ArrayLike, weights: ArrayLike) -> Distribution:
        """Atoms with masses in proportion to the weights."""
        atoms, places = np.unique(np.asarray(values, float), return_inverse=True)
        masses = np.bincount(places, np.asarray(weights, float))
        kept = masses > 0
        return Distribution((), atoms[kept], np.log(masses[kept] / masses.sum()))

    @staticmethod
    def mixture(members: Sequence[tuple[float, Distribution]]) -> Distribution:
        """Members weighted in proportion to the number beside each."""
        total = sum(weight for weight, _ in members)
        shares = [(weight / total, member) for weight, member in members if weight > 0]
        return _merged(
            [replace(part, weight=share * part.weight) for share, member in shares for part in member.parts],
            [member.atoms for _, member in shares],
            [member.atom_log_masses + log(share) for share, member in shares],
        )

    @_quietly
    def capped(self, cap: float) -> Distribution:
        """The law of min(Y, cap)."""
        parts, atoms, logs = [], [np.minimum(self.atoms, cap)], [self.atom_log_masses]
        for part in self.parts:
            if cap < part.end:
                at_cap, at_end = part.log_tail(np.array([cap, part.end]))
                if at_cap > at_end:
                    atoms.append(np.array([cap]))
                    logs.append(np.array([log(part.weight) + at_cap + np.log(-np.expm1(at_end - at_cap))]))
            if cap > part.start:
                parts.append(replace(part, cap=min(cap, part.cap)))
        return _merged(parts, atoms, logs)

    @cached_property
    def atom_masses(self) -> Floats:
        return np.exp(self.atom_log_masses)

    @property
    def maximum(self) -> float:
        return max([part.end for part in self.parts] + self.atoms[-1:].tolist())

    @property
    def tail_index(self) -> float:
        """Moments of a lower order are finite."""
        return min((part.family.tail_index for part in self.parts if part.end == inf), default=inf)

    @property
    def exponential_bound(self) -> float:
        """E exp(kY) is finite for k below this, and for k ≤ 0."""
        return min((part.family.exponential_bound for part in self.parts if part.end == inf), default=inf)

    def has_exponential_moment(self, k: float) -> bool:
        return k <= 0 or k < self.exponential_bound

    def kinks(self) -> Floats:
        """The atoms, and the ends of each continuous part."""
        ends = [end for part in self.parts for end in (part.start, part.end) if end < inf]
        return np.union1d(self.atoms, ends)

    def survival(self, x: ArrayLike) -> Floats:
        """P(Y > x)."""
        points = np.asarray(x, float)
        atom_tails = np.append(np.cumsum(self.atom_masses[::-1])[::-1], 0.0)
        total = atom_tails[np.searchsorted(self.atoms, points, side="right")]
        for part in self.parts:
            total = total + part.mass_above(points)
        return np.minimum(total, 1.0)

    @_quietly
    def density(self, x: Floats) -> Floats:
        """The density of the continuous parts alone."""
        total = np.zeros(x.shape)
        for part in self.parts:
            inside = (x > part.start) & (x < part.end)
            total[inside] += part.weight * np.exp(part.family.log_density(x[inside]))
        return total

    @_quietly
    def inverse_survival(self, q: ArrayLike) -> Floats:
        """The least x with P(Y > x) ≤ q, for 0 < q < 1."""
        levels = np.asarray(q, float)
        if self._sole_part:
            return np.minimum(self._sole_part.family.inverse_survival(levels), self._sole_part.end)
        # Non-negative doubles are ordered as their bits are, so this bisection is exact.
        low = np.full(levels.shape, -1, np.int64)
        high = np.full(levels.shape, np.float64(min(self.maximum, 1e300)).view(np.int64))
        while (high - low > 1).any():
            middle = np.asarray(high - (high - low) // 2)
            enough = self.survival(middle.view(np.float64)) <= levels
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high.view(np.float64)

    @property
    def _sole_part(self) -> Part | None:
        """The one family of which this is the plain or capped law."""
        return self.parts[0] if len(self.parts) == 1 and self.parts[0].weight == 1 else None

    def log_rule(self, breaks: ArrayLike = (), *, tilt: float = 0.0, order: int = 8) -> tuple[Floats, Floats]:
        """Nodes, and the logs of their weights under exp(tilt·y) F(dy), whose total must be finite."""
        cuts = np.asarray(breaks, float)
        rules = [part.log_rule(cuts, tilt, order) for part in self.parts]
        rules.append((self.atoms, self.atom_log_masses + tilt * self.atoms))
        return np.concatenate([nodes for nodes, _ in rules]), np.concatenate([logs for _, logs in rules])

    def rule(self, breaks: ArrayLike = (), *, tilt: float = 0.0, order: int = 8) -> tuple[Floats, Floats]:
        """Nodes and probabilities with E f(Y) = Σ p·f(y), for a bounded f that is smooth between the breaks.

        With a tilt the law is the Esscher transform exp(tilt·y) F(dy) / E exp(tilt·Y). Order 8 gives about
        twelve digits; between close breaks a lower order does as well.
        """
        nodes, logs = self.log_rule(breaks, tilt=tilt, order=order)
        weights = np.exp(logs - logs.max())
        return nodes, weights / weights.sum()

    @_quietly
    def moment(self, order: int) -> float:
        """E Y^order, which may be infinite."""
        if order >= self.tail_index:
            return inf
        total = float(np.exp(self.atom_log_masses + order * np.log(self.atoms)).sum()) if order else 0.0
        for part in self.parts:
            known = part.family.moment(order) if part.cap >= part.family.support[1] else None
            if known is None:
                nodes, logs = part.log_rule(np.empty(0), 0.0, 8)
                total += float(np.exp(logs + order * np.log(nodes)).sum())
            else:
                total += part.weight * known
        return total if order else 1.0

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    def closed_log_mgf(self, k: ArrayLike) -> Complexes | None:
        """log E exp(kY) at real or complex k where the law has it in closed form, else None."""
        part = self._sole_part
        return part.family.log_mgf(np.asarray(k)) if part and part.cap == inf else None

    def log_mgf(self, k: float) -> float:
        """log E exp(kY), or infinity. It keeps its relative accuracy as k nears 0, and does not overflow."""
        if k == 0 or not self.has_exponential_moment(k):
            return inf if k else 0.0
        if (known := self.closed_log_mgf(k)) is not None:
            return float(known.real)
        nodes, logs = self.log_rule(tilt=k)
        peak = logs.max()
        total = float(peak + np.log(np.exp(logs - peak).sum()))
        if abs(total) > 0.1:
            return total
        if k > 0:
            return log1p(float(np.exp(logs) @ -np.expm1(-k * nodes)))
        nodes, weights = self.rule(_decay_edges(k))
        return log1p(float(weights @ np.expm1(k * nodes)))

    def lattice(self, step: float, size: int, *, tilt: float = 0.0, order: int = 6) -> Floats:
        """Masses at 0, step, …, (size − 1)·step, each amount shared between its two neighbours.

        That keeps the mean. Mass that would fall on later points is left out.
        """
        nodes, weights = self.rule(step * np.arange(1, size + 1), tilt=tilt, order=order)
        inside = nodes < size * step
        places, weights = nodes[inside] / step, weights[inside]
        cells = places.astype(np.int64)
        upper = weights * (places - cells)
        lower_shares = np.bincount(cells, weights - upper, size)[:size]
        return np.asarray(lower_shares + np.bincount(cells + 1, upper, size)[:size], float)

    @_quietly
    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        part_masses = [float(part.mass_above(np.array(part.start))) for part in self.parts]
        masses = np.concatenate([part_masses, self.atom_masses])
        picks = generator.choice(masses.size, size, p=masses / masses.sum())
        draws = np.concatenate([np.zeros(len(self.parts)), self.atoms])[picks]
        for number, part in enumerate(self.parts):
            chosen = picks == number
            levels = 1 - generator.random(int(chosen.sum())) * part_masses[number] / part.weight
            draws[chosen] = np.minimum(part.family.inverse_survival(levels), min(part.end, _FARTHEST))
        return draws


def _merged(parts: Sequence[Part], atoms: Sequence[Floats], log_masses: Sequence[Floats]) -> Distribution:
    values, places = np.unique(np.concatenate(atoms), return_inverse=True)
    logs = np.full(values.size, -inf)
    np.logaddexp.at(logs, places, np.concatenate(log_masses))
    return Distribution(tuple(parts), values, logs)

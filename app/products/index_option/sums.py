"""An index that is a sum of amounts: I = least + Σ over terms of (Y₁ + … + Y_N).

On a lattice of step h its generating function is the product over terms of E φ(z)^N, where
φ(z) − 1 = (z − 1)·Σ T_j·z^j and T_j is the average of P(Y > y) over cell j. One FFT on a circle of radius
below 1 inverts it. Only the lattice below the highest strike is needed, so no tail is cut, however heavy.
With many amounts the lattice starts where Chernoff's bound says that the sum does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, floor, inf, log2, pi

import numpy as np
from scipy import fft, special

from app.numerics.arrays import Complexes, Floats
from app.products.index_option.amounts import Amount
from app.products.index_option.counters import Counter
from app.products.index_option.draws import Draws
from app.products.index_option.lattice import PointLaw, common_grain, off_grain
from app.products.index_option.law import ROUND_OFF, IndexLaw, Puts, Resolution
from app.products.index_option.polynomials import compose
from app.products.product import Progress, no_progress, stage

_PADDING = 4
_DAMPING = 30.0
"""What wraps round the circle is scaled by exp(−this)."""
_IMPOSSIBLE_LOG = 70.0
_MANY = 200.0
_FIRST_NODES = 128
_MOST_NODES = 2**18
_MOST_EXACT_NODES = 2**20
_MOST_OPERATIONS = 6e7
"""Nodes times terms on the finest lattice."""
_ITEMS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Term:
    counter: Counter
    amount: Amount


@dataclass(frozen=True, eq=False)
class SumLaw(IndexLaw):
    least: float
    terms: tuple[Term, ...]

    @staticmethod
    def of(least: float, terms: list[Term]) -> "SumLaw":
        return SumLaw(float(least), tuple(term for term in terms if term.counter.mean > 0))

    @property
    def _amounts(self) -> list[Amount]:
        return list(dict.fromkeys(term.amount for term in self.terms))

    @property
    def _operations(self) -> float:
        """For each node of a lattice."""
        counting = sum(term.counter.terms for term in self.terms)
        return counting + 8 * sum(amount.lattice_cost for amount in self._amounts)

    @property
    def expected_amounts(self) -> float:
        return sum(term.counter.mean for term in self.terms)

    @property
    def path_seconds(self) -> float:
        each = (term.counter.mean * (6e-8 if term.amount.lattice_cost == 1 else 3e-7) for term in self.terms)
        return sum(each) + 3e-7 * (1 + sum(term.counter.draws for term in self.terms))

    def transform_seconds(self, strikes: int) -> float:
        return 3e-4 * self._operations * max(1, min(self.expected_amounts, 1e7) ** 0.5 / 30)

    def cumulants(self) -> Floats:
        each = [compose(term.counter.factorial_cumulants(), term.amount.moments()) for term in self.terms]
        return np.sum([np.array([self.least, 0.0, 0.0, 0.0]), *each], axis=0)

    @property
    def exponential_bound(self) -> float:
        return min((amount.exponential_bound for amount in self._amounts), default=inf)

    def cumulant_function(self, theta: Complexes) -> Complexes:
        excesses = {amount: amount.excess(theta) for amount in self._amounts}
        resolution = Resolution(3, no_progress)
        logs = (term.counter.log_pgf(excesses[term.amount], resolution) for term in self.terms)
        return sum(logs, np.zeros_like(theta))

    def sample(self, draws: Draws) -> Floats:
        index = np.full(draws.size, self.least)
        for term in self.terms:
            ends = np.cumsum(term.counter.sample(draws))
            for start in range(0, int(ends[-1]), _ITEMS_AT_ONCE):
                counts = np.diff(np.clip(ends - start, 0, _ITEMS_AT_ONCE), prepend=0)
                owners = np.repeat(draws.paths, counts.astype(np.int64))
                index += draws.total(term.amount.sample(draws, owners), owners)
                draws.tick()
        return index

    def refinements(self, strikes: Floats, progress: Progress) -> Iterator[Puts]:
        for lattice in self.lattices(strikes[-1] - self.least, strikes - self.least, progress):
            yield replace(lattice, points=self.least + lattice.points).puts(strikes)

    def lattices(
        self, top: float, marks: Floats, progress: Progress, extra_operations: float = 0.0
    ) -> Iterator[PointLaw]:
        """The law of I − least up to `top` on ever finer lattices, with nodes on the marks if they fit."""
        bottom, span, nodes = self._window(top, progress)
        if not self.terms or bottom >= top:
            yield from [PointLaw(np.array([0, top]), np.array([float(not self.terms), 0.0]), exact=True)] * 4
            return
        affordable = _MOST_OPERATIONS / (self._operations + extra_operations)
        atoms = np.concatenate([amount.atoms for amount in self._amounts])
        atoms = atoms[(atoms > 0) & (atoms < 1.1 * span)]
        if all(amount.atomic for amount in self._amounts):
            grain = common_grain(atoms, span / max(min(_MOST_EXACT_NODES, affordable / 4), 64)) or span
            if not off_grain(atoms, grain).any():
                yield from self._exact_lattices(grain, bottom, span, progress)
                return
        most = max(min(_MOST_NODES, affordable), 16 * _FIRST_NODES)
        grain = common_grain(atoms, span * 64 / most)
        kinks = np.concatenate([amount.kinks for amount in self._amounts])
        for values in (kinks[kinks < 1.1 * span], marks[::-1]):
            grain = common_grain(values, span / min(512, most / 64), grain)
        grain = grain / 2 ** max(ceil(log2(4 * grain / span)), 0) if grain else span / 4
        block = max(4, 2 ** ceil(log2(min(nodes, most / 32) * grain / span)))
        for level in range(12):
            step, size = grain / (block << level), ceil(span / grain * (block << level)) + 8
            if level >= 4 and size > 1.05 * most:
                return
            origin = floor(bottom / grain) * (block << level)
            size += ceil(bottom / step) - origin
            lattice = self.lattice(step, size, origin, Resolution(level, progress))
            yield replace(lattice, block=block << level, coarseness=self._coarseness(step))

    def _coarseness(self, step: float) -> float:
        """Many amounts may each be below a step; the variance added is then nearer h than h²."""
        if self.expected_amounts < _MANY:
            return 0.0
        added = {amount: amount.lattice_variance(step) for amount in self._amounts}
        return sum(term.counter.mean * added[term.amount] for term in self.terms)

    def _exact_lattices(
        self, grain: float, bottom: float, span: float, progress: Progress
    ) -> Iterator[PointLaw]:
        """Every amount is a multiple of the grain, so only a counter's quadrature is left to refine."""
        for level in range(7):
            if not level or any(term.counter.terms > 1 for term in self.terms):
                resolution = Resolution(level, progress)
                lattice = self.lattice(grain, ceil(span / grain) + 3, floor(bottom / grain), resolution)
            yield replace(lattice, exact=True)

    def lattice(self, step: float, size: int, origin: int, resolution: Resolution) -> PointLaw:
        """The masses of I − least at origin·step and the nodes after it. None may lie far before them."""
        length = fft.next_fast_len(_PADDING * size, real=True)
        damping = _DAMPING / length
        scales = np.exp(-damping * np.arange(size))
        harmonics = np.arange(length // 2 + 1)
        z_less_one = special.expm1(-damping - 2j * pi / length * harmonics)
        logs = origin * damping + 2j * pi / length * (harmonics * (origin % length) % length)
        for number, term in enumerate(self.terms):
            start, middle, end = (number + np.array([0, 0.5, 1])) / len(self.terms)
            if not number or term.amount is not self.terms[number - 1].amount:
                first_half = replace(resolution, progress=stage(resolution.progress, start, middle))
                tails = term.amount.cell_tails(step, size, first_half)
                resolution.progress(middle)
                excess = z_less_one * fft.rfft(tails * scales, length)
            second_half = replace(resolution, progress=stage(resolution.progress, middle, end))
            logs += term.counter.log_pgf(excess, second_half)
            resolution.progress(end)
        # A lattice too coarse for its window can overflow. It is then far from the next, and so rejected.
        logs.real = np.minimum(logs.real, 100)
        masses = fft.irfft(np.exp(logs), length)[:size] / scales
        return PointLaw(
            step * (origin + np.arange(size, dtype=float)), masses, round_off=ROUND_OFF * (1 + origin / size)
        )

    def _window(self, top: float, progress: Progress) -> tuple[float, float, float]:
        """Where the lattice starts, how far it reaches, and how many nodes it needs at first."""
        terms = [term for term in self.terms if term.counter.divisible]
        count = sum(term.counter.mean for term in terms)
        if count < _MANY:
            return 0.0, top, _FIRST_NODES
        step, size = top / (4 * count), 2048
        thetas = np.geomspace(20 / top, 1 / step, 60)
        resolution = Resolution(2, stage(progress, 0, 0))
        decays = np.exp(-np.outer(thetas, step * np.arange(size))) * np.expm1(-step * thetas)[:, None]
        logs = sum(
            term.counter.log_pgf(decays @ term.amount.cell_tails(step, size, resolution), resolution)
            for term in terms
        )
        bounds = (-_IMPOSSIBLE_LOG - logs) / thetas
        best = np.argmax(bounds)
        if not bounds[best] > top / 2:
            return 0.0, top, _FIRST_NODES
        span = max(top - bounds[best], _DAMPING / _PADDING / thetas[best])
        return float(bounds[best]), float(span), max(span / (4 * step), _FIRST_NODES)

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
from app.products.index_option.amounts import ON_NODE, Amount, Severity
from app.products.index_option.counters import Counter, Events, ManyEvents
from app.products.index_option.draws import Draws
from app.products.index_option.lattice import PointLaw, common_grain, off_grain
from app.products.index_option.law import ROUND_OFF, IndexLaw, Puts, Resolution
from app.products.index_option.lumps import chances_below
from app.products.index_option.polynomials import compose
from app.products.product import Progress, no_progress, stage

_PADDING = 4
_DAMPING = 30.0
"""What wraps round the circle is scaled by exp(−this)."""
_IMPOSSIBLE_LOG = 70.0
_MANY = 200.0
_REACH = 1.1
"""In spans: how far out atoms and kinks are put on nodes."""
_FIRST_NODES = 128
_MOST_NODES = 2**18
_FINEST_GRAIN = 2.0**-28
"""As a fraction of a strike. On a finer one no atom of a long sum matters."""
_MOST_OPERATIONS = 6e7
"""Nodes times terms on the finest lattice."""
_ITEMS_AT_ONCE = 2**18


def _halved_to(longest: float, grain: float) -> float:
    return grain / 2.0 ** max(ceil(log2(grain / longest)), 0)


def _most_nodes(affordable: float) -> float:
    return max(min(_MOST_NODES, affordable), 16 * _FIRST_NODES)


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
    def _has_quadrature(self) -> bool:
        return any(term.counter.terms > 1 for term in self.terms)

    @property
    def expected_amounts(self) -> float:
        return sum(term.counter.mean for term in self.terms)

    @property
    def path_seconds(self) -> float:
        each = (
            term.counter.mean * (6e-8 if isinstance(term.amount, Severity) else 3e-7) for term in self.terms
        )
        return sum(each) + 3e-7 * (1 + sum(term.counter.draws for term in self.terms))

    def transform_seconds(self, strikes: int) -> float:
        return 3e-4 * self._operations * max(1, min(self.expected_amounts, 1e7) ** 0.5 / 30)

    def strikes_seconds(self, strikes: Floats) -> float:
        """Atoms that are small against the strikes, or have a small common divisor, call for many nodes."""
        marks = strikes - self.least
        grain, exact = self._grain(marks[-1], marks, _MOST_OPERATIONS / max(self._operations, 1))
        lattices = (4 if self._has_quadrature else 1) if exact else 60
        return max(
            self.transform_seconds(strikes.size), 6e-8 * self._operations * lattices * marks[-1] / grain
        )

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

    def split_digital(self, strike: float, progress: Progress) -> tuple[float, IndexLaw, float]:
        """For discrete amounts that fit no lattice: move the strike off any atom, and list the short sums."""
        span, slack = strike - self.least, 2 * ON_NODE * strike
        if span <= 2 * slack or not all(amount.atomic for amount in self._amounts):
            return 0.0, self, strike
        atoms = self._atoms(span)
        if self._grain(span, np.array([span]), _MOST_OPERATIONS / max(self._operations, 1))[1]:
            return 0.0, self, strike
        grain = common_grain(atoms, _FINEST_GRAIN * span)
        if grain > 4 * slack and not off_grain(atoms, grain).any():
            span = grain * (ceil((span - slack) / grain) - 0.5)
        counter, amount = self.terms[0].counter, self.terms[0].amount
        plain = len(self.terms) == 1 and counter.mean < _MANY
        if not (plain and isinstance(counter, Events) and isinstance(amount, Severity)):
            return 0.0, self, self.least + span
        chances = chances_below(*amount.rule(np.empty(0)), span - slack, progress)
        many = ManyEvents(counter.expected, counter.shape, chances.size)
        return float(many.left_out @ chances), SumLaw(self.least, (Term(many, amount),)), self.least + span

    def _atoms(self, span: float) -> Floats:
        """Those that a lattice over the span should have nodes on."""
        atoms = np.concatenate([np.empty(0), *(amount.atoms for amount in self._amounts)])
        return atoms[(atoms > 0) & (atoms < _REACH * span)]

    def _grain(self, span: float, marks: Floats, affordable: float) -> tuple[float, bool]:
        """A distance that every step will divide, and whether every amount is a multiple of it.

        Amounts past `_REACH` need not be: steps are so short that the nodes beside them are past the span.
        """
        atoms = self._atoms(span)
        if all(amount.atomic for amount in self._amounts):
            grain = common_grain(atoms, span / max(min(_MOST_NODES, affordable / 4), 64)) or span
            if not off_grain(atoms, grain).any():
                return _halved_to(span / 16, grain), True
        most = _most_nodes(affordable)
        grain = common_grain(atoms, span * 64 / most)
        kinks = np.concatenate([amount.kinks for amount in self._amounts])
        for values in (kinks[kinks < _REACH * span], marks[::-1]):
            grain = common_grain(values, span / min(512, most / 64), grain)
        return _halved_to(span / 4, grain or span), False

    def lattices(
        self, top: float, marks: Floats, progress: Progress, extra_operations: float = 0.0
    ) -> Iterator[PointLaw]:
        """The law of I − least up to `top` on ever finer lattices, with nodes on the marks if they fit."""
        bottom, span, nodes = self._window(top, progress)
        if not self.terms or bottom >= top:
            yield from [PointLaw(np.array([0, top]), np.array([float(not self.terms), 0.0]), exact=True)] * 4
            return
        affordable = _MOST_OPERATIONS / (self._operations + extra_operations)
        grain, exact = self._grain(span, marks, affordable)
        if exact:
            yield from self._exact_lattices(grain, bottom, span, progress)
            return
        most, lumpy = _most_nodes(affordable), bool(off_grain(self._atoms(span), grain).any())
        block = max(4, 2 ** ceil(log2(min(nodes, most / 32) * grain / span)))
        for level in range(12):
            step, size = grain / (block << level), ceil(span / grain * (block << level)) + 8
            if level >= 4 and size > 1.05 * most:
                return
            origin = floor(bottom / grain) * (block << level)
            size += ceil(bottom / step) - origin
            lattice = self.lattice(step, size, origin, Resolution(level, progress))
            yield replace(lattice, block=block << level, coarseness=self._coarseness(step), lumpy=lumpy)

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
            if not level or self._has_quadrature:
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

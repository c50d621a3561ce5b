"""The exponential Lévy index: I = start × exp(J) × L.

J is the compound Poisson sum of the log-jumps of the occurrence period, which goes on a lattice. L is the
factor of the development period, a mixture of lognormals, which Black's formula integrates exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import log

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_option.draws import Draws
from app.products.index_option.factors import LognormalMixture
from app.products.index_option.law import IndexLaw, Puts
from app.products.index_option.polynomials import cumulants_of
from app.products.index_option.sums import SumLaw
from app.products.product import Progress, stage

_PAIRS_AT_ONCE = 2**18


@dataclass(eq=False)
class ExponentialLevyLaw(IndexLaw):
    start: float
    jumps: SumLaw
    development: LognormalMixture
    """A member without variance has mean 0: the index stays where the jumps left it."""
    log_moments: Floats
    """log E (I / start)^k for k = 1 to 4."""

    def __post_init__(self) -> None:
        self._smooth = self.development.only(self.development.variances > 0)
        self._still = self.development.weights[self.development.variances == 0].sum()
        self.least = 0.0 if self._smooth.weights.size else self.start

    @property
    def path_seconds(self) -> float:
        return self.jumps.path_seconds + 2e-7

    def transform_seconds(self, strikes: int) -> float:
        return self.jumps.transform_seconds(strikes) + 2e-4 * strikes * self._smooth.weights.size

    def cumulants(self) -> Floats:
        return cumulants_of(np.exp(self.log_moments + log(self.start) * np.arange(1, 5)))

    def sample(self, draws: Draws) -> Floats:
        means, deviations = self.development.sample_members(draws, draws.paths, "revisions")
        logs = self.jumps.sample(draws) + means + deviations * draws.normals("development", draws.paths)
        return self.start * np.exp(np.minimum(logs, 600))

    def refinements(self, strikes: Floats, progress: Progress) -> Iterator[Puts]:
        marks = np.log(strikes / self.start)
        top = max(marks[-1] - self._smooth.log_range[0], 1e-9)
        operations = strikes.size * self._smooth.weights.size / 2
        for lattice in self.jumps.lattices(top, marks, stage(progress, 0, 0.5), operations):
            values, below = np.zeros(strikes.size), np.zeros(strikes.size)
            parts = min(1 + strikes.size * lattice.points.size // _PAIRS_AT_ONCE, strikes.size)
            for number, part in enumerate(np.array_split(np.arange(strikes.size), parts)):
                watch = stage(progress, (1 + number / parts) / 2, (1 + (number + 1) / parts) / 2)
                under, mean_under = self._smooth.split_at_one(lattice.points - marks[part, None], watch)
                values[part] = strikes[part] * ((under - mean_under) @ lattice.masses)
                below[part] = under @ lattice.masses
            puts = Puts(values, below, round_off=lattice.round_off, coarseness=lattice.coarseness)
            if self._still:
                kept = max(np.searchsorted(lattice.points, marks[-1]) + 9, 16)
                levels = self.start * np.exp(lattice.points[:kept])
                undeveloped = replace(lattice, points=levels, masses=lattice.masses[:kept])
                puts = puts.plus(undeveloped.puts(strikes), self._still)
            yield puts

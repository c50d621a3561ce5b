"""A random factor whose log is a mixture of normals: how an estimate or the index develops."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.products.index_option.draws import Draws, Quantiles
from app.products.product import Progress

_DEVIATIONS = 8.0


def poisson_terms(mean: float) -> Floats:
    """Every count that matters for a Poisson variable of this mean."""
    reach = 9 * sqrt(mean) + 12 if mean else 0
    return np.arange(max(floor(mean - reach), 0), ceil(mean + reach) + 1, dtype=float)


def poisson_masses(counts: Floats, mean: Floats | float) -> Floats:
    return np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))


@dataclass(frozen=True, eq=False)
class LognormalMixture:
    """L = exp(N(means[i], variances[i])) with probability weights[i]."""

    weights: Floats
    means: Floats
    variances: Floats

    def only(self, kept: np.ndarray) -> "LognormalMixture":
        return LognormalMixture(self.weights[kept], self.means[kept], self.variances[kept])

    def moments(self) -> Floats:
        orders = np.arange(1, 5)[:, None]
        return np.exp(orders * self.means + orders**2 * self.variances / 2) @ self.weights

    @property
    def log_range(self) -> tuple[float, float]:
        """Where log L lies, also when weighted by L, and 0."""
        reach = _DEVIATIONS * np.sqrt(self.variances)
        return (self.means - reach).min(initial=0), (self.means + self.variances + reach).max(initial=0)

    def split_at_one(self, logs: Floats, progress: Progress) -> tuple[Floats, Floats]:
        """P(X < 1) and E[X; X < 1] for X = exp(logs)·L, by Black's formula."""
        below, mean_below = np.zeros(logs.shape), np.zeros(logs.shape)
        for number, (weight, mean, variance) in enumerate(
            zip(self.weights, self.means, self.variances, strict=True)
        ):
            deviation = max(sqrt(variance), 1e-150)
            scores = -(logs + mean) / deviation
            below += weight * special.ndtr(scores)
            mean_below += weight * np.exp(logs + mean + variance / 2 + special.log_ndtr(scores - deviation))
            progress(number / self.weights.size)
        return below, mean_below

    @cached_property
    def _ranking(self) -> tuple[Integers, Quantiles]:
        """The members in order of how high they reach, so that steering can favour one end."""
        order = np.argsort(self.means + 2 * np.sqrt(self.variances), kind="stable")
        return order, Quantiles.discrete(np.arange(float(order.size)), self.weights[order])

    def sample_members(self, draws: Draws, owners: Integers, stream: str) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of log L for each item."""
        order, ranks = self._ranking
        levels = draws.levels(stream, owners) if order.size > 1 else np.zeros(owners.size)
        members = order[ranks(levels).astype(np.int64)]
        return self.means[members], np.sqrt(self.variances[members])

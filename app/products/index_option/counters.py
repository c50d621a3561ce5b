"""How many amounts are added to the index before maturity.

Each law is given by log E (1 + x)^N, where x will be an amount's transform less 1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil, inf, pi, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.products.index_option.amounts import Severity
from app.products.index_option.draws import Draws, Quantiles
from app.products.index_option.law import Resolution
from app.products.index_option.polynomials import LOG_DERIVATIVES, compress, cumulants_of, moments_of
from app.risk.counts import BaseCount, DiscreteCount, NegativeBinomialCount, PoissonCount
from app.risk.distribution import Distribution
from app.risk.families import Gamma

_MOST_PANELS = 256


class Counter(ABC):
    divisible = False
    """Whether, given that it counts one amount, the others are at least as many as usual."""

    @abstractmethod
    def log_pgf(self, x: np.ndarray, resolution: Resolution) -> np.ndarray: ...

    @abstractmethod
    def factorial_cumulants(self) -> Floats:
        """The first four derivatives of `log_pgf` at 0."""

    @abstractmethod
    def sample(self, draws: Draws) -> Integers: ...

    @property
    def mean(self) -> float:
        return float(self.factorial_cumulants()[0])

    @property
    def terms(self) -> int:
        """The rough number of exponentials in `log_pgf`."""
        return 1

    @property
    def draws(self) -> float:
        """The rough number of counts drawn for one path."""
        return 1.0


def _log_pgf(x: np.ndarray, mean: float, shape: float) -> np.ndarray:
    """Of a Poisson count whose mean is gamma of this shape; infinite beyond the radius."""
    if shape == inf:
        return mean * x
    odds = mean / shape * x
    return np.where(odds.real < 1, -shape * special.log1p(-odds), inf)


def _factorial_cumulants(mean: float, shape: float) -> Floats:
    return mean * np.abs(LOG_DERIVATIVES) * (mean / shape) ** np.arange(4)


@lru_cache(maxsize=8)
def _gamma_quantiles(shape: float) -> Quantiles:
    return Severity(Distribution.continuous(Gamma(shape, 1 / shape))).quantiles


def _gamma_factors(draws: Draws, shape: float, owners: Integers) -> Floats:
    """Gamma variables of mean 1."""
    levels = draws.levels("intensity", owners)
    return _gamma_quantiles(shape)(levels) if shape < 1e9 else 1 - special.ndtri(levels) / sqrt(shape)


@dataclass(frozen=True)
class Events(Counter):
    """A Poisson count, or a negative binomial one if its mean is gamma of a finite shape."""

    expected: float
    shape: float = inf
    divisible = True

    def log_pgf(self, x: np.ndarray, resolution: Resolution) -> np.ndarray:
        return _log_pgf(x, self.expected, self.shape)

    def factorial_cumulants(self) -> Floats:
        return _factorial_cumulants(self.expected, self.shape)

    def sample(self, draws: Draws) -> Integers:
        factors = 1.0 if self.shape == inf else _gamma_factors(draws, self.shape, draws.paths)
        return draws.counts("events", self.expected * factors, draws.paths)


@dataclass(frozen=True)
class ManyEvents(Events):
    """The same count with its first values left out, so that the probabilities fall short of 1."""

    fewest: int = 0

    @property
    def left_out(self) -> Floats:
        """The probabilities of the counts below `fewest`."""
        counts = np.arange(self.fewest - 1)
        ratios = self.expected * (1 + counts / self.shape) / (1 + self.expected / self.shape) / (counts + 1)
        none = np.exp(_log_pgf(np.array([-1.0]), self.expected, self.shape))
        return np.cumprod(np.append(none, ratios), dtype=np.float64)

    def log_pgf(self, x: np.ndarray, resolution: Resolution) -> np.ndarray:
        whole = np.exp(super().log_pgf(x, resolution))
        return np.log(whole - np.polynomial.polynomial.polyval(1 + x, self.left_out))


class Once(Counter):
    """Exactly one."""

    def log_pgf(self, x: np.ndarray, resolution: Resolution) -> np.ndarray:
        return special.log1p(x)

    def factorial_cumulants(self) -> Floats:
        return LOG_DERIVATIVES

    def sample(self, draws: Draws) -> Integers:
        return np.ones(draws.size, np.int64)


@dataclass(frozen=True, eq=False)
class ClaimCount:
    """The claims of one event: with each weight, a fixed number plus a count like `Events(mean, shape)`.

    Mixtures of this form stay so under an exponential tilt, and when some of the claims have been seen.
    """

    weights: Floats
    fixed: Floats
    means: Floats
    shapes: Floats

    @staticmethod
    def single(mean: float, shape: float = inf, fixed: int = 0) -> "ClaimCount":
        return ClaimCount(*(np.array([value], float) for value in (1, fixed, mean, shape)))

    @staticmethod
    def of(count: BaseCount) -> "ClaimCount":
        if isinstance(count, PoissonCount):
            return ClaimCount.single(count.mean, inf, count.shift)
        if isinstance(count, NegativeBinomialCount):
            return ClaimCount.single(count.mean, count.size, count.shift)
        assert isinstance(count, DiscreteCount)
        values = np.array(count.values, float)
        return ClaimCount(count.masses, values, 0 * values, inf + values)._weighted(np.log(count.masses))

    def _weighted(self, logs: Floats) -> "ClaimCount":
        weights = special.softmax(logs)
        kept = np.flatnonzero(weights > 1e-18)
        kept = kept[np.argsort((self.fixed + self.means)[kept], kind="stable")]
        return ClaimCount(weights[kept], self.fixed[kept], self.means[kept], self.shapes[kept])

    def tilted(self, k: float) -> "ClaimCount":
        """The law weighted by exp(kN), for a count fresh from `of`."""
        means = self.means * np.exp(k) / (1 - self.means / self.shapes * np.expm1(k))
        means = np.where(self.means > 0, means, 0.0)
        return replace(self, means=means)._weighted(np.log(self.weights) + k * self.fixed)

    def unreported(self, reported: int, chance: float) -> "ClaimCount | None":
        """What remains once so many are reported, each with this chance; None if that cannot happen."""
        if self.weights.size == 1:
            seen = np.arange(min(reported, self.fixed[0]) + 1)
            members = np.zeros(seen.size, np.int64)
        else:
            members = np.flatnonzero(self.fixed >= reported)
            seen = np.full(members.size, float(reported))
        fixed, means, shapes = self.fixed[members] - seen, self.means[members], self.shapes[members]
        others, expected = reported - seen, means * chance
        logs = np.log(self.weights[members]) - special.betaln(seen + 1, fixed + 1) - np.log1p(seen + fixed)
        logs += special.xlogy(seen, chance) + special.xlog1py(fixed, -chance)
        logs += special.xlogy(others, expected) - special.gammaln(others + 1)
        if self.shapes[0] < 1e12:
            logs += special.gammaln(shapes + others) - special.xlogy(others, shapes + expected)
        if not np.isfinite(logs).any():
            return None
        means = means * (1 - chance) * (1 + others / shapes) / (1 + expected / shapes)
        return ClaimCount(logs, fixed, means, shapes + others)._weighted(logs)

    def pgf_less_one(self, x: np.ndarray) -> np.ndarray:
        total = np.zeros_like(x)
        for weight, fixed, mean, shape in zip(self.weights, self.fixed, self.means, self.shapes, strict=True):
            logs = _log_pgf(x, mean, shape)
            total += weight * special.expm1(logs + fixed * special.log1p(x) if fixed else logs)
        return total

    @cached_property
    def factorial_moments(self) -> Floats:
        members = zip(self.fixed, self.means, self.shapes, strict=True)
        return self.weights @ np.array(
            [moments_of(fixed * LOG_DERIVATIVES + _factorial_cumulants(*rest)) for fixed, *rest in members]
        )

    def sample_reported(self, draws: Draws, chances: Floats, owners: Integers) -> Integers:
        """The claims of each path, over events whose claims are each reported with these chances."""
        members = np.zeros(owners.size, np.int64)
        if self.weights.size > 1:
            ranks = Quantiles.discrete(np.arange(float(self.weights.size)), self.weights)
            members = ranks(draws.levels("claim count", owners)).astype(np.int64)
        means = self.means[members] * chances
        if self.shapes[0] < inf and self.weights.size == 1:
            means *= _gamma_factors(draws, float(self.shapes[0]), owners)
        elif self.shapes[0] < inf:
            means *= draws.generator.standard_gamma(self.shapes[members]) / self.shapes[members]
        counts = draws.counts("claims", means, owners)
        if self.fixed.any():
            counts += draws.generator.binomial(self.fixed[members].astype(np.int64), chances)
        return draws.total(counts, owners).astype(np.int64)


@dataclass(frozen=True, eq=False)
class OpenClaims(Counter):
    """The claims of one known event, each reported in time with the same chance."""

    claims: ClaimCount
    chance: float

    def log_pgf(self, x: np.ndarray, resolution: Resolution) -> np.ndarray:
        return special.log1p(self.claims.pgf_less_one(self.chance * x))

    def factorial_cumulants(self) -> Floats:
        return cumulants_of(self.claims.factorial_moments * self.chance ** np.arange(1, 5))

    def sample(self, draws: Draws) -> Integers:
        return self.claims.sample_reported(draws, np.full(draws.size, self.chance), draws.paths)

    @property
    def terms(self) -> int:
        return 1 + self.claims.weights.size


@dataclass(frozen=True, eq=False)
class Clusters(Counter):
    """The claims of Poisson events: log E (1 + x)^N = ∫ λ(τ)·(E (1 + p(τ)·x)^M − 1) dτ.

    M is an event's `claims`. The integral is held as the `expected` events at each of the `chances` p that
    a claim is reported in time.
    """

    claims: ClaimCount
    chances: Floats
    expected: Floats
    divisible = True

    @cached_property
    def _panel_edges(self) -> Floats:
        """Across one panel of p, the reported claims change by about their standard deviation."""
        claims = self.claims
        largest = (claims.fixed + np.minimum(claims.means, claims.shapes)).max()
        edges = np.sin(np.linspace(0, pi / 2, min(ceil(sqrt(largest)), _MOST_PANELS) + 2)) ** 2
        quarterings = np.log(8 * edges[1] * (claims.means * (1 + 1 / claims.shapes)).max() + 1) / np.log(4)
        edges = np.union1d(edges, edges[1] * 0.25 ** np.arange(1, min(quarterings, 20)))
        return edges[(edges > self.chances.min()) & (edges < self.chances.max())]

    def log_pgf(self, x: np.ndarray, resolution: Resolution) -> np.ndarray:
        chances, expected = compress(self.chances, self.expected, self._panel_edges, resolution.order)
        # Many Poisson claims make the generating function 0 at all but the first few x, by falling real part.
        order = np.argsort(-x.real)
        x, total = x[order], np.zeros_like(x)
        decays = -x.real * (self.claims.means.min() if self.claims.shapes[0] == inf else 0.0)
        settled = np.zeros(x.size + 1)
        for number, (chance, events) in enumerate(zip(chances, expected, strict=True)):
            live = np.searchsorted(decays, 40 / max(chance, 1e-300))
            total[:live] += events * self.claims.pgf_less_one(chance * x[:live])
            settled[live] += events
            resolution.progress(number / chances.size)
        total[order] = total - np.cumsum(settled[:-1])
        return total

    def factorial_cumulants(self) -> Floats:
        return self.claims.factorial_moments * (self.chances ** np.arange(1, 5)[:, None] @ self.expected)

    @cached_property
    def _chance_quantiles(self) -> Quantiles:
        return Quantiles.discrete(self.chances, self.expected)

    def sample(self, draws: Draws) -> Integers:
        owners = np.repeat(draws.paths, draws.counts("clusters", self.expected.sum(), draws.paths))
        chances = self._chance_quantiles(draws.levels("timing", owners))
        return self.claims.sample_reported(draws, chances, owners)

    @property
    def terms(self) -> int:
        panels = self._panel_edges.size + 1
        pruned = self.claims.shapes[0] == inf and self.claims.means.min() > 1000
        return 12 * (min(panels, 24) if pruned else panels) * self.claims.weights.size

    @property
    def draws(self) -> float:
        return 1 + float(self.expected.sum())

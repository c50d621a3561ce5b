"""Continuous families of positive amounts, on scipy.special, which is quicker to call than scipy.stats."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf, log, pi, prod

import numpy as np
from scipy import special

from app.numerics.arrays import Complexes, Floats


class Family(ABC):
    """A law with a density on (low, high). Its methods are called only inside that range."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, inf

    @property
    def tail_index(self) -> float:
        """Moments of a lower order are finite."""
        return inf

    @property
    def exponential_bound(self) -> float:
        """E exp(kY) is finite for k below this, and for k ≤ 0."""
        return 0.0 if self.support[1] == inf else inf

    @abstractmethod
    def log_density(self, x: Floats) -> Floats: ...

    @abstractmethod
    def log_survival(self, x: Floats) -> Floats: ...

    @abstractmethod
    def inverse_survival(self, q: Floats) -> Floats: ...

    def kinks(self) -> Floats:
        """Points inside the support where the density is not smooth."""
        return np.empty(0)

    def moment(self, order: int) -> float | None:
        """E Y^order below the tail index, where a closed form is known."""
        return None

    def log_mgf(self, k: Complexes) -> Complexes | None:
        """log E exp(kY) below the exponential bound, where a closed form is known."""
        return None


@dataclass(frozen=True)
class Gamma(Family):
    shape: float
    scale: float

    @property
    def exponential_bound(self) -> float:
        return 1 / self.scale

    def log_density(self, x: Floats) -> Floats:
        z = x / self.scale
        return special.xlogy(self.shape - 1, z) - z - special.gammaln(self.shape) - log(self.scale)

    def log_survival(self, x: Floats) -> Floats:
        z = x / self.scale
        tail = special.gammaincc(self.shape, z)
        logs = np.log(np.maximum(tail, 1e-300))
        far = tail < 1e-300
        if far.any():  # Legendre's continued fraction, where the tail underflows.
            fraction = z[far] + 21 - self.shape
            for n in range(10, 0, -1):
                fraction = z[far] + 2 * n - 1 - self.shape - n * (n - self.shape) / fraction
            logs[far] = self.log_density(x[far]) + np.log(x[far] / fraction)
        return logs

    def inverse_survival(self, q: Floats) -> Floats:
        return self.scale * special.gammainccinv(self.shape, q)

    def moment(self, order: int) -> float:
        return prod((self.shape + i) * self.scale for i in range(order))

    def log_mgf(self, k: Complexes) -> Complexes:
        return -self.shape * special.log1p(-k * self.scale)


@dataclass(frozen=True)
class Lognormal(Family):
    mu: float
    sigma: float

    def log_density(self, x: Floats) -> Floats:
        logs = np.log(x)
        return -(((logs - self.mu) / self.sigma) ** 2) / 2 - logs - log(self.sigma) - log(2 * pi) / 2

    def log_survival(self, x: Floats) -> Floats:
        return special.log_ndtr((self.mu - np.log(x)) / self.sigma)

    def inverse_survival(self, q: Floats) -> Floats:
        return np.exp(self.mu - self.sigma * special.ndtri(q))

    def moment(self, order: int) -> float:
        return float(np.exp(order * self.mu + (order * self.sigma) ** 2 / 2))


@dataclass(frozen=True)
class Weibull(Family):
    shape: float
    scale: float

    @property
    def exponential_bound(self) -> float:
        return inf if self.shape > 1 else 1 / self.scale if self.shape == 1 else 0.0

    def log_density(self, x: Floats) -> Floats:
        z = x / self.scale
        return log(self.shape / self.scale) + special.xlogy(self.shape - 1, z) - z**self.shape

    def log_survival(self, x: Floats) -> Floats:
        return -((x / self.scale) ** self.shape)

    def inverse_survival(self, q: Floats) -> Floats:
        return self.scale * (-np.log(q)) ** (1 / self.shape)

    def moment(self, order: int) -> float:
        return float(np.exp(order * log(self.scale) + special.gammaln(1 + order / self.shape)))


@dataclass(frozen=True)
class Burr(Family):
    alpha: float
    gamma: float
    scale: float

    @property
    def tail_index(self) -> float:
        return self.alpha * self.gamma

    def log_density(self, x: Floats) -> Floats:
        power = self.gamma * np.log(x / self.scale)
        return np.log(self.tail_index / x) + power - (self.alpha + 1) * np.logaddexp(0, power)

    def log_survival(self, x: Floats) -> Floats:
        return -self.alpha * np.logaddexp(0, self.gamma * np.log(x / self.scale))

    def inverse_survival(self, q: Floats) -> Floats:
        exponent = -np.log(q) / self.alpha
        return self.scale * np.exp((exponent + np.log(-np.expm1(-exponent))) / self.gamma)

    def moment(self, order: int) -> float:
        ratio = order / self.gamma
        return float(
            self.alpha * np.exp(order * log(self.scale) + special.betaln(1 + ratio, self.alpha - ratio))
        )


@dataclass(frozen=True)
class GeneralizedPareto(Family):
    """Also the Pareto and Lomax laws (positive shape) and the uniform law (shape −1)."""

    shape: float
    scale: float
    location: float

    @property
    def support(self) -> tuple[float, float]:
        return self.location, inf if self.shape >= 0 else self.location - self.scale / self.shape

    @property
    def tail_index(self) -> float:
        return 1 / self.shape if self.shape > 0 else inf

    @property
    def exponential_bound(self) -> float:
        return 1 / self.scale if self.shape == 0 else super().exponential_bound

    def log_density(self, x: Floats) -> Floats:
        if self.shape == -1:
            return np.full_like(x, -log(self.scale))
        return (1 + self.shape) * self.log_survival(x) - log(self.scale)

    def log_survival(self, x: Floats) -> Floats:
        z = (x - self.location) / self.scale
        return -z if self.shape == 0 else -np.log1p(np.maximum(self.shape * z, -1)) / self.shape

    def inverse_survival(self, q: Floats) -> Floats:
        logs = -np.log(q)
        return self.location + self.scale * (
            logs if self.shape == 0 else np.expm1(self.shape * logs) / self.shape
        )

    def moment(self, order: int) -> float:
        excess = np.cumprod([1.0] + [i * self.scale / (1 - i * self.shape) for i in range(1, order + 1)])
        orders = np.arange(order + 1)
        return float(special.binom(order, orders) * self.location ** (order - orders) @ excess)

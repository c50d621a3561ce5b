"""Count: how a request describes a random number of claims."""

from abc import abstractmethod
from math import inf
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, Strict, model_validator
from scipy import special

from app.numerics.arrays import Floats
from app.risk.spec import PositiveNumber, Probability, Spec, require_one_probability_each, unit, whole

MOST_CLAIMS = 10_000_000
Claims = Annotated[int, *whole(0, MOST_CLAIMS)]
MeanClaims = Annotated[float, Strict(), Field(ge=0, le=MOST_CLAIMS), unit("count")]


class BaseCount(Spec):
    @property
    def radius(self) -> float:
        """E z^N is finite for |z| below this."""
        return inf

    @abstractmethod
    def generating_function(self, z: np.ndarray) -> np.ndarray:
        """E z^N at real or complex z inside the radius."""

    @abstractmethod
    def log_mgf(self, k: float) -> float:
        """log E exp(kN), or infinity. It keeps its relative accuracy as k nears 0."""

    @abstractmethod
    def cumulants(self) -> Floats:
        """The first four, starting with the mean."""

    @abstractmethod
    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray: ...


class PoissonCount(BaseCount):
    """`shift` plus a Poisson variable."""

    type: Literal["poisson"]
    mean: MeanClaims
    """The mean of the Poisson variable, before the shift."""
    shift: Claims = 0
    """The least count."""

    def generating_function(self, z: np.ndarray) -> np.ndarray:
        return z**self.shift * np.exp(self.mean * (z - 1))

    def log_mgf(self, k: float) -> float:
        return self.shift * k + (self.mean * float(special.expm1(k)) if self.mean else 0.0)

    def cumulants(self) -> Floats:
        return self.mean + np.array([self.shift, 0.0, 0.0, 0.0])

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return self.shift + generator.poisson(self.mean, size)


class NegativeBinomialCount(BaseCount):
    """`shift` plus a negative binomial variable, whose variance is mean + mean² / size."""

    type: Literal["negative_binomial"]
    mean: MeanClaims
    """The mean of the negative binomial variable, before the shift."""
    size: PositiveNumber
    """The dispersion; a large size nears the Poisson law."""
    shift: Claims = 0
    """The least count."""

    @property
    def radius(self) -> float:
        return 1 + self.size / self.mean if self.mean else inf

    def generating_function(self, z: np.ndarray) -> np.ndarray:
        return z**self.shift * np.exp(-self.size * special.log1p(self.mean / self.size * (1 - z)))

    def log_mgf(self, k: float) -> float:
        excess = self.mean / self.size * float(special.expm1(k)) if self.mean else 0.0
        return self.shift * k - self.size * float(special.log1p(-excess)) if excess < 1 else inf

    def cumulants(self) -> Floats:
        odds = self.mean / self.size
        variance = self.mean * (1 + odds)
        fourth = variance * (1 + 6 * odds * (1 + odds))
        return np.array([self.shift + self.mean, variance, variance * (1 + 2 * odds), fourth])

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return self.shift + generator.poisson(generator.gamma(self.size, self.mean / self.size, size))


class DiscreteCount(BaseCount):
    """A list of counts with their probabilities."""

    type: Literal["discrete"]
    values: Annotated[tuple[Claims, ...], Field(min_length=1, max_length=1000)]
    """The counts, in any order."""
    probabilities: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=1000)]
    """One for each count, adding up to 1."""

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        require_one_probability_each(self.values, self.probabilities)
        return self

    @property
    def masses(self) -> Floats:
        return np.array(self.probabilities) / sum(self.probabilities)

    def generating_function(self, z: np.ndarray) -> np.ndarray:
        terms = (mass * z**value for value, mass in zip(self.values, self.masses, strict=True) if mass)
        return sum(terms, np.zeros_like(z))

    def log_mgf(self, k: float) -> float:
        exponents = k * np.array(self.values)
        if np.abs(exponents).max() < 1:
            return float(np.log1p(self.masses @ np.expm1(exponents)))
        return float(special.logsumexp(exponents, b=self.masses))

    def cumulants(self) -> Floats:
        values = np.array(self.values, float)
        mean = self.masses @ values
        second, third, fourth = (self.masses @ (values - mean) ** order for order in (2, 3, 4))
        return np.array([mean, second, third, fourth - 3 * second**2])

    def sample(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return generator.choice(np.array(self.values), size, p=self.masses)


Count = Annotated[PoissonCount | NegativeBinomialCount | DiscreteCount, Field(discriminator="type")]

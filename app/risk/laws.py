"""Law: how a request describes a positive amount. `law.distribution` is its mathematics."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from app.risk import families
from app.risk.datasets import DatasetReference
from app.risk.distribution import Distribution
from app.risk.spec import (
    MOST_ITEMS,
    Amount,
    PositiveAmount,
    Probability,
    Refusal,
    Spec,
    require_one_probability_each,
    require_total_of_one,
    unit,
)
from app.risk.table_law import severity

Shape = Annotated[float, Strict(), Field(ge=0.01, le=1e6), unit("dimensionless")]


class BaseLaw(Spec):
    cap: PositiveAmount | None = None
    """Upper limit: the amount is min(Y, cap)."""

    @abstractmethod
    def _uncapped(self) -> Distribution | families.Family: ...

    @cached_property
    def distribution(self) -> Distribution:
        law = self._uncapped()
        law = Distribution.continuous(law) if isinstance(law, families.Family) else law
        return law if self.cap is None else law.capped(self.cap)


class ConstantLaw(BaseLaw):
    """Always the same amount."""

    type: Literal["constant"]
    value: PositiveAmount
    """The amount."""

    def _uncapped(self) -> Distribution:
        return Distribution.discrete([self.value], [1.0])


class ExponentialLaw(BaseLaw):
    """P(Y > y) = exp(−y / mean)."""

    type: Literal["exponential"]
    mean: PositiveAmount
    """The mean before any cap."""

    def _uncapped(self) -> families.Family:
        return families.Gamma(1.0, self.mean)


class GammaLaw(BaseLaw):
    """The gamma law, with mean shape × scale."""

    type: Literal["gamma"]
    shape: Shape
    """The shape; 1 is exponential."""
    scale: PositiveAmount
    """The scale, which is one over the rate."""

    def _uncapped(self) -> families.Family:
        return families.Gamma(self.shape, self.scale)


class LognormalLaw(BaseLaw):
    """log Y is normal."""

    type: Literal["lognormal"]
    mu: Annotated[float, Strict(), Field(ge=-69, le=69), unit("log of money")]
    """The mean of log Y."""
    sigma: Annotated[float, Strict(), Field(ge=1e-6, le=10), unit("dimensionless")]
    """The standard deviation of log Y."""

    def _uncapped(self) -> families.Family:
        return families.Lognormal(self.mu, self.sigma)


class WeibullLaw(BaseLaw):
    """P(Y > y) = exp(−(y / scale)^shape)."""

    type: Literal["weibull"]
    shape: Shape
    """The shape; below 1 the tail is heavier than any exponential."""
    scale: PositiveAmount
    """The scale."""

    def _uncapped(self) -> families.Family:
        return (
            families.Gamma(1.0, self.scale) if self.shape == 1 else families.Weibull(self.shape, self.scale)
        )


class ParetoLaw(BaseLaw):
    """P(Y > y) = (minimum / y)^alpha, from the minimum up."""

    type: Literal["pareto"]
    alpha: Shape
    """The tail index; the mean is finite above 1."""
    minimum: PositiveAmount
    """The smallest amount."""

    def _uncapped(self) -> families.Family:
        return families.GeneralizedPareto(1 / self.alpha, self.minimum / self.alpha, self.minimum)


class LomaxLaw(BaseLaw):
    """P(Y > y) = (1 + y / scale)^−alpha."""

    type: Literal["lomax"]
    alpha: Shape
    """The tail index; the mean is finite above 1."""
    scale: PositiveAmount
    """The scale."""

    def _uncapped(self) -> families.Family:
        return families.GeneralizedPareto(1 / self.alpha, self.scale / self.alpha, 0.0)


class BurrLaw(BaseLaw):
    """Burr XII: P(Y > y) = (1 + (y / scale)^gamma)^−alpha."""

    type: Literal["burr"]
    alpha: Shape
    """The outer shape; the tail index is alpha × gamma."""
    gamma: Shape
    """The inner shape; 1 gives the Lomax law."""
    scale: PositiveAmount
    """The scale."""

    def _uncapped(self) -> families.Family:
        return families.Burr(self.alpha, self.gamma, self.scale)


class GeneralizedParetoLaw(BaseLaw):
    """P(Y > y) = (1 + shape × (y − location) / scale)^(−1 / shape), from the location up."""

    type: Literal["generalized_pareto"]
    shape: Annotated[float, Strict(), Field(ge=-1, le=100), unit("dimensionless")]
    """Positive for a Pareto tail, 0 for an exponential one, negative for a bounded amount."""
    scale: PositiveAmount
    """The scale."""
    location: Amount = 0.0
    """The smallest amount."""

    def _uncapped(self) -> families.Family:
        shape = self.shape if abs(self.shape) > 1e-15 else 0.0
        return families.GeneralizedPareto(shape, self.scale, self.location)

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.scale < 1e-9 * self.location:
            raise Refusal("scale", "The scale is negligible beside the location; use a constant law.")
        return self


class UniformLaw(BaseLaw):
    """Equally likely between two amounts."""

    type: Literal["uniform"]
    low: Amount
    """The smallest amount."""
    high: PositiveAmount
    """The largest amount."""

    def _uncapped(self) -> families.Family:
        return families.GeneralizedPareto(-1.0, self.high - self.low, self.low)

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.high <= self.low * (1 + 1e-9):
            raise Refusal("high", "It must be above low; for a single amount use a constant law.")
        return self


class DiscreteLaw(BaseLaw):
    """A list of amounts with their probabilities."""

    type: Literal["discrete"]
    values: Annotated[tuple[Amount, ...], Field(min_length=1, max_length=MOST_ITEMS)]
    """The amounts, in any order."""
    probabilities: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=MOST_ITEMS)]
    """One for each amount, adding up to 1."""

    def _uncapped(self) -> Distribution:
        return Distribution.discrete(self.values, self.probabilities)

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        require_one_probability_each(self.values, self.probabilities)
        if not any(value * chance > 0 for value, chance in zip(self.values, self.probabilities, strict=True)):
            raise Refusal("values", "The amount is always 0; give a positive value some probability.")
        return self


class DatasetLaw(BaseLaw, DatasetReference):
    """The loss of one event of an uploaded table."""

    def _uncapped(self) -> Distribution:
        return severity(self.table)


_Unmixed = (
    ConstantLaw
    | ExponentialLaw
    | GammaLaw
    | LognormalLaw
    | WeibullLaw
    | ParetoLaw
    | LomaxLaw
    | BurrLaw
    | GeneralizedParetoLaw
    | UniformLaw
    | DiscreteLaw
    | DatasetLaw
)


class MixtureComponent(Spec):
    """One law of a mixture."""

    weight: Probability
    """The probability of drawing from this law."""
    law: Annotated[_Unmixed, Field(discriminator="type")]
    """Any law but another mixture."""


class MixtureLaw(BaseLaw):
    """A draw from one of several laws."""

    type: Literal["mixture"]
    components: Annotated[tuple[MixtureComponent, ...], Field(min_length=1, max_length=100)]
    """The laws, with weights that add up to 1."""

    def _uncapped(self) -> Distribution:
        return Distribution.mixture([(each.weight, each.law.distribution) for each in self.components])

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        require_total_of_one("components", (each.weight for each in self.components))
        return self


Law = Annotated[_Unmixed | MixtureLaw, Field(discriminator="type")]


def event_rate(given: float | None, law: BaseLaw | None, field: str) -> float:
    """The rate in the request, or else that of the loss table which serves as the law."""
    if given is not None:
        return given
    if not isinstance(law, DatasetLaw):
        raise Refusal(field, "Give the number of events a year; only a dataset brings its own rate.")
    if law.table.event_rate is None:
        raise Refusal(
            field, "This list of losses has no rate; give one here, or upload the list with `years`."
        )
    return law.table.event_rate

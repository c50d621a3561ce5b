"""What a layer-bond request says."""

from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from app.products.product import NumericalRequest
from app.risk.datasets import DatasetReference
from app.risk.laws import Law
from app.risk.spec import Amount, Positive, PositiveAmount, PositiveNumber, Rate, Refusal, Spec, unit, whole

LEAST_EXPONENT, MOST_EXPONENT = 0.01, 100.0
MOST_SHIFT = 40.0
MOST_AVERSION = 1e4
"""Of risk aversion × holding."""

DegreesOfFreedom = Annotated[float, Strict(), Field(ge=1, le=1e6), unit("dimensionless")]
Level = Annotated[float, Strict(), Field(gt=0, lt=1), unit("probability")]


class LayerBondContract(Spec):
    """A layer of loss. Its width is the principal, which losses erode and which is never reinstated."""

    attachment: Amount
    """The loss above which the principal starts to erode."""
    exhaustion: PositiveAmount
    """The loss at which the whole principal is gone."""
    basis: Literal["aggregate", "occurrence"]
    """Whether the attachment applies to each year's total or to each event."""
    years: Annotated[int, *whole(1, 100)] = 1
    """The term. Years are independent, and their erosion adds up."""

    @property
    def principal(self) -> float:
        return self.exhaustion - self.attachment

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.principal < 1e-9 * self.exhaustion:
            raise Refusal(
                "exhaustion",
                "It must pass the attachment by at least 1e-9 of itself; give attachment plus principal.",
            )
        return self


class LayerDatasetModel(DatasetReference):
    """An uploaded event table, year table, or list of event losses that has `years`."""


class LayerCompoundPoissonModel(Spec):
    """A Poisson number of independent events a year."""

    type: Literal["compound_poisson"]
    event_rate: Rate | None = None
    """Events a year. A dataset as the severity brings its own."""
    severity: Law
    """The loss of one event."""


class LayerAnnualLossModel(Spec):
    """The law of a year's total loss, for the aggregate basis."""

    type: Literal["annual_loss"]
    loss: Law
    """The total loss of one year."""


class WangLoading(Spec):
    """Wang's transform of each exceedance probability p: Φ(Φ⁻¹(p) + shift)."""

    type: Literal["wang"]
    shift: Annotated[float, Strict(), Field(ge=-MOST_SHIFT, le=MOST_SHIFT), unit("dimensionless")]
    """The market price of risk."""
    degrees_of_freedom: DegreesOfFreedom | None = None
    """Gives the two-factor transform, in which Student's t law takes the place of the outer Φ."""


class ProportionalHazardLoading(Spec):
    """Raises each exceedance probability to a power."""

    type: Literal["proportional_hazard"]
    exponent: Annotated[float, Strict(), Field(ge=LEAST_EXPONENT, le=MOST_EXPONENT), unit("dimensionless")]
    """The power; below 1 it adds a load."""


class MultipleLoading(Spec):
    """A multiple of the first-year expected loss."""

    type: Literal["multiple"]
    multiple: PositiveNumber
    """The spread over the expected loss."""


class ExponentialUtilityLoading(Spec):
    """The spread at which an investor with exponential utility is indifferent to the first year's risk."""

    type: Literal["exponential_utility"]
    risk_aversion: Annotated[Positive, unit("per unit of money")]
    """The investor's absolute risk aversion."""
    holding: PositiveAmount | None = None
    """The principal that the investor holds; by default all of it."""

    def aversion(self, principal: float) -> float:
        """Risk aversion to the fraction of principal lost."""
        return self.risk_aversion * (self.holding or principal)


Loading = WangLoading | ProportionalHazardLoading | MultipleLoading | ExponentialUtilityLoading


class LayerBondMarket(Spec):
    """A spread seen in the market, from which each loading is implied."""

    spread: Annotated[float, Strict(), Field(ge=1e-12, lt=1), unit("fraction")]
    """The yearly risk spread, as a fraction of the principal."""
    degrees_of_freedom: DegreesOfFreedom = 5.0
    """Held fixed while the shift of the two-factor Wang transform is implied."""
    holding: PositiveAmount | None = None
    """The principal held by the investor whose risk aversion is implied; by default all of it."""


class LayerBondRisk(Spec):
    """The levels of value at risk and expected shortfall."""

    levels: Annotated[tuple[Level, ...], Field(max_length=100)] = (0.99, 0.996)
    """Confidence levels; 0.996 is one year in 250."""


class LayerBondRequest(NumericalRequest):
    """A bond on a layer of catastrophe loss."""

    contract: LayerBondContract
    """The layer and its term."""
    model: Annotated[
        LayerDatasetModel | LayerCompoundPoissonModel | LayerAnnualLossModel, Field(discriminator="type")
    ]
    """The losses, before the layer."""
    loadings: Annotated[
        tuple[Annotated[Loading, Field(discriminator="type")], ...], Field(max_length=100)
    ] = ()
    """The rules by which to quote a spread, side by side."""
    market: LayerBondMarket | None = None
    """Asks for the loadings that a market spread implies."""
    risk: LayerBondRisk = LayerBondRisk()
    """The confidence levels at which to report the tail of the loss of principal."""

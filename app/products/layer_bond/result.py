"""What a layer-bond result says. Losses and spreads are fractions of the principal."""

from typing import Annotated, Literal

from app.products.product import NumericalResult
from app.risk.spec import FractionFigure, MoneyFigure, NumberFigure, ProbabilityFigure, Spec, unit


class LayerRiskLevel(Spec):
    """The tail of the loss of principal at one level."""

    level: ProbabilityFigure
    """The confidence level."""
    value_at_risk: FractionFigure
    """The least loss that is exceeded with probability 1 − level or less."""
    expected_shortfall: FractionFigure
    """The mean loss in the worst 1 − level of outcomes."""
    error_estimate: FractionFigure
    """The measured numerical error of these two. The tolerance does not apply to it."""


class LayerLoss(Spec):
    """The loss of principal over a period."""

    expected_loss: FractionFigure
    """The mean loss over the whole period."""
    attachment_probability: ProbabilityFigure
    """The probability of any loss."""
    exhaustion_probability: ProbabilityFigure
    """The probability of losing the whole principal."""
    conditional_loss: FractionFigure | None
    """The mean loss given that there is one; null if the layer is out of reach."""
    levels: tuple[LayerRiskLevel, ...]
    """Value at risk and expected shortfall."""


class LayerQuote(Spec):
    """The spread under one loading."""

    type: Literal["wang", "proportional_hazard", "multiple", "exponential_utility"]
    """The kind of loading."""
    spread: FractionFigure
    """The yearly risk spread, expected loss included."""
    multiple: NumberFigure | None
    """The spread over the first-year expected loss; null if that is 0."""


class LayerImpliedLoadings(Spec):
    """The loading of each kind that gives the market's spread; null where none does."""

    multiple: NumberFigure | None
    """The spread over the first-year expected loss."""
    wang_shift: NumberFigure | None
    """The shift of Wang's transform."""
    two_factor_wang_shift: NumberFigure | None
    """The shift of the two-factor transform, at the degrees of freedom given."""
    proportional_hazard_exponent: NumberFigure | None
    """The exponent of the proportional hazard transform."""
    risk_aversion: Annotated[float, unit("per unit of money")] | None
    """The absolute risk aversion of an indifferent investor, at the holding given."""


class LayerBondResult(NumericalResult):
    """The figures of an offering circular, and quotes.

    `error_estimate` over `principal` covers each expected loss, probability and spread.
    """

    principal: MoneyFigure
    """Exhaustion less attachment."""
    annual: LayerLoss
    """The first year."""
    term: LayerLoss
    """All the years together."""
    average_annual_loss: MoneyFigure | None
    """The model's mean yearly loss before the layer; null if it is infinite."""
    quotes: tuple[LayerQuote, ...]
    """One for each loading, in order."""
    implied: LayerImpliedLoadings | None = None
    """Present when the request gives a market spread."""
    curve_error: ProbabilityFigure | None = None
    """The measured error of the `aep` surface, when surfaces are asked for."""

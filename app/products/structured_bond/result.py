"""The result for a structured bond."""

from app.products.product import NumericalResult
from app.risk.spec import FractionFigure, MoneyFigure, ProbabilityFigure, Spec


class StructuredTranchePrice(Spec):
    """The price of one tranche, given those before it."""

    name: str
    """The tranche's label."""
    price: MoneyFigure
    """The indifference price: retention cost plus payout value. It can exceed the face."""
    price_per_unit: FractionFigure
    """The price over the face."""
    retention_cost: MoneyFigure
    """What makes up for keeping the whole book rather than the optimal retention."""
    payout_value: MoneyFigure
    """What makes up for the tranche's payout, with the whole book kept."""
    expected_loss: FractionFigure
    """The expected shortfall of the payout, as a fraction of the face."""
    retention: FractionFigure
    """The share of the book that is best kept without this tranche: ξ* for the first, π* after that."""


class RetentionStrategy(Spec):
    """The share of the book that the reinsurer would keep instead of issuing."""

    xi: FractionFigure
    """The optimal retention ξ* with no bond."""
    pi: tuple[FractionFigure, ...]
    """For each tranche after the first, the optimal retention π* with only the earlier ones issued."""


class StructuredBondResult(NumericalResult):
    """The prices of the tranches."""

    tranches: tuple[StructuredTranchePrice, ...]
    """The tranches, in the order of the request."""
    strategy: RetentionStrategy
    """The optimal retentions."""
    trigger_probability: ProbabilityFigure
    """The probability that claims exceed the index before maturity."""

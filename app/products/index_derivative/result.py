"""The result for an index derivative."""

from typing import Annotated

from app.products.index_derivative.grid import Method
from app.products.product import NumericalResult
from app.risk.spec import CountFigure, FractionFigure, MoneyFigure, ProbabilityFigure, Spec, unit


class MarketShareStrategy(Spec):
    """How to run the book at the valuation time."""

    xi: FractionFigure
    """The best market share ξ*."""
    loading: Annotated[float, unit("fraction of the fair premium")]
    """The loading θ that wins that share."""


class TailRisk(Spec):
    """The losses at one confidence level. A loss is positive."""

    level: ProbabilityFigure
    """The confidence level."""
    value_at_risk: MoneyFigure
    """Minus the (1 − level) quantile."""
    expected_shortfall: MoneyFigure
    """Minus the mean of the worst 1 − level of outcomes."""
    value_at_risk_standard_error: MoneyFigure
    """The simulation's standard error of the value at risk."""
    expected_shortfall_standard_error: MoneyFigure
    """The simulation's standard error of the expected shortfall."""


class OutcomeLaw(Spec):
    """The law of an amount at maturity. Its density is among the surfaces."""

    mean: MoneyFigure
    """The mean."""
    std: MoneyFigure
    """The standard deviation."""
    levels: tuple[TailRisk, ...]
    """The tail at each level asked for."""
    mean_standard_error: MoneyFigure
    """The simulation's standard error of the mean."""
    std_standard_error: MoneyFigure
    """The simulation's standard error of the standard deviation."""


class IndexDerivativeRisk(Spec):
    """The buyer's risk under the best policy, from the valuation time and a wealth of 0."""

    profit: OutcomeLaw
    """The book's result, plus the payoff, less the bid."""
    residual: OutcomeLaw
    """The profit, less the result of the book that would be run without the derivative."""
    paths: CountFigure
    """The number of simulated paths."""


class IndexDerivativeResult(NumericalResult):
    """An insurer's prices for all the units, and how to run its book."""

    bid: MoneyFigure
    """The most that the insurer would pay."""
    ask: MoneyFigure
    """The least for which it would sell."""
    expected_payoff: MoneyFigure
    """The mean payoff. A derivative that hedges the book is bid above it."""
    strategy: MarketShareStrategy
    """After buying."""
    seller_strategy: MarketShareStrategy
    """After selling."""
    without_derivative: MarketShareStrategy
    """With no position, at any time and index."""
    book_value: MoneyFigure
    """The certainty equivalent w⁰ of running the book to maturity without the derivative."""
    fair_premium: Annotated[float, unit("money per year")]
    """The market's premium before loading, as given or by default."""
    method: Method | None
    """The discretisation used; null when no claim can change the payoff."""
    surface_error: MoneyFigure | None = None
    """The largest measured error over the surfaces of prices, when they are asked for."""
    risk: IndexDerivativeRisk | None = None
    """Present when asked for."""

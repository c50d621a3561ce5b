"""The result of a dynamic hedge."""

from typing import Annotated

from app.products.product import NumericalResult
from app.risk.spec import MoneyFigure, unit

PositionFigure = Annotated[float, unit("options")]


class DynamicHedgeResult(NumericalResult):
    """Money is discounted to the valuation time."""

    option_price: MoneyFigure
    """The market price of one option, under the request's measure."""
    marginal_price: MoneyFigure
    """What one more option is worth to the insurer if it does not trade: E[f·u′] / E[u′]."""
    initial_position: PositionFigure
    """How many options to hold over the first period. Negative is a sale."""
    hedge_value: MoneyFigure
    """The gain in certainty equivalent over not trading."""
    error_estimate: MoneyFigure
    """The measured numerical error of the two prices and of the hedge's value, whichever is largest."""
    price_error: MoneyFigure
    """The measured numerical error of the two prices alone."""
    position_error: PositionFigure
    """The measured numerical error of the initial position."""

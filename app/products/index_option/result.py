"""The price of an index option."""

from typing import Annotated

from app.products.product import NumericalResult
from app.risk.spec import CountFigure, MoneyFigure, NumberFigure, unit


class IndexOptionResult(NumericalResult):
    """The price of one contract, and how it was reached."""

    price: MoneyFigure
    """point_value × discount_factor × expected_payoff."""
    expected_payoff: Annotated[float, unit("points")]
    """Under the pricing measure."""
    discount_factor: NumberFigure
    """From maturity to the valuation time."""
    expected_index: Annotated[float, unit("index")] | None
    """The index's mean at maturity under the pricing measure; null if it is infinite."""
    method: str
    """The method's type."""
    approximation: bool
    """Whether the price is an actuarial approximation; `error_estimate` is then its measured error."""
    standard_error: MoneyFigure | None = None
    """Of a simulated price. `error_estimate` is three of them, plus the bias of any time step."""
    paths: CountFigure | None = None
    """The paths behind a simulated price, pilot runs aside."""
    variance_reduction: NumberFigure | None = None
    """The variance of a plain path over that of one of these, both measured in this run."""

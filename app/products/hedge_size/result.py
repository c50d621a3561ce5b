"""The result of sizing a hedge."""

from typing import Annotated

from app.products.hedge_size.request import IndexPoints
from app.products.product import Result
from app.risk.spec import MoneyFigure, unit

Points = Annotated[float, IndexPoints]
Contracts = Annotated[float, unit("count")]


class HedgeSizeResult(Result):
    strike: Points
    """The listed strike at or below the attachment."""
    cap: Points
    """The listed strike at or above the exhaustion."""
    exact_strike: Points
    """The index at which the insurer's loss reaches the attachment."""
    exact_cap: Points
    """The index at which it reaches the exhaustion."""
    contracts: Contracts
    """The number of call spreads whose full payout is the width of the layer."""
    whole_contracts: Contracts
    """That number rounded up."""
    hedged_attachment: MoneyFigure
    """The insurer's loss at the listed strike."""
    hedged_exhaustion: MoneyFigure
    """The insurer's loss at the listed cap."""
    largest_mismatch: MoneyFigure
    """The widest gap between the spreads' payout and the layer's loss that the listed strikes cause."""

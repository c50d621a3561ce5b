"""The request to size a hedge: an insurer's layer, and how its losses follow the industry's."""

from typing import Annotated, Self

from pydantic import Field, Strict, model_validator

from app.risk.spec import SMALLEST, Amount, Positive, PositiveAmount, PositiveNumber, Refusal, Spec, unit

IndexPoints = unit("index")


class HedgeSizeRequest(Spec):
    """The insurer is taken to lose market_share × relative_exposure of the industry's loss."""

    attachment: Amount
    """The insurer's own loss at which the layer starts."""
    exhaustion: PositiveAmount
    """The insurer's own loss at which the layer is used up."""
    market_share: Annotated[float, Strict(), Field(ge=SMALLEST, le=1), unit("fraction")]
    """The insurer's share of the market that the index covers; 0.002 is 0.2%."""
    relative_exposure: PositiveNumber
    """The insurer's loss for each unit of market share, against the industry's; 1 is average."""
    point_size: PositiveAmount = 1e8
    """The industry loss that makes one index point."""
    point_value: PositiveAmount = 200.0
    """What one contract pays for each point."""
    strike_step: Annotated[Positive, IndexPoints] = 5.0
    """The distance between listed strikes."""

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.exhaustion <= self.attachment * (1 + 1e-9):
            raise Refusal(
                "exhaustion",
                f"It is not above the attachment; give the top of the layer, past {self.attachment:g}, "
                "and not its width.",
            )
        return self

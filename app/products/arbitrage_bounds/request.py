"""The request for arbitrage bounds: traded assets and a claim, state by state."""

from typing import Annotated, Self

from pydantic import Field, Strict, model_validator

from app.risk.spec import MOST_ITEMS, Money, Name, Refusal, Spec, unit

MOST_ASSETS = 200
MOST_PAYOFFS = 200_000

StatePayoffs = Annotated[tuple[Money, ...], Field(min_length=1, max_length=MOST_ITEMS)]


class TradedAsset(Spec):
    """Something that can be bought or sold short today, in any amount, at one price."""

    name: Name | None = None
    """A label for the asset, used in messages."""
    price: Money
    """Its price today."""
    payoffs: StatePayoffs
    """Its value at the end of the period, in each state."""


class ArbitrageBoundsRequest(Spec):
    """One period, a finite number of states, and no probabilities."""

    assets: Annotated[tuple[TradedAsset, ...], Field(min_length=1, max_length=MOST_ASSETS)]
    """The traded assets."""
    payoffs: StatePayoffs
    """What the claim pays in each state. For a bond, the share of face plus coupon that is paid."""
    period_length: Annotated[float, Strict(), Field(ge=0.001, le=100), unit("years")] = 1.0
    """The length of the period, which turns the par coupon into a rate a year."""

    @model_validator(mode="after")
    def _shares_the_states(self) -> Self:
        states = len(self.payoffs)
        for number, asset in enumerate(self.assets):
            if len(asset.payoffs) != states:
                raise Refusal(
                    f"assets.{number}.payoffs",
                    f"The asset has {len(asset.payoffs)} payoffs and the claim {states}; give one for "
                    "each state.",
                )
        if states * len(self.assets) > MOST_PAYOFFS:
            raise Refusal(
                "assets",
                f"Assets × states is above {MOST_PAYOFFS}; merge states, or keep to "
                f"{MOST_PAYOFFS // states} assets.",
            )
        return self

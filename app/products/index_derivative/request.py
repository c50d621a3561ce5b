"""The request for an index derivative."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from app.products.product import NumericalRequest
from app.risk.counts import Count
from app.risk.laws import Law
from app.risk.payoffs import BoundedPayoff, Level
from app.risk.spec import NonNegative, Number, Rate, Refusal, Spec, Term, Time, unit, whole
from app.risk.utilities import ExponentialUtility

MOST_LOADING = 1e6
Loading = Annotated[float, Strict(), Field(ge=-1, le=MOST_LOADING), unit("fraction of the fair premium")]
Share = Annotated[float, Strict(), Field(ge=0, le=1)]


class LinearDemand(Spec):
    """The market share falls in a straight line, from 1 at no loading to 0 at `max_loading`."""

    type: Literal["linear"]
    max_loading: Annotated[Loading, Field(gt=0)]
    """The loading m at which the last client leaves."""

    @property
    def curve(self) -> tuple[tuple[float, float], ...]:
        return (0.0, 1.0), (self.max_loading, 0.0)


class TableDemand(Spec):
    """The market share at each loading, with straight lines between.

    No share above the first is on offer. A share below the last is had by turning clients away at the last
    loading.
    """

    type: Literal["table"]
    points: Annotated[
        tuple[tuple[Loading, Share], ...], Field(min_length=2, max_length=500), unit("[loading, share]")
    ]
    """Pairs of loading and market share, by rising loading."""

    @property
    def curve(self) -> tuple[tuple[float, float], ...]:
        return self.points

    @model_validator(mode="after")
    def _falls(self) -> Self:
        for number, (before, after) in enumerate(pairwise(self.points), 1):
            if after[0] <= before[0]:
                raise Refusal(f"points.{number}", "Its loading is not above the one before; sort the points.")
            if after[1] > before[1]:
                raise Refusal(
                    f"points.{number}",
                    "Demand rises with the loading here; give [loading, share] pairs whose shares fall.",
                )
        if self.points[0][1] < 1e-9:
            raise Refusal("points.0", "Nobody buys at any loading; give the first point a positive share.")
        return self


class IndexDerivativeContract(Spec):
    """A European claim on the index."""

    maturity: Term
    """When the payoff is made, T."""
    payoff: BoundedPayoff
    """What one unit pays, ψ."""
    units: Number = 1.0
    """How many units change hands; a negative number reverses the payoff. Prices are for all of them."""


class IndexDerivativeModel(Spec):
    """The market's claims, which make up the index, and the demand for the insurer's cover."""

    claim_rate: Rate | None = None
    """The rate λ1 of single claims in the whole market. A dataset as `claim_size` brings its own."""
    catastrophe_rate: Rate = 0.0
    """The rate λ2 of catastrophes, each a cluster of claims."""
    claims_per_catastrophe: Count | None = None
    """The number of claims in a catastrophe; required with a `catastrophe_rate`."""
    claim_size: Law
    """The size Y of one claim."""
    demand: Annotated[LinearDemand | TableDemand, Field(discriminator="type")]
    """The market share that each loading wins."""
    fair_premium: Annotated[NonNegative, unit("money per year")] | None = None
    """The whole market's premium before loading. The default is the index's expected annual loss."""

    @model_validator(mode="after")
    def _sizes_its_catastrophes(self) -> Self:
        if self.catastrophe_rate and self.claims_per_catastrophe is None:
            raise Refusal(
                "claims_per_catastrophe",
                "Catastrophes need a number of claims; give one, or set catastrophe_rate to 0.",
            )
        return self


class IndexDerivativeState(Spec):
    """Where the index stands."""

    index: Level
    """The market's claims so far, c."""
    time: Time = 0.0
    """The valuation time t, on the same clock as the maturity."""


class IndexDerivativeRiskRequest(Spec):
    """Asks for the laws of the buyer's profit and residual risk."""

    levels: Annotated[
        tuple[Annotated[float, Strict(), Field(ge=0.0001, le=0.9999)], ...],
        Field(min_length=1, max_length=20),
        unit("probability"),
    ] = (0.99,)
    """The confidence levels of value at risk and expected shortfall."""
    tolerance: Annotated[float, Strict(), Field(ge=1e-4, le=0.1), unit("fraction")] = 0.005
    """As a fraction of each law's standard deviation, a bound on three standard errors of its mean, two of
    its standard deviation, and one of each tail figure."""
    seed: Annotated[int, *whole(0, 2**53)] = 0
    """Seeds the simulation."""


class IndexDerivativeRequest(NumericalRequest):
    """An insurer's bid and ask for a derivative on the industry's loss index."""

    contract: IndexDerivativeContract
    """The derivative."""
    model: IndexDerivativeModel
    """The claims and the demand."""
    utility: ExponentialUtility
    """The insurer's utility."""
    state: IndexDerivativeState
    """The index and the time."""
    risk: IndexDerivativeRiskRequest | None = None
    """Give `{}` to get the buyer's profit and residual risk."""

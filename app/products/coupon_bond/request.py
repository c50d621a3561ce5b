"""The request for a coupon bond: its contract, the chance of a catastrophe, and the interest rates."""

from itertools import pairwise
from math import fsum
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from app.products.coupon_bond.contract import MOST_PERIODS, CouponBondContract
from app.products.product import NumericalRequest
from app.risk.spec import (
    Amount,
    Fraction,
    PositiveAmount,
    PositiveNumber,
    Probability,
    Refusal,
    Spec,
    Term,
    unit,
)

MOST_LEVELS = 1000
MOST_NODES_A_LEVEL = 2**16
MOST_PILLARS = 20_000

InterestRate = Annotated[float, Strict(), Field(gt=-1, le=10), unit("per year")]
NodeRate = Annotated[float, Strict(), Field(gt=-1, le=1e12), unit("per year")]
CirRate = Annotated[float, Strict(), Field(ge=0, le=10), unit("per year")]
Speed = Annotated[float, Strict(), Field(ge=0, le=1e6), unit("per year")]
_A_LEVEL = Field(min_length=1, max_length=MOST_NODES_A_LEVEL)
_LEVELS = Field(min_length=1, max_length=MOST_LEVELS)
_PILLARS = Field(min_length=1, max_length=MOST_PILLARS)


class ConstantCatastrophe(Spec):
    """The same chance in every period, independently."""

    type: Literal["constant"]
    probability: Probability
    """The probability of a catastrophe in one period."""


class CatastropheByPeriod(Spec):
    """A chance for each period, independently: a hurricane season, say."""

    type: Literal["by_period"]
    probabilities: Annotated[tuple[Probability, ...], Field(min_length=1, max_length=MOST_PERIODS)]
    """The probability of a catastrophe in each period of the bond, whatever came before."""


class MarkovCatastrophe(Spec):
    """A chance that depends on whether the period before had a catastrophe."""

    type: Literal["markov"]
    first: Probability
    """The probability of a catastrophe in the first period."""
    after_calm: Probability
    """The probability in a period that follows one without a catastrophe."""
    after_catastrophe: Probability
    """The probability in a period that follows a catastrophe. Only `lose_coupon` lives to feel it."""


class SeverityGrade(Spec):
    """One grade of catastrophe. With neither `recovery` nor `payout` it pays the contract's recovery."""

    probability: Probability
    """The probability that a period has a catastrophe of this grade."""
    recovery: Fraction | None = None
    """Takes the place of the recovery in `on_catastrophe`."""
    payout: Amount | None = None
    """A fixed final payment, whatever the coupon; for `wind_up` only."""

    @model_validator(mode="after")
    def _pays_one_way(self) -> Self:
        if self.recovery is not None and self.payout is not None:
            raise Refusal("payout", "A grade pays a recovery or a payout; remove one of them.")
        return self


class GradedCatastrophe(Spec):
    """Catastrophes of several grades, at most one a period, each with its own payment."""

    type: Literal["graded"]
    severities: Annotated[tuple[SeverityGrade, ...], Field(min_length=1, max_length=1000)]
    """The grades. What their probabilities leave of 1 is the chance of a calm period."""

    @model_validator(mode="after")
    def _is_a_chance(self) -> Self:
        total = fsum(grade.probability for grade in self.severities)
        if total > 1 + 1e-9:
            raise Refusal("severities", f"The probabilities add up to {total:.9g}; keep the total within 1.")
        return self


class CatastropheByNode(Spec):
    """A chance that depends on interest rates. It needs `tree` rates."""

    type: Literal["by_node"]
    probabilities: Annotated[tuple[Annotated[tuple[Probability, ...], _A_LEVEL], ...], _LEVELS]
    """The probability of a catastrophe in the period that starts at each node, laid out as the tree is."""


class FlatRate(Spec):
    """One interest rate for every period."""

    type: Literal["flat"]
    rate: InterestRate
    """The rate; money grows by 1 + rate × period_length a period."""


class RateCurve(Spec):
    """Today's zero curve, with a constant forward rate between its points."""

    type: Literal["curve"]
    times: Annotated[tuple[Term, ...], _PILLARS] | None = None
    """The rising maturities of the points; by default the ends of the periods."""
    zero_rates: Annotated[tuple[InterestRate, ...], _PILLARS] | None = None
    """The zero rate to each maturity. Give these or `discount_factors`."""
    discount_factors: Annotated[tuple[PositiveNumber, ...], _PILLARS] | None = None
    """Today's price of 1 paid at each maturity."""
    compounding: Literal["period", "annual", "continuous"] = "period"
    """How the zero rates compound: once a period, as `flat` does, once a year, or continuously."""

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if (self.zero_rates is None) == (self.discount_factors is None):
            raise Refusal("zero_rates", "A curve has zero_rates or discount_factors; give exactly one.")
        if self.times is None:
            return self
        if len(self.times) != len(self.points):
            raise Refusal(
                "times", f"There are {len(self.times)} times for {len(self.points)} points; give one each."
            )
        for number, (before, after) in enumerate(pairwise(self.times), 1):
            if after <= before:
                raise Refusal(f"times.{number}", "It is not after the time before; sort the points.")
        return self

    @property
    def points(self) -> tuple[float, ...]:
        return self.zero_rates or self.discount_factors or ()


class RateTree(Spec):
    """A binomial tree of one-period rates.

    In a recombining tree, with levels of 1, 2, 3, … nodes, node j moves up to j or down to j + 1. With levels
    of 1, 2, 4, … nodes it moves up to 2j or down to 2j + 1.
    """

    type: Literal["tree"]
    rates: Annotated[tuple[Annotated[tuple[NodeRate, ...], _A_LEVEL], ...], _LEVELS]
    """A level for each period, up before down; money grows by 1 + rate × period_length."""
    up_probability: Probability = 0.5
    """The risk-neutral probability of a move up."""

    @property
    def recombines(self) -> bool:
        return len(self.rates) < 3 or len(self.rates[2]) != 4

    @model_validator(mode="after")
    def _is_binomial(self) -> Self:
        for number, level in enumerate(self.rates):
            nodes = number + 1 if self.recombines else 2**number
            if len(level) != nodes:
                raise Refusal(
                    f"rates.{number}",
                    f"This level has {len(level)} rates; give {nodes}, as levels grow 1, 2, 3, … or "
                    "1, 2, 4, ….",
                )
        return self


class VasicekRates(Spec):
    """dr = speed × (mean − r) dt + volatility dW, under the pricing measure."""

    type: Literal["vasicek"]
    initial: InterestRate
    """Today's short rate, continuously compounded."""
    speed: Speed
    """The speed of mean reversion; 0 is allowed."""
    mean: InterestRate
    """The level to which the rate reverts."""
    volatility: Annotated[float, Strict(), Field(ge=0, le=10), unit("per year to the power 1.5")]
    """The normal volatility of the short rate."""


class CirRates(Spec):
    """dr = speed × (mean − r) dt + volatility × √r dW, under the pricing measure."""

    type: Literal["cir"]
    initial: CirRate
    """Today's short rate, continuously compounded."""
    speed: Speed
    """The speed of mean reversion; 0 is allowed."""
    mean: CirRate
    """The level to which the rate reverts."""
    volatility: Annotated[float, Strict(), Field(ge=0, le=10), unit("per year")]
    """The volatility, which multiplies the square root of the rate."""


Catastrophe = (
    ConstantCatastrophe | CatastropheByPeriod | MarkovCatastrophe | GradedCatastrophe | CatastropheByNode
)
Rates = FlatRate | RateCurve | RateTree | VasicekRates | CirRates


class CouponBondModel(Spec):
    """Catastrophes and interest rates, independent of each other unless the chance is `by_node`."""

    catastrophe: Annotated[Catastrophe, Field(discriminator="type")]
    """The chance of a catastrophe, per period and not per year."""
    rates: Annotated[Rates, Field(discriminator="type")]
    """The default-free term structure."""


class CouponBondRequest(NumericalRequest):
    """A coupon catastrophe bond, valued at the start of its first period."""

    contract: CouponBondContract
    """The terms of the bond."""
    model: CouponBondModel
    """The catastrophe risk and the interest rates."""
    market_price: PositiveAmount | None = None
    """A quoted price, in the unit of the face, from which to imply a probability and a yield."""

"""The terms of a coupon catastrophe bond."""

from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from app.risk.spec import Fraction, PositiveAmount, PositiveNumber, Refusal, Spec, unit, whole

MOST_PERIODS = 2000
Periods = Annotated[int, *whole(1, MOST_PERIODS)]


class WindUp(Spec):
    """Principal and coupon at risk: the first catastrophe ends the bond."""

    type: Literal["wind_up"]
    recovery: Fraction = 0.0
    """The share of face plus coupon paid at the end of that period."""


class _CouponAtRisk(Spec):
    recovery: Fraction = 0.0
    """The share of that period's coupon which is still paid."""


class LoseCoupon(_CouponAtRisk):
    """Each catastrophe costs the coupon of its own period. The bond carries on, and the principal is safe."""

    type: Literal["lose_coupon"]


class StopCoupons(_CouponAtRisk):
    """The first catastrophe stops the coupons for good. The principal is repaid at maturity."""

    type: Literal["stop_coupons"]


class DeferPrincipal(_CouponAtRisk):
    """The first catastrophe stops the coupons, and the principal is repaid late, without interest."""

    type: Literal["defer_principal"]
    until_period: Periods
    """The period at whose end the principal is then repaid, counted from today."""


class ShareConversion(Spec):
    """The right to take shares at maturity in place of the principal and any last coupon."""

    shares: PositiveNumber
    """The number of shares for one bond."""
    share_price: PositiveAmount
    """Today's price of a share, less the present value of any dividends before maturity."""
    volatility: Annotated[float, Strict(), Field(ge=0, le=10), unit("per square root of a year")]
    """The lognormal volatility of the share's forward price."""


class CouponBondContract(Spec):
    """A bond that pays at the end of each period. Give either `coupon_rate` or `floating_spread`."""

    face: PositiveAmount
    """The principal."""
    periods: Periods
    """The number of coupon periods."""
    period_length: Annotated[float, Strict(), Field(ge=0.001, le=100), unit("years")] = 1.0
    """The length of a period."""
    coupon_rate: Annotated[float, Strict(), Field(ge=0, le=100), unit("per year")] | None = None
    """A fixed coupon, paid as face × rate × period_length."""
    floating_spread: Annotated[float, Strict(), Field(ge=-1, le=100), unit("per year")] | None = None
    """A floating coupon: the one-period interest rate, set at the start of each period, plus this spread."""
    on_catastrophe: Annotated[WindUp | LoseCoupon | StopCoupons | DeferPrincipal, Field(discriminator="type")]
    """What a catastrophe does to the payments."""
    conversion: ShareConversion | None = None
    """Makes the bond convertible. The right lapses if the bond is wound up or its principal is late."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.coupon_rate is None and self.floating_spread is None:
            raise Refusal("coupon_rate", "The bond has no coupon; give coupon_rate or floating_spread.")
        if self.coupon_rate is not None and self.floating_spread is not None:
            raise Refusal("floating_spread", "A coupon is fixed or floating; remove this or coupon_rate.")
        if self.last_period < self.periods:
            raise Refusal(
                "on_catastrophe.until_period",
                f"This is before maturity; count from today, and give at least {self.periods}.",
            )
        return self

    @property
    def last_period(self) -> int:
        """The last period in which anything can be paid."""
        rule = self.on_catastrophe
        return rule.until_period if isinstance(rule, DeferPrincipal) else self.periods

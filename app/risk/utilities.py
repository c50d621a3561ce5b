"""Utility: how a request describes an attitude to risk. Each product takes those that suit it."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from app.risk.spec import Money, Positive, PositiveAmount, PositiveNumber, Spec, unit

RiskAversion = Annotated[Positive, unit("per unit of money")]


class ExponentialUtility(Spec):
    """u(x) = −exp(−risk_aversion × x)."""

    type: Literal["exponential"]
    risk_aversion: RiskAversion
    """The absolute risk aversion η."""


class PowerUtility(Spec):
    """u′(x) = x^−relative_risk_aversion, for positive wealth."""

    type: Literal["power"]
    relative_risk_aversion: Annotated[float, Strict(), Field(ge=1e-6, le=1000), unit("dimensionless")]
    """The relative risk aversion γ; 1 is logarithmic utility."""


class QuadraticUtility(Spec):
    """u(x) = x − b·x², for wealth below 1 / (2b)."""

    type: Literal["quadratic"]
    b: RiskAversion
    """The curvature."""


class LinearUtility(Spec):
    """u(x) = x: neutral to risk."""

    type: Literal["linear"]


class ExponentialTerm(Spec):
    """One term −weight × exp(−risk_aversion × x)."""

    weight: PositiveNumber
    """The term's weight."""
    risk_aversion: RiskAversion
    """The term's absolute risk aversion."""


class SumOfExponentialsUtility(Spec):
    """u(x) = −Σ weight × exp(−risk_aversion × x), whose risk aversion falls with wealth."""

    type: Literal["sum_of_exponentials"]
    terms: Annotated[tuple[ExponentialTerm, ...], Field(min_length=1, max_length=16)]
    """The terms of the sum."""


class SaharaUtility(Spec):
    """u′(x) = (d + √(β² + d²))^−α with d = x − threshold; the absolute risk aversion is α / √(β² + d²)."""

    type: Literal["sahara"]
    alpha: Annotated[float, Strict(), Field(ge=1e-12, le=1000), unit("dimensionless")]
    """The relative risk aversion α far from the threshold."""
    beta: PositiveAmount
    """The scale β; risk aversion peaks at α / β."""
    threshold: Money = 0.0
    """The wealth at which risk aversion peaks."""

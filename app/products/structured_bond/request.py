"""The request for a structured bond."""

from typing import Annotated

from pydantic import Field, Strict

from app.products.product import NumericalRequest, Tolerance
from app.risk.laws import Law
from app.risk.spec import (
    Fraction,
    Money,
    Name,
    NonNegative,
    PositiveAmount,
    Rate,
    Real,
    Spec,
    Term,
    Time,
    unit,
)
from app.risk.utilities import ExponentialUtility, SaharaUtility, SumOfExponentialsUtility

Volatility = Annotated[NonNegative, unit("money per square root of a year")]


class TrancheRecovery(Spec):
    """What one unit pays after a trigger: max(at_trigger − slope × overshoot, 0)."""

    at_trigger: Fraction
    """The recovery c1 when claims only just pass the index."""
    slope: Annotated[NonNegative, unit("per unit of money")]
    """The recovery c2 that is lost for each unit of overshoot; 0 makes the recovery fixed."""


class StructuredBondTranche(Spec):
    """A zero-coupon note that pays 1 a unit at maturity, unless the bond is triggered."""

    name: Name
    """A label, repeated in the result."""
    units: PositiveAmount
    """The face amount."""
    recovery: TrancheRecovery | None = None
    """What is paid at maturity after a trigger. Without it, nothing is."""


class StructuredBondContract(Spec):
    """A bond that is triggered when the reinsurer's claims first exceed an index."""

    maturity: Term
    """The time T at which every tranche pays."""
    tranches: Annotated[tuple[StructuredBondTranche, ...], Field(min_length=1, max_length=100)]
    """The tranches. Each is priced relative to those listed before it."""


class ReinsuredClaims(Spec):
    """The reinsurer's claims: a Brownian motion with drift for the small ones, and jumps for the large."""

    drift: Annotated[NonNegative, unit("money per year")]
    """The expected small claims a."""
    volatility: Volatility
    """The volatility σ of the small claims."""
    jump_rate: Rate | None = None
    """The expected number λ of large claims. A dataset brings its own."""
    jump_size: Law | None = None
    """The law of a large claim Y."""


class TriggerIndex(Spec):
    """The index against which claims are measured."""

    drift: Annotated[Real, unit("money per year")]
    """The growth ρ of the index."""
    volatility: Volatility
    """The volatility ζ of the index."""
    correlation: Annotated[float, Strict(), Field(ge=-1, le=1), unit("dimensionless")] = 1.0
    """The correlation of its Brownian motion with that of the claims."""
    jump_share: Fraction = 0.0
    """The fraction of each large claim by which the index jumps too."""


class StructuredBondModel(Spec):
    """The reinsurer's book and the index."""

    claims: ReinsuredClaims
    """The claims of the whole book."""
    loading: Annotated[float, Strict(), Field(ge=-1, le=1e6), unit("fraction of the fair premium")]
    """The loading θ: premiums are 1 + θ times the expected claims."""
    index: TriggerIndex
    """The index."""


class StructuredBondState(Spec):
    """Where things stand at the valuation."""

    trigger_distance: Money
    """The index less the claims, −z. It must be positive."""
    time: Time = 0.0
    """The time since issue."""
    surplus: Money = 0.0
    """The reinsurer's surplus x. Prices under exponential utility do not depend on it."""


def _default_tolerance(fields: dict[str, object]) -> float:
    return 1e-4 if isinstance(fields.get("utility"), SaharaUtility) else 1e-6


class _StructuredBondTerms(Spec):
    """The fields that come before the tolerance, whose default depends on the utility."""

    contract: StructuredBondContract
    """The bond."""
    model: StructuredBondModel
    """The claims, the premiums and the index."""
    utility: Annotated[
        ExponentialUtility | SumOfExponentialsUtility | SaharaUtility, Field(discriminator="type")
    ]
    """The reinsurer's utility of surplus at maturity."""
    state: StructuredBondState
    """The trigger distance, the time and the surplus."""


class StructuredBondRequest(NumericalRequest, _StructuredBondTerms):
    """Asks for the prices at which a reinsurer would as soon issue each tranche as write less business."""

    tolerance: Tolerance = Field(default_factory=_default_tolerance)
    """The error to aim for, as a fraction of the total face: by default 1e-6, or 1e-4 under SAHARA,
    where the least is 1e-8, or 1e-6 with most heavy tails."""

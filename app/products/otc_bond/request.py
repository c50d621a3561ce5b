"""The request for a one-period over-the-counter bond."""

from math import fsum
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Strict, Tag, model_validator

from app.products.product import NumericalRequest
from app.risk.spec import (
    MOST_ITEMS,
    Amount,
    Flag,
    Fraction,
    Money,
    Name,
    Positive,
    Probability,
    Real,
    Refusal,
    Spec,
    require_total_of_one,
    unit,
)
from app.risk.utilities import ExponentialUtility, LinearUtility, PowerUtility, QuadraticUtility

MOST_SITES = 200

PeriodRate = Annotated[float, Strict(), Field(ge=-0.99, le=100), unit("per period")]
Reading = Annotated[Real, unit("weather index")]
Correlation = Annotated[float, Strict(), Field(ge=-1, le=1), unit("dimensionless")]
CorrelationRow = Annotated[tuple[Correlation, ...], Field(max_length=MOST_SITES)]
CorrelationMatrix = Annotated[tuple[CorrelationRow, ...], Field(max_length=MOST_SITES)]
SiteCorrelation = Annotated[
    Annotated[CorrelationMatrix, Tag("matrix")]
    | Annotated[Correlation, Tag("number")]
    | Annotated[Literal["observed"], Tag("word")],
    Discriminator(lambda given: {list: "matrix", tuple: "matrix", str: "word"}.get(type(given), "number")),
]


class OtcBondContract(Spec):
    coupon_rate: PeriodRate
    """The coupon for the period, reference rate plus spread. It is paid whatever happens."""
    share: Fraction = 1.0
    """The share k of the book, its premium and the bond that the insurer takes."""
    allow_purchase: Flag = False
    """Lets the issue be negative, so that the insurer buys the bond."""


class OtcScenario(Spec):
    """One way in which the period can end."""

    probability: Probability
    """The scenario's probability."""
    loss: Amount
    """What the whole book pays its clients."""
    recovery: Fraction
    """The part of the principal that the investor gets back."""


class ScenarioCatastrophe(Spec):
    """A list of scenarios."""

    type: Literal["scenarios"]
    scenarios: Annotated[tuple[OtcScenario, ...], Field(min_length=1, max_length=MOST_ITEMS)]
    """The scenarios, in any order, with probabilities that add up to 1."""

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        require_total_of_one("scenarios", (each.probability for each in self.scenarios))
        return self


class WeatherSite(Spec):
    """A place whose weather index is normal. Give `mean` and `std`, or `observations`."""

    name: Name
    """What to call the site in the result."""
    mean: Reading | None = None
    """The mean of the index."""
    std: Annotated[Positive, unit("weather index")] | None = None
    """The standard deviation of the index."""
    observations: Annotated[tuple[Reading, ...], Field(min_length=2, max_length=MOST_ITEMS)] | None = None
    """Past values of the index, one a period, to fit by maximum likelihood."""
    threshold: Reading
    """The site triggers when its index is below this."""
    loss: Amount
    """The loss on a trigger, were the whole book at this site."""
    weight: Fraction = 1.0
    """The site's part of the book, and of the principal."""

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        if self.observations is None:
            if self.mean is None or self.std is None:
                field = "mean" if self.mean is None else "std"
                raise Refusal(field, "The index has no law; give both mean and std, or observations.")
        elif self.mean is not None or self.std is not None:
            raise Refusal("observations", "The law is given twice; give mean and std, or observations.")
        elif max(self.observations) - min(self.observations) < 1e-30:
            raise Refusal("observations", "They are all equal, so no normal law fits; give mean and std.")
        return self


class WeatherCatastrophe(Spec):
    """Sites with jointly normal indices. A trigger costs weight × loss, and that weight of the principal."""

    type: Literal["weather"]
    sites: Annotated[tuple[WeatherSite, ...], Field(min_length=1, max_length=MOST_SITES)]
    """The sites, with weights that add up to at most 1."""
    correlation: Annotated[SiteCorrelation | None, unit("dimensionless")] = None
    """A matrix in the order of the sites, one number for every pair, or "observed" to estimate it from
    observations of the same periods. Without it the sites are independent."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        total, count = fsum(site.weight for site in self.sites), len(self.sites)
        if total > 1 + 1e-6:
            raise Refusal(
                "sites", f"The weights add up to {total:.9g}, more than the principal; make them add up to 1."
            )
        matrix = self.correlation
        if isinstance(matrix, tuple) and {len(matrix), *map(len, matrix)} != {count}:
            raise Refusal("correlation", f"It does not fit the sites; give {count} rows of {count} numbers.")
        lengths = {len(site.observations or ()) for site in self.sites}
        if self.correlation == "observed" and (len(lengths) > 1 or 0 in lengths):
            raise Refusal(
                "correlation",
                "It can be estimated only from observations of the same periods at every site; "
                "give those, or a matrix.",
            )
        return self


class OtcBondModel(Spec):
    interest_rate: PeriodRate
    """The riskless return r over the period."""
    premium: Amount
    """What clients pay for the whole book, at the start."""
    catastrophe: Annotated[ScenarioCatastrophe | WeatherCatastrophe, Field(discriminator="type")]
    """How losses and recoveries come about."""


class OtcBondState(Spec):
    wealth: Money
    """The insurer's wealth w before the premium."""


OtcUtility = PowerUtility | QuadraticUtility | ExponentialUtility | LinearUtility


class OtcBondRequest(NumericalRequest):
    """A one-period bond that an insurer issues to one investor."""

    contract: OtcBondContract
    """The bond's terms."""
    model: OtcBondModel
    """The book, the catastrophe and the interest rate."""
    utility: Annotated[OtcUtility, Field(discriminator="type")]
    """The insurer's utility of final wealth."""
    state: OtcBondState
    """The insurer at the start."""

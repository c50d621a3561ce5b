"""How a request describes the index's model and the measure under which it is priced."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Strict, Tag

from app.products.index_option.seasons import EventRate
from app.risk.counts import Count
from app.risk.laws import Law, Shape
from app.risk.spec import Flag, NonNegative, Positive, Rate, Real, Spec, unit

Volatility = Annotated[float, Strict(), Field(ge=0, le=10), unit("per square root of a year")]
Growth = Annotated[float, Strict(), Field(ge=-100, le=100), unit("per year")]
Decay = Annotated[float, Strict(), Field(ge=0, le=1e4), unit("per year")]
LogSpread = Annotated[float, Strict(), Field(ge=1e-6, le=3), unit("dimensionless")]
Exponent = Annotated[float, Strict(), Field(ge=-50, le=50), unit("dimensionless")]


class CompoundPoissonIndex(Spec):
    """Aase: the index is the sum of the losses of Poisson events."""

    type: Literal["compound_poisson"]
    event_rate: EventRate | None = None
    """Events a year, or a seasonal curve. A dataset brings its own."""
    severity: Law
    """One event's loss, in index points."""


class GammaIntensity(Spec):
    """An unknown event rate that is drawn once from a gamma law, so that counts are negative binomial."""

    type: Literal["gamma"]
    mean: EventRate
    """The expected events a year, or a seasonal curve of them."""
    shape: Shape
    """The gamma law's shape; a large one nears the Poisson model."""


class ShotNoiseIntensity(Spec):
    """An event rate that jumps at Poisson times and decays back to its base."""

    type: Literal["shot_noise"]
    base_rate: EventRate = 0.0
    """Events a year without any shot, or a seasonal curve."""
    shot_rate: EventRate
    """Shots a year, or a seasonal curve."""
    shot_mean: Annotated[Positive, unit("per year")]
    """The mean rise in the event rate at a shot."""
    shot_shape: Shape = 1.0
    """The shape of a shot's gamma law; 1 is exponential."""
    decay: Decay
    """The exponential rate at which a shot fades."""
    initial: Rate = 0.0
    """What earlier shots add to the event rate at the valuation time."""


class CoxProcessIndex(Spec):
    """Embrechts and Meister: events arrive at a random rate."""

    type: Literal["cox_process"]
    intensity: Annotated[GammaIntensity | ShotNoiseIntensity, Field(discriminator="type")]
    """The random event rate."""
    severity: Law
    """One event's loss, in index points."""


class ReportingLagIndex(Spec):
    """Christensen and Schmidli: each event causes claims, which count once they are reported."""

    type: Literal["reporting_lag"]
    event_rate: EventRate
    """Events a year, or a seasonal curve."""
    claims_per_event: Count
    """The number of claims of one event, reported or not."""
    claim_size: Law
    """One claim, in index points."""
    lag: Law
    """The time from an event to the report of one claim, in years."""


def _kind_of_size(value: Any) -> str:
    return "drawn" if isinstance(value, dict | Spec) else "number"


JumpSize = Annotated[
    Annotated[Positive, unit("index per year"), Tag("number")] | Annotated[Law, Tag("drawn")],
    Discriminator(_kind_of_size),
]


class IntegratedJumpDiffusionIndex(Spec):
    """Cummins and Geman: the index is ∫S up to maturity, with dS = drift·S dt + volatility·S dW + k dN."""

    type: Literal["integrated_jump_diffusion"]
    initial_rate: Annotated[NonNegative, unit("index per year")]
    """S at the valuation time."""
    drift: Growth
    """The drift of S, already under the pricing measure."""
    volatility: Volatility
    """The volatility of S."""
    jump_rate: EventRate = 0.0
    """Jumps a year, or a seasonal curve. They stop when the occurrence period ends."""
    jump_size: JumpSize | None = None
    """What a jump adds to S: a number or a law."""


class BrownianDevelopment(Spec):
    """Schradin and Timpel: the log of the index develops as a Brownian motion."""

    type: Literal["brownian"]
    drift: Growth
    """The drift of the log of the index."""
    volatility: Volatility
    """The volatility of the log of the index."""


class NormalJumpsDevelopment(Spec):
    """Christensen: the log of the index is revised at Poisson times by normal amounts."""

    type: Literal["normal_jumps"]
    rate: Rate
    """Revisions a year."""
    mean: Annotated[float, Strict(), Field(ge=-3, le=3), unit("dimensionless")] = 0.0
    """The mean of one revision of the log."""
    std: LogSpread
    """The standard deviation of one revision of the log."""


class ExponentialLevyIndex(Spec):
    """The index is `state.index` × exp(X). X jumps up in the occurrence period, and then develops."""

    type: Literal["exponential_levy"]
    event_rate: EventRate
    """Events a year, or a seasonal curve."""
    log_jump: Law
    """What one event adds to the log of the index."""
    development: Annotated[BrownianDevelopment | NormalJumpsDevelopment, Field(discriminator="type")]
    """How the log of the index moves between the end of the occurrence period and maturity."""


class EstimateVolatility(Spec):
    """σ(s) = initial × exp(−decay × s) for an event of age s."""

    initial: Volatility
    """The volatility of a new event's estimate."""
    decay: Decay
    """How fast the estimate settles."""


class EstimateJumps(Spec):
    """Biagini et al.: sudden revisions by lognormal factors of mean 1, so estimates stay martingales."""

    rate: Rate
    """Revisions a year of a new event. It fades with age as the variance does, by exp(−2 × decay × s)."""
    std: LogSpread
    """The standard deviation of the log of one factor."""


class ReestimatedEventsIndex(Spec):
    """Schmidli: the index is the sum of the events' estimates, each a martingale from its first value."""

    type: Literal["reestimated_events"]
    event_rate: EventRate | None = None
    """Events a year, or a seasonal curve. A dataset brings its own."""
    first_estimate: Law
    """An event's first estimate, in index points."""
    volatility: EstimateVolatility
    """How an estimate moves as the event ages."""
    jumps: EstimateJumps | None = None
    """Sudden revisions on top of the volatility."""


IndexModel = Annotated[
    CompoundPoissonIndex
    | CoxProcessIndex
    | ReportingLagIndex
    | IntegratedJumpDiffusionIndex
    | ExponentialLevyIndex
    | ReestimatedEventsIndex,
    Field(discriminator="type"),
]


class PhysicalMeasure(Spec):
    """The model as it is given."""

    type: Literal["physical"]


class EsscherMeasure(Spec):
    """The event rate is multiplied by E exp(hY), and an event's loss Y is tilted by exp(hy)."""

    type: Literal["esscher"]
    parameter: Annotated[Real, unit("per index point")]
    """h: the market's risk aversion. Under `exponential_levy` it applies to the log of the index."""
    tilt_intensity: Flag = False
    """Under a gamma intensity, tilt the intensity's law too, as exponential utility of the index does."""


class MartingaleEsscherMeasure(Spec):
    """For `exponential_levy`: in each period h solves log M(1 + h) − log M(h) = log M(1) + r."""

    type: Literal["martingale_esscher"]


class EventTiltMeasure(Spec):
    """Schmidli's measure, with β(y) = frequency + severity × y and γ(s) = reestimation × exp(−decay × s)."""

    type: Literal["event_tilt"]
    frequency: Exponent = 0.0
    """The price of frequency risk: the event rate is multiplied by its exponential."""
    severity: Annotated[Real, unit("per index point")] = 0.0
    """The price of severity risk, an Esscher parameter."""
    reestimation: Annotated[float, Strict(), Field(ge=-50, le=50), unit("per square root of a year")] = 0.0
    """The price of re-estimation risk; for `reestimated_events` only."""


IndexMeasure = Annotated[
    PhysicalMeasure | EsscherMeasure | MartingaleEsscherMeasure | EventTiltMeasure,
    Field(discriminator="type"),
]
PHYSICAL = PhysicalMeasure(type="physical")

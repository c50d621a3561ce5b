"""The request for the price of an index option."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, Strict, model_validator

from app.products.index_option.models import PHYSICAL, IndexMeasure, IndexModel
from app.products.product import NumericalRequest, Tolerance, require_not_past_maturity
from app.risk.counts import Claims
from app.risk.payoffs import Level, Payoff
from app.risk.spec import Flag, Positive, Refusal, Spec, Term, Time, unit, whole

SIMULATION_TOLERANCE = 2e-3


class IndexOptionContract(Spec):
    """A payoff of the index at maturity, which counts the events of the occurrence period."""

    payoff: Payoff
    """What is paid, in points."""
    occurrence_end: Term
    """T1: events after it do not count."""
    maturity: Term
    """T2: when the index is read and the payoff is paid."""
    point_value: Annotated[Positive, unit("money")]
    """The money paid for one point of payoff."""

    @model_validator(mode="after")
    def _ends_in_order(self) -> Self:
        if self.maturity < self.occurrence_end:
            raise Refusal(
                "maturity",
                f"It is before the occurrence period ends; raise it to {self.occurrence_end:g} or more.",
            )
        return self


class OpenEvent(Spec):
    """An event that has happened, and whose part of the index can still change."""

    age: Time
    """The time from the event to the valuation."""
    estimate: Annotated[Positive, unit("index")] | None = None
    """For `reestimated_events`: its present estimate, which is part of the index."""
    reported_claims: Claims | None = None
    """For `reporting_lag`: how many of its claims are in the index."""


class IndexOptionState(Spec):
    """What is known at the valuation time."""

    time: Time = 0.0
    """The valuation time, from the start of the occurrence period."""
    index: Level = 0.0
    """The index now, open events included. If it is 0 and open events have estimates, it is their sum."""
    events: Annotated[tuple[OpenEvent, ...], Field(max_length=500)] | None = None
    """The open events, for `reestimated_events` and `reporting_lag`. An empty list says there are none."""
    event_count: Claims | None = None
    """For a gamma intensity: the number of events so far, from which the intensity's law is updated."""


class IndexOptionTerms(NumericalRequest):
    """A contract, its model and its market: what pricing and hedging have in common."""

    contract: IndexOptionContract
    """The option or future."""
    model: IndexModel
    """The model of the index."""
    measure: IndexMeasure = PHYSICAL
    """The measure under which the market prices."""
    interest_rate: Annotated[float, Strict(), Field(ge=-0.2, le=1), unit("per year")]
    """The riskless rate, continuously compounded."""
    state: IndexOptionState = IndexOptionState()
    """The valuation time and the index then; by default the start, with the index at 0."""

    @model_validator(mode="after")
    def _is_alive(self) -> Self:
        require_not_past_maturity(self.state.time, self.contract.maturity)
        return self


class TransformMethod(Spec):
    """Inverts the model's transform on ever finer grids, until the measured error meets the tolerance."""

    type: Literal["transform"]


class MonteCarloMethod(Spec):
    """Seeded simulation, with a standard error."""

    type: Literal["monte_carlo"]
    paths: Annotated[int, *whole(1000, 1_000_000_000)] | None = None
    """The number of paths. By default it runs until three standard errors meet the tolerance."""
    seed: Annotated[int, *whole(0, 2**53)] = 0
    """The same seed gives the same price."""
    control_variates: Flag = True
    """Whether to correct the average by quantities whose means are known."""
    importance_sampling: Flag = True
    """Whether to steer paths towards a remote layer and weight them back."""


class ApproximationMethod(Spec):
    """An actuarial approximation. Its error is measured against the transform method."""

    type: Literal["normal", "lognormal", "translated_gamma", "edgeworth", "saddlepoint"]


class IndexOptionRequest(IndexOptionTerms):
    """An option or future on a catastrophe loss index."""

    tolerance: Tolerance = 1e-6
    """The error to aim for, as a fraction of the largest payoff, or for a call of the expected index.
    A simulation's default is 0.002."""
    method: Annotated[
        TransformMethod | MonteCarloMethod | ApproximationMethod, Field(discriminator="type")
    ] = TransformMethod(type="transform")
    """How to compute the price. The default is the most accurate."""

    @model_validator(mode="before")
    @classmethod
    def _simulation_tolerance(cls, data: Any) -> Any:
        method = data.get("method") if isinstance(data, dict) else None
        kind = method.get("type") if isinstance(method, dict) else getattr(method, "type", None)
        return {"tolerance": SIMULATION_TOLERANCE, **data} if kind == "monte_carlo" else data

"""Event rates that are constant or follow the seasons."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Strict, Tag, model_validator

from app.numerics.arrays import Floats
from app.numerics.quadrature import panel_rule
from app.risk.laws import BaseLaw, event_rate
from app.risk.spec import Rate, Refusal, Spec, unit

TimeOfYear = Annotated[float, Strict(), Field(ge=0, lt=1), unit("years")]


class SeasonalRate(Spec):
    """A rate that is constant within each season and repeats every year."""

    type: Literal["seasonal"]
    rates: Annotated[tuple[Rate, ...], Field(min_length=1, max_length=366)]
    """Events a year while each season lasts; twelve give a monthly curve."""
    starts: Annotated[tuple[TimeOfYear, ...], Field(min_length=1, max_length=366)] | None = None
    """When in the year each season starts, rising from 0. By default the seasons are equally long."""
    offset: TimeOfYear = 0.0
    """Where in the year the contract's time 0 falls: 0.5 for a contract that starts in July."""

    @model_validator(mode="after")
    def _covers_the_year(self) -> Self:
        if self.starts is not None:
            if len(self.starts) != len(self.rates):
                raise Refusal("starts", f"There are {len(self.rates)} rates; give one start for each.")
            if self.starts[0] != 0 or any(after <= before for before, after in pairwise(self.starts)):
                raise Refusal("starts", "They do not cover the year in order; begin at 0 and rise.")
        return self


def _kind_of_rate(value: Any) -> str:
    return "curve" if isinstance(value, dict | SeasonalRate) else "number"


EventRate = Annotated[
    Annotated[Rate, Tag("number")] | Annotated[SeasonalRate, Tag("curve")], Discriminator(_kind_of_rate)
]


@dataclass(frozen=True, eq=False)
class RateCurve:
    """λ(t): `rates[i]` from `starts[i]` of each year on, with time 0 at `offset` of the year."""

    rates: Floats
    starts: Floats
    offset: float = 0.0

    @staticmethod
    def of(given: float | SeasonalRate | None, law: BaseLaw | None, field: str) -> "RateCurve":
        if not isinstance(given, SeasonalRate):
            return RateCurve(np.array([event_rate(given, law, field)]), np.zeros(1))
        count = len(given.rates)
        starts = np.arange(count) / count if given.starts is None else np.array(given.starts)
        return RateCurve(np.array(given.rates), starts, given.offset)

    def times(self, factor: float) -> "RateCurve":
        return replace(self, rates=self.rates * factor)

    def __call__(self, time: Floats) -> Floats:
        return self.rates[np.searchsorted(self.starts, (time + self.offset) % 1, side="right") - 1]

    def edges(self, start: float, end: float) -> Floats:
        """`start`, each change of season, and `end`."""
        years = np.arange(int(start), int(end) + 2 if self.rates.size > 1 else 0)
        changes = (years[:, None] + self.starts - self.offset).ravel()
        return np.concatenate([[start], changes[(changes > start) & (changes < end)], [max(start, end)]])

    def expected(self, start: float, end: float) -> float:
        """The expected number of events between two times; 0 if they are in the wrong order."""
        edges = self.edges(start, end)
        return float(self((edges[1:] + edges[:-1]) / 2) @ np.diff(edges))

    def rule(self, start: float, end: float, breaks: Floats) -> tuple[Floats, Floats]:
        """Times and weights with ∫ λ(t) f(t) dt = Σ w·f(t), for an f that is smooth between the breaks."""
        edges = np.union1d(self.edges(start, end), breaks[(breaks > start) & (breaks < end)])
        times, widths = (array.ravel() for array in panel_rule(edges))
        weights = widths * self(times)
        return times[weights > 0], weights[weights > 0]

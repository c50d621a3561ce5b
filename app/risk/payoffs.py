"""Payoff: what a derivative pays as a function of an index I."""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from app.numerics.arrays import Floats
from app.risk.spec import NonNegative, Positive, PositiveNumber, Real, Refusal, Spec, unit

Level = Annotated[NonNegative, unit("index")]


@dataclass(frozen=True, eq=False)
class PayoffShape:
    """Linear between the knots and flat before them, with `final_slope` after them.

    On top of that, `jump` is paid from the last knot on, the knot included.
    """

    knots: Floats
    values: Floats
    final_slope: float = 0.0
    jump: float = 0.0

    def __call__(self, index: ArrayLike) -> Floats:
        beyond = np.asarray(index, float) - self.knots[-1]
        paid = np.interp(np.asarray(index, float), self.knots, self.values) + self.jump * (beyond >= 0)
        return paid + self.final_slope * np.maximum(beyond, 0) if self.final_slope else paid

    @property
    def largest(self) -> float:
        """The largest absolute payoff."""
        return inf if self.final_slope else max(np.abs(self.values).max(), abs(self.values[-1] + self.jump))


class BasePayoff(Spec):
    @property
    @abstractmethod
    def shape(self) -> PayoffShape: ...


class _Spread(BasePayoff):
    strike: Level
    """The lower end of the spread."""
    cap: Level
    """The upper end of the spread."""

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.cap <= self.strike:
            raise Refusal("cap", f"The cap is not above the strike; raise it past {self.strike:g}.")
        return self


class CallSpread(_Spread):
    """min(max(I − strike, 0), cap − strike)."""

    type: Literal["call_spread"]

    @property
    def shape(self) -> PayoffShape:
        return PayoffShape(np.array([self.strike, self.cap]), np.array([0.0, self.cap - self.strike]))


class PutSpread(_Spread):
    """min(max(cap − I, 0), cap − strike)."""

    type: Literal["put_spread"]

    @property
    def shape(self) -> PayoffShape:
        return PayoffShape(np.array([self.strike, self.cap]), np.array([self.cap - self.strike, 0.0]))


class PiecewiseLinear(BasePayoff):
    """Straight lines between points, flat outside them."""

    type: Literal["piecewise_linear"]
    points: Annotated[
        tuple[tuple[Real, Real], ...], Field(min_length=1, max_length=1000), unit("[index, payoff]")
    ]
    """Pairs of index and payoff, by rising index."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        for number, (before, after) in enumerate(pairwise(self.points), 1):
            if after[0] <= before[0]:
                raise Refusal(f"points.{number}", "Its index is not above the one before; sort the points.")
        return self

    @property
    def shape(self) -> PayoffShape:
        knots, values = np.array(self.points).T.copy()
        return PayoffShape(knots, values)


class Digital(BasePayoff):
    """1 if I is at or above the strike."""

    type: Literal["digital"]
    strike: Level
    """The least index that pays."""

    @property
    def shape(self) -> PayoffShape:
        return PayoffShape(np.array([self.strike]), np.zeros(1), jump=1.0)


class Future(BasePayoff):
    """The loss ratio min(I / premium_volume, cap_ratio)."""

    type: Literal["future"]
    premium_volume: Annotated[Positive, unit("index")]
    """The premium of the pool that the index measures."""
    cap_ratio: PositiveNumber = 2.0
    """The largest loss ratio paid."""

    @property
    def shape(self) -> PayoffShape:
        return PayoffShape(
            np.array([0.0, self.premium_volume * self.cap_ratio]), np.array([0.0, self.cap_ratio])
        )


class Call(BasePayoff):
    """max(I − strike, 0), without limit."""

    type: Literal["call"]
    strike: Level
    """The index above which it pays."""

    @property
    def shape(self) -> PayoffShape:
        return PayoffShape(np.array([self.strike]), np.zeros(1), final_slope=1.0)


_Bounded = CallSpread | PutSpread | PiecewiseLinear | Digital | Future
BoundedPayoff = Annotated[_Bounded, Field(discriminator="type")]
Payoff = Annotated[_Bounded | Call, Field(discriminator="type")]

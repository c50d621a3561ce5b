"""A payoff as a constant, puts, a forward and a digital, which is how every method but simulation sees it."""

from dataclasses import dataclass

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_option.law import Puts
from app.risk.payoffs import PayoffShape


@dataclass(frozen=True, eq=False)
class Payout:
    """f(I) = constant + Σ holdings·max(strikes − I, 0) + forward·(I − last strike) − digital·1(I < it)."""

    strikes: Floats
    holdings: Floats
    constant: float
    forward: float
    digital: float

    @staticmethod
    def of(shape: PayoffShape) -> "Payout":
        slopes = np.concatenate([[0.0], np.diff(shape.values) / np.diff(shape.knots), [shape.final_slope]])
        return Payout(
            shape.knots, np.diff(slopes), shape.values[-1] + shape.jump, shape.final_slope, shape.jump
        )

    def linear_part(self, mean: float) -> float:
        return self.constant + (self.forward * (mean - self.strikes[-1]) if self.forward else 0.0)

    def put_part(self, puts: Puts, part: slice = slice(None)) -> float:
        """What the puts at a run of the strikes are worth."""
        return float(self.holdings[part] @ puts.values - self.digital * puts.below[-1])


def bounds(shape: PayoffShape, least: float, mean: float) -> tuple[float, float]:
    """The least and the most that the expected payoff can be, if the index ends at `least` or above."""
    paid = shape(np.append(np.maximum(shape.knots, least), least))
    return float(paid.min()), float(paid.max() + (shape.final_slope * mean if shape.final_slope else 0.0))


@dataclass(frozen=True)
class Estimate:
    """An expected payoff, in points."""

    value: float
    error: float
    standard_error: float | None = None
    paths: int | None = None
    variance_reduction: float | None = None

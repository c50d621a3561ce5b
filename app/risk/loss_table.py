"""A desk's loss table as arrays, whatever file it came from."""

from dataclasses import dataclass

import numpy as np

from app.numerics.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class EventTable:
    """Independent Poisson events, one a row.

    An event's loss is its mean where its deviation is 0. Otherwise it is a beta on [0, maximum] with that
    mean and deviation, and deviation² ≤ mean·(maximum − mean). At equality it is the maximum or 0.
    """

    rates: Floats
    means: Floats
    deviations: Floats
    maxima: Floats

    @property
    def event_rate(self) -> float:
        return float(self.rates.sum())

    @property
    def average_annual_loss(self) -> float:
        return float(self.rates @ self.means)


@dataclass(frozen=True, eq=False)
class YearTable:
    """Simulated years. Each sample of each period is a year of its own.

    Event i loses `losses[i]` in year `event_years[i]`, an index into `year_weights`. The weights are
    probabilities; what they leave of 1 belongs to years without loss.
    """

    event_years: Integers
    losses: Floats
    year_weights: Floats

    @property
    def event_rate(self) -> float:
        return float(self.year_weights[self.event_years].sum())

    @property
    def average_annual_loss(self) -> float:
        return float(self.year_weights[self.event_years] @ self.losses)


@dataclass(frozen=True, eq=False)
class LossList:
    """Equally likely losses, and the number of years that they cover if it is known."""

    losses: Floats
    years: float | None = None

    @property
    def event_rate(self) -> float | None:
        return None if self.years is None else self.losses.size / self.years

    @property
    def average_annual_loss(self) -> float | None:
        return None if self.years is None else float(np.sum(self.losses)) / self.years


LossTable = EventTable | YearTable | LossList

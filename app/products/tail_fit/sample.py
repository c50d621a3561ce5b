"""The losses to fit, with weights where a table makes some events likelier than others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.numerics.arrays import Floats
from app.products.tail_fit.request import TailFitRequest
from app.risk.loss_table import EventTable, LossTable, YearTable
from app.risk.spec import SMALLEST

_BINS = 1000
_NEGLIGIBLE_WEIGHT = 1e-100


@dataclass(frozen=True, eq=False)
class Sample:
    losses: Floats
    weights: Floats
    """Positive, and adding up to 1."""
    event_rate: float | None = None
    left_out: int = 0

    @cached_property
    def logs(self) -> Floats:
        return np.log(self.losses)

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ self.losses)

    @cached_property
    def mean_log(self) -> float:
        return float(self.weights @ self.logs)

    @cached_property
    def log_deviation(self) -> float:
        return float(np.sqrt(self.weights @ (self.logs - self.mean_log) ** 2))

    @cached_property
    def effective_count(self) -> float:
        """The number of equally likely losses that tell as much (Kish's)."""
        return float(1 / (self.weights @ self.weights))

    @property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.weights) > 1e-9 * self.weights.max())

    def descending(self) -> "Sample":
        order = np.argsort(-self.losses, kind="stable")
        return Sample(self.losses[order], self.weights[order], self.event_rate, self.left_out)

    @cached_property
    def sketch(self) -> "Sample":
        """A small sample that is nearly the same, on which to search for a starting point."""
        if self.losses.size <= _BINS:
            return self
        bins = ((self.logs - self.logs.min()) * (_BINS / np.ptp(self.logs))).astype(np.int64)
        weights, totals = np.bincount(bins, self.weights), np.bincount(bins, self.weights * self.losses)
        return Sample(totals[weights > 0] / weights[weights > 0], weights[weights > 0].astype(float))


def sample_of(request: TailFitRequest) -> Sample:
    """The losses above the threshold, in their given order."""
    if request.dataset is None:
        losses, rate = np.array(request.losses, float), None
        weights = np.ones(losses.size)
    else:
        losses, weights = _events(request.dataset.table)
        rate = request.dataset.table.event_rate
    kept = (losses > max(request.threshold, SMALLEST)) & (weights > _NEGLIGIBLE_WEIGHT)
    left_out = int(losses.size - kept.sum())
    if not kept.any():
        return Sample(losses[kept], weights[kept], None, left_out)
    total = weights[kept].sum()
    rate = None if rate is None else float(rate * total / weights.sum())
    return Sample(losses[kept], weights[kept] / total, rate, left_out)


def _events(table: LossTable) -> tuple[Floats, Floats]:
    if isinstance(table, EventTable):
        return table.means, table.rates
    if isinstance(table, YearTable):
        return table.losses, table.year_weights[table.event_years]
    return table.losses, np.ones(table.losses.size)

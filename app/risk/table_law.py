"""The law of one event's loss in a loss table."""

import numpy as np

from app.risk.distribution import Distribution
from app.risk.loss_table import EventTable, LossTable, YearTable
from app.risk.spec import Refusal


def severity(table: LossTable) -> Distribution:
    if isinstance(table, EventTable):
        if table.deviations.any():
            raise Refusal("", "An event table with secondary uncertainty cannot serve as a law.")
        return Distribution.discrete(table.means, table.rates)
    if isinstance(table, YearTable):
        return Distribution.discrete(table.losses, table.year_weights[table.event_years])
    return Distribution.discrete(table.losses, np.ones(table.losses.size))

"""The law of one event's loss in a loss table."""

from weakref import WeakKeyDictionary

import numpy as np

from app.risk.beta_mixture import BetaMixture
from app.risk.distribution import Distribution
from app.risk.loss_table import EventTable, LossTable, YearTable

_LEAST_VARIATION = 1e-7
"""An event whose deviation is a smaller share of its mean has a fixed loss."""

_SEVERITIES: WeakKeyDictionary[LossTable, Distribution] = WeakKeyDictionary()


def severity(table: LossTable) -> Distribution:
    """The law, kept for as long as the table is. Its moments and range are exact and need no summing."""
    if table not in _SEVERITIES:
        _SEVERITIES[table] = _severity(table)
    return _SEVERITIES[table]


def _severity(table: LossTable) -> Distribution:
    if isinstance(table, EventTable):
        return _event_severity(table)
    if isinstance(table, YearTable):
        return Distribution.discrete(table.losses, table.year_weights[table.event_years])
    return Distribution.discrete(table.losses, np.ones(table.losses.size))


def _event_severity(table: EventTable) -> Distribution:
    uncertain = (table.deviations > _LEAST_VARIATION * table.means) & (table.rates > 0)
    if not uncertain.any():
        return Distribution.discrete(table.means, table.rates)
    rates, fixed_rates = table.rates[uncertain], table.rates[~uncertain]
    betas = BetaMixture(
        rates / rates.sum(), table.means[uncertain], table.deviations[uncertain], table.maxima[uncertain]
    )
    if not fixed_rates.any():
        return Distribution.continuous(betas)
    fixed = Distribution.discrete(table.means[~uncertain], fixed_rates)
    return Distribution.mixture([(rates.sum(), Distribution.continuous(betas)), (fixed_rates.sum(), fixed)])

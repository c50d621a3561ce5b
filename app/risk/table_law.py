"""The law of one event's loss in a loss table."""

from weakref import WeakKeyDictionary

import numpy as np

from app.risk.beta_mixture import BetaMixture
from app.risk.distribution import Distribution
from app.risk.loss_table import EventTable, LossTable, YearTable

_LEAST_VARIATION = 1e-7
"""An event whose deviation is a smaller share of its mean has a fixed loss."""
_WIDEST = 1 - 1e-9
"""From this share of the largest possible variance, an event loses its maximum or nothing."""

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
    rates, means, maxima = table.rates, table.means, table.maxima
    fixed = (table.deviations <= _LEAST_VARIATION * means) | (rates == 0)
    all_or_nothing = ~fixed & (table.deviations**2 >= _WIDEST * means * (maxima - means))
    betas = ~fixed & ~all_or_nothing
    total_loss_rates = rates[all_or_nothing] * means[all_or_nothing] / maxima[all_or_nothing]
    atoms = np.concatenate([means[fixed], maxima[all_or_nothing], [0.0]])
    atom_rates = np.concatenate(
        [rates[fixed], total_loss_rates, [(rates[all_or_nothing] - total_loss_rates).sum()]]
    )
    if not betas.any():
        return Distribution.discrete(atoms, atom_rates)
    beta_rate = rates[betas].sum()
    spread = Distribution.continuous(
        BetaMixture(rates[betas] / beta_rate, means[betas], table.deviations[betas], maxima[betas])
    )
    if not atom_rates.any():
        return spread
    return Distribution.mixture(
        [(beta_rate, spread), (atom_rates.sum(), Distribution.discrete(atoms, atom_rates))]
    )

"""A request's model as one of three things: Poisson events, simulated years, or the law of a year's total."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil, inf, log, log2

import numpy as np

from app.numerics.arrays import Floats
from app.products.layer_bond.exceedance import SMALLEST_PROBABILITY, TIE, Exceedance
from app.products.layer_bond.request import (
    LayerAnnualLossModel,
    LayerBondContract,
    LayerBondRequest,
    LayerCompoundPoissonModel,
)
from app.risk.beta_mixture import BetaMixture
from app.risk.distribution import Distribution, Part
from app.risk.laws import event_rate
from app.risk.loss_table import YearTable
from app.risk.panel_density import PanelDensity
from app.risk.spec import Refusal
from app.risk.table_law import severity

_TAILS = 0.2 * 0.1 ** np.arange(16)
_LEVELS = np.concatenate([1 - _TAILS[::-1], [0.5], _TAILS, [1e-40, SMALLEST_PROBABILITY]])
_STEEPEST = 3.0
"""The most that the log of a survival function may fall between two breaks."""
_SPIKE = 30.0
"""Of amount × density."""


@dataclass(frozen=True)
class Hazard:
    """The law of an event's loss and the events a year, or with no rate the law of a year's total."""

    law: Distribution
    rate: float | None

    @property
    def average_annual_loss(self) -> float:
        return 0.0 if self.rate == 0 else self.law.mean * (self.rate or 1.0)


def poisson_rate(request: LayerBondRequest) -> float | None:
    """Events a year, where they arrive as a Poisson process."""
    model = request.model
    if isinstance(model, LayerCompoundPoissonModel):
        return event_rate(model.event_rate, model.severity, "model.event_rate")
    if isinstance(model, LayerAnnualLossModel) or isinstance(model.table, YearTable):
        return None
    if model.table.event_rate is None:
        raise Refusal(
            "model.id",
            "This list of losses has no event rate; upload it with `years`, or use it as the `severity` of a "
            "compound_poisson model or the `loss` of an annual_loss model.",
        )
    return model.table.event_rate


def hazard_of(request: LayerBondRequest) -> Hazard | YearTable:
    model = request.model
    if isinstance(model, LayerAnnualLossModel):
        return Hazard(model.loss.distribution, None)
    if isinstance(model, LayerCompoundPoissonModel):
        return Hazard(model.severity.distribution, poisson_rate(request))
    if isinstance(model.table, YearTable):
        return model.table
    return Hazard(severity(model.table), poisson_rate(request))


def yearly_sums(table: YearTable, amounts: Floats, origin: float = 0.0) -> Exceedance:
    """The law of a year's sum of the amounts, one for each event of the table."""
    sums = np.bincount(table.event_years, amounts, table.year_weights.size).astype(float)
    return Exceedance.of_amounts(sums, table.year_weights, origin)


def counted_erosion(table: YearTable, contract: LayerBondContract) -> Exceedance:
    """A year's erosion, before it is limited to the principal."""
    if contract.basis == "aggregate":
        return yearly_sums(table, table.losses).excess_over(contract.attachment)
    excess = table.losses - contract.attachment
    return yearly_sums(table, np.where(excess > TIE * contract.attachment, excess, 0.0), contract.attachment)


def exceedances(law: Distribution, points: tuple[float, ...], pulse: Callable[[], None]) -> list[Exceedance]:
    """The law, good up to the last point and sharp at each. A second, cruder one measures a table's lumps."""
    points = tuple(point for point in points if point > 0)
    fine: list[Callable[[Floats], Floats]] = []
    crude: list[Callable[[Floats], Floats]] = []
    breaks = [np.array([end for part in law.parts for end in (part.start, part.end) if end < inf])]
    for part in law.parts:
        if isinstance(part.family, BetaMixture):
            densities = part.family.focused(points, pulse)
            terms: list[Callable[[Floats], Floats]] = [
                partial(_table_above, part, each) for each in densities
            ]
            breaks.append(densities[0].edges)
        else:
            terms = [part.mass_above]
            breaks.append(_breaks(part, points[0], points[-1]))
        fine.append(terms[0])
        crude.append(terms[-1])
    kept = (law.atoms > 0) & (law.atom_masses > 0)
    edges = np.unique(np.concatenate(breaks))
    spiky = bool(fine and kept.any()) and _has_spike(edges, -np.diff(_total(fine, edges)))
    return [
        Exceedance(
            law.atoms[kept],
            law.atom_masses[kept],
            partial(_total, terms) if terms else None,
            edges,
            support=(min([part.start for part in law.parts] + law.atoms[:1].tolist()), law.maximum),
            spiky=spiky,
        )
        for terms in ([fine] if crude == fine else [fine, crude])
    ]


def _has_spike(edges: Floats, masses: Floats) -> bool:
    return bool(masses[masses * edges[:-1] > _SPIKE * np.diff(edges)].sum() > 1e-9)


def _total(terms: list[Callable[[Floats], Floats]], x: Floats) -> Floats:
    return sum((term(x) for term in terms[1:]), terms[0](x))


def _table_above(part: Part, density: PanelDensity, x: Floats) -> Floats:
    tails = density.mass_above(np.append(np.minimum(x, part.end), part.end))
    return (tails[:-1] - tails[-1]) * (part.weight / density.tails[0])


@np.errstate(divide="ignore", over="ignore", under="ignore")
def _breaks(part: Part, smallest: float, top: float) -> Floats:
    """Quantiles, halvings towards either end of the support, and more wherever the tail falls steeply."""
    start, end = part.family.support
    if start >= top:
        return np.empty(0)
    quantiles = np.minimum(part.family.inverse_survival(_LEVELS), min(top, part.end))
    span = quantiles[-1] - start
    if span <= 0:
        return np.empty(0)
    typical = min(smallest, max(quantiles[18] - start, 1e-100))
    nearest = max(quantiles[0] - start, 1e-15 * max(typical, start))
    edges = [quantiles, start + span * 0.5 ** np.arange(max(ceil(log2(span / nearest)), 1))]
    if end < inf:
        edges.append(np.minimum(end - (end - start) * 0.5 ** np.arange(1, 48), top))
    coarse = np.unique(np.concatenate(edges))
    coarse = coarse[coarse >= start + min(nearest, span) / 2]
    falls = -np.diff(np.maximum(part.log_tail(coarse), log(SMALLEST_PROBABILITY)))
    places = np.append(0.0, np.cumsum(np.maximum(np.ceil(falls / _STEEPEST), 1.0)))
    return np.interp(np.arange(places[-1] + 1), places, coarse) if coarse.size else coarse

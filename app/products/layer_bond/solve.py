"""A bond on the layer from A (`attachment`) to E (`exhaustion`).

A year with event losses Yᵢ erodes the principal by (Σ Yᵢ − A)⁺ on the aggregate basis, and by Σ (Yᵢ − A)⁺ on
the occurrence basis. The loss L of a period is its erosion over E − A, and at most 1. With G(x) = P(L > x),

    expected loss = ∫₀¹ G(x) dx,    a distortion's spread = ∫₀¹ g(G(x)) dx.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, isfinite

import numpy as np

from app.numerics.arrays import Floats
from app.products.layer_bond.curves import model_curves, principal_curve
from app.products.layer_bond.exceedance import Exceedance
from app.products.layer_bond.gamma_sum import gamma_sum
from app.products.layer_bond.hazard import Hazard, counted_erosion, exceedances, hazard_of
from app.products.layer_bond.lattice import Terms
from app.products.layer_bond.profile import Profile
from app.products.layer_bond.quotes import Rule, implied_by, multiple_of, negligible_probability, rule_of
from app.products.layer_bond.random_sum import RandomSum
from app.products.layer_bond.request import ExponentialUtilityLoading, LayerAnnualLossModel, LayerBondRequest
from app.products.layer_bond.result import LayerBondResult, LayerImpliedLoadings, LayerQuote
from app.products.layer_bond.settle import ROUND_OFF, Settled, by_kind, figures, settle
from app.products.product import Progress, Solution, Surface, stage
from app.risk.beta_mixture import BetaMixture
from app.risk.datasets import references
from app.risk.loss_table import EventTable, LossList, YearTable
from app.risk.table_law import severity

_TABLE_ACCURACY = 1e-8
"""Relative, of the summed betas of an event table."""
_MOST_ROUNDS = 4


class _Meter:
    """Progress through stages of unknown length: each pulse takes a share of what is left of one."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._done, self._goal = progress, 0.0, 0.0

    def reach(self, done: float, goal: float) -> None:
        self._done, self._goal = max(done, self._done), goal
        self._progress(self._done)

    def pulse(self) -> None:
        self._done += max(self._goal - self._done, 0.0) / 200
        self._progress(self._done)


@dataclass(frozen=True)
class _Periods:
    annual: Settled
    term: Profile
    term_rivals: list[Profile]
    errors: Floats
    """Of the integrals and of the probabilities, over both periods."""


def solve(request: LayerBondRequest, progress: Progress) -> Solution[LayerBondResult]:
    contract, meter = request.contract, _Meter(progress)
    has_betas = _prepare_tables(request, meter)
    hazard = hazard_of(request)
    laws, rate, law_error = _erosions(request, hazard, meter.pulse)
    meter.reach(0.0, 0.85)
    tolerance = request.tolerance / len(laws)
    periods = _periods(request, laws[0], rate, tolerance, np.zeros(2), meter.pulse)
    annual, term, errors = periods.annual.best, periods.term, periods.errors
    annual_rivals, term_rivals = [periods.annual.rival], periods.term_rivals
    for law in laws[1:]:
        cruder = _periods(request, law, rate, tolerance, errors, meter.pulse)
        gaps = _gaps(annual, cruder.annual.best, periods.annual.rules), _gaps(term, cruder.term, [])
        errors = errors + np.maximum(*gaps)
        annual_rivals, term_rivals = [*annual_rivals, cruder.annual.best], [*term_rivals, cruder.term]
    law_error += _TABLE_ACCURACY * term.attachment_probability * has_betas
    errors = errors + law_error
    error = float(errors.max())

    meter.reach(0.85, 1.0)
    surfaces: list[Surface] = []
    curve_error = None
    if request.surfaces:
        points = request.surfaces.points
        losses = np.linspace(0.0, 2 * contract.exhaustion, points)
        surfaces, curve_error = model_curves(hazard, losses, request.tolerance, meter.pulse)
        surfaces += [principal_curve("annual", annual, points), principal_curve("term", term, points)]

    spreads = [rule_of(loading)(annual) for loading in request.loadings]
    implied = implied_by(request.market, annual, meter.pulse)[0] if request.market else None
    levels, noise = request.risk.levels, law_error + ROUND_OFF
    first_year = annual.summary(levels, annual_rivals, noise)
    average = hazard.average_annual_loss
    result = LayerBondResult(
        principal=contract.principal,
        annual=first_year,
        term=first_year if term is annual else term.summary(levels, term_rivals, noise),
        average_annual_loss=average if isfinite(average) else None,
        quotes=tuple(
            LayerQuote(type=loading.type, spread=spread, multiple=multiple_of(spread, annual))
            for loading, spread in zip(request.loadings, spreads, strict=True)
        ),
        implied=implied,
        curve_error=curve_error,
        error_estimate=error * contract.principal,
        converged=error <= request.tolerance,
        warnings=_warnings(request, hazard, periods.annual, implied, errors),
    )
    return Solution(result, tuple(surfaces))


def _prepare_tables(request: LayerBondRequest, meter: _Meter) -> bool:
    """Sum the betas of each event table where progress can be told, and say whether there are any."""
    tables = [each.table for _, each in references(request) if isinstance(each.table, EventTable)]
    mixtures = [part.family for table in tables for part in severity(table).parts]
    for number, mixture in enumerate(mixtures):
        if isinstance(mixture, BetaMixture) and not mixture.is_prepared:
            start, end = 0.7 * number / len(mixtures), 0.7 * (number + 1) / len(mixtures)
            mixture.prepare(stage(lambda done: meter.reach(done, 0.85), start, end))
    return bool(mixtures)


def _erosions(
    request: LayerBondRequest, hazard: Hazard | YearTable, pulse: Callable[[], None]
) -> tuple[list[Exceedance], float | None, float]:
    """The law for `_periods` and any cruder one, its rate, and the error that comparing them cannot show."""
    contract = request.contract
    if isinstance(hazard, YearTable):
        return [counted_erosion(hazard, contract)], None, 0.0
    summed = hazard.rate is not None and contract.basis == "aggregate"
    if summed and (
        total := gamma_sum(
            hazard.law, hazard.rate or 0.0, contract.attachment, negligible_probability(request)
        )
    ):
        curve, noise = total
        error = contract.years * noise + request.tolerance / 1000 * bool(request.loadings)
        return [curve.excess_over(contract.attachment)], None, error
    laws = exceedances(hazard.law, (contract.attachment, contract.exhaustion), pulse)
    return laws if summed else [law.excess_over(contract.attachment) for law in laws], hazard.rate, 0.0


def _periods(
    request: LayerBondRequest,
    law: Exceedance,
    rate: float | None,
    tolerance: float,
    incurred: Floats,
    pulse: Callable[[], None],
) -> _Periods:
    """The law is that of a year's erosion or, with a rate, that of what one event adds to the sum.

    `incurred` is the error that the figures already have from elsewhere.
    """
    contract = request.contract
    principal, years = contract.principal, contract.years
    aversions = [
        each.aversion(principal) for each in request.loadings if isinstance(each, ExponentialUtilityLoading)
    ]

    def pulsing(rule: Rule) -> Rule:
        def spread(profile: Profile) -> float:
            pulse()
            return rule(profile)

        return spread

    def repricings(profile: Profile) -> list[Rule]:
        return implied_by(request.market, profile, pulse)[1] if request.market else []

    def aims(share: float, errors: Floats) -> Floats:
        """Figures that have already missed the tolerance are refined no further than they can gain by."""
        return np.where(errors > request.tolerance, errors, tolerance * share)

    def over_term(terms: Terms, term: Exceedance, tolerances: Floats) -> Settled:
        return settle(RandomSum(terms, term, 0.0, principal, tolerance / 1000, pulse), principal, tolerances)

    by_event = rate is not None and contract.basis == "occurrence"
    source: Exceedance | RandomSum = law
    if rate is not None:
        start, end = (0.0, principal) if by_event else (contract.attachment, contract.exhaustion)
        source = RandomSum(Terms(rate, poisson=True), law, start, end, negligible_probability(request), pulse)
    share = 1.0 if by_event or years == 1 else 1 / (3 * years)
    rules = [pulsing(rule_of(loading)) for loading in request.loadings]
    panels = ceil(max([16, *aversions]) / 2)
    annual = settle(source, principal, aims(share, incurred), panels, rules, repricings)
    if years == 1:
        return _Periods(annual, annual.best, [annual.rival], annual.errors)
    if rate is not None and by_event:
        term = over_term(Terms(rate * years, poisson=True), law, aims(1.0, incurred))
        return _Periods(annual, term.best, [term.rival], np.maximum(annual.errors, term.errors))
    each_year, rounds = Terms(years, poisson=False), 0
    while True:
        inherited = years * np.maximum.accumulate(annual.errors)  # The term's ends rest on the year's curve.
        tolerances = aims(1 / 2, np.maximum(incurred, inherited))
        term = over_term(each_year, annual.best.erosion, tolerances)
        if not isinstance(source, RandomSum):
            return _Periods(annual, term.best, [term.rival], term.errors + inherited)
        rival = over_term(each_year, annual.rival.erosion, tolerances).best
        gaps, rounds = _gaps(term.best, rival, []), rounds + 1
        # Kinks inside the year's curve hardly move its own figures, but can add up to an end of the term's.
        if (gaps <= tolerances).all() or rounds == _MOST_ROUNDS or source.grainy or not source.refine(2):
            return _Periods(annual, term.best, [term.rival, rival], term.errors + np.maximum(inherited, gaps))
        annual = settle(source, principal, aims(share, incurred), panels, rules, repricings)


def _gaps(one: Profile, other: Profile, rules: Sequence[Rule]) -> Floats:
    return by_kind(np.abs(figures(one, rules) - figures(other, rules)))


def _warnings(
    request: LayerBondRequest,
    hazard: Hazard | YearTable,
    annual: Settled,
    implied: LayerImpliedLoadings | None,
    errors: Floats,
) -> tuple[str, ...]:
    warnings, model = [], request.model
    if errors[0] > request.tolerance:
        warnings.append(
            f"The figures are good to {errors.max():.1e} of the principal, short of the tolerance. The usual "
            "causes are a tolerance near round-off, and a loading that magnifies probabilities too near 0 or "
            "1 to compute; loosen the tolerance or the loading."
        )
    elif errors[1] > request.tolerance:
        warnings.append(
            f"The attachment and exhaustion probabilities are good only to {errors[1]:.1e}; the expected "
            "losses and spreads meet the tolerance. The usual cause is that fixed losses or events' maxima, "
            "alone or added up, fall at an end of the layer; move the layer slightly or loosen the tolerance."
        )
    if not isfinite(hazard.average_annual_loss):
        warnings.append(
            "The model's mean loss is infinite, so average_annual_loss is null; the layer's figures stand."
        )
    if annual.best.attachment_probability <= 1e-180:
        warnings.append(
            "The model's losses do not reach the attachment; check that both are in the same unit."
        )
    elif isinstance(hazard, YearTable) and (count := _attaching_years(request, hazard)) < 30:
        warnings.append(
            f"Only {count} of the table's years reach the layer, so its own sampling error is large."
        )
    if isinstance(model, LayerAnnualLossModel) and any(
        not isinstance(each.table, LossList) for _, each in references(model)
    ):
        warnings.append(
            "A table used as a law gives the loss of one event, here taken as a year's total; to add up its "
            "events, use the dataset model."
        )
    if implied and (missing := [name for name, value in implied if value is None]):
        warnings.append(f"The market spread is outside what these can give: {', '.join(missing)}.")
    if annual.repricing_error > request.tolerance:
        warnings.append(f"The implied loadings give the market spread only to {annual.repricing_error:.1e}.")
    return tuple(warnings)


def _attaching_years(request: LayerBondRequest, table: YearTable) -> int:
    count = table.year_weights.size
    even = YearTable(table.event_years, table.losses, np.full(count, 1 / count))
    return round(count * float(counted_erosion(even, request.contract).masses.sum()))

"""Prices the bond, refining the probabilities of weather scenarios until the prices settle."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from app.numerics.arrays import Floats
from app.products.otc_bond import scenarios
from app.products.otc_bond.assess import likely_seconds, quote_seconds, refining_seconds
from app.products.otc_bond.fitting import site_figures
from app.products.otc_bond.indifference import EPSILON, Quote
from app.products.otc_bond.portfolio import Portfolio, portfolio
from app.products.otc_bond.request import OtcBondRequest, WeatherCatastrophe
from app.products.otc_bond.result import OtcBondResult, WeatherSiteFigures
from app.products.otc_bond.scenarios import Scenarios
from app.products.otc_bond.terms import Terms
from app.products.product import Axis, Progress, Solution, Surface, not_converged, stage
from app.risk.spec import Refusal

_STANDARD_ERRORS = 4.5
"""Student's t with 7 degrees of freedom exceeds this 3 times in 1,000."""


@dataclass(frozen=True)
class _Priced:
    scenarios: Scenarios
    quote: Quote
    probability_error: float


def _target(terms: Terms, priced: _Priced) -> float:
    """The tolerance in money: a fraction of the principal, or of the largest claim if that is more."""
    face = max(abs(priced.quote.choice.principal), terms.share * float(priced.scenarios.losses.max()))
    return terms.request.tolerance * face


def _refine(terms: Terms, sites: Portfolio, progress: Progress) -> _Priced:
    request = terms.request
    levels = refining_seconds(request, sites)
    likely, spent = likely_seconds(request, sites, levels), 0.0

    def spend(seconds: float) -> None:
        nonlocal spent
        spent += seconds
        progress(0.8 * spent / likely if spent < likely else 1 - 0.2 * likely / spent)

    def figures(estimate: Scenarios) -> tuple[Quote, Floats]:
        quote = terms.quote(estimate, lambda: spend(0.0))
        spend(quote_seconds(request, sites.scenario_count))
        return quote, np.array([quote.bid, quote.ask, estimate.trigger_probability])

    earlier = None
    for level, estimate in zip(range(len(levels)), scenarios.estimates(sites, spend), strict=False):
        quote, latest = figures(estimate.best)
        errors = np.zeros(3) if earlier is None else np.abs(latest - earlier)
        if estimate.replicates:
            each = np.array([figures(replicate)[1] for replicate in estimate.replicates])
            scatter = _STANDARD_ERRORS * each.std(axis=0, ddof=1) / np.sqrt(len(each))
            errors = np.maximum(errors, scatter + np.abs(each.mean(axis=0) - latest))
        only_round_off = errors[:2].max() <= quote.error
        quote = replace(quote, error=quote.error + float(errors[:2].max()))
        priced, earlier = _Priced(estimate.best, quote, float(errors[2] + 64 * EPSILON * latest[2])), latest
        settled = only_round_off or quote.error <= _target(terms, priced)
        if level and settled and (estimate.replicates or errors[2] <= request.tolerance):
            break
    if estimate.without_underflow:
        doubt = float(np.abs(figures(estimate.without_underflow)[1] - latest)[:2].max())
        priced = replace(priced, quote=replace(quote, error=quote.error + doubt))
    return priced


def _demand_curves(request: OtcBondRequest, priced: _Priced, progress: Progress) -> tuple[Surface, ...]:
    """Prices and issue by share, leaving out the shares that take wealth out of the utility's domain."""
    assert request.surfaces
    losses, lost, rows = priced.scenarios.losses, priced.scenarios.principal_lost, []
    mean_lost = float(np.exp(priced.scenarios.log_probabilities) @ lost)
    for share in np.arange(1, request.surfaces.points + 1) / request.surfaces.points:
        terms = Terms(request, float(share))
        try:
            terms.require_domain(losses.min(), losses.max())
            terms.require_bounded(lost.min(), mean_lost, lost.max())
            quote = terms.quote(priced.scenarios, partial(progress, float(share)))
            rows.append((share, quote.bid, quote.ask, quote.choice.principal / share))
        except Refusal:
            pass
        progress(float(share))
    if not rows:
        return ()
    shares, *curves = np.array(rows).T.copy()
    return tuple(
        Surface(name, (Axis("share", shares, "fraction"),), values, "money", f"{title} by share of the book")
        for name, title, values in zip(
            ("bid", "ask", "optimal_issue"), ("Bid", "Ask", "Optimal issue"), curves, strict=True
        )
    )


def _weather_warnings(weather: WeatherCatastrophe, sites: tuple[WeatherSiteFigures, ...]) -> list[str]:
    warnings = []
    if len(sites) > 1 and weather.correlation is None:
        warnings.append("No correlation was given, so the sites are taken as independent.")
    if (total := sum(site.weight for site in weather.sites)) < 1 - 1e-6:
        warnings.append(f"The weights add up to {total:.6g}, so the rest of the principal is never at risk.")
    for site in sites:
        if site.fit and site.fit.observations < 20:
            warnings.append(f"The law of {site.name} rests on only {site.fit.observations} observations.")
        chances = (site.fit.chi_squared_p_value, site.fit.anderson_darling_p_value) if site.fit else ()
        if any(chance is not None and chance < 0.05 for chance in chances):
            warnings.append(
                f"A normal law is rejected at the 5% level for {site.name}, so its trigger probability is "
                "doubtful; consider giving scenarios."
            )
    return warnings


def _deal_warnings(request: OtcBondRequest, quote: Quote, profit: float) -> list[str]:
    warnings = []
    if profit < 0:
        warnings.append("The investor's expected profit is negative: no investor would take this deal.")
    if quote.choice.principal < 0:
        warnings.append("The optimal issue is negative: the insurer buys the bond and adds to its risk.")
    if quote.choice.at_edge:
        edge = "ruin" if request.utility.type == "power" else "the peak of quadratic utility"
        warnings.append(f"The optimum is a corner: it takes final wealth to {edge} in some scenario.")
    if quote.bid_at_edge:
        warnings.append("The bid is all that the insurer can pay and still avoid ruin in every scenario.")
    if request.utility.type == "linear" and profit == 0:
        warnings.append("At a fair coupon a risk-neutral insurer finds every issue equally good; 0 is shown.")
    return warnings


def solve(request: OtcBondRequest, progress: Progress) -> Solution[OtcBondResult]:
    catastrophe, share = request.model.catastrophe, request.contract.share
    terms, split = Terms(request, share), 0.5 if request.surfaces else 1.0
    sites: tuple[WeatherSiteFigures, ...] = ()
    if catastrophe.type == "scenarios":
        listed = scenarios.listed(catastrophe)
        priced = _Priced(
            listed, terms.quote(listed, partial(progress, 0.0)), 16 * EPSILON * listed.trigger_probability
        )
        mean_loss, mean_lost = np.array([listed.losses, listed.principal_lost]) @ np.exp(
            listed.log_probabilities
        )
        warnings, split = [], 0.0
    else:
        groups = portfolio(catastrophe)
        priced = _refine(terms, groups, stage(progress, 0.0, split))
        mean_loss, mean_lost = groups.means
        sites = tuple(map(site_figures, catastrophe.sites))
        warnings = _weather_warnings(catastrophe, sites)
    quote, profit = priced.quote, terms.expected_profit(mean_lost)
    warnings += _deal_warnings(request, quote, profit)
    if not (converged := quote.error <= _target(terms, priced)):
        advice = "Finer probabilities would take too long or meet round-off; loosen the tolerance."
        warnings.append(not_converged("prices", quote.error, _target(terms, priced), advice))
    curves = _demand_curves(request, priced, stage(progress, split, 1.0)) if request.surfaces else ()
    if request.surfaces and (not curves or curves[0].values.size < request.surfaces.points):
        warnings.append("The surfaces leave out the shares at which the bond cannot be priced.")
    result = OtcBondResult(
        bid=quote.bid,
        ask=quote.ask,
        optimal_issue=quote.choice.principal / share if share else 0.0,
        principal=quote.choice.principal,
        investor_expected_profit=profit,
        break_even_coupon_rate=request.model.interest_rate + mean_lost,
        trigger_probability=priced.scenarios.trigger_probability,
        trigger_probability_error=priced.probability_error,
        expected_claims=share * mean_loss,
        worst_final_wealth=float(quote.choice.wealth.min()),
        scenario_count=priced.scenarios.losses.size,
        sites=sites,
        error_estimate=quote.error,
        converged=converged,
        warnings=tuple(warnings),
    )
    return Solution(result, curves)

"""Refusals, and the work of a request."""

import numpy as np

from app.products.otc_bond import scenarios
from app.products.otc_bond.portfolio import Portfolio, portfolio
from app.products.otc_bond.request import OtcBondRequest
from app.products.otc_bond.terms import Terms
from app.products.product import CLOSED_FORM, Work
from app.risk.spec import Refusal

MOST_SCENARIOS = 1 << 18
MOST_REFINING_SECONDS = 20.0
_IN_PROCESS_SECONDS = 0.008


def quote_seconds(request: OtcBondRequest, scenario_count: float) -> float:
    evaluations = {"power": 130, "exponential": 15, "quadratic": 15, "linear": 1}[request.utility.type]
    return evaluations * (1.5e-5 + 1.5e-8 * scenario_count)


def refining_seconds(request: OtcBondRequest, sites: Portfolio) -> list[float]:
    """The nominal time of each level that may be tried; the first two always are."""
    if scenarios.is_exact(sites):
        return [quote_seconds(request, sites.scenario_count)]
    sampled = any(map(scenarios.is_sampled, sites.groups))
    quoting = quote_seconds(request, sites.scenario_count) * (9 if sampled else 1)
    tried = 20 if sampled else 14 if any(group.loadings is None for group in sites.groups) else 6
    seconds: list[float] = []
    for level in range(tried):
        seconds.append(scenarios.level_seconds(sites, level) + quoting)
        if level >= 2 and sum(seconds) > MOST_REFINING_SECONDS:
            return seconds[:-1]
    return seconds


def likely_seconds(request: OtcBondRequest, sites: Portfolio, seconds: list[float]) -> float:
    """The time of the levels that the tolerance usually takes."""
    digits = -np.log10(request.tolerance)
    if any(map(scenarios.is_sampled, sites.groups)):
        return sum(seconds[: max(int(3.3 * digits - 9.5), 2)])
    general = any(group.loadings is None for group in sites.groups)
    return sum(seconds[: max(int(digits / 2), 2) if general else 2])


def assess(request: OtcBondRequest) -> Work:
    catastrophe, terms = request.model.catastrophe, Terms(request, request.contract.share)
    if catastrophe.type == "scenarios":
        listed = scenarios.listed(catastrophe)
        lost, count = listed.principal_lost, float(listed.losses.size)
        terms.require_domain(listed.losses.min(), listed.losses.max())
        terms.require_bounded(lost.min(), float(np.exp(listed.log_probabilities) @ lost), lost.max())
        seconds = quote_seconds(request, count)
        if request.utility.type == "quadratic":
            terms.quote(listed)  # Whether an ask exists is known only once it is sought.
    else:
        sites = portfolio(catastrophe)
        (least_loss, least_lost), (most_loss, most_lost) = sites.extremes
        terms.require_domain(least_loss, most_loss)
        terms.require_bounded(least_lost, sites.means[1], min(most_lost, 1.0))
        count = sites.scenario_count
        if count > MOST_SCENARIOS:
            raise Refusal(
                "model.catastrophe.sites",
                f"These sites give up to {count:.3g} distinct scenarios, past the limit of {MOST_SCENARIOS}; "
                "use at most 18 sites, or let sites share a few round weights and losses.",
            )
        levels = refining_seconds(request, sites)
        seconds = likely_seconds(request, sites, levels) + len(catastrophe.sites) * (1e-4 + 1e-7 * count)
        seconds += 3e-7 * sum(len(site.observations or ()) for site in catastrophe.sites)
        if request.utility.type == "quadratic" and seconds < 0.02:
            terms.quote(next(scenarios.estimates(sites, lambda _: None)).best)
        if any(group.loadings is None for group in sites.groups):  # Its refinement can take long.
            seconds = max(seconds, 2 * _IN_PROCESS_SECONDS)
    if request.surfaces:
        seconds += request.surfaces.points * quote_seconds(request, count)
    if seconds <= _IN_PROCESS_SECONDS:
        return CLOSED_FORM
    work = Work(float(seconds), megabytes=20 + 2e-3 * count)
    work.require_fit("model.catastrophe", "use fewer scenarios or sites, or fewer points on the surfaces.")
    return work

"""Solves a structured-bond request."""

from dataclasses import replace

import numpy as np

from app.products.product import MOST_SECONDS, Progress, Solution, not_converged
from app.products.structured_bond.assess import aversions_of, effort_of, surplus_utility
from app.products.structured_bond.atoms import AtomSums
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.exponential import ExponentialValuer
from app.products.structured_bond.jumps import ClaimRules
from app.products.structured_bond.modes import Meter
from app.products.structured_bond.passage import PassageSolver
from app.products.structured_bond.pricing import Prices, Valuer, refine
from app.products.structured_bond.request import StructuredBondRequest
from app.products.structured_bond.result import (
    RetentionStrategy,
    StructuredBondResult,
    StructuredTranchePrice,
)
from app.products.structured_bond.ripples import ripples_of
from app.products.structured_bond.surfaces import surface_distances, surfaces
from app.products.structured_bond.surplus import SurplusValuer
from app.products.structured_bond.work import Effort

_LEAST_BUDGET = 15.0
_BUDGET_OVER_ESTIMATE = 30.0
_CAUSES = (
    "Either the value changes abruptly near this trigger distance, as it does with fixed claim sizes and "
    "next to no diffusion, or the tolerance is below what round-off allows at these amounts."
)
_SURPLUS_CAUSES = (
    "The usual causes are a tail that makes the price many times the face, a tiny beta, or fixed claim "
    "sizes with next to no diffusion."
)


def solve(request: StructuredBondRequest, progress: Progress) -> Solution[StructuredBondResult]:
    deal = Deal.of(request)
    effort = effort_of(request, deal, request.tolerance)
    pricing = effort.pricing(request.tolerance).seconds
    meter = Meter(progress, pricing + (effort.drawing(request.surfaces).seconds if request.surfaces else 0.0))
    ripples = [each for tilt in {0.0, effort.aversion} for each in ripples_of(deal, tilt)]
    budget = min(max(_LEAST_BUDGET, _BUDGET_OVER_ESTIMATE * pricing), MOST_SECONDS)
    prices = refine(*_solvers(request, effort, meter), ripples, request.tolerance, budget)
    if not request.surfaces:
        return Solution(_result(request, deal, prices, []))
    widest = replace(deal, distance=float(surface_distances(deal, request.surfaces.points)[-1]))
    _, valuer = _solvers(request, effort_of(request, widest, max(request.tolerance, 1e-5)), meter)
    drawn, warnings = surfaces(request, request.surfaces, deal, valuer, prices, meter)
    return Solution(_result(request, deal, prices, warnings), drawn)


def _solvers(request: StructuredBondRequest, effort: Effort, meter: Meter) -> tuple[PassageSolver, Valuer]:
    deal, tilt, utility = effort.deal, effort.aversion, surplus_utility(request)
    solver = PassageSolver(deal, ClaimRules(deal, tilt), AtomSums.of(deal, tilt), meter)
    if utility and effort.domain:
        return solver, SurplusValuer(deal, utility, effort.domain, meter, request.tolerance)
    return solver, ExponentialValuer.of(solver, *aversions_of(request), request.state.surplus)


def _result(
    request: StructuredBondRequest, deal: Deal, prices: Prices, warnings: list[str]
) -> StructuredBondResult:
    faces = deal.payouts.faces
    costs = np.maximum(prices.figures[1], 0.0)
    payout_values = np.clip(prices.figures[0] - costs, 0.0, faces)
    probability = float(np.clip(prices.figures[3, 0] / faces[0], 0.0, 1.0))
    losses = np.clip(prices.figures[2] / faces, 0.0, probability)
    converged = prices.error <= request.tolerance * deal.face
    if not converged:
        cause = _SURPLUS_CAUSES if surplus_utility(request) else _CAUSES
        warnings = [not_converged("prices", prices.error, request.tolerance * deal.face, cause), *warnings]
    tranches = tuple(
        StructuredTranchePrice(
            name=tranche.name,
            price=cost + value,
            price_per_unit=(cost + value) / tranche.units,
            retention_cost=cost,
            payout_value=value,
            expected_loss=loss,
            retention=retention,
        )
        for tranche, cost, value, loss, retention in zip(
            request.contract.tranches, costs, payout_values, losses, prices.retentions, strict=True
        )
    )
    return StructuredBondResult(
        tranches=tranches,
        strategy=RetentionStrategy(xi=prices.retentions[0], pi=tuple(prices.retentions[1:])),
        trigger_probability=probability + 0.0,
        error_estimate=prices.error,
        converged=converged,
        warnings=tuple(warnings),
    )

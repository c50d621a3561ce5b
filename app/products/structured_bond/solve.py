"""Solves a structured-bond request."""

from dataclasses import replace

import numpy as np

from app.products.product import MOST_SECONDS, Progress, Solution
from app.products.structured_bond.assess import aversions_of, nominal_seconds, surplus_domain, surplus_utility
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

_LEAST_BUDGET = 15.0


def solve(request: StructuredBondRequest, progress: Progress) -> Solution[StructuredBondResult]:
    deal = Deal.of(request)
    pricing, drawing = nominal_seconds(request, deal)
    meter = Meter(progress, pricing + drawing)
    solver, valuer = _solvers(request, deal, meter)
    tilts = {0.0, float(aversions_of(request)[1].max(initial=0.0))}
    ripples = [each for tilt in tilts for each in ripples_of(deal, tilt)]
    prices = refine(
        solver, valuer, ripples, request.tolerance, min(max(_LEAST_BUDGET, 6 * pricing), MOST_SECONDS)
    )
    if not request.surfaces:
        return Solution(_result(request, deal, prices, []))
    widest = replace(deal, distance=float(surface_distances(deal, request.surfaces.points)[-1]))
    drawn, warnings = surfaces(
        request, request.surfaces, deal, _solvers(request, widest, meter)[1], prices, meter
    )
    return Solution(_result(request, deal, prices, warnings), drawn)


def _solvers(request: StructuredBondRequest, deal: Deal, meter: Meter) -> tuple[PassageSolver, Valuer]:
    weights, aversions = aversions_of(request)
    tilt = float(aversions.max(initial=0.0))
    solver = PassageSolver(deal, ClaimRules(deal, tilt), AtomSums.of(deal, tilt), meter)
    if not (utility := surplus_utility(request)):
        return solver, ExponentialValuer.of(solver, weights, aversions, request.state.surplus)
    domain = surplus_domain(deal, utility, request.tolerance)
    return solver, SurplusValuer(deal, utility, domain, meter, request.tolerance)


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
        warnings = [
            f"The error is about {prices.error / deal.face:.1g} of the face, above the tolerance. Either the "
            "value changes abruptly near this trigger distance, as it does with fixed claim sizes and next "
            "to no diffusion, or the tolerance is below what round-off allows at these amounts.",
            *warnings,
        ]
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

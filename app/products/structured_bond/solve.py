"""Solves a structured-bond request."""

import numpy as np

from app.products.product import Progress, Solution
from app.products.structured_bond.assess import aversions_of, nominal_seconds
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

_LEAST_BUDGET = 15.0


def solve(request: StructuredBondRequest, progress: Progress) -> Solution[StructuredBondResult]:
    deal = Deal.of(request)
    expected = nominal_seconds(request, deal)
    meter = Meter(progress, expected)
    weights, aversions = aversions_of(request)
    tilt = float(aversions.max())
    solver = PassageSolver(deal, ClaimRules(deal, tilt), AtomSums.of(deal, 1.5 * deal.reach, tilt), meter)
    valuer: Valuer = ExponentialValuer.of(solver, weights, aversions, request.state.surplus)
    prices = refine(solver, valuer, request.tolerance, max(_LEAST_BUDGET, 2 * expected))
    return Solution(_result(request, deal, prices, []))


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

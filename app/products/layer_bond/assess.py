"""Refusals, and the estimate of the work."""

from math import sqrt

import numpy as np

from app.products.layer_bond.hazard import poisson_rate
from app.products.layer_bond.request import (
    MOST_AVERSION,
    ExponentialUtilityLoading,
    LayerAnnualLossModel,
    LayerBondRequest,
    LayerCompoundPoissonModel,
)
from app.products.product import Work
from app.risk.datasets import references
from app.risk.laws import DiscreteLaw
from app.risk.loss_table import EventTable
from app.risk.spec import Refusal

MOST_EVENTS = 1e8


def assess(request: LayerBondRequest) -> Work:
    contract, model = request.contract, request.model
    if isinstance(model, LayerAnnualLossModel) and contract.basis == "occurrence":
        raise Refusal(
            "contract.basis",
            "An annual_loss model has no events for an occurrence trigger; use the aggregate basis, or a "
            "compound_poisson or dataset model.",
        )
    rate = poisson_rate(request) or 0.0
    if rate * contract.years > MOST_EVENTS:
        raise Refusal(
            "model.event_rate" if isinstance(model, LayerCompoundPoissonModel) else "model.id",
            f"The term has more than {MOST_EVENTS:g} events; give the year's total as an annual_loss model.",
        )
    for number, loading in enumerate(request.loadings):
        if (
            isinstance(loading, ExponentialUtilityLoading)
            and loading.aversion(contract.principal) > MOST_AVERSION
        ):
            raise Refusal(
                f"loadings.{number}.risk_aversion",
                f"Risk aversion × holding is above {MOST_AVERSION:g}, where only the worst loss counts; risk "
                "aversion is per unit of money, so give about one over the investor's capital.",
            )
    return _work(request, rate)


def _work(request: LayerBondRequest, rate: float) -> Work:
    rows = betas = 0
    for _, reference in references(request):
        table = reference.table
        rows += table.rates.size if isinstance(table, EventTable) else table.losses.size
        betas += int(np.count_nonzero(table.deviations)) if isinstance(table, EventTable) else 0
    model, contract = request.model, request.contract
    law = model.severity if isinstance(model, LayerCompoundPoissonModel) else None
    atoms = len(law.values) if isinstance(law, DiscreteLaw) else rows - betas
    # A few atoms are summed exactly and very many act as a density; those between need the finest lattices.
    each = 1.0 if rate and 30 < atoms < 20_000 else 0.1 if atoms > 5 else 0.04 if betas else 0.003
    if betas:  # They smooth some of the sums.
        each = min(each, 0.3)
    if law and not rows and rate > 500 and law.distribution.parts:
        # So do many losses a year, where the layer reaches hundreds of deviations past their total.
        mean = law.distribution.mean
        summed = contract.basis == "aggregate" or contract.attachment < mean
        if summed and contract.exhaustion > mean * (rate + 300 * sqrt(rate)):
            each += 1.0
    each = min(
        (each + 2e-4 * sqrt(rate)) * max(1e-6 / request.tolerance, 1.0) ** (1.0 if atoms > 5 else 0.3), 4.0
    )
    sums = (rate > 0) + 2 * (contract.years > 1) + (rate > 0 and request.surfaces is not None)
    quoting = 1 + 0.2 * len(request.loadings) + 4 * (request.market is not None)
    return Work(
        seconds=each * (sums + 0.1 * quoting) + 1e-3 * quoting + 1.2e-5 * betas + 1e-7 * rows * quoting,
        megabytes=min(300 * each, 700.0) + 2.5e-4 * rows,
    )

"""The order of convergence, and the honesty of the error estimate."""

from dataclasses import replace

import numpy as np
import pytest

from app.products.structured_bond.exponential import ExponentialValuer
from app.products.structured_bond.generator import Measure, Recoveries
from app.products.structured_bond.modes import ORDER, Resolution
from app.products.structured_bond.pricing import quote, refine
from app.products.structured_bond.retention import Retention
from app.risk.spec import Refusal
from tests.structured_bond.deals import deal, exponential, exponentials, law, priced, prices, random_deal
from tests.structured_bond.references import faces
from tests.structured_bond.utilities import two_dimensional

UTILITIES = {"exponential": exponential(0.5), "two exponentials": exponentials((1, 0.15), (0.3, 0.8))}


def orders(errors):
    """From errors at bandwidths that grow by √2."""
    return 2 * np.log2(np.abs(np.divide(errors[:-1], errors[1:])))


def test_the_solver_converges_to_the_reflection_formula_at_order_8():
    request = deal(maturity=9, claims=(0.3, 0.275), index=(0.15, 0.225), distance=1.4)
    solver, _ = two_dimensional(request, 1e-4)
    grid, recoveries = (np.array([9.0]), np.array([1.4])), Recoveries(solver.deal.payouts, 0.0)
    survivals = [
        solver.solve(Measure(0.15, 0.0), recoveries, Resolution(n, 1e-12), *grid)[0].item() for n in (3, 4, 5)
    ]
    errors = np.real(survivals) - (1 - priced(request).trigger_probability)
    assert orders(errors) == pytest.approx(ORDER, abs=0.5)


@pytest.mark.parametrize("utility", UTILITIES)
def test_two_dimensional_prices_converge_at_order_8(utility):
    """Every axis is refined at once. Correlation 1 makes the diffusion degenerate."""
    book = {"claims": (0.3, 0.275), "index": (0, 0.225), "jumps": (0.05, law("uniform", low=0, high=3))}
    request = deal(**book, utility=UTILITIES[utility], distance=1, tolerance=1e-10)
    exact = priced(request)
    solver, valuer = two_dimensional(request, 1e-7)
    retentions = [Retention(each.retention, 0.0, 1e-3) for each in exact.tranches]
    errors = []
    for step in range(3):
        finer = replace(valuer, domain=replace(valuer.domain, bandwidth=10 * 2 ** (step / 2)))
        figures = quote(solver, finer, Resolution(step + 3, 1e-9), retentions, search=False).figures
        errors.append(np.abs(figures[0] - prices(exact)).max())
    assert orders(errors) == pytest.approx(ORDER, abs=0.5)


@pytest.mark.parametrize("utility", UTILITIES)
def test_expected_utility_converges_at_order_8_in_the_surplus(utility):
    request = deal(jumps=(0.4, law("uniform", low=0, high=0.5)), utility=UTILITIES[utility])
    solver, valuer = two_dimensional(request, 1e-9)
    weights, aversions = valuer.utility.weights, valuer.utility.aversions
    grid, resolution = (np.array([3.0]), np.array([1.5])), Resolution(3, 1e-12)

    def expected_utility(valuer):
        return valuer.expected_utility(
            valuer.outlook(0.7, (2,), resolution, grid).scores(2, np.zeros(1))
        ).item()

    exact = expected_utility(ExponentialValuer.of(solver, weights, aversions, 0.0))
    domains = [replace(valuer.domain, bandwidth=aversions.max() * 10 * 2 ** (n / 2)) for n in range(3)]
    errors = [expected_utility(replace(valuer, domain=domain)) - exact for domain in domains]
    assert orders(errors) == pytest.approx(ORDER, abs=0.5)


@pytest.mark.parametrize(
    "changes",
    [
        {"correlation": -1, "share": 0.3},
        {"correlation": 0.4, "share": 1},
        {"claims": (0.3, 0), "index": (0.6, 0), "jumps": (0.4, law("exponential", mean=0.3))},
        {"claims": (0.3, 0), "index": (0.2, 0), "jumps": (0.5, law("constant", value=0.6))},
        {"claims": (0.3, 0.3), "index": (0.3, 0.3), "jumps": (0.5, law("constant", value=0.5))},
        {"jumps": None},
    ],
    ids=["opposed", "all jumps shared", "no diffusion", "steps", "steps without drift", "no jumps"],
)
def test_the_two_dimensional_error_is_within_its_estimate(changes):
    request = deal(
        **{"jumps": (0.4, law("constant", value=0.9)), **changes},
        utility=UTILITIES["two exponentials"],
        surplus=1,
    )
    exact = priced(request)
    found = refine(*two_dimensional(request, 1e-4), [], 1e-4, 10.0)
    assert np.abs(found.figures[0] - prices(exact)).max() <= found.error <= 2e-4
    assert found.retentions == pytest.approx([each.retention for each in exact.tranches], abs=1e-3)


def test_over_random_deals_the_error_is_within_the_estimate():
    checked = 0
    for seed in range(24):
        request = random_deal(np.random.default_rng(seed), 0.5)
        try:
            usual, fine = priced({**request, "tolerance": 1e-4}), priced({**request, "tolerance": 1e-7})
        except Refusal:
            continue
        assert usual.converged
        assert (
            np.abs(prices(usual) - prices(fine)).max() <= usual.error_estimate + 1e-12 * faces(request).sum()
        )
        checked += 1
    assert checked > 20

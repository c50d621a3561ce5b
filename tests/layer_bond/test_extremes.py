"""Extreme but valid requests end in finite figures within their bounds, or in a refusal."""

import numpy as np
import pytest

from app.risk.spec import Refusal
from tests.layer_bond.exact import claimed_error, solve

pytestmark = pytest.mark.filterwarnings("error")


def random_law(random, scale, nested=False):
    def shape():
        return 10 ** random.uniform(-2, 3)

    count = int(random.integers(1, 6))
    laws = [
        {"type": "constant", "value": scale},
        {"type": "exponential", "mean": scale},
        {"type": "gamma", "shape": shape(), "scale": scale},
        {"type": "lognormal", "mu": np.log(scale), "sigma": 10 ** random.uniform(-3, 1)},
        {"type": "weibull", "shape": shape(), "scale": scale},
        {"type": "pareto", "alpha": shape(), "minimum": scale},
        {"type": "lomax", "alpha": shape(), "scale": scale},
        {"type": "burr", "alpha": shape(), "gamma": shape(), "scale": scale},
        {"type": "generalized_pareto", "shape": random.uniform(-1, 2), "scale": scale, "location": scale / 2},
        {"type": "uniform", "low": scale * random.choice([0, 0.9]), "high": scale},
        {
            "type": "discrete",
            "values": list(scale * np.arange(count, 0, -1)),
            "probabilities": [1 / count] * count,
        },
    ]
    law = laws[random.integers(len(laws))]
    if not nested and random.random() < 0.2:
        other = random_law(random, scale * random.choice([0.1, 1, 30]), nested=True)
        law = {"type": "mixture", "components": [{"weight": 0.7, "law": law}, {"weight": 0.3, "law": other}]}
    return law | ({"cap": scale * random.choice([0.5, 2, 40])} if random.random() < 0.25 else {})


def random_request(seed):
    random = np.random.default_rng(seed)
    scale, rate = 10 ** random.uniform(-6, 12), random.choice([0, 1e-9, 1e-3, 0.3, 2, 30, 500])
    law = random_law(random, scale)
    attachment = scale * random.choice([0, 1e-7, 0.5, 2, 10, 1e4, max(rate, 1)])
    principal = max(attachment, scale) * random.choice([1e-6, 0.1, 1, 3, 1e5])
    by_events = random.random() < 0.8
    return {
        "model": {"type": "compound_poisson", "event_rate": rate, "severity": law}
        if by_events
        else {"type": "annual_loss", "loss": law},
        "attachment": attachment,
        "exhaustion": attachment + principal,
        "basis": "occurrence" if random.random() < (0.5 if by_events else 0.05) else "aggregate",
        "years": int(random.choice([1, 1, 3, 40])),
        "loadings": [
            {"type": "wang", "shift": random.uniform(0, 2)},
            {"type": "proportional_hazard", "exponent": random.uniform(0.2, 1)},
            {"type": "exponential_utility", "risk_aversion": 10 ** random.uniform(-8, 2) / principal},
        ],
        "market": {"spread": 0.05} if random.random() < 0.15 else None,
        "surfaces": {"points": 21} if random.random() < 0.15 else None,
    }


def check_bounds(solution, years):
    result = solution.result
    slack = 2 * claimed_error(result) + 1e-12
    for period in (result.annual, result.term):
        assert (
            0 <= period.exhaustion_probability <= period.expected_loss <= period.attachment_probability <= 1
        )
        assert all(0 <= each.value_at_risk <= each.expected_shortfall <= 1 for each in period.levels)
    annual, term = result.annual, result.term
    assert annual.expected_loss - slack <= term.expected_loss <= years * (annual.expected_loss + slack)
    assert term.attachment_probability == pytest.approx(
        1 - (1 - annual.attachment_probability) ** years, abs=slack
    )
    assert term.exhaustion_probability >= 1 - (1 - annual.exhaustion_probability) ** years - slack
    assert all(annual.expected_loss - slack <= quote.spread <= 1 for quote in result.quotes)
    assert result.converged or result.warnings
    for surface in solution.surfaces:
        assert (np.diff(surface.values) <= 1e-15).all()
        assert 0 <= surface.values[-1] <= surface.values[0] <= 1


@pytest.mark.parametrize("seed", range(60))
def test_figures_keep_their_bounds(seed):
    request = random_request(seed)
    try:
        solution = solve(**request, tolerance=1e-4)
    except Refusal as refusal:
        assert (refusal.field, request["model"]["type"]) == ("contract.basis", "annual_loss")
    else:
        check_bounds(solution, request["years"])

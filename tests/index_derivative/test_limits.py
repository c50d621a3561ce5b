import numpy as np
import pytest

from app.products.index_derivative import PRODUCT
from app.risk.spec import Refusal
from tests.index_derivative.requests import CLUSTERED, SINGLE, digital, random_request, request, solved, table

HEAVY_COUNT = {"type": "negative_binomial", "mean": 40, "size": 1}


@pytest.mark.parametrize(
    ("data", "field", "cause"),
    [
        (
            request({**CLUSTERED, "claims_per_catastrophe": HEAVY_COUNT}),
            "model.claims_per_catastrophe",
            "2.1",
        ),
        (
            request({**SINGLE, "claim_size": {"type": "lognormal", "mu": 9, "sigma": 1}}),
            "model.claim_size",
            "cap",
        ),
        (request(SINGLE, aversion=2e-4), "model.claim_size", "below 0.0002"),
        (request(aversion=1e-4), "model.claims_per_catastrophe", "too large"),
        (request({**SINGLE, "catastrophe_rate": 1}), "model.claims_per_catastrophe", "number of claims"),
        (request({"claim_size": SINGLE["claim_size"]}), "model.claim_rate", "events a year"),
        (request({**SINGLE, "demand": table([0, 0.5], [1, 0.6])}), "model.demand.points.1", "rises"),
        (request(payoff={"type": "call", "strike": 1}), "contract.payoff.type", "call_spread"),
        (request(units=1000), "contract.units", "divide"),
        (request(time=2), "state.time", "past"),
        (request(time=1, surfaces={}), "surfaces", "earlier"),
        (request({**SINGLE, "claim_rate": 1e7}, digital(5e11), units=1e7), "tolerance", "limit"),
    ],
)
def test_refusals_name_the_field_and_the_cause(data, field, cause):
    with pytest.raises(Refusal) as refusal:
        PRODUCT.admit(PRODUCT.parse(data))
    assert refusal.value.field == field
    assert cause in refusal.value.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_valid_request_gives_prices_within_bounds_or_a_refusal(seed):
    data = {**random_request(seed, most_events=40, most_range=10), "tolerance": 1e-4}
    if seed % 4 == 0:
        data |= {"surfaces": {"points": 9, "times": 3}, "risk": {"levels": [0.9], "tolerance": 0.1}}
    try:
        result, _ = solved(data)
    except Refusal as refusal:
        assert "assumption 2.1" in refusal.message
        return
    contract = PRODUCT.parse(data).contract
    largest = contract.units * contract.payoff.shape.largest
    assert max(abs(result.bid), abs(result.ask), abs(result.expected_payoff)) <= largest * (1 + 1e-12)
    assert 0 <= result.strategy.xi <= 1
    assert result.converged
    assert result.error_estimate <= 1e-4 * largest


def test_progress_rises_steadily_and_can_cancel():
    fractions = []
    PRODUCT.price(request(surfaces={"times": 3}, risk={"tolerance": 0.05}, tolerance=1e-4), fractions.append)
    assert np.diff(fractions).min() >= -1e-12
    assert fractions[0] < 0.1 and 0.5 < fractions[-1] <= 1

    def cancel(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        PRODUCT.price(request(), cancel)

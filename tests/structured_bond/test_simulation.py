"""At the quoted prices, simulated expected utility is the same with a tranche as without it."""

import numpy as np
import pytest

from tests.structured_bond.deals import JUNIOR, SENIOR, deal, law, priced, prices, sahara
from tests.structured_bond.references import faces, simulate

PATHS = 400_000


def utility_of(request):
    utility = request["utility"]
    if utility["type"] == "exponential":
        return lambda surplus: -np.exp(-utility["risk_aversion"] * surplus)
    alpha, beta = utility["alpha"], utility["beta"]

    def closed_form(surplus):
        excess = surplus - utility["threshold"]
        root = np.hypot(beta, excess)
        return (excess + root) ** -alpha * (excess + alpha * root) / (1 - alpha**2)

    return closed_form


DEALS = {
    "exponential": deal(
        jumps=(0.6, law("weibull", shape=0.7, scale=0.5, cap=2)),
        correlation=-0.5,
        share=0.3,
        time=0.5,
        tranches=(
            SENIOR,
            JUNIOR,
            {"name": "fixed", "units": 0.5, "recovery": {"at_trigger": 0.6, "slope": 0}},
        ),
    ),
    "dominated by convection": deal(
        claims=(0.3, 0.2), index=(0.1, 0.19), jumps=(0.3, law("constant", value=0.5)), distance=1.11
    ),
    "sahara with a heavy tail": deal(
        jumps=(0.5, law("lomax", alpha=4, scale=1.5)),
        utility=sahara(0.6, 1.5, 1),
        surplus=0.5,
        correlation=0.5,
    ),
}


@pytest.mark.parametrize("name", DEALS)
def test_the_reinsurer_is_indifferent(name):
    request = DEALS[name]
    result, utility = priced(request), utility_of(request)
    profit, payouts, triggered = simulate(request, PATHS, seed=7)

    def assert_zero_mean(samples):
        assert abs(samples.mean()) < 4 * samples.std() / np.sqrt(PATHS)

    assert_zero_mean(triggered - result.trigger_probability)
    held = request["state"]["surplus"]
    for tranche, price, payout, face in zip(
        result.tranches, prices(result), payouts, faces(request), strict=True
    ):
        without = utility(held + tranche.retention * profit)
        assert_zero_mean(1 - payout / face - tranche.expected_loss)
        assert_zero_mean(utility(held + price - payout + profit) - without)
        if tranche.retention < 1:
            assert_zero_mean(utility(held + tranche.retention_cost + profit) - without)
            above, below = (utility(held + (tranche.retention + step) * profit) for step in (1e-4, -1e-4))
            assert_zero_mean(above - below)
        held = held + price - payout

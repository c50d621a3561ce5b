import numpy as np
import pytest
from scipy import stats

from tests.index_derivative.references import simulate
from tests.index_derivative.requests import digital, discrete, request, solved, spread, table

MODEL = {
    "claim_rate": 4,
    "catastrophe_rate": 0.5,
    "claims_per_catastrophe": {"type": "negative_binomial", "mean": 4, "size": 3, "shift": 2},
    "claim_size": {"type": "lognormal", "mu": 0, "sigma": 0.6, "cap": 3},
}


@pytest.mark.parametrize(
    ("changes", "payoff", "units"),
    [
        ({}, spread(6, 16), 1),
        ({"demand": table([0, 1], [0.5, 0.8], [0.6, 0.35], [1.6, 0.25], [1.7, 0])}, digital(9), 6),
    ],
)
def test_a_simulation_of_the_policy_reproduces_the_bid_and_the_risk(changes, payoff, units):
    data = request(
        {**MODEL, **changes}, payoff, units=units, aversion=0.08, index=1, time=0.1, tolerance=1e-4
    )
    result, surfaces = solved(
        {**data, "risk": {"levels": [0.95], "tolerance": 0.012}, "surfaces": {"points": 801, "times": 61}}
    )
    paths = 60_000
    profits, residuals = simulate(data, result, surfaces["xi"], paths, seed=7)

    # At the bid the buyer is indifferent: the profit is worth just what the book was worth without it.
    disutilities = np.exp(-0.08 * (profits - result.book_value))
    assert disutilities.mean() == pytest.approx(1, abs=4 * disutilities.std() / np.sqrt(paths))

    widening = 4 * np.sqrt(1 + result.risk.paths / paths)
    for law, outcomes in ((result.risk.profit, profits), (result.risk.residual, residuals)):
        worst, (tail,) = np.sort(outcomes)[: paths // 20], law.levels
        assert law.mean == pytest.approx(outcomes.mean(), abs=widening * law.mean_standard_error)
        assert law.std == pytest.approx(outcomes.std(), abs=widening * law.std_standard_error)
        # On an atom a quantile has no sampling error, and shows only where each grid puts a jump of ξ*.
        doubt = widening * tail.value_at_risk_standard_error or 0.005 * law.std
        assert tail.value_at_risk == pytest.approx(-worst[-1], abs=doubt)
        assert tail.expected_shortfall == pytest.approx(
            -worst.mean(), abs=widening * tail.expected_shortfall_standard_error
        )


def test_the_papers_example_against_two_million_years_simulated_separately():
    result, surfaces = solved(request(risk={}))
    expected = {
        "profit": (2018065, 625930, -921362, -814884),
        "residual": (-297978, 1178519, 1309619, 1390814),
    }
    for name, figures in expected.items():
        law, density = getattr(result.risk, name), surfaces[f"{name}_density"]
        found = (law.mean, law.std, law.levels[0].value_at_risk, law.levels[0].expected_shortfall)
        assert found[:2] == pytest.approx(figures[:2], abs=0.005 * law.std)
        assert found[2:] == pytest.approx(figures[2:], abs=3 * 0.005 * law.std)
        assert 3 * law.mean_standard_error <= 0.005 * law.std
        amounts = density.axes[0].values
        assert density.values.sum() * (amounts[1] - amounts[0]) == pytest.approx(1, abs=1e-3)
        assert np.average(amounts, weights=density.values) == pytest.approx(law.mean, abs=0.01 * law.std)


def test_a_settled_contract_leaves_a_thinned_poisson_book_and_no_residual():
    model = {"claim_rate": 20, "claim_size": discrete([1], [1])}
    result, _ = solved(request(model, spread(1, 2), aversion=0.1, index=5, risk={"levels": [0.9]}))
    profit, residual, share = result.risk.profit, result.risk.residual, result.strategy.xi
    premium = 20 * share * (1 + result.strategy.loading)
    assert profit.levels[0].value_at_risk == pytest.approx(stats.poisson.ppf(0.9, 20 * share) - premium)
    assert profit.std == pytest.approx(np.sqrt(20 * share), abs=4 * profit.std_standard_error)
    assert (residual.mean, residual.std, residual.levels[0].expected_shortfall) == (0, 0, 0)


def test_the_seed_alone_decides_the_paths():
    first, again, other = (
        solved(
            request(
                MODEL,
                spread(6, 16),
                aversion=0.08,
                index=1,
                risk={"tolerance": 0.05, "seed": seed},
                tolerance=1e-3,
            )
        )[0]
        for seed in (1, 1, 2)
    )
    assert first == again
    assert first.risk.profit.mean != other.risk.profit.mean

from dataclasses import replace
from itertools import islice, product

import numpy as np
import pytest
from scipy import stats

from app.products.otc_bond import PRODUCT
from app.products.otc_bond.portfolio import Portfolio, portfolio
from app.products.otc_bond.scenarios import estimates
from app.risk.spec import Refusal
from tests.otc_bond.requests import exponential, listed, power, price, request, weather


def sites_of(catastrophe):
    return portfolio(PRODUCT.parse(request(catastrophe, power(3))).model.catastrophe)


def at_level(sites, level):
    return next(islice(estimates(sites, lambda _: None), level, None)).best


def one_factor(loadings):
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return matrix


@pytest.mark.parametrize("pairs", [(0.5, 0.4, 0.3), (0.9, 0.7, 0.4), (-0.4, -0.3, -0.2), (0.5, 0, 0.5)])
def test_three_sites_at_their_medians_follow_the_arcsine_law(pairs):
    a, b, c = pairs
    result = price(weather([0, 0, 0], [[1, a, b], [a, 1, c], [b, c, 1]]), power(3), 0.56, tolerance=1e-11)
    exact = 7 / 8 - np.arcsin(pairs).sum() / (4 * np.pi)
    assert abs(result.trigger_probability - exact) <= result.trigger_probability_error < 1e-10


@pytest.mark.parametrize("correlation", [-1, -0.999999, -0.5, 0.3, 0.99, 0.9999999, 1])
def test_two_sites_agree_with_scipy(correlation):
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], allow_singular=True)
    result = price(weather([-1.5, -1.501], correlation), power(3), 0.13)
    assert result.trigger_probability == pytest.approx(1 - law.cdf([1.5, 1.501]), abs=1e-12)


def test_sites_that_cannot_trigger_together_do_not_bind_the_wealth():
    chance = stats.norm.cdf(-2)
    sites = price(weather([-2, -2], -1, losses=[4000, 4000]), power(3))
    same = price(listed([(1 - 2 * chance, 0, 1), (2 * chance, 2000, 0.5)]), power(3))
    assert (sites.scenario_count, sites.bid) == (2, pytest.approx(same.bid, rel=1e-10))


def test_many_equal_sites_give_the_binomial_law_and_its_mixture():
    independent = at_level(sites_of(weather([-2] * 100)), 0)
    assert independent.log_probabilities == pytest.approx(
        stats.binom.logpmf(range(101), 100, stats.norm.cdf(-2))
    )
    # At the median with correlation 1/2, every number of triggers is equally likely.
    correlated = at_level(sites_of(weather([0] * 60, 0.5)), 1)
    assert np.exp(correlated.log_probabilities) == pytest.approx(np.full(61, 1 / 61), rel=1e-11)


def test_the_general_rule_keeps_relative_accuracy_in_remote_patterns():
    matrix = one_factor([0.9, 0.7, -0.6, 0.5])
    sites = sites_of(
        weather([-6, -5, -4, -3], matrix.tolist(), [0.1, 0.2, 0.25, 0.45], [900, 1000, 1300, 700])
    )
    general = Portfolio((replace(sites.groups[0], loadings=None, factor=np.linalg.cholesky(matrix)),))
    exact = at_level(sites, 2).log_probabilities
    assert exact.min() < -60
    assert at_level(general, 5).log_probabilities == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(("count", "tolerance"), [(4, 1e-8), (5, 1e-6), (7, 3e-5)])
def test_the_error_of_a_general_matrix_covers_the_true_one(count, tolerance):
    """A nudge of 1e-12 hides the one-factor structure, whose own rule gives the exact figure."""
    matrix, limits = one_factor(np.linspace(0.5, 0.85, count)), np.linspace(-2.2, -1.4, count).tolist()
    exact = price(weather(limits, matrix.tolist()), power(3), tolerance=1e-11)
    matrix[1, 3] = matrix[3, 1] = matrix[1, 3] + 1e-12
    data = request(weather(limits, matrix.tolist()), power(3), tolerance=tolerance)
    fractions = []
    result = PRODUCT.price(data, fractions.append).result
    assert result.converged
    assert 0 < max(abs(result.bid - exact.bid), abs(result.ask - exact.ask)) <= result.error_estimate
    assert abs(result.trigger_probability - exact.trigger_probability) <= result.trigger_probability_error
    assert fractions == sorted(fractions)
    assert PRODUCT.price(data).result == result


def test_independent_regions_agree_with_a_simulation():
    matrix = np.eye(6)
    matrix[:3, :3] = [[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]]
    matrix[3, 5] = matrix[5, 3] = 0.8
    limits, weights = [-1, -1.5, -0.5, -1.2, -2, -0.8], [0.1, 0.25, 0.15, 0.2, 0.13, 0.17]
    losses = [900, 1500, 400, 1200, 1900, 700]
    found = at_level(sites_of(weather(limits, matrix.tolist(), weights, losses)), 2)
    hits = np.random.default_rng(1).multivariate_normal(np.zeros(6), matrix, 400_000) < limits
    simulated, lost = hits @ np.multiply(weights, losses), hits @ weights
    for loss, part in product((0.5, 200.5, 500.5), (0.055, 0.305, 0.555)):
        chance = np.exp(found.log_probabilities) @ ((found.losses > loss) & (found.principal_lost > part))
        assert np.mean((simulated > loss) & (lost > part)) == pytest.approx(
            chance, abs=4 * (chance / 4e5) ** 0.5
        )


def test_the_count_of_scenarios_is_a_bound():
    sites = sites_of(weather([-2] * 30, None, [0.01, 0.03, 0.06] * 10, [1000, 1500] * 15))
    assert at_level(sites, 0).losses.size <= sites.scenario_count < 4000


def test_a_probability_that_underflows_and_still_matters_is_reported():
    result = price(weather([-40]), exponential(1.0))
    assert not result.converged
    assert result.error_estimate > 100


def observed(*series, correlation=None):
    sites = [
        {
            "name": "farm",
            "observations": each.tolist(),
            "threshold": -2,
            "loss": 1000,
            "weight": 1 / len(series),
        }
        for each in series
    ]
    return {"type": "weather", "sites": sites, "correlation": correlation}


def test_the_fit_agrees_with_scipy():
    sample = np.random.default_rng(2).normal(1, 2, 64)
    site = price(observed(sample), power(3)).sites[0]
    assert (site.mean, site.std) == pytest.approx(stats.norm.fit(sample))
    counts, _ = np.histogram(sample, stats.norm.ppf(np.arange(9) / 8, site.mean, site.std))
    assert (site.fit.chi_squared, site.fit.chi_squared_p_value) == pytest.approx(
        stats.chisquare(counts, ddof=2)
    )
    assert site.fit.degrees_of_freedom == 5  # As in the paper, which has 64 years.
    simulated = stats.goodness_of_fit(stats.norm, sample, rng=1, n_mc_samples=3999)
    assert site.fit.anderson_darling == pytest.approx(simulated.statistic)
    assert site.fit.anderson_darling_p_value == pytest.approx(simulated.pvalue, abs=0.04)


def test_a_bad_fit_is_warned_of():
    result = price(observed(np.random.default_rng(3).exponential(2, 100)), power(3))
    assert any("rejected" in warning for warning in result.warnings)


def test_correlation_can_be_estimated():
    series = np.random.default_rng(4).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 50).T
    given = price(observed(*series, correlation=float(stats.pearsonr(*series).statistic)), power(3), 0.075)
    assert price(observed(*series, correlation="observed"), power(3), 0.075).bid == pytest.approx(given.bid)


@pytest.mark.parametrize(
    ("catastrophe", "words"),
    [
        (weather([-2] * 3, -0.9), "positive definite"),
        (weather([-2] * 2, [[1, 0.5], [0.4, 1]]), "symmetric"),
        (weather([-2] * 3, [[1, 0.5], [0.5, 1]]), "3 rows"),
        (weather([-2] * 2, "observed"), "same periods"),
        (weather([-2] * 2, None, [0.7, 0.7]), "weights add up"),
        (weather([-2] * 20, -0.01), "ties 20 sites"),
        (weather([-2] * 30, None, None, [1000 + n**0.5 for n in range(30)]), "distinct scenarios"),
        (observed(np.ones(5)), "all equal"),
    ],
)
def test_bad_portfolios_are_refused(catastrophe, words):
    with pytest.raises(Refusal, match=words):
        PRODUCT.admit(PRODUCT.parse(request(catastrophe, power(3))))

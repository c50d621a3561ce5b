"""Spreads against published figures and quadrature, and implied loadings against the spreads."""

import numpy as np
import pytest
from scipy import integrate, special

from tests.layer_bond.exact import annual_loss, claimed_error, gamma_sum_above, poisson, poisson_masses, price

pytestmark = pytest.mark.filterwarnings("error")


def wang(shift, degrees=None):
    return {"type": "wang", "shift": shift, "degrees_of_freedom": degrees}


def hazard(exponent):
    return {"type": "proportional_hazard", "exponent": exponent}


def utility(risk_aversion, holding=None):
    return {"type": "exponential_utility", "risk_aversion": risk_aversion, "holding": holding}


def spreads(result):
    return [quote.spread for quote in result.quotes]


@pytest.mark.parametrize(
    ("attachment", "published", "within"),
    [(50_000, [0.01314, 0.0182, 0.0169], 2e-5), (500_000, [0.000856, 0.001456, 0.001196], 2e-6)],
)
def test_wang_2000_table_1(attachment, published, within):
    model = annual_loss("lomax", alpha=1.2, scale=2000)
    result = price(model, attachment, 2 * attachment, loadings=[hazard(0.9245), wang(0.1)])
    assert [result.annual.expected_loss, *spreads(result)] == pytest.approx(published, abs=within)


@pytest.mark.parametrize(("rate", "attachment", "exhaustion"), [(1.5, 6, 14), (0.5, 40, 160), (80, 170, 230)])
def test_distortions_of_near_and_remote_layers(rate, attachment, exhaustion):
    loadings = [wang(0.4), wang(0.4, 3), hazard(0.1)]
    distortions = [
        lambda p: special.ndtr(special.ndtri(p) + 0.4),
        lambda p: special.stdtr(3, special.ndtri(p) + 0.4),
        lambda p: p**0.1,
    ]
    result = price(poisson(rate, "gamma", shape=2, scale=1), attachment, exhaustion, loadings=loadings)
    nodes, weights = special.roots_sh_legendre(100)
    above = gamma_sum_above(rate, 2, 1, attachment + (exhaustion - attachment) * nodes)
    assert result.converged
    assert spreads(result) == pytest.approx(
        [weights @ g(above) for g in distortions], abs=claimed_error(result)
    )


def test_wang_moves_a_lognormal_by_its_shift():
    quoted = price(annual_loss("lognormal", mu=0, sigma=1.3), 5, 20, loadings=[wang(0.5)]).quotes[0]
    moved = price(annual_loss("lognormal", mu=0.65, sigma=1.3), 5, 20).annual
    assert quoted.spread == pytest.approx(moved.expected_loss, abs=1e-10)


@pytest.mark.parametrize("aversion", [1e-12, 2, 60, 5000])
def test_indifference_spread_of_a_counted_loss(aversion):
    result = price(poisson(0.2, "constant", value=1), 1, 21, loadings=[utility(aversion / 4, 4)])
    counts, masses = poisson_masses(0.2)
    losses = np.clip((counts - 1) / 20, 0, 1)
    exact = special.logsumexp(aversion * losses, b=masses) / aversion if aversion > 1 else masses @ losses
    assert result.converged
    assert spreads(result) == pytest.approx([exact], abs=claimed_error(result) + 1e-12)


def test_the_investor_is_indifferent_at_the_spread():
    [spread] = spreads(price(annual_loss("exponential", mean=1), 2, 4, loadings=[utility(1.5)]))

    def disutility(loss):
        return np.exp(-1.5 * (2 * spread - np.clip(loss - 2, 0, 2)) - loss)

    assert integrate.quad(disutility, 0, 60, points=[2, 4])[0] == pytest.approx(1, abs=1e-9)


def test_implied_loadings_give_back_the_market_spread():
    layer = poisson(1.7, "lognormal", mu=0, sigma=1.5), 30, 45
    implied = price(*layer, market={"spread": 0.06, "degrees_of_freedom": 6, "holding": 2}).implied
    loadings = [
        {"type": "multiple", "multiple": implied.multiple},
        wang(implied.wang_shift),
        wang(implied.two_factor_wang_shift, 6),
        hazard(implied.proportional_hazard_exponent),
        utility(implied.risk_aversion, 2),
    ]
    result = price(*layer, loadings=loadings)
    assert spreads(result) == pytest.approx([0.06] * 5, abs=1e-6)
    assert [quote.multiple for quote in result.quotes] == pytest.approx([implied.multiple] * 5, rel=1e-5)


def test_no_risk_aversion_gives_a_spread_below_the_expected_loss():
    result = price(annual_loss("exponential", mean=1), 1, 2, market={"spread": 0.1})
    assert (result.implied.risk_aversion, result.implied.wang_shift < 0) == (None, True)
    assert "risk_aversion" in result.warnings[0]


def test_a_layer_out_of_reach_has_no_spread_and_no_multiple():
    result = price(annual_loss("uniform", low=0, high=1), 1, 2, loadings=[wang(1, 3), utility(1)])
    assert [(quote.spread, quote.multiple) for quote in result.quotes] == [(0, None)] * 2
    assert (result.converged, result.annual.conditional_loss) == (True, None)

"""Every payout rule with every hazard, against a sum over every path."""

from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from app.products.coupon_bond import PRODUCT
from tests.coupon_bond.bonds import CIR, VASICEK, bond, by_every_path, constant, flat, priced, wind_up

LEVELS = [[0.04], [0.07, 0.02], [0.11, 0.05, -0.01], [0.15, 0.08, 0.03, -0.02], [0.2, 0.1, 0.05, 0.01, -0.03]]
TREE = {"type": "tree", "rates": LEVELS, "up_probability": 0.4}
RULES = [
    wind_up(0.3),
    {"type": "lose_coupon", "recovery": 0.25},
    {"type": "stop_coupons", "recovery": 0.5},
    {"type": "defer_principal", "until_period": 5, "recovery": 0.1},
]
BY_NODE = {"type": "by_node", "probabilities": [[0.1], [0.3, 0.05], [0.5, 0.2, 0.0]]}
HAZARDS = [
    constant(0.1),
    {"type": "by_period", "probabilities": [0.2, 0.0, 0.35]},
    {"type": "markov", "first": 0.1, "after_calm": 0.2, "after_catastrophe": 0.6},
    {"type": "graded", "severities": [{"probability": 0.1, "recovery": 0.8}, {"probability": 0.05}]},
    BY_NODE,
]
CONVERSION = {"shares": 2, "share_price": 42, "volatility": 0.3}
each_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["type"])
each_hazard = pytest.mark.parametrize("hazard", HAZARDS, ids=lambda hazard: hazard["type"])


@each_rule
@each_hazard
@pytest.mark.parametrize("coupon", [{"coupon_rate": 0.09}, {"floating_spread": 0.03}], ids=str)
@pytest.mark.parametrize("conversion", [{}, {"conversion": CONVERSION}], ids=["plain", "convertible"])
def test_each_payment_is_that_of_every_path(rule, hazard, coupon, conversion):
    request = bond(3, rule, hazard, TREE, period_length=0.5, **coupon, **conversion)
    result = priced(request)
    exact = by_every_path(request, result.discount_factors[2])
    assert abs(Fraction(result.price) - sum(exact)) <= result.error_estimate < 1e-10
    assert np.multiply(result.expected_cash_flows, result.discount_factors) == approx(exact, abs=1e-12)
    assert result.later_prices[0].prices == approx([result.price - result.conversion_value], abs=1e-12)

    for par in ({"coupon_rate": result.par_coupon}, {"floating_spread": result.par_spread}):
        at_par = bond(3, rule, hazard, TREE, period_length=0.5, **par, **conversion)
        assert float(sum(by_every_path(at_par, result.discount_factors[2]))) == approx(100, abs=1e-11)


@each_rule
def test_a_tree_that_does_not_recombine(rule):
    generator = np.random.default_rng(1)
    levels = [generator.uniform(0, 0.2, 2**level).tolist() for level in range(5)]
    request = bond(4, rule, {**BY_NODE, "probabilities": levels[:4]}, {**TREE, "rates": levels})
    result = priced(request)
    assert (result.price, *result.later_prices[0].prices) == approx([sum(by_every_path(request))] * 2)


@each_rule
@each_hazard
@pytest.mark.parametrize("node", [0, 1])
def test_a_later_price_is_that_of_the_bond_issued_at_that_node(rule, hazard, node):
    def from_node(levels):
        return [level[node : node + size] for size, level in enumerate(levels[1:], 1)]

    later = priced(bond(3, rule, hazard, TREE, floating_spread=0.02)).later_prices[1]
    rule, hazard = deepcopy(rule), deepcopy(hazard)
    if "until_period" in rule:
        rule["until_period"] -= 1
    if hazard["type"] == "markov":
        hazard["first"] = hazard["after_calm"]
    if chances := hazard.get("probabilities"):
        hazard["probabilities"] = from_node(chances) if hazard["type"] == "by_node" else chances[1:]
    rest = bond(2, rule, hazard, {**TREE, "rates": from_node(LEVELS)}, floating_spread=0.02)
    assert later.prices[node] == approx(float(sum(by_every_path(rest))), abs=1e-12)
    assert later.rates[node] == LEVELS[1][node]


@each_rule
@pytest.mark.parametrize("hazard", HAZARDS[:4], ids=lambda hazard: hazard["type"])
def test_later_prices_on_a_curve_are_those_of_a_tree_without_risk(rule, hazard):
    forwards = [0.02, 0.05, 0.03, 0.06, 0.04]
    curve = {"type": "curve", "discount_factors": (1 / np.cumprod(np.add(1, forwards))).tolist()}
    tree = {"type": "tree", "rates": [[rate] * size for size, rate in enumerate(forwards, 1)]}
    on_curve, on_tree = (priced(bond(3, rule, hazard, each, floating_spread=0.02)) for each in (curve, tree))
    assert [at.prices[0] for at in on_curve.later_prices] == approx(
        [at.prices[0] for at in on_tree.later_prices]
    )
    assert [at.rates[0] for at in on_curve.later_prices] == approx(forwards[:3])


@pytest.mark.parametrize("rates", [VASICEK, CIR], ids=["vasicek", "cir"])
def test_later_prices_at_a_short_rate_are_those_of_the_shorter_bond(rates):
    solution = PRODUCT.price({**bond(6, wind_up(0.3), constant(0.04), rates), "surfaces": {"points": 7}})
    later, surface = solution.result.later_prices[2], solution.surfaces[0]
    pairs = [*zip(later.rates, later.prices, strict=True)]
    pairs += zip(surface.axes[1].values.tolist(), surface.values[2], strict=True)
    for rate, price in pairs:
        assert price == approx(
            priced(bond(4, wind_up(0.3), constant(0.04), {**rates, "initial": rate})).price
        )
    assert later.rates[2] == approx(0.05 - 0.02 * np.exp(-0.4))


def test_a_trigger_that_depends_on_rates_is_priced_under_the_forward_measure():
    """Schmidli: the price is B(0, T) times the forward probability of no event."""
    result = priced(bond(3, wind_up(), BY_NODE, TREE, coupon_rate=0.0))
    assert result.price == approx(
        100 * result.discount_factors[-1] * (1 - result.forward_trigger_probability)
    )
    calm = 0.9 * (0.4 * 0.7 * (0.4 * 0.5 + 0.6 * 0.8) + 0.6 * 0.95 * (0.4 * 0.8 + 0.6))
    assert result.trigger_probability == approx(1 - calm)
    assert result.forward_trigger_probability < result.trigger_probability - 0.005


@each_rule
@pytest.mark.parametrize("rates", [flat(0.03), TREE, VASICEK, CIR], ids=lambda rates: rates["type"])
def test_without_catastrophe_a_floater_is_at_par(rule, rates):
    result = priced(bond(4, rule, constant(0.0), rates, floating_spread=0.0, period_length=0.25))
    assert (result.price, result.cover_cost, result.spread, result.par_spread) == approx((100, 0, 0, 0))
    assert all(at.prices == approx([100] * len(at.prices)) for at in result.later_prices)


def test_the_yield_discounts_the_promised_payments_to_the_price():
    result = priced(bond(10, wind_up(), constant(0.02), flat(0.04), period_length=0.5), market_price=97)
    # With no recovery and a constant chance q, the bond is discounted at (1 + r) / (1 − q) a period.
    assert result.yield_to_maturity == approx(2 * (1.02 / 0.98 - 1), abs=1e-13)
    assert result.spread == approx(result.yield_to_maturity - 0.04, abs=1e-13)
    assert result.market_yield == approx(2 * (1.02 / (1 - result.implied_probability) - 1), abs=1e-13)
    assert result.market_spread == approx(result.market_yield - 0.04, abs=1e-13)


@each_rule
@pytest.mark.parametrize("chance", [0.0, 1e-6, 0.037, 0.6, 1.0])
def test_a_price_implies_its_own_probability(rule, chance):
    price = priced(bond(3, rule, constant(chance), TREE, conversion=CONVERSION)).price
    result = priced(bond(3, rule, BY_NODE, TREE, conversion=CONVERSION), market_price=price)
    assert result.implied_probability == approx(chance, abs=1e-12)
    assert not result.warnings


def test_a_price_that_no_probability_gives():
    result = priced(bond(3, wind_up(), constant(0.1), flat(0.08)), market_price=101)
    assert result.implied_probability is None
    assert "from 0 to 100" in result.warnings[0]


def test_the_least_of_two_probabilities_is_implied():
    def long_bond(chance):
        return bond(30, wind_up(0.5), constant(chance), flat(0.1), coupon_rate=0.045)

    chances = np.linspace(0.01, 0.2, 39)
    prices = [priced(long_bond(chance)).price for chance in chances.tolist()]
    bottom = int(np.argmin(prices))
    assert 0 < bottom < 38
    result = priced(long_bond(0.5), market_price=prices[bottom - 1])
    assert result.implied_probability == approx(chances[bottom - 1], abs=1e-9)
    assert "More than one" in result.warnings[0]


def test_a_bond_that_is_sure_to_be_lost_has_no_par_coupon_or_yield():
    result = priced(bond(2, wind_up(), constant(1.0), flat(0.03)))
    assert (result.price, result.par_coupon, result.yield_to_maturity) == (0, None, None)
    assert "par_coupon is null" in result.warnings[0]

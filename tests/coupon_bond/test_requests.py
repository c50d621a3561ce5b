"""Refusals, work, and extreme but valid requests."""

import random

import pytest
from pytest import approx

from app.products.coupon_bond import PRODUCT
from app.risk.spec import Refusal
from tests.coupon_bond.bonds import VASICEK, bond, constant, flat, wind_up

SMALL_TREE = {"type": "tree", "rates": [[0.05], [0.06, 0.04]]}


def plain(periods=2, rule=None, catastrophe=None, rates=None, **terms):
    return bond(periods, rule or wind_up(), catastrophe or constant(0.02), rates or flat(0.03), **terms)


def graded(*severities):
    return {"type": "graded", "severities": severities}


@pytest.mark.parametrize(
    ("field", "asked"),
    [
        ("contract.coupon_rate", plain(coupon_rate=None)),
        ("contract.floating_spread", plain(coupon_rate=0.05, floating_spread=0.02)),
        ("contract.on_catastrophe.until_period", plain(rule={"type": "defer_principal", "until_period": 1})),
        ("contract.periods", plain(1001)),
        ("model.rates.rates", plain(rule={"type": "defer_principal", "until_period": 3}, rates=SMALL_TREE)),
        ("model.rates.rates.1", plain(rates={"type": "tree", "rates": [[0.05], [0.06]]})),
        ("model.rates.rate", plain(rates=flat(-0.6), period_length=2)),
        ("model.rates", plain(rates={"type": "curve", "zero_rates": [0.03]})),
        ("model.rates.zero_rates", plain(rates={"type": "curve"})),
        ("model.rates.times.1", plain(rates={"type": "curve", "times": [3, 2], "zero_rates": [0.0, 0.0]})),
        ("model.rates", plain(30, rates={**VASICEK, "volatility": 2})),
        ("model.catastrophe.probabilities", plain(catastrophe={"type": "by_period", "probabilities": [0.1]})),
        ("model.rates.type", plain(1, catastrophe={"type": "by_node", "probabilities": [[0.1]]})),
        (
            "model.catastrophe.probabilities.1",
            plain(catastrophe={"type": "by_node", "probabilities": [[0.1], [0.1]]}, rates=SMALL_TREE),
        ),
        (
            "model.catastrophe.severities",
            plain(catastrophe=graded({"probability": 0.6}, {"probability": 0.6})),
        ),
        (
            "model.catastrophe.severities.0.payout",
            plain(rule={"type": "lose_coupon"}, catastrophe=graded({"probability": 0.1, "payout": 5})),
        ),
    ],
)
def test_a_refusal_comes_before_the_solve_and_names_its_field(field, asked):
    with pytest.raises(Refusal) as refusal:
        PRODUCT.admit(PRODUCT.parse(asked))
    assert refusal.value.field == field


def test_a_big_tree_goes_to_a_worker_and_reports_progress():
    tree = {"type": "tree", "rates": [[0.03] * size for size in range(1, 301)]}
    big, fractions = plain(300, rates=tree, period_length=0.1), []
    assert PRODUCT.assess(PRODUCT.parse(plain())).closed_form
    assert not PRODUCT.assess(PRODUCT.parse(big)).closed_form
    price = PRODUCT.price(big, fractions.append).result.price
    assert price == approx(PRODUCT.price(plain(300, period_length=0.1)).result.price, abs=1e-11)
    assert len(fractions) > 100
    assert fractions == sorted(fractions)


def extreme_request(draw):
    def size(low, high):
        return 10 ** draw.uniform(low, high)

    def chance():
        return draw.choice([0.0, 1.0, draw.random(), size(-300, 0), size(-4, -1), 1 - size(-16, 0)])

    def rate():
        return draw.choice([0.0, size(-18, 1), size(-3, -1), -size(-6, -0.01)])

    def tree_of(value, levels):
        return [[value() for _ in range(level + 1)] for level in range(levels)]

    periods, face = draw.choice([1, 2, 3, 8, 25]), size(-30, 30)
    rule = {"type": draw.choice(["wind_up", "lose_coupon", "stop_coupons", "defer_principal"])}
    last = periods
    if rule["type"] == "defer_principal":
        last = rule["until_period"] = periods + draw.choice([0, 1, 9])
    paid = {"payout": min(face * size(-3, 3), 1e30)} if rule["type"] == "wind_up" else {"recovery": chance()}
    catastrophe = draw.choice(
        [
            constant(chance()),
            {"type": "by_period", "probabilities": [chance() for _ in range(periods)]},
            {"type": "markov", "first": chance(), "after_calm": chance(), "after_catastrophe": chance()},
            graded({"probability": chance() / 2}, {"probability": chance() / 2, **paid}),
            {"type": "by_node", "probabilities": tree_of(chance, periods)},
        ]
    )
    tree = {"type": "tree", "rates": tree_of(rate, last), "up_probability": chance()}
    short = {"speed": draw.choice([0.0, size(-320, 6), size(-2, 1)]), "volatility": abs(rate())}
    models = [
        flat(rate()),
        {"type": "curve", "zero_rates": [rate() for _ in range(last)]},
        tree,
        {"type": "vasicek", "initial": rate(), "mean": rate(), **short},
        {"type": "cir", "initial": abs(rate()), "mean": abs(rate()), **short},
    ]
    terms = draw.choice([{"coupon_rate": abs(rate())}, {"floating_spread": rate()}])
    if draw.random() < 0.4:
        share_price = min(max(face * draw.choice([size(-20, 20), size(-1, 0.3)]), 1e-30), 1e30)
        terms["conversion"] = {"shares": 1, "share_price": share_price, "volatility": abs(rate())}
    rates = tree if catastrophe["type"] == "by_node" else draw.choice(models)
    rule["recovery"] = chance()
    asked = bond(periods, rule, catastrophe, rates, face=face, period_length=size(-3, 1.3), **terms)
    quote = min(max(face * draw.choice([size(-30, 30), draw.random()]), 1e-30), 1e30)
    return {**asked, "market_price": quote, "surfaces": {"points": 3}}


def check_extreme(asked):
    """Whether the request is priced, and not refused."""
    try:
        PRODUCT.admit(request := PRODUCT.parse(asked))
    except Refusal:
        return False
    result = PRODUCT.run(request).result
    parts = zip(result.expected_cash_flows, result.discount_factors, strict=True)
    assert sum(flow * discount for flow, discount in parts) == approx(result.price, abs=result.error_estimate)
    assert result.converged or result.warnings
    assert 0 <= result.trigger_probability <= 1
    assert 0 <= (result.implied_probability or 0) <= 1
    assert result.conversion_value >= 0
    if request.contract.coupon_rate is not None:
        assert result.price >= 0
        assert request.contract.on_catastrophe.type != "stop_coupons" or (
            result.cover_cost >= -result.error_estimate
        )
    return True


@pytest.mark.filterwarnings("error")
def test_extreme_requests_are_priced_or_refused():
    draw = random.Random(6)
    assert sum(check_extreme(extreme_request(draw)) for _ in range(400)) > 300

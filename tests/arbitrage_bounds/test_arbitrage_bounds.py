"""Arbitrage bounds against Cox and Pedersen (1998), and against every vertex of the set of state prices."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from app.products.arbitrage_bounds import PRODUCT
from app.risk.spec import Refusal

EXAMPLES = Path(__file__).parents[2] / "examples" / "arbitrage-bounds"


def example(name):
    return PRODUCT.price(json.loads((EXAMPLES / f"{name}.json").read_text())).result


def request(prices, payoffs, claim):
    rows = zip(np.array(prices, float).tolist(), np.array(payoffs, float).tolist(), strict=True)
    assets = [{"price": price, "payoffs": row} for price, row in rows]
    return {"assets": assets, "payoffs": np.array(claim, float).tolist()}


def bounds(*market):
    return PRODUCT.price(request(*market)).result


def test_section_4():
    bond, half, complete = example("basic"), example("half-recovery"), example("complete-market")
    assert (bond.par_coupon.low, bond.par_coupon.high) == approx((0.06, 2.5333), abs=5e-5)
    assert (half.price.low, half.price.high) == approx((0.4717, 0.9434), abs=5e-5)
    assert complete.price.low == complete.price.high == approx(0.4717, abs=5e-5)
    assert complete.replicable
    assert not bond.replicable


@pytest.mark.parametrize("seed", range(10))
def test_the_bounds_are_the_extremes_over_every_vertex(seed):
    generator = np.random.default_rng(seed)
    payoffs = np.vstack([np.ones(8), generator.normal(size=(2, 8))])
    prices, claim = payoffs @ generator.uniform(0.01, 0.2, 8), generator.normal(size=8)
    vertices = [(list(at), np.linalg.solve(payoffs[:, at], prices)) for at in combinations(range(8), 3)]
    values = [claim[at] @ state_prices for at, state_prices in vertices if state_prices.min() >= 0]
    result = bounds(prices, payoffs, claim)
    assert (result.price.low, result.price.high) == approx((min(values), max(values)), abs=1e-12)
    assert (np.array(result.sub_hedge.holdings) @ payoffs <= claim + 1e-12).all()
    assert (np.array(result.super_hedge.holdings) @ payoffs >= claim - 1e-12).all()
    assert np.array(result.super_hedge.holdings) @ prices == approx(result.price.high, abs=1e-12)


def test_many_states_go_to_a_worker_and_meet_the_bounds_of_a_convex_claim():
    """Given a mean, a convex claim is cheapest at that mean (Jensen) and dearest on the two ends."""
    index, fractions = np.linspace(0, 1, 10_001), []
    asked = request([1.0, 0.3217], [np.ones(index.size), index], index**2)
    assert not PRODUCT.assess(PRODUCT.parse(asked)).closed_form
    result = PRODUCT.price(asked, fractions.append).result
    assert (result.price.low, result.price.high) == approx((0.3217**2, 0.3217), abs=1e-10)
    assert fractions == sorted(fractions)


@pytest.mark.parametrize(
    ("prices", "payoffs"),
    [
        pytest.param([0.9, 1.0], [[1, 1, 1], [1, 1, 0.5]], id="dearer and pays less"),
        pytest.param([0.9, 0.9], [[1, 1, 1], [1, 1, 0.5]], id="same price and pays less"),
        pytest.param([0.9, 1.8001], [[1, 1, 1], [2, 2, 2]], id="two prices for one payoff"),
        pytest.param([0.9, 0.9 + 1e-8], [[1, 1, 1], [1, 1, 1]], id="barely two prices"),
        pytest.param([0.9, 0.0], [[1, 1, 1], [0, 1e-9, 0]], id="a free ticket"),
        pytest.param([-1.0], [[1, 1, 1]], id="paid to hold"),
        pytest.param([1.0], [[0, 0, 0]], id="a price for nothing"),
    ],
)
def test_an_arbitrage_is_refused_before_the_solve(prices, payoffs):
    with pytest.raises(Refusal, match="admit an arbitrage") as refusal:
        PRODUCT.admit(PRODUCT.parse(request(prices, payoffs, [1, 0, 1])))
    assert refusal.value.field == "assets"


def test_the_refusal_names_the_arbitrage():
    with pytest.raises(Refusal, match=r"holding 1 of asset 0, -1 of asset 1 gains"):
        bounds([0.9, 0.9], [[1, 1, 1], [1, 1, 0.5]], [1, 0, 1])


def test_a_redundant_asset_and_a_remote_state_are_no_arbitrage():
    result = bounds([0.9, 2.7, 1e-9], [[1, 1, 1], [3, 3, 3], [0, 0, 1]], [1, 0.5, 0])
    assert (result.price.low, result.price.high) == approx((0.45 - 5e-10, 0.9 - 1e-9), abs=1e-12)


def test_a_claim_that_nothing_covers_has_no_highest_price():
    result = bounds([0.5], [[1, 0]], [1, 1])
    assert (result.price.low, result.price.high, result.super_hedge) == (approx(0.5), None, None)
    assert (result.par_coupon.low, result.par_coupon.high) == approx((-1, 1))
    assert "unbounded" in result.warnings[0]


def test_a_bond_without_recovery_has_no_highest_coupon():
    result = bounds([1 / 1.06], [[1, 1]], [0, 1])
    assert (result.price.low, result.par_coupon.low, result.par_coupon.high) == (
        approx(0),
        approx(0.06),
        None,
    )


def test_payoffs_must_cover_the_same_states():
    with pytest.raises(Refusal) as refusal:
        bounds([1], [[1, 1]], [1, 1, 1])
    assert refusal.value.field == "assets.0.payoffs"


def check_extreme(generator):
    """Prices made from positive state prices are never refused, and their own value lies in the range."""
    assets, states = generator.integers(1, 9), generator.choice([1, 2, 5, 12, 300])
    payoffs = generator.normal(size=(assets, states)) * (generator.random((assets, states)) < 0.7)
    payoffs = np.abs(payoffs) ** generator.choice([1, 4]) if generator.random() < 0.5 else payoffs
    payoffs[0] = 1.0 if generator.random() < 0.7 else np.append(1.0, payoffs[0, 1:])
    if assets > 2:
        payoffs[-1] = payoffs[0] + payoffs[1] + generator.choice([0, 1e-6, 1]) * payoffs[-1]
    payoffs *= 10 ** generator.uniform(-20, 20, (assets, 1))
    state_prices = 10 ** generator.uniform(generator.choice([-1, -5]), 0, states)
    claim = generator.normal(size=states) * 10 ** generator.uniform(-20, 20)
    result = bounds(payoffs @ state_prices, payoffs, claim)
    slack = result.error_estimate + 1e-14 * np.abs(claim) @ state_prices
    assert result.price.low is None or result.price.low <= claim @ state_prices + slack
    assert result.price.high is None or result.price.high >= claim @ state_prices - slack
    assert result.converged or result.warnings
    return result.converged


@pytest.mark.filterwarnings("error")
def test_extreme_markets():
    generator = np.random.default_rng(6)
    assert sum(check_extreme(generator) for _ in range(150)) > 140

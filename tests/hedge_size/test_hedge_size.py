"""Hedge sizes against Schmidli (2008), and against exact fractions."""

import random
from fractions import Fraction
from itertools import product
from math import ceil, floor

import numpy as np
import pytest
from pytest import approx

from app.products.hedge_size import PRODUCT
from app.risk.spec import SMALLEST, Refusal


def sized(attachment, exhaustion, market_share=0.002, relative_exposure=0.8, **terms):
    layer = {"attachment": attachment, "exhaustion": exhaustion}
    return PRODUCT.price(
        {**layer, "market_share": market_share, "relative_exposure": relative_exposure, **terms}
    ).result


def test_schmidlis_example():
    result = sized(4e6, 10e6)
    assert (result.strike, result.cap, result.contracts, result.whole_contracts) == (25, 65, 750, 750)
    assert (result.exact_strike, result.exact_cap, result.hedged_exhaustion) == approx((25, 62.5, 10.4e6))


def test_round_off_never_moves_a_strike_that_is_already_listed():
    shares, exposures = ["0.001", "0.003", "0.007", "0.011", "0.07"], ["0.3", "0.7", "1.1", "1.15"]
    for share, exposure, step, points in product(shares, exposures, ["5", "0.1"], [15, 35, 37, 110]):
        loss_per_point = Fraction(share) * Fraction(exposure) * 10**8
        layer = float(points * loss_per_point), float(3 * points * loss_per_point)
        result = sized(*layer, float(share), float(exposure), strike_step=float(step))
        assert result.strike == float(floor(points / Fraction(step)) * Fraction(step))
        assert result.cap == float(ceil(3 * points / Fraction(step)) * Fraction(step))


def test_the_mismatch_is_the_widest_gap_between_the_spreads_and_the_layer():
    result, index = sized(4.48e6, 9.76e6), np.arange(0, 100, 0.25)
    payout = result.contracts * 200 * np.clip(index - result.strike, 0, result.cap - result.strike)
    layer = np.clip(index * 160_000 - 4.48e6, 0, 5.28e6)
    assert np.abs(payout - layer).max() == approx(result.largest_mismatch)
    assert payout[-1] == approx(layer[-1])


def test_a_layer_upside_down_is_refused():
    with pytest.raises(Refusal) as refusal:
        sized(6e6, 4e6)
    assert refusal.value.field == "exhaustion"


def test_an_attachment_too_small_to_compute_with_is_refused():
    with pytest.raises(Refusal, match="give 0") as refusal:
        sized(SMALLEST / 2, 4e6)
    assert refusal.value.field == "attachment"


def test_extreme_layers_are_covered_in_full():
    draw = random.Random(7)
    for _ in range(1000):
        top, exposure, size, value, step = (10 ** draw.uniform(-30, 30) for _ in range(5))
        bottom = top * draw.choice([0, 1 - 1e-8, draw.random()])
        bottom *= bottom >= SMALLEST
        share = 10 ** draw.uniform(-30, 0)
        result = sized(bottom, top, share, exposure, point_size=size, point_value=value, strike_step=step)
        assert 0 <= result.strike <= result.exact_strike * (1 + 2e-12)
        assert result.cap >= result.exact_cap * (1 - 2e-12)
        assert result.contracts * value * (result.cap - result.strike) / (top - bottom) == approx(1)

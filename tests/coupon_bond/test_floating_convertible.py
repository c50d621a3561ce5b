"""A floating convertible under Vasicek and CIR, against the pricing equation solved by finite differences."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.special import ndtr

from tests.coupon_bond.bonds import CIR, VASICEK, bond, constant, priced, wind_up


def convertible(rates, periods=4, volatility=0.05):
    conversion = {"shares": 1, "share_price": 90, "volatility": volatility}
    return priced(bond(periods, wind_up(), constant(0.0), rates, floating_spread=0.02, conversion=conversion))


def right_to_convert(model, low, high, points):
    """Under the pricing measure, on a chain of short rates with the model's drift and variance."""
    rates, step = np.linspace(low, high, points, retstep=True)
    drift = model["speed"] * (model["mean"] - rates) / (2 * step)
    diffusion = model["volatility"] ** 2 * (rates if model["type"] == "cir" else 1) / (2 * step**2)
    moves = np.diag((diffusion + drift)[:-1], 1) + np.diag((diffusion - drift)[1:], -1)
    moves[0, 1:3], moves[-1, -2] = (4 * drift[0], -drift[0]), -2 * drift[-1]
    year = expm(moves - np.diag(moves.sum(axis=1) + rates))
    today = np.linalg.matrix_power(year, 3)[round((model["initial"] - low) / step)]
    last = year.sum(axis=1)
    forward, strikes = 90 / (today @ last), 100 / last + 2
    score = np.log(forward / strikes) / 0.1
    return today @ (last * (forward * ndtr(score + 0.05) - strikes * ndtr(score - 0.05)))


@pytest.mark.parametrize(
    ("model", "low", "high"),
    [
        (VASICEK, -0.21, 0.27),
        (CIR, 0.0, 0.48),
        ({**CIR, "volatility": 0.2}, 0.0, 1.2),
        ({**CIR, "speed": 0.0}, 0.0, 0.48),
    ],
)
def test_the_right_to_convert_solves_the_pricing_equation(model, low, high):
    coarse, fine = (right_to_convert(model, low, high, points) for points in (161, 321))
    result = convertible(model)
    assert result.conversion_value == approx(fine + (fine - coarse) / 3, abs=2e-5)
    assert result.error_estimate < 2e-5


@pytest.mark.parametrize("model", [VASICEK, CIR], ids=["vasicek", "cir"])
@pytest.mark.parametrize(("periods", "volatility"), [(1, 0.05), (4, 0.0), (4, 1e-14), (4, 1e-6)])
def test_a_last_coupon_that_is_known_is_priced_as_on_a_curve(model, periods, volatility):
    result = convertible({**model, "volatility": volatility}, periods)
    on_curve = convertible({"type": "curve", "discount_factors": result.discount_factors}, periods)
    assert result.price == approx(on_curve.price, abs=1e-8)
    assert result.par_spread == approx(on_curve.par_spread, abs=1e-10)


def test_the_error_estimate_covers_a_share_without_volatility():
    """The right is then a put on the lognormal growth of the last period."""
    result = convertible(VASICEK, volatility=0.0)
    *_, before, last = result.discount_factors
    deviation = -np.expm1(-0.2) / 0.2 * 0.02 * np.sqrt(-np.expm1(-1.2) / 0.4)
    strike, forward = 90 / last - 2, 100 * before / last
    score = np.log(strike / forward) / deviation
    put = last * (strike * ndtr(score + deviation / 2) - forward * ndtr(score - deviation / 2))
    assert 0 < put - result.conversion_value < result.error_estimate < 1e-4

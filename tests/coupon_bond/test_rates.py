"""Discount factors against the textbook formulas, in enough digits to survive their cancellation."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from pytest import approx

from tests.coupon_bond.bonds import CIR, VASICEK, bond, constant, priced, wind_up


def zero(rates, periods=30, **terms):
    return priced(bond(periods, wind_up(), constant(0.0), rates, coupon_rate=0.0, **terms))


def textbook_discount(rates, time):
    with localcontext(prec=120):
        r, k, mean, sigma = (Decimal(rates[name]) for name in ("initial", "speed", "mean", "volatility"))
        k, sigma, t = max(k, Decimal("1e-30")), max(sigma, Decimal("1e-30")), Decimal(time)
        if rates["type"] == "vasicek":
            b = (1 - (-k * t).exp()) / k
            return ((mean - sigma**2 / (2 * k**2)) * (b - t) - sigma**2 * b**2 / (4 * k) - b * r).exp()
        h = (k**2 + 2 * sigma**2).sqrt()
        below = 2 * h + (k + h) * ((h * t).exp() - 1)
        level = 2 * k * mean / sigma**2 * (2 * h * ((k + h) * t / 2).exp() / below).ln()
        return (level - 2 * ((h * t).exp() - 1) / below * r).exp()


@pytest.mark.parametrize("model", [VASICEK, CIR], ids=["vasicek", "cir"])
@pytest.mark.parametrize("speed", [0.0, 1e-14, 1e-9, 1e-5, 0.0333, 0.0334, 0.5, 100.0])
@pytest.mark.parametrize("volatility", [0.0, 1e-9, 0.02])
def test_short_rate_models_keep_their_digits(model, speed, volatility):
    rates = {**model, "speed": speed, "volatility": volatility}
    result = zero(rates)
    assert abs(Decimal(result.price) - 100 * textbook_discount(rates, 30)) <= result.error_estimate < 1e-10
    assert result.discount_factors[0] == approx(float(textbook_discount(rates, 1)), rel=1e-14)


def test_a_curve_has_constant_forwards_between_its_points():
    curve = {"type": "curve", "times": [1, 3], "zero_rates": [0.02, 0.04], "compounding": "continuous"}
    logs = np.log(zero(curve, 6, period_length=0.5).discount_factors)
    assert logs == approx([-0.01, -0.02, -0.045, -0.07, -0.095, -0.12])


@pytest.mark.parametrize(
    ("compounding", "discount"), [("period", 1.01**-8), ("annual", 1.04**-2), ("continuous", np.exp(-0.08))]
)
def test_compounding(compounding, discount):
    curve = {"type": "curve", "zero_rates": [0.04] * 8, "compounding": compounding}
    assert zero(curve, 8, period_length=0.25).price == approx(100 * discount, rel=1e-14)

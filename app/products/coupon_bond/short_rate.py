"""Zero-coupon prices in the Vasicek and CIR models: log P(t) = level(t) − B(t)·r.

With κ the speed, θ the mean and σ the volatility:

    Vasicek  B = (1 − exp(−κt)) / κ        level = −θ(t − B) + σ²/2 · ∫B²
    CIR      B = E / (1 − u)               level = 2κθ / (h + κ) · (−t − E·log(1 − u) / u)
             h = √(κ² + 2σ²),  E = (1 − exp(−ht)) / h,  u = σ²E / (h + κ)

The textbook forms divide by κ or by σ². These keep their digits as either goes to 0.
"""

from math import factorial, hypot, sqrt

import numpy as np
from scipy.special import exprel

from app.numerics.arrays import Floats
from app.numerics.decay import decayed_time
from app.products.coupon_bond.request import CirRates, VasicekRates

ShortRate = VasicekRates | CirRates

_SERIES = np.array([(-1) ** (n + 1) * (2 ** (n - 1) - 2) / factorial(n) for n in range(3, 28)])


def log_discounts(model: ShortRate, times: Floats, short_rates: Floats) -> Floats:
    """log P, a row for each short rate and a column for each time to maturity."""
    level, slope = level_and_slope(model, times)
    return level - short_rates[:, None] * slope


def level_and_slope(model: ShortRate, times: Floats) -> tuple[Floats, Floats]:
    return _vasicek(model, times) if isinstance(model, VasicekRates) else _cir(model, times)


def likely_rates(model: ShortRate, times: Floats, deviations: Floats) -> Floats:
    """The expected short rate plus multiples of its standard deviation, a row for each time."""
    memory, decayed = np.exp(-model.speed * times), decayed_time(model.speed, times)
    if isinstance(model, VasicekRates):
        variance, floor = decayed_time(2 * model.speed, times), -np.inf
    else:
        variance, floor = decayed * (model.initial * memory + model.mean * model.speed * decayed / 2), 0.0
    mean = model.initial * memory + model.mean * model.speed * decayed
    return np.maximum(mean[:, None] + model.volatility * np.sqrt(variance)[:, None] * deviations, floor)


def rate_range(model: ShortRate, times: Floats) -> Floats:
    """The least and greatest short rates within three standard deviations at any of the times."""
    rates = likely_rates(model, times, np.array([-3.0, 3.0]))
    return np.array([rates.min(), rates.max()])


def _vasicek(model: VasicekRates, times: Floats) -> tuple[Floats, Floats]:
    slope = decayed_time(model.speed, times)
    x = model.speed * times
    near, far = np.minimum(x, 1.0), np.maximum(x, 1.0)
    series = np.vander(near, _SERIES.size, increasing=True) @ _SERIES
    direct = (1 - 2 * exprel(-far) + exprel(-2 * far)) / far**2
    squared_slope_integral = times**3 * np.where(x < 1, series, direct)
    return model.volatility**2 / 2 * squared_slope_integral - model.mean * (times - slope), slope


def _cir(model: CirRates, times: Floats) -> tuple[Floats, Floats]:
    root = hypot(model.speed, sqrt(2) * model.volatility)
    if root == 0:
        return np.zeros_like(times), times
    decayed = decayed_time(root, times)
    u = model.volatility / (root + model.speed) * model.volatility * decayed
    level = 2 * model.speed / (root + model.speed) * model.mean * (decayed / exprel(np.log1p(-u)) - times)
    return level, decayed / (1 - u)

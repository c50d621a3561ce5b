"""A plain NumPy and SciPy pricer of structured bonds under exponential utility, by finite differences.

Central differences and Crank-Nicolson after a few implicit half steps, with a tridiagonal matrix factorised
once. The jump integral is an FFT convolution, extrapolated to the half step.
"""

from functools import cache
from math import ceil, log, sqrt

import numpy as np
from scipy import fft
from scipy.linalg import lapack
from scipy.optimize import minimize_scalar

from app.numerics.arrays import Floats
from app.products.structured_bond.deal import Deal


def finite_difference_prices(
    deal: Deal, aversion: float, cells: int, steps: int, depth: float = 3.0
) -> Floats:
    """With `cells` cells up to the trigger distance, and a domain `depth` standard deviations beyond it."""
    spread = sqrt(deal.term * (deal.variance + deal.rate * deal.passed**2 * deal.law.moment(2)))
    width = deal.distance / cells
    size = cells + ceil(depth * spread / width)

    @cache
    def cost(count: int, retention: float) -> float:
        tilt = aversion * retention
        factor = _payout_factor(deal, aversion, tilt, count, width, size, steps)[cells - 1] if count else 1.0
        return (deal.growth(tilt) * deal.term + log(factor)) / aversion

    prices = []
    for count in range(deal.payouts.faces.size):
        best = minimize_scalar(lambda share, n=count: cost(n, share), bounds=(0, 1), options={"xatol": 1e-3})
        prices.append(cost(count + 1, 1.0) - min(best.fun, cost(count, 1.0)))
    return np.array(prices)


def _payout_factor(
    deal: Deal, aversion: float, tilt: float, count: int, width: float, size: int, steps: int
) -> Floats:
    """E^tilt exp(aversion × payout) at the distances width, 2 × width, and so on."""
    payouts = deal.payouts.totals((count,))
    beyond = ceil(payouts.kinks[-1] / width) + 1
    rate = deal.rate * np.exp(deal.law.log_mgf(tilt))
    masses = rate * deal.law.lattice(width / deal.passed, size + beyond + 1, tilt=tilt, order=2)
    paid = np.exp(aversion * np.interp(width * np.arange(beyond + 1), payouts.kinks, payouts.at_kinks[0]))
    source = np.correlate(masses[1:], paid - paid[-1], "valid") + paid[-1] * (rate - masses.cumsum()[:size])
    length = fft.next_fast_len(2 * size, real=True)
    spectrum = fft.rfft(masses[:size], length)

    diffusion, convection = (
        deal.variance / (2 * width**2),
        (deal.drift + tilt * deal.covariance) / (2 * width),
    )
    nearer, farther = diffusion + convection, diffusion - convection
    source[0] += nearer * paid[0]
    half = deal.term / steps / 2
    diagonal = np.full(size, 1 + half * 2 * diffusion)
    diagonal[-1] -= half * farther  # No slope at the far end.
    factors = lapack.dgttrf(np.full(size - 1, -half * nearer), diagonal, np.full(size - 1, -half * farther))[
        :5
    ]

    def jumps(values: Floats) -> Floats:
        return fft.irfft(spectrum * fft.rfft(values, length), length)[:size] - rate * values + source

    def half_step(values: Floats, forcing: Floats) -> Floats:
        return lapack.dgttrs(*factors, values + half * forcing)[0]

    values = np.full(size, np.exp(aversion * payouts.faces[0]))
    for _ in range(2):
        earlier = jumps(values)
        values = half_step(values, earlier)
        values = half_step(values, jumps(values))
    for _ in range(steps - 2):
        latest = jumps(values)
        values, earlier = 2 * half_step(values, 1.5 * latest - 0.5 * earlier) - values, latest
    return values

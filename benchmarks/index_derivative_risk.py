"""The simulation of the buyer's residual risk against the paper's transform (its section 4.2) in NumPy.

Errors are the worst of the 99% value at risk and expected shortfall, as a fraction of the standard deviation,
against four million paths.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import fft, interpolate, stats

from app.products.index_derivative import PRODUCT
from benchmarks.index_derivative import CAP, EXAMPLE, INDEX, PREMIUM, STRIKE
from benchmarks.timing import timed

_CELLS, _STEPS, _NODES, _PERIOD, _LOWEST = 900, 60, 6, 1.6e7, -4e6


def papers_transform(frequencies: int) -> np.ndarray:
    """The value at risk and expected shortfall, from one backward equation (19) for each frequency."""
    solution = PRODUCT.price({**EXAMPLE, "tolerance": 1e-4, "surfaces": {"times": 41}})
    surface = next(each for each in solution.surfaces if each.name == "xi")
    policy = interpolate.RectBivariateSpline(*(axis.values for axis in surface.axes), surface.values)
    idle, step = solution.result.without_derivative.xi, (CAP - INDEX) / _CELLS
    length = fft.next_fast_len(_CELLS + int(5.5e6 / step))
    amounts, padding = step * np.arange(length), np.minimum(np.arange(length), _CELLS)
    shares = policy(np.linspace(0, 1, 2 * _STEPS + 1), INDEX + amounts[: _CELLS + 1])[::-1].clip(idle)
    incomes = PREMIUM * (shares * (3 - 2 * shares) - idle * (3 - 2 * idle))
    nodes = (shares.max() - idle) * (1 + np.polynomial.chebyshev.chebpts1(_NODES)) / 2
    weights = interpolate.BarycentricInterpolator(nodes, np.eye(_NODES))(shares - idle).swapaxes(1, 2)
    masses = stats.gamma.pdf(amounts, 10, scale=5000)
    gains = np.clip(INDEX + amounts[: _CELLS + 1] - STRIKE, 0, CAP - STRIKE) - solution.result.bid

    def characteristic(u: float) -> complex:
        claims = length * fft.ifft(masses / masses.sum() * (1 + nodes[:, None] * np.expm1(-1j * u * amounts)))
        symbols = 58 * claims + claims**2 * np.exp(40 * (claims - 1)) - 59

        def rates(v: np.ndarray, moment: int) -> np.ndarray:
            jumps = fft.ifft(fft.fft(v[padding]) * symbols)[:, : _CELLS + 1]
            return ((weights[moment] * jumps).sum(axis=0) + 1j * u * incomes[moment] * v) / _STEPS

        v = np.exp(1j * u * gains)
        for moment in range(0, 2 * _STEPS, 2):
            first = rates(v, moment)
            second = rates(v + first / 2, moment + 1)
            third = rates(v + second / 2, moment + 1)
            v = v + (first + 2 * (second + third) + rates(v + third, moment + 2)) / 6
        return v[0]

    u = 2 * np.pi / _PERIOD * np.arange(1, frequencies + 1)
    series = np.append(1, np.array([*map(characteristic, u)]) * np.exp(-1j * u * _LOWEST))
    points = 1 << 15
    chances = np.cumsum(fft.irfft(series.conj(), points))
    rank = np.flatnonzero(chances < 0.01)[-1]
    quantile = _LOWEST + _PERIOD * (rank + 1) / points
    return np.array([-quantile, chances[: rank + 1].sum() * _PERIOD / points / 0.01 - quantile])


def _simulated(tolerance: float, seed: int) -> np.ndarray:
    law = PRODUCT.price({**EXAMPLE, "risk": {"tolerance": tolerance, "seed": seed}}).result.risk.residual
    return np.array([law.levels[0].value_at_risk, law.levels[0].expected_shortfall, law.std])


def measure() -> list[dict[str, Any]]:
    PRODUCT.warm_up()
    *exact, std = _simulated(1e-4, seed=1)
    seconds, ours = timed(partial(_simulated, 0.005, seed=0), 1)
    rows = []
    for frequencies in (32, 48, 64, 96):
        theirs, found = timed(partial(papers_transform, frequencies), 1)
        rows.append(
            {
                "work": "Index derivative, clustered example, profit and residual risk",
                "seconds": seconds,
                "error": np.abs(ours[:2] - exact).max() / std,
                "against": f"The paper's transform in NumPy, the residual alone, {frequencies} frequencies",
                "against_seconds": theirs,
                "against_error": np.abs(found - exact).max() / std,
            }
        )
    return rows

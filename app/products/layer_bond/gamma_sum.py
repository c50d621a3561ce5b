"""Many gamma losses a year: the total's transform is known and dies fast, so a short series will do.

On a period from `low` to `high` that holds all the mass, with ωₖ = 2πk / (high − low) and ψ = E exp(iωS),

    P(S > x) = (high − x) / (high − low) + Σ Im[ψ(ωₖ) (exp(−iωₖx) − exp(−iωₖ·high))] / (πk).
"""

from math import ceil, expm1, log1p, pi, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.layer_bond.exceedance import Exceedance
from app.risk.distribution import Distribution
from app.risk.families import Gamma

_LOG_NEGLIGIBLE = 37.0
_MOST_FREQUENCIES = 20_000
_MOST_TERMS = 100


def gamma_sum(
    law: Distribution, rate: float, attachment: float, negligible: float
) -> tuple[Exceedance, float] | None:
    """The curve of the year's total and its round-off; None for another law, or if the series fails."""
    family = law.parts[0].family if law.closed_log_mgf(0.0) is not None else None
    if not isinstance(family, Gamma) or rate < 1.1 * _LOG_NEGLIGIBLE:
        return None
    mean, deviation = rate * family.moment(1), sqrt(rate * family.moment(2))
    margin = sqrt(2 * _LOG_NEGLIGIBLE) * deviation
    tilt = min(margin / deviation**2, 0.5 / family.scale, 1 / family.moment(1))
    low, high = max(mean - margin, 0.0), (rate * expm1(law.log_mgf(tilt)) + _LOG_NEGLIGIBLE) / tilt
    # |ψ| ≤ exp(−rate·(1 − |φ|)), and a gamma's |φ| only falls, so nothing comes back after this frequency.
    last = sqrt(expm1(min(-2 * log1p(-_LOG_NEGLIGIBLE / rate) / family.shape, 100.0))) / family.scale
    count = ceil(last * (high - low) / (2 * pi))
    noise = 1e-14 * (1 + mean / deviation)
    if count > _MOST_FREQUENCIES or noise > negligible:
        return None
    numbers = np.arange(1.0, count + 1)
    frequencies = 2 * pi / (high - low) * numbers
    logs = rate * special.expm1(family.log_mgf(1j * frequencies)) - 1j * frequencies * low
    alive = np.flatnonzero(logs.real > -_LOG_NEGLIGIBLE)
    if not 0 < alive.size <= _MOST_TERMS:
        return None
    frequencies, phases = frequencies[alive], logs.imag[alive]
    sizes = np.exp(logs.real[alive]) / (pi * numbers[alive])
    at_high = sizes @ np.sin(phases)

    def above(x: Floats) -> Floats:
        places = np.minimum(np.maximum(x, low), high) - low
        return 1 - places / (high - low) + np.sin(phases - places[:, None] * frequencies) @ sizes - at_high

    if above(np.array([attachment]))[0] < 1e7 * noise:  # A remote layer needs relative accuracy.
        return None
    breaks = np.linspace(low, high, int(alive[-1]) + 2)
    return Exceedance(diffuse=above, breaks=breaks), noise

"""The probability of every pattern of triggers among correlated normal sites.

Site i triggers when (LZ)ᵢ < aᵢ, with L the Cholesky factor and Z standard normal. Given the earlier Z, that
is one normal probability. As in Genz (1992), a point of the unit cube picks each Z inside its side of the
threshold; here both sides are followed, so one point weighs all 2ⁿ patterns, the rarest too, and the
weights add up to 1.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from app.numerics.arrays import Floats

MOST_PRODUCT_SITES = 5
REPLICATES = 8
_PRODUCT_NODES = (11, 16, 23, 33, 47, 67, 95, 135, 191, 270, 382, 540, 764, 1080)
_VALUES_AT_ONCE = 1 << 17
_WIDENING = 2.0

_Points = tuple[Floats, Floats, Floats]
"""For each point: the thresholds, its coordinates u and 1 − u, and its weight."""


def points_at(sites: int, level: int) -> int:
    """How many points the rule of a level has, for each replicate."""
    if sites <= MOST_PRODUCT_SITES:
        return _PRODUCT_NODES[min(level, len(_PRODUCT_NODES) - 1)] ** (sites - 1)
    return 64 << level


def by_product_rule(limits: Floats, factor: Floats, level: int, done: Callable[[float], None]) -> Floats:
    """Tanh-sinh in each dimension. Its reach grows with its size, so a change of level tests both."""
    count, dimensions = _PRODUCT_NODES[min(level, len(_PRODUCT_NODES) - 1)], limits.size - 1
    steps = np.linspace(-1, 1, count) * min(0.55 + 0.7 * np.log(count), 5.5)
    angles = np.pi * np.sinh(steps)
    nodes = special.expit([angles, -angles])
    weights = np.cosh(steps) * nodes.prod(axis=0)
    weights /= weights.sum()

    def points(start: int, end: int) -> _Points:
        places = np.array(np.unravel_index(np.arange(start, end), (count,) * dimensions))
        return limits[:, None], nodes[:, places], weights[places].prod(axis=0)

    return _integrate(factor, count**dimensions, points, done)


def by_sobol_points(
    limits: Floats, factor: Floats, level: int, seed: int, done: Callable[[float], None]
) -> Floats:
    """The mean over the points that this level adds to a scrambled Sobol sequence: half of them, after 0.

    The first coordinate draws the leading principal component, from a wider law than its own so that joint
    triggers are common. What is left of the correlation is weak, and so is the scatter.
    """
    from scipy.stats import qmc  # Slow to import, and only large portfolios need it.

    correlation = factor @ factor.T
    variances, directions = np.linalg.eigh(correlation)
    loadings = directions[:, -1] * np.sqrt(variances[-1] - variances[:-1].mean())
    sequence = qmc.Sobol(limits.size, rng=seed)
    count = points_at(limits.size, max(level - 1, 0))
    if level:
        sequence.fast_forward(count)

    def points(start: int, end: int) -> _Points:
        uniforms = sequence.random(end - start).T + 2.0**-31
        common = _WIDENING * special.ndtri(uniforms[0])
        weights = _WIDENING * np.exp((_WIDENING**-2 - 1) * common**2 / 2) / count
        return (
            limits[:, None] - loadings[:, None] * common,
            np.array([uniforms, 1 - uniforms])[:, 1:],
            weights,
        )

    return _integrate(np.linalg.cholesky(correlation - np.outer(loadings, loadings)), count, points, done)


def _integrate(
    factor: Floats, count: int, points: Callable[[int, int], _Points], done: Callable[[float], None]
) -> Floats:
    total, batch = np.zeros(1 << len(factor)), max(_VALUES_AT_ONCE >> len(factor), 1)
    for start in range(0, count, batch):
        end = min(start + batch, count)
        total += _patterns(factor, *points(start, end))
        done(end - start)
    return total


def _quantile(below: Floats, above: Floats) -> Floats:
    """The normal quantile with these two tails, from the smaller, which has all its digits."""
    return np.copysign(special.ndtri(np.clip(np.minimum(below, above), 1e-300, 0.5)), below - above)


def _patterns(factor: Floats, limits: Floats, uniforms: Floats, weights: Floats) -> Floats:
    """Weighted sums over the points. Bit i of a pattern's number is set when site i triggers."""
    masses = weights[None, :]
    gaps = np.broadcast_to(limits[:, None, :], (len(factor), *masses.shape))
    for site in range(len(factor)):
        scores = gaps[0] / factor[site, site]
        rare = special.ndtr(-np.abs(scores))
        below = np.where(scores < 0, rare, 1 - rare)
        above = np.where(scores < 0, 1 - rare, rare)
        masses = np.concatenate([masses * above, masses * below])
        if site + 1 < len(factor):
            near, far = uniforms[:, site]
            calm_draws = _quantile(below + above * near, above * far)
            hit_draws = _quantile(below * near, above + below * far)
            loadings = factor[site + 1 :, site, None, None]
            gaps = np.concatenate([gaps[1:] - loadings * calm_draws, gaps[1:] - loadings * hit_draws], axis=1)
    return masses.sum(axis=1)

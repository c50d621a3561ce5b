"""The actuarial approximations, each a law fitted to a model's cumulants or its cumulant function."""

from math import inf, log1p, pi, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.index_option.law import IndexLaw, Puts
from app.products.product import Progress
from app.risk.spec import Refusal

_MOMENTS_NEEDED = {"normal": 2, "lognormal": 2, "translated_gamma": 3, "edgeworth": 4, "saddlepoint": 4}
_MOMENT_NAMES = ("mean", "variance", "third moment", "fourth moment")
_REMEDY = "use the transform method, which needs no moments."


def require_applicable(name: str, law: IndexLaw) -> None:
    cumulants = law.cumulants()
    for moment, value in zip(_MOMENT_NAMES[: _MOMENTS_NEEDED[name]], cumulants, strict=False):
        if not np.isfinite(value):
            raise Refusal(
                "method.type",
                f"The {name} approximation needs a moment, the {moment}, that is infinite; {_REMEDY}",
            )
    if not (cumulants[1] > 1e-13 * cumulants[0] ** 2 + 1e-100 and cumulants[0] > law.least):
        raise Refusal("method.type", f"The index has no variance left to approximate; {_REMEDY}")
    if name == "translated_gamma" and not cumulants[2] > 1e-6 * cumulants[1] ** 1.5:
        raise Refusal("method.type", f"The index is not skewed to the right, as a gamma law is; {_REMEDY}")
    if name == "saddlepoint" and not law.exponential_bound > 0:
        raise Refusal(
            "method.type",
            f"Every exponential moment of the index is infinite, so it has no saddlepoint; {_REMEDY}",
        )


def approximate(name: str, law: IndexLaw, strikes: Floats, progress: Progress) -> Puts:
    mean, variance, third, fourth = law.cumulants()
    deviation = sqrt(variance)
    match name:
        case "normal":
            return _edgeworth(strikes, mean, deviation, 0.0, 0.0)
        case "edgeworth":
            return _edgeworth(strikes, mean, deviation, third / deviation**3, fourth / variance**2)
        case "lognormal":
            return _lognormal(strikes - law.least, mean - law.least, variance)
        case "translated_gamma":
            scale = third / (2 * variance)
            return _gamma(strikes - mean + variance / scale, variance / scale / scale, scale)
    return _saddlepoint(law, strikes, mean, deviation, progress)


def _normal_density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / sqrt(2 * pi)


def _edgeworth(strikes: Floats, mean: float, deviation: float, skewness: float, kurtosis: float) -> Puts:
    scores = (strikes - mean) / deviation
    z = np.clip(scores, -40, 40)
    terms = np.array([skewness / 6, kurtosis / 24, 0.0, skewness**2 / 72])
    hermite, density = np.polynomial.hermite_e.hermeval, _normal_density(z)
    values = scores * special.ndtr(z) + density * hermite(z, np.append(1.0, terms))
    return Puts(deviation * values, special.ndtr(z) - density * hermite(z, np.append([0.0, 0.0], terms)))


def _lognormal(strikes: Floats, mean: float, variance: float) -> Puts:
    spread = sqrt(log1p(variance / mean**2))
    scores = np.log(np.maximum(strikes, 0) / mean) / spread + spread / 2
    return Puts(strikes * special.ndtr(scores) - mean * special.ndtr(scores - spread), special.ndtr(scores))


def _gamma(strikes: Floats, shape: float, scale: float) -> Puts:
    x = np.maximum(strikes, 0) / scale
    below = special.gammainc(shape, x)
    return Puts(scale * (x * below - shape * special.gammainc(shape + 1, x)), below)


def _saddlepoint(law: IndexLaw, strikes: Floats, mean: float, deviation: float, progress: Progress) -> Puts:
    """Lugannani and Rice's tail, traced along the saddlepoint θ and integrated for the calls."""

    def cumulant_function(theta: Floats) -> tuple[Floats, Floats]:
        """K and K′, by a complex step."""
        values = law.cumulant_function(np.asarray(theta + 1e-20j / deviation, complex))
        return values.real, values.imag * deviation / 1e-20

    def farthest(limit: float) -> float:
        """The θ, on the way to the limit, beyond which the tail is negligible or K does not exist."""
        near, far = 0.0, limit
        for _ in range(30):
            theta = (near + far) / 2
            (value,), (slope,) = cumulant_function(np.array([theta]))
            near, far = (theta, far) if -inf < theta * slope - value < 30 else (near, theta)
            progress(0.0)
        return near

    low, high = farthest(-60 / deviation), farthest(min(60 / deviation, law.exponential_bound))
    fractions = np.linspace(0, 1, 201)[1:]
    theta = np.concatenate([low * fractions[::-1] ** 1.5, high * np.sin(pi / 2 * fractions)])
    pieces = []
    for number, some in enumerate(np.array_split(theta, 40)):
        pieces.append(cumulant_function(some))
        progress(number / 40)
    values, x = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    curvature = x * np.gradient(np.log(x), theta, edge_order=2)
    signed_root = np.sign(theta) * np.sqrt(2 * (theta * x - values))
    correction = 1 / (theta * np.sqrt(curvature)) - 1 / signed_root
    tails = special.ndtr(-signed_root) + _normal_density(signed_root) * correction
    # The formula is 0/0 at the mean, and fails at an atom: the tail is bridged there, and kept falling.
    usable = np.isfinite(tails) & (np.abs(signed_root) > 0.02) & (np.diff(x, prepend=0.0) > 0)
    if usable.sum() < 2:
        return _edgeworth(strikes, mean, deviation, 0.0, 0.0)
    x, tails = x[usable], np.maximum.accumulate(np.clip(tails[usable], 0, 1)[::-1])[::-1]
    distances = strikes - law.least
    grid = np.union1d(np.append(x, 0.0), distances)
    tails = np.where(grid < 0, 1.0, np.interp(grid, x, tails, right=0.0))
    areas = np.where(grid[1:] <= 0, 1.0, (tails[1:] + tails[:-1]) / 2) * np.diff(grid) * (grid[:-1] < x[-1])
    calls = np.append(np.cumsum(areas[::-1])[::-1], 0.0)
    at = np.searchsorted(grid, distances)
    return Puts(calls[at] + strikes - mean, np.where(distances > 0, 1 - tails[at], 0.0))

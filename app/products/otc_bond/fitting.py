"""A site's normal law, given or fitted by maximum likelihood, and the goodness of the fit."""

from math import exp, isqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.otc_bond.request import WeatherSite
from app.products.otc_bond.result import NormalFit, WeatherSiteFigures


def normal_law(site: WeatherSite) -> tuple[float, float]:
    """The mean and the standard deviation."""
    if site.mean is not None and site.std is not None:
        return site.mean, site.std
    observations = np.array(site.observations)
    return float(observations.mean()), float(observations.std())


def site_figures(site: WeatherSite) -> WeatherSiteFigures:
    mean, std = normal_law(site)
    return WeatherSiteFigures(
        name=site.name,
        mean=mean,
        std=std,
        trigger_probability=float(special.ndtr((site.threshold - mean) / std)),
        fit=_goodness_of_fit((np.sort(site.observations) - mean) / std) if site.observations else None,
    )


def _goodness_of_fit(scores: Floats) -> NormalFit:
    count = scores.size
    pearson = freedom = pearson_p = anderson = anderson_p = None
    if count >= 20:
        bins = min(isqrt(count), 100)
        counts = np.bincount(np.minimum(special.ndtr(scores) * bins, bins - 1).astype(int), minlength=bins)
        pearson, freedom = float(((counts - count / bins) ** 2).sum() * bins / count), bins - 3
        pearson_p = float(special.chdtrc(freedom, pearson))
    if count >= 8:
        unbiased = scores * np.sqrt(1 - 1 / count)
        logs = special.log_ndtr(unbiased) + special.log_ndtr(-unbiased[::-1])
        anderson = float(-count - np.arange(1, 2 * count, 2) @ logs / count)
        anderson_p = _anderson_darling_p_value(anderson * (1 + 0.75 / count + 2.25 / count**2))
    return NormalFit(
        observations=count,
        chi_squared=pearson,
        degrees_of_freedom=freedom,
        chi_squared_p_value=pearson_p,
        anderson_darling=anderson,
        anderson_darling_p_value=anderson_p,
    )


def _anderson_darling_p_value(statistic: float) -> float:
    """D'Agostino and Stephens' (1986) approximation, for a normal law with both parameters fitted."""
    if statistic < 0.2:
        return 1 - exp(-13.436 + 101.14 * statistic - 223.73 * statistic**2)
    if statistic < 0.34:
        return 1 - exp(-8.318 + 42.796 * statistic - 59.938 * statistic**2)
    if statistic < 0.6:
        return exp(0.9177 - 4.279 * statistic - 1.38 * statistic**2)
    return exp(1.2937 - 5.709 * statistic + 0.0186 * statistic**2) if statistic < 100 else 0.0

"""Values worked out without the product's code."""

import numpy as np
from scipy import special, stats


def gamma_series(count_masses, shape, scale, strike):
    """E max(S − strike, 0) and P(S ≥ strike), for a sum of gamma amounts with this law of their number."""
    shapes, masses = shape * np.arange(1, len(count_masses)), count_masses[1:]
    tails = special.gammaincc(shapes, strike / scale)
    calls = shapes * scale * special.gammaincc(shapes + 1, strike / scale) - strike * tails
    return masses @ calls, masses @ tails


def poisson_masses(mean):
    return stats.poisson.pmf(np.arange(mean + 12 * mean**0.5 + 40, dtype=int), mean)


def gamma_spread(count_masses, shape=0.8, scale=10, strike=25, cap=65):
    return (
        gamma_series(count_masses, shape, scale, strike)[0] - gamma_series(count_masses, shape, scale, cap)[0]
    )


def discrete_sums(values, expected_counts):
    """Every likely total of independent Poisson numbers of each value, with its probability."""
    totals, masses = np.zeros(1), np.ones(1)
    for value, mean in zip(values, expected_counts, strict=True):
        counts = poisson_masses(mean)
        totals = np.add.outer(totals, value * np.arange(counts.size)).ravel()
        masses = np.outer(masses, counts).ravel()
    return totals, masses


def black_call(forward, variance, strike):
    score = (np.log(forward / strike) + variance / 2) / np.sqrt(variance)
    return forward * special.ndtr(score) - strike * special.ndtr(score - np.sqrt(variance))


def owners_of(counts):
    return np.repeat(np.arange(counts.size), counts)


def agrees_with_paths(result, index, weights=1.0):
    """Whether the price of the 25/65 spread is within four standard errors of these paths' average."""
    paid = weights * np.clip(index - 25, 0, 40)
    return abs(result.price - paid.mean()) < 4 * paid.std() / paid.size**0.5

"""Counts against scipy.stats."""

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import special, stats

from app.risk.counts import Count

COUNTS = [
    ({"type": "poisson", "mean": 1e-6}, stats.poisson(1e-6)),
    ({"type": "poisson", "mean": 40, "shift": 2}, stats.poisson(40, loc=2)),
    (
        {"type": "negative_binomial", "mean": 3, "size": 0.05, "shift": 1},
        stats.nbinom(0.05, 0.05 / 3.05, loc=1),
    ),
    ({"type": "negative_binomial", "mean": 5, "size": 1e15}, stats.poisson(5)),
    (
        {"type": "discrete", "values": [7, 0, 900], "probabilities": [0.75, 0.25, 0]},
        stats.rv_discrete(values=([0, 7], [0.25, 0.75])),
    ),
]


@pytest.mark.parametrize(("spec", "reference"), COUNTS)
def test_counts_match_their_masses(spec, reference):
    count, numbers = TypeAdapter(Count).validate_python(spec), np.arange(6000)
    masses = reference.pmf(numbers)
    points = np.array([0, 0.3, -1, 0.6 + 0.8j, np.exp(1e-4j)])
    assert count.generating_function(points) == pytest.approx(points[:, None] ** numbers @ masses, abs=1e-12)
    for k in (-0.5, -1e-11, 1e-11, 0.005):
        assert count.log_mgf(k) == pytest.approx(
            special.log1p(masses @ np.expm1(k * numbers)), rel=1e-7, abs=0
        )
    mean, variance, skewness, kurtosis = reference.stats(moments="mvsk")
    assert count.cumulants() == pytest.approx(
        [mean, variance, skewness * variance**1.5, kurtosis * variance**2]
    )
    assert abs(count.sample(np.random.default_rng(0), 5000).mean() - mean) < 4 * np.sqrt(variance / 5000)


def test_a_negative_binomial_has_no_exponential_moment_past_its_radius():
    count = TypeAdapter(Count).validate_python({"type": "negative_binomial", "mean": 3, "size": 2})
    assert count.log_mgf(0.999 * np.log(count.radius)) < count.log_mgf(1.001 * np.log(count.radius)) == np.inf

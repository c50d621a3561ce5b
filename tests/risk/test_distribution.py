"""Laws against scipy.stats and adaptive quadrature."""

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, special, stats

from app.risk.laws import Law

FAMILIES = [
    ({"type": "exponential", "mean": 2}, stats.expon(scale=2)),
    ({"type": "gamma", "shape": 0.2, "scale": 3}, stats.gamma(0.2, scale=3)),
    ({"type": "gamma", "shape": 400, "scale": 0.01}, stats.gamma(400, scale=0.01)),
    ({"type": "lognormal", "mu": 0.5, "sigma": 1.1}, stats.lognorm(1.1, scale=np.exp(0.5))),
    ({"type": "weibull", "shape": 0.6, "scale": 2}, stats.weibull_min(0.6, scale=2)),
    ({"type": "weibull", "shape": 3, "scale": 2}, stats.weibull_min(3, scale=2)),
    ({"type": "pareto", "alpha": 2.5, "minimum": 1}, stats.pareto(2.5)),
    ({"type": "lomax", "alpha": 3, "scale": 2}, stats.lomax(3, scale=2)),
    ({"type": "burr", "alpha": 2, "gamma": 1.5, "scale": 2}, stats.burr12(1.5, 2, scale=2)),
    ({"type": "generalized_pareto", "shape": -0.3, "scale": 2, "location": 1}, stats.genpareto(-0.3, 1, 2)),
    ({"type": "generalized_pareto", "shape": 0, "scale": 2, "location": 1}, stats.genpareto(0, 1, 2)),
    ({"type": "uniform", "low": 1, "high": 5}, stats.uniform(1, 4)),
]
each_family = pytest.mark.parametrize(
    ("spec", "reference"), FAMILIES, ids=[spec["type"] for spec, _ in FAMILIES]
)


def law(spec, **more):
    return TypeAdapter(Law).validate_python(spec | more).distribution


def capped_expectation(reference, slope, cap):
    """E f(min(Y, cap)) − f(0), from f′ and the survival function."""
    low = reference.support()[0]
    return integrate.quad(lambda y: slope(y) * reference.sf(y), 0, cap, points=[low], epsabs=0, epsrel=1e-12)[
        0
    ]


@each_family
def test_matches_scipy(spec, reference):
    distribution = law(spec)
    levels = np.array([0.9, 0.5, 1e-2, 1e-6])
    points = reference.isf(levels)
    assert distribution.survival(points) == pytest.approx(levels, rel=1e-8)
    assert distribution.inverse_survival(levels) == pytest.approx(points, rel=1e-8)
    assert distribution.density(points) == pytest.approx(reference.pdf(points), rel=1e-8)
    assert distribution.mean == pytest.approx(reference.mean(), rel=1e-12)
    assert distribution.moment(2) == pytest.approx(reference.moment(2), rel=1e-8)
    assert np.exp(distribution.log_rule()[1]).sum() == pytest.approx(1, abs=1e-11)


@each_family
@pytest.mark.parametrize("k", [-3, -1e-9, 1e-12, 0.4, 9])
def test_capped_exponential_moment(spec, reference, k):
    excess = capped_expectation(reference, lambda y: k * np.exp(k * y), 4.2)
    assert law(spec, cap=4.2).log_mgf(k) == pytest.approx(np.log1p(excess), rel=1e-9, abs=0)


@each_family
def test_lattice_and_samples_keep_the_mean(spec, reference):
    distribution = law(spec, cap=4.2)
    mean = capped_expectation(reference, lambda y: 1, 4.2)
    masses = distribution.lattice(0.25, 20)
    assert masses.sum() == pytest.approx(1, abs=1e-12)
    assert masses @ np.arange(20) * 0.25 == pytest.approx(mean, rel=1e-9)
    draws = distribution.sample(np.random.default_rng(1), 5000)
    assert abs(draws.mean() - mean) < 4 * draws.std() / np.sqrt(draws.size)


def test_tilting_a_gamma_near_its_bound_gives_a_gamma():
    nodes, weights = law({"type": "gamma", "shape": 2, "scale": 1}).rule(tilt=0.99)
    assert weights @ nodes == pytest.approx(200, rel=1e-10)


def test_a_cap_whose_mass_underflows_still_rules_the_exponential_moment():
    # E exp(2·min(Y, c)) = 2e^c − 1 for a unit exponential.
    assert law({"type": "exponential", "mean": 1, "cap": 900}).log_mgf(2) == pytest.approx(
        900 + np.log(2), rel=1e-12
    )


def test_missing_moments_are_infinite():
    pareto = law({"type": "pareto", "alpha": 1.5, "minimum": 1})
    assert (pareto.moment(2), pareto.log_mgf(1e-9)) == (np.inf, np.inf)
    assert law({"type": "exponential", "mean": 5}).log_mgf(0.2) == np.inf


def test_mixture_of_atoms_and_a_density():
    parts = [
        {"weight": 0.25, "law": {"type": "discrete", "values": [1, 9], "probabilities": [0.5, 0.5]}},
        {"weight": 0.75, "law": {"type": "uniform", "low": 0, "high": 8, "cap": 7}},
    ]
    mixed = law({"type": "mixture", "components": parts, "cap": 6})
    assert mixed.atoms.tolist() == [1, 6]
    assert mixed.atom_masses == pytest.approx([0.125, 0.125 + 0.75 / 4])
    assert mixed.mean == pytest.approx(0.125 * 7 + 0.75 * (6 - 36 / 16))
    assert mixed.inverse_survival([0.85, 0.5, 0.1]) == pytest.approx([1, 4, 6])


def test_laplace_transform_of_a_law_without_a_mean():
    # E exp(−sY) = exp(−s) − s^α Γ(1 − α, s) for a Pareto law with minimum 1.
    alpha, s = 0.735, 2e-4
    exact = np.exp(-s) - s**alpha * special.gamma(1 - alpha) * special.gammaincc(1 - alpha, s)
    assert law({"type": "pareto", "alpha": alpha, "minimum": 1}).log_mgf(-s) == pytest.approx(
        np.log(exact), rel=1e-9
    )


@pytest.mark.parametrize(
    ("spec", "reference"),
    [
        ({"type": "gamma", "shape": 0.01, "scale": 1, "cap": 13}, stats.gamma(0.01)),
        ({"type": "lomax", "alpha": 0.1, "scale": 1}, stats.lomax(0.1)),
        ({"type": "lognormal", "mu": 0, "sigma": 10}, stats.lognorm(10)),
    ],
)
@pytest.mark.parametrize("reach", [1e-6, 2, 1e15])
def test_laplace_transform_of_a_law_spread_over_many_decades(spec, reference, reach):
    s = reach / reference.median()
    # E exp(−sY) = P(sY < T), with T a unit exponential. The cap is too far to count.
    exact = integrate.quad(
        lambda u: np.exp(u - np.exp(u)) * reference.cdf(np.exp(u) / s), -40, 4, epsabs=0, epsrel=1e-12
    )[0]
    assert law(spec).log_mgf(-s) == pytest.approx(np.log(exact), rel=1e-9)


def test_a_break_next_to_a_singular_start_loses_no_mass():
    _, logs = law({"type": "gamma", "shape": 0.1, "scale": 1}).log_rule([1e-25])
    assert np.exp(logs).sum() == pytest.approx(1, abs=1e-11)


def test_draws_and_rules_stay_finite_past_the_range_of_a_double():
    draws = law({"type": "pareto", "alpha": 0.01, "minimum": 1}).sample(np.random.default_rng(0), 20_000)
    assert np.isfinite(draws).all()
    nodes, weights = law({"type": "burr", "alpha": 1e6, "gamma": 0.01, "scale": 5}).rule()
    assert nodes @ weights == pytest.approx(0, abs=1e-99)

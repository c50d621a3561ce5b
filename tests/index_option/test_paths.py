"""The exponential Lévy and the integrated models."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.index_option import references as known
from tests.index_option.requests import (
    BROWNIAN,
    NORMAL_JUMPS,
    call,
    digital,
    esscher,
    integrated,
    levy,
    poisson,
    priced,
    spread,
    tagged,
)

MARTINGALE = tagged("martingale_esscher")


@pytest.mark.parametrize(
    ("rate", "volatility", "term", "price"),
    [(0.02, 0.1, 1, 0.0559860415), (0.0125, 0.25, 2, 0.172268741), (0.05, 0.5, 1, 0.2464156905)],
)
def test_asian_calls_of_linetsky_2004_table_3(rate, volatility, term, price):
    model = integrated(initial_rate=2, drift=rate, volatility=volatility)
    result = priced(model, call(2 * term), (term, term), 1 / term, interest_rate=rate)
    assert result.converged
    assert abs(result.price - price) <= result.error_estimate + 5e-10


def test_a_calm_asian_option_is_normal():
    deviation = 20 * 1e-4 / 3**0.5
    result = priced(integrated(drift=0, volatility=1e-4), call(20), tolerance=1e-9)
    assert result.price == pytest.approx(deviation / (2 * np.pi) ** 0.5, rel=1e-6)


def test_a_long_wild_integral_has_dufresnes_inverse_gamma_law():
    result = priced(integrated(initial_rate=1, drift=-3, volatility=2), digital(0.4), (10, 10))
    assert result.converged
    assert result.price == pytest.approx(stats.gamma.cdf(2 / (4 * 0.4), 1 + 2 * 3 / 4), abs=1e-6)


@pytest.mark.parametrize("payoff", [spread(), digital(40)])
def test_jumps_without_volatility_are_a_uniform_severity(payoff):
    result = priced(integrated(drift=0, volatility=0, jump_rate=4, jump_size=18), payoff, state={"index": 3})
    same = priced(poisson(tagged("uniform", low=9, high=18), 4), payoff, state={"index": 23}, tolerance=1e-9)
    assert result.converged
    assert abs(result.price - same.price) <= result.error_estimate


def test_jumps_and_volatility_against_forward_paths():
    generator, paths, steps = np.random.default_rng(4), 100_000, 40
    rate, index = np.full(paths, 20.0), np.zeros(paths)
    for step in range(steps):
        for half in range(2):
            grown = rate * np.exp(generator.normal(-0.03 / 80, 0.4 / 80**0.5, paths))
            index, rate = index + (rate + grown) / 160, grown
            if not half and step < steps / 2:
                rate = rate + generator.gamma(generator.poisson(3 / steps, paths), 12)
    model = integrated(jump_rate=3, jump_size=tagged("exponential", mean=12))
    assert known.agrees_with_paths(priced(model, tolerance=1e-5), index)


def test_schradin_and_timpel():
    result = priced(levy(), point_value=200, interest_rate=0.02, measure=MARTINGALE, state={"index": 15})
    assert result.price == pytest.approx(1336.8319352, abs=1e-4)  # Poisson-gamma mixture of Black formulas


@pytest.mark.parametrize("interest_rate", [0.05, -0.01])
@pytest.mark.parametrize(
    ("development", "growth"),
    [(BROWNIAN, 0.01 + 0.3**2 / 2), (NORMAL_JUMPS, 4 * np.expm1(-0.02 + 0.15**2 / 2))],
)
def test_the_martingale_measure_adds_the_interest_rate_to_the_growth(development, growth, interest_rate):
    model, state = levy(development=development), {"time": 0.1, "index": 15}
    result = priced(model, call(0), measure=MARTINGALE, state=state, interest_rate=interest_rate)
    assert result.price == pytest.approx(15 * np.exp(0.4 * 4 / 3 + 0.5 * growth), rel=1e-11)


def test_normal_jumps_under_esscher_against_a_double_series():
    model = levy(log_jump=tagged("constant", value=0.3), development=NORMAL_JUMPS)
    h, mean = 0.7, -0.02 + 0.7 * 0.15**2
    events = known.poisson_masses(2 * np.exp(0.3 * h))
    revisions = known.poisson_masses(2 * np.exp(-0.02 * h + (0.15 * h) ** 2 / 2))
    n, k = np.ogrid[: events.size, : revisions.size]
    variances = k * 0.15**2 + 1e-30
    calls = known.black_call(15 * np.exp(0.3 * n + k * mean + variances / 2), variances, 30)
    result = priced(model, call(30), measure=esscher(h), state={"index": 15})
    assert result.price == pytest.approx(events @ calls @ revisions, abs=1e-8)


@pytest.mark.parametrize("strike", [15, 15.001, 40])
def test_without_development_the_log_of_the_index_is_a_gamma_series(strike):
    h = optimize.brentq(lambda h: 4 * (4 / (3 - h) - 4 / (4 - h)) - 4 / 3 - 0.05, 0, 1)
    tail = known.gamma_series(known.poisson_masses(16 / (4 - h)), 1, 1 / (4 - h), np.log(strike / 15))[1]
    result = priced(
        levy(), digital(strike), (1, 1), measure=MARTINGALE, state={"index": 15}, interest_rate=0.05
    )
    assert result.converged
    assert result.expected_payoff == pytest.approx(1.0 if strike == 15 else tail, abs=1e-6)

"""Simulation and the approximations, against the transform and their own definitions."""

from dataclasses import fields as fields_of

import numpy as np
import pytest
from scipy import integrate, stats

from app.products.index_option import PRODUCT
from app.products.index_option.dynamics import index_law
from app.products.index_option.integrated import IntegratedLaw
from app.products.index_option.simulation import simulate
from app.products.product import no_progress
from tests.index_option.requests import (
    GAMMA,
    LOGNORMAL,
    NORMAL_JUMPS,
    PARETO,
    SEASONS,
    call,
    cox,
    digital,
    esscher,
    integrated,
    lagged,
    levy,
    poisson,
    priced,
    reestimated,
    request,
    shot_noise,
    spread,
    tagged,
)

CLAIMS = tagged("negative_binomial", mean=20, size=1.5, shift=2)
EVERY_MODEL = {
    "compound poisson": (poisson({**LOGNORMAL, "cap": 25}, SEASONS), {"measure": esscher(0.02)}),
    "gamma intensity": (cox(), {"measure": esscher(0.02)}),
    "shot noise": (shot_noise(initial=5), {"measure": tagged("event_tilt", frequency=0.1, severity=-0.01)}),
    "reporting lag": (
        lagged(claims_per_event=CLAIMS),
        {
            "measure": esscher(0.01),
            "state": {"time": 0.2, "index": 4, "events": [{"age": 0.2, "reported_claims": 9}]},
        },
    ),
    "asian": (integrated(volatility=0.6), {"state": {"time": 0.2, "index": 8}}),
    "asian with jumps": (integrated(volatility=0.3, jump_rate=SEASONS, jump_size=GAMMA), {}),
    "brownian development": (levy(log_jump=tagged("uniform", low=0, high=0.5)), {"state": {"index": 15}}),
    "normal jumps": (
        levy(log_jump=tagged("gamma", shape=4, scale=0.05), development=NORMAL_JUMPS),
        {"measure": tagged("martingale_esscher"), "interest_rate": 0.05, "state": {"index": 15}},
    ),
    "reestimated": (
        reestimated(first_estimate=GAMMA, jumps={"rate": 3, "std": 0.2}),
        {
            "measure": tagged("event_tilt", severity=0.01, reestimation=0.5),
            "state": {"time": 0.2, "index": 9, "events": [{"age": 0.1, "estimate": 7}]},
        },
    ),
}


def simulation(**fields):
    return tagged("monte_carlo", **fields)


@pytest.mark.parametrize("name", EVERY_MODEL)
@pytest.mark.parametrize("payoff", [spread(), digital(25), call(30)], ids=lambda payoff: payoff["type"])
def test_each_models_default_method_agrees_with_its_simulation(name, payoff):
    model, fields = EVERY_MODEL[name]
    exact = priced(model, payoff, tolerance=1e-4, **fields)
    simulated = priced(model, payoff, method=simulation(paths=40_000), **fields)
    assert abs(simulated.price - exact.price) < 4 * simulated.standard_error < 0.1 * exact.price


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_each_models_variance_is_that_of_its_transform(name):
    model, fields = EVERY_MODEL[name]
    mean, variance, *_ = index_law(PRODUCT.parse(request(model, **fields))).cumulants()
    knots = np.linspace(0, mean + 25 * variance**0.5, 100)
    squares = (knots - mean) ** 2 - knots[1] ** 2 / 6
    parabola = tagged("piecewise_linear", points=np.column_stack([knots, squares]).tolist())
    result = priced(model, parabola, tolerance=1e-2, **fields)
    assert result.expected_payoff == pytest.approx(variance, rel=5e-3)


@pytest.mark.parametrize(
    ("model", "strike"),
    [
        (poisson(), 126),
        (poisson(LOGNORMAL), 166),
        (poisson(PARETO), 2280),
        (cox(), 163),
        (shot_noise(), 172),
        (lagged(), 85),
        (integrated(), 42.5),
        (levy(), 22.3),
        (reestimated(), 190),
    ],
)
def test_importance_sampling_cuts_the_variance_of_a_1_in_1000_layer_twentyfold(model, strike):
    state = {"index": 1 if model["type"] == "exponential_levy" else 0}
    assert priced(model, digital(strike), state=state).price == pytest.approx(1e-3, rel=0.05)
    layer, width = spread(strike, 1.25 * strike), 0.25 * strike
    exact = priced(model, layer, state=state).price
    knots = np.linspace(0, width, 30)
    squared = tagged("piecewise_linear", points=np.column_stack([strike + knots, knots**2]).tolist())
    plain_variance = priced(model, squared, state=state).price - exact**2
    result = priced(model, layer, state=state, method=simulation(paths=20_000))
    assert abs(result.price - exact) < 4 * result.standard_error
    gain = plain_variance / (result.standard_error**2 * result.paths)
    assert gain > 20
    assert result.variance_reduction == pytest.approx(gain, rel=0.15)


def test_a_remote_lower_tail_is_sampled_too():
    model, payoff = poisson(rate=40), tagged("put_spread", strike=20, cap=30)
    result = priced(model, payoff, method=simulation(paths=20_000))
    assert abs(result.price - priced(model, payoff).price) < 4 * result.standard_error
    assert result.variance_reduction > 20


def test_the_standard_error_is_the_scatter_between_seeds():
    payoff = spread(126, 160)
    runs = [priced(poisson(), payoff, method=simulation(paths=2000, seed=seed)) for seed in range(40)]
    exact = priced(poisson(), payoff).price
    scores = np.array([(run.price - exact) / run.standard_error for run in runs])
    assert abs(scores.mean()) < 0.6
    assert 0.65 < scores.std() < 1.35


def test_a_simulation_repeats_and_meets_its_own_tolerance():
    first, again = (priced(poisson(), method=simulation(seed=5)) for _ in range(2))
    assert first == again
    assert first.converged
    assert first.error_estimate == pytest.approx(3 * first.standard_error)
    assert first.error_estimate <= 0.002 * 40


def test_the_bias_of_the_time_step_is_measured():
    class FourSteps(IntegratedLaw):
        _path_steps = 4

    parsed = PRODUCT.parse(request(integrated(), call(30), method=simulation(paths=200_000)))
    law = FourSteps(*(getattr(index_law(parsed), field.name) for field in fields_of(IntegratedLaw)))
    estimate = simulate(law, parsed.contract.payoff.shape, parsed.method, 0.0, no_progress)
    bias = abs(estimate.value - priced(integrated(), call(30)).price)
    assert 6 * estimate.standard_error < bias < estimate.error < 2 * bias


def test_a_mixture_of_many_laws_is_simulated():
    parts = [{"weight": 1 / 20, "law": {**GAMMA, "scale": 5 + n / 2, "cap": 40}} for n in range(20)]
    model = poisson(tagged("mixture", components=parts))
    result = priced(model, measure=esscher(0.02), method=simulation(paths=20_000))
    assert abs(result.price - priced(model, measure=esscher(0.02)).price) < 4 * result.standard_error < 0.3


def test_control_variates_beat_plain_paths():
    plain = priced(
        poisson(), method=simulation(paths=20_000, control_variates=False, importance_sampling=False)
    )
    assert plain.variance_reduction == pytest.approx(1)
    assert priced(poisson(), method=simulation(paths=20_000)).standard_error < plain.standard_error / 2


@pytest.mark.parametrize(("rate", "payoff"), [(6, spread(200, 240)), (1e-4, call(10))])
def test_a_layer_that_no_path_reaches_is_not_called_exact(rate, payoff):
    model = poisson(rate=rate)
    result = priced(model, payoff, method=simulation(paths=1000, importance_sampling=False))
    assert result.error_estimate > priced(model, payoff).price - result.price > 0


def test_a_call_of_infinite_variance_is_simulated_through_its_put():
    result = priced(poisson(PARETO), call(30), method=simulation(paths=20_000))
    assert abs(result.price - priced(poisson(PARETO), call(30)).price) < 4 * result.standard_error < 0.5


# Three events of Gamma(0.8, 10) have the cumulants 3·E Y^k.
MEAN, VARIANCE, THIRD, FOURTH = 24, 432, 12_096, 459_648


def edgeworth_tail(x):
    z, skewness, kurtosis = (x - MEAN) / VARIANCE**0.5, THIRD / VARIANCE**1.5, FOURTH / VARIANCE**2
    terms = (
        skewness / 6 * (z**2 - 1)
        + kurtosis / 24 * (z**3 - 3 * z)
        + skewness**2 / 72 * (z**5 - 10 * z**3 + 15 * z)
    )
    return stats.norm.sf(z) + stats.norm.pdf(z) * terms


def saddlepoint_tail(x):
    base = (x / MEAN) ** (-1 / 1.8)
    theta = (1 - base) / 10
    root = (2 * (theta * x - 3 * (base**-0.8 - 1))) ** 0.5
    return stats.norm.sf(root) + stats.norm.pdf(root) * (
        1 / (theta * (VARIANCE * base**-2.8) ** 0.5) - 1 / root
    )


SCALE = THIRD / (2 * VARIANCE)
TAILS = {
    "normal": stats.norm(MEAN, VARIANCE**0.5).sf,
    "lognormal": stats.lognorm(np.log(1.75) ** 0.5, scale=MEAN / 1.75**0.5).sf,
    "translated_gamma": stats.gamma(VARIANCE / SCALE**2, MEAN - VARIANCE / SCALE, SCALE).sf,
    "edgeworth": edgeworth_tail,
    "saddlepoint": saddlepoint_tail,
}


@pytest.mark.parametrize("name", TAILS)
def test_an_approximation_is_its_textbook_law_and_reports_its_true_error(name):
    result, accuracy = priced(poisson(), method=tagged(name)), 1e-3 if name == "saddlepoint" else 1e-9
    assert result.price == pytest.approx(integrate.quad(TAILS[name], 25, 65)[0], rel=accuracy)
    assert priced(poisson(), digital(60), method=tagged(name)).price == pytest.approx(
        TAILS[name](60), rel=accuracy
    )
    assert result.approximation
    assert "approximation" in result.warnings[0]
    assert result.error_estimate == pytest.approx(abs(result.price - priced(poisson()).price), abs=1e-6)


@pytest.mark.parametrize("model", [poisson({**LOGNORMAL, "cap": 30}), cox(), shot_noise(), lagged()])
def test_the_saddlepoint_follows_a_far_tail(model):
    approximate = priced(model, digital(150), method=tagged("saddlepoint"))
    assert approximate.price == pytest.approx(priced(model, digital(150), tolerance=1e-9).price, rel=0.1)

"""The models whose index is a sum of amounts, against series, enumeration and plain simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from app.products.index_option.amounts import Severity
from app.products.index_option.law import Resolution
from app.risk.distribution import Distribution
from app.risk.families import Gamma
from tests.index_option import references as known
from tests.index_option.requests import (
    GAMMA,
    LOGNORMAL,
    SEASONS,
    call,
    cox,
    digital,
    esscher,
    lagged,
    poisson,
    priced,
    reestimated,
    shot_noise,
    spread,
    tagged,
)

PATHS = 200_000


def assert_exact(result, expected):
    assert result.converged
    assert abs(result.price - expected) <= result.error_estimate + 1e-11 * max(abs(expected), 1)


@pytest.mark.parametrize(
    ("model", "measure", "price"),
    [
        (poisson(), tagged("physical"), 1345.7164354),  # Poisson-gamma series
        (poisson(), esscher(0.02), 2552.8351818),  # the same
        (cox(), tagged("physical"), 1491.829212),  # negative-binomial-gamma series
        (lagged(), tagged("physical"), 1172.8196163),  # exact law of the claim count
        (reestimated(), tagged("physical"), 1095.7487346),  # lognormal mixture by transform
        (reestimated(), tagged("event_tilt", frequency=0.1, reestimation=0.5), 1596.0222464),  # the same
    ],
)
def test_reference_spreads(model, measure, price):
    result = priced(model, point_value=200, interest_rate=0.02, measure=measure)
    assert result.converged
    assert result.price == pytest.approx(price, abs=1e-6 * 8000)


@pytest.mark.parametrize(("events", "shape"), [(0.01, 0.8), (3, 0.05), (3, 40), (300, 0.5), (100_000, 2)])
@pytest.mark.parametrize("deviations", [0.1, 2.0])
def test_every_payoff_against_the_gamma_series(events, shape, deviations):
    mean, deviation = events * shape, (events * shape * (shape + 1)) ** 0.5
    low, high = mean + deviations * deviation, mean + (deviations + 1) * deviation
    counts = known.poisson_masses(events)
    (at_low, tail), (at_high, _) = (known.gamma_series(counts, shape, 1, strike) for strike in (low, high))
    model = poisson(tagged("gamma", shape=shape, scale=1), 2 * events)
    for payoff, expected in [
        (call(low), at_low),
        (digital(low), tail),
        (spread(low, high), at_low - at_high),
        (tagged("put_spread", strike=low, cap=high), high - low - at_low + at_high),
        (tagged("future", premium_volume=high / 2), (mean - at_high) / (high / 2)),
    ]:
        result = priced(model, payoff)
        assert result.converged
        assert abs(result.price - expected) <= result.error_estimate + 1e-9 * abs(expected)


@pytest.mark.parametrize("values", [[5, 20, 45], [0.1, 12.45, 25], [np.pi, 7 * np.e, 40.5]])
@pytest.mark.parametrize("index", [0, 5])
def test_discrete_losses_against_enumeration(values, index):
    chances = np.array([0.6, 0.3, 0.1])
    model = poisson(tagged("discrete", values=values, probabilities=chances.tolist()))
    totals, masses = known.discrete_sums(values, 3 * chances * np.exp(0.01 * np.array(values)))
    fields = {"measure": esscher(0.01), "state": {"index": index}}
    assert_exact(priced(model, digital(25), **fields), masses @ (index + totals > 25 - 1e-9))
    assert_exact(priced(model, **fields), masses @ np.clip(index + totals - 25, 0, 40))


@pytest.mark.parametrize("values", [[15, 29], [20, 27], [7, 27.5], [26, 70]])
def test_a_loss_past_the_strike_stays_past_it_on_a_coarse_lattice(values):
    model = poisson(tagged("discrete", values=values, probabilities=[0.5, 0.5]), 2)
    totals, masses = known.discrete_sums(values, [0.5, 0.5])
    assert_exact(priced(model, digital(24)), masses @ (totals >= 24))
    assert_exact(priced(model, spread(10, 24)), masses @ np.clip(totals - 10, 0, 14))


@pytest.mark.parametrize(("strike", "events_needed"), [(0, 0), (1e-9, 1), (0.3, 3), (0.3 + 1e-9, 4)])
def test_a_digital_pays_at_an_atom_and_not_just_above_it(strike, events_needed):
    result = priced(poisson(tagged("constant", value=0.1)), digital(strike))
    assert_exact(result, stats.poisson.sf(events_needed - 1, 3))


def test_a_cap_at_the_strike_leaves_a_digital_unchanged():
    expected = known.gamma_series(known.poisson_masses(3), 0.8, 10, 25)[1]
    assert_exact(priced(poisson({**GAMMA, "cap": 25}), digital(25)), expected)


def test_a_digital_beside_an_atom_is_resolved_or_else_reported_and_covered():
    values = [np.pi, np.e * 3, 2**0.5 * 9]
    law = tagged("discrete", values=values, probabilities=[1 / 3] * 3)
    totals, masses = known.discrete_sums(values, [1, 1, 1])
    for gap in (-1e-8, 0, 1e-8):
        strike = values[1] + values[2] + gap
        expected = masses @ (totals >= strike - 1e-12)
        assert_exact(priced(poisson(law), digital(strike)), expected)
    # The same law with a continuous part beyond the strike, whose sums are not listed.
    parts = [{"weight": 0.5, "law": each} for each in (law, tagged("uniform", low=50, high=60))]
    result = priced(poisson(tagged("mixture", components=parts), 12), digital(strike))
    expected = 1 - np.exp(-3) * (1 - expected)
    assert not result.converged
    assert result.warnings
    assert abs(result.price - expected) <= result.error_estimate


@pytest.mark.parametrize(("rows", "rate", "shape"), [(30, 2, None), (200, 8, None), (1500, 4, 1.5)])
def test_digitals_on_a_table_of_losses_against_whole_numbers(rows, rate, shape):
    generator, nodes = np.random.default_rng(rows), 330_000
    losses = np.ceil(1e4 * generator.lognormal(2, 1, rows)).astype(int)
    chances = generator.dirichlet(np.ones(rows))
    damping = np.exp(-8 * np.arange(nodes) / nodes)
    kept = np.bincount(np.minimum(losses, nodes), chances, nodes + 1)[:nodes]
    logs = rate / 2 * (np.fft.rfft(kept * damping, 2**20) - 1)
    transform = (1 - logs / shape) ** -shape if shape else np.exp(logs)
    below = np.cumsum(np.fft.irfft(transform)[:nodes] / damping)
    law = tagged("discrete", values=(losses / 1e4).tolist(), probabilities=chances.tolist())
    for strike in range(27, 34):
        result = priced(cox(law, rate, shape) if shape else poisson(law, rate), digital(strike))
        assert_exact(result, 1 - below[10_000 * strike - 1])


def test_a_fine_lattice_of_a_mixture_is_built_in_pieces():
    scales, step, size, reports = np.array([2.0, 5.0, 11.0]), 4e-4, 100_000, []
    parts = [(1.0, Distribution.continuous(Gamma(1, scale))) for scale in scales]
    severity = Severity.of(Distribution.mixture(parts), 0.03)
    tails = severity.cell_tails(step, size, Resolution(0, reports.append))
    tilted = scales / (1 - 0.03 * scales)
    areas = np.exp(-np.outer(step * np.arange(size), 1 / tilted)) * -np.expm1(-step / tilted) * tilted
    np.testing.assert_allclose(tails, areas @ (tilted / scales) / (tilted / scales).sum() / step, atol=1e-11)
    assert np.diff([0, *reports, 1]).max() < 0.1


@pytest.mark.parametrize("alpha", [0.5, 1.14])
def test_pareto_tail_where_at_most_two_events_fit_below_the_strike(alpha):
    def cdf(y):
        return 1 - (10 / y) ** alpha

    two = integrate.quad(lambda y: cdf(25 - y) * alpha * 10**alpha / y ** (alpha + 1), 10, 15)[0]
    below = np.exp(-3) * (1 + 3 * cdf(25) + 4.5 * two)
    assert_exact(priced(poisson(tagged("pareto", alpha=alpha, minimum=10)), digital(25)), 1 - below)


def test_a_call_on_a_pareto_index_keeps_the_whole_tail():
    result = priced(poisson(tagged("pareto", alpha=1.05, minimum=10)), call(8))
    assert_exact(result, 3 * 210 - 8 * (1 - np.exp(-3)))


def test_seasons_and_mid_life():
    # From 0.2 to 1.5 the year runs from 0.6 through 1.9: 0.15 at 14, 0.25 at 6, then 1, 3, 14 and 0.15 at 6.
    events = 0.15 * 14 + 0.25 * (6 + 1 + 3 + 14) + 0.15 * 6
    result = priced(poisson(rate=SEASONS), None, (1.5, 2), state={"time": 0.2, "index": 7}, interest_rate=0.1)
    assert_exact(result, np.exp(-0.18) * known.gamma_spread(known.poisson_masses(events), strike=18, cap=58))
    uneven = tagged("seasonal", rates=[2, 10], starts=[0, 0.1])
    assert priced(poisson(rate=uneven)).expected_index == pytest.approx(4.2 * 8)


@pytest.mark.parametrize("model", [poisson(), cox(), shot_noise(initial=5)])
def test_the_index_is_final_once_the_occurrence_period_ends(model):
    result = priced(model, state={"time": 0.75, "index": 40}, interest_rate=0.04)
    assert_exact(result, 15 * np.exp(-0.01))


def test_gamma_intensity_under_each_tilt_and_after_experience():
    counts, factor, scale = np.arange(600), 0.8**-0.8, 12.5

    def negative_binomial(shape, mean):
        return stats.nbinom.pmf(counts, shape, shape / (shape + mean))

    scaled = negative_binomial(2.5, 3 * factor)
    assert_exact(priced(cox(), measure=esscher(0.02)), known.gamma_spread(scaled, scale=scale))
    weighted = negative_binomial(2.5, 3) * factor**counts
    whole = priced(cox(), measure=esscher(0.02, tilt_intensity=True))
    assert_exact(whole, known.gamma_spread(weighted / weighted.sum(), scale=scale))
    updated = negative_binomial(6.5, 6.5 / (2.5 / 6 + 0.2) * 0.3)
    assert_exact(priced(cox(), state={"time": 0.2, "event_count": 4}), known.gamma_spread(updated))


def test_shot_noise_against_simulated_intensities():
    generator = np.random.default_rng(1)
    owners = known.owners_of(generator.poisson(3 * 0.5, PATHS))
    faded = -np.expm1(-8 * generator.uniform(0, 0.5, owners.size)) / 8
    shots = np.bincount(owners, generator.exponential(12, owners.size) * faded, PATHS)
    events = generator.poisson(2 * 0.5 + 5 * -np.expm1(-4) / 8 + shots)
    assert known.agrees_with_paths(priced(shot_noise(initial=5)), generator.gamma(0.8 * events, 10))


@pytest.mark.parametrize(
    ("count", "draw"),
    [
        (tagged("poisson", mean=20, shift=2), lambda g, n: 2 + g.poisson(20, n)),
        (tagged("negative_binomial", mean=20, size=2), lambda g, n: g.negative_binomial(2, 2 / 22, n)),
        (
            tagged("discrete", values=[4, 50], probabilities=[0.7, 0.3]),
            lambda g, n: g.choice([4, 50], n, p=[0.7, 0.3]),
        ),
    ],
)
def test_esscher_on_reporting_lags_weights_the_ultimate_loss(count, draw):
    generator = np.random.default_rng(2)
    owners = known.owners_of(generator.poisson(3, PATHS))
    claims = draw(generator, owners.size)
    reported = generator.binomial(claims, -np.expm1(-generator.uniform(0.5, 1, owners.size) / 0.4))
    index, late = (
        generator.gamma(2 * np.bincount(owners, n, PATHS), 0.25) for n in (reported, claims - reported)
    )
    weights = np.exp(0.01 * (index + late))
    result = priced(lagged(claims_per_event=count), measure=esscher(0.01))
    assert known.agrees_with_paths(result, index, weights / weights.mean())


@pytest.mark.parametrize(
    ("count", "prior"),
    [
        (tagged("poisson", mean=40, shift=10), stats.poisson(40, loc=10)),
        (tagged("negative_binomial", mean=40, size=2, shift=10), stats.nbinom(2, 2 / 42, loc=10)),
        (
            tagged("discrete", values=[30, 70], probabilities=[0.5, 0.5]),
            stats.rv_discrete(values=([30, 70], [0.5, 0.5])),
        ),
    ],
)
def test_an_open_event_learns_from_its_reported_claims(count, prior):
    claims, waiting = np.arange(18, 500), np.exp(-0.2 / 0.4)
    posterior = prior.pmf(claims) * stats.binom.pmf(18, claims, 1 - waiting)
    coming = stats.binom.pmf(np.arange(500)[:, None], claims - 18, 1 - np.exp(-0.4 / 0.4)) @ posterior
    state = {"time": 0.6, "index": 15, "events": [{"age": 0.2, "reported_claims": 18}]}
    result = priced(lagged(claims_per_event=count), state=state)
    assert_exact(result, known.gamma_spread(coming / posterior.sum(), 2, 0.25, 10, 50))


def test_unlisted_past_events_still_report_claims():
    result = priced(lagged(), state={"time": 0.6, "index": 10})
    chance = integrate.quad(lambda t: np.exp((t - 0.6) / 0.4) - np.exp((t - 1) / 0.4), 0, 0.5)[0]
    assert result.expected_index == pytest.approx(10 + 6 * 20 * 0.5 * chance, rel=1e-10)
    assert "state.events" in result.warnings[0]


def test_many_tiny_claims_reported_at_once_are_a_gamma_severity():
    claims = tagged("discrete", values=[8000], probabilities=[1])
    size, lag = tagged("gamma", shape=1, scale=1e-3), tagged("constant", value=0.1)
    result = priced(lagged(claims_per_event=claims, claim_size=size, lag=lag))
    assert_exact(result, known.gamma_spread(known.poisson_masses(3), 8000, 1e-3))


def test_event_tilt_against_its_radon_nikodym_derivative():
    generator = np.random.default_rng(3)
    owners = known.owners_of(generator.poisson(3, PATHS))
    first, ages = generator.gamma(0.8, 10, owners.size), generator.uniform(0.5, 1, owners.size)
    clocks = -np.expm1(-4 * ages) / 4
    before, after = (generator.normal(0, np.sqrt(clock)) for clock in (clocks, 1 / 4 - clocks))
    index = np.bincount(owners, first * np.exp(0.8 * before - 0.32 * clocks), PATHS)
    logs = np.bincount(owners, -0.1 + 0.01 * first + 0.5 * (before + after), PATHS)
    weights = np.exp(logs - 3 * (np.exp(0.5**2 / 8 - 0.1) * 0.9**-0.8 - 1))
    measure = tagged("event_tilt", frequency=-0.1, severity=0.01, reestimation=0.5)
    assert known.agrees_with_paths(priced(reestimated(first_estimate=GAMMA), measure=measure), index, weights)


def test_one_open_estimate_is_a_black_option_and_with_jumps_a_merton_one():
    state = {"time": 0.6, "index": 30, "events": [{"age": 0.15, "estimate": 20}]}
    clock = (np.exp(-4 * 0.15) - np.exp(-4 * 0.55)) / 4
    assert_exact(priced(reestimated(), call(33), state=state), known.black_call(20, 0.64 * clock, 23))
    counts = known.poisson_masses(9 * clock)
    merton = counts @ known.black_call(20, 0.64 * clock + 0.25 * np.arange(counts.size), 23)
    assert_exact(priced(reestimated(jumps={"rate": 9, "std": 0.5}), call(33), state=state), merton)


def test_estimates_that_settle_at_once_are_a_wider_lognormal_severity():
    settled = priced(reestimated(volatility={"initial": 8, "decay": 64}))
    wider = priced(poisson({**LOGNORMAL, "mu": 1.25, "sigma": 1.5**0.5}), tolerance=1e-9)
    assert_exact(settled, wider.price)

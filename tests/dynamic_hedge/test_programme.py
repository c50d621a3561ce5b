import numpy as np
import pytest
from scipy import stats

from app.products import index_option
from app.products.dynamic_hedge import PRODUCT
from tests.dynamic_hedge import references
from tests.dynamic_hedge.references import exponential_programme, gauss, spread, two_periods_by_quadrature
from tests.dynamic_hedge.requests import (
    GAMMA,
    PHYSICAL,
    THREE_SIZES,
    esscher,
    exponential,
    figures,
    gamma_rate,
    hedge,
    levy,
    poisson,
    power,
    request,
)

TWO_FACTORS = {"type": "discrete", "values": [0.6, 1.4], "probabilities": [0.5, 0.5]}
BROWNIAN = {"type": "brownian", "drift": 0.05, "volatility": 0.4}
LAGGED = {
    "type": "reporting_lag",
    "event_rate": 2,
    "claims_per_event": {"type": "poisson", "mean": 5},
    "claim_size": {"type": "gamma", "shape": 2, "scale": 1.5},
    "lag": {"type": "exponential", "mean": 0.3},
}


def assert_covers(result, expected, slack=1e-9):
    """The slack is for the reference, whose minimiser finds a position to about 1e-7."""
    assert result.converged
    assert figures(result)[:2] == pytest.approx(expected[:2], abs=result.price_error + slack)
    assert result.hedge_value == pytest.approx(expected[2], abs=result.error_estimate + slack)
    assert result.initial_position == pytest.approx(expected[3], abs=result.position_error + 2e-7)


def poisson_counts(*expected):
    return lambda period, _, factor: stats.poisson(expected[period] * factor)


def linear(index):
    return np.exp(0.025 * index)


def option_price(data, **changes):
    kept = {
        key: data[key] for key in ("contract", "model", "measure", "interest_rate", "state") if key in data
    }
    return index_option.PRODUCT.price(kept | changes | {"tolerance": 1e-8}).result.price


@pytest.mark.parametrize(("periods", "position", "value"), [(1, 0.195256, 0.28915), (4, 0.240148, 0.303936)])
def test_a_discrete_severity_agrees_with_a_plain_programme(periods, position, value):
    result = hedge(periods=periods)
    assert_covers(result, exponential_programme(poisson_counts(*[2 / periods] * periods), periods, linear))
    assert (result.initial_position, result.hedge_value) == pytest.approx((position, value), abs=1e-6)
    assert result.error_estimate < 1e-10


def test_seasons_a_development_period_and_interest():
    """From 0.25 to 1.75 in three periods: 1.5 events, then 0.25, then none."""
    seasons = {"type": "seasonal", "rates": [9, 0, 6, 1]}
    result = hedge(poisson(rate=seasons), 3, maturity=1.75, interest_rate=0.04, state={"time": 0.25})
    *money, position = exponential_programme(poisson_counts(1.5, 0.25), 2, linear)
    assert_covers(result, (*np.exp(-0.06) * np.array(money), position))


def test_an_index_in_mid_life_shifts_the_strikes():
    shifted = {"type": "call_spread", "strike": 25 - 7.3, "cap": 65 - 7.3}
    assert figures(hedge(state={"index": 7.3})) == pytest.approx(figures(hedge(payoff=shifted)), rel=1e-10)


def test_a_gamma_intensity_is_learnt_from_the_events():
    def counts(period, so_far, factor):
        return stats.nbinom(3 + so_far, (3 + factor * period / 4) / (3 + factor * (period + 1) / 4))

    assert_covers(
        hedge(gamma_rate(3, mean=0.5), 2), exponential_programme(counts, 2, linear, learns=True), 1e-7
    )


@pytest.mark.parametrize("limit", [None, 47.0])
def test_basis_risk_agrees_with_a_plain_programme(limit):
    def disutility(index):
        return np.exp(0.05 * np.outer(np.minimum(index / 2, limit or np.inf), [0.6, 1.4])).mean(axis=1)

    result = hedge(periods=2, insurer={"basis_risk": TWO_FACTORS, "loss_limit": limit})
    assert_covers(result, exponential_programme(poisson_counts(1, 1), 2, disutility), 1e-7)


@pytest.mark.parametrize(
    ("aversion", "wealth", "basis"), [(3, 100, None), (1, 62, None), (0.4, 70, None), (8, 90, TWO_FACTORS)]
)
def test_power_utility_agrees_with_nested_searches(aversion, wealth, basis):
    insurer = {"loss_limit": 60, "wealth": wealth, "basis_risk": basis}
    result = hedge(periods=2, utility=power(aversion), insurer=insurer, tolerance=1e-6)
    value, position = references.power_two_periods(aversion, wealth, 60, (0.6, 1.4) if basis else (1,))
    assert result.converged
    assert result.hedge_value == pytest.approx(value, abs=result.error_estimate + 1e-7)
    assert result.initial_position == pytest.approx(position, abs=result.position_error + 1e-6)


def test_power_utility_nears_exponential_as_wealth_grows():
    limited = hedge(poisson(GAMMA), 2, insurer={"loss_limit": 60})
    rich = hedge(poisson(GAMMA), 2, utility=power(1000), insurer={"loss_limit": 60, "wealth": 20_030})
    assert figures(rich) == pytest.approx(figures(limited), rel=0.01)


@pytest.mark.parametrize(
    ("payoff", "paid"),
    [
        ({"type": "call_spread", "strike": 25, "cap": 65}, spread),
        ({"type": "put_spread", "strike": 25, "cap": 65}, lambda index: 40 - spread(index)),
        ({"type": "digital", "strike": 65}, lambda index: 1.0 * (index >= 65)),
        ({"type": "call", "strike": 25}, lambda index: np.maximum(index - 25, 0)),
    ],
)
def test_a_continuous_severity_agrees_with_quadrature(payoff, paid):
    def outcomes(period, index):
        edges = np.unique(np.maximum(np.array([0, 25, 65, 200, 500 + index, 1100 + index]) - index, 0))
        lengths, widths = gauss(edges, 24)
        laws = [
            np.append(np.exp(-rate), widths * references.exponential_severity(rate, mean, lengths))
            for rate, mean in ((1, 12), (1 / 0.76, 12 / 0.76))
        ]
        return index + np.append(0, lengths), *laws

    result = hedge(poisson({"type": "exponential", "mean": 12}), 2, payoff, state={"index": np.pi})
    assert_covers(result, two_periods_by_quadrature(outcomes, np.pi, paid, linear), 1e-7)


def test_an_exponential_levy_index_agrees_with_quadrature():
    """One period of jumps, and one of Brownian development."""

    def outcomes(period, index):
        marks = np.log(np.array([25, 65, 120]) / index)
        if period:
            moves, widths = gauss(np.unique(np.clip([-3.4, 0, 3.4, *marks], -3.4, 3.4)), 24)
            laws = [widths * stats.norm.pdf(moves, drift, 0.4) for drift in (0.05, 0.05 + 0.5 * 0.16)]
            return index * np.exp(moves), *laws
        moves, widths = gauss([0, 1, 2.5, 5, 14], 24)
        laws = [
            np.append(np.exp(-rate), widths * references.exponential_severity(rate, mean, moves))
            for rate, mean in ((1.5, 0.25), (1.5 / 0.875, 0.25 / 0.875))
        ]
        return index * np.exp(np.append(0, moves)), *laws

    expected = two_periods_by_quadrature(outcomes, 20, spread, lambda index: linear(np.minimum(index, 120)))
    options = {"insurer": {"loss_limit": 60}, "state": {"index": 20}, "measure": esscher(0.5)}
    assert_covers(hedge(levy(BROWNIAN), 2, maturity=2, **options), expected, 1e-7)


@pytest.mark.parametrize(
    "development",
    [BROWNIAN, {"type": "normal_jumps", "rate": 4, "mean": -0.02, "std": 0.15}, BROWNIAN | {"volatility": 0}],
)
def test_levy_prices_agree_with_the_transform_when_a_period_straddles_the_occurrence_end(development):
    measure = {"type": "martingale_esscher"} if development.get("volatility", 1) else esscher(0.5)
    options = {"insurer": {"loss_limit": 60}, "state": {"index": 20}, "measure": measure}
    data = request(levy(development), 4, maturity=1.5, interest_rate=0.03, tolerance=1e-5, **options)
    result = PRODUCT.price(data).result
    assert result.option_price == pytest.approx(option_price(data), abs=result.price_error)


def test_an_atom_smaller_than_the_step_does_not_fool_the_error():
    """Until the step is below the small loss, the error halves evenly towards a wrong limit."""
    severity = {"type": "discrete", "values": [2**0.5, 48], "probabilities": [0.6, 0.4]}
    result = hedge(poisson(severity), 1, {"type": "call_spread", "strike": 48.2, "cap": 400}, tolerance=1e-4)
    small, large = np.meshgrid(np.arange(40), np.arange(60))
    rates = 1.2 * np.exp(0.025 * 2**0.5), 0.8 * np.exp(0.025 * 48)
    chances = stats.poisson.pmf(small, rates[0]) * stats.poisson.pmf(large, rates[1])
    exact = np.vdot(chances, np.clip(2**0.5 * small + 48 * large - 48.2, 0, 351.8))
    assert result.marginal_price == pytest.approx(exact, abs=result.price_error)


def test_a_strike_just_above_the_least_loss_is_resolved():
    pareto, digital = {"type": "pareto", "alpha": 1.14, "minimum": 4}, {"type": "digital", "strike": 4.01}
    result = hedge(
        poisson(pareto, 0.1), 1, digital, measure=PHYSICAL, insurer={"loss_limit": 4}, tolerance=1e-3
    )
    exact = 1 - np.exp(-0.1) * (1 + 0.1 * (1 - (4 / 4.01) ** 1.14))
    assert result.option_price == pytest.approx(exact, abs=result.price_error)


def test_bets_on_events_far_past_the_cap_are_not_cut_off():
    """A cut-off that only follows the development loses value too slowly for refinement to find it all."""
    options = {"insurer": {"loss_limit": 60}, "state": {"index": 25}, "measure": esscher(0.5)}
    model = levy(BROWNIAN | {"volatility": 0.3}, log_jump={"type": "exponential", "mean": 0.5})
    loose, tight = (hedge(model, 6, maturity=1.5, tolerance=each, **options) for each in (1e-3, 3e-6))
    assert tight.converged
    assert loose.hedge_value == pytest.approx(tight.hedge_value, abs=loose.error_estimate)


def test_the_error_of_a_position_that_is_still_settling_covers_the_true_one():
    model = levy({"type": "brownian", "drift": 0, "volatility": 0.3121}, 5e-7)
    options = {
        "insurer": {"loss_per_point": 9.968, "loss_limit": 12.393},
        "utility": exponential(8.819e-7),
        "measure": esscher(-0.02115),
        "state": {"time": 0.999, "index": 20},
    }
    digital = {"type": "digital", "strike": 7.8436}
    loose, tight = (hedge(model, 2, digital, 1.6, 45.68, tolerance=each, **options) for each in (1e-3, 1e-6))
    assert loose.initial_position == pytest.approx(tight.initial_position, abs=loose.position_error)


def test_coarse_lattices_that_look_first_order_do_not_fool_the_error():
    model = poisson({"type": "pareto", "alpha": 1.14, "minimum": 4}, 2.9462)
    payoff = {"type": "piecewise_linear", "points": [[10, -3], [30, 8], [50, 1]]}
    options = {"utility": exponential(7.7e-5), "state": {"time": 0.4, "index": 2.0331}, "measure": PHYSICAL}
    data = request(model, 1, payoff, insurer={"loss_limit": 194.66}, tolerance=1e-3, **options)
    result = PRODUCT.price(data).result
    assert result.option_price == pytest.approx(option_price(data), abs=result.price_error)


def test_a_digital_that_any_event_triggers_is_a_complete_market():
    """The position is near −223,000, so its error is the round-off of a large number."""
    sizes = {"type": "discrete", "values": [20, 50], "probabilities": [0.5, 0.5]}
    options = {"measure": esscher(0.03), "utility": exponential(0.01), "insurer": {"loss_per_point": 0.3}}
    result = hedge(poisson(sizes, 4), 2, {"type": "digital", "strike": 20}, **options)
    market, own = (np.exp(tilt * np.array([20, 50])).sum() for tilt in (0.03, 0.003))
    calm = np.exp(-market)
    entropy = calm * (own - market) + (1 - calm) * np.log(np.expm1(-market) / np.expm1(-own))
    exact = (np.log(np.expm1(own) / np.expm1(market)) + entropy) / (0.01 * calm)
    assert abs(result.initial_position - exact) <= result.position_error < 1e-12 * abs(exact)


def test_the_insurers_own_measure_leaves_nothing_to_gain():
    result = hedge(poisson(GAMMA), measure=esscher(0.025))
    assert result.option_price == pytest.approx(result.marginal_price, abs=1e-10)
    assert (result.hedge_value, result.initial_position) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("utility", [exponential(0.05), power(2)])
def test_at_a_fair_price_the_insurer_buys_the_option_that_is_its_loss(utility):
    """Losing 0.5 a point up to 65 is owing 32.5 / 2 futures."""
    future = {"type": "future", "premium_volume": 32.5}
    insurer = {"loss_limit": 32.5, "wealth": 50}
    result = hedge(poisson(GAMMA), 3, future, measure=PHYSICAL, utility=utility, insurer=insurer)
    assert result.initial_position == pytest.approx(16.25, abs=result.position_error + 1e-6)


def test_more_trading_dates_are_worth_more():
    values = [hedge(poisson(GAMMA), periods).hedge_value for periods in (1, 2, 4, 8)]
    assert np.all(np.diff(values) > 1e-4)


def test_a_risk_aversion_whose_weights_overflow_is_still_solved():
    """One period of a digital is a bet on one event. The insurer's weighting expects 1,650 events."""
    result = hedge(periods=1, payoff={"type": "digital", "strike": 5}, utility=exponential(0.4))
    own, market = 2 * references.tilted(0.2)[0], 2 * references.tilted(0.02)[0]
    calm = np.exp(-market)
    entropy = calm * (own - market) + (1 - calm) * np.log1p(-calm)
    assert result.hedge_value == pytest.approx(entropy / 0.4, abs=result.error_estimate)


def test_one_period_of_another_model_agrees_with_the_transform():
    data = request(LAGGED, 1, maturity=1.2, tolerance=1e-5)
    result = PRODUCT.price(data).result
    assert result.converged
    assert result.option_price == pytest.approx(option_price(data), abs=result.price_error)


@pytest.mark.parametrize("options", [{}, {"utility": power(3), "insurer": {"loss_limit": 60, "wealth": 90}}])
def test_claims_that_are_all_reported_in_time_are_a_compound_poisson_index(options):
    prompt = {"claims_per_event": {"type": "poisson", "mean": 0, "shift": 1}, "claim_size": GAMMA}
    model = LAGGED | prompt | {"lag": {"type": "constant", "value": 0.1}}
    general, plain = (hedge(each, 1, maturity=1.5, **options) for each in (model, poisson(GAMMA)))
    assert figures(general) == pytest.approx(
        figures(plain), abs=general.error_estimate + plain.error_estimate
    )


def test_the_surface_holds_what_a_later_request_would_be_told():
    solution = PRODUCT.price(request(poisson(THREE_SIZES), interest_rate=0.05, point_value=200))
    position, price, cover = solution.surfaces
    assert [axis.values.tolist() for axis in position.axes] == [[0, 0.25, 0.5, 0.75], list(range(0, 65, 5))]
    later = hedge(periods=2, interest_rate=0.05, point_value=200, state={"time": 0.5, "index": 30})
    assert (position.values[2, 6], price.values[2, 6]) == pytest.approx(
        (later.initial_position, later.option_price)
    )
    forward = later.option_price * np.exp(0.025)
    assert cover.values[2, 6] == pytest.approx(later.initial_position * (8000 - forward))


def test_under_power_utility_the_surface_depends_on_wealth():
    options = {"utility": power(3), "state": {"index": 10}}
    *_, surface = PRODUCT.price(request(insurer={"loss_limit": 60, "wealth": 100}, **options)).surfaces
    for place in (3, 20):
        wealth = float(surface.axes[2].values[place])
        result = hedge(insurer={"loss_limit": 60, "wealth": wealth}, **options)
        assert surface.values[0, 0, place] == pytest.approx(result.initial_position, abs=0.01)
    assert surface.values[0, 0, 3] > surface.values[0, 0, 20] + 0.5

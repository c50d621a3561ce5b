import numpy as np
import pytest
from scipy import optimize, stats

from app.products.index_derivative import PRODUCT
from app.products.index_derivative.book import Book
from app.products.index_derivative.hjb import Equation
from app.products.index_derivative.plan import Plan
from app.products.index_derivative.refine import Meter, refine
from app.products.index_derivative.shares import Shares
from app.products.product import no_progress
from app.risk.loss_table import LossList
from tests.index_derivative.references import by_enumeration, gamma_price, log_claim_counts
from tests.index_derivative.requests import (
    CLUSTERED,
    SINGLE,
    digital,
    discrete,
    request,
    solved,
    spread,
    table,
)

ZIGZAG = {"type": "piecewise_linear", "points": [[1.3, 2], [4.1, -3], [6.05, 4], [9.7, 1]]}
FEW = {
    "claim_rate": 3,
    "catastrophe_rate": 0.5,
    "claims_per_catastrophe": discrete([0, 2, 4], [0.1, 0.6, 0.3]),
}
TWO_PEAKS = table([0, 1], [0.35, 0.85], [0.45, 0.3], [1.4, 0.2], [1.5, 0])


@pytest.mark.parametrize(
    ("changes", "bid", "ask", "share"),
    [  # From a separate lattice solver, with Runge-Kutta steps and Richardson's extrapolation.
        ({"model": SINGLE}, 232802.14394, 365320.80374, 0.50014340),
        ({}, 1308298.2448, 5507175.0295, 0.50885374),
        ({"index": 0}, 215913.05563, 2001640.0378, 0.40829582),
        ({"index": 1.7e7, "time": 0.5}, 9275307.6154, 9628764.0081, 0.46340279),
        ({"units": 6}, 1771673.3407, 54157783.846, 0.54645004),
    ],
)
def test_the_papers_example(changes, bid, ask, share):
    result, _ = solved(request(**changes))
    assert result.converged
    assert (result.bid, result.ask) == pytest.approx((bid, ask), abs=result.error_estimate)
    assert result.strategy.xi == pytest.approx(share, abs=1e-5)


@pytest.mark.parametrize(("model", "fall"), [(SINGLE, 0.027), (CLUSTERED, 0.319)])
def test_the_loading_falls_as_in_the_papers_section_4_1(model, fall):
    result, _ = solved(request(model, index=1.2e7, time=0.99))
    assert 1 - result.strategy.loading / result.without_derivative.loading == pytest.approx(fall, abs=5e-4)


def test_the_book_without_the_derivative_follows_lemma_3_14():
    def cost(share):
        claim = 1 + share * (0.995**-10 - 1)
        return 1e6 * (58 * claim + claim**2 * np.exp(40 * (claim - 1)) - 59) - 5e6 * share * (3 - 2 * share)

    best = optimize.minimize_scalar(cost, bounds=(0, 1), options={"xatol": 1e-10})
    result, _ = solved(request(index=3e7))
    assert result.without_derivative.xi == result.strategy.xi == pytest.approx(best.x, abs=1e-7)
    assert result.book_value == pytest.approx(-best.fun, rel=1e-10)
    assert (result.bid, result.ask, result.expected_payoff, result.error_estimate) == (1e7, 1e7, 1e7, 0)


@pytest.mark.parametrize(
    ("sizes", "payoff", "changes"),
    [
        ([1, 2, 5], spread(4, 12), {}),
        ([0, 0.7, 2.1], digital(4.9), {}),  # The index often ends exactly on the strike.
        ([1.5, 2.9, 7], digital(2.4), {}),  # Claims off the lattice of the first cross the strike.
        ([1, 2, 5], ZIGZAG, {"demand": TWO_PEAKS}),
        ([1, 2, 5], spread(2.5, 9.3, "put_spread"), {"demand": {"type": "linear", "max_loading": 0.2}}),
        ([1, 2, 5], spread(2, 12), {"fair_premium": 3, "demand": table([0.1, 0.9], [0.2, 0.6])}),
        ([1, 2**0.5, np.pi], spread(2.2, 7), {}),
        ([1, 2**0.5, np.pi], digital(5.3), {}),
    ],
)
def test_discrete_claims_against_every_reachable_sum(sizes, payoff, changes):
    model = {**FEW, "claim_size": discrete(sizes, [0.5, 0.3, 0.2]), **changes}
    data = request(model, payoff, units=3, aversion=0.1, index=0, time=0.2)
    result, _ = solved(data)
    bid, ask, share = by_enumeration(data)
    assert result.converged
    # The reference's grid of shares costs it up to 5e-7.
    assert (result.bid, result.ask) == pytest.approx((bid, ask), abs=result.error_estimate + 5e-7)
    assert result.strategy.xi == pytest.approx(share, abs=1e-3)


def test_a_tie_that_cells_cannot_settle_is_in_the_error():
    model = {"claim_rate": 3, "claim_size": discrete([1, 2**0.5], [0.5, 0.5])}
    data = request(model, digital(3), aversion=0.1, index=0)
    parsed = PRODUCT.parse(data)
    buyer, _ = refine(
        Plan.for_prices(parsed, Book.of(parsed)).schemes, Meter(no_progress, 1.0), allowance=0.2
    )
    assert 0.01 < abs(buyer.prices[-1, 0] - by_enumeration(data)[0]) < buyer.error


def test_an_atom_just_beside_a_kink_is_in_the_error():
    model = {"claim_rate": 3, "claim_size": discrete([1, 2**0.5], [0.5, 0.5])}
    data = request(model, spread(2.01, 6), aversion=0.1, index=0, tolerance=1e-5)
    result, _ = solved(data)
    assert result.converged
    assert result.bid == pytest.approx(by_enumeration(data)[0], abs=result.error_estimate)


def test_two_time_steps_that_agree_by_chance_are_not_trusted():
    """The ask moves by 2e-6 from 15 steps to 23, which are both 1e-5 out."""
    demand = {"type": "linear", "max_loading": 3.77432}
    model = {"claim_rate": 18.3208, "claim_size": discrete([1], [1]), "demand": demand}
    data = request(model, spread(12.001, 16.001), units=-7.00937, aversion=0.0823767, index=0)
    result, _ = solved(data)
    assert result.ask == pytest.approx(by_enumeration(data)[1], abs=result.error_estimate)


def test_coarse_cells_under_a_steep_payoff_are_not_trusted():
    parts = [(0.6, {"type": "gamma", "shape": 3, "scale": 0.33}), (0.4, {"type": "constant", "value": 2})]
    law = {"type": "mixture", "components": [{"weight": weight, "law": part} for weight, part in parts]}
    payoff = {"type": "piecewise_linear", "points": [[0.25, 0.3], [1.75, -1], [2.75, 1], [3.75, 0]]}
    model = {"claim_rate": 0.8037, "claim_size": law, "demand": {"type": "linear", "max_loading": 1.38}}
    data = request(model, payoff, units=-2045, aversion=0.0654, index=0)
    result, finer = solved(data)[0], solved({**data, "tolerance": 1e-7})[0]
    assert (result.bid, result.ask) == pytest.approx((finer.bid, finer.ask), abs=result.error_estimate)


def test_a_seller_who_fears_catastrophes_far_larger_than_the_book_does():
    """The figures are from a separate lattice solver, with direct sums and Richardson's extrapolation."""
    count = {"type": "negative_binomial", "mean": 40, "size": 5, "shift": 2}
    result, _ = solved(request({**CLUSTERED, "claims_per_catastrophe": count}, units=6))
    assert result.converged
    assert (result.bid, result.ask) == pytest.approx((1958676, 55143983), abs=result.error_estimate)


@pytest.mark.parametrize("payoff", [digital(7.3), ZIGZAG, {"type": "future", "premium_volume": 4.4}])
@pytest.mark.parametrize(("rate", "shape"), [(2, 0.3), (2, 3), (40, 3)])
@pytest.mark.parametrize("share", [0, 1])
def test_a_share_held_at_either_end_gives_an_esscher_price(payoff, rate, shape, share):
    """With no premium the insurer writes nothing, and with a huge one everything."""
    scale, aversion = 5 / rate / shape, 0.05
    model = {
        "claim_rate": rate,
        "claim_size": {"type": "gamma", "shape": shape, "scale": scale},
        "demand": {"type": "linear", "max_loading": 0.1},
        "fair_premium": 1e3 * share,
    }
    data = request(model, payoff, aversion=aversion, index=0)
    result, _ = solved(data)
    shrink = 1 - share * aversion * scale
    counts = stats.poisson.logpmf(np.arange(150), rate * shrink**-shape)
    paid = PRODUCT.parse(data).contract.payoff.shape
    exact = [gamma_price(counts, shape, scale / shrink, paid, 0, side * aversion) for side in (1, -1)]
    assert result.converged
    assert result.strategy.xi == result.without_derivative.xi == share
    assert (result.bid, result.ask) == pytest.approx(exact, abs=result.error_estimate + 1e-10)


@pytest.mark.parametrize(
    ("count", "chances"),
    [
        ({"type": "poisson", "mean": 4, "shift": 2}, stats.poisson(4, loc=2)),
        ({"type": "negative_binomial", "mean": 4, "size": 4}, stats.nbinom(4, 1 / 2)),
    ],
)
@pytest.mark.parametrize(("payoff", "units"), [(spread(5, 20), 40), (digital(25), 600)])
def test_surfaces_are_right_everywhere_across_130_decades(count, chances, payoff, units):
    model = {
        "claim_rate": 4,
        "catastrophe_rate": 0.5,
        "claims_per_catastrophe": count,
        "claim_size": {"type": "gamma", "shape": 4, "scale": 0.25},
        "fair_premium": 0,
    }
    data = request(model, payoff, units=units, aversion=0.5, index=3, surfaces={"points": 7, "times": 3})
    result, surfaces = solved({**data, "tolerance": 1e-4})
    assert result.converged and not result.warnings
    paid = PRODUCT.parse(data).contract.payoff.shape
    times, indices = (axis.values for axis in surfaces["bid"].axes)
    for row, left in enumerate(1 - times[:-1]):
        counts = log_claim_counts(4 * left, 0.5 * left, chances.logpmf(np.arange(161)), 160)
        for name, side in (("bid", 1), ("ask", -1)):
            exact = [
                units * gamma_price(counts, 4, 0.25, paid, index, side * 0.5 * units) for index in indices
            ]
            assert surfaces[name].values[row] == pytest.approx(exact, abs=result.surface_error)
    assert surfaces["ask"].values[-1] == pytest.approx(units * paid(indices))


def test_a_capped_claim_that_lands_on_the_strike_is_paid():
    """Two claims at the cap reach the strike exactly, and any three may."""
    model = {"claim_rate": 0.02, "claim_size": {"type": "uniform", "low": 0, "high": 2, "cap": 1}}
    result, _ = solved(request(model, digital(2), aversion=1e-20, index=0, tolerance=1e-8))
    # Of n claims, k are capped and the rest are uniform on (0, 1).
    reached = [
        stats.poisson.pmf(n, 0.02)
        * stats.binom.pmf(k, n, 0.5)
        * (1 if k > 1 else stats.irwinhall.sf(2 - k, n - k))
        for n in range(2, 8)
        for k in range(n + 1)
    ]
    assert (result.bid, result.ask, result.expected_payoff) == pytest.approx([sum(reached)] * 3, abs=1e-8)


def test_an_infinite_density_just_past_an_atom_on_the_strike():
    """One constant claim reaches the strike, so only the paths with none need the gamma law."""
    parts = [{"type": "gamma", "shape": 0.3, "scale": 3}, {"type": "constant", "value": 1}]
    law = {"type": "mixture", "components": [{"weight": 0.5, "law": part} for part in parts]}
    result, _ = solved(request({"claim_rate": 1, "claim_size": law}, digital(1), aversion=1e-20, index=0))
    claims = np.arange(1, 30)
    short = np.exp(-0.5) + stats.poisson.pmf(claims, 0.5) @ stats.gamma.cdf(1, 0.3 * claims, scale=3)
    assert result.converged
    assert result.bid == pytest.approx(1 - np.exp(-0.5) * short, abs=result.error_estimate)


@pytest.mark.parametrize("aversion", [1e-14, 1e-30])
def test_without_risk_aversion_both_prices_are_the_expected_payoff(aversion):
    result, _ = solved(request(aversion=aversion))
    counts = log_claim_counts(58, 1, stats.poisson(40, loc=2).logpmf(np.arange(601)), 600)
    shapes, chances = 10 * np.arange(1, 601), np.exp(counts[1:])
    strike, cap = (
        chances
        @ (5000 * shapes * stats.gamma.sf(x / 5000, shapes + 1) - x * stats.gamma.sf(x / 5000, shapes))
        for x in (5e6, 1.5e7)
    )
    figures = (result.bid, result.ask, result.expected_payoff)
    assert figures == pytest.approx([strike - cap] * 3, abs=result.error_estimate)
    assert result.strategy.xi == pytest.approx(0.5, abs=1e-6)


def test_one_unit_beside_a_vast_book_keeps_its_digits():
    """So small a position is priced by the claims as the insurer already weighs them."""
    model = {"claim_rate": 4, "claim_size": {"type": "constant", "value": 1e12}}
    result, _ = solved(request(model, digital(5e12), aversion=3e-13, index=0))
    exact = stats.poisson.sf(4, 4 * (1 + result.without_derivative.xi * np.expm1(0.3)))
    assert result.converged
    assert (result.bid, result.ask) == pytest.approx([exact] * 2, abs=result.error_estimate)


def test_a_put_spread_and_a_short_position_mirror_the_call_spread():
    call, put, short = (
        solved(data)[0]
        for data in (request(), request(payoff=spread(1e7, 2e7, "put_spread")), request(units=-1))
    )
    assert (put.bid, put.ask) == pytest.approx((1e7 - call.ask, 1e7 - call.bid), abs=1e-3)
    assert (short.bid, short.ask) == pytest.approx((-call.ask, -call.bid), abs=1e-3)
    assert put.strategy.xi == pytest.approx(call.seller_strategy.xi, abs=1e-9)


def test_a_hundred_times_the_claims_against_the_closed_form():
    model = {"claim_rate": 10_000, "claim_size": SINGLE["claim_size"], "fair_premium": 0}
    data = request(model, spread(4.95e8, 5.2e8), aversion=1e-7, index=0)
    result, _ = solved(data)
    counts, paid = stats.poisson.logpmf(np.arange(11_000), 10_000), PRODUCT.parse(data).contract.payoff.shape
    exact = [gamma_price(counts, 10, 5000, paid, 0, aversion) for aversion in (1e-7, -1e-7)]
    assert (result.bid, result.ask) == pytest.approx(exact, abs=result.error_estimate)


def test_finite_volumes_are_of_second_order_and_agree_with_the_coarse_cells():
    parsed = PRODUCT.parse(request(index=1.7e7, time=0.5))
    book = Book.of(parsed)
    (scheme,) = (each for each in Plan.for_prices(parsed, book).schemes if each.method == "finite_volume")
    equations = [
        Equation(scheme.problem, scheme.grid(level), scheme.probes, Shares(book, 10), True, lambda: None)
        for level in range(3)
    ]
    bids = np.array([each.solve(1.0, scheme.timetable(40), lambda _: None)[0][-1, 0] for each in equations])
    errors = bids - PRODUCT.run(parsed).result.bid
    assert errors[:-1] / errors[1:] == pytest.approx(4, rel=0.03)


def test_surfaces_hold_the_papers_figures():
    result, surfaces = solved(request(surfaces={"points": 51, "times": 11}, tolerance=1e-5))
    times, indices = (axis.values for axis in surfaces["bid"].axes)
    assert (times[0], times[-1], indices[0], indices[-1]) == pytest.approx((0, 1, 0, 2.5e7))
    inside, _ = solved(request(index=1.7e7, time=0.5))
    for name, here, there in (("bid", result.bid, inside.bid), ("ask", result.ask, inside.ask)):
        read = surfaces[name].values[[0, 5], [10, 34]]
        assert read == pytest.approx([here, there], abs=result.surface_error)
    assert surfaces["xi"].values[5, 34] == pytest.approx(inside.strategy.xi, abs=1e-4)
    assert surfaces["loading"].values[:, -1] == pytest.approx(result.without_derivative.loading, abs=1e-6)
    assert surfaces["w"].values[0] - surfaces["bid"].values[0] == pytest.approx(result.book_value)


def test_at_maturity_the_price_is_the_payoff():
    result, _ = solved(request(index=1.23e7, time=1))
    assert (result.bid, result.ask, result.expected_payoff) == pytest.approx([2.3e6] * 3, abs=1e-6)


def test_a_dataset_serves_as_the_claim_law_and_gives_the_rate():
    quantiles = stats.gamma.ppf((np.arange(100_000) + 0.5) / 100_000, 10, scale=5000)
    tables = {"claims": LossList(quantiles * (5e4 / quantiles.mean()), years=1000)}
    result = PRODUCT.price(request({"claim_size": {"type": "dataset", "id": "claims"}}), tables=tables).result
    assert result.converged
    assert (result.bid, result.ask) == pytest.approx((232802.14, 365320.80), abs=10)

from decimal import Decimal
from math import isfinite, log

import numpy as np
import pytest

from app.products.otc_bond import PRODUCT
from app.products.product import CLOSED_FORM
from app.risk.spec import Refusal
from tests.otc_bond.requests import GRADED, exponential, listed, power, price, quadratic, request, weather

LINEAR = {"type": "linear"}
GROWTH = Decimal("1.05")


def expected_utility(rows, utility, coupon, share, wealth, issue):
    """Straight from the definition, in 28 digits."""
    total, share = Decimal(0), Decimal(share)
    for probability, loss, recovery in (map(Decimal, map(str, row)) for row in rows):
        excess = Decimal(str(coupon)) + recovery - GROWTH
        final = GROWTH * (wealth + share * 300) - share * (loss + excess * issue)
        if utility["type"] == "power":
            power = 1 - Decimal(utility["relative_risk_aversion"])
            total += probability * ((final.ln() * power).exp() / power if power else final.ln())
        elif utility["type"] == "quadratic":
            total += probability * (final - Decimal(utility["b"]) * final**2)
        else:
            total -= probability * (-Decimal(utility["risk_aversion"]) * final).exp()
    return total


@pytest.mark.parametrize(
    "utility",
    [power(0.5), power(1), power(1 + 1e-9), power(3), power(40), quadratic(1e-4), exponential(1e-3)],
)
@pytest.mark.parametrize(("share", "coupon"), [(1, 0.095), (0.4, 0.092), (0.7, 0.13)])
def test_the_prices_solve_their_definitions_within_the_stated_error(utility, share, coupon):
    def best_issue(wealth):
        """By ternary search, within the range where power utility is defined."""
        unhedged = GROWTH * (wealth + Decimal(share) * 300) / Decimal(share)
        spread = Decimal(str(coupon)) - Decimal("0.05")
        limits = [((unhedged - loss), spread + Decimal(str(recovery)) - 1) for _, loss, recovery in GRADED]
        low, high = max(a / b for a, b in limits if b < 0), min(a / b for a, b in limits if b > 0)
        if utility["type"] != "power":
            low, high = Decimal(-(10**5)), Decimal(10**5)
        while high - low > 1e-6:
            left, right = low + (high - low) * 49 / 100, low + (high - low) * 51 / 100
            low, high = (left, high) if value(wealth, left) < value(wealth, right) else (low, right)
        return (low + high) / 2

    def value(wealth, issue):
        return expected_utility(GRADED, utility, coupon, share, wealth, Decimal(issue))

    result, wealth = price(listed(GRADED), utility, coupon, share=share, purchase=True), Decimal(2000)
    bid, ask, error = map(Decimal, (result.bid, result.ask, result.error_estimate))
    best = value(wealth, result.optimal_issue)
    assert best > max(value(wealth, result.optimal_issue + step) for step in (-1e-3, 1e-3))
    assert value(wealth + ask - error, 0) < best < value(wealth + ask + error, 0)
    issue = best_issue(wealth - bid)
    assert value(wealth - bid - error, issue) < value(wealth, 0) < value(wealth - bid + error, issue)
    assert error < 1e-9


@pytest.mark.parametrize(("chance", "aversion"), [(0.02, 1e-3), (1e-200, 1.0), (0.03, 1e-9)])
def test_two_scenarios_under_exponential_utility_have_a_closed_form(chance, aversion):
    spread = 0.045
    tilt = log(chance * (1 - spread) / ((1 - chance) * spread))
    entropy = spread * log(spread / chance) + (1 - spread) * log((1 - spread) / (1 - chance))
    unhedged = np.logaddexp(np.log1p(-chance), log(chance) + 1000 * aversion)
    gain = ((entropy + unhedged) / aversion - 1000 * spread) / 1.05
    result = price(listed([(1 - chance, 0, 1), (chance, 1000, 0)]), exponential(aversion), purchase=True)
    assert result.optimal_issue == pytest.approx(1000 + tilt / aversion, rel=1e-12)
    assert result.bid == result.ask == pytest.approx(gain, rel=1e-12)


def test_a_nearly_neutral_buyer_goes_exactly_to_ruin():
    result = price(listed([(0.99779, 0, 1), (0.00221, 1000, 0)]), power(0.002), 0.09, purchase=True)
    assert result.optimal_issue == pytest.approx(-(1.05 * 2300 - 1000) / 0.96, rel=1e-15)
    assert 0 <= result.worst_final_wealth < 1e-100
    assert any("corner" in warning for warning in result.warnings)


def test_the_quadratic_issue_stops_at_the_peak_of_utility():
    result = price(listed([(0.8, 0, 1), (0.19, 100, 0.9), (0.01, 100, 0)]), quadratic(1e-4), 0.051)
    assert result.optimal_issue == pytest.approx((5000 - 2415 + 100) / 0.999, rel=1e-14)
    assert any("corner" in warning for warning in result.warnings)
    assert any("no investor" in warning for warning in result.warnings)


def test_the_bid_stops_at_solvency():
    """With cash of 90 and an issue of 2000 two scenarios end in ruin, and the likely one still gains."""
    rows = [(0.01, 0, 1), (0.98, 990, 0), (0.01, 1000, 0.5)]
    result = price(listed(rows), power(0.1), wealth=700)
    assert result.bid == pytest.approx(1000 - 2000 * 0.045 / 1.05, rel=1e-12)
    assert any("all that the insurer can pay" in warning for warning in result.warnings)


def test_no_share_has_no_price():
    result = price(listed(GRADED), power(2), share=0, purchase=True)
    assert (result.bid, result.ask, result.optimal_issue, result.converged) == (0, 0, 0, True)


def test_demand_curves_agree_with_single_prices_and_skip_ruinous_shares():
    solution = PRODUCT.price(
        request(listed(GRADED), power(3), wealth=1000, share=0.5, surfaces={"points": 10})
    )
    bid, ask, issue = solution.surfaces
    assert bid.axes[0].values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    result = solution.result
    assert (bid.values[4], ask.values[4], issue.values[4]) == (result.bid, result.ask, result.optimal_issue)


@pytest.mark.parametrize(
    ("data", "field", "words"),
    [
        (request(listed(GRADED), power(2), wealth=1000), "state.wealth", "domain"),
        (request(listed(GRADED), quadratic(1e-3)), "utility.b", "domain"),
        (request(listed(GRADED), quadratic(1 / 4840), 0.06), "utility.b", "No ask"),
        (request(listed(GRADED), power(2), 0.05), "contract.coupon_rate", "unbounded"),
        (
            request(listed(GRADED), exponential(1), 1.05, purchase=True),
            "contract.allow_purchase",
            "unbounded",
        ),
        (request(listed(GRADED), LINEAR, 0.08), "contract.coupon_rate", "unbounded"),
        (request(listed(GRADED), LINEAR, purchase=True), "contract.allow_purchase", "unbounded"),
        (request(listed(GRADED[:2]), LINEAR), "model.catastrophe.scenarios", "probabilities"),
        (request(weather([-50, -50]), power(2), wealth=1000), "state.wealth", "domain"),
    ],
)
def test_refusals_come_before_the_solve(data, field, words):
    with pytest.raises(Refusal, match=words) as refusal:
        PRODUCT.admit(PRODUCT.parse(data))
    assert refusal.value.field == field


def test_only_small_problems_run_in_the_api_process():
    def work(catastrophe):
        return PRODUCT.admit(PRODUCT.parse(request(catastrophe, power(3))))

    assert work(listed(GRADED)) == work(weather([-2, -1.5], 0.6)) == CLOSED_FORM
    assert not work(listed([(1e-4, n / 10, 1 - n / 1e4) for n in range(10_000)])).closed_form
    assert not work(weather([-2] * 10, -0.05)).closed_form


def extreme_request(generator):
    def scale(low, high):
        return float(10 ** generator.uniform(low, high))

    count, money = generator.integers(1, 7), scale(-6, 14)
    if generator.random() < 0.7:
        chances = np.array([scale(-40 if generator.random() < 0.2 else -3, 0) for _ in range(count)])
        recoveries = generator.choice([0, 1, 1, *generator.random(3)], count)
        rows = np.array([chances / chances.sum(), money * generator.random(count), recoveries])
        catastrophe = listed(rows.T.tolist())
    else:
        count = min(count, 3)
        correlation = float(generator.choice([0, 1, -1, 0.999999, -0.3, generator.random()]))
        limits = (generator.normal(-1, 1, count) * generator.choice([1, 1, 30])).tolist()
        catastrophe = weather(limits, correlation, losses=(money * generator.random(count)).tolist())
    utility = [
        power(scale(-6, 3)),
        power(1),
        exponential(scale(-9, 5) / money),
        quadratic(scale(-9, 0) / money),
    ]
    data = request(catastrophe, [*utility, LINEAR][generator.integers(5)], 0.05 + scale(-8, 0.2))
    data["contract"] |= {
        "share": generator.choice([1, scale(-9, 0)]),
        "allow_purchase": generator.random() < 0.5,
    }
    data["model"]["premium"], data["state"]["wealth"] = money * generator.random(), money * scale(-0.5, 4)
    return data


def test_extreme_requests_end_in_bounded_prices_or_a_refusal():
    generator, priced = np.random.default_rng(6), 0
    for _ in range(400):
        data = extreme_request(generator)
        try:
            result = PRODUCT.price(data).result
        except Refusal:
            continue
        priced += 1
        assert all(map(isfinite, (result.bid, result.ask, result.optimal_issue, result.error_estimate)))
        assert min(result.bid, result.ask, result.error_estimate) >= 0
        assert data["contract"]["allow_purchase"] or result.optimal_issue >= 0
        assert result.converged or result.warnings
        if data["utility"]["type"] == "power":
            assert result.bid <= (data["state"]["wealth"] + data["model"]["premium"]) * (1 + 1e-12)
            assert result.worst_final_wealth >= 0
    assert priced > 200

import numpy as np
import pytest

from app.products.dynamic_hedge import PRODUCT
from app.risk.spec import Refusal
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

PARETO = {"type": "pareto", "alpha": 1.14, "minimum": 4}
CALL = {"type": "call", "strike": 25}
BROWNIAN = {"type": "brownian", "drift": 0, "volatility": 0.3}
REESTIMATED = {
    "type": "reestimated_events",
    "event_rate": 2,
    "first_estimate": GAMMA,
    "volatility": {"initial": 0.4, "decay": 1},
}


@pytest.mark.parametrize(
    ("data", "field", "words"),
    [
        (request(poisson(PARETO), measure=PHYSICAL), "insurer.loss_limit", "infinite"),
        (request(poisson(GAMMA), utility=exponential(0.3)), "insurer.loss_limit", "infinite"),
        (request(gamma_rate(0.5)), "insurer.loss_limit", "infinite"),
        (request(levy(BROWNIAN), state={"index": 20}), "insurer.loss_limit", "infinite"),
        (request(poisson(PARETO), insurer={"loss_limit": 50}), "measure.parameter", "moment"),
        (request(insurer={"loss_limit": 1e5}), "insurer.loss_limit", "past the limit"),
        (request(utility=power(2)), "insurer.wealth", "add it"),
        (request(utility=power(2), insurer={"wealth": 100}), "insurer.loss_limit", "domain"),
        (request(utility=power(2), insurer={"wealth": 50, "loss_limit": 50}), "insurer.wealth", "domain"),
        (
            request(payoff=CALL, utility=power(2), insurer={"wealth": 9, "loss_limit": 5}),
            "contract.payoff",
            "spread",
        ),
        (request(insurer={"basis_risk": GAMMA}), "insurer.basis_risk", "cap"),
        (request(gamma_rate(500, mean=10), 1, insurer={"loss_limit": 2000}), "insurer.loss_limit", "remote"),
        (request(REESTIMATED, insurer={"loss_limit": 50}), "periods", "open events"),
        (request(poisson({"type": "exponential", "mean": 1e-4}, 1e5)), "model", "nodes"),
    ],
)
def test_refusals_come_before_the_solve(data, field, words):
    with pytest.raises(Refusal, match=words) as refusal:
        PRODUCT.admit(PRODUCT.parse(data))
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("state", "paid"), [({"index": 70}, 40), ({"time": 1.2, "index": 30}, 5), ({"time": 2, "index": 10}, 0)]
)
def test_a_settled_option_is_no_hedge(state, paid):
    result = hedge(maturity=2, state=state, interest_rate=0.1)
    price = paid * np.exp(-0.1 * (2 - state.get("time", 0)))
    assert figures(result) == pytest.approx((price, price, 0, 0))


def test_a_few_sizes_on_a_fine_lattice_are_less_work_than_many():
    few, many = (
        {"type": "discrete", "values": values, "probabilities": [1 / len(values)] * len(values)}
        for values in ([3.1, 17.2, 44.5], [0.1 + 2.3 * each for each in range(20)])
    )
    sparse, dense = (PRODUCT.admit(PRODUCT.parse(request(poisson(each), 50))).seconds for each in (few, many))
    assert sparse < dense / 3


def test_progress_rises_and_results_repeat():
    fractions, data = [], request(poisson(GAMMA))
    assert PRODUCT.price(data, fractions.append).result == PRODUCT.price(data).result
    assert fractions == sorted(fractions)
    assert 0 <= fractions[0] < fractions[-1] <= 1


def extreme_request(generator):
    def scale(low, high):
        return float(10 ** generator.uniform(low, high))

    def pick(*choices):
        return choices[generator.integers(len(choices))]

    severity = pick(
        THREE_SIZES,
        {"type": "constant", "value": scale(0, 3)},
        {"type": "discrete", "values": [0, scale(0, 2), scale(0, 2)], "probabilities": [0.2, 0.5, 0.3]},
        {"type": "gamma", "shape": scale(-1.5, 1.5), "scale": scale(0, 1.5)},
        {"type": "lognormal", "mu": 2, "sigma": scale(-2, 0.4), "cap": pick(65, scale(1, 3))},
        PARETO,
    )
    rate = pick(scale(-7, 1.5), scale(-1, 1), {"type": "seasonal", "rates": [0, scale(-1, 1), 0.5]})
    jumps = {"type": "normal_jumps", "rate": scale(-2, 1), "std": scale(-1.3, 0)}
    development = pick(BROWNIAN | {"volatility": pick(0, scale(-1.3, 0.2))}, jumps)
    model = pick(
        *[poisson(severity, rate)] * 3, gamma_rate(scale(-1, 2), severity, rate), levy(development, rate)
    )
    strike, limit = pick(0, 25, scale(0, 2.3)), scale(0, 2.3)
    payoff = pick(
        {"type": pick("call_spread", "put_spread"), "strike": strike, "cap": strike + scale(0.5, 2)},
        {"type": "digital", "strike": strike},
        {"type": "piecewise_linear", "points": [[10, -3], [30, 8], [50, 1]]},
        {"type": "call", "strike": strike},
    )
    basis = pick(None, None, {"type": "uniform", "low": 0, "high": 2})
    insurer = {
        "loss_limit": pick(None, limit, limit),
        "wealth": 2 * limit * (1 + scale(-4, 3)),
        "basis_risk": basis,
    }
    return request(
        model,
        pick(1, 2, 3, 7),
        payoff,
        maturity=pick(1, 1.6),
        point_value=scale(-3, 4),
        insurer=insurer | {"loss_per_point": pick(0, 0.5, scale(-1, 1))},
        utility=pick(
            exponential(scale(-7, 0.5)), exponential(scale(-2, -1)), power(scale(-3, 2.5)), power(1)
        ),
        measure=pick(
            PHYSICAL, esscher(pick(-1, 1) * scale(-3, -1)), {"type": "event_tilt", "frequency": pick(-3, 2)}
        ),
        state={"time": pick(0, 0.4, 0.999), "index": pick(0, 20, scale(0, 2))},
        interest_rate=pick(0, 0.05),
        tolerance=1e-3,
    )


def test_extreme_requests_end_in_bounded_figures_or_a_refusal():
    generator, solved = np.random.default_rng(7), 0
    for _ in range(150):
        try:
            parsed = PRODUCT.parse(extreme_request(generator))
            if PRODUCT.admit(parsed).seconds > 0.05:
                continue
        except Refusal:
            continue
        result, solved = PRODUCT.run(parsed).result, solved + 1
        most = parsed.contract.point_value * parsed.contract.payoff.shape.largest
        assert max(abs(result.option_price), abs(result.marginal_price)) <= most * (1 + 1e-12)
        assert min(result.hedge_value, result.error_estimate, result.position_error) >= 0
        assert result.converged or result.warnings
    assert solved > 50

"""Refusals, surfaces, loss tables and extreme requests."""

import numpy as np
import pytest

from app.products.index_option import PRODUCT
from app.risk.loss_table import LossList
from app.risk.spec import Refusal
from tests.index_option.extremes import extreme_request
from tests.index_option.requests import (
    BROWNIAN,
    LOGNORMAL,
    PARETO,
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
    tagged,
)

MARTINGALE = tagged("martingale_esscher")
STARTED = {"index": 15}


def open_event(**fields):
    return {"time": 0.3, "index": 5, "events": [{"age": 0.1, **fields}]}


@pytest.mark.parametrize(
    ("data", "field", "word"),
    [
        (request(poisson(LOGNORMAL), measure=esscher(0.01)), "measure.parameter", "moment"),
        (request(poisson(), measure=esscher(0.1)), "measure.parameter", "below 0.1"),
        (request(reestimated(), measure=tagged("event_tilt", severity=0.01)), "measure.severity", "infinite"),
        (request(cox(), measure=esscher(0.08, tilt_intensity=True)), "measure.parameter", "infinite"),
        (
            request(
                lagged(claims_per_event=tagged("negative_binomial", mean=20, size=1)), measure=esscher(0.2)
            ),
            "measure.parameter",
            "infinite",
        ),
        (request(poisson(), measure=MARTINGALE), "measure.type", "exponential_levy"),
        (request(integrated(), measure=esscher(0.01)), "measure.type", "already"),
        (
            request(poisson(), measure=tagged("event_tilt", reestimation=1)),
            "measure.reestimation",
            "no re-est",
        ),
        (
            request(
                reestimated(volatility={"initial": 1, "decay": 0}),
                measure=tagged("event_tilt", reestimation=1),
            ),
            "measure.reestimation",
            "decay",
        ),
        (request(levy(log_jump=LOGNORMAL), measure=MARTINGALE, state=STARTED), "model.log_jump", "infinite"),
        (
            request(
                levy(development={**BROWNIAN, "volatility": 0}),
                measure=MARTINGALE,
                state=STARTED,
                interest_rate=0.1,
            ),
            "measure.type",
            "development",
        ),
        (request(levy()), "state.index", "give it a value"),
        (request(poisson({**PARETO, "alpha": 1}), call(5)), "contract.payoff", "infinite mean"),
        (
            request(levy(log_jump=tagged("exponential", mean=1)), call(5), state=STARTED),
            "contract.payoff",
            "mean",
        ),
        (request(poisson(PARETO), method=tagged("normal")), "method.type", "variance"),
        (request(poisson({**PARETO, "alpha": 3.5}), method=tagged("edgeworth")), "method.type", "fourth"),
        (request(reestimated(), method=tagged("saddlepoint")), "method.type", "exponential moment"),
        (request(poisson(), periods=(1, 0.5)), "contract.maturity", "raise it"),
        (request(poisson(), state={"time": 1.5}), "state.time", "past maturity"),
        (request(poisson(), state=open_event(estimate=1)), "state.events", "final"),
        (request(reestimated(), state=open_event(estimate=6)), "state.index", "includes"),
        (request(reestimated(), state=open_event()), "state.events.0.estimate", "add it"),
        (request(lagged(), state=open_event(age=0.4, reported_claims=1)), "state.events.0.age", "outside"),
        (request(integrated(jump_rate=1)), "model.jump_size", "add it"),
        (request(poisson(rate=None)), "model.event_rate", "dataset"),
        (request(poisson(rate=-1)), "model.event_rate", "at least 0"),
        (
            request(poisson(rate=tagged("seasonal", rates=[1, 2], starts=[0]))),
            "model.event_rate.starts",
            "each",
        ),
        (request(poisson(rate=1e4), method=tagged("monte_carlo", paths=10**9)), "method", "fewer paths"),
    ],
)
def test_what_cannot_be_priced_is_refused_at_submission(data, field, word):
    with pytest.raises(Refusal) as refusal:
        PRODUCT.admit(PRODUCT.parse(data))
    assert refusal.value.field == field
    assert word in refusal.value.message


def test_a_list_of_losses_serves_as_the_severity():
    losses = np.random.default_rng(0).lognormal(1.5, 1, 20_000)
    data = request(poisson(tagged("dataset", id="losses")))
    result = PRODUCT.price(data, tables={"losses": LossList(losses, None)}).result
    listed = tagged(
        "discrete", values=losses.round(2).tolist(), probabilities=[1 / losses.size] * losses.size
    )
    assert result.converged
    assert result.price == pytest.approx(priced(poisson(listed)).price, abs=1e-4)


@pytest.mark.parametrize("model", [poisson(), levy(), reestimated(), integrated()], ids=lambda m: m["type"])
def test_surfaces_hold_the_prices_of_other_requests(model):
    fields = {"interest_rate": 0.05, "state": {"time": 0.1, "index": 5}}
    solution = PRODUCT.price(request(model, surfaces={"points": 41, "times": 4}, **fields))
    charts = {surface.name: surface for surface in solution.surfaces}
    levels = charts["price"].axes[0].values
    for point in (4, 14):
        level = float(levels[point])
        assert charts["exceedance"].values[point] == pytest.approx(
            priced(model, digital(level), **fields).expected_payoff, abs=1e-4
        )
        moved = priced(model, interest_rate=0.05, state={"time": 0.1, "index": level})
        assert charts["price"].values[point] == pytest.approx(moved.price, abs=1e-3)
    assert charts["density"].values.sum() * levels[1] == pytest.approx(1 - charts["exceedance"].values[-1])
    if model["type"] in ("compound_poisson", "exponential_levy"):
        rows = charts["price_over_time"].values
        later = priced(model, interest_rate=0.05, state={"time": 0.4, "index": float(levels[14])})
        assert rows[1, 14] == pytest.approx(later.price, abs=1e-3)
        assert rows[-1] == pytest.approx(np.clip(levels - 25, 0, 40))


def test_a_surface_that_cannot_be_drawn_is_named_in_a_warning():
    model = levy(event_rate=tagged("seasonal", rates=[8, 0, 0, 0]))
    fields = {"measure": tagged("martingale_esscher"), "interest_rate": 0.05, "state": {"index": 15}}
    result = priced(model, surfaces={"points": 5, "times": 4}, **fields)
    assert "price_over_time" not in result.surfaces
    assert "price_over_time" in result.warnings[0]


@pytest.mark.filterwarnings("error")
def test_extreme_requests_end_in_a_bounded_price_or_a_refusal():
    solved = 0
    for seed in range(150):
        try:
            parsed = PRODUCT.parse(extreme_request(np.random.default_rng(seed)))
            if PRODUCT.admit(parsed).seconds > 0.2:
                continue
        except Refusal as refusal:
            assert refusal.field
            assert ";" in refusal.message
            continue
        fractions = []
        result = PRODUCT.run(parsed, fractions.append).result
        assert abs(result.expected_payoff) <= parsed.contract.payoff.shape.largest
        assert result.error_estimate >= 0
        assert result.converged or result.warnings
        assert (np.diff([0, *fractions, 1]) > -1e-12).all()
        solved += 1
    assert solved > 80

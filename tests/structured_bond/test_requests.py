"""Refusals, extreme requests, and what every solve promises."""

import numpy as np
import pytest

from app.products.structured_bond import PRODUCT
from app.risk.spec import Refusal
from tests.structured_bond.deals import SENIOR, deal, exponentials, law, priced, random_deal, sahara

GAMMA = 0.4, law("gamma", shape=2, scale=0.3)
JUMP_SIZE = "model.claims.jump_size"


@pytest.mark.parametrize(
    ("request_", "field", "word"),
    [
        (deal(distance=0), "state.trigger_distance", "already triggered"),
        (deal(time=3), "state.time", "already matured"),
        (deal(jumps=(1, None)), JUMP_SIZE, "no jump_size"),
        (deal(jumps=(None, GAMMA[1])), "model.claims.jump_rate", "number of events"),
        (deal(jumps=(1, law("lognormal", mu=0, sigma=1))), JUMP_SIZE, "cap"),
        (deal(jumps=(1, law("exponential", mean=2.5))), "utility.risk_aversion", "below 0.4"),
        (deal(jumps=GAMMA, utility=exponentials((1, 1), (1, 4))), "utility.terms.1.risk_aversion", "cap"),
        (deal(jumps=(1, law("constant", value=1e4))), "utility.risk_aversion", "more than any sum"),
        (deal(jumps=(1, law("lomax", alpha=3, scale=1)), utility=sahara(2, 3)), JUMP_SIZE, "tail index 3"),
        (
            deal(jumps=(1, law("lognormal", mu=0, sigma=3)), utility=sahara(40, 1)),
            "utility.alpha",
            "too large",
        ),
        (deal(jumps=(1e8, GAMMA[1])), "model.claims.jump_rate", "drift"),
        (deal(utility={"type": "power", "relative_risk_aversion": 2}), "utility.type", "sahara"),
        (deal(utility=sahara(2, 3), surfaces={"points": 2001}), "surfaces", "fewer points"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(request_, field, word):
    with pytest.raises(Refusal) as refused:
        PRODUCT.admit(PRODUCT.parse(request_))
    assert refused.value.field == field
    assert word in refused.value.message


def test_too_much_work_is_refused_with_a_tolerance_that_fits():
    request = deal(jumps=GAMMA, utility=sahara(2, 3), tranches=[{**SENIOR, "units": 0.1}] * 60)
    with pytest.raises(Refusal, match="would fit") as refused:
        PRODUCT.admit(PRODUCT.parse({**request, "tolerance": 1e-12}))
    suggested = float(refused.value.message.split("a tolerance of ")[1].split()[0])
    assert PRODUCT.admit(PRODUCT.parse({**request, "tolerance": suggested})).fits


def test_the_default_tolerance_follows_the_utility():
    assert PRODUCT.parse(deal()).tolerance == 1e-6
    assert PRODUCT.parse(deal(utility=sahara(2, 3))).tolerance == 1e-4


def test_a_law_is_ignored_at_a_rate_of_zero():
    assert priced(deal(jumps=(0, law("pareto", alpha=0.5, minimum=1)))) == priced(deal())


def test_progress_is_steady_and_cancels():
    seen = []

    def watch(fraction):
        seen.append(fraction)
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        PRODUCT.price(deal(jumps=GAMMA, utility=sahara(2, 3)), watch)
    assert 0 < np.diff(seen).min() <= np.diff(seen).max() < 0.1


def test_the_same_request_gives_the_same_bits():
    assert priced(deal(jumps=GAMMA)) == priced(deal(jumps=GAMMA))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("two_dimensional", "seeds"), [(False, 50), (True, 5)])
def test_extreme_deals_are_priced_within_bounds_or_refused(two_dimensional, seeds):
    solved = 0
    for seed in range(seeds):
        generator = np.random.default_rng(seed)
        request = {**random_deal(generator, 1.0 if two_dimensional else 3.0), "tolerance": 1e-3}
        if two_dimensional:
            alpha = 10 ** generator.uniform(-2, 1)
            request["utility"] = sahara(alpha, alpha / request["utility"]["risk_aversion"])
        try:
            result = priced(request)
        except Refusal as refusal:
            assert refusal.field.startswith(("utility", "model"))
            continue
        solved += 1
        assert result.converged or result.warnings
        for tranche, asked in zip(result.tranches, request["contract"]["tranches"], strict=True):
            assert 0 <= tranche.expected_loss <= result.trigger_probability <= 1
            assert 0 <= tranche.payout_value <= asked["units"]
            assert 0 <= tranche.retention <= 1
            assert tranche.price == tranche.retention_cost + tranche.payout_value >= tranche.payout_value
    assert solved > seeds / 2

"""Exact answers where the value is discontinuous, has thin layers, or rests on tiny probabilities."""

from itertools import product
from math import log

import numpy as np
import pytest
from scipy import special

from tests.structured_bond.deals import JUNIOR, SENIOR, deal, law, priced, prices
from tests.structured_bond.references import one_size_prices


def pure_jump(drift, rate, size, distance, units=1, **more):
    tranches = [{**JUNIOR, "units": units}, {**SENIOR, "units": units}]
    size = size if isinstance(size, dict) else law("constant", value=size)
    book = {"claims": (0.5, 0), "index": (0.5 - drift, 0), "jumps": (rate, size)}
    return deal(**{**book, **more}, distance=distance, tranches=tranches)


def poisson(counts, mean):
    return np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))


ONE_SIZE = {
    "creeps into the trigger": pure_jump(0.15, 0.3, 0.7, 2.3),
    "ends exactly at the index": pure_jump(0.25, 0.5, 0.5, 1.75),
    "ends a hair past the index": pure_jump(0.25, 0.5, 0.5, 1.75 - 1e-3),
    "no drift": pure_jump(0, 0.8, 0.6, 1.1),
    "no drift, and two claims just reach the index": pure_jump(0, 0.8, 0.5, 1),
    "the index outruns the claims": pure_jump(-0.37, 0.9, 0.8, 1.3),
    "on a kink": pure_jump(-0.5, 0.6, 1, 1, maturity=4),
    "shared jumps": pure_jump(-0.2, 1, 0.9, 0.8, share=0.4),
    "a staircase finer than the first levels": pure_jump(-0.005, 12, 0.08, 2.911, tolerance=1e-4),
    "twenty claims come only just in time": pure_jump(1e-3, 1, 0.1, 2.01, maturity=10, tolerance=1e-4),
    "no drift, and a sawtooth finer than the first levels": pure_jump(0, 3, 0.1, 3, maturity=10),
    "a staircase at the edge of the filter": pure_jump(
        -0.2, 12, 0.1, 3, maturity=5, utility=0.1, tolerance=1e-4
    ),
    "exp(η × units) overflows": pure_jump(0.1, 0.5, 0.7, 2.3, units=5000),
    "survival has a chance of 1e-30 and sets the price": pure_jump(0.1, 25, 0.3, 1.4, units=5000),
    "the trigger is certain": pure_jump(0.5, 0.5, 0.7, 1.2, units=5000),
}


@pytest.mark.parametrize("name", ONE_SIZE)
def test_claims_of_one_size(name):
    result = priced(ONE_SIZE[name])
    assert result.converged
    assert prices(result) == pytest.approx(one_size_prices(ONE_SIZE[name]), abs=result.error_estimate, rel=0)


def test_a_vanishing_diffusion_gives_the_pure_jump_price():
    exact = one_size_prices(pure_jump(0.15, 0.3, 0.7, 2.3))
    result = priced(pure_jump(0.15, 0.3, 0.7, 2.3, index=(0.35, 1e-5)))
    assert result.converged
    assert prices(result) == pytest.approx(exact, abs=2e-6)


def test_a_front_too_thin_to_resolve_is_not_passed_off_as_converged():
    request = pure_jump(-1e-9, 0.8, 0.5, 1)
    result = priced(request)
    assert not result.converged
    assert "above the tolerance" in result.warnings[0]
    assert prices(result) == pytest.approx(one_size_prices(request), abs=result.error_estimate)


def test_levels_that_all_overshoot_a_full_recovery_do_not_seem_to_agree():
    request = pure_jump(1e-4, 1, 1, 2, maturity=30, utility=0.1, tolerance=1e-4)
    request["contract"]["tranches"] = [{**SENIOR, "recovery": {"at_trigger": 1, "slope": 1}}]
    result = priced(request)
    assert prices(result) == pytest.approx(one_size_prices(request), abs=result.error_estimate, rel=0)


def trigger_on_a_lattice(request, spacing):
    """Exact, for claims that are multiples of the spacing and an index that outruns their drift."""
    claims, term = request["model"]["claims"], request["contract"]["maturity"]
    gain = (request["model"]["index"]["drift"] - claims["drift"]) / spacing
    room = request["state"]["trigger_distance"] / spacing + 1e-12
    size = int(room + gain * term) + 1
    steps = np.rint(np.divide(claims["jump_size"]["values"], spacing)).astype(int)
    claim, powers = np.bincount(steps, claims["jump_size"]["probabilities"]), [np.eye(size)[0]]
    for _ in range(size):
        powers.append(np.convolve(powers[-1], claim)[:size])
    alive, totals = np.ones(1), np.arange(int(room), size)
    waits = np.diff(np.clip((np.append(totals, size) - room) / gain, 0, term))
    for most, wait in zip(totals, waits, strict=True):
        alive = np.convolve(alive, poisson(np.arange(size + 1), claims["jump_rate"] * wait) @ powers)[
            : most + 1
        ]
    return 1 - alive.sum()


def test_a_kink_that_moves_is_resolved_in_time():
    """Claims add up exactly to the distance now, and to the distance at maturity."""
    claim = law("discrete", values=[0.2, 0.6, 1.5], probabilities=[0.5, 0.3, 0.2])
    request = pure_jump(-0.5, 1, claim, 4, maturity=1, utility=1, loading=5)
    result = priced(request)
    assert result.converged
    assert result.trigger_probability == pytest.approx(trigger_on_a_lattice(request, 0.1), abs=1e-7)


@pytest.mark.parametrize(
    ("drift", "rate", "sizes", "chances", "distance", "aversion"),
    [
        (-0.2, 5, [0.15, 0.3, 0.35], [0.38, 0.12, 0.5], 3.05, 0.1),
        (-0.5, 0.8597, [0.35, 0.4], [0.2075, 0.7925], 1.5, 0.0769),
    ],
    ids=["many claims", "few claims"],
)
def test_coarse_levels_that_agree_on_a_remote_trigger_by_luck(
    drift, rate, sizes, chances, distance, aversion
):
    claim = law("discrete", values=sizes, probabilities=chances)
    request = pure_jump(drift, rate, claim, distance, maturity=1, utility=aversion, tolerance=1e-4)
    request["contract"]["tranches"] = [JUNIOR]
    result = priced(request)
    assert result.converged
    assert abs(result.trigger_probability - trigger_on_a_lattice(request, 0.05)) <= result.error_estimate


def test_a_thin_layer_beside_a_kink_does_not_mislead_the_extrapolation():
    request = pure_jump(1e-3, 0.15, 2, 1.75, maturity=1, utility=0.7, loading=0.05, tolerance=1e-4)
    request["contract"]["tranches"] = [{**SENIOR, "recovery": {"at_trigger": 0.5, "slope": 2}}]
    result = priced(request)
    assert prices(result) == pytest.approx(one_size_prices(request), abs=result.error_estimate, rel=0)


def test_claims_whose_rate_underflows_leave_the_bond_at_par():
    claim = law("discrete", values=[0, 0.6], probabilities=[1, 1e-300])
    result = priced(pure_jump(-0.2, 1e-30, claim, 1.5))
    assert result.converged
    assert prices(result) == pytest.approx([1, 1], abs=1e-6)


def test_several_claim_sizes():
    sizes, chances = np.array([0.37, 0.81, 1.18]), np.array([0.5, 0.3, 0.2])
    claim = law("discrete", values=sizes.tolist(), probabilities=chances.tolist())
    counts = np.array(list(product(range(8), repeat=3)))
    survival = poisson(counts, 0.9 * 3 * chances).prod(axis=1) @ (counts @ sizes <= 2.36 + 1e-9)
    result = priced(pure_jump(0.1, 0.9, claim, 2.66))
    assert result.trigger_probability == pytest.approx(1 - survival, abs=1e-6)


@pytest.mark.parametrize(
    ("rate", "shape", "scale"), [(1, 0.05, 1.5), (3e4, 1, 2e-5)], ids=["singular density", "frequent claims"]
)
def test_gamma_claims_without_diffusion(rate, shape, scale):
    counts = np.arange(1, 4 * rate + 100)
    survival = np.exp(-3 * rate) + poisson(counts, 3 * rate) @ special.gammainc(counts * shape, 1.8 / scale)
    result = priced(pure_jump(0.1, rate, law("gamma", shape=shape, scale=scale), 2.1))
    assert result.converged
    assert result.trigger_probability == pytest.approx(1 - survival, abs=1e-6)


def test_an_atom_at_the_cap():
    """At most one claim fits, and the distance left is exactly the cap."""
    claim = law("pareto", alpha=1.5, minimum=0.7, cap=1.2)
    result = priced(pure_jump(0.1, 0.4, claim, 1.5))
    assert result.trigger_probability == pytest.approx(1 - np.exp(-1.2) * 2.2, abs=1e-6)


@pytest.mark.parametrize(("volatility", "distance"), [(0.3, 1), (1e-3, 1), (1e-3, 1e-6), (1e-6, 40)])
def test_the_probability_of_ever_triggering(volatility, distance):
    """With exponential claims it is a sum of two exponentials in the distance."""
    rate, decay, gain, half = 0.5, 2.0, 1.0, volatility**2 / 2
    middle = gain + half * decay
    fast = (middle + np.sqrt(middle**2 - 4 * half * (gain * decay - rate))) / (2 * half)
    roots = np.array([(gain * decay - rate) / (half * fast), fast])
    exact = np.linalg.solve([[1, 1], decay / (decay - roots)], [1, 1]) @ np.exp(-roots * distance)
    jumps = rate, law("exponential", mean=1 / decay)
    result = priced(
        deal(maturity=200, claims=(0, volatility), index=(gain, 0), jumps=jumps, distance=distance)
    )
    assert result.trigger_probability == pytest.approx(exact, abs=1e-7)


def test_rare_survival_with_diffusion_matches_reflection():
    """Claims that are too rare to matter send the deal through the PIDE; survival is about 1e-48."""
    terms = {"claims": (0.8, 0.1), "index": (0, 0.05), "distance": 1.2, "utility": 0.5}
    tranches = [{**JUNIOR, "units": 1000}, SENIOR]
    exact = priced(deal(**terms, tranches=tranches))
    result = priced(deal(**terms, tranches=tranches, jumps=(1e-12, law("exponential", mean=0.1))))
    assert 1000 + log(1e-55) / 0.5 < exact.tranches[0].price < 1000 + log(1e-40) / 0.5
    assert prices(result) == pytest.approx(prices(exact), abs=1e-5)


def test_risk_aversion_near_zero_gives_the_expected_payout():
    result = priced(deal(jumps=(0.4, law("weibull", shape=0.6, scale=0.5, cap=4)), utility=1e-25))
    assert prices(result) == pytest.approx([1 - each.expected_loss for each in result.tranches], abs=1e-7)
    assert result.strategy.xi == 1


def test_the_unit_of_money_does_not_matter():
    def in_units_of(money):
        tranches = [{"name": "only", "units": money, "recovery": {"at_trigger": 0.6, "slope": 1 / money}}] * 2
        book = {"claims": (0.3 * money, 0.5 * money), "index": (0.5 * money, 0.2 * money)}
        jumps = 0.4, law("uniform", low=0.2 * money, high=1.7 * money)
        return priced(deal(**book, jumps=jumps, tranches=tranches, utility=0.4 / money, distance=1.5 * money))

    assert prices(in_units_of(1e9)) / 1e9 == pytest.approx(prices(in_units_of(1)), abs=1e-8)


@pytest.mark.parametrize("units", [1, 1e3, 1e7])
def test_a_steep_recovery_when_the_trigger_is_certain(units):
    """The drift crosses the trigger or else a jump does, and then the overshoot is exponential."""
    drift, distance, aversion, slope = 0.5, 1.2, 0.4, 2.0
    tranche = {"name": "only", "units": units, "recovery": {"at_trigger": 0.5, "slope": slope}}
    book = {"claims": (drift, 0), "index": (0, 0), "jumps": (0.7, law("exponential", mean=0.5))}
    result = priced(deal(**book, tranches=[tranche], utility=aversion, distance=distance))
    decay, rate = 2 - aversion, 0.7 * 2 / (2 - aversion)
    creeps = (drift * decay + rate * np.exp(-(decay + rate / drift) * distance)) / (drift * decay + rate)
    steepness = decay + aversion * units * slope
    wiped_out = np.exp(-steepness * 0.5 / slope)
    factor = creeps + (1 - creeps) * (decay / steepness * (1 - wiped_out) + wiped_out)
    assert result.converged
    assert result.tranches[0].payout_value == pytest.approx(units / 2 + log(factor) / aversion, abs=1e-6)

"""SAHARA utility in the limits where its prices are known."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from app.products.product import no_progress
from app.products.structured_bond import PRODUCT
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.domain import plan
from app.products.structured_bond.modes import Meter
from app.products.structured_bond.surplus import SurplusValuer
from app.products.structured_bond.utility import Sahara
from app.risk.spec import Refusal
from tests.structured_bond.deals import JUNIOR, deal, law, priced, prices, sahara


@pytest.mark.parametrize(("tail", "slope"), [(2.05, 0.5), (3.0, 0.01)])
def test_a_tail_that_barely_has_an_expected_utility(tail, slope):
    """Far below the threshold, alpha = 1 is quadratic utility. Here the first claim triggers the bond."""
    rate, least, distance, surplus, loading = 0.1, 0.5, 0.3, -20.0, 0.05
    tranche = {"name": "only", "units": 1, "recovery": {"at_trigger": 0.8, "slope": slope}}
    book = {"claims": (0.3, 0), "index": (0.3, 0), "jumps": (rate, law("pareto", alpha=tail, minimum=least))}
    terms = {"tranches": [tranche], "loading": loading, "distance": distance, "surplus": surplus}
    result = priced(deal(**book, **terms, utility=sahara(1, 1e-3)))

    def recovery_moment(power, order):
        def integrand(claim):
            return (
                (0.8 - slope * (claim - distance)) ** power
                * claim**order
                * tail
                * least**tail
                / claim ** (tail + 1)
            )

        return quad(integrand, least, distance + 0.8 / slope)[0]

    count, mean_claim = 3 * rate, least * tail / (tail - 1)
    calm, profit, variance = (
        np.exp(-count),
        loading * (0.9 + count * mean_claim),
        count * least**2 * tail / (tail - 2),
    )
    payout, square = (calm + (1 - calm) * recovery_moment(power, 0) for power in (1, 2))
    with_claims = (1 - calm) * recovery_moment(1, 1) + (count - 1 + calm) * mean_claim * recovery_moment(1, 0)
    issued_variance = variance + square - payout**2 + 2 * (with_claims - payout * count * mean_claim)
    retention = min(-surplus * profit / (profit**2 + variance), 1)
    shortfall = (surplus + retention * profit) ** 2 + retention**2 * variance
    price = -np.sqrt(shortfall - issued_variance) - surplus - profit + payout
    assert result.converged
    assert result.tranches[0].price == pytest.approx(price, abs=result.error_estimate)
    assert result.strategy.xi == pytest.approx(retention, abs=1e-3)


def test_a_wide_sahara_is_exponential():
    book = {"jumps": (0.4, law("uniform", low=0, high=1.5))}
    result = priced(deal(**book, utility=sahara(1000, 2500)))
    assert prices(result) == pytest.approx(prices(priced(deal(**book, utility=0.4))), abs=1e-4)


def test_a_huge_scale_is_neutral_to_risk():
    result = priced(
        deal(jumps=(0.4, law("lognormal", mu=-1, sigma=1)), utility=sahara(2, 1e12), surplus=3e11)
    )
    assert prices(result) == pytest.approx([1 - each.expected_loss for each in result.tranches], abs=1e-4)


@pytest.mark.parametrize(
    ("alpha", "beta", "surplus", "loading"), [(0.5, 1e-3, 0.5, 3), (0.2, 1e-3, -1.3, 1), (0.1, 1e-6, 0, 1)]
)
def test_the_estimate_covers_a_bend_that_is_sharper_than_the_grid(alpha, beta, surplus, loading):
    """The index follows the claims, so the face is surely paid and the final surplus is normal."""
    book = {"tranches": [JUNIOR], "claims": (0.3, 0.5), "index": (0.3, 0.5), "loading": loading}
    result = priced(deal(**book, utility=sahara(alpha, beta), surplus=surplus))

    def expected_utility(gain, retention):
        mean, spread = surplus + gain + 0.9 * loading * retention, retention * np.sqrt(0.75)

        def integrand(angle):
            utility = np.exp((1 - alpha) * angle) / (1 - alpha) - np.exp(-(1 + alpha) * angle) / (1 + alpha)
            return utility * np.exp(-(((beta * np.sinh(angle) - mean) / spread) ** 2) / 2) * np.cosh(angle)

        ends = np.arcsinh((mean + np.array([-10, 10]) * spread) / beta)
        return quad(integrand, *ends, epsrel=1e-11, limit=200)[0] / spread

    best = minimize_scalar(lambda share: -expected_utility(0, share), bounds=(0.1, 1))
    target = max(-best.fun, expected_utility(0, 1))
    price = 1 + brentq(lambda gain: expected_utility(gain, 1) - target, -1, 1)
    assert result.converged
    assert result.tranches[0].price == pytest.approx(price, abs=result.error_estimate)


def test_a_price_of_many_faces_converges():
    book = {"tranches": [JUNIOR], "claims": (0.3, 0), "index": (0.3, 0), "utility": sahara(2, 3)}
    request = deal(**book, jumps=(0.4, law("lognormal", mu=-1, sigma=1.3)))
    usual, rough = priced(request), priced({**request, "tolerance": 1e-2})
    assert usual.converged
    assert usual.tranches[0].price > 30
    assert prices(rough) == pytest.approx(prices(usual), abs=rough.error_estimate)


def test_refining_a_heavy_tail_raises_the_bandwidth():
    heavy = Deal.of(PRODUCT.parse(deal(jumps=(0.3, law("pareto", alpha=2.5, minimum=0.4)))))
    utility = Sahara(1, 2, 1)
    valuer = SurplusValuer(heavy, utility, plan(heavy, utility, 1e-8, 0), Meter(no_progress, 1), 1e-8)
    assert valuer.sharpened().sharpened().domain.bandwidth > 1.3 * valuer.domain.bandwidth


@pytest.mark.parametrize("tolerance", [1e-10, 1e-12])
def test_a_tolerance_out_of_reach_is_refused_with_one_that_converges(tolerance):
    request = deal(tranches=[JUNIOR], utility=sahara(2, 3))
    with pytest.raises(Refusal, match="would fit") as refused:
        priced({**request, "tolerance": tolerance})
    suggested = float(refused.value.message.split("a tolerance of ")[1].split()[0])
    assert refused.value.field == "tolerance"
    assert priced({**request, "tolerance": suggested}).converged


def test_a_heavy_tail_has_a_higher_least_tolerance():
    request = deal(jumps=(0.3, law("pareto", alpha=2.5, minimum=0.4)), utility=sahara(1, 2), tolerance=1e-8)
    with pytest.raises(Refusal, match=r"tail this heavy.*1e-06 would fit"):
        PRODUCT.admit(PRODUCT.parse(request))
    assert PRODUCT.admit(PRODUCT.parse({**request, "tolerance": 1e-6})).fits


def test_even_a_small_deal_is_a_long_job():
    assert PRODUCT.admit(PRODUCT.parse(deal(tranches=[JUNIOR], utility=sahara(2, 3)))).seconds > 1

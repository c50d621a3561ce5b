"""The figures of Cox and Pedersen (1998) and Schmidli (2008), on the shipped examples."""

import json
from pathlib import Path

import pytest
from pytest import approx

from tests.coupon_bond.bonds import CIR, bond, constant, priced, wind_up

EXAMPLES = Path(__file__).parents[2] / "examples" / "coupon-bond"


def example(name):
    return priced(json.loads((EXAMPLES / f"{name}.json").read_text()))


def test_the_two_period_example():
    result = example("basic")
    assert (result.price, result.straight_price, result.cover_cost) == approx(
        (106.51, 107.36, 0.85), abs=5e-3
    )
    assert result.expected_cash_flows == approx((11.64, 111.4036), abs=1e-12)
    assert result.reinsurance.limit == approx(12)
    assert result.later_prices[1].prices == approx((111.4 / 1.085, 111.4 / 1.07), abs=1e-12)


def test_the_act_of_god_bonds():
    lost, deferred = example("act-of-god"), example("act-of-god-deferred")
    assert (lost.price, lost.straight_price, deferred.price) == approx((96.86, 101.96, 100.96), abs=5e-3)
    assert lost.par_coupon == approx(1.02 / 0.95 - 1, abs=1e-14)
    assert deferred.expected_cash_flows == approx((98.8, *[0] * 8, 5))


def test_the_reinsurance_of_section_2():
    result, (coupon, rate, chance) = example("collateralised-reinsurance"), (0.11, 0.05, 0.06)
    cover = result.reinsurance
    assert result.implied_probability == approx((coupon - rate) / (1 + coupon), abs=1e-14)
    assert cover.limit == approx(111)
    assert cover.rate_on_line == cover.annual_rate_on_line == approx(chance / (1 + rate))
    assert cover.break_even_premium == approx((coupon - rate) / (1 + coupon) * 111 / (1 + rate))
    assert (cover.break_even_premium + cover.bond_capital) * (1 + rate) == approx(cover.limit)
    assert cover.fully_funded


@pytest.mark.parametrize(("chance", "funded"), [(0.05, False), (0.06 / 1.11, True), (0.06, True)])
def test_the_cover_is_funded_from_the_bond_markets_probability_up(chance, funded):
    request = bond(1, wind_up(), constant(chance), {"type": "flat", "rate": 0.05}, coupon_rate=0.11)
    assert priced(request).reinsurance.fully_funded is funded


def test_the_one_period_bond_of_section_4():
    assert example("one-period-recovery").price == approx(1.1 * (0.3 * 0.05 + 0.95) / 1.06, abs=1e-14)


def test_the_morgan_stanley_bond_follows_equation_31():
    result, calm, mean_payout = example("morgan-stanley"), 0.98, (0.01 * 75 + 0.006 * 40) / 0.02
    discounts = list(enumerate(result.discount_factors, 1))
    expected = sum(p * (10 * calm**k + mean_payout * calm ** (k - 1) * (1 - calm)) for k, p in discounts)
    assert result.price == approx(expected + 100 * discounts[-1][1] * calm**4, abs=1e-12)


def test_the_usaa_bond_with_deferred_principal():
    result = example("usaa-principal-protected")
    assert result.expected_cash_flows == approx((1000 * (1.058 + 0.0273) * 0.99, *[0] * 8, 10))
    assert result.price == approx(1085.3 * 0.99 / 1.058 + 10 / 1.066**10, abs=1e-10)


def test_reference_values():
    """Computed apart from this project: equations 8 and 6 on QuantLib's discount factors, and Black's."""
    vasicek = example("tilley-vasicek")
    cir = priced(bond(12, wind_up(0.3), constant(0.01), CIR, period_length=0.25))
    assert (vasicek.price, cir.price) == approx((105.38176385, 104.52623073), abs=1e-8)
    assert (vasicek.par_coupon, cir.par_coupon) == approx((0.066730137928, 0.063082616061), abs=1e-11)
    assert example("winterthur").price == approx(5202.9847931, abs=1e-7)

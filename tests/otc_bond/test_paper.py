"""Karagiannis et al. (2016). Its tables' inputs are not printed; these fitted ones reproduce them."""

import json
from itertools import product
from pathlib import Path

import pytest

from app.products.otc_bond import PRODUCT
from tests.otc_bond.requests import listed, power, price, quadratic

EXAMPLES = Path(__file__).parents[2] / "examples"
SHARES, WEALTHS = (0.2, 0.4, 0.6, 0.8, 1), (2000, 3000, 4000, 5000)

# A row for each share: the ask at each wealth, then the bid.
TABLE_4 = (
    (73.5877, 112.9499, 152.3121, 191.6743, 70.8009, 108.6723, 146.5438, 184.4153),
    (68.4512, 107.8134, 147.1755, 186.5377, 65.8588, 103.7303, 141.6018, 179.4733),
    (63.3148, 102.6768, 142.0390, 181.4011, 60.9170, 98.7883, 136.6598, 174.5312),
    (58.1784, 97.5403, 136.9024, 176.2645, 55.9751, 93.8463, 131.7177, 169.5891),
    (53.0420, 92.4039, 131.7659, 171.1280, 51.0333, 88.9045, 126.7758, 164.6472),
)
TABLE_5 = (
    (41.5555, 63.7869, 86.0183, 108.2497, 40.6518, 62.3996, 84.1476, 105.8955),
    (38.6488, 60.8798, 83.1110, 105.3423, 37.8083, 59.5558, 81.3035, 103.0514),
    (35.7427, 57.9732, 80.2041, 102.4353, 34.9655, 56.7124, 78.4599, 100.2076),
    (32.8373, 55.0670, 77.2976, 99.5285, 32.1233, 53.8695, 75.6166, 97.3640),
    (29.9327, 52.1613, 74.3913, 96.6220, 29.2819, 51.0270, 72.7736, 94.5207),
)
# A row for each share: the ask with 10%, 30%, … 90% in Mashhad, then the bid.
TABLE_7 = (
    (77.8220, 77.8386, 77.8552, 77.8718, 77.8884, 74.7120, 74.7273, 74.7426, 74.7579, 74.7732),
    (72.3906, 72.4061, 72.4216, 72.4370, 72.4525, 69.4977, 69.5120, 69.5263, 69.5405, 69.5547),
    (66.9594, 66.9737, 66.9880, 67.0023, 67.0166, 64.2834, 64.2966, 64.3098, 64.3230, 64.3362),
    (61.5280, 61.5413, 61.5544, 61.5675, 61.5806, 59.0692, 59.0813, 59.0934, 59.1055, 59.1177),
    (56.0968, 56.1088, 56.1208, 56.1327, 56.1447, 53.8550, 53.8660, 53.8771, 53.8881, 53.89915),
)


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


@pytest.mark.parametrize(("city", "table"), [(0, TABLE_4), (1, TABLE_5)])
def test_the_batch_example_gives_all_of_tables_4_and_5(city, table):
    batch = example("batches/otc-tables-4-and-5")
    request, vary = batch["request"], batch["vary"]
    assert (tuple(vary["contract.share"]), tuple(vary["state.wealth"])) == (SHARES, WEALTHS)
    request["model"]["catastrophe"] = vary["model.catastrophe"][city]
    for (row, share), (column, wealth) in product(enumerate(SHARES), enumerate(WEALTHS)):
        request["contract"]["share"], request["state"]["wealth"] = share, wealth
        result = PRODUCT.price(request).result
        assert (result.ask, result.bid) == pytest.approx(table[row][column::4], rel=1e-4)
        assert result.optimal_issue < 0
        assert any("buys" in warning for warning in result.warnings)


def test_the_same_inputs_give_all_of_table_7():
    request = example("otc-bond/two-city-portfolio")
    _, mashhad, tabriz, _ = request["model"]["catastrophe"]["scenarios"]
    for (row, share), (column, weight) in product(enumerate(SHARES), enumerate((0.1, 0.3, 0.5, 0.7, 0.9))):
        request["contract"]["share"] = share
        mashhad.update(loss=1000 * weight, recovery=1 - weight)
        tabriz.update(loss=1000 * (1 - weight), recovery=weight)
        result = PRODUCT.price(request).result
        assert (result.ask, result.bid) == pytest.approx(TABLE_7[row][column::5], abs=2e-4)


def test_the_tables_are_zero_without_purchases():
    result = price(listed([(0.99779, 0, 1), (0.00221, 1000, 0)]), power(0.002), coupon=0.09)
    assert (result.bid, result.ask, result.optimal_issue) == (0, 0, 0)


def test_table_2_gives_the_probabilities_of_table_6_not_of_table_3():
    mashhad, tabriz = PRODUCT.price(example("otc-bond/two-city-weather")).result.sites
    assert mashhad.trigger_probability == pytest.approx(3.618e-8 + 3.215e-8, rel=0.25)
    assert tabriz.trigger_probability == pytest.approx(3.618e-8 + 4.262e-5, rel=0.25)


def test_at_a_fair_coupon_the_quadratic_issue_ignores_wealth_and_the_prices_rise_with_it():
    """Section 3."""
    tabriz = listed([(0.98138, 0, 1), (0.01862, 1000, 0)])
    poor, rich = (price(tabriz, quadratic(1e-4), coupon=0.06862, wealth=wealth) for wealth in (2000, 3000))
    assert poor.investor_expected_profit == 0
    assert (poor.optimal_issue, rich.optimal_issue) == pytest.approx((1000, 1000), rel=1e-12)
    assert poor.bid < rich.bid
    assert poor.ask < rich.ask


def test_a_risk_neutral_insurer_issues_nothing():
    result = PRODUCT.price(example("otc-bond/risk-neutral")).result
    assert (result.bid, result.ask, result.optimal_issue) == (0, 0, 0)

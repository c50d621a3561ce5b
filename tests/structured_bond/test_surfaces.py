"""Surfaces agree with quotes made at their points."""

import numpy as np
import pytest

from app.products.structured_bond import PRODUCT
from tests.structured_bond.deals import deal, exponentials, law, priced, sahara

GAMMA = 0.4, law("gamma", shape=2, scale=0.3)
DEALS = {
    "exponential": deal(jumps=GAMMA, time=0.5),
    "steps": deal(claims=(0.3, 0), index=(0.21, 0), jumps=(0.5, law("constant", value=0.77))),
    "no jumps": deal(utility=0.8),
    "two exponentials": deal(jumps=GAMMA, utility=exponentials((1, 0.15), (0.3, 0.8)), surplus=1),
    "sahara": deal(jumps=(0.4, law("constant", value=0.7)), utility=sahara(2, 6), surplus=1, tolerance=1e-3),
}


@pytest.mark.parametrize("name", DEALS)
def test_a_point_of_the_surfaces_is_a_quote(name):
    request = DEALS[name]
    solution = PRODUCT.price({**request, "surfaces": {"points": 5, "times": 4}})
    surfaces = {surface.name: surface for surface in solution.surfaces}
    assert set(surfaces) == {"price_1", "price_2", "xi", "pi_2", "v_1", "v_2", "u_1", "u_2"}
    assert solution.result.warnings == ()
    axes = surfaces["price_1"].axes
    place = (1, 0, 3)[: len(axes)]
    state = {axis.name: float(axis.values[index]) for axis, index in zip(axes, place, strict=True)}
    assert ("surplus" in state) == (request["utility"]["type"] != "exponential")
    there = priced({**request, "state": state})
    for number, tranche in enumerate(there.tranches, 1):
        assert surfaces[f"price_{number}"].values[place] == pytest.approx(tranche.price, abs=2e-4)
        assert surfaces[f"price_{number}"].values[-1] == pytest.approx(1)
    assert surfaces["pi_2"].values[place] == pytest.approx(there.strategy.pi[0], abs=2e-3)
    assert surfaces["xi"].values[place[::2]] == pytest.approx(there.strategy.xi, abs=2e-3)
    assert (surfaces["u_2"].values < surfaces["u_1"].values).all()


def test_exponential_prices_are_the_gap_between_v_and_u():
    solution = PRODUCT.price(deal(jumps=GAMMA, surplus=2, surfaces={"points": 7, "times": 3}))
    values = {surface.name: surface.values for surface in solution.surfaces}
    assert np.log(values["u_2"] / values["v_2"]) / 0.4 == pytest.approx(values["price_2"], abs=1e-5)
    assert values["v_1"][-1] == pytest.approx(-np.exp(-0.4 * 2))

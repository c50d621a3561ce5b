"""The bond's later prices and expected payments, for plotting."""

from itertools import product

import numpy as np

from app.numerics.arrays import Floats
from app.products.coupon_bond import short_rate
from app.products.coupon_bond.bond import Bond
from app.products.coupon_bond.hazard import Hazard, NodeHazard
from app.products.coupon_bond.later import States, at_short_rates
from app.products.coupon_bond.short_rate import ShortRate
from app.products.coupon_bond.tree import Tree
from app.products.product import Axis, Progress, Surface, SurfaceGrid

_LEAST_RATE_RANGE = 0.02
_RATES_A_STEP = 128


def cash_flow_surface(bond: Bond, cash_flows: Floats) -> Surface:
    time = Axis("time", bond.rates.times[1:], "years")
    return Surface("expected_cash_flow", (time,), cash_flows, "money", "Expected payment")


def price_surface(
    bond: Bond, hazard: Hazard | NodeHazard, later: list[States], grid: SurfaceGrid, progress: Progress
) -> Surface:
    """At coupon dates, and by short rate under Vasicek and CIR."""
    dynamics, periods = bond.rates.dynamics, bond.contract.periods
    dates = np.linspace(0, periods - 1, min(grid.times, periods)).round().astype(int)
    time = Axis("time", bond.rates.times[dates], "years")
    title = "Price" if bond.contract.conversion is None else "Price without the right to convert"
    title += ", given no catastrophe so far"
    if isinstance(dynamics, ShortRate):
        assert isinstance(hazard, Hazard)
        low, high = short_rate.rate_range(dynamics, bond.rates.times[:periods])
        rates = np.linspace(low, max(high, low + _LEAST_RATE_RANGE), grid.points)
        values = np.empty((dates.size, rates.size))
        for (row, passed), start in product(enumerate(dates), range(0, rates.size, _RATES_A_STEP)):
            progress(row / dates.size)
            step = slice(start, start + _RATES_A_STEP)
            values[row, step] = at_short_rates(bond, hazard, dynamics, passed, rates[step])
        return Surface("price", (time, Axis("short_rate", rates, "per year")), values, "money", title)
    chances = [np.ones(1)] * periods
    if isinstance(dynamics, Tree):
        chances, title = dynamics.without_interest().state_prices, f"{title}, averaged over the nodes"
    prices = np.array([chances[passed] @ later[passed].prices for passed in dates])
    return Surface("price", (time,), prices, "money", title)

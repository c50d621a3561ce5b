"""The position and the option's price over trading dates and lattice nodes."""

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.products.dynamic_hedge.markets import EventSums, Grid, trading_dates
from app.products.dynamic_hedge.plan import Plan
from app.products.product import Axis, Surface, SurfaceGrid

_MOST_ON_THIRD_AXIS = 21
_SETTLED = 1e-6
"""A price this near a bound, as a fraction of the payoff's range, is no market to trade in."""


def _sample(first: int, end: int, most: int) -> Integers:
    """Evenly spaced, from the first and before the end."""
    return np.arange(first, end, -((first - end) // most))


class Recorder:
    """Keeps a sample of each period's positions and prices as the programme goes back."""

    def __init__(self, plan: Plan, grid: Grid, greatest_payoff: float, asked: SurfaceGrid) -> None:
        request, exposure, market = plan.request, plan.exposure, plan.market
        first, end, levels = grid.start, grid.live, market.levels(grid.distances)
        if market.two_sided:  # Show the middle, around the index and the strikes.
            last_knot = max(int(np.searchsorted(levels, plan.payoff.knots[-1])), first)
            first, end = first - first // 3, min(last_knot + first // 3 + 1, end)
        stride = -((first - end) // max(asked.points - 1, 1))
        nodes = np.arange(first + (grid.start - first) % stride, end, stride)
        self._plan, self._levels, self._greatest_payoff = plan, levels[nodes], greatest_payoff
        self._counts = np.arange(min(grid.counts, _MOST_ON_THIRD_AXIS))
        # Under a gamma intensity, the flat surfaces take the number of events that the index suggests.
        likely = np.zeros(nodes.size, np.int64)
        if isinstance(market, EventSums) and grid.counts > 1:
            amounts, weights = market.streams[1].severity.rule(np.empty(0))
            mean = weights @ np.minimum(amounts, grid.step * grid.live)
            likely = np.clip(np.rint(nodes * grid.step / mean), nodes > 0, grid.counts - 1).astype(np.int64)
        self.states = np.concatenate(
            [likely * grid.live + nodes, (self._counts[:, None] * grid.live + nodes).ravel()]
        )
        self.wealths = np.array([exposure.wealth])
        if request.utility.type == "power":
            spare = exposure.wealth - exposure.largest_factor * exposure.limit
            others = exposure.wealth + spare * np.linspace(-0.9, 1.1, min(asked.points, _MOST_ON_THIRD_AXIS))
            self.wealths = np.append(self.wealths, others)
        self.periods = _sample(0, request.periods, asked.times)
        self._positions = np.zeros((self.periods.size, self.states.size, self.wealths.size))
        self._forwards = np.zeros((self.periods.size, nodes.size))

    def record(self, period: int, positions: Floats, forwards: Floats, room: Floats) -> None:
        row = np.searchsorted(self.periods, period)
        tradable = room[:, :-1].ravel()[self.states, None] > _SETTLED
        self._positions[row] = np.where(tradable, positions, 0.0)
        self._forwards[row] = forwards[:, :-1].ravel()[self.states[: self._levels.size]]

    def surfaces(self) -> tuple[Surface, ...]:
        request, nodes = self._plan.request, self._levels.size
        times = trading_dates(request)[self.periods]
        axes = (Axis("time", times, "years"), Axis("index", self._levels, "index"))
        discounts = np.exp(-request.interest_rate * (request.contract.maturity - times))[:, None]
        held = "Options to hold until the next trading date"
        surfaces = [
            Surface("position", axes, self._positions[:, :nodes, 0], "options", held),
            Surface("option_price", axes, discounts * self._forwards, "money", "Market price of one option"),
        ]
        if not self._plan.payoff.final_slope:
            cover = self._positions[:, :nodes, 0] * (self._greatest_payoff - self._forwards)
            title = "What the position gains if the option goes to its largest payoff"
            surfaces.append(Surface("cover", axes, cover, "money at maturity", title))
        if self.wealths.size > 1:
            wealth = Axis("wealth", self.wealths[1:], "money at maturity")
            values = self._positions[:, :nodes, 1:]
            surfaces.append(
                Surface("position_by_wealth", (*axes, wealth), values, "options", f"{held}, by wealth")
            )
        if self._counts.size > 1:
            events = Axis("event_count", self._counts.astype(float), "count")
            values = self._positions[:, nodes:, 0].reshape(times.size, -1, nodes).swapaxes(1, 2)
            title = f"{held}, by the number of events since the valuation"
            surfaces.append(Surface("position_by_events", (*axes, events), values, "options", title))
        return tuple(surfaces)

"""Schmidli's dynamic programme (2008) on one lattice.

With F the option's forward price, x the insurer's wealth in money at maturity and X its loss,

    V(x, state at maturity) = E u(x − X)        V(x, state) = max over κ of E V(x + κ·(F′ − F), next state).

F is the mean payoff under the pricing measure, and the other means are physical. Under exponential utility
V = −exp(−ηx)·v, and log v is tabulated. Under power utility the certainty equivalent is tabulated against the
surplus over the least wealth from which ruin can be avoided. Where F is settled nothing is traded, so those
states are only averaged over.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.numerics.arrays import Floats
from app.products.dynamic_hedge.choices import Physical, Prices, choose_exponential, choose_power
from app.products.dynamic_hedge.exposure import from_box_cox, to_box_cox
from app.products.dynamic_hedge.markets import Grid, on_nodes
from app.products.dynamic_hedge.moves import Move
from app.products.dynamic_hedge.plan import Plan
from app.products.dynamic_hedge.surfaces import Recorder
from app.products.product import Progress, stage

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Pass:
    figures: Floats
    """The forward price, the marginal price and the hedge's value, in money at maturity; and the position."""
    round_off: Floats
    recorder: Recorder | None


class _Hedger(ABC):
    """Values at the start of the periods done so far. Positions are in units of the payoff's range."""

    unhedged: Floats
    """Utility, marginal utility and marginal utility × payoff without trading, scaled to the worst case."""
    noise_scale: float
    """The money that a relative error of 1 in utility stands for."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.states = grid, grid.counts * grid.live
        self.position = 0.0

    @abstractmethod
    def step(self, move: Move, prices: Prices, first: bool, progress: Progress) -> None:
        """Go back a period."""

    @abstractmethod
    def gain(self) -> float:
        """The certainty equivalent at the start, less that without trading."""

    @abstractmethod
    def positions(self, states: np.ndarray, wealths: Floats) -> Floats: ...

    def _spread(self, columns: Floats) -> Floats:
        """The same for every number of events."""
        return np.repeat(columns[:, None, :], self.grid.counts, axis=1)

    def _physical(self, move: Move) -> Physical:
        with np.errstate(divide="ignore"):
            return np.log(move.events), move.steps.logs, move.steps.log_at_most, move.steps.down

    def _batches(self, outcomes_at_once: float, progress: Progress) -> Iterator[tuple[int, int]]:
        batch = max(int(outcomes_at_once / self.states), 1)
        for start in range(0, self.states, batch):
            yield start, min(start + batch, self.states)
            progress(start / self.states)


class _Exponential(_Hedger):
    def __init__(self, grid: Grid, aversion: float, logs: Floats, payoffs: Floats) -> None:
        super().__init__(grid)
        self._aversion, logs = aversion, logs - logs.max() + min(np.ptp(logs), 300)
        weights = np.exp(logs)
        self.unhedged = self._spread(np.array([weights, weights, weights * payoffs]))
        self._settled = self.unhedged[:1].copy()
        self._chosen = np.array([np.tile(logs[: grid.live], grid.counts), np.zeros(self.states)])
        self.noise_scale = 1 / aversion

    def step(self, move: Move, prices: Prices, first: bool, progress: Progress) -> None:
        live = self.grid.live
        self._settled = move.expect(self._settled, stage(progress, 0, 0.1), live)
        table = np.append(self._chosen[0], np.log(np.maximum(self._settled[0, :, :live], 1e-305)))
        rows, work = np.empty(self.states + 2 * live + 1, np.int64), np.empty((3, self.states + 2 * live + 1))
        physical = self._physical(move)
        for start, end in self._batches(1e6, stage(progress, 0.1, 1)):
            choose_exponential(physical, prices, table, start, end, rows, work, self._chosen)
        self.position = self._chosen[1, self.grid.start] / self._aversion

    def gain(self) -> float:
        start = self.grid.start
        return float(np.log(self.unhedged[0, 0, start]) - self._chosen[0, start]) / self._aversion

    def positions(self, states: np.ndarray, wealths: Floats) -> Floats:
        return self._chosen[1, states, None] / self._aversion


class _Power(_Hedger):
    """Inside, money is in units of the wealth less half the worst loss."""

    def __init__(
        self, plan: Plan, grid: Grid, detail: int, aversion: float, losses: Floats, payoffs: Floats
    ) -> None:
        super().__init__(grid)
        exposure, largest = plan.exposure, plan.exposure.largest_factor
        self._unit = self.noise_scale = exposure.wealth - largest * exposure.limit / 2
        self._aversion, self._wealth, losses = aversion, exposure.wealth / self._unit, losses / self._unit
        self._worst = largest * float(losses.max())
        # Logs of the surplus from −18 to 12, closest around 0.
        places = np.linspace(-18 / 7, 12 / 5, plan.wealth_nodes(detail))
        self._nodes = np.exp(places / (1 - np.abs(places) / 3))

        live = losses[: grid.live, None]
        equivalents, slopes = exposure.power_equivalents(live, self._nodes, aversion, detail)
        self._chosen = np.tile(np.stack([equivalents, slopes, 0 * slopes], axis=2), (grid.counts, 1, 1))
        self._floors = np.tile(largest * live[:, 0], grid.counts)

        surpluses = np.append(self._nodes, self._wealth - self._worst)[:, None] + (
            self._worst - largest * losses
        )
        equivalents, slopes = exposure.power_equivalents(losses, surpluses, aversion, detail)
        self._lowest = equivalents[:, -1]
        logs = np.log(equivalents / self._lowest[:, None])
        utilities, marginals = self._utility(logs), np.exp(-aversion * logs) * slopes
        self.unhedged = self._spread(np.array([utilities[-1], marginals[-1], marginals[-1] * payoffs]))
        self._settled = self._spread(
            np.concatenate([np.ones((1, losses.size)), utilities[:-1], marginals[:-1]])
        )
        self._equivalent = 0.0

    def _utility(self, logs: Floats) -> Floats:
        exponent = 1 - self._aversion
        return np.exp(exponent * logs) if abs(exponent) > 0.01 else to_box_cox(logs, exponent)

    def _log_equivalent(self, utilities: Floats) -> Floats:
        exponent = 1 - self._aversion
        return np.log(utilities) / exponent if abs(exponent) > 0.01 else from_box_cox(utilities, exponent)

    def step(self, move: Move, prices: Prices, first: bool, progress: Progress) -> None:
        live, start, nodes = self.grid.live, self.grid.start, self._nodes
        self._settled = move.expect(self._settled, stage(progress, 0, 0.1), live)
        sums = self._settled[:, :, :live].reshape(-1, self.states).T
        chances = np.maximum(sums[:, 0], 1e-305)
        utilities, marginals = np.split(
            np.maximum(sums[:, 1:], 1e-305 * (sums[:, :1] > 0)) / chances[:, None], 2, axis=1
        )
        logs = self._log_equivalent(utilities)
        slopes = np.exp(np.clip(np.log(marginals) + self._aversion * logs, -200, 200))
        settled = np.stack([self._lowest[:-1] * np.exp(logs), slopes], axis=2)
        table = np.ascontiguousarray(np.concatenate([self._chosen[:, :, :2], settled]))
        later = (nodes, table, np.append(self._floors, np.full(self.states, self._worst)), np.log(chances))
        shared = (self._physical(move), prices, later, self._aversion)
        room = self.states + 2 * live + 1
        scratch = (np.empty((2, room), np.int64), np.empty((6, room)), self._floors)
        if first:
            exact = np.empty((start + 1, 1, 3))
            choose_power(*shared, np.array([self._wealth]), True, start, start + 1, *scratch, exact)
            self._equivalent, self.position = exact[start, 0, 0], exact[start, 0, 2] * self._unit
        for begin, end in self._batches(3e5 / nodes.size, stage(progress, 0.1, 1)):
            choose_power(*shared, nodes, False, begin, end, *scratch, self._chosen)

    def gain(self) -> float:
        without = self._lowest[-1] * np.exp(self._log_equivalent(self.unhedged[0, 0, self.grid.start]))
        return float(self._equivalent - without) * self._unit

    def positions(self, states: np.ndarray, wealths: Floats) -> Floats:
        surpluses = wealths / self._unit - self._floors[states, None]
        rows = zip(surpluses, self._chosen[states, :, 2], strict=True)
        return self._unit * np.array([np.interp(asked, self._nodes, held) for asked, held in rows])


def backward_pass(plan: Plan, level: int, detail: int, progress: Progress) -> Pass:
    request, extent, grid = plan.request, plan.extent(detail), plan.grid(level, detail)
    payoffs = request.contract.point_value * on_nodes(extent.payoff, plan.market, grid, grid.live)
    least, spread = float(payoffs.min()), float(np.ptp(payoffs)) or 1.0
    bounds = np.array([payoffs - least, least + spread - payoffs])[:, None, : grid.live + 1] / spread
    prices = np.repeat(np.maximum(bounds, 0), grid.counts, axis=1)
    losses = on_nodes(extent.loss, plan.market, grid, grid.size)

    hedger: _Hedger
    if request.utility.type == "power":
        hedger = _Power(plan, grid, detail, request.utility.relative_risk_aversion, losses, payoffs)
    else:
        logs = plan.exposure.log_disutility(losses, request.utility.risk_aversion, detail)
        hedger = _Exponential(grid, request.utility.risk_aversion, logs, payoffs)
    recorder = Recorder(plan, grid, least + spread, request.surfaces) if request.surfaces else None
    worst_marginal = hedger.unhedged[1].max()
    moves = plan.market.moves(grid, stage(progress, 0, 0))
    done, count = 0, plan.market.moving_periods()
    for period in reversed(range(request.periods)):
        if pair := moves(period):
            watch, done = stage(progress, done / count, (done + 1) / count), done + 1
            later, prices = prices, pair[1].expect(prices, stage(watch, 0, 0))
            hedger.unhedged = pair[0].expect(hedger.unhedged, stage(watch, 0, 0.05))
            hedger.step(pair[0], (prices, later), done == count, stage(watch, 0.05, 1))
        if recorder and period in recorder.periods:
            held = hedger.positions(recorder.states, recorder.wealths) / spread * bool(pair)
            recorder.record(period, held, least + spread * prices[0], prices.min(axis=0))

    _, marginal, paying = hedger.unhedged[:, 0, grid.start]
    position = hedger.position / spread if pair else 0.0
    figures = np.array(
        [least + spread * prices[0, 0, grid.start], paying / marginal, hedger.gain(), position]
    )
    relative = 8 * _EPSILON * (count + 1) * (np.sqrt(grid.size) + plan.market.magnitude)
    magnified = plan.market.round_off * (1 + float(worst_marginal / marginal))
    face = abs(least) + spread
    gain_noise = relative * hedger.noise_scale + magnified * (extent.loss.largest + abs(position) * spread)
    position_noise = gain_noise / spread + relative * abs(position)
    round_off = np.array([relative * face, (relative + magnified) * face, gain_noise, position_noise])
    return Pass(figures, round_off, recorder)

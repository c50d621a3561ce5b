"""From a request to the lattices on which it is solved. Every refusal is made here."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, log

import numpy as np

from app.products.dynamic_hedge.exposure import Exposure
from app.products.dynamic_hedge.levy import ExponentialLevy
from app.products.dynamic_hedge.markets import (
    EventSums,
    Grid,
    Market,
    Stream,
    bends,
    event_shares,
)
from app.products.dynamic_hedge.one_period import OnePeriod, log_mgf
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.products.index_option import models
from app.products.index_option.dynamics import MOST_AMOUNTS, index_law
from app.products.index_option.lattice import common_grain, off_grain
from app.products.index_option.law import IndexLaw
from app.products.index_option.levy import ExponentialLevyLaw
from app.products.index_option.seasons import RateCurve
from app.products.index_option.sums import SumLaw
from app.risk.payoffs import PayoffShape
from app.risk.spec import Refusal

LARGEST_EXPONENT = 600.0
_HIDDEN_STATE = {
    "cox_process": "the event rate, which the shots move",
    "reporting_lag": "the ages and unreported claims of past events",
    "integrated_jump_diffusion": "the rate at which claims come in",
    "reestimated_events": "the ages and sizes of the open events",
}


def _event_curve(model: models.IndexModel) -> RateCurve | None:
    """The seasons of a model whose index, with the time and the number of events, is all of its state."""
    match model:
        case models.CompoundPoissonIndex():
            return RateCurve.of(model.event_rate, model.severity, "model.event_rate")
        case models.ExponentialLevyIndex():
            return RateCurve.of(model.event_rate, None, "model.event_rate")
        case models.CoxProcessIndex(intensity=models.GammaIntensity() as intensity):
            return RateCurve.of(intensity.mean, None, "model.intensity.mean")
        case models.ReestimatedEventsIndex() if not model.volatility.initial:
            return RateCurve.of(model.event_rate, model.first_estimate, "model.event_rate")
    return None


def _certain_index(law: IndexLaw) -> float | None:
    if isinstance(law, ExponentialLevyLaw):
        return None if law.jumps.terms or law.development.variances.any() else law.start
    if isinstance(law, SumLaw):
        return None if law.terms else law.least
    with np.errstate(all="ignore"):
        return law.mean if law.cumulants()[1] <= 1e-24 * law.mean**2 < inf else None


def _reach(law: IndexLaw, tilt: float, least_tilt: float, negligible: float) -> float:
    """By Chernoff's bound, a level past which E exp(tilt × I) gains little beside E exp(least_tilt × I)."""
    if not tilt < law.exponential_bound:
        return inf
    with np.errstate(all="ignore"):
        room = min(law.exponential_bound - tilt, 50 / np.sqrt(law.cumulants()[1]))
    extras = room * 0.6 ** np.arange(0.25, 14)
    base, *logs = log_mgf(law, np.append(least_tilt, tilt + extras))
    return (
        law.least + float(((np.array(logs) - base - log(negligible)) / extras).min()) if base < inf else inf
    )


@dataclass(frozen=True, eq=False)
class Extent:
    """The problem as it is cut off at one degree of detail."""

    payoff: PayoffShape
    """Flat past its last knot."""
    loss: PayoffShape
    """Before the basis factor. It is 0 where the loss is in the market's physical measure instead."""
    below: float
    live: float
    top: float
    """These three are distances from the origin."""
    counts: int


class Plan:
    def __init__(self, request: DynamicHedgeRequest) -> None:
        self.request, self.exposure = request, Exposure.of(request)
        self.payoff = request.contract.payoff.shape
        self.pricing = index_law(request)
        unpriced = request.model_copy(update={"measure": models.PHYSICAL})
        self.physical = self.pricing if request.measure.type == "physical" else index_law(unpriced)
        self._extents: dict[int, Extent] = {}
        self.sure_payoff = self._sure_payoff()
        """The payoff, if it is already known. Then there is nothing more to plan."""
        if self.sure_payoff is None:
            self._require_finite_utility()
            self.market = self._market()

    def _sure_payoff(self) -> float | None:
        if (index := _certain_index(self.physical)) is not None:
            return float(self.payoff(index))
        least = min(self.physical.least, self.pricing.least)
        paid = self.payoff(np.append(np.maximum(self.payoff.knots, least), least + 1e-300))
        return None if self.payoff.final_slope or np.ptp(paid) else float(paid[0])

    @property
    def tilt(self) -> float:
        """Under exponential utility and no limit, the most that a point of index adds to log disutility."""
        utility, exposure = self.request.utility, self.exposure
        if utility.type == "power" or exposure.limit < inf:
            return 0.0
        return utility.risk_aversion * exposure.per_point * exposure.largest_factor

    def _require_finite_utility(self) -> None:
        exposure, field = self.exposure, "insurer.loss_limit"
        if self.request.utility.type == "exponential":
            if self.tilt and not log_mgf(self.physical, np.array([self.tilt]))[0] < MOST_AMOUNTS:
                raise Refusal(
                    field,
                    "The expected utility is infinite or out of all proportion, as is the exponential moment "
                    f"E exp({self.tilt:.6g} × index) of the index's tail; give the insurer a "
                    "loss_limit, cap the severity, or lower the risk aversion.",
                )
            return
        if self.request.insurer.wealth is None:
            raise Refusal("insurer.wealth", "Under power utility the position depends on wealth; add it.")
        if exposure.limit == inf:
            raise Refusal(
                field,
                "The loss has no bound, so wealth can turn negative, outside the domain of power utility; "
                "give a loss_limit below the wealth, or use exponential utility.",
            )
        if exposure.wealth <= (worst := exposure.limit * exposure.largest_factor) * (1 + 1e-6):
            raise Refusal(
                "insurer.wealth",
                f"It grows to {exposure.wealth:.6g} by maturity and the loss can reach {worst:.6g}, which is "
                "outside the domain of power utility; raise the wealth or lower the loss_limit.",
            )

    def _market(self) -> Market:
        request, physical, pricing = self.request, self.physical, self.pricing
        tilt = 0.0 if self.exposure.basis else self.tilt
        curve = _event_curve(request.model)
        if curve and isinstance(physical, ExponentialLevyLaw) and isinstance(pricing, ExponentialLevyLaw):
            return ExponentialLevy(request, (physical, pricing), event_shares(request, curve))
        if curve and isinstance(physical, SumLaw) and isinstance(pricing, SumLaw):
            if not pricing.terms or pricing.expected_amounts < 1e-9 * physical.expected_amounts:
                raise Refusal("measure", "It all but rules events out; bring its parameters nearer to 0.")
            stream = Stream.of(physical)
            if request.periods > 1 or stream.shape == inf or stream.expected < 10:
                streams = stream.tilted(tilt) if tilt else stream, Stream.of(pricing)
                return EventSums(physical.least, *streams, event_shares(request, curve))
        if request.periods > 1:
            raise Refusal(
                "periods",
                f"Under {request.model.type} the option's later price depends on "
                f"{_HIDDEN_STATE[request.model.type]}, and not on the index alone; use 1 period, or "
                "compound_poisson, exponential_levy or a gamma intensity.",
            )
        if request.utility.type == "exponential" and self.exposure.limit < inf:
            self._require_resolvable(request.utility.risk_aversion * self.exposure.largest_factor)
        return OnePeriod(physical, pricing, tilt)

    def _require_resolvable(self, aversion: float) -> None:
        """A transform gives probabilities to about 1e-12, so the worst loss must not weigh far more."""
        slope = aversion * self.exposure.per_point
        typical = slope * self.physical.least + log_mgf(self.physical, np.array([slope]))[0]
        if aversion * self.exposure.limit - typical > 18:
            raise Refusal(
                "insurer.loss_limit",
                "At this risk aversion the limit is too remote for this model's probabilities to resolve; "
                "leave it out or lower it.",
            )

    @property
    def has_detail(self) -> bool:
        """Whether anything but the lattice's step is approximate."""
        cut_off = self.market.has_detail or self.payoff.final_slope or self.extent(0).counts > 1
        return bool(cut_off or self.exposure.basis or self.request.utility.type == "power")

    def extent(self, detail: int) -> Extent:
        if detail not in self._extents:
            self._extents[detail] = self._extent(detail)
        return self._extents[detail]

    def _extent(self, detail: int) -> Extent:
        negligible = min(self.request.tolerance, 1e-4) * 1e-3 ** (1 + detail)
        market, exposure, payoff, utility = self.market, self.exposure, self.payoff, self.request.utility
        limit, reach = exposure.limit, 0.0
        if payoff.final_slope or (self.tilt and exposure.basis):
            mean_tilt = self.tilt * (exposure.basis.mean / exposure.largest_factor if exposure.basis else 1)
            reach = _reach(self.physical, self.tilt, mean_tilt, negligible)
        if limit == inf:
            limit = exposure.per_point * reach if exposure.basis else 0.0
        if payoff.final_slope:
            cap = max(reach, _reach(self.pricing, 0.0, 0.0, negligible))
            if utility.type == "power" or not cap < inf:
                raise Refusal(
                    "contract.payoff",
                    "Selling an uncapped call has no finite expected utility under power utility or a heavy "
                    "tail; use a call_spread.",
                )
            knots = payoff.knots[0] + np.array([0.0, max(cap - payoff.knots[0], (cap - market.origin) / 4)])
            payoff = PayoffShape(knots, payoff(knots))
        if utility.type == "exponential" and limit:
            exponent = utility.risk_aversion * limit * exposure.largest_factor
            if not exponent <= LARGEST_EXPONENT:
                raise Refusal(
                    "insurer.loss_limit",
                    f"Risk aversion times the largest loss that matters is {exponent:.3g}, past the limit of "
                    f"{LARGEST_EXPONENT:g}; give a lower loss_limit, or lower the risk aversion.",
                )
        loss = PayoffShape(np.zeros(1), np.zeros(1))
        if limit:
            loss = PayoffShape(np.array([0.0, limit / exposure.per_point]), np.array([0.0, limit]))
        live, limited = market.distances(np.array([payoff.knots[-1], loss.knots[-1]])).tolist()
        below = market.margin(negligible)
        top = max(live, limited, 0.0) + market.headroom(negligible, detail)
        live = top if market.two_sided else live
        return Extent(payoff, loss, below, live, top, market.counts(top, negligible))

    @cached_property
    def _exact_step(self) -> float:
        """A step that divides every move, if there is one and its lattice is affordable; else 0."""
        top = self.extent(1 if self.has_detail else 0).top
        if not self.market.atomic:
            return 0.0
        sizes = self.market.marks[(self.market.marks > 0) & (self.market.marks < top)]
        most = 4096 if self.request.utility.type == "exponential" else 1024
        step = common_grain(sizes, top / most * min(self.extent(0).counts, most / 256)) or top
        return 0.0 if off_grain(sizes, step).any() else step

    @cached_property
    def _first_step(self) -> float:
        """Coarse, but near the size of every feature, and with as many of them on nodes as can be."""
        market, extent, utility = self.market, self.extent(0), self.request.utility
        span = extent.below + extent.live
        knots, slopes = bends(extent.payoff, market)
        sharpest = np.max(np.abs(slopes[1] - slopes[0])[knots > -extent.below], initial=1e-100)
        sizes = [span / 16, market.typical_move(extent.top), np.ptp(extent.payoff.values) / sharpest or inf]
        limits, loss_slopes = bends(extent.loss, market)
        if limits[-1] > -extent.below and extent.loss.largest:  # Marginal utility must not leap in a step.
            steepest = loss_slopes.max() * self.exposure.largest_factor
            if utility.type == "exponential":
                sizes.append(1 / (utility.risk_aversion * steepest))
            else:
                spare = self.exposure.wealth - self.exposure.largest_factor * self.exposure.limit
                sizes.append(max(spare / (utility.relative_risk_aversion * steepest), span / 48))
        coarsest, grain = 2 * min(sizes), 0.0
        nodes = 64 if utility.type == "exponential" and extent.counts == 1 else 20
        kinks = knots[:-1] if self.payoff.final_slope else knots
        for distances in (kinks[-1:], market.marks[market.marks < extent.top], kinks[::-1]):
            reachable = np.abs(distances[distances > -extent.below])
            grain = common_grain(reachable, min(span / nodes, coarsest / 2), grain)
        grain = grain or span
        return grain / ceil(grain / coarsest - 1e-9)

    def grid(self, level: int, detail: int) -> Grid:
        extent, exact = self.extent(detail), self.is_exact
        step = self._exact_step if exact else self._first_step / 2**level
        # Ends that are only cut-offs stay put as the step halves.
        coarse = step if exact else self._first_step
        start, live, size = (
            ceil(distance / coarse * (1 - 1e-12)) * round(coarse / step)
            for distance in (extent.below, extent.live, extent.top)
        )
        return Grid(step, start, start + live, start + size, extent.counts, exact, detail)

    @property
    def is_exact(self) -> bool:
        return self._exact_step > 0

    def roughness(self, level: int, detail: int) -> float:
        """From 0 to 1: how unevenly the error may shrink, as lumps of probability pass the knots."""
        grid, extent = self.grid(level, detail), self.extent(detail)
        distances = np.abs(self.market.distances(np.append(extent.payoff.knots, extent.loss.knots[-1])))
        between = off_grain(distances, 4 * grid.step)
        if (between & (distances < 4 * grid.step)).any() or (extent.payoff.jump and between[0]):
            return 1.0
        return min(20 * self.market.lumpiness(grid), 1.0)

    def wealth_nodes(self, detail: int) -> int:
        return 24 << detail if self.request.utility.type == "power" else 0

    def seconds(self, level: int, detail: int) -> float:
        """The nominal time of one backward pass."""
        grid, wealths = self.grid(level, detail), self.wealth_nodes(detail)
        pairs = (1.0 if self.market.two_sided else 0.5) * (grid.counts * (grid.counts + 1) / 2)
        choosing = (
            pairs * float(grid.live) ** 2 * (1e-9 + self.market.fill(grid) * (1.5e-7 * wealths or 3e-8))
        )
        averaging = pairs * float(grid.size) ** 2 * 3e-10 * (8 + 2 * wealths)
        return self.market.lattice_seconds(grid) + self.market.moving_periods() * (
            2e-4 + choosing + averaging
        )

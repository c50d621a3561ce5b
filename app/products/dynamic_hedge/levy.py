"""The market of an exponential Lévy index."""

from dataclasses import replace
from functools import cache
from math import log

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.dynamic_hedge import moves
from app.products.dynamic_hedge.markets import EventSums, Grid, Market, Moves, Stream, trading_dates
from app.products.dynamic_hedge.moves import Move
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.products.index_option.dynamics import index_law
from app.products.index_option.factors import LognormalMixture
from app.products.index_option.levy import ExponentialLevyLaw
from app.products.index_option.models import PHYSICAL
from app.products.product import Progress


class ExponentialLevy(Market):
    """The log of the index jumps up until the occurrence period ends, and then moves both ways."""

    def __init__(
        self,
        request: DynamicHedgeRequest,
        laws: tuple[ExponentialLevyLaw, ExponentialLevyLaw],
        shares: Floats,
    ) -> None:
        self._request = request
        self.two_sided = bool(laws[0].development.variances.any())
        self.has_detail = self.two_sided
        self.origin = request.state.index if self.two_sided else laws[0].start  # Any sure drift is in it.
        self._jumps = None
        if laws[0].jumps.terms and laws[1].jumps.terms:
            self._jumps = EventSums(0.0, Stream.of(laws[0].jumps), Stream.of(laws[1].jumps), shares)
        self.atomic = bool(self._jumps and self._jumps.atomic and not self.two_sided)
        self._durations = np.diff(np.maximum(trading_dates(request), request.contract.occurrence_end))
        self._whole = [self._of(law) for law in laws]

    def _of(self, law: ExponentialLevyLaw) -> LognormalMixture:
        drift = log(law.start / self._request.state.index)
        return replace(law.development, means=law.development.means + drift)

    def _revisions(self, duration: float) -> list[LognormalMixture]:
        request, end = self._request, self._request.contract.occurrence_end
        shorter = {
            "contract": request.contract.model_copy(update={"maturity": end + duration}),
            "state": request.state.model_copy(update={"time": end}),
        }
        laws = [
            index_law(request.model_copy(update=shorter | {"measure": each}))
            for each in (PHYSICAL, request.measure)
        ]
        return [self._of(law) for law in laws if isinstance(law, ExponentialLevyLaw)]

    def distances(self, levels: Floats) -> Floats:
        return np.log(np.maximum(levels / self.origin, 1e-300))

    def levels(self, distances: Floats) -> Floats:
        return self.origin * np.exp(np.minimum(distances, 600))

    def stretch(self, levels: Floats) -> Floats:
        return np.maximum(levels, 0)

    @property
    def marks(self) -> Floats:
        return self._jumps.marks if self._jumps else np.empty(0)

    def margin(self, negligible: float) -> float:
        if not self.two_sided:
            return 0.0
        fall = 0.0
        for each in self._whole:
            scores = -special.ndtri(np.minimum(negligible / np.maximum(each.weights, 1e-300), 0.5))
            reach = np.maximum(-each.means, 0) + scores * np.sqrt(each.variances)
            fall = max(fall, float(reach[each.weights > negligible].max()))
        return fall

    def headroom(self, negligible: float, detail: int) -> float:
        """However near its bound, the price still moves with each event, so a large position can bet on
        events. What the cut-off loses therefore fades with the tail of the jumps, not of the development."""
        bets = self._jumps is not None and np.count_nonzero(self._jumps.shares) > 1
        return self.margin(negligible) * (1 + 1.5 * detail * bets)

    def typical_move(self, span: float) -> float:
        sizes = [self._jumps.typical_move(span)] if self._jumps else []
        if self.two_sided:
            variances = self._whole[0].variances
            part = self._durations.max() / self._durations.sum()
            least = variances[variances > 0].min() * (part if variances.all() else 1.0)
            sizes.append(float(np.sqrt(least)))
        return min(sizes)

    def lumpiness(self, grid: Grid) -> float:
        if not self._jumps or self._whole[0].variances.all():  # Brownian development smooths every lump.
            return 0.0
        return self._jumps.lumpiness(grid)

    def moving_periods(self) -> int:
        jumping = self._jumps.shares > 0 if self._jumps else False
        return int(np.count_nonzero(jumping | (self._durations > 0) & self.two_sided))

    def moves(self, grid: Grid, progress: Progress) -> Moves:
        rising = self._jumps.moves(grid, progress) if self._jumps else lambda _: None

        @cache
        def developing(duration: float, share: float) -> tuple[Move, Move]:
            pair = []
            for number, revisions in enumerate(self._revisions(duration)):
                jumps = None
                if self._jumps and share:
                    stream = self._jumps.streams[number]
                    event = moves.event_masses(stream.severity, grid.step, 2 * grid.size, False)
                    jumps = moves.poisson_steps(stream.expected * share, event).masses[0]
                pair.append(Move.plain(moves.developed_steps(revisions, jumps, grid.step, grid.size)))
            return pair[0], pair[1]

        def at(period: int) -> tuple[Move, Move] | None:
            if not (self.two_sided and self._durations[period]):
                return rising(period)
            share = self._jumps.shares[period] if self._jumps else 0.0
            return developing(float(f"{self._durations[period]:.13g}"), share)

        return at

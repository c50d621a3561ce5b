"""A single period under any index model, from puts on the index at maturity.

The second difference of the puts at the nodes is the law with each level shared between its neighbours.
"""

from itertools import islice, pairwise

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.extrapolation import richardson
from app.products.dynamic_hedge.markets import Grid, Market, Moves
from app.products.dynamic_hedge.moves import REMOTEST, Move, Steps
from app.products.index_option.law import IndexLaw
from app.products.product import Progress


def log_mgf(law: IndexLaw, slopes: Floats) -> Floats:
    """log E exp(slope × (I − least)), or infinity."""
    logs, finite = np.full(slopes.size, np.inf), slopes < law.exponential_bound
    if finite.any():
        with np.errstate(all="ignore"):
            logs[finite] = law.cumulant_function(slopes[finite].astype(complex)).real
    return np.where(np.isfinite(logs), logs, np.inf)


class OnePeriod(Market):
    has_detail = True

    def __init__(self, physical: IndexLaw, pricing: IndexLaw, tilt: float) -> None:
        """The physical law is weighted by exp(tilt × index)."""
        self.origin = min(physical.least, pricing.least)
        self._laws, self._tilt = (physical, pricing), tilt
        self._lumpiness = 0.0

    def typical_move(self, span: float) -> float:
        with np.errstate(all="ignore"):
            deviations = np.sqrt([law.cumulants()[1] for law in self._laws])
        return float(np.min(deviations[deviations > 0], initial=min(span, 1 / (self._tilt or 1e-300))))

    def lumpiness(self, grid: Grid) -> float:
        return self._lumpiness

    def moving_periods(self) -> int:
        return 1

    def lattice_seconds(self, grid: Grid) -> float:
        return 0.02 + sum(law.transform_seconds(grid.size) for law in self._laws) * 0.1 * 5.0**grid.detail

    def _masses(self, law: IndexLaw, grid: Grid, size: int, progress: Progress) -> Floats:
        strikes = self.origin + grid.step * np.arange(size + 1)
        puts, worth = np.zeros(size + 1), strikes > law.least
        if worth.any():
            found = list(islice(law.refinements(strikes[worth], progress), 3 + grid.detail))
            earlier, puts[worth] = (richardson(a.values, b.values) for a, b in pairwise(found[-3:]))
            # If the model has no finer grid, more detail changes nothing and so cannot show the error.
            stalled = (
                (len(found) < 3 + grid.detail) * np.abs(puts[worth] - earlier).max() / (grid.step * size)
            )
            self.round_off = max(self.round_off, found[-1].round_off + 8 * float(stalled))
        below = np.maximum.accumulate(np.clip(np.diff(puts) / grid.step, 0, 1))
        return np.maximum(np.diff(below, prepend=0.0, append=1.0), REMOTEST)

    def moves(self, grid: Grid, progress: Progress) -> Moves:
        self.round_off = 0.0
        physical = self._masses(self._laws[0], grid, grid.size, progress)
        if self._laws[0] is self._laws[1]:
            pricing = np.append(physical[: grid.live], physical[grid.live :].sum())
        else:
            pricing = self._masses(self._laws[1], grid, grid.live, progress)
        self._lumpiness = max(np.abs(np.diff(each[1:-1], 4)).max(initial=0.0) for each in (physical, pricing))
        if self._tilt:
            distances = self.origin - self._laws[0].least + grid.step * np.arange(grid.size)
            logs = self._tilt * distances - log_mgf(self._laws[0], np.array([self._tilt]))
            physical[:-1] = np.maximum(physical[:-1] * np.exp(np.minimum(logs, 100)), REMOTEST)
            physical[-1] = max(1 - physical[:-1].sum(), REMOTEST)
            physical /= physical.sum()
            self.round_off *= float(np.exp(np.clip(logs[-1], 0, 100)))
        return lambda _: (Move.plain(Steps.of(physical)), Move.plain(Steps.of(pricing)))

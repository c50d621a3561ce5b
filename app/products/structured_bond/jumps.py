"""The law of the large claims as weighted nodes, and its transforms."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor, log, log2

import numpy as np

from app.numerics.arrays import Complexes, Floats
from app.products.structured_bond import kernels
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.modes import Meter

_PANEL_PHASE = 9.0
_MOST_PANELS = 40_000

Band = tuple[float, float]
"""The least real part and the largest modulus of some modes."""


class ClaimRules:
    """Quadrature rules for the large claims, fine enough for given modes and good for any tilt up to one."""

    def __init__(self, deal: Deal, tilt: float = 0.0, breaks: Floats | None = None) -> None:
        self._deal, self._tilt = deal, tilt
        self._breaks = np.empty(0) if breaks is None else breaks
        self._rules: dict[tuple[tuple[int, int], ...], tuple[Floats, Floats]] = {}
        if deal.jumps:  # A steep weight on the recovery needs panels that shrink towards each kink.
            kinks = deal.payouts.kinks / deal.passed
            graded = kinks[1:-1, None] + np.diff(kinks)[1:, None] * 0.5 ** np.arange(1, 16)
            self._breaks = np.concatenate([self._breaks, kinks, graded.ravel()])

    def rule(self, bands: Iterable[Band] = ()) -> tuple[Floats, Floats]:
        """Ascending positive claims, and the logs of their yearly rates."""
        if not (self._deal.law.parts and self._deal.jumps):
            bands = ()
        key = tuple((floor(log2(least)), ceil(log2(most))) for least, most in bands)
        if key not in self._rules:
            if len(self._rules) > 3:
                self._rules = {(): self._rules[()]} if () in self._rules else {}
            breaks = [self._breaks, *(self._panels(2.0**low, 2.0**high) for low, high in key)]
            claims, logs = self._deal.law.log_rule(np.concatenate(breaks), tilt=self._tilt)
            logs = logs - self._tilt * claims + log(self._deal.rate or 1.0)
            order = np.argsort(claims, kind="stable")
            order = order[(claims[order] > 0) & (logs[order] > -np.inf)]
            self._rules[key] = claims[order], logs[order]
        return self._rules[key]

    def _panels(self, least: float, most: float) -> Floats:
        """Edges after each kink of the recovery, as far as the modes reach and the law has mass."""
        claims, logs = self.rule()
        tilted = logs + self._tilt * claims
        matter = (logs > logs.max() - 36) | (tilted > tilted.max() - 36)
        first, last = claims[0], claims[matter][-1]
        width, reach = _PANEL_PHASE / most / self._deal.passed, 25 / least / self._deal.passed
        edges, done = [np.empty(0)], first
        for kink in self._deal.payouts.kinks / self._deal.passed:
            start, end = max(kink, done), min(kink + reach, last)
            if start < end:
                edges.append(np.linspace(start, end, 1 + ceil(min((end - start) / width, _MOST_PANELS))))
                done = end
        return np.concatenate(edges)


@dataclass(frozen=True, eq=False)
class Bins:
    """Σ weight × (exp(−s·size) − 1) is the binned sum at s, less `rest`."""

    width: float
    places: Floats
    moments: Floats
    rest: complex

    @staticmethod
    def of(sizes: Floats, weights: Complexes, band: Band, meter: Meter) -> "Bins":
        least, most = band
        width = kernels.BIN_PHASE / most
        near = int(sizes.searchsorted(kernels.DECAY / least))
        rows = int(min(near, kernels.DECAY / least / width + 2))
        places, moments = np.empty(rows), np.zeros((rows, 2, kernels.TERMS))
        count, central = kernels.bin_moments(sizes[:near], weights[:near], width, places, moments)
        meter.spend(2e-5 + 2e-8 * near)
        return Bins(width, places[:count], moments[:count], complex(weights[central:].sum()))

    @property
    def seconds(self) -> float:
        """The cost of one mode."""
        return 1.5e-7 + 7e-9 * self.places.size

    def at(self, modes: Complexes, meter: Meter) -> Complexes:
        sums, scratch = np.empty(modes.size, complex), np.empty((2, kernels.TERMS))
        for part in meter.slices(modes.size, self.seconds):
            kernels.binned_sums(modes[part], self.width, self.places, self.moments, scratch, sums[part])
        return sums - self.rest

"""The mixture of an event table's betas, summed once into a density that is cheap to evaluate.

Each octave of amounts, from the highest down, is halved into panels. An event is added to a panel as a
polynomial as soon as its density is smooth there, so the work is linear in the events. The survival function
is then right to about 1e-9 of itself, down to 1e-280.

An event stays rough next to its maximum, and wherever it is narrower than the panel. Halving stops at 1e-9 of
the amount, or earlier where there are too many rough spots to follow. What is still rough becomes a lump
that has its exact mass and mean within the panel, so only its shape inside that panel is lost.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil, floor, log2, pi

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.risk.families import Family
from app.risk.panel_density import NODES, WEIGHTS, PanelDensity, interpolation

_DEPTH = 30
_MOST_SPLITS = 128
_BLOCK = 8192
_SMOOTH = 4.0
"""The most that a log density may slope or bend across a panel."""
_RESOLVED = 1e-9
_ALWAYS_SPLIT = 0.02
_DROPPED = 1e-11
_UNDERFLOW = 1e-280
_HALVES = interpolation(np.concatenate([NODES, NODES + 1]) / 2).T
_quietly = np.errstate(divide="ignore", over="ignore", under="ignore")


@dataclass(frozen=True)
class _Leaves:
    """Finished panels. Each has a polynomial, and a lump between its start and the lump's end."""

    starts: Floats
    ends: Floats
    values: Floats
    lump_masses: Floats
    lump_means: Floats
    lump_ends: Floats

    @staticmethod
    def joined(groups: Sequence[_Leaves]) -> _Leaves:
        columns = [np.concatenate(column) for column in zip(*(vars(g).values() for g in groups), strict=True)]
        order = np.argsort(columns[0])
        return _Leaves(*(column[order] for column in columns))

    @property
    def mass(self) -> float:
        return float((self.ends - self.starts) @ (self.values @ WEIGHTS) + self.lump_masses.sum())

    def density(self, *, keep_means: bool = True) -> PanelDensity:
        """A lump is flat on either side of its mean, or else flat throughout."""
        spans = self.lump_ends - self.starts
        margin = np.minimum(np.maximum(1e-9 * spans, 1e-13 * self.starts), spans / 2)
        cuts = np.clip(self.lump_means, self.starts + margin, self.lump_ends - margin)
        cuts = np.where((self.lump_masses > 0) & keep_means, cuts, self.starts)
        cuts = np.where(cuts < self.lump_ends, cuts, self.starts)
        edges = np.unique(np.concatenate([self.starts, cuts, self.lump_ends, self.ends[-1:]]))
        leaf = np.searchsorted(self.starts, edges[:-1], side="right") - 1
        starts, widths, values = self.starts[leaf], (self.ends - self.starts)[leaf], self.values[leaf]
        pieces = np.diff(edges)
        cut = pieces < widths
        places = ((edges[:-1] - starts)[cut, None] + pieces[cut, None] * NODES) / widths[cut, None]
        values[cut] = np.einsum("pij,pj->pi", interpolation(places), values[cut])
        upper = np.where(cuts > self.starts, (cuts - self.starts) / spans, 1.0)[leaf]
        shares = np.where(edges[:-1] < cuts[leaf], 1 - upper, upper * (edges[:-1] < self.lump_ends[leaf]))
        return PanelDensity(edges, values + (self.lump_masses[leaf] * shares / pieces)[:, None])


def _stirling_remainder(x: Floats) -> Floats:
    small, square = np.minimum(x, 30.0), np.maximum(x, 30.0) ** -2.0
    direct = special.gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * pi) / 2
    return np.where(x < 30, direct, (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x)


def _log_ratio(top: Floats, bottom: Floats, difference: Floats) -> Floats:
    """log(top / bottom), given top − bottom, without the cancellation that a large power would magnify."""
    return np.copysign(np.log1p(np.abs(difference) / np.minimum(top, bottom)), difference)


def _sums(panels: Integers, amounts: Floats, count: int) -> Floats:
    return np.bincount(panels, amounts, count).astype(float)


class BetaMixture(Family):
    """Betas on [0, maximum] with the given means and deviations. The weights add up to 1."""

    def __init__(self, weights: Floats, means: Floats, deviations: Floats, maxima: Floats) -> None:
        self.weights, self.means, self.maxima = weights, means, maxima
        sizes = np.maximum(means / deviations * ((maxima - means) / deviations) - 1, 1e-12)
        self.alphas, self.betas = sizes * (means / maxima), sizes * ((maxima - means) / maxima)
        self._top = float(maxima.max())
        self._octaves: dict[int, _Leaves] = {}

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self._top

    def moment(self, order: int) -> float:
        terms = self.weights
        for i in range(order):
            terms = terms * self.maxima * ((self.alphas + i) / (self.alphas + self.betas + i))
        return float(terms.sum())

    def log_density(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.panels.density(x) / self.panels.tails[0])

    def log_survival(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.minimum(self.panels.mass_above(x) / self.panels.tails[0], 1.0))

    def inverse_survival(self, q: Floats) -> Floats:
        return np.minimum(self.panels.point_below(np.asarray(q) * self.panels.tails[0]), self._top)

    def kinks(self) -> Floats:
        return self.panels.edges

    @cached_property
    def panels(self) -> PanelDensity:
        self.prepare()
        return _Leaves.joined([*self._octaves.values(), self._bottom]).density()

    @property
    def is_prepared(self) -> bool:
        return len(self._octaves) == len(self._exponents)

    def prepare(self, progress: Callable[[float], None] = lambda fraction: None) -> None:
        """Sum the events now, telling the fraction done. Otherwise the first call that needs it does."""
        above, count = 0.0, len(self._exponents)
        for done, exponent in enumerate(self._exponents):
            if exponent not in self._octaves:
                self._octaves[exponent] = self._octave(exponent, above, (), partial(progress, done / count))
            above += self._octaves[exponent].mass

    def focused(self, points: Sequence[float], pulse: Callable[[], None]) -> tuple[PanelDensity, ...]:
        """The density with no lump left near the points and, if lumps matter, a cruder one to compare."""
        self.prepare(lambda fraction: pulse())
        octaves, above = [], 0.0
        for exponent in self._exponents:
            leaves = self._octaves[exponent]
            near = self._near(leaves.starts, leaves.ends, points)
            large = leaves.lump_masses > 2 * _RESOLVED * self.panels.mass_above(leaves.starts) + _UNDERFLOW
            if (near & large & (leaves.ends - leaves.starts > 2.0 ** (exponent - _DEPTH))).any():
                octaves.append(self._octave(exponent, above, points, pulse))
            else:
                octaves.append(leaves)
            above += leaves.mass
        whole = _Leaves.joined([*octaves, self._bottom])
        fine = whole.density()
        if (whole.lump_masses <= 2 * _RESOLVED * fine.mass_above(whole.starts) + _UNDERFLOW).all():
            return (fine,)
        return fine, whole.density(keep_means=False)

    @staticmethod
    def _near(starts: Floats, ends: Floats, points: Sequence[float]) -> np.ndarray:
        distances = np.abs((starts + ends)[:, None] / 2 - np.array(points, float))
        return np.asarray((distances < 8 * (ends - starts)[:, None]).any(axis=1))

    @cached_property
    def _exponents(self) -> range:
        """Of the octaves. Below them, at two millionths of the mean or less, lies one lump."""
        below_mean = 40 if self.weights.size <= 10_000 else 20
        return range(ceil(log2(self._top) + 1e-12) - 1, floor(log2(self.moment(1))) - below_mean, -1)

    @cached_property
    def _bottom(self) -> _Leaves:
        starts, width = np.zeros(1), 2.0 ** self._exponents[-1]
        everyone = np.arange(self.weights.size)
        lump = self._lumps(everyone, np.zeros_like(everyone), starts, width, lambda: None)
        return _Leaves(starts, starts + width, np.zeros((1, NODES.size)), *lump)

    @cached_property
    def _log_heights(self) -> Floats:
        """The log of each weighted density at its mean."""
        sizes = self.alphas + self.betas
        excess = (
            _stirling_remainder(sizes) - _stirling_remainder(self.alphas) - _stirling_remainder(self.betas)
        )
        spread = 2 * pi * self.means * (self.maxima - self.means) / sizes
        return np.log(self.weights) + excess - np.log(spread) / 2

    def _log_densities(self, events: Integers, x: Floats) -> Floats:
        means, maxima = self.means[events], self.maxima[events]
        return (
            self._log_heights[events]
            + (self.alphas[events] - 1) * _log_ratio(x, means, x - means)
            + (self.betas[events] - 1) * _log_ratio(maxima - x, maxima - means, means - x)
        )

    @_quietly
    def _octave(
        self, exponent: int, above: float, points: Sequence[float], pulse: Callable[[], None]
    ) -> _Leaves:
        """Work through pairs of an event and a panel, in the order of the panels, halving level by level."""
        width = 2.0**exponent
        starts, values = np.array([width]), np.zeros((1, NODES.size))
        events = np.flatnonzero(self.maxima > width)
        panels = np.zeros_like(events)
        higher, least_split, finished = np.array([above]), 0.0, []
        for depth in range(_DEPTH + 1):
            # `higher` is the finished mass above each panel, and so at most the true one.
            floors = higher + _above(width * (values @ WEIGHTS))
            floors = np.maximum(_DROPPED / self.weights.size * floors, _UNDERFLOW)
            bounds = np.empty(events.size)
            for first in range(0, events.size, _BLOCK):
                pulse()
                block = slice(first, first + _BLOCK)
                bounds[block] = self._add_smooth(events[block], panels[block], starts, width, floors, values)
            kept = bounds > floors[panels]
            events, panels = events[kept], panels[kept]
            rough, smooth = _sums(panels, bounds[kept], starts.size), width * (values @ WEIGHTS)
            tails = higher + _above(smooth + rough) + rough
            split = rough > np.maximum(_RESOLVED * tails, least_split)
            if split.sum() > _MOST_SPLITS:
                least_split = np.sort(rough[split])[-_MOST_SPLITS - 1]
                split &= rough > least_split
            split |= (
                rough > np.where(self._near(starts, starts + width, points), _RESOLVED, _ALWAYS_SPLIT) * tails
            )
            split &= depth < _DEPTH
            going = split[panels]
            lumps = self._lumps(events[~going], panels[~going], starts, width, pulse)
            finished.append(_Leaves(*(column[~split] for column in (starts, starts + width, values, *lumps))))
            if not split.any():
                break
            width /= 2
            higher = np.repeat((higher + _above(np.where(split, 0.0, smooth + lumps[0])))[split], 2)
            starts = (starts[split, None] + [0.0, width]).ravel()
            values = (values[split] @ _HALVES).reshape(-1, NODES.size)
            lower = 2 * (np.cumsum(split) - 1)[panels[going]]
            events, panels = np.tile(events[going], 2), np.concatenate([lower, lower + 1])
            order = np.argsort(panels, kind="stable")
            order = order[(self.maxima[events] > starts[panels])[order]]
            events, panels = events[order], panels[order]
        return _Leaves.joined(finished)

    def _add_smooth(
        self, events: Integers, panels: Integers, starts: Floats, width: float, floors: Floats, values: Floats
    ) -> Floats:
        """Add the pairs that are smooth to `values`, and bound the mass of each of the others."""
        low = starts[panels]
        rise, fall, room = self.alphas[events] - 1, self.betas[events] - 1, self.maxima[events] - low
        logs = self._log_densities(events, low)
        near, far = width / low, width / np.maximum(room - width, width)
        slope = np.maximum(
            np.abs(rise * near - fall * (width / room)), np.abs(rise * (near / (1 + near)) - fall * far)
        )
        bend = np.abs(rise) * near**2 + np.abs(fall) * far**2
        smooth = (room >= 2 * width) & (np.maximum(slope, bend) <= _SMOOTH)

        chosen = np.flatnonzero(smooth & (logs + _SMOOTH > np.log(floors[panels] / width)))
        if chosen.size:
            firsts = np.flatnonzero(np.diff(panels[chosen], prepend=-1))
            owners = panels[chosen[firsts]]
            terms = np.log1p(np.outer(NODES, -width / room[chosen]))
            terms *= fall[chosen]
            growth = np.log1p(np.outer(NODES, width / starts[owners]))
            if owners.size > 1:
                growth = np.repeat(growth, np.diff(firsts, append=chosen.size), axis=1)
            terms += growth * rise[chosen]
            terms += logs[chosen]
            values[owners] += np.add.reduceat(np.exp(terms, out=terms), firsts, axis=1).T

        bounds, rough = np.zeros(events.size), np.flatnonzero(~smooth)
        events, low, room, singular = events[rough], low[rough], room[rough], fall[rough] < 0
        rise, fall = np.maximum(rise[rough], 0.0), np.maximum(fall[rough], 0.0)
        to_peak = np.clip((rise * room - fall * low) / (rise + fall + 1e-300), 0.0, width)
        climb = rise * np.log1p(to_peak / low) + fall * np.log1p(-np.minimum(to_peak / room, 1 - 1e-16))
        length = np.where(singular, room / self.betas[events], np.minimum(width, room))
        bounds[rough] = np.minimum(np.exp(logs[rough] + climb) * length, self.weights[events])
        return bounds

    @_quietly
    def _lumps(
        self, events: Integers, panels: Integers, starts: Floats, width: float, pulse: Callable[[], None]
    ) -> tuple[Floats, Floats, Floats]:
        """The exact mass, mean and upper end of what the events have in each panel."""
        masses, moments, ends = np.zeros(starts.size), np.zeros(starts.size), np.zeros(starts.size)
        for first in range(0, events.size, _BLOCK):
            pulse()
            some, places = events[first : first + _BLOCK], panels[first : first + _BLOCK]
            alphas, betas, means, maxima = (
                a[some] for a in (self.alphas, self.betas, self.means, self.maxima)
            )
            low = starts[places]
            x = np.stack([low, np.minimum(low + width, maxima)])
            upper = low >= means
            sides = special.betainc(
                np.where(upper, betas, alphas),
                np.where(upper, alphas, betas),
                np.where(upper, maxima - x, x) / maxima,
            )
            mass = self.weights[some] * np.abs(sides[1] - sides[0])
            # x (maximum − x) f(x) / (alpha + beta) is an antiderivative of (mean − x) f(x).
            inside = np.where((x > 0) & (x < maxima), x, means)
            flux = np.exp(self._log_densities(some, inside)) * x * (maxima - x) / (alphas + betas)
            masses += _sums(places, mass, starts.size)
            moments += _sums(places, (means - low) * mass + flux[0] - flux[1], starts.size)
            np.maximum.at(ends, places, x[1])
        return (
            masses,
            starts + moments / np.maximum(masses, 1e-300),
            np.where(masses > 0, ends, starts + width),
        )


def _above(masses: Floats) -> Floats:
    """The sum of the later entries."""
    return np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)

"""The exceedance curve of a sum of independent terms: a year's events, or the years of a term.

The paths are taken in three groups. Those made only of atoms are summed exactly, as far as that can be done.
Those with one positive term are read from the term's own curve. The rest, which is smoother than either, is
solved in bands, each sixteen times finer than the one above.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import exp, inf, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.layer_bond.atom_sums import (
    MOST_POINTS,
    AtomSums,
    common_step,
    lattice_sums,
    listed_sums,
    round_numbers,
)
from app.products.layer_bond.band import BASE_CELLS, MOST_LEVEL, Band, Cells
from app.products.layer_bond.exceedance import Exceedance, atom_cell_means
from app.products.layer_bond.lattice import Lattice, Terms
from app.risk.panel_density import NODES, WEIGHTS

_BAND_RATIO = 16
_MOST_BANDS = 9
_UNLIKELY = 1e-18
_FLOOR_DEVIATIONS = 14.5
"""A sum of positive terms lies this many deviations below its mean with probability under e⁻¹⁰⁰."""
_GRAINY_LEVEL = 9
_MOST_ALIGNED_CELLS = 101


class RandomSum:
    """The curve from `start` to `end`, sharp at both."""

    def __init__(
        self,
        terms: Terms,
        term: Exceedance,
        start: float,
        end: float,
        negligible: float,
        pulse: Callable[[], None],
    ) -> None:
        self.terms, self.term, self.start, self.end = terms, term, start, end
        self._negligible, self._pulse = negligible, pulse
        self._table = term.diffuse_table(end)
        self._diffuse_mass = float(term.diffuse_above(0.0)[0])
        self._mass = min(self._diffuse_mass + float(term.masses.sum()), 1.0)
        self._mean, self._square = self._moments(end)

        self._quantum = 0.0
        self._exact, self._atom_sums = self._sum_atoms()
        self._inexact_mass = self._mass_outside(self._exact)
        self._only_exact = exp(terms.log_none(self._inexact_mass))
        lone = terms.lone_weight(self._mass)
        self._lone = lone if lone > _UNLIKELY * terms.mean else 0.0

        loose = (~self._exact & (term.atoms <= end)).any() or term.grainy
        self.grainy = bool(loose and terms.log_none(self._diffuse_mass * (not term.grainy)) > -30)
        self.bands = self._lay_bands() if self._inexact_mass * terms.mean > 0 else []

    def _moments(self, top: float) -> tuple[float, float]:
        """E min(Y, top) and E min(Y, top)²."""
        table = self._table if top == self.end else self.term.diffuse_table(top)
        widths, atoms = np.diff(table.edges), np.minimum(self.term.atoms, top)
        square = 2 * widths @ (((table.edges[:-1, None] + widths[:, None] * NODES) * table.values) @ WEIGHTS)
        return float(table.tails[0] + self.term.masses @ atoms), float(square + self.term.masses @ atoms**2)

    def _floor(self, top: float, points: float) -> float:
        """What the sum all but surely exceeds, even on a lattice of so many points up to the top."""
        if not self.terms.poisson or self.terms.mean * self._mass < _FLOOR_DEVIATIONS**2:
            return 0.0
        mean, square = self._moments(top)
        floor = 0.0
        for _ in range(40):  # Each floor is valid, and allows a finer lattice and so a higher floor.
            step = (top - floor) / points
            margin = _FLOOR_DEVIATIONS * sqrt(self.terms.mean * (square + step * min(mean, step / 4)))
            floor = max(min(self.terms.mean * mean, top) - margin, 0.0)
        return floor

    def _mass_outside(self, exact: np.ndarray) -> float:
        return min(self._diffuse_mass + float(self.term.masses[~exact].sum()), 1.0)

    def _sum_atoms(self) -> tuple[np.ndarray, AtomSums]:
        """Which atoms are summed exactly, all or else the round ones, and their sums given no other term."""
        terms, atoms, masses, origin = self.terms, self.term.atoms, self.term.masses, self.term.origin
        nothing = np.zeros(atoms.size, bool), AtomSums(np.empty(0), np.empty(0), np.empty(0))
        if not atoms.size or exp(terms.log_none(self._mass_outside(~nothing[0]))) < _UNLIKELY:
            return nothing
        reach, floor = self.end + float(self.term.tie(self.end)), self._floor(self.end, inf)
        exact, inside, least = ~nothing[0], atoms <= reach, (self.end - floor) / MOST_POINTS
        step = common_step(atoms[inside], origin, least / 100) if inside.any() else self.end
        if step < 64 * least:
            unlikely = min(1e-20, 1e-6 * self._negligible)
            scaled = masses * terms.rescaling(self._diffuse_mass)
            if listed := listed_sums(terms, atoms, scaled, reach, unlikely, self._pulse):
                return exact, listed
        if step < least:
            self._quantum = step
            exact = inside & round_numbers(atoms, origin, least)
            if masses[exact].sum() < 1e-3 * self._mass:  # Round by accident, and unlikely to tie.
                return nothing
            step, exact = common_step(atoms[exact], origin, least), exact | ~inside
        others = self._mass_outside(exact)
        if not step or exp(terms.log_none(others)) < _UNLIKELY:
            return nothing
        first = int(floor / step)
        wanted = max(int(self.start / step) - first - 1, 0)
        lattice = Lattice(terms, first, wanted, self._negligible, self._pulse)
        return exact, lattice_sums(
            lattice, atoms[exact], masses[exact] * terms.rescaling(others), step, reach
        )

    def _remainder(self, top: float) -> Callable[[Lattice, float, int], tuple[Floats, Floats]]:
        table = self._table if top == self.end else self.term.diffuse_table(top)
        atoms, masses, exact = self.term.atoms, self.term.masses, self._exact
        reach = table.edges[np.count_nonzero(table.tails)]
        finest = [np.empty(0)]

        def remainder(lattice: Lattice, step: float, cells: int) -> tuple[Floats, Floats]:
            if finest[0].size < cells:
                finest[0] = np.zeros(cells)
                count = min(int(reach / step) + 1, cells)
                finest[0][:count] = (
                    np.maximum(-np.diff(table.mass_above(step * np.arange(count + 1, dtype=float))), 0) / step
                )
                if not exact.all():
                    finest[0] += atom_cell_means(atoms[~exact], masses[~exact], step, cells)
            others = finest[0].reshape(cells, -1) @ np.full(finest[0].size // cells, cells / finest[0].size)
            if exact.any():
                exact_tails = atom_cell_means(atoms[exact], masses[exact], step, cells)
                tails, noise = lattice.tails(others + exact_tails)
                known, its_noise = lattice.tails(exact_tails * self.terms.rescaling(self._inexact_mass))
                tails, noise = tails - self._only_exact * known, noise + self._only_exact * its_noise
            else:
                tails, noise = lattice.tails(others)
            return tails - self._lone * others if self._lone else tails, noise

        return remainder

    def _lay_bands(self) -> list[Band]:
        """From the end down, for as long as the sum's bulk lies below the band."""
        bands: list[Band] = []
        top = self.end
        floor, count = self._floor(top, inf), self.terms.mean * self._mass
        while True:
            bottom = floor + (top - floor) / _BAND_RATIO
            if bottom <= self.start or len(bands) == _MOST_BANDS - 1:
                break
            if floor:
                if bottom < 2 * self.terms.mean * self._mean - floor:
                    break
            elif self.term.above(bottom / max(count, 1.0))[0] > self._mass / 2:
                break
            bands.append(self._band(bottom, top))
            top = bottom
        bands.append(self._band(self.start, top))
        # The curve is read from the left at its ends, since an atom plus a small term is rough on the right.
        if self.start and (self.start < bottom or self.term.atoms.size or self.grainy):
            bands.append(self._band(self.start, self.start))
        if self.grainy:  # The probability at the end needs a far finer lattice than the integrals do.
            bands.insert(0, self._band(self.end, self.end))
        return bands[::-1]

    def _band(self, bottom: float, top: float) -> Band:
        count = self.terms.mean * self._mass
        mean, square = (self._mean, self._square) if top == self.end else self._moments(top)
        typical = sqrt(square / self._mass)
        # The coarsest lattice in use has a sixteenth of the points of the finest.
        least_points = BASE_CELLS
        while (floor := self._floor(top, least_points)) < self._floor(top, inf) - 8 * sqrt(
            self.terms.mean * square
        ):
            if least_points == BASE_CELLS << (MOST_LEVEL - 4):
                break
            least_points *= 2
        cells = BASE_CELLS if floor else self._aligned_cells(top)
        band = Band(
            bottom, top, floor, cells, self.terms, self._remainder(top), self._negligible, self._pulse
        )
        band.resolve(band.step * BASE_CELLS / least_points * 1.001)
        band.resolve(typical / 16, 7)
        if self.grainy:
            band.level = max(band.level, _GRAINY_LEVEL)
            band.extrapolates = count > 30
        in_reach = bottom < self.terms.mean * mean + 40 * sqrt(self.terms.mean * square)
        if count > 1 and in_reach and self._is_peaked(count):
            band.resolve(mean / self._mass / (16 * sqrt(count)), MOST_LEVEL - 2 * self.grainy)
        return band

    def _aligned_cells(self, top: float) -> int:
        """About the usual number, but with a point at every atom if they share a coarse step with the top.

        A sum of atoms at the top, plus a small term, then stays above it on the lattice too.
        """
        inside = self.term.atoms[self.term.atoms < top]
        if self.grainy or self.term.spiky or not inside.size:
            return BASE_CELLS
        step = common_step(np.append(inside, top), self.term.origin, top / _MOST_ALIGNED_CELLS)
        return round(top / step) * max(round(BASE_CELLS * step / top), 1) if step else BASE_CELLS

    def _is_peaked(self, count: float) -> bool:
        """Whether terms are so alike that the sum has ripples, which a coarse lattice would hide."""
        if self.term.atoms.size and self.terms.mean * self._diffuse_mass < 25 * max(1.0, count / 50):
            return bool(self.term.masses[self.term.atoms < self.end].max(initial=0.0) > 0.02 * self._mass)
        table = self._table
        falls = (table.values[:, 0] - table.values[:, -1]) / self._mass
        peak = (falls * table.edges[:-1] / np.diff(table.edges))[falls > 0.005].max(initial=0.0)
        return bool(peak > max(2.0, sqrt(count / 8)))

    def curve(self, rank: int) -> Exceedance:
        """The best curve at rank 0, or one of two rivals to measure it by. It holds from the start on."""
        atoms, tails = self._atom_sums.sums, self._atom_sums.tails + (0, 1, -1)[rank] * self._atom_sums.noise
        tails = np.maximum.accumulate(np.maximum(tails, 0.0)[::-1])[::-1]
        masses = self._only_exact * (tails - np.append(tails[1:], 0.0))
        atoms, masses = atoms[masses > 0], masses[masses > 0]
        breaks = [np.empty(0)]
        if self._lone:
            breaks.append(self.term.breaks)
            atoms = np.concatenate([atoms, self.term.atoms[~self._exact]])
            order = np.argsort(atoms, kind="stable")
            atoms, masses = (
                atoms[order],
                np.append(masses, self._lone * self.term.masses[~self._exact])[order],
            )
        pieces = [band.cells(rank) for band in self.bands]
        for band, piece in zip(self.bands, pieces, strict=True):
            edges = piece.edges
            breaks += [edges[edges > band.bottom], np.array([band.top])]
        least, most = self.term.support
        return Exceedance(
            atoms,
            masses,
            partial(self._diffuse, pieces, self.attachment_probability - masses.sum()) if pieces else None,
            np.unique(np.concatenate(breaks)),
            self.term.origin,
            (0.0, inf if self.terms.mean and most > self.term.tie(0.0) else 0.0)
            if self.terms.poisson
            else (self.terms.mean * least, self.terms.mean * most),
            self.grainy,
            self.term.spiky,
        )

    def _diffuse(self, pieces: list[Cells], at_zero: float, x: Floats) -> Floats:
        self._pulse()
        if len(pieces) == 1:
            total = pieces[0](x)
        else:
            owners = np.searchsorted([band.top for band in self.bands[:-1]], x)
            owners[x >= self.end * (1 - 1e-15)] = len(pieces) - 1
            total = np.empty(x.shape)
            for number, piece in enumerate(pieces):
                total[owners == number] = piece(x[owners == number])
        if self._lone:
            total += self._lone * self.term.diffuse_above(x)
        return total if self.start else np.where(x > 0, total, max(at_zero, 0.0))

    @property
    def attachment_probability(self) -> float:
        """P(S > 0), in closed form."""
        return -float(np.expm1(self.terms.log_none(self._mass))) + 0.0

    @property
    def kinked(self) -> bool:
        """Whether atoms plus a small continuous term can put a kink in the curve at one of its ends."""
        return bool(self._diffuse_mass and self._exact.any())

    def _graininess(self, band: Band) -> float:
        if not self.grainy or band.bottom < band.top:
            return 0.0
        atoms, masses = self.term.atoms, self.term.masses
        rates = self.terms.mean * masses
        modes = np.floor(rates)
        heaviest = exp((special.xlogy(modes, rates) - rates - special.gammaln(modes + 1)).sum()) * modes.any()
        count = self.terms.mean * self._mass + 4
        # An atom just under the top and one just over 0 move too little on the lattice to be noticed.
        under = (atoms > band.top - band.step) & (atoms < band.top - self.term.tie(band.top))
        unnoticed = rates[under].sum() * min(rates[atoms < band.step].sum(), 1.0)
        return band.graininess(count, self._quantum, heaviest) + float(unnoticed)

    def graininess(self) -> tuple[float, float]:
        """The error at the start and at the end from atoms that are not summed exactly."""
        return (
            (self._graininess(self.bands[0]), self._graininess(self.bands[-1])) if self.bands else (0.0, 0.0)
        )

    def refine(self, halvings: int, bands: list[Band] | None = None) -> bool:
        """Refine the given bands or else all, and say whether any could be."""
        chosen = [band for band in (self.bands if bands is None else bands) if band.level < MOST_LEVEL]
        for band in chosen:
            band.level = min(band.level + halvings, MOST_LEVEL)
        return bool(chosen)

    def unsettled_bands(self, *, at_start: bool, at_end: bool, between: bool) -> list[Band]:
        """The bands behind the probability at either end, and those that move the integrals most."""
        chosen = self.bands[:1] * at_start + self.bands[-1:] * at_end
        if between and self.bands:
            shares = [(band.top - band.bottom) * band.unsettled() for band in self.bands]
            chosen += [
                band for band, share in zip(self.bands, shares, strict=True) if share > max(shares) / 10
            ]
        return list(dict.fromkeys(chosen))

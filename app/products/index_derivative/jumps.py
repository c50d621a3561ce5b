"""The kernels λ·K_ξ on a lattice, as polynomials in the share (the paper's lemma 4.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, log

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.correlation import Correlator
from app.products.index_derivative.clusters import compound
from app.products.index_derivative.lattice import spread
from app.products.index_derivative.problem import Problem
from app.products.index_derivative.shares import Shares

_BLOCK_GROWTH = 5.0
_WIDE_RANGE = 10.0


@dataclass(frozen=True, eq=False)
class Jumps:
    """Rows of masses at the points first, first + 1, …"""

    rows: Floats
    first: int

    def plus(self, other: "Jumps", factor: float = 1.0) -> "Jumps":
        first = min(self.first, other.first)
        stop = max(each.first + each.rows.shape[1] for each in (self, other))
        rows = np.zeros((self.rows.shape[0], stop - first))
        for each, weight in ((self, 1.0), (other, factor)):
            rows[:, each.first - first :][:, : each.rows.shape[1]] += weight * each.rows
        return Jumps(rows, first)


@dataclass(frozen=True, eq=False)
class ClaimLattice:
    """One claim on a lattice of `size` points, beyond which v is flat."""

    problem: Problem
    step: float
    size: int
    order: int
    """The claim's moments below this order are kept."""
    atoms_only: bool = False
    """Leaves out the continuous part."""
    exact: bool = False
    """Never splits an atom. One that is off the lattice crosses the payoff's end, and is rounded up."""

    @staticmethod
    def among_probes(problem: Problem, step: float, size: int) -> "ClaimLattice":
        return ClaimLattice(problem, step, size, 2, atoms_only=True, exact=True)

    def _negligible(self, distances: Floats) -> Floats:
        """The log of a chance per claim that no price feels when the claim goes so many steps."""
        problem = self.problem
        claims = 1 + problem.book.claims_per_year * problem.time_left
        return log(problem.accuracy / claims) - 5 - problem.growth(distances * self.step)

    @np.errstate(divide="ignore")
    def _reach(self) -> int:
        """The point at which larger claims can be gathered."""
        book, last = self.problem.book, self.size + self.order
        distances = np.geomspace(1, last, 100)
        amounts = distances * self.step
        weighted = np.log(book.claim.survival(amounts)) + book.risk_aversion * amounts
        margin = 6 + book.log_cluster_moment(book.demand.largest_share)
        felt = np.flatnonzero(weighted + margin > self._negligible(distances))
        return min(last, ceil(distances[min(felt.max(initial=0) + 2, distances.size - 1)]))

    @cached_property
    def claim(self) -> Jumps:
        """Two rows: the claim's masses, and those times exp(ηY) − 1."""
        claim, aversion = self.problem.book.claim, self.problem.book.risk_aversion
        reach = self._reach()
        if self.atoms_only:
            amounts, logs = claim.atoms, claim.atom_log_masses + aversion * claim.atoms
        else:
            breaks = self.step * np.arange(1, reach + 1)
            amounts, logs = claim.log_rule(breaks, tilt=aversion, order=8 if reach < 2000 else 6)
        masses = np.array([np.exp(logs - aversion * amounts), -np.exp(logs) * np.expm1(-aversion * amounts)])
        if not self.atoms_only:  # Quadrature's last digits would count as a gain or loss at every claim.
            continuous = masses[:, : amounts.size - claim.atoms.size]
            sums = continuous.sum(axis=1)
            gaps = np.array([1.0, self.problem.book.claim_excess]) - masses.sum(axis=1)
            continuous *= (
                1 + np.where(np.abs(gaps) < 1e-3 * sums, gaps / np.maximum(sums, 1e-300), 0)[:, None]
            )
        places = np.minimum(amounts / self.step, reach)
        nearest = np.rint(places)
        places = np.where(np.abs(places - nearest) < 1e-12 * places, nearest, places)
        places = np.ceil(places) if self.exact else places
        first = 1 - self.order // 2
        return Jumps(spread(places, masses, self.order, first, reach + self.order), first)

    def events(self, shares: Shares, tick: Callable[[], None]) -> Jumps:
        """The rates of the index's jumps, each weighted by E exp(η × the insurer's part of it)."""
        book, claim = self.problem.book, self.claim
        jumps = Jumps(book.claim_rate * shares.line(*claim.rows), claim.first)
        if not book.count:
            return jumps
        if not claim.rows.any():  # Only the catastrophes without a claim.
            empty = float(book.count.generating_function(np.zeros(1))[0])
            return jumps.plus(Jumps(shares.line(np.array([empty]), np.zeros(1)), 0), book.catastrophe_rate)
        last = self.size + self.order
        panels = [
            compound(book.count, claim.rows, claim.first, row, last, self._negligible, tick)
            for row in shares.nodes
        ]
        width = max(masses.shape[1] for masses, _ in panels)
        rows = [np.pad(shares.fitted(masses), ((0, 0), (0, width - masses.shape[1]))) for masses, _ in panels]
        return jumps.plus(Jumps(np.concatenate(rows), panels[0][1]), book.catastrophe_rate)

    def correlator(self, jumps: Jumps, shares: Shares) -> Correlator:
        problem = self.problem
        if problem.log_range + problem.book.log_cluster_moment(shares.edges[-1]) < _WIDE_RANGE:
            return Correlator(jumps.rows, jumps.first, self.size)
        # However steep the payoff, v spreads by whole claims.
        even = max(_BLOCK_GROWTH / problem.steepness, problem.book.claim.mean)
        return Correlator(
            jumps.rows, jumps.first, self.size, largest_block=even / self.step, guarded=shares.terms
        )

"""Sums of the atoms of the jump law: where, without diffusion, the value has steps and kinks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf, log, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.products.structured_bond.deal import ROUNDING, TIE, Deal

_MOST_JUMPS, _MOST_LIKE_JUMPS = 4000, 30_000
_MOST_PAIRS = 200_000
_MOST_SUMS = 300_000


@dataclass(frozen=True, eq=False)
class AtomSums:
    """Totals of large claims that are all atoms, ascending. The heaviest are kept if there are too many."""

    deal: Deal
    claims: Floats
    counts: Integers
    log_rates: Floats
    """The log of the product of the atoms' yearly rates, summed over the ways to make the total."""
    omitted: float = 0.0
    """A bound on the probability of a total that takes too many jumps to be listed."""

    @staticmethod
    def of(deal: Deal, tilt: float, largest: float = inf) -> AtomSums:
        """The totals of atoms up to `largest` that are within reach, and matter at tilts up to `tilt`."""
        generations = [(np.zeros(1), np.zeros(1))]
        omitted = 0.0
        top = 1.5 * deal.reach / deal.passed if deal.jumps else 0.0
        usable = (deal.law.atoms > 0) & (deal.law.atoms <= min(top, largest))
        if usable.any():
            atoms, logs = deal.law.atoms[usable], deal.law.atom_log_masses[usable] + log(deal.rate)
            expected = deal.term * float(np.exp(np.minimum(logs + tilt * atoms, 50)).sum())
            most = int(min(expected + 8 * sqrt(expected) + 16, top / atoms[0] + 1))
            if atoms.size == 1:
                counts = np.arange(min(most, _MOST_LIKE_JUMPS) + 1)
                if most > _MOST_LIKE_JUMPS:
                    omitted = _heaviest_later(deal, counts[-1:] * logs, _MOST_LIKE_JUMPS, logs)
                return AtomSums(deal, counts * atoms[0], counts, counts * logs[0], omitted)
            listed = 0
            while len(generations) <= most and generations[-1][0].size:
                if len(generations) > _MOST_JUMPS or listed > _MOST_SUMS:
                    omitted = _heaviest_later(deal, generations[-1][1], len(generations) - 1, logs)
                    break
                generations.append(_one_more(*generations[-1], atoms, logs, top))
                listed += generations[-1][0].size
        claims = np.concatenate([totals for totals, _ in generations])
        counts = np.repeat(np.arange(len(generations)), [totals.size for totals, _ in generations])
        order = np.argsort(claims, kind="stable")
        log_rates = np.concatenate([rates for _, rates in generations])
        return AtomSums(deal, claims[order], counts[order], log_rates[order], omitted)

    @cached_property
    def sizes(self) -> Floats:
        return self.claims * self.deal.passed

    def _near(self, place: float, margin: float) -> Integers:
        return np.arange(
            self.sizes.searchsorted(place - margin), self.sizes.searchsorted(place + margin, "right")
        )

    @cached_property
    def on_a_kink(self) -> bool:
        """Whether the valuation lies exactly on a kink of the value."""
        deal = self.deal
        ends = [end * deal.passed for part in deal.law.parts for end in (part.start, part.end)]
        places = [deal.distance, deal.distance - deal.drift * deal.term]
        shifts = np.subtract.outer(deal.payouts.kinks, [0.0, *ends]).ravel()
        targets = np.add.outer(places, shifts).ravel()
        margin = TIE * max(map(abs, places))
        found = np.searchsorted(self.sizes, targets + margin) > np.searchsorted(self.sizes, targets - margin)
        return deal.variance == 0 and bool(found.any())

    @cached_property
    def _fronts(self) -> tuple[Integers, Floats, Floats]:
        """The totals that may make a thin front near the valuation, how far off it is, and how wide.

        The drift until a total's last claim places its front. The scatter of that time, given that it is
        before maturity, and the diffusion until then widen it.
        """
        deal, counts = self.deal, self.counts[1:]
        waits = np.minimum(counts / deal.rate, deal.term)
        sharpness = np.maximum(deal.rate / np.sqrt(counts), (counts + 1) / deal.term - deal.rate)
        gaps = np.abs(self.sizes[1:] + deal.drift * waits - deal.distance)
        widths = abs(deal.drift) / sharpness + np.sqrt(deal.variance * waits)
        kept = np.flatnonzero((widths > 0) & (gaps + widths < deal.distance / 4))
        return kept + 1, gaps[kept], widths[kept]

    def blurred(self, bandwidth: float) -> float:
        """The probability in fronts at the valuation that are too narrow for the modes to see.

        Refinement cannot show these: every level would give the middle of the front.
        """
        deal = self.deal
        cell, spread = deal.distance / bandwidth, sqrt(deal.variance * deal.term)
        totals, gaps, widths = self._fronts
        near = totals[(widths < 2 * cell) & (gaps < 3 * cell + 2 * widths)]
        if deal.drift > 0 and 0 < spread < cell / 3:
            near = np.union1d(near, self._near(deal.distance - deal.drift * deal.term, cell))
        if not near.size:
            return self.omitted if deal.monotone else 0.0
        if not deal.jumps:
            return 1.0
        counts = self.counts[near]
        reached = special.gammainc(np.maximum(counts, 1e-300), deal.rate * deal.term)
        return min(float(np.exp(self.log_rates[near] - counts * log(deal.rate)) @ reached), 1.0)


def _one_more(
    totals: Floats, rates: Floats, atoms: Floats, logs: Floats, top: float
) -> tuple[Floats, Floats]:
    """The totals after one more jump, and the logs of their rates."""
    if totals.size > 1 and totals.size * atoms.size > _MOST_PAIRS:
        heavy = np.argsort(-logs, kind="stable")[:400]
        atoms, logs = atoms[heavy], logs[heavy]
        heavy = np.argsort(-rates, kind="stable")[: _MOST_PAIRS // atoms.size]
        totals, rates = totals[heavy], rates[heavy]
    sums, products = np.add.outer(totals, atoms).ravel(), np.add.outer(rates, logs).ravel()
    order = np.argsort(sums, kind="stable")
    order = order[sums[order] <= top]
    sums, products = sums[order], products[order]
    if not sums.size:
        return sums, products
    starts = np.flatnonzero(np.diff(sums, prepend=-1.0) > ROUNDING * sums)
    return sums[starts], np.logaddexp.reduceat(products, starts)


def _heaviest_later(deal: Deal, rates: Floats, count: int, logs: Floats) -> float:
    """A further jump cannot make the heaviest total heavier, given the number of jumps."""
    log_rate = float(special.logsumexp(logs))
    expected = np.exp(log_rate) * deal.term
    all_atoms = np.exp(expected - deal.rate * deal.term)
    return float(np.exp(rates.max() - count * log_rate) * special.gammainc(count + 1, expected) * all_atoms)

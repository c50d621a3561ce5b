"""Ripples in the value that are too fine for a resolution to see.

Many claims of nearly one size, with little diffusion, make the value a fine staircase. Its spectrum is quiet
up to the frequency of the steps, so coarse levels agree with each other and all miss it. The characteristic
function of the trigger distance shows where such frequencies lie.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, exp, log, pi, sqrt

import numpy as np
from scipy import fft

from app.numerics.arrays import Floats
from app.products.structured_bond.deal import Deal

_SEEN = (0.25, 0.6)
"""The part of a level's bandwidth in which it differs from the two before, and is mostly unfiltered."""
_AMPLE_BANDWIDTH = 1500.0
"""Below this a level spans so few ripples that their phases may cancel, and it agrees with others by luck."""
_LOWEST, _HIGHEST = 40.0, 2e5
"""The frequencies to scan, in radians over the trigger distance."""
_FEWEST_CLAIMS = 1e-16
"""With fewer expected, their ripples are below round-off."""
_MOST_CELLS = 2**18
_OVERSAMPLING = 8


@dataclass(frozen=True, eq=False)
class Ripples:
    length: float
    frequencies: Floats
    heights: Floats
    """About how much probability a ripple at each frequency would carry."""

    def unseen(self, bandwidth: float) -> float:
        """The height of the ripples above the bandwidth, unless refinement has met ones like them."""
        low, high = np.searchsorted(self.frequencies, np.multiply(_SEEN, bandwidth / self.length))
        hidden = float(self.heights[high:].max(initial=0.0))
        met = bandwidth >= _AMPLE_BANDWIDTH and self.heights[low:high].max(initial=0.0) >= 0.3 * hidden
        return 0.0 if met else hidden


def ripples_of(deal: Deal, tilt: float) -> list[Ripples]:
    """Under E^tilt: those that stand still, and those that move with an index that outruns the claims."""
    law, travel = deal.law, -deal.drift * deal.term
    steps_only = deal.monotone and not law.parts
    steps_exact = steps_only and not deal.drift
    slope = float((deal.payouts.slopes / deal.payouts.faces[:, None]).max())
    if not deal.jumps or (steps_exact and not slope):
        return []
    quartiles = [part.family.inverse_survival(np.array([0.75, 0.25])) for part in law.parts]
    narrow = [
        (part, high - low) for part, (low, high) in zip(law.parts, quartiles, strict=True) if high < 2 * low
    ]
    if not (narrow or law.atoms.size):
        return []

    def tilted(claims: Floats, logs: Floats) -> tuple[Floats, Floats]:
        return claims * deal.passed, np.exp(logs + log(deal.rate)) * (claims > 0)

    sizes, rates = tilted(*law.log_rule(tilt=tilt, order=4))
    within = np.minimum(sizes, 2 * deal.reach)
    speed = deal.drift + tilt * deal.covariance + float(rates @ within)
    time = min(deal.term, deal.distance / speed) if speed > 0 else deal.term
    combs = [(*tilted(law.atoms, law.atom_log_masses + tilt * law.atoms), np.inf)]
    combs += [
        (*tilted(*part.log_rule(np.empty(0), tilt, 8)), 20 / (w * deal.passed)) for part, w in narrow[:8]
    ]
    spread = sqrt(time * (deal.variance + rates @ within**2))
    longest = max(deal.distance, travel)
    highest = min(_HIGHEST / deal.distance, 6 / (sqrt(deal.variance * time) or 1e-200))
    if time * sum(comb[1].sum() for comb in combs) < _FEWEST_CLAIMS or highest * longest < _LOWEST:
        return []

    typical = float(rates @ within / rates.sum())
    period = 4 * pi * max(spread, typical)
    cells = fft.next_fast_len(ceil(min(_OVERSAMPLING * highest * period / pi + 64, _MOST_CELLS)), real=True)
    frequencies = 2 * pi / period * np.arange(1, cells // (2 * _OVERSAMPLING))
    coherent = np.zeros(frequencies.size)
    for comb_sizes, comb_rates, reach in combs:
        sums = _cosine_sums(comb_sizes / period, comb_rates, cells)[1 : frequencies.size + 1]
        coherent += np.where(frequencies < reach, sums, 0.0)
    total = rates.sum()
    moduli = np.abs(np.exp(time * np.minimum(coherent - total, 0.0)) - exp(-time * total))
    # Survival is a staircase. The overshoot, and with it a recovery that has a slope, is a sawtooth.
    steepness = (0.0 if steps_exact else 1 / spread) + min(slope, 1 / typical)
    heights = moduli * np.exp(-deal.variance * time * frequencies**2 / 2) * steepness / frequencies
    heights[: np.argmax(np.append(np.diff(moduli) > 0, True))] = 0.0  # The bulk of the law is no ripple.
    if deal.drift < 0 or (steps_only and deal.drift):  # Steps are smeared into kinks, or taken out.
        heights *= np.minimum(total / (frequencies * abs(deal.drift)), 1.0)

    def reached(gap: float) -> float:
        """Bernstein's bound on the chance that the distance falls this much more than expected."""
        variance = spread**2 * deal.term / time
        return exp(-(gap**2) / (2 * variance + within[rates > 0].max() * gap)) if gap > 0 else 1.0

    found = [
        Ripples(deal.distance, frequencies, heights * reached(deal.distance - max(speed, 0) * deal.term))
    ]
    if travel > deal.distance:
        found.append(Ripples(travel, frequencies, heights * reached(deal.distance - speed * deal.term)))
    return found


def _cosine_sums(turns: Floats, weights: Floats, cells: int) -> Floats:
    """Σ weight × cos(2π·n·turn) for each n, by sharing each weight between two cells of a circle."""
    places = turns % 1 * cells
    lower = places.astype(np.int64)
    upper = weights * (places - lower)
    masses = np.bincount(lower % cells, weights - upper, cells) + np.bincount(
        (lower + 1) % cells, upper, cells
    )
    sums = fft.rfft(masses).real
    return sums / np.sinc(np.arange(sums.size) / cells) ** 2

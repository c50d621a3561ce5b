"""The lattice law of a catastrophe's loss: the count's generating function of the claim's transform.

The solver multiplies its far tail by values that may be hundreds of decades larger, while an FFT is accurate
only relative to its largest entry. So the transform is taken under several exponential tilts, and each entry
comes from the tilt with the least bound on round-off and aliasing there.
"""

from collections.abc import Callable
from math import log, log1p

import numpy as np
from scipy import fft, special

from app.numerics.arrays import Complexes, Floats
from app.risk.counts import Count, DiscreteCount, PoissonCount

_ROUND_OFF = -36.0
_SIGNED_MARGIN = 40
_SAMPLES = 48
_BATCH = 500_000
"""Entries computed between two signs of life."""


def log_generating(count: Count, z: Complexes) -> Complexes:
    """log E z^N, which stays finite where the function itself overflows."""
    log_z = np.log(np.where(z == 0, 1e-300, z))
    if isinstance(count, DiscreteCount):
        terms = [(value, log(mass)) for value, mass in zip(count.values, count.masses, strict=True) if mass]
        peak = np.full(z.shape, -np.inf)
        for value, log_mass in terms:
            peak = np.maximum(peak, value * log_z.real + log_mass)
        total = sum(np.exp(value * log_z + (log_mass - peak)) for value, log_mass in terms)
        return peak + np.log(np.where(total == 0, 1e-300, total))
    if isinstance(count, PoissonCount):
        return count.shift * log_z + count.mean * (z - 1)
    return count.shift * log_z - count.size * special.log1p(count.mean / count.size * (1 - z))


def compound(
    count: Count,
    claims: Floats,
    first: int,
    shares: Floats,
    size: int,
    negligible: Callable[[Floats], Floats],
    tick: Callable[[], None],
) -> tuple[Floats, int]:
    """For each share ξ, the sum of `count` claims with masses claims[0] + ξ × claims[1]; and its first point.

    The claim's masses start at the point `first`, which is negative when some of them are. The last point,
    `size` at most, holds all that lies beyond. `negligible` gives the log of a mass too small to matter at a
    distance.
    """
    points = first + np.arange(claims.shape[1])
    tilts = _tilts(size, signed=first < 0, fine=float(negligible(np.array([size]))[0]) < -40)
    log_totals = _log_totals(count, claims, points, shares, tilts, signed=first < 0)
    usable = np.isfinite(log_totals).any(axis=0)
    tilts, log_totals = tilts[usable], log_totals[:, usable]

    def log_tail(distances: Floats) -> Floats:
        rising = tilts >= 0
        return (log_totals[:, rising, None] - tilts[rising, None] * distances).min(axis=1)

    distances = np.geomspace(1, size, 2 * _SAMPLES)
    felt = np.flatnonzero((log_tail(distances) > negligible(distances)).any(axis=0))
    width = min(size, int(distances[min(felt.max(initial=0) + 1, distances.size - 1)]) + 1)
    left = _SIGNED_MARGIN if first < 0 else 0
    samples = np.linspace(1, width, _SAMPLES)
    noise = log_totals + _ROUND_OFF + log1p(float(count.cumulants()[0]))

    for stretch in (1.5, 5.0):  # The short transform serves when it needs no tilt.
        length = fft.next_fast_len(int(stretch * width) + 2 * left + 16, real=True)
        far = log_totals - tilts * (length - left)
        beyond = np.minimum.accumulate(far[:, ::-1], axis=1)[:, ::-1] + tilts * (length - left)
        errors = np.maximum(noise, beyond)
        chosen = _cover(errors, tilts, samples, negligible(samples))
        if len(chosen) == 1 and (beyond[:, chosen] < noise[:, chosen] + 3).all():
            break

    kept = np.arange(-left, length - left)
    masses, bounds = np.zeros((shares.size, length)), np.full((shares.size, length), np.inf)
    for tilt, log_total, error in zip(tilts[chosen], log_totals.T[chosen], errors.T[chosen], strict=True):
        spectra = fft.rfft(
            [np.bincount(points % length, _tilted(row, points, tilt), length) for row in claims]
        )
        finite = np.flatnonzero(np.isfinite(log_total))
        for rows in np.array_split(finite, min(finite.size, 1 + finite.size * length // _BATCH)):
            tick()
            logs = log_generating(count, spectra[0] + shares[rows, None] * spectra[1]) - log_total[rows, None]
            tilted = np.roll(fft.irfft(np.exp(logs), length), left, axis=1)
            bound = error[rows, None] - tilt * kept
            better = bound < bounds[rows]
            tilted[np.abs(tilted) < np.exp(np.minimum(error[rows] - log_total[rows], 0))[:, None]] = 0.0
            tilted *= np.exp(np.minimum(log_total[rows, None] - tilt * kept, 700.0))
            masses[rows] = np.where(better, tilted, masses[rows])
            bounds[rows] = np.minimum(bound, bounds[rows])

    near, log_total = masses[:, : left + width], log_totals[:, tilts == 0][:, 0]
    contained = log_tail(np.array([length - left]))[:, 0] < log_total + _ROUND_OFF + 4
    rest = np.where(contained, masses[:, left + width :].sum(axis=1), np.exp(log_total) - near.sum(axis=1))
    return np.column_stack([near, rest]), -left


def _tilts(size: int, *, signed: bool, fine: bool) -> Floats:
    """Candidates, per lattice step. Signed masses stand for a law only under a gentle tilt."""
    ratio = 1.06 if fine else 1.3
    gentlest = 0.5 / size
    rising = gentlest * ratio ** np.arange(int(log((3.0 if signed else 60.0) / gentlest, ratio)) + 1)
    return np.concatenate([-rising[rising < 1.5][::-3], [0.0], rising])


def _tilted(masses: Floats, points: np.ndarray, tilt: float | Floats) -> Floats:
    half = np.exp(np.minimum(tilt * points / 2, 700.0))
    return masses * half * half


@np.errstate(over="ignore", invalid="ignore")
def _log_totals(
    count: Count, claims: Floats, points: np.ndarray, shares: Floats, tilts: Floats, *, signed: bool
) -> Floats:
    """The log of the largest modulus of the sum's transform, by share and tilt; infinite if too large.

    For positive masses that is their total. Signed ones may peak at another frequency.
    """
    taps = claims.any(axis=0)
    masses, points = claims[:, None, taps], points[taps]
    waves = np.exp(1j * points[:, None] * np.linspace(0, np.pi, 13)) if signed else np.ones((points.size, 1))
    batches = np.array_split(tilts, min(tilts.size, 1 + tilts.size * points.size // _BATCH))
    moments = np.concatenate([_tilted(masses, points, batch[:, None]) @ waves for batch in batches], axis=1)
    totals = moments[0] + shares[:, None, None] * moments[1]
    valid = (totals != 0) & (np.abs(totals) < min(count.radius, 1e100))
    logs = log_generating(count, np.where(valid, totals, 1.0)).real
    return np.where(valid & (logs < 1e6), logs, np.inf).max(axis=2)


def _cover(errors: Floats, tilts: Floats, distances: Floats, negligible: Floats) -> list[int]:
    """Few tilts, 0 first, under which every sampled entry is accurate enough or nearly as good as it gets."""
    bounds = errors[:, :, None] - tilts[:, None] * distances
    wanted = np.maximum(bounds.min(axis=1) + 3, negligible)
    chosen = [int(np.flatnonzero(tilts == 0)[0])]
    while (shortfall := bounds[:, chosen].min(axis=1) - wanted).max() > 0:
        row, place = np.unravel_index(shortfall.argmax(), shortfall.shape)
        chosen.append(int(bounds[row, :, place].argmin()))
    return chosen

"""The kernels of the spectral solver: the jump integral, the boundary condition, and the sum over modes.

The jump integral of the mode exp(s·x) is Σ weight × (exp(−s·size) − 1). Sizes are grouped in bins so narrow
that a Taylor series in the offset from a bin's centre is exact to round-off. One bin then costs the same
whether it holds one atom or a hundred thousand.
"""

import numpy as np

from app.numerics.arrays import Complexes, Floats
from app.numerics.jit import kernel, reordering_kernel

TERMS = 24
BIN_PHASE = 4.5
"""The most that |s| × the width of a bin may be."""
DECAY = 33.0
"""Sizes beyond this over Re s add nothing."""


@reordering_kernel
def bin_moments(
    sizes: Floats, weights: Complexes, width: float, places: Floats, moments: Floats
) -> tuple[int, int]:
    """Fill the centres of the occupied bins, in widths, and the moments about them.

    Many small jumps would cancel against their total rate, so the weight of the bin at 0 is left out.
    Returns the number of bins, and of sizes in that one.
    """
    count = central = 0
    for node in range(sizes.size):
        offset = sizes[node] / width
        place = np.floor(offset + 0.5)
        if place == 0:
            central += 1
        if count == 0 or place != places[count - 1]:
            places[count] = place
            count += 1
        offset -= place
        square = offset * offset
        for part in range(2 if weights[node].imag else 1):
            weight = weights[node].imag if part else weights[node].real
            for term in range(0, TERMS, 4):  # Four at a time, so that each need not wait for the one before.
                moments[count - 1, part, term] += weight
                moments[count - 1, part, term + 1] += weight * offset
                moments[count - 1, part, term + 2] += weight * square
                moments[count - 1, part, term + 3] += weight * (square * offset)
                weight *= square * square
    if central:
        moments[0, 0, 0] = moments[0, 1, 0] = 0.0
    return count, central


@reordering_kernel
def _binned_sum(s: complex, width: float, places: Floats, moments: Floats, sums: Floats) -> complex:
    for term in range(sums.shape[1]):
        sums[0, term] = 0.0
        sums[1, term] = 0.0
    step = -s * width
    turn = np.exp(step)
    phase, last = 1.0 + 0.0j, 0.0
    for row in range(places.size):
        place = places[row]
        if place * step.real < -DECAY - BIN_PHASE:
            break
        phase = phase * turn if place == last + 1 and row % 64 else np.exp(step * place)
        last = place
        for term in range(sums.shape[1]):
            real, imaginary = moments[row, 0, term], moments[row, 1, term]
            sums[0, term] += phase.real * real - phase.imag * imaginary
            sums[1, term] += phase.real * imaginary + phase.imag * real
    total = 0.0j
    for term in range(TERMS - 1, -1, -1):
        total = complex(sums[0, term], sums[1, term]) + total * (step * (1.0 / (term + 1)))
    return total


@kernel
def binned_sums(
    modes: Complexes, width: float, places: Floats, moments: Floats, scratch: Floats, sums: Complexes
) -> None:
    """Σ weight × exp(−s·size) for each mode s."""
    for mode in range(modes.size):
        sums[mode] = _binned_sum(modes[mode], width, places, moments, scratch)


@kernel
def assemble(
    modes: Complexes,
    tails: Complexes,
    variance: float,
    drift: complex,
    discount: float,
    at_kinks: Complexes,
    changes: Complexes,
    rates: Complexes,
    slopes: Floats,
    terms: Complexes,
) -> None:
    """Fill the symbol, the transform of the initial value, and the source of each recovery g.

    `tails` holds the jump integral of the sizes beyond each kink. Between kinks g′ = −rate·g − slope, so
    the source's transform follows from them by parts.
    """
    last = tails.shape[0] - 1
    for mode in range(modes.size):
        s = modes[mode]
        inverse = 1 / s
        terms[0, mode] = s * (variance / 2 * s - drift) + tails[0, mode]
        terms[1, mode] = 1 / (s + discount)
        for row in range(at_kinks.shape[0]):
            total = -at_kinks[row, 0] * variance / 2 * s - at_kinks[row, last] * tails[last, mode] * inverse
            for piece in range(last):
                here, after = tails[piece, mode], tails[piece + 1, mode]
                ends = at_kinks[row, piece + 1] * after - at_kinks[row, piece] * here
                inside = changes[row, piece] + slopes[row, piece] * (after - here) * inverse
                total += (ends + inside) / (s - rates[row, piece])
            terms[2 + row, mode] = total


@kernel
def rising_root(variance: float, drift: complex, level: complex) -> complex:
    """The solution of variance·s²/2 − drift·s = level that has the larger real part."""
    if variance == 0:
        return -level / drift
    radical = np.sqrt(drift * drift + 2 * variance * level)
    return (drift + radical) / variance if drift.real >= 0 else 2 * level / (radical - drift)


@kernel
def real_root(variance: float, drift: float, level: float, sizes: Floats, weights: Floats) -> float:
    """The positive s at which variance·s²/2 − drift·s + Σ weight·(exp(−s·size) − 1) = level, roughly."""
    total = 0.0
    for weight in weights:
        total += weight
    s = rising_root(variance, complex(drift), complex(level + total)).real
    for _ in range(200):  # The function is convex, so Newton's method descends to the root.
        value, slope = s * (variance * s / 2 - drift) - level, variance * s - drift
        for node in range(sizes.size):
            change = np.expm1(-s * sizes[node])
            value += weights[node] * change
            slope -= weights[node] * sizes[node] * (1 + change)
        step = value / slope
        if not 1e-3 * s < step < s:
            break
        s -= step
    return s


@kernel
def growing_modes(
    levels: Complexes,
    variance: float,
    drift: complex,
    least: float,
    most: float,
    width: float,
    places: Floats,
    moments: Floats,
    scratch: Floats,
    roots: Complexes,
) -> int:
    """Solve variance·s²/2 − drift·s + the binned sum at s = level, for Re s ≥ least and |s| ≤ most.

    Solving the quadratic with the sum held fixed is a contraction there. Secant steps speed it up, and are
    dropped when they do not help. Returns the number of sums taken, or −1 if a root was not found.
    """
    taken = 0
    slope = 1.0 + 0.0j
    for mode in range(levels.size):
        s = rising_root(variance, drift, levels[mode]) if mode == 0 else roots[mode - 1]
        if mode > 2:
            s = 3 * (s - roots[mode - 2]) + roots[mode - 3]
        if not (s.real >= least and abs(s) <= most):
            s = complex(most)
        best, best_gap, plain = s, complex(np.inf), True
        for attempt in range(5000):
            jumps = _binned_sum(s, width, places, moments, scratch)
            gap = s - rising_root(variance, drift, levels[mode] - jumps)
            taken += 1
            if attempt and gap != best_gap and s != best and abs(s - best) > 1e-9 * abs(s):
                slope = (gap - best_gap) / (s - best)
            improved = abs(gap) < abs(best_gap)
            if not improved and abs(best_gap) < 1e-12 * abs(best):
                break
            if improved or plain:
                best, best_gap = s, gap
            if abs(best_gap) < 1e-14 * abs(best * slope):
                break
            s = best - best_gap / slope
            plain = not (improved and s.real >= least and abs(s) <= most)
            if plain:
                s = best - best_gap
        if not abs(best_gap) < 1e-11 * abs(best):
            return -1
        roots[mode] = best - best_gap / slope
    return taken


@reordering_kernel
def resolve(rates: Complexes, symbol: Floats, sources: Floats, scratch: Floats, sums: Complexes) -> None:
    """sums[q, column] = Σ over s of sources[column, s] / (rates[q] − symbol[s]).

    `symbol` and each column of `sources` hold real parts in one row and imaginary parts in the next.
    """
    size = symbol.shape[1]
    for rate in range(rates.size):
        rate_real, rate_imaginary = rates[rate].real, rates[rate].imag
        for mode in range(size):
            real, imaginary = rate_real - symbol[0, mode], rate_imaginary - symbol[1, mode]
            scale = 1.0 / (real * real + imaginary * imaginary)
            scratch[0, mode] = real * scale
            scratch[1, mode] = -imaginary * scale
        for column in range(sources.shape[0]):
            real = imaginary = 0.0
            for mode in range(size):
                first, second = sources[column, 0, mode], sources[column, 1, mode]
                real += first * scratch[0, mode] - second * scratch[1, mode]
                imaginary += first * scratch[1, mode] + second * scratch[0, mode]
            sums[rate, column] = complex(real, imaginary)

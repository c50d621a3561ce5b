"""Random sums of atoms, exactly: on a lattice that they share, or else by listing every likely sum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, log10, sqrt

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.products.layer_bond.exceedance import atom_cell_means
from app.products.layer_bond.lattice import Lattice, Terms

MOST_POINTS = 2**20
_MOST_LISTED = 1_500_000
_MOST_LISTED_FACTORS = 30


@dataclass(frozen=True)
class AtomSums:
    """Ascending positive sums, the mass from each on, and a bound on its error."""

    sums: Floats
    tails: Floats
    noise: Floats


def _strays(atoms: Floats, step: float, slack: float | Floats) -> np.ndarray:
    return np.abs(atoms - step * np.rint(atoms / step)) > slack


def common_step(atoms: Floats, origin: float, least: float) -> float:
    """The largest step, not below the least, of which each of the ascending atoms is a multiple; or 0."""
    step = float(atoms[-1])
    while (strays := np.flatnonzero(_strays(atoms, step, 1e-14 * (atoms[-1] + origin)))).size:
        divisor = Fraction(atoms[strays[-1]] / step).limit_denominator(max(int(step / least), 1)).denominator
        if divisor == 1:
            return 0.0
        step /= divisor
    return step if step >= least else 0.0


def round_numbers(atoms: Floats, origin: float, least: float) -> np.ndarray:
    """Which atoms are multiples of the first power of ten from the least up."""
    return ~_strays(atoms, 10.0 ** ceil(log10(least)), 1e-14 * (atoms + origin))


def lattice_sums(lattice: Lattice, atoms: Floats, masses: Floats, step: float, reach: float) -> AtomSums:
    """Up to the reach, which the atoms below it must divide into steps; one last sum holds what is beyond."""
    last = int(reach / step)
    places = np.where(atoms <= reach, np.rint(atoms / step), last + 1)
    tails, noise = lattice.tails(atom_cell_means(places, masses, 1.0, last + 1 - lattice.first))
    sums = step * np.arange(lattice.first + 1, last + 2, dtype=float)
    return AtomSums(sums[lattice.wanted :], tails[lattice.wanted :], noise[lattice.wanted :])


def listed_sums(
    terms: Terms, atoms: Floats, masses: Floats, reach: float, unlikely: float, pulse: Callable[[], None]
) -> AtomSums | None:
    """None if there are too many. Unlikely sums are left out and counted as error."""
    beyond = atoms > reach
    atoms, masses = np.append(atoms[~beyond], 2 * reach), np.append(masses[~beyond], masses[beyond].sum())
    if (atoms.size if terms.poisson else terms.mean) > _MOST_LISTED_FACTORS:
        return None
    sums, chances, lost = np.zeros(1), np.ones(1), 0.0
    for values, weights in _factors(terms, atoms, masses):
        pulse()
        lost += weights[weights <= unlikely].sum()
        values, weights = values[weights > unlikely], weights[weights > unlikely]
        if sums.size * values.size > _MOST_LISTED:
            return None
        sums, chances = np.add.outer(values, sums).ravel(), np.outer(weights, chances).ravel()
        kept = chances > unlikely
        lost += chances[~kept].sum()
        sums, places = np.unique(np.where(sums > reach, 2 * reach, sums)[kept], return_inverse=True)
        chances = np.bincount(places, chances[kept]).astype(float)
    tails = np.cumsum(chances[::-1])[::-1][sums > 0]
    # The last sum, of no mass, carries what was left out to the end of the curve.
    tails = np.append(tails, 0.0)
    return AtomSums(np.append(sums[sums > 0], 3 * reach), tails, lost + 1e-15 * sqrt(tails.size) * tails)


def _factors(terms: Terms, atoms: Floats, masses: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Independent amounts that add up to the sum: each term, or with a Poisson count each atom's total."""
    if not terms.poisson:
        term = np.append(0.0, atoms), np.append(max(1 - masses.sum(), 0.0), masses)
        yield from [term] * round(terms.mean)
        return
    for atom, rate in zip(atoms[::-1], terms.mean * masses[::-1], strict=True):
        if rate < 1e-300:
            continue
        spread = 40 * sqrt(rate) + 200
        counts = np.arange(max(int(rate - spread), 0), int(rate + spread), dtype=float)
        # Ratios of neighbours keep every digit at a high rate, where log-gamma would not.
        yield atom * counts, special.softmax(np.append(0.0, np.cumsum(np.log(rate / counts[1:]))))

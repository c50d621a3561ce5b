"""The expected payoff, which is linear and so needs one transform and no time steps."""

from math import sqrt

import numpy as np
from scipy import fft

from app.numerics.arrays import Floats
from app.products.index_derivative.clusters import log_generating
from app.products.index_derivative.grid import Grid, Probes
from app.products.index_derivative.jumps import ClaimLattice
from app.products.index_derivative.problem import Problem

_DAMPING = 32.0
_MARGIN = 48


def _expected(lattice: ClaimLattice, payoffs: Floats) -> Floats:
    """From each point, the expectation of payoffs that are 0 beyond the lattice and level before it."""
    book, claim = lattice.problem.book, lattice.claim
    payoffs = np.append(np.full(_MARGIN, payoffs[0]), payoffs)
    length = fft.next_fast_len(6 * payoffs.size, real=True)
    damping = _DAMPING / length  # Keeps rises longer than the transform from wrapping round.
    points = claim.first + np.arange(claim.rows.shape[1])
    spectrum = fft.rfft(np.bincount(points % length, claim.rows[0] * np.exp(-damping * points), length))
    exponent = book.claim_rate * (spectrum - 1)
    if book.count:
        exponent += book.catastrophe_rate * np.expm1(log_generating(book.count, spectrum))
    scales = np.exp(damping * np.arange(payoffs.size))
    rise = np.exp(lattice.problem.time_left * exponent)
    return (fft.irfft(fft.rfft(payoffs * scales, length) * rise.conj(), length)[: scales.size] / scales)[
        _MARGIN:
    ]


def expected_payoff(problem: Problem, grid: Grid | None, probes: Probes) -> float:
    """At the first probe. As in the equation, a rise by atoms alone is read at the probes."""
    book, indices = problem.book, probes.indices(problem.end)
    paid = np.interp(indices, problem.payoff.knots, problem.payoff.values) - problem.last_payoff
    unmoved = np.exp((book.idle_rate - book.event_rate) * problem.time_left)
    total = unmoved * paid[0]
    if probes.chained:
        total = _expected(ClaimLattice(problem, probes.step, indices.size, 2, atoms_only=True), paid)[0]
    if grid:
        cells = grid.projected(0.0)
        by_atoms = unmoved * cells
        if probes.chained:
            by_atoms = _expected(ClaimLattice(problem, grid.step, grid.size, 2, atoms_only=True), cells)
        rest = _expected(grid.lattice, cells) - by_atoms
        total += grid.reader(indices[:1])(rest[None], positive=False)[0, 0]
    return float(total) + problem.last_payoff


def chance_of_tie(problem: Problem, grid: Grid) -> float:
    """The chance that the index ends within a few cells of the payoff's jump, beyond what a density explains.

    Cells pay half of such an atom however fine they are, so refining them does not show this error.
    """
    width = 2 + sqrt(problem.span / problem.book.claim.mean)
    target = problem.span / grid.step
    size = int(target + 7 * width) + 1
    t = (np.arange(size) - target) / width
    window = (1 - 2 * t**2 + t**4 / 3) * np.exp(-(t**2) / 2)  # Blind to cubics, and 1 at the centre.
    return abs(float(_expected(ClaimLattice(problem, grid.step, size, 2), window)[0]))

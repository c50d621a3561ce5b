"""The expected payoff, which is linear and so needs one transform and no time steps."""

from collections.abc import Callable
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
_MOST_KNOTS = 6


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
        total = _expected(ClaimLattice.among_probes(problem, probes.step, indices.size), paid)[0]
    if grid:
        cells = grid.projected(0.0)
        by_atoms = unmoved * cells
        if probes.chained:
            by_atoms = _expected(ClaimLattice(problem, grid.step, grid.size, 2, atoms_only=True), cells)
        rest = _expected(grid.lattice, cells) - by_atoms
        total += grid.reader(indices[:1])(rest[None], positive=False)[0, 0]
    return float(total) + problem.last_payoff


def tie_error(problem: Problem, grid: Grid, tick: Callable[[], None]) -> float:
    """What it may cost that cells smear atoms of the index which lie on or near a knot of the payoff.

    Two grids can agree on such an atom and both be wrong. Its mass is the chance of ending within a few cells
    of the knot, beyond what a density explains.
    """
    book, knots = problem.book, problem.payoff.knots
    width = 2 + sqrt(problem.span / book.claim.mean)
    costs = np.abs(np.diff(problem.slopes, prepend=0.0, append=0.0)) * grid.step * width / 8
    costs[-1] += abs(problem.payoff.jump)
    costs[knots <= problem.start] = 0.0
    lattice = ClaimLattice(problem, grid.step, int(problem.span / grid.step + 7 * width) + 1, 2)
    unmoved, total = np.exp((book.idle_rate - book.event_rate) * problem.time_left), 0.0
    for knot in np.argsort(-costs)[: min(np.count_nonzero(costs), _MOST_KNOTS)]:
        tick()
        t = (np.arange(lattice.size) - (knots[knot] - problem.start) / grid.step) / width
        window = (1 - 2 * t**2 + t**4 / 3) * np.exp(-(t**2) / 2)  # Blind to cubics, and 1 at the centre.
        total += costs[knot] * abs(_expected(lattice, window)[0] - unmoved * window[0])
    return float(total)

"""Amounts on a lattice: local polynomial weights, and the common step of a law's atoms."""

from fractions import Fraction

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.numerics.lagrange import even_basis, stencil_starts


def lagrange(places: Floats, order: int) -> Floats:
    """For each place, the weights on the points 0, …, order − 1 that reproduce polynomials there."""
    return np.ascontiguousarray(even_basis(places, order).T)


def stencils(places: Floats, order: int) -> tuple[Integers, Floats]:
    """The first of the `order` lattice points around each place, and the weights on them."""
    firsts = stencil_starts(places, order)
    return firsts, lagrange(places - firsts, order)


def spread(places: Floats, masses: Floats, order: int, first: int, size: int) -> Floats:
    """Rows of masses moved onto the points first, first + 1, …, keeping their moments below `order`.

    Order 2 keeps them positive. What falls outside the `size` points is left out.
    """
    firsts, weights = stencils(places, order)
    points = np.clip(firsts[:, None] + np.arange(1 - first, 1 - first + order), 0, size + 1).ravel()
    return np.array([np.bincount(points, (row[:, None] * weights).ravel(), size + 2)[1:-1] for row in masses])


def common_step(amounts: Floats, finest: float) -> float | None:
    """The largest step, no finer than `finest`, of which all the positive amounts are multiples."""
    step = float(amounts.min())
    while step >= finest:
        multiples = amounts / step
        misfits = multiples[np.abs(multiples - np.rint(multiples)) > 1e-13 * multiples]
        if not misfits.size:
            return step
        ratio = Fraction(misfits[0]).limit_denominator(int(step / finest))
        if ratio.denominator == 1 or abs(ratio - misfits[0]) > 1e-13 * misfits[0]:
            break
        step /= ratio.denominator
    return None

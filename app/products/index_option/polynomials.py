"""Lagrange interpolation, its transpose for compressing a measure, and the chain rule to fourth order."""

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.numerics.lagrange import basis, even_basis, stencil_starts
from app.numerics.quadrature import panel_rule, unit_rule

STENCIL = 6
LOG_DERIVATIVES = np.array([1.0, -1.0, 2.0, -6.0])
"""Those of log(1 + x) at 0."""


def _stencils(places: Floats) -> tuple[Integers, Floats]:
    first = stencil_starts(places, STENCIL)
    return first, even_basis(places - first, STENCIL)


def interpolate(values: np.ndarray, places: Floats) -> np.ndarray:
    """Rows on an even grid, read at fractional places half a stencil or more from its ends."""
    first, shares = _stencils(places)
    return np.sum([share * values[first + i].T for i, share in enumerate(shares)], axis=0).T


def spread(places: Floats, weights: Floats, size: int) -> Floats:
    """Signed weights on an even grid that integrate smooth functions as the given ones do."""
    first, shares = _stencils(places)
    return np.sum([np.bincount(first + i, weights * share, size) for i, share in enumerate(shares)], axis=0)


def compress(nodes: Floats, weights: Floats, edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Fewer nodes, with signed weights that agree on every polynomial of the order on each panel."""
    distinct, places = np.unique(nodes, return_inverse=True)
    nodes, weights = distinct, np.bincount(places, weights).astype(float)
    edges = np.union1d(edges[(edges > nodes[0]) & (edges < nodes[-1])], nodes[[0, -1]])
    if nodes.size <= order * max(edges.size - 1, 1):
        return nodes, weights
    panels = np.clip(np.searchsorted(edges, nodes) - 1, 0, edges.size - 2)
    shares = basis((nodes - edges[panels]) / np.diff(edges)[panels], unit_rule(order)[0])
    fewer = np.stack([np.bincount(panels, weights * share, edges.size - 1) for share in shares], axis=1)
    return panel_rule(edges, order)[0][fewer != 0], fewer[fewer != 0]


def compose(outer: Floats, inner: Floats) -> Floats:
    """The first four derivatives of f(g(x)) from those of f and g. Once one is infinite, the rest are."""
    (a, b, c, d), (p, q, r, s) = outer, inner
    chained = np.array(
        [
            a * p,
            a * q + b * p**2,
            a * r + 3 * b * p * q + c * p**3,
            a * s + b * (4 * p * r + 3 * q**2) + 6 * c * p**2 * q + d * p**4,
        ]
    )
    return np.where(np.isfinite(chained).cumprod(), chained, np.inf)


def cumulants_of(moments: Floats) -> Floats:
    return compose(LOG_DERIVATIVES, moments)


def moments_of(cumulants: Floats) -> Floats:
    return compose(np.ones(4), cumulants)

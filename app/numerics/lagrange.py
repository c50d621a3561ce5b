"""Lagrange's weights: on any nodes, and on the points of an even lattice around a place."""

from functools import cache

import numpy as np

from app.numerics.arrays import Floats, Integers


def basis(places: Floats, nodes: Floats) -> Floats:
    """Each Lagrange polynomial of the nodes at the places, one row a node."""
    return _numerators(places, nodes) / _denominators(nodes)


def even_basis(places: Floats, order: int) -> Floats:
    """The basis of the nodes 0, …, order − 1."""
    return _numerators(places, np.arange(float(order))) / _even_denominators(order)


def stencil_starts(places: Floats, order: int) -> Integers:
    """The first of the `order` lattice points around each place."""
    return np.floor(places).astype(np.int64) - (order // 2 - 1)


def _numerators(places: Floats, nodes: Floats) -> Floats:
    gaps = places - nodes[:, None]
    before, after = np.ones_like(gaps), np.ones_like(gaps)
    for node in range(1, nodes.size):
        before[node] = before[node - 1] * gaps[node - 1]
        after[-1 - node] = after[-node] * gaps[-node]
    return before * after


def _denominators(nodes: Floats) -> Floats:
    return (nodes[:, None] - nodes + np.eye(nodes.size)).prod(axis=1, keepdims=True)


@cache
def _even_denominators(order: int) -> Floats:
    return _denominators(np.arange(float(order)))

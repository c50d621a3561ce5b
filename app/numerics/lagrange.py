"""Lagrange's weights: on any nodes, and on the points of an even lattice around a place."""

from functools import cache

import numpy as np

from app.numerics.arrays import Floats, Integers


def basis(places: Floats, nodes: Floats) -> Floats:
    """Each Lagrange polynomial at the places. The nodes run along the first axis, and may differ by place."""
    gaps = [places - node for node in nodes]
    weights = np.ones((len(nodes), *np.shape(gaps[0])))
    for own, node in enumerate(nodes):
        for other, gap in enumerate(gaps):
            if other != own:
                weights[own] *= gap / (node - nodes[other])
    return weights


def stencil(after: Integers, size: int, length: int) -> Integers:
    """Along a new first axis, `size` neighbouring indices centred on the gap before `after`."""
    return np.add.outer(np.arange(size), np.clip(after - size // 2, 0, length - size))


def even_basis(places: Floats, order: int) -> Floats:
    """The basis of the nodes 0, …, order − 1, in time linear in the order."""
    gaps = places - np.arange(float(order))[:, None]
    before, after = np.ones_like(gaps), np.ones_like(gaps)
    for node in range(1, order):
        before[node] = before[node - 1] * gaps[node - 1]
        after[-1 - node] = after[-node] * gaps[-node]
    return before * after / _even_denominators(order)


def stencil_starts(places: Floats, order: int) -> Integers:
    """The first of the `order` lattice points around each place."""
    return np.floor(places).astype(np.int64) - (order // 2 - 1)


@cache
def _even_denominators(order: int) -> Floats:
    nodes = np.arange(float(order))
    return (nodes[:, None] - nodes + np.eye(order)).prod(axis=1, keepdims=True)

"""Local polynomial interpolation."""

import numpy as np

from app.numerics.arrays import Floats, Integers


def lagrange_weights(nodes: Floats, points: Floats) -> list[Floats]:
    """The weight of each node at the points. The nodes run along the first axis, and may differ by point."""
    gaps = [points - node for node in nodes]
    weights = []
    for own, node in enumerate(nodes):
        weight = np.ones(np.shape(points))
        for other, gap in enumerate(gaps):
            if other != own:
                weight = weight * (gap / (node - nodes[other]))
        weights.append(weight)
    return weights


def stencil(after: Integers, size: int, length: int) -> Integers:
    """Along a new first axis, `size` neighbouring indices centred on the gap before `after`."""
    return np.add.outer(np.arange(size), np.clip(after - size // 2, 0, length - size))

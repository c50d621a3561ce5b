"""Composite Gauss-Legendre rules."""

from functools import cache

import numpy as np

from app.numerics.arrays import Floats


@cache
def unit_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(edges: Floats, order: int = 8) -> tuple[Floats, Floats]:
    """Nodes and weights on each panel between ascending edges, one row a panel."""
    nodes, weights = unit_rule(order)
    widths = np.diff(edges)[:, None]
    return edges[:-1, None] + widths * nodes, widths * weights

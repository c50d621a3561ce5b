"""Explicit Runge-Kutta steps that stop as soon as v loses its sign."""

from collections.abc import Callable

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.jit import reordering_kernel

CLASSICAL = np.array([[1 / 2, 0, 0, 0], [0, 1 / 2, 0, 0], [0, 0, 1, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]])
"""Fourth order. With short steps all its stages stay positive, whatever cliffs v has."""
DORMAND_PRINCE = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
"""Fifth order, with a far smaller error at the same cost."""


class Breakdown(ArithmeticError):
    """v did not stay positive and finite: the grid or the time step is too coarse."""


def march(
    values: Floats,
    derive: Callable[[Floats, Floats], None],
    tableau: Floats,
    time: float,
    steps: int,
    floor: float,
) -> None:
    """Advance values that stay above `floor`, in place. `derive(values, rates)` fills in the rates."""
    stage, rates = values.copy(), np.zeros((len(tableau), values.size))
    stages = list(zip(rates, tableau * (time / steps), range(1, len(tableau) + 1), strict=True))
    for _ in range(steps):
        for rate, weights, known in stages:
            derive(stage, rate)
            if not _combine(values, rates, weights, known, floor, stage):
                raise Breakdown


@reordering_kernel
def _combine(values: Floats, rates: Floats, weights: Floats, known: int, floor: float, stage: Floats) -> bool:
    """The next stage from the rates known so far. The last becomes the values, if it is sound."""
    for i in range(values.size):
        stage[i] = weights[0] * rates[0, i]
    for earlier in range(1, known):
        weight = weights[earlier]
        for i in range(values.size):
            stage[i] += weight * rates[earlier, i]
    for i in range(values.size):
        stage[i] += values[i]
    sound = True
    if known == weights.size:
        for i in range(values.size):
            values[i] = stage[i]
            sound &= (stage[i] > floor) & (stage[i] < np.inf)
    return sound

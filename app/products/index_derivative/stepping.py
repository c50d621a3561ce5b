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
_FASTEST_TREND = 2.0


class Breakdown(ArithmeticError):
    """v did not stay positive and finite: the grid or the time step is too coarse."""


class Stepper:
    """Advances values that stay above `floor`, in place. `derive(values, rates)` fills in the rates."""

    def __init__(
        self, values: Floats, derive: Callable[[Floats, Floats], None], tableau: Floats, floor: float
    ) -> None:
        self.values, self.derive, self.floor = values, derive, floor
        self.stage, self.rates = values.copy(), np.zeros((len(tableau), values.size))
        self.trends, self.factors = np.zeros(values.size), np.ones(values.size)
        self.stages = list(enumerate(zip(self.rates, tableau, tableau.sum(axis=1).tolist(), strict=True), 1))

    def advance(self, step: float, *, detrended: bool) -> None:
        """If `detrended`, each value's exponential growth is taken out, and only its change followed."""
        stage = self.stage
        for known, (rate, weights, elapsed) in self.stages:
            self.derive(stage, rate)
            if detrended:
                _detrend(stage, rate, self.trends, self.factors, known == 1, step)
            _combine(self.values, self.rates, weights, known, step, stage)
            if detrended:
                stage *= np.exp(self.trends * (elapsed * step), out=self.factors)
        if not _accept(stage, self.floor, self.values):
            raise Breakdown


@reordering_kernel
def _detrend(stage: Floats, rate: Floats, trends: Floats, factors: Floats, first: bool, step: float) -> None:
    if first:
        for i in range(stage.size):
            trend = rate[i] / stage[i]
            # Growth much faster than the step is a jump's first arrival, which is a power of time.
            trends[i] = trend / (1 + (trend * step / _FASTEST_TREND) ** 4)
            factors[i] = 1.0
    for i in range(stage.size):
        rate[i] = (rate[i] - trends[i] * stage[i]) / factors[i]


@reordering_kernel
def _combine(values: Floats, rates: Floats, weights: Floats, known: int, step: float, stage: Floats) -> None:
    """The next stage, from the rates known so far."""
    for i in range(values.size):
        stage[i] = weights[0] * rates[0, i]
    for earlier in range(1, known):
        weight = weights[earlier]
        for i in range(values.size):
            stage[i] += weight * rates[earlier, i]
    for i in range(values.size):
        stage[i] = values[i] + step * stage[i]


@reordering_kernel
def _accept(stage: Floats, floor: float, values: Floats) -> bool:
    sound = True
    for i in range(values.size):
        values[i] = stage[i]
        sound &= (stage[i] > floor) & (stage[i] < np.inf)
    return sound

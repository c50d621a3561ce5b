"""Lattices whose nodes fall on a law's atoms and a payoff's strikes, and puts read off them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.products.index_option.amounts import ON_NODE
from app.products.index_option.law import ROUND_OFF, Puts

_MOST_TRIES = 12
_NEARBY_NODES = 8
_WINDOW = np.arange(2 * _NEARBY_NODES)
_CUBICS = np.linalg.qr(np.vander(_WINDOW - _NEARBY_NODES, 4))[0]


def off_grain(values: Floats, grain: float) -> np.ndarray:
    places = values / grain
    return np.abs(places - np.rint(places)) > ON_NODE / 2 * places


def common_grain(values: Floats, finest: float, grain: float = 0.0) -> float:
    """A divisor of `grain`, no less than `finest`, that divides as many of the first values as it can.

    A grain of 0 is none yet.
    """
    values = values[values >= finest]
    for _ in range(_MOST_TRIES):
        values = values[off_grain(values, grain)] if grain else values
        if not values.size:
            break
        if not grain:
            grain = float(values[0])
        elif grain >= 2 * finest:
            ratio = Fraction(float(values[0]) / grain).limit_denominator(int(grain / finest))
            if not off_grain(values[:1], grain / ratio.denominator).any():
                grain /= ratio.denominator
        values = values[1:]
    return grain


@dataclass(frozen=True, eq=False)
class PointLaw:
    """Masses at ascending points: the lower end of a law."""

    points: Floats
    masses: Floats
    block: int = 1
    """Atoms and kinks lie only on every point of this number. It is 1 if none is known to, or at least 4."""
    exact: bool = False
    """Whether the masses are the law's own atoms, and do not stand for a density."""
    round_off: float = ROUND_OFF
    coarseness: float = 0.0
    lumpy: bool = False
    """Whether some of the law's atoms fall between the points."""

    def puts(self, strikes: Floats) -> Puts:
        """A cubic through the puts at four points gives the put at a strike, and its slope P(I < k).

        The points end at the strike, or keep to its block, so that no atom at or near it is smoothed over.
        """
        x, last = self.points, self.points.size - 1
        cumulative = np.cumsum(self.masses)
        at_points = np.append(0.0, np.cumsum(cumulative[:-1] * np.diff(x)))
        cells = np.clip(np.searchsorted(x, strikes) - 1, 0, last - 1)
        slack = np.minimum(2 * ON_NODE * strikes, 1e-4 * np.diff(x)[cells])
        cells = np.searchsorted(x, strikes - slack) - 1
        inside = cells >= 0
        cells = np.clip(cells, 0, last - 1)
        if self.exact:
            values = at_points[cells] + cumulative[cells] * (strikes - x[cells])
            return Puts(inside * values, inside * cumulative[cells], 0.0, self.round_off)
        i = np.clip(np.maximum(cells - 2, cells - cells % self.block if self.block > 1 else 0), 0, last - 3)
        second = self.masses[i + 1] / (x[i + 2] - x[i])
        third = (self.masses[i + 2] / (x[i + 3] - x[i + 1]) - second) / (x[i + 3] - x[i])
        a, b, c = (np.minimum(strikes, x[-1]) - x[i + offset] for offset in range(3))
        below = cumulative[i] + second * (a + b) + third * (a * b + a * c + b * c)
        values = at_points[i] + a * (cumulative[i] + b * (second + c * third))
        values += cumulative[-1] * np.maximum(strikes - x[-1], 0)
        nearby = cumulative[np.minimum(cells + _NEARBY_NODES, last)]
        nearby = np.abs(nearby - np.where(cells >= _NEARBY_NODES, cumulative[cells - _NEARBY_NODES], 0))
        lumps = np.where(inside, _roughness(cumulative, cells), 0.0) if self.lumpy else 0.0
        return Puts(inside * values, inside * below, nearby, self.round_off, self.coarseness, lumps)


def _roughness(cumulative: Floats, cells: Integers) -> Floats:
    """Twice the range of the distribution function about a cubic near each cell: an atom's mass or more."""
    first = np.maximum(cells + 1 - _NEARBY_NODES, 0)
    near = cumulative[np.minimum(first[:, None] + _WINDOW, cumulative.size - 1)]
    return 2 * np.ptp(near - near @ _CUBICS @ _CUBICS.T, axis=1)

"""Prices, retentions and values over time, trigger distance and, unless utility is exponential, surplus.

Scores are tabulated at a few retentions and gains, and interpolated to maximise and to solve for prices.
"""

from dataclasses import dataclass
from math import asinh, ceil, sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.numerics.lagrange import basis, stencil
from app.products.product import Axis, Surface, SurfaceGrid
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.modes import Meter, Resolution
from app.products.structured_bond.pricing import Prices, Valuer
from app.products.structured_bond.request import StructuredBondRequest
from app.risk.utilities import ExponentialUtility, SaharaUtility

TABLE_GAINS = 128
RETENTIONS = 9
_FINE_RETENTIONS = 65
_LAST_MOMENT = 1e-7
"""The fraction of the time left that stands for none."""


def surface_resolution(request: StructuredBondRequest) -> Resolution:
    return Resolution(3 if isinstance(request.utility, SaharaUtility) else 6, max(request.tolerance, 1e-8))


def _around(centre: float, step: float, points: int) -> Floats:
    """Even points, of which the one at `middle(points)` is the centre."""
    return centre + step * (np.arange(points) - middle(points))


def middle(points: int) -> int:
    return ceil(points / 2) - 1


def surface_distances(deal: Deal, points: int) -> Floats:
    """Up to about twice the present trigger distance."""
    return _around(deal.distance, deal.distance / (middle(points) + 1), points)


@dataclass(frozen=True, eq=False)
class _Table:
    """Scores at one time, by distance and ascending gain."""

    gains: Floats
    scores: Floats

    def at(self, gains: Floats) -> Floats:
        """The scores at gains given by distance and surplus. Leading axes of the table are kept."""
        places = stencil(np.searchsorted(self.gains, gains), 4, self.gains.size)
        rows = np.arange(self.scores.shape[-2])[:, None]
        weights = basis(gains, self.gains[places])
        return np.sum([w * self.scores[..., rows, p] for w, p in zip(weights, places, strict=True)], axis=0)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def gain_for(self, targets: Floats) -> Floats:
        after = np.stack([np.searchsorted(*pair) for pair in zip(self.scores, targets, strict=True)])
        places, rows = stencil(after, 4, self.gains.size), np.arange(len(self.scores))[:, None]
        gains = np.sum(basis(targets, self.scores[rows, places]) * self.gains[places], axis=0)
        low, high = self.gains[stencil(after, 2, self.gains.size)]
        return np.clip(np.where(np.isfinite(gains), gains, low), low, high)


class _Retentions:
    """A few retentions, crowded towards 0 if the optimum is small, and the best between them."""

    def __init__(self, optimum: float) -> None:
        self._crowding = asinh(max(0.2 / max(optimum, 1e-4) - 1, 1e-6)) if optimum else 1e-6
        count = RETENTIONS + 8 * ceil(self._crowding / 3 - 1e-3)
        self._fine = np.linspace(0, 1, _FINE_RETENTIONS + 4 * (count - RETENTIONS))
        steps = np.linspace(0, 1, count)
        self.shares = self._share(steps)
        places = stencil(np.searchsorted(steps, self._fine), 6, count)
        self._matrix = np.zeros((self._fine.size, count))
        self._matrix[np.arange(self._fine.size), places] = basis(self._fine, steps[places])

    def _share(self, steps: Floats) -> Floats:
        return np.sinh(self._crowding * steps) / np.sinh(self._crowding)

    def best(self, scores: Floats) -> tuple[Floats, Floats]:
        """The best retention and its score, from scores whose first axis is `shares`."""
        fine = np.moveaxis(scores, 0, -1) @ self._matrix.T
        # By concavity the maximum is next to the best tabulated share; ripples elsewhere do not count.
        apart = np.abs(self._fine * (len(scores) - 1) - scores.argmax(axis=0)[..., None])
        centre = np.clip(np.where(apart <= 1, fine, -np.inf).argmax(axis=-1), 1, self._fine.size - 2)
        before, here, after = (
            np.take_along_axis(fine, centre[..., None] + n, -1)[..., 0] for n in (-1, 0, 1)
        )
        slope, bend = (after - before) / 2, 2 * here - before - after
        offset = np.divide(slope, bend, out=np.sign(slope), where=bend > np.abs(slope))
        return self._share((centre + offset) * self._fine[1]), here + offset * (slope - bend * offset / 2)


def surfaces(
    request: StructuredBondRequest,
    sampling: SurfaceGrid,
    deal: Deal,
    valuer: Valuer,
    prices: Prices,
    meter: Meter,
) -> tuple[tuple[Surface, ...], list[str]]:
    """The surfaces, and warnings about them."""
    left = np.linspace(0, deal.term, sampling.times)
    grid = np.maximum(left, _LAST_MOMENT * deal.term), surface_distances(deal, sampling.points)
    offsets, gains = _surplus_grids(request, deal, sampling.points, float(prices.figures[0].sum()))
    axes = (
        Axis("time", np.linspace(request.state.time, request.contract.maturity, sampling.times), "years"),
        Axis("trigger_distance", grid[1], "money"),
        Axis("surplus", request.state.surplus + offsets, "money"),
    )
    resolution, faces = surface_resolution(request), deal.payouts.faces
    shape = (left.size, grid[1].size, offsets.size)
    present = np.broadcast_to(offsets, shape[1:])

    def tabulated(retention: float, count: int) -> Floats:
        outlook = valuer.outlook(retention, (count,), resolution, grid)
        parts = meter.slices(gains.size, 1e-7 * shape[0] * shape[1])
        scores = np.concatenate([outlook.scores(count, gains[part]) for part in parts], axis=-1)
        return np.broadcast_to(scores, (*shape[:2], gains.size))

    reached, whole = np.zeros(shape) + offsets, tabulated(1.0, 0)
    made: list[Surface | None] = []
    mismatch = 0.0
    for count, tranche in enumerate(request.contract.tranches):
        retentions = _Retentions(prices.retentions[count])
        tables = np.empty((retentions.shares.size, *shape[:2], gains.size))
        for row, share in enumerate(retentions.shares[:-1]):
            tables[row] = tabulated(float(share), count)
        tables[-1] = whole
        whole = tabulated(1.0, count + 1)
        price, retention, value, issued = np.empty((4, *shape))
        for time in range(left.size):
            for rows in meter.slices(shape[1], 1e-5 + 4e-6 * offsets.size):
                here, start = (time, rows), present[rows]
                before, after = _Table(gains, tables[:, time, rows]), _Table(gains, whole[here])
                retention[here], target = retentions.best(before.at(reached[here]))
                price[here] = np.maximum(after.gain_for(target) - reached[here], 0.0)
                value[here], issued[here] = retentions.best(before.at(start))[1], after.at(start)
            meter.spend(1e-3)
        price[0], retention[0] = faces[count], retention[1]
        reached += price
        at_state = price[-1, middle(sampling.points), middle(offsets.size)]
        mismatch = max(mismatch, abs(at_state - prices.figures[0, count]))
        number, name = count + 1, tranche.name
        made += [
            _surface(f"price_{number}", axes, price, "money", f"Price of {name}"),
            _surface(
                f"pi_{number}" if count else "xi", axes, retention, "fraction", f"Retention without {name}"
            ),
            _surface(f"v_{number}", axes, valuer.expected_utility(value), "utility", f"V without {name}"),
            _surface(f"u_{number}", axes, valuer.expected_utility(issued), "utility", f"U with {name}"),
        ]
    warnings = []
    if None in made:
        warnings.append("Surfaces of V or U are left out where expected utility is too large to represent.")
    if mismatch > max(1e-3 * deal.face, 2 * prices.error):
        warnings.append(
            f"The price surfaces are off by {mismatch / deal.face:.1g} of the face at the valuation; take "
            "only their shape from them."
        )
    return tuple(surface for surface in made if surface), warnings


def _surplus_grids(
    request: StructuredBondRequest, deal: Deal, points: int, total: float
) -> tuple[Floats, Floats]:
    """The surplus axis less the present surplus, and the gains at which scores are tabulated."""
    span = 2 * (deal.face + sqrt(deal.term * (deal.volatility**2 + deal.rate * deal.law.mean**2)))
    if isinstance(request.utility, ExponentialUtility):  # The score is linear in the gain.
        return np.zeros(1), 1e3 * (span + total) * np.array([-1e-3, 0.0, 1e-3, 1.0])
    reach = np.linspace(asinh(-1.05), asinh(8 * (1 + total / span)), TABLE_GAINS)
    return _around(0.0, span / (points // 2), points), span * np.sinh(reach)


def _surface(name: str, axes: tuple[Axis, ...], values: Floats, unit: str, title: str) -> Surface | None:
    """From values by time left, distance and surplus. Axes on which they cannot depend are dropped."""
    if not np.isfinite(values).all():
        return None
    kept = [True, name not in ("xi", "v_1"), axes[2].values.size > 1]
    values = values[::-1][tuple(slice(None) if keep else 0 for keep in kept)]
    chosen = tuple(axis for axis, keep in zip(axes, kept, strict=True) if keep)
    return Surface(name, chosen, np.ascontiguousarray(values), unit, title)

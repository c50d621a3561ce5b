"""The traded assets as linear equations for the state prices ψ, and the test for arbitrage.

With payoffs A (an asset a row) and prices p, there is no arbitrage exactly when Aψ = p has a solution
that is positive in every state. That is a positive y with [A, −p] y = 0, and since y can be scaled, a
y ≥ 1: a non-negative least-squares problem in y − 1. With orthonormal rows its residual is either 0 or
at least 1, and is then itself an arbitrage, so the test needs no delicate tolerance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from app.numerics.arrays import Floats
from app.products.arbitrage_bounds.request import TradedAsset
from app.risk.spec import Refusal

REDUNDANCY = 1e-10
"""An asset this near to a portfolio of the others, for its size, is taken to be that portfolio."""
_WIDEST_RATIO = 1e12
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class Market:
    """Independent portfolios of the assets that span the same payoffs, and are well scaled."""

    holdings: Floats
    """A row for each portfolio and a column for each asset."""
    payoffs: Floats
    prices: Floats
    state_prices: Floats
    """One solution that is positive in every state."""


def market_of(assets: tuple[TradedAsset, ...]) -> Market:
    """The market, or a Refusal that names an arbitrage."""
    flows = np.array([(*asset.payoffs, -asset.price) for asset in assets])
    sizes = np.abs(flows).max(axis=1)
    sizes[sizes < 1e-100] = 1.0
    left, strengths, _ = np.linalg.svd(flows / sizes[:, None], full_matrices=False)
    kept = strengths > REDUNDANCY
    if not kept.any():
        raise Refusal("assets", "No asset pays or costs anything; give at least one that does.")
    holdings = (left[:, kept] / strengths[kept]).T / sizes
    rows = holdings @ flows
    excess, residual = nnls(rows, -rows.sum(axis=1), maxiter=100 * (len(rows) + 10))
    weights = 1 + excess
    if residual > 0.5:
        raise Refusal(
            "assets",
            f"These assets admit an arbitrage: holding {_describe(rows @ weights @ holdings, sizes, assets)} "
            "gains today or in some state, and never loses. Correct the prices; if one asset is a portfolio "
            "of the others with a rounded price, remove it.",
        )
    if weights.max() > _WIDEST_RATIO:
        raise Refusal(
            "assets",
            "These assets admit an arbitrage, to within round-off: some state has a price of nothing. "
            "Correct the prices, or remove that state.",
        )
    return Market(holdings, rows[:, :-1], -rows[:, -1], weights[:-1] / weights[-1])


def _describe(holdings: Floats, sizes: Floats, assets: tuple[TradedAsset, ...]) -> str:
    """The largest positions of a portfolio, in words."""
    stakes = np.abs(holdings) * sizes
    held = [number for number in np.argsort(-stakes, kind="stable") if stakes[number] > 1e-9 * stakes.max()]
    units = holdings / abs(holdings[held[0]])
    named = [
        f"{units[number]:.6g} of {assets[number].name or f'asset {number}'}"
        for number in sorted(held[:_MOST_NAMED])
    ]
    return ", ".join(named) + (f" and {len(held) - _MOST_NAMED} more" if len(held) > _MOST_NAMED else "")

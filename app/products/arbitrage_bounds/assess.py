"""Refuses assets that admit an arbitrage, and estimates the work."""

from app.products.arbitrage_bounds.market import market_of
from app.products.arbitrage_bounds.request import ArbitrageBoundsRequest
from app.products.product import CLOSED_FORM, Work

_FEW_PAYOFFS = 200


def assess(request: ArbitrageBoundsRequest) -> Work:
    market_of(request.assets)
    assets, states = len(request.assets), len(request.payoffs)
    if assets * states <= _FEW_PAYOFFS:
        return CLOSED_FORM
    programmes = 1 + min(states / 200, 8)
    each = 4e-3 + 2e-8 * min(states, 600) * assets * (assets + 20)
    return Work(programmes * each + 1e-6 * assets * states, megabytes=2e-4 * assets * states)

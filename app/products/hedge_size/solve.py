"""The call spreads on an industry index that stand in for an insurer's layer (Schmidli, 2008).

An own loss x is reached at the index x / (market_share × relative_exposure × point_size). The strikes are
the listed ones just outside the layer, and contracts = (exhaustion − attachment) / (point_value × (cap −
strike)).
"""

from collections.abc import Callable
from decimal import Decimal
from math import ceil, floor

from app.products.hedge_size.request import HedgeSizeRequest
from app.products.hedge_size.result import HedgeSizeResult
from app.products.product import Progress, Solution

_ROUND_OFF = 1e-12


def solve(request: HedgeSizeRequest, progress: Progress) -> Solution[HedgeSizeResult]:
    loss_per_point = request.market_share * request.relative_exposure * request.point_size
    exact_strike, exact_cap = request.attachment / loss_per_point, request.exhaustion / loss_per_point
    strike = _listed(exact_strike, request.strike_step, floor)
    cap = _listed(exact_cap, request.strike_step, ceil)
    width = request.exhaustion - request.attachment
    contracts = width / (request.point_value * (cap - strike))
    result = HedgeSizeResult(
        strike=strike,
        cap=cap,
        exact_strike=exact_strike,
        exact_cap=exact_cap,
        contracts=contracts,
        whole_contracts=float(_whole(contracts, ceil)),
        hedged_attachment=strike * loss_per_point,
        hedged_exhaustion=cap * loss_per_point,
        largest_mismatch=width * max(exact_strike - strike, cap - exact_cap, 0.0) / (cap - strike),
        warnings=("One contract pays more than the whole layer.",) if contracts < 1 - _ROUND_OFF else (),
    )
    return Solution(result)


def _listed(points: float, step: float, outward: Callable[[float], int]) -> float:
    """A multiple of the step, taken in decimals so that three steps of 0.1 are 0.3."""
    return float(Decimal(repr(step)) * _whole(points / step, outward))


def _whole(number: float, outward: Callable[[float], int]) -> int:
    """Round-off must not push a number that is already whole on to the next."""
    nearest = round(number)
    return nearest if abs(number - nearest) <= _ROUND_OFF * number else outward(number)

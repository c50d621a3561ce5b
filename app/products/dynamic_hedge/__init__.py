"""Hedging with an index option in discrete time, after Schmidli (2008)."""

from app.products.dynamic_hedge.assess import assess
from app.products.dynamic_hedge.request import DynamicHedgeRequest
from app.products.dynamic_hedge.result import DynamicHedgeResult
from app.products.dynamic_hedge.solve import solve, warm_up
from app.products.product import Product

PRODUCT = Product(
    group="analyses",
    kind="dynamic-hedge",
    title="Dynamic hedge",
    description=(
        "How many index options an insurer should hold at each trading date, what that trading is worth to "
        "it, and its own marginal price for the option."
    ),
    request_type=DynamicHedgeRequest,
    result_type=DynamicHedgeResult,
    assess=assess,
    solve=solve,
    warm_up=warm_up,
)

"""The range of a claim's price in an incomplete one-period market (Cox and Pedersen, 1998, section 4)."""

from app.products.arbitrage_bounds.assess import assess
from app.products.arbitrage_bounds.request import ArbitrageBoundsRequest
from app.products.arbitrage_bounds.result import ArbitrageBoundsResult
from app.products.arbitrage_bounds.solve import solve
from app.products.product import Product

PRODUCT = Product(
    group="analyses",
    kind="arbitrage-bounds",
    title="Arbitrage bounds",
    description=(
        "The least and greatest price and par coupon of a one-period claim that admit no arbitrage against "
        "the traded assets, with the portfolios that enforce them. It takes no probabilities."
    ),
    request_type=ArbitrageBoundsRequest,
    result_type=ArbitrageBoundsResult,
    assess=assess,
    solve=solve,
)

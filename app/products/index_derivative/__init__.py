"""Derivatives on an industry loss index, for an insurer that manages its market share.

After Eichler, Leobacher and Szölgyenyi (2017). `hjb` states the equation.
"""

from app.products.index_derivative.assess import assess
from app.products.index_derivative.request import IndexDerivativeRequest
from app.products.index_derivative.result import IndexDerivativeResult
from app.products.index_derivative.solve import solve, warm_up
from app.products.product import Product

PRODUCT = Product(
    group="prices",
    kind="index-derivative",
    title="Index derivative",
    description=(
        "An insurer's bid and ask for a derivative on the industry's loss index, with the market share and "
        "loading at which to run its book while holding it, and the risk that remains."
    ),
    request_type=IndexDerivativeRequest,
    result_type=IndexDerivativeResult,
    assess=assess,
    solve=solve,
    warm_up=warm_up,
)

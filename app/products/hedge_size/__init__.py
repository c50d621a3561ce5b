"""The strikes and the number of index spreads that hedge an insurer's layer (Schmidli, 2008)."""

from app.products.hedge_size.request import HedgeSizeRequest
from app.products.hedge_size.result import HedgeSizeResult
from app.products.hedge_size.solve import solve
from app.products.product import CLOSED_FORM, Product

PRODUCT = Product(
    group="analyses",
    kind="hedge-size",
    title="Hedge size",
    description=(
        "Turns an insurer's layer into call spreads on an industry index: the listed strikes, rounded "
        "outward, and the number of contracts."
    ),
    request_type=HedgeSizeRequest,
    result_type=HedgeSizeResult,
    assess=lambda request: CLOSED_FORM,
    solve=solve,
)

"""How heavy the tail of a set of losses is, and which law fits them (Schmidli, 2008)."""

from app.products.product import Product
from app.products.tail_fit.assess import assess
from app.products.tail_fit.request import TailFitRequest
from app.products.tail_fit.result import TailFitResult
from app.products.tail_fit.solve import solve

PRODUCT = Product(
    group="analyses",
    kind="tail-fit",
    title="Tail fit",
    description=(
        "The Hill estimate and its plot, the mean excess, the mean new record, and maximum-likelihood "
        "fits ranked by AIC. Each fit is a law that can be pasted into another request."
    ),
    request_type=TailFitRequest,
    result_type=TailFitResult,
    assess=assess,
    solve=solve,
)

"""One-period over-the-counter bonds, after Karagiannis, Assa, Pantelous and Turvey (2016)."""

from app.products.otc_bond.assess import assess
from app.products.otc_bond.request import OtcBondRequest
from app.products.otc_bond.result import OtcBondResult
from app.products.otc_bond.solve import solve
from app.products.product import Product

PRODUCT = Product(
    group="prices",
    kind="otc-bond",
    title="One-period OTC bond",
    description=(
        "How much of a one-period catastrophe bond an insurer should issue at a given coupon, and its bid "
        "and ask for the chance to do so, over scenarios or weather triggers."
    ),
    request_type=OtcBondRequest,
    result_type=OtcBondResult,
    assess=assess,
    solve=solve,
)

"""A bond on a layer of catastrophe loss, from a desk's loss table or a parametric model."""

from app.products.layer_bond.assess import assess
from app.products.layer_bond.request import LayerBondRequest
from app.products.layer_bond.result import LayerBondResult
from app.products.layer_bond.solve import solve
from app.products.product import Product

PRODUCT = Product(
    group="prices",
    kind="layer-bond",
    title="Layer bond",
    description=(
        "Expected loss, attachment and exhaustion probabilities, tail risk and spreads of a bond on an "
        "occurrence or annual-aggregate layer, from an uploaded loss table or a parametric model."
    ),
    request_type=LayerBondRequest,
    result_type=LayerBondResult,
    assess=assess,
    solve=solve,
)

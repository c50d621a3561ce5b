"""Structured catastrophe bonds, priced by the reinsurer's utility indifference (Egami and Young, 2007)."""

from app.products.product import Product
from app.products.structured_bond.assess import assess
from app.products.structured_bond.request import StructuredBondRequest
from app.products.structured_bond.result import StructuredBondResult
from app.products.structured_bond.solve import solve


def _warm_up() -> None:
    claims = {"drift": 1, "volatility": 1, "jump_rate": 1, "jump_size": {"type": "constant", "value": 1}}
    PRODUCT.price(
        {
            "contract": {"maturity": 1, "tranches": [{"name": "only", "units": 1}]},
            "model": {"claims": claims, "loading": 0.1, "index": {"drift": 1, "volatility": 0}},
            "utility": {"type": "exponential", "risk_aversion": 1},
            "state": {"trigger_distance": 2},
            "tolerance": 0.01,
        }
    )


PRODUCT = Product(
    group="prices",
    kind="structured-bond",
    title="Structured catastrophe bond",
    description=(
        "Prices the tranches of a bond that is triggered when a reinsurer's claims exceed an index. At each "
        "price the reinsurer would as soon issue the tranche as keep a smaller share of its book."
    ),
    request_type=StructuredBondRequest,
    result_type=StructuredBondResult,
    assess=assess,
    solve=solve,
    warm_up=_warm_up,
)

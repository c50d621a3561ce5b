"""The products. Routes, the task, the command line and OpenAPI all come from this list."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from app.products.product import Product

_PACKAGES = (
    "structured_bond",
    "index_derivative",
    "layer_bond",
    "coupon_bond",
    "otc_bond",
    "index_option",
    "arbitrage_bounds",
    "hedge_size",
    "dynamic_hedge",
    "tail_fit",
)

_MODULES = [import_module(f"app.products.{name}") for name in _PACKAGES if find_spec(f"app.products.{name}")]
PRODUCTS: dict[str, Product[Any, Any]] = {
    module.PRODUCT.kind: module.PRODUCT for module in _MODULES if hasattr(module, "PRODUCT")
}

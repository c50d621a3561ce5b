"""The products. Routes, the task, the command line and OpenAPI all come from this list."""

from importlib import import_module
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

PRODUCTS: dict[str, Product[Any, Any]] = {
    product.kind: product for product in (import_module(f"app.products.{name}").PRODUCT for name in _PACKAGES)
}

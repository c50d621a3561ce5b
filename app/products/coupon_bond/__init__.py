"""Coupon catastrophe bonds on a term structure (Cox and Pedersen, 1998; Schmidli, 2008)."""

from app.products.coupon_bond.assess import assess
from app.products.coupon_bond.request import CouponBondRequest
from app.products.coupon_bond.result import CouponBondResult
from app.products.coupon_bond.solve import solve
from app.products.product import Product

PRODUCT = Product(
    group="prices",
    kind="coupon-bond",
    title="Coupon catastrophe bond",
    description=(
        "The discounted expected payments of a bond whose coupons or principal are lost, reduced or "
        "deferred by a catastrophe, on a curve, a tree, or Vasicek or CIR rates. It also gives the par "
        "coupon, the yield, later prices, the rate on line and the probability that a market price implies."
    ),
    request_type=CouponBondRequest,
    result_type=CouponBondResult,
    assess=assess,
    solve=solve,
)

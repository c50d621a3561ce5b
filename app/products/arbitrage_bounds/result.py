"""The result for arbitrage bounds."""

from app.products.product import Result
from app.risk.spec import MoneyFigure, NumberFigure, RateFigure, Spec


class ArbitragePriceRange(Spec):
    """The prices that admit no arbitrage. The ends themselves are excluded, unless they are equal."""

    low: MoneyFigure | None
    """The cost of the dearest portfolio that never pays more than the claim; null if there is none."""
    high: MoneyFigure | None
    """The cost of the cheapest portfolio that never pays less than the claim; null if there is none."""


class ArbitrageCouponRange(Spec):
    """The coupons c at which a bond that pays (1 + c × period_length) × payoffs can be worth 1."""

    low: RateFigure | None
    """The coupon at the highest price; null if no price is positive."""
    high: RateFigure | None
    """The coupon at the lowest price; null if that is not positive, so that no coupon is too high."""


class ArbitrageHedge(Spec):
    """The portfolio that enforces a bound, and the state prices that reach it."""

    holdings: tuple[NumberFigure, ...]
    """The units held of each asset; negative is short."""
    state_prices: tuple[NumberFigure, ...]
    """Prices of 1 paid in each state that fit the assets and value the claim at the bound."""


class ArbitrageBoundsResult(Result):
    price: ArbitragePriceRange
    """The range of the claim's price."""
    par_coupon: ArbitrageCouponRange
    """The range of the par coupon, if the claim is a one-period bond."""
    replicable: bool
    """Whether the assets replicate the claim, which then has one price."""
    sub_hedge: ArbitrageHedge | None
    """What sets the low price."""
    super_hedge: ArbitrageHedge | None
    """What sets the high price."""
    error_estimate: MoneyFigure
    """The measured error of the bounds: how far the hedges and the state prices are from agreeing."""
    converged: bool
    """Whether that error is within a millionth of the largest payoff or bound."""

"""The result for a coupon bond."""

from app.products.product import NumericalResult
from app.risk.spec import (
    CountFigure,
    FractionFigure,
    MoneyFigure,
    NumberFigure,
    ProbabilityFigure,
    RateFigure,
    Spec,
)


class LaterBondPrices(Spec):
    """Prices just after a coupon date, given no catastrophe so far, and without any right to convert."""

    period: CountFigure
    """The number of periods that have passed."""
    rates: tuple[RateFigure, ...]
    """The interest rate in each state: the nodes of a tree, the forward rate of a curve, or for Vasicek and
    CIR the expected short rate and those one and two standard deviations from it, highest first."""
    prices: tuple[MoneyFigure, ...]
    """The price in each state."""


class CollateralisedCover(Spec):
    """The bond as the capital behind a fully funded reinsurance contract."""

    limit: MoneyFigure
    """What the worst catastrophe in the first period releases to the issuer, valued at that period's end."""
    premium: MoneyFigure
    """The fair single premium, which is the cost of cover."""
    rate_on_line: FractionFigure | None
    """The premium over the limit, for the whole term; null if a catastrophe releases nothing."""
    annual_rate_on_line: RateFigure | None
    """The same as a level premium a year, paid at the start of each period for which the cover is live."""
    collateral: MoneyFigure
    """The default-free investment today that meets every promised payment."""
    bond_capital: MoneyFigure
    """What the bond raises: the market price if one is given, else the face."""
    break_even_premium: MoneyFigure
    """The premium that tops the bond capital up to the collateral."""
    fully_funded: bool
    """Whether the fair premium reaches the break-even premium."""


class CouponBondResult(NumericalResult):
    price: MoneyFigure
    """The discounted expected payments."""
    straight_price: MoneyFigure
    """The price of the same bond, with any right to convert, if there could be no catastrophe."""
    cover_cost: MoneyFigure
    """The straight price less the price: what the issuer pays for the cover."""
    conversion_value: MoneyFigure
    """The part of the price that is the right to convert."""
    par_coupon: RateFigure | None
    """The fixed coupon rate at which the price is the face; null if there is none."""
    par_spread: RateFigure | None
    """The floating spread at which the price is the face; null if there is none."""
    yield_to_maturity: RateFigure | None
    """The rate, compounded once a period, that discounts the promised coupons and principal to the price.
    Floating coupons are taken at forward rates. Null for a worthless bond."""
    spread: RateFigure | None
    """The yield less that of the straight bond."""
    market_yield: RateFigure | None
    """The yield at `market_price`, if that is given."""
    market_spread: RateFigure | None
    """The market yield less that of the straight bond."""
    implied_probability: ProbabilityFigure | None
    """The least constant probability of a catastrophe a period that gives `market_price`, with grades kept
    in proportion; null if there is none."""
    trigger_probability: ProbabilityFigure
    """The probability of at least one catastrophe before maturity."""
    forward_trigger_probability: ProbabilityFigure
    """The same under the forward measure of maturity. It differs only if the chance depends on rates."""
    expected_cash_flows: tuple[MoneyFigure, ...]
    """The expected payment at the end of each period, on to any deferred principal. Each is under the
    forward measure of its date, so that with the discount factors they add up to the price."""
    discount_factors: tuple[NumberFigure, ...]
    """Today's price of 1 paid for certain at the end of each of those periods."""
    later_prices: tuple[LaterBondPrices, ...]
    """The price at the start of each period, from today on, in each state of interest rates."""
    reinsurance: CollateralisedCover
    """Rate on line and collateral."""

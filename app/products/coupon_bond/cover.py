"""The bond as collateral for reinsurance (Cox and Pedersen, section 2).

Over one period with interest r, a limit L is funded by the premium P and the bond capital C when
(P + C)(1 + r) = L. So the collateral is the price of the straight bond, over any number of periods.
"""

from dataclasses import replace

import numpy as np

from app.products.coupon_bond.bond import Bond
from app.products.coupon_bond.hazard import Exposure, Hazard
from app.products.coupon_bond.result import CollateralisedCover


def collateralised_cover(
    bond: Bond, exposure: Exposure, *, price: float, straight_price: float, capital: float, round_off: float
) -> CollateralisedCover:
    worst = replace(bond, grades=bond.grades.worst(bond.promised_coupons()[0]))
    at_once = Hazard(np.append(1.0, np.zeros(bond.contract.periods - 1)))
    released = straight_price - float(worst.price(worst.exposure(at_once)))
    limit, premium = released / bond.rates.discounts[1], straight_price - price

    # 1 at the start of a period is worth the same as 1 and its interest at the end.
    live_periods = (exposure.calm + exposure.hit + exposure.calm_interest + exposure.hit_interest).sum()
    rate_on_line = premium / limit if released > round_off else None
    live_years = max(live_periods, 1.0) * bond.contract.period_length
    return CollateralisedCover(
        limit=limit,
        premium=premium,
        rate_on_line=rate_on_line,
        annual_rate_on_line=None if rate_on_line is None else rate_on_line / live_years,
        collateral=straight_price,
        bond_capital=capital,
        break_even_premium=straight_price - capital,
        fully_funded=bool(price <= capital + round_off),
    )

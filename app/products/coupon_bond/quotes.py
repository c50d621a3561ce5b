"""The figures found by inverting the price: par coupons, yields and the implied probability."""

from math import expm1, log

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from app.numerics.arrays import Floats
from app.products.coupon_bond.bond import Bond, Coupon
from app.products.coupon_bond.hazard import Exposure, Hazard

_TO_THE_LAST_DIGIT = {"xtol": 1e-17, "rtol": 1e-15, "maxiter": 2000}
_LARGEST_LOG_GROWTH = 600.0
_TRIAL_CHANCES = np.concatenate([[0.0], np.geomspace(1e-5, 0.04, 28), np.linspace(0.05, 1.0, 39)])


def par_rate(bond: Bond, exposure: Exposure, *, floats: bool) -> float | None:
    """The fixed rate or floating spread at which the price is the face (Cox and Pedersen, equation 6)."""
    face = bond.contract.face
    annuity = float(bond.annuity(exposure).sum())
    if annuity < 1e-100 * face:
        return None
    rest = float(bond.paying(Coupon(0.0, floats)).present_values(exposure).sum())
    unconverted = (face - rest) / annuity
    if bond.contract.conversion is None:
        return unconverted

    def premium(rate: float) -> float:
        right = bond.paying(Coupon(rate, floats)).conversion_value(exposure)
        return (rate - unconverted) * annuity + float(right)

    # The right to convert can only lower the par rate, but not past a coupon that takes back the face.
    lowest = -1 / bond.contract.period_length
    if unconverted <= lowest or premium(lowest) >= 0:
        return None
    return float(brentq(premium, lowest, unconverted, **_TO_THE_LAST_DIGIT))


def yield_at(price: float, payments: Floats, period_length: float) -> float | None:
    """The rate, compounded once a period, that discounts the payments to the price."""
    if price <= 0 or payments[-1] <= 0:
        return None
    flows = np.append(-price, payments)
    periods = np.flatnonzero(flows)
    signs, logs = np.sign(flows[periods]), np.log(np.abs(flows[periods]))
    received, paid = (signs > 0).astype(float), (signs < 0).astype(float)

    def log_ratio(log_growth: float) -> float:
        """Of what is received to what is paid, which is nearly straight in the log of growth."""
        exponents = logs - log_growth * periods
        values = np.exp(exponents - exponents.max())
        return log(values @ received + 1e-300) - log(values @ paid + 1e-300)

    reach = 0.25
    while log_ratio(-reach) < 0 or log_ratio(reach) > 0:
        if reach == _LARGEST_LOG_GROWTH:
            return None
        reach = min(8 * reach, _LARGEST_LOG_GROWTH)
    return expm1(brentq(log_ratio, -reach, reach, **_TO_THE_LAST_DIGIT)) / period_length


def implied_probability(bond: Bond, market_price: float, round_off: float) -> tuple[float | None, list[str]]:
    """The least constant chance a period that gives the market price, and any warning.

    The price need not fall as the chance rises: an early recovery can be worth more than the bond.
    """

    def gaps_at(chances: Floats) -> Floats:
        hazard = Hazard(np.repeat(chances[:, None], bond.contract.periods, axis=1))
        return bond.price(bond.exposure(hazard)) - market_price

    def gap_at(chance: float) -> float:
        return float(gaps_at(np.array([chance]))[0])

    chances, gaps = _TRIAL_CHANCES, gaps_at(_TRIAL_CHANCES)
    if np.ptp(gaps) <= round_off:
        return None, ["A catastrophe does not change this bond's price, so the market price implies nothing."]
    # Two roots can hide between neighbouring trials, on either side of a turn.
    slopes = np.diff(gaps)
    slopes = np.sign(slopes) * (np.abs(slopes) > round_off)
    turns = [
        minimize_scalar(
            lambda chance, sign=slopes[at + 1]: sign * gap_at(chance),
            bounds=chances[[at, at + 2]],
            options={"xatol": 1e-10},
        ).x
        for at in np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    ]
    if turns:
        chances = np.union1d(chances, turns)
        gaps = gaps_at(chances)

    sides = np.sign(gaps) * (np.abs(gaps) > round_off)
    starts = np.flatnonzero((sides == 0) | np.append(sides[:-1] * sides[1:] < 0, False))
    if not starts.size:
        low, high = market_price + gaps.min(), market_price + gaps.max()
        return None, [
            f"No probability gives the market price: the bond is worth from {low:.8g} to {high:.8g}."
        ]
    at = starts[0]
    least = chances[at] if sides[at] == 0 else brentq(gap_at, *chances[at : at + 2], **_TO_THE_LAST_DIGIT)
    several = ["More than one probability gives the market price; the implied one is the least."]
    return float(least), several if starts.size > 1 else []

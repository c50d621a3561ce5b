"""What the bond pays, and what that is worth on an Exposure.

With face F, a period's coupon c, discount factors P, and τ the period of the first catastrophe, a bond
that is wound up with recovery f is worth (Cox and Pedersen, equation 5)

    c Σ P(k) Q(τ > k) + F P(T) Q(τ > T) + f (F + c) Σ P(k) Q(τ = k).

P(k) Q(τ > k) is `calm` and P(k) Q(τ = k) is `hit`. The other rules change what a hit pays, whether the
bond is live after it, and whether the principal still comes back.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np
from scipy.special import ndtr

from app.numerics.arrays import Floats
from app.products.coupon_bond.contract import CouponBondContract, LoseCoupon, WindUp
from app.products.coupon_bond.hazard import Exposure, Hazard, NodeHazard
from app.products.coupon_bond.last_interest import InterestLaw
from app.products.coupon_bond.request import Catastrophe, GradedCatastrophe, SeverityGrade
from app.products.coupon_bond.term_structure import TermStructure
from app.products.coupon_bond.tree import Tree

_ONE_GRADE = (SeverityGrade(probability=1.0),)


@dataclass(frozen=True)
class Coupon:
    rate: float
    """The fixed rate, or the spread if it floats."""
    floats: bool


@dataclass(frozen=True, eq=False)
class Grades:
    """What is paid at the end of a period with a catastrophe, by its grade."""

    shares: Floats
    """The probability of each grade, given a catastrophe."""
    recoveries: Floats
    """The share of the period's coupon that is paid."""
    cash: Floats
    """What is paid on top of that."""

    @cached_property
    def mean_recovery(self) -> float:
        return float(self.shares @ self.recoveries)

    @cached_property
    def mean_cash(self) -> float:
        return float(self.shares @ self.cash)

    def worst(self, coupon: float) -> "Grades":
        """The one grade, of those that can occur, that pays least beside a coupon of this amount."""
        least = [np.where(self.shares > 0, self.recoveries * coupon + self.cash, np.inf).argmin()]
        return Grades(np.ones(1), self.recoveries[least], self.cash[least])


def grades_of(catastrophe: Catastrophe, contract: CouponBondContract) -> Grades:
    rule = contract.on_catastrophe
    grades = catastrophe.severities if isinstance(catastrophe, GradedCatastrophe) else _ONE_GRADE
    rows = []
    for grade in grades:
        recovery = rule.recovery if grade.recovery is None else grade.recovery
        principal = recovery * contract.face if isinstance(rule, WindUp) else 0.0
        paid = (recovery, principal) if grade.payout is None else (0.0, grade.payout)
        rows.append((grade.probability, *paid))
    chances, recoveries, cash = np.array(rows).T
    weights = chances if chances.any() else np.ones(chances.size)
    return Grades(weights / weights.sum(), recoveries, cash)


@dataclass(frozen=True, eq=False)
class Bond:
    contract: CouponBondContract
    coupon: Coupon
    grades: Grades
    rates: TermStructure
    last_interest: InterestLaw | None = None
    """Of a convertible only."""

    @property
    def survives(self) -> bool:
        """Whether the bond is still live, and at risk again, after a catastrophe."""
        return isinstance(self.contract.on_catastrophe, LoseCoupon)

    @property
    def safe_principal(self) -> float:
        """What is repaid in the last period despite a catastrophe."""
        return 0.0 if isinstance(self.contract.on_catastrophe, WindUp) else self.contract.face

    def paying(self, coupon: Coupon) -> "Bond":
        return replace(self, coupon=coupon)

    def exposure(self, hazard: Hazard | NodeHazard) -> Exposure:
        if isinstance(hazard, Hazard):
            return hazard.exposure(self.rates.discounts, survives=self.survives)
        assert isinstance(self.rates.dynamics, Tree)
        return hazard.exposure(self.rates.dynamics, survives=self.survives)

    def coupon_due(self, interest: Floats) -> Floats:
        """The coupon of a period in which 1 earns this interest."""
        fixed = self.coupon.rate * self.contract.period_length
        return self.contract.face * (fixed + self.coupon.floats * interest)

    def promised_coupons(self) -> Floats:
        """By period, without a catastrophe. Floating ones are at forward rates."""
        return self.coupon_due(self.rates.forward_interest[: self.contract.periods])

    def promised_payments(self) -> Floats:
        payments = self.promised_coupons()
        payments[-1] += self.contract.face
        return payments

    def annuity(self, exposure: Exposure) -> Floats:
        """By period, the present value of a coupon rate of 1."""
        paid = exposure.calm + self.grades.mean_recovery * exposure.hit
        return self.contract.face * self.contract.period_length * paid

    def present_values(self, exposure: Exposure) -> Floats:
        """Of each period's payment, on to any deferred principal, without the right to convert."""
        face, periods = self.contract.face, exposure.calm.shape[-1]
        running = self.coupon.rate * self.annuity(exposure) + self.grades.mean_cash * exposure.hit
        if self.coupon.floats:
            running += face * (exposure.calm_interest + self.grades.mean_recovery * exposure.hit_interest)
        delay = self.contract.last_period - self.contract.periods
        values = np.zeros((*running.shape[:-1], periods + delay))
        values[..., :periods] = running
        values[..., periods - 1] += face * exposure.calm[..., -1]
        values[..., -1] += self.safe_principal * exposure.missed
        return values

    def price(self, exposure: Exposure) -> Floats:
        return self.present_values(exposure).sum(axis=-1) + self.conversion_value(exposure)

    def conversion_value(self, exposure: Exposure) -> Floats:
        """A call on the shares, struck at whatever is due at maturity."""
        contract = self.contract
        if contract.conversion is None:
            return np.zeros(exposure.calm.shape[:-1])
        coupons, calm, hit = self._last_coupons(exposure)
        value = calm @ self._call(contract.face + coupons)
        if self.safe_principal and contract.last_period == contract.periods:
            reduced = contract.face + self.grades.recoveries[:, None] * coupons
            value = value + hit @ (self.grades.shares @ self._call(reduced))
            stopped_earlier = np.maximum(exposure.missed - exposure.hit[..., -1], 0.0)
            value = value + stopped_earlier * self._call(np.array([contract.face]))[0]
        return value

    def _last_coupons(self, exposure: Exposure) -> tuple[Floats, Floats, Floats]:
        """What the last coupon can be, and the last period's `calm` and `hit` for each."""
        calm, hit, law = exposure.calm[..., -1:], exposure.hit[..., -1:], self.last_interest
        if not self.coupon.floats:
            return self.promised_coupons()[-1:], calm, hit
        assert law is not None
        coupons = self.coupon_due(law.interest)
        if exposure.by_last_node is not None:
            return coupons, exposure.by_last_node[0], exposure.by_last_node[1]
        return coupons, calm * law.chances, hit * law.chances

    def _call(self, strikes: Floats) -> Floats:
        """Black's E max(value of the shares − strike, 0), under the forward measure of maturity."""
        terms, periods = self.contract.conversion, self.contract.periods
        assert terms is not None
        forward = terms.shares * terms.share_price / self.rates.discounts[periods]
        deviation = terms.volatility * sqrt(self.rates.times[periods])
        intrinsic = np.maximum(forward - strikes, 0.0)
        if deviation < 1e-17:
            return intrinsic
        moneyness = (np.log(forward) - np.log(np.maximum(strikes, 1e-300))) / deviation
        black = forward * ndtr(moneyness + deviation / 2) - strikes * ndtr(moneyness - deviation / 2)
        return np.maximum(black, intrinsic)

"""The deal's cash flows in each scenario, and what makes a deal impossible to price."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.numerics.arrays import Floats
from app.products.otc_bond.indifference import EPSILON, Book, Choice, Quote, quote
from app.products.otc_bond.request import OtcBondRequest
from app.products.otc_bond.scenarios import Scenarios
from app.risk.spec import Refusal


@dataclass(frozen=True)
class Terms:
    """A request at one share of the book."""

    request: OtcBondRequest
    share: float

    @property
    def growth(self) -> float:
        return 1 + self.request.model.interest_rate

    @property
    def cash(self) -> float:
        return self.growth * (self.request.state.wealth + self.share * self.request.model.premium)

    def excess(self, principal_lost: Floats) -> Floats:
        """N, which is taken as 0 where it is only the round-off of its terms."""
        coupon, interest = self.request.contract.coupon_rate, self.request.model.interest_rate
        excess = coupon - interest - principal_lost
        noise = 4 * EPSILON * (abs(coupon) + abs(interest) + np.minimum(principal_lost * 1e3, 1.0))
        return np.where((np.abs(excess) > noise) & (np.abs(excess) > 1e-30), excess, 0.0)

    def expected_profit(self, mean_principal_lost: float) -> float:
        return float(self.excess(np.array(mean_principal_lost)))

    def require_domain(self, least_loss: float, most_loss: float) -> None:
        utility = self.request.utility
        worst, best = self.cash - self.share * most_loss, self.cash - self.share * least_loss
        if utility.type == "power" and worst <= 8 * EPSILON * abs(self.cash):
            needed = self.request.state.wealth - worst / self.growth
            raise Refusal(
                "state.wealth",
                f"Without the bond, final wealth is {worst:.6g} in the worst scenario, outside the domain of "
                f"power utility, where it must be positive; raise the wealth above {needed:.6g}, lower the "
                "share, or use exponential utility.",
            )
        if utility.type == "quadratic" and best > 1 / (2 * utility.b):
            raise Refusal(
                "utility.b",
                f"Final wealth reaches {best:.6g}, outside the domain of quadratic utility, which falls past "
                f"1 / (2b) = {1 / (2 * utility.b):.6g}; lower b below {1 / (2 * best):.6g}, "
                "or lower the wealth.",
            )

    def require_bounded(self, least_lost: float, mean_lost: float, most_lost: float) -> None:
        utility, interest = self.request.utility, self.request.model.interest_rate
        if self.share == 0:
            return
        if utility.type == "linear":
            least_lost = most_lost = mean_lost
        most, least = self.excess(np.array([least_lost, most_lost]))
        when = "on average, which is all that linear utility sees" if utility.type == "linear" else ""
        if most <= 0 and least < 0:
            raise Refusal(
                "contract.coupon_rate",
                f"The problem is unbounded: the bond never costs more than riskless borrowing {when}".strip()
                + ", so the insurer would issue without limit; raise the coupon above "
                f"{interest + least_lost:.9g}.",
            )
        if least >= 0 and most > 0 and self.request.contract.allow_purchase:
            raise Refusal(
                "contract.allow_purchase",
                f"The problem is unbounded: the bond never pays less than riskless lending {when}".strip()
                + ", so the insurer would buy without limit; set allow_purchase to false, or lower the "
                "coupon.",
            )

    def quote(self, scenarios: Scenarios, tick: Callable[[], None] = lambda: None) -> Quote:
        """The prices, in money at the start."""
        claims = self.share * scenarios.losses
        if self.share == 0:
            return Quote(0.0, 0.0, 0.0, Choice(0.0, self.cash - claims))
        excess = self.excess(scenarios.principal_lost)
        book = Book(claims, excess, scenarios.log_probabilities, self.request.contract.allow_purchase, tick)
        final = quote(book, self.cash, self.request.utility)
        bid, ask, error = (amount / self.growth for amount in (final.bid, final.ask, final.error))
        return Quote(bid, ask, error, final.choice, final.bid_at_edge)

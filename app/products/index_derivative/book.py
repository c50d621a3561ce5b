"""The insurer's book: the claims it shares in, and what each market share earns.

claim_rate λ1, catastrophe_rate λ2, count A, claim Y, risk_aversion η, share ξ, income q(ξ).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import expm1, log1p, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.numerics.arrays import Floats
from app.products.index_derivative.request import IndexDerivativeRequest
from app.risk.counts import Count
from app.risk.distribution import Distribution
from app.risk.laws import event_rate
from app.risk.spec import Refusal

_MOST_LOG_MOMENT = 300.0


@dataclass(frozen=True, eq=False)
class Demand:
    """The highest loading that wins a share: intercept + slope × share between adjacent edges."""

    edges: Floats
    intercepts: Floats
    slopes: Floats

    @staticmethod
    def through(curve: tuple[tuple[float, float], ...]) -> "Demand":
        rising = [(curve[-1][0], 0.0), *reversed(curve)]
        lines = [(low, high) for low, high in pairwise(rising) if high[1] > low[1] + 1e-13]
        slopes = np.array([(high[0] - low[0]) / (high[1] - low[1]) for low, high in lines])
        loadings, shares = np.array([low for low, _ in lines]).T
        return Demand(np.append(shares, curve[0][1]), loadings - slopes * shares, slopes)

    @property
    def largest_share(self) -> float:
        return float(self.edges[-1])

    def segment(self, share: ArrayLike) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], np.asarray(share), side="left")

    def loading(self, share: ArrayLike) -> Floats:
        segment = self.segment(share)
        return self.intercepts[segment] + self.slopes[segment] * np.asarray(share)


@dataclass(frozen=True, eq=False)
class Book:
    claim_rate: float
    catastrophe_rate: float
    count: Count | None
    """None when there are no catastrophes."""
    claim: Distribution
    demand: Demand
    given_premium: float | None
    risk_aversion: float

    @staticmethod
    def of(request: IndexDerivativeRequest) -> "Book":
        """The book of a request, if it meets the paper's assumption 2.1."""
        model = request.model
        count = model.claims_per_catastrophe if model.catastrophe_rate else None
        count = count if count and count.cumulants()[0] else None
        book = Book(
            event_rate(model.claim_rate, model.claim_size, "model.claim_rate"),
            model.catastrophe_rate if count else 0.0,
            count,
            model.claim_size.distribution,
            Demand.through(model.demand.curve),
            model.fair_premium,
            request.utility.risk_aversion,
        )
        book._require_exponential_moments()
        return book

    def _require_exponential_moments(self) -> None:
        if not self.claim.has_exponential_moment(self.risk_aversion):
            bound = self.claim.exponential_bound
            raise Refusal(
                "model.claim_size",
                "A claim has no exponential moment at this risk_aversion (assumption 2.1), so any share of "
                "the market has infinite disutility; give the claim size a `cap`"
                + (f", or lower risk_aversion below {bound:.6g}." if bound else "."),
            )
        if self.log_claim_moment > _MOST_LOG_MOMENT:
            raise Refusal(
                "model.claim_size",
                f"E exp(risk_aversion × claim) is exp({self.log_claim_moment:.3g}), too large to compute "
                "with; lower the claim's `cap` or the risk_aversion.",
            )
        if self.count and self.claim_excess + 1 >= self.count.radius:
            raise Refusal(
                "model.claims_per_catastrophe",
                "A catastrophe's loss has no exponential moment (assumption 2.1): E exp(risk_aversion × "
                f"claim) is {self.claim_excess + 1:.6g}, and must be below 1 + size / mean = "
                f"{self.count.radius:.6g}; raise `size`, or lower `mean` or the risk_aversion.",
            )
        if (log_moment := self.log_cluster_moment(self.demand.largest_share)) > _MOST_LOG_MOMENT:
            raise Refusal(
                "model.claims_per_catastrophe",
                f"E exp(risk_aversion × a catastrophe's loss) is exp({log_moment:.3g}), too large to compute "
                "with; lower the number of claims or the risk_aversion.",
            )

    @cached_property
    def event_rate(self) -> float:
        return self.claim_rate + self.catastrophe_rate

    @cached_property
    def idle_rate(self) -> float:
        """The rate of events that leave the index where it is."""
        nothing = self.claim.atom_masses[self.claim.atoms == 0].sum(keepdims=True)
        empty = self.count.generating_function(nothing) if self.count else 0.0
        return float((self.claim_rate * nothing + self.catastrophe_rate * empty)[0])

    @cached_property
    def cluster_size(self) -> float:
        return float(self.count.cumulants()[0]) if self.count else 0.0

    @property
    def claims_per_year(self) -> float:
        return self.claim_rate + self.catastrophe_rate * self.cluster_size

    @cached_property
    def fair_premium(self) -> float:
        return self.claims_per_year * self.claim.mean if self.given_premium is None else self.given_premium

    @cached_property
    def claim_square(self) -> float:
        return self.claim.moment(2)

    @property
    def claim_deviation(self) -> float:
        return sqrt(max(self.claim_square - self.claim.mean**2, 0.0))

    @cached_property
    def annual_variance(self) -> float:
        """Of the index."""
        pairs = self.count.cumulants()[1] + self.cluster_size * (self.cluster_size - 1) if self.count else 0.0
        return self.claims_per_year * self.claim_square + self.catastrophe_rate * pairs * self.claim.mean**2

    @cached_property
    def log_claim_moment(self) -> float:
        return self.claim.log_mgf(self.risk_aversion)

    @property
    def claim_excess(self) -> float:
        """E exp(ηY) − 1."""
        return expm1(self.log_claim_moment)

    def log_cluster_moment(self, share: float) -> float:
        """log E exp(η × the insurer's part of a catastrophe)."""
        return self.count.log_mgf(log1p(share * self.claim_excess)) if self.count else 0.0

    def disutility(self, share: float) -> float:
        """λ(E exp(η × the insurer's part of an event) − 1): η times the yearly cost of its claims."""
        singles = self.claim_rate * share * self.claim_excess
        return singles + self.catastrophe_rate * expm1(self.log_cluster_moment(share))

    def log_catastrophe_moment(self, k: float) -> float:
        """log E exp(k × a catastrophe's whole loss), or infinity."""
        log_moment = self.claim.log_mgf(k)
        if log_moment > _MOST_LOG_MOMENT:
            return np.inf
        return self.count.log_mgf(log_moment) if self.count else 0.0

    def index_cumulant(self, k: float) -> float:
        """log E exp(k × a year's rise of the index), or infinity."""
        log_moment = self.claim.log_mgf(k)
        if log_moment > _MOST_LOG_MOMENT:
            return np.inf
        clusters = float(special.expm1(self.count.log_mgf(log_moment))) if self.count else 0.0
        return self.claim_rate * expm1(log_moment) + self.catastrophe_rate * clusters

    def income(self, share: ArrayLike) -> Floats:
        return self.fair_premium * np.asarray(share) * (1 + self.demand.loading(share))

    @cached_property
    def largest_income(self) -> float:
        demand = self.demand
        peaks = (1 + demand.intercepts) / np.maximum(-2 * demand.slopes, 1e-200)
        return float(self.income(np.clip(peaks, demand.edges[:-1], demand.edges[1:])).max())

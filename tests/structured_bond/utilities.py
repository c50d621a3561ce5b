"""A second utility for the two-dimensional solver, whose prices the one-dimensional solver gives exactly."""

from dataclasses import dataclass

import numpy as np

from app.products.product import no_progress
from app.products.structured_bond import PRODUCT
from app.products.structured_bond.assess import aversions_of
from app.products.structured_bond.atoms import AtomSums
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.domain import plan
from app.products.structured_bond.jumps import ClaimRules
from app.products.structured_bond.modes import Meter
from app.products.structured_bond.passage import PassageSolver
from app.products.structured_bond.surplus import SurplusValuer


@dataclass(frozen=True)
class Exponentials:
    weights: np.ndarray
    aversions: np.ndarray
    power = 10.0

    @np.errstate(over="ignore")
    def value(self, gains):
        return (
            -np.expm1(-np.multiply.outer(gains, self.aversions))
            @ self.weights
            / (self.weights @ self.aversions)
        )

    def width(self, low, high):
        return 1.5 / self.aversions.max()

    def absolute(self, values):
        return values * (self.weights @ self.aversions) - self.weights.sum()


def two_dimensional(request, tolerance):
    """The solver and the valuer that treat a request's exponential utility as any other."""
    parsed = PRODUCT.parse(request)
    deal, meter, (weights, aversions) = Deal.of(parsed), Meter(no_progress, 1.0), aversions_of(parsed)
    utility = Exponentials(weights * np.exp(-aversions * parsed.state.surplus), aversions)
    solver = PassageSolver(deal, ClaimRules(deal), AtomSums.of(deal, 0.0), meter)
    return solver, SurplusValuer(deal, utility, plan(deal, utility, tolerance, 0), meter, tolerance)

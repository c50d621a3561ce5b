"""The total of the far claims, as weights on a grid that is even in its logarithm."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, log

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.numerics.quadrature import panel_rule, unit_rule
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.domain import LARGEST_UTILITY, Domain, log_disutility, tail_rule
from app.products.structured_bond.interpolation import lagrange_weights
from app.products.structured_bond.utility import SurplusUtility

_MOST_CLAIMS = 5


@dataclass(frozen=True, eq=False)
class FarClaims:
    rate: float
    totals: Floats
    weights: Floats
    """One row for each number of claims from 1 up, with Σ weight·u(total) = E u(their total)."""

    @staticmethod
    @np.errstate(under="ignore", divide="ignore")
    def of(deal: Deal, utility: SurplusUtility, domain: Domain, sharpness: int, order: int) -> FarClaims:
        """A lower order also stops the grid sooner, so comparing two orders measures both errors."""
        start, rate, power = domain.cutoff.claim, domain.cutoff.far_rate, utility.power
        top = _top(deal, utility, domain, sharpness, order)
        panels = ceil(log(top / start) / min(0.7, 3 / power) * 2 ** (min(sharpness, 4) / 2))
        edges = np.linspace(log(start), log(top), min(panels, 300) + 1)
        claims, logs = tail_rule(deal, power, np.exp(edges))
        far = claims > start
        places = np.log(claims[far])
        # Beyond the grid the utility is a power of the claim.
        masses = np.exp(logs[far] - log(rate) + power * np.maximum(places - edges[-1], 0.0))
        rows = [_spread(edges, order, places, masses)]
        rough = order // 2 + 1
        nodes = panel_rule(edges, rough)[0].ravel()
        single = latest = _spread(edges, rough, places, masses)
        pairs = np.logaddexp.outer(nodes, nodes).ravel()
        beyond = np.exp(power * np.maximum(pairs - edges[-1], 0.0))
        while len(rows) < _MOST_CLAIMS and (rate * deal.term) ** len(rows) > 1e-9 / 8**sharpness:
            products = np.outer(latest, single).ravel() * beyond
            rows.append(_spread(edges, order, pairs, products))
            latest = _spread(edges, rough, pairs, products)
        return FarClaims(rate, np.exp(panel_rule(edges, order)[0].ravel()), np.array(rows))

    def shares(self, times: Floats) -> Floats:
        """The probability of each number of far claims, given that there is one; one row a time."""
        counts, expected = np.arange(1, len(self.weights) + 1), self.rate * times[:, None]
        return expected ** (counts - 1) / special.factorial(counts) / special.exprel(expected)


def _top(deal: Deal, utility: SurplusUtility, domain: Domain, sharpness: int, order: int) -> float:
    """Where the claims cease to matter, or else the utility has become a power."""
    start = domain.cutoff.claim
    ladder = start * 2.0 ** (np.arange(1, 800) / 4)
    costs = log_disutility(utility, ladder + 2 * (domain.most_loss + deal.face))
    weighted = costs + np.log(deal.law.survival(ladder))
    matter = np.flatnonzero(
        weighted > min(weighted.max() - 10, log(1e-14 * deal.face / deal.rate / deal.term))
    )
    spent = _MOST_CLAIMS * 1.2 * ladder[matter[-1] if matter.size else 0]
    scale = start + domain.most_loss + deal.face + utility.width(0.0, 0.0) * (1 + utility.power)
    finite = ladder[costs < log(LARGEST_UTILITY)]
    power_law = min(1e10 * 100.0**sharpness * scale, finite[-1] if finite.size else 0.0) / 2 ** (8 - order)
    return max(min(spent, power_law), 1.1 * start)


def _spread(edges: Floats, order: int, places: Floats, masses: Floats) -> Floats:
    """Move masses onto the Gauss nodes of their panels, keeping the moments of each panel."""
    positions = (np.minimum(places, edges[-1]) - edges[0]) / (edges[1] - edges[0])
    panels = np.clip(positions.astype(np.int64), 0, edges.size - 2)
    shares = lagrange_weights(unit_rule(order)[0], positions - panels)
    return np.array(
        [np.bincount(panels, masses * share, edges.size - 1) for share in shares], float
    ).T.ravel()

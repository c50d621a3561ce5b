"""The total of the far claims, as weights on a grid in its logarithm."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, log

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.numerics.lagrange import basis
from app.numerics.quadrature import panel_rule, unit_rule
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.domain import LARGEST_UTILITY, Domain, log_disutility, tail_rule
from app.products.structured_bond.modes import Meter
from app.products.structured_bond.utility import SurplusUtility

FINE_ORDER, ROUGH_ORDERS = 8, (7, 6)
_MOST_CLAIMS = 5
_MOST_PANELS = 200


@dataclass(frozen=True, eq=False)
class FarClaims:
    rate: float
    totals: Floats
    weights: Floats
    """One row for each number of claims from 1 up, with Σ weight·u(total) = E u(their total)."""

    @staticmethod
    @np.errstate(under="ignore", divide="ignore")
    def of(
        deal: Deal, utility: SurplusUtility, domain: Domain, sharpness: int, order: int, meter: Meter
    ) -> FarClaims:
        """A rough order also stops sooner and counts fewer claims, so it measures those errors too."""
        start, rate, power = domain.cutoff.claim, domain.cutoff.far_rate, utility.power
        edges = _edges(deal, utility, domain, sharpness, order)
        claims, logs = tail_rule(deal, power, np.exp(edges))
        far = claims > start
        places = np.log(claims[far])
        # Beyond the grid the utility is a power of the claim.
        masses = np.exp(logs[far] - log(rate) + power * np.maximum(places - edges[-1], 0.0))
        rows = [_spread(edges, order, places, masses)]
        rough = order // 2 + 1
        nodes, rough_nodes = (panel_rule(edges, each)[0].ravel() for each in (order, rough))
        single = _spread(edges, rough, places, masses)
        one_more = np.empty((rough_nodes.size, nodes.size))
        for row, node in enumerate(rough_nodes):
            sums = np.logaddexp(node, rough_nodes)
            one_more[row] = _spread(
                edges, order, sums, single * np.exp(power * np.maximum(sums - edges[-1], 0.0))
            )
            meter.spend(2e-4 + 1e-7 * sums.size)
        for _ in range(_MOST_CLAIMS - 1 if order == FINE_ORDER else _MOST_CLAIMS - 2):
            rows.append(_spread(edges, rough, nodes, rows[-1]) @ one_more)
        return FarClaims(rate, np.exp(nodes), np.array(rows))

    def shares(self, times: Floats) -> Floats:
        """The probability of each number of far claims, given that there is one; one row a time."""
        counts, expected = np.arange(1, len(self.weights) + 1), self.rate * times[:, None]
        return expected ** (counts - 1) / special.factorial(counts) / special.exprel(expected)


def _edges(deal: Deal, utility: SurplusUtility, domain: Domain, sharpness: int, order: int) -> Floats:
    """Panels in the log of the claim, over each of which the utility grows by a like factor.

    They end where the claims cease to matter, or else where the utility has become a power.
    """
    start, setback = domain.cutoff.claim, domain.most_loss + deal.face
    ladder = start * 2.0 ** (np.arange(1600) / 8)
    ladder = ladder[: max(np.count_nonzero(-utility.value(-ladder - 3 * setback) < LARGEST_UTILITY), 2)]
    costs = log_disutility(utility, ladder + setback)
    weighted = costs + np.log(deal.law.survival(ladder))
    matter = weighted >= min(weighted.max() - 10, log(1e-14 * deal.face / deal.rate / deal.term))
    scale = start + setback + utility.width(0.0, 0.0) * (1 + utility.power)
    power_law = min(1e10 * 100.0**sharpness * scale, ladder[-1]) / 1.5 ** (FINE_ORDER - order)
    kept = max(np.count_nonzero(ladder <= min(1.2 * _MOST_CLAIMS * ladder[matter][-1], power_law)), 2)
    places = np.log(ladder[:kept])
    climb = np.cumsum(np.append(0.0, np.maximum(np.diff(places) / 0.7, np.diff(costs[:kept]) / 2)))
    panels = min(ceil(climb[-1] * 2 ** (min(sharpness, 4) / 2)), _MOST_PANELS)
    return np.interp(np.linspace(0, climb[-1], panels + 1), climb, places)


def _spread(edges: Floats, order: int, places: Floats, masses: Floats) -> Floats:
    """Move masses onto the Gauss nodes of their panels, keeping the moments of each panel."""
    positions = np.interp(places, edges, np.arange(edges.size))
    panels = np.clip(positions.astype(np.int64), 0, edges.size - 2)
    shares = basis(positions - panels, unit_rule(order)[0])
    return np.array(
        [np.bincount(panels, masses * share, edges.size - 1) for share in shares], float
    ).T.ravel()

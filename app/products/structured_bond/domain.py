"""Plans the surplus dimension: which claims are too large for it, its extent, and its modes.

Claims above a cutoff are far. They do not move the surplus in the PIDE; the utility is averaged over them
afterwards. That is exact when a far claim is sure to wipe out every payout, or does not touch the trigger.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil, inf, log, pi, sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.utility import SurplusUtility

LEFT_PAD, RIGHT_PAD = 60.0, 130.0
"""Room for the filter's ripples at the ends of the domain, in radians of the highest mode."""
LARGEST_UTILITY = 1e250
_MOST_FAR_CLAIMS = 0.02
_quietly = np.errstate(over="ignore", divide="ignore", invalid="ignore", under="ignore")


@dataclass(frozen=True)
class Cutoff:
    claim: float
    far_rate: float
    split: bool
    """Whether paths with a far claim are solved apart from those without."""
    coupling: float
    """A bound on the share of the far claims' effect on a payout's value that may be wrong."""


@dataclass(frozen=True)
class Domain:
    cutoff: Cutoff
    least_loss: float
    most_loss: float
    """The range of the whole book's loss without far claims."""
    bandwidth: float
    damping: float
    """The real part of the modes, which keeps the utility of large losses from swamping the rest."""
    shortfall: float
    """The bandwidth that the utility calls for over the one affordable before refinement; at least 1."""

    def crowded(self, deal: Deal, sharpness: int) -> bool:
        """Whether the modes are too few for the range that a heavy tail takes up."""
        heavy = self.cutoff.far_rate > 0 and deal.law.exponential_bound == 0
        return heavy and self.shortfall > 1.5 * 2 ** (sharpness / 2)

    def narrowed(self, retention: float, payout: float) -> Domain:
        """A smaller retention narrows the range of surplus, so as many modes resolve more of the utility."""
        span = self.most_loss - self.least_loss
        factor = min((span + payout) / (max(retention, 1e-6) * span + payout), self.shortfall)
        return replace(self, bandwidth=self.bandwidth * factor, shortfall=self.shortfall / factor)

    def extent(self, retention: float, payout: float) -> tuple[float, int]:
        """The lowest gain, and the number of modes."""
        pad = max(LEFT_PAD / self.bandwidth, RIGHT_PAD / self.bandwidth - retention * self.most_loss)
        lowest = -retention * self.most_loss - payout - pad
        highest = -retention * self.least_loss + RIGHT_PAD / self.bandwidth
        return lowest, ceil((highest - lowest) * self.bandwidth / (2 * pi))


@_quietly
def tail_rule(deal: Deal, power: float, breaks: Floats) -> tuple[Floats, Floats]:
    """Claims and the logs of their rates, reaching far enough to integrate a claim to this power."""
    ladder = max(deal.law.mean, 1e-100) * 2.0 ** np.arange(300)
    rules = [(deal.law.atoms, deal.law.atom_log_masses)]
    for part in deal.law.parts:
        weighted = part.log_tail(ladder) + power * np.log(ladder)
        reach = ladder[weighted > weighted.max() - 50] if weighted.max() > -inf else ladder[:1]
        claims, logs = part.log_rule(np.concatenate([breaks, ladder[ladder <= 2 * reach[-1]]]), 0.0, 8)
        if part.end == inf:  # The last node stands for all that lies beyond it.
            logs[-1] -= np.log1p(-power / part.family.tail_index)
        rules.append((claims, logs))
    claims, logs = (np.concatenate(each) for each in zip(*rules, strict=True))
    kept = (claims > 0) & (logs > -inf)
    return claims[kept], logs[kept] + log(deal.rate)


@_quietly
def log_disutility(utility: SurplusUtility, losses: Floats) -> Floats:
    """log(−value(−loss)) for ascending losses, continued as a power where it would overflow."""
    logs = np.log(-utility.value(-losses))
    last = np.flatnonzero(logs < log(LARGEST_UTILITY))[-1:]
    if not last.size:
        return np.full(losses.size, inf)
    return np.where(losses <= losses[last], logs, logs[last] + utility.power * np.log(losses / losses[last]))


@_quietly
def plan(
    deal: Deal, utility: SurplusUtility, tolerance: float, sharpness: int, depth: float = 0.0
) -> Domain | None:
    """The domain, or None if expected utility is beyond the range of floats.

    `sharpness` counts the refinements so far, and `depth` those of the cutoff.
    """
    aim = tolerance / 10 / 8**sharpness
    cutoff, claims, rates = Cutoff(inf, 0.0, False, 0.0), np.empty(0), np.empty(0)
    if deal.rate:
        claims, logs = tail_rule(deal, utility.power, np.empty(0))
        claims, logs = _thinned(claims, logs)
        chosen = _cutoff(deal, utility, claims, logs, tolerance / 50 / 8**depth)
        if chosen is None:
            return None
        cutoff, near = chosen, claims <= chosen.claim
        claims, rates = claims[near], np.exp(logs[near])
    spread = sqrt(deal.term * (deal.volatility**2 + rates @ claims**2)) + 1e-6 * deal.face
    tilts = np.append(0.0, 1.4 ** np.arange(-30, 20) / spread)

    def growths(tilts: Floats) -> Floats:
        jumps = np.expm1(np.minimum(np.multiply.outer(tilts, claims), 700.0)) @ rates
        return np.maximum(deal.term * (tilts * (tilts * deal.volatility**2 / 2 - deal.margin) + jumps), 0.0)

    # Chernoff's bounds, at the worst time up to maturity.
    rises, falls = growths(tilts), growths(-tilts[1:])
    least = -float(((falls - log(aim * 1e-3 * deal.face / (spread + deal.face))) / tilts[1:]).min())
    losses = spread * 1.12 ** np.arange(160)
    best: tuple[float, Domain] | None = None
    for first, damping in enumerate(tilts[:-1]):
        if damping and damping * (losses[0] - least + deal.face) < 0.3:
            continue
        tails = (rises[first + 1 :] - np.multiply.outer(losses, tilts[first + 1 :] - damping)).min(axis=1)
        gains = np.concatenate([-losses[::-1] - deal.face, np.linspace(-deal.face, -least, 9)])
        sizes = np.log(np.abs(utility.value(gains)) / deal.face) + damping * (gains + deal.face)
        largest = np.maximum.accumulate(sizes[::-1])[9:]
        enough = np.flatnonzero(tails + largest < log(aim / 10))
        if not enough.size:
            continue
        most = float(losses[enough[0]])
        span = most - least + deal.face
        width = utility.width(-most - deal.face, -least + deal.face)
        needed = 14 / width * (1e-4 / tolerance * max(width / deal.face, 1.0)) ** 0.125
        bandwidth = max(min(needed, 1200 / span), 100 / span, 16 * float(damping))
        shortfall, bandwidth = max(needed / bandwidth, 1.0), bandwidth * 2 ** (sharpness / 2)
        ends = np.array([-most - deal.face - LEFT_PAD / bandwidth, -least + RIGHT_PAD / bandwidth])
        padded = np.log(np.abs(utility.value(ends)) / deal.face) + damping * (ends + deal.face)
        magnification = max(largest[enough[0]], *padded) + rises[first]
        if (
            magnification < 500
            and damping * (ends[1] - ends[0]) < 600
            and (not best or magnification < best[0])
        ):
            best = magnification, Domain(cutoff, least, most, bandwidth, float(damping), shortfall)
        if best and (best[0] < log(aim * 1e11 * (1 + span / deal.face)) or magnification > best[0] + 3):
            break
    return best[1] if best else None


def _thinned(claims: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Ascending claims, merged within 4% of each other into the largest: good enough to plan with."""
    order = np.argsort(claims, kind="stable")
    claims, logs = claims[order], logs[order]
    groups = np.floor(np.log(np.maximum(claims, 1e-3 * claims[np.argmax(logs + np.log(claims))])) / 0.04)
    starts = np.flatnonzero(np.diff(groups, prepend=-inf))
    return np.maximum.reduceat(claims, starts), np.logaddexp.reduceat(logs, starts)


def _cutoff(deal: Deal, utility: SurplusUtility, claims: Floats, logs: Floats, aim: float) -> Cutoff | None:
    """The cheapest cutoff whose effect on a price is expected to be within the aim."""
    setback = deal.face + 2 * deal.volatility * sqrt(deal.term)
    log_costs = log_disutility(utility, claims + setback) + logs + log(deal.term)
    if not log_costs.max() < log(LARGEST_UTILITY):
        return None
    # For a concave utility of this power, marginal utility is about power × disutility / loss.
    marginals = np.exp(log_costs) * utility.power / (claims + setback)
    effects = np.append(np.cumsum(marginals[::-1])[::-1][1:], 0.0) / (1 + marginals.sum())
    far_rates = np.append(np.cumsum(np.exp(logs)[::-1])[::-1][1:], 0.0)
    rare = far_rates * deal.term <= _MOST_FAR_CLAIMS
    place = int(np.argmax(rare & (effects * (deal.passed > 0) <= aim)))
    # A large price lowers marginal utility and so magnifies the effect. In a light tail a margin is cheap.
    ample = int(np.argmax(rare & (effects * (deal.passed > 0) <= aim / 300)))
    place = min(ample, int(claims.searchsorted(1.5 * claims[place])) - 1)
    # In a split only a second far claim is misplaced, and only a recovery can be paid along with it.
    split, exposure = False, deal.term * float((deal.payouts.at_kinks[:, 0] / deal.payouts.faces).max())
    if deal.passed:
        wiped_out = claims * deal.passed >= deal.reach + deal.payouts.kinks[-1]
        exact = np.flatnonzero(rare & wiped_out & (effects * far_rates * exposure <= aim))
        if exact.size and 2 * claims[exact[0]] < claims[place]:
            place, split = int(exact[0]), True
    if place == claims.size - 1 or claims[place] >= deal.law.maximum / 1.1:
        return Cutoff(min(deal.law.maximum, 2 * claims[-1]), 0.0, False, 0.0)
    claim = float(claims[place]) * (1 + 1e-9)
    far_rate = deal.rate * float(deal.law.survival(claim))
    return Cutoff(claim, far_rate, split, far_rate * exposure if split else float(deal.passed > 0))

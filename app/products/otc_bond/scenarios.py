"""Scenarios, from a list or from weather sites. For sites, each level gives a finer estimate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count as levels

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.numerics.quadrature import panel_rule
from app.products.otc_bond import orthants
from app.products.otc_bond.portfolio import Group, Portfolio
from app.products.otc_bond.request import ScenarioCatastrophe

Spend = Callable[[float], None]
"""Told the nominal seconds of each step as it ends."""

_PATTERN_SECONDS = 7e-8
_FACTOR_SECONDS = 8e-9
_MERGE_SECONDS = 2e-7
_UNDERFLOW = 1e-280


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Every scenario that can happen, however unlikely."""

    losses: Floats
    principal_lost: Floats
    log_probabilities: Floats

    @property
    def trigger_probability(self) -> float:
        return min(float(np.exp(self.log_probabilities[self.principal_lost > 0]).sum()), 1.0)


@dataclass(frozen=True)
class Estimate:
    best: Scenarios
    replicates: tuple[Scenarios, ...] = ()
    """Independent estimates whose mean is the best one, where Sobol points were used."""
    without_underflow: Scenarios | None = None
    """Where the best one rounds underflowed probabilities up, the same with them rounded down."""


def listed(catastrophe: ScenarioCatastrophe) -> Scenarios:
    rows = np.array([(each.loss, 1 - each.recovery, each.probability) for each in catastrophe.scenarios])
    losses, principal_lost, probabilities = rows[rows[:, 2] > 0].T.copy()
    return Scenarios(losses, principal_lost, np.log(probabilities / probabilities.sum()))


def is_exact(portfolio: Portfolio) -> bool:
    return all(group.limits.size == 1 for group in portfolio.groups)


def is_sampled(group: Group) -> bool:
    return group.loadings is None and group.limits.size > orthants.MOST_PRODUCT_SITES


def level_seconds(portfolio: Portfolio, level: int) -> float:
    """The nominal time that a level adds."""
    total = 0.0
    for group in portfolio.groups:
        sites = group.limits.size
        if is_sampled(group):
            points = orthants.REPLICATES * orthants.points_at(sites, max(level - 1, 0))
            total += _PATTERN_SECONDS * points * 2**sites
        elif group.loadings is None:
            total += _PATTERN_SECONDS * orthants.points_at(sites, level) * 2**sites
        elif sites > 1:
            sizes = np.minimum(2.0 ** np.arange(1, sites + 1), group.scenario_count)
            nodes = group.factor_edges.size * _factor_order(level)
            total += nodes * (_FACTOR_SECONDS * sizes.sum() + 1e-7 * sites)
    return total


class _Sums:
    """The distinct sums of one outcome from each of several lists, and how their probabilities combine."""

    def __init__(self, lists: list[Floats], spend: Spend) -> None:
        self.values = np.zeros((1, 2))
        self._steps: list[tuple[Integers, int]] = []
        for outcomes in lists:
            sums = (outcomes[:, None, :] + self.values).reshape(-1, 2)
            fractions, exponents = np.frexp(sums)
            keys = np.ldexp(np.round(fractions * 2.0**44), exponents)  # Equal but for round-off is equal.
            _, first, places = np.unique(keys[:, 0] + 1j * keys[:, 1], return_index=True, return_inverse=True)
            self.values = sums[first]
            self._steps.append((places, first.size))
            spend(_MERGE_SECONDS * places.size)

    def probabilities(self, lists: list[Floats]) -> Floats:
        """Each list has a row of probabilities for each condition; so has the answer."""
        rows = len(lists[0])
        total: np.ndarray = np.ones((rows, 1))
        for chances, (places, size) in zip(lists, self._steps, strict=True):
            products = chances[:, :, None] * total[:, None, :]
            cells = (places + size * np.arange(rows)[:, None]).ravel()
            total = np.bincount(cells, products.ravel(), rows * size).reshape(rows, size)
        return total


def _factor_order(level: int) -> int:
    return (6, 10, 16, 24, 36, 54)[min(level, 5)]


def _factor_estimates(group: Group, loadings: Floats, spend: Spend) -> Iterator[tuple[Floats, Floats]]:
    """Sites are independent given the factor, which is integrated by Gauss-Legendre panels."""
    sums = _Sums([np.array([np.zeros(2), stake]) for stake in group.stakes], spend)
    possible = np.full(len(sums.values), not group.tied.any())
    if group.tied.any():
        for pattern in group.tied_patterns():
            chances = np.where(group.tied, pattern, 0.5)
            possible |= sums.probabilities([np.array([[1 - each, each]]) for each in chances])[0] > 0
            spend(0.0)
    spreads = np.maximum(np.sqrt((1 - loadings) * (1 + loadings)), 1e-200)
    edges, batch = group.factor_edges, max(50_000 // len(sums.values), 1)
    for level in levels():
        nodes, widths = (each.ravel() for each in panel_rule(edges, _factor_order(level)))
        weights = widths * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
        total, seconds = np.zeros(len(sums.values)), level_seconds(Portfolio((group,)), level)
        for start in range(0, nodes.size, batch):
            rows = slice(start, start + batch)
            scores = (group.limits[:, None] - loadings[:, None] * nodes[rows]) / spreads[:, None]
            total += weights[rows] @ sums.probabilities(list(special.ndtr(scores[:, :, None] * (-1, 1))))
            spend(seconds * scores.shape[1] / nodes.size)
        yield sums.values[possible], total[None, possible]


def _pattern_estimates(group: Group, seed: int, spend: Spend) -> Iterator[tuple[Floats, Floats]]:
    sites = group.limits.size
    values = (np.arange(1 << sites)[:, None] >> np.arange(sites) & 1) @ group.stakes
    distinct = _Sums([values], spend)

    def done(points: float) -> None:
        spend(_PATTERN_SECONDS * points * 2**sites)

    patterns = np.empty(0)
    for level in levels():
        if is_sampled(group):
            seeds = range(seed * orthants.REPLICATES, (seed + 1) * orthants.REPLICATES)
            added = [
                orthants.by_sobol_points(group.limits, group.factor, level, each, done) for each in seeds
            ]
            patterns = (patterns + added) / 2 if level else np.array(added)
        else:
            patterns = orthants.by_product_rule(group.limits, group.factor, level, done)[None, :]
        yield distinct.values, distinct.probabilities([patterns])


def _group_estimates(group: Group, seed: int, spend: Spend) -> Iterator[tuple[Floats, Floats]]:
    """The group's outcomes, and a row of their probabilities for each replicate, at each level."""
    while group.limits.size == 1:
        yield np.array([np.zeros(2), group.stakes[0]]), special.ndtr(group.limits[:, None] * (-1, 1))
    if group.loadings is None:
        yield from _pattern_estimates(group, seed, spend)
    else:
        yield from _factor_estimates(group, group.loadings, spend)


def estimates(portfolio: Portfolio, spend: Spend) -> Iterator[Estimate]:
    """Ever finer estimates of the probabilities of the same scenarios."""
    streams = [_group_estimates(group, seed, spend) for seed, group in enumerate(portfolio.groups)]
    sums = None
    for parts in zip(*streams, strict=True):
        sums = sums or _Sums([values for values, _ in parts], spend)
        rows = np.concatenate(
            [
                sums.probabilities([chances[row % len(chances)][None, :] for _, chances in parts])
                for row in range(max(len(chances) for _, chances in parts))
            ]
        )
        rows /= rows.sum(axis=1, keepdims=True)
        losses, lost = sums.values[:, 0].copy(), np.minimum(sums.values[:, 1], 1.0)
        best, *replicates = np.log(np.maximum([rows.mean(axis=0), *rows], _UNDERFLOW))
        underflowed = best < np.log(2 * _UNDERFLOW)
        yield Estimate(
            Scenarios(losses, lost, best),
            tuple(Scenarios(losses, lost, logs) for logs in replicates if len(replicates) > 1),
            Scenarios(losses, lost, np.where(underflowed, -1e100, best)) if underflowed.any() else None,
        )

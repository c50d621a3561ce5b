"""Weather sites as independent groups, each with the structure of its correlation."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from math import gcd, prod

import numpy as np
from scipy import special

from app.numerics.arrays import Floats, Integers
from app.products.otc_bond.fitting import normal_law
from app.products.otc_bond.request import WeatherCatastrophe
from app.risk.spec import Refusal

MOST_ENTANGLED_SITES = 16
_FARTHEST_FACTOR = 38.0
_FIELD = "model.catastrophe.correlation"


@dataclass(frozen=True, eq=False)
class Group:
    """Sites correlated with each other and with no others, the least likely to trigger first."""

    limits: Floats
    """Thresholds, in standard deviations from the mean."""
    stakes: Floats
    """A row for each site: the loss, and the part of the principal, that its trigger costs."""
    loadings: Floats | None
    """Each site's correlation with a common factor, where one factor explains the whole group."""
    factor: Floats
    """The Cholesky factor, for a group without loadings."""

    @cached_property
    def scenario_count(self) -> float:
        return _count_scenarios(self.stakes)

    @cached_property
    def factor_edges(self) -> Floats:
        """Panels for the common factor, finer where a site's chance of triggering turns from 1 to 0."""
        assert self.loadings is not None
        step = min(1.0, 3 / np.sqrt(self.loadings.size))
        reach = min(9 + np.sqrt((np.minimum(np.abs(self.limits), 40) ** 2).sum()), _FARTHEST_FACTOR)
        edges = [np.linspace(-reach, reach, int(2 * reach / step) + 2)]
        for limit, loading in set(zip(self.limits.tolist(), self.loadings.tolist(), strict=True)):
            width = np.sqrt(1 - loading**2) / abs(loading) * step
            if width == 0:
                edges.append(np.array([limit / loading]))
            elif width < 0.7 * step:
                spacing = 2.0 ** np.floor(np.log2(1.5 * width))  # So that sites share their edges.
                steps = np.arange(-int(12 / step), int(12 / step) + 1)
                edges.append(spacing * (np.round(limit / loading / spacing) + steps))
        return np.unique(np.clip(np.concatenate(edges), -_FARTHEST_FACTOR, _FARTHEST_FACTOR))

    @property
    def tied(self) -> np.ndarray:
        """Which sites are the common factor itself, or its negative."""
        return np.zeros(self.limits.size, bool) if self.loadings is None else np.abs(self.loadings) == 1

    def tied_patterns(self) -> np.ndarray:
        """A row for each pattern of triggers that the tied sites can show, with the others calm."""
        tied = self.tied
        if self.loadings is None or not tied.any():
            return tied[None, :]
        edges = np.unique(self.limits[tied] * self.loadings[tied])
        levels = np.concatenate([[-np.inf], (edges[1:] + edges[:-1]) / 2, [np.inf]])
        return tied & (levels[:, None] * np.where(tied, self.loadings, 1.0) < self.limits)


@dataclass(frozen=True, eq=False)
class Portfolio:
    groups: tuple[Group, ...]

    @cached_property
    def scenario_count(self) -> float:
        """An upper bound."""
        if len(self.groups) == 1:
            return self.groups[0].scenario_count
        return _count_scenarios(np.concatenate([group.stakes for group in self.groups]))

    @property
    def means(self) -> Floats:
        """The mean loss, and the mean part of the principal lost."""
        return np.sum([special.ndtr(group.limits) @ group.stakes for group in self.groups], axis=0)

    @property
    def extremes(self) -> Floats:
        """The least (first row) and the most of the loss and of the principal lost."""
        total = np.zeros((2, 2))
        for group in self.groups:
            fixed = group.tied_patterns() @ group.stakes
            total += fixed.min(axis=0), fixed.max(axis=0) + group.stakes[~group.tied].sum(axis=0)
        return total


def _count_scenarios(stakes: Floats) -> float:
    """At most how many distinct pairs of loss and recovery these sites can give."""

    def sums(amounts: list[float]) -> float:
        by_repeats = prod(repeats + 1.0 for repeats in Counter(amounts).values())
        least = min((amount for amount in amounts if amount), default=1.0)
        steps = [amount / least * 720720 for amount in amounts]  # A multiple of 1 to 16.
        for scaled in (steps, [amount * 1e6 for amount in amounts]):
            if all(abs(each - round(each)) <= 1e-14 * each for each in scaled) and any(scaled):
                by_repeats = min(by_repeats, sum(scaled) / gcd(*map(round, scaled)) + 1)
        return by_repeats

    by_severity: dict[str, list[float]] = {}
    for loss, weight in stakes.tolist():
        by_severity.setdefault(f"{loss / weight:.13e}", []).append(weight)
    return min(prod(map(sums, by_severity.values())), prod(map(sums, stakes.T.tolist())))


def portfolio(weather: WeatherCatastrophe) -> Portfolio:
    """The sites that have a weight, or a Refusal of their correlation."""
    correlation = _correlation(weather)
    means, stds = np.array([normal_law(site) for site in weather.sites]).T
    limits = (np.array([site.threshold for site in weather.sites]) - means) / stds
    stakes = np.array([(site.weight * site.loss, site.weight) for site in weather.sites])
    waiting = stakes[:, 1] > 0
    if not waiting.any():
        raise Refusal("model.catastrophe.sites", "Every weight is 0; give some site a weight.")
    linked = (correlation != 0) & waiting
    groups = []
    while waiting.any():
        members = linked[waiting.argmax()]
        while (wider := linked[members].any(axis=0)).sum() > members.sum():
            members = wider
        waiting = waiting & ~members
        order = np.flatnonzero(members)[np.argsort(limits[members], kind="stable")]
        groups.append(_group(order, limits, stakes, correlation))
    return Portfolio(tuple(groups))


def _correlation(weather: WeatherCatastrophe) -> Floats:
    count, given = len(weather.sites), weather.correlation
    if not given:
        return np.eye(count)
    if given == "observed":
        matrix = np.atleast_2d(np.corrcoef(np.array([site.observations for site in weather.sites])))
    else:
        matrix = np.array(given) if isinstance(given, tuple) else np.where(np.eye(count), 1.0, given)
    if np.abs(matrix - matrix.T).max() > 1e-9 or np.abs(matrix.diagonal() - 1).max() > 1e-9:
        raise Refusal(_FIELD, "This is not a correlation matrix; make it symmetric, with 1 on the diagonal.")
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _group(order: Integers, limits: Floats, stakes: Floats, correlation: Floats) -> Group:
    matrix = correlation[order][:, order]
    loadings = _loadings(matrix)
    if loadings is not None:
        return Group(limits[order], stakes[order], loadings, np.empty((0, 0)))
    if (least := np.linalg.eigvalsh(matrix)[0]) < 1e-10:
        raise Refusal(
            _FIELD,
            f"The correlation matrix is not positive definite (its least eigenvalue is {least:.3g}); "
            "move the correlations towards 0.",
        )
    if order.size > MOST_ENTANGLED_SITES:
        raise Refusal(
            _FIELD,
            f"It ties {order.size} sites together, and a general matrix can tie {MOST_ENTANGLED_SITES}; "
            "give one positive number for every pair, a one-factor matrix, or 0 between regions.",
        )
    return Group(limits[order], stakes[order], None, np.asarray(np.linalg.cholesky(matrix), float))


def _loadings(matrix: Floats) -> Floats | None:
    """The b, each within ±1, with bᵢ·bⱼ off the diagonal, if there are any."""
    if len(matrix) == 1:
        return np.zeros(1)
    if np.abs(matrix).min() < 1e-100 and len(matrix) > 2:
        return None
    square = abs(matrix[0, 1]) if len(matrix) == 2 else matrix[0, 1] * matrix[0, 2] / matrix[1, 2]
    if square <= 0:
        return None
    loadings = np.append(square, matrix[0, 1:]) / np.sqrt(square)
    loadings = np.where(np.abs(np.abs(loadings) - 1) < 1e-15, np.sign(loadings), loadings)
    misfit = np.outer(loadings, loadings) - matrix
    np.fill_diagonal(misfit, 0.0)
    return loadings if np.abs(misfit).max() < 1e-14 and np.abs(loadings).max() <= 1 else None

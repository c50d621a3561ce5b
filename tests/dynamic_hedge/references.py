"""Plain solutions of the hedging problem that share nothing with the product."""

from functools import cache

import numpy as np
from scipy import optimize, special, stats

SIZES, CHANCES = np.array([1, 4, 9]), np.array([0.6, 0.3, 0.1])
"""THREE_SIZES in steps of 5 points."""


def spread(index):
    return np.clip(index - 25, 0, 40)


def sums_of_events(chances, most, nodes):
    """Row n is the law of the sum of n events."""
    one, rows = np.bincount(SIZES, chances), [np.eye(1, nodes)[0]]
    for _ in range(most):
        rows.append(np.convolve(rows[-1], one)[:nodes])
    return np.array(rows)


def tilted(parameter):
    """The factor on the event rate, and the chances of the sizes."""
    weights = CHANCES * np.exp(5 * parameter * SIZES)
    return weights.sum(), weights / weights.sum()


def least_disutility(weights, gains, aversion):
    """The least of Σ weights × exp(−aversion × position × gains), and that position."""
    logs, gains = np.log(weights[weights > 0]), gains[weights > 0]
    if np.ptp(gains) < 1e-9:
        return weights.sum(), 0.0

    def log_total(held):
        exponents = logs - held * gains
        return exponents.max() + np.log(np.exp(exponents - exponents.max()).sum())

    best = optimize.minimize_scalar(log_total, tol=1e-10)
    return np.exp(best.fun), best.x / aversion


def exponential_programme(counts, periods, disutility, learns=False, aversion=0.05):
    """The four figures on a long lattice, with every state's position found by a general minimiser.

    `counts(period, events so far, factor on the rate)` gives the law of the next period's number of events.
    """
    (most, nodes), (factor, market_chances) = (25, 170) if learns else (45, 330), tilted(0.02)
    sums, market_sums = sums_of_events(CHANCES, most, nodes), sums_of_events(market_chances, most, nodes)
    index, states = 5.0 * np.arange(2 * nodes), 2 * most + 2 if learns else 1
    price, value = np.tile(spread(index), (states, 1)), np.tile(disutility(index), (states, 1))
    plain, paying = value.copy(), value * price
    for period in reversed(range(periods)):
        later = [each.copy() for each in (price, value, plain, paying)]
        for count in range(most + 1 if learns and period else 1):
            physical = counts(period, count, 1.0).pmf(np.arange(most + 1))[:, None] * sums
            market = counts(period, count, factor).pmf(np.arange(most + 1))[:, None] * market_sums
            rows = slice(count, count + most + 1)
            if not learns:
                physical, market, rows = physical.sum(axis=0)[None], market.sum(axis=0)[None], slice(1)
            for node in range(nodes if period else 1):
                prices, values, plains, payings = (each[rows, node : node + nodes] for each in later)
                plain[count, node], paying[count, node] = (
                    np.vdot(physical, plains),
                    np.vdot(physical, payings),
                )
                value[count, node] = plain[count, node]
                if index[node] < 65:
                    price[count, node] = 40 - np.vdot(market, 40 - prices)
                    gains = prices - price[count, node]
                    value[count, node], position = least_disutility(physical * values, gains, aversion)
    return price[0, 0], paying[0, 0] / plain[0, 0], np.log(plain[0, 0] / value[0, 0]) / aversion, position


def power_two_periods(aversion, wealth, limit, factors=(1.0,)):
    """The hedge's value and first position, by one search inside another, with no table over wealth."""
    nodes, (factor, market_chances) = 60, tilted(0.02)

    def period_law(rate, chances):
        law = stats.poisson.pmf(np.arange(nodes), rate) @ sums_of_events(chances, nodes - 1, nodes)
        return np.append(law[:-1], 1 - law[:-1].sum())

    physical, market, steps = (
        period_law(1, CHANCES),
        period_law(factor, market_chances),
        5.0 * np.arange(nodes),
    )

    def utility(x):
        solvent = np.maximum(x, 1e-30)
        value = np.log(solvent) if aversion == 1 else solvent ** (1 - aversion) / (1 - aversion)
        return value + 1e12 * np.minimum(x, 0)

    def final(cash, index):
        return physical @ utility(cash[:, None] - np.outer(np.minimum(index / 2, limit), factors)).mean(
            axis=1
        )

    def best(objective, low, high):
        found = optimize.minimize_scalar(
            lambda held: -objective(held), bounds=(low, high), method="bounded", options={"xatol": 1e-11}
        )
        return -found.fun, found.x

    @cache
    def price(index):
        return market @ spread(index + steps)

    def second(cash, index):
        if index >= 65:
            return final(np.full(nodes, cash), index + steps)
        gains = spread(index + steps) - price(index)
        spare = cash - max(factors) * np.minimum((index + steps) / 2, limit)
        low, high = (-spare / gains)[gains > 0].max(), (-spare / gains)[gains < 0].min()
        if low > high:
            return -1e6 * (1 + low - high)
        return best(lambda held: final(cash + held * gains, index + steps), low, high)[0]

    prices = np.array([price(index) for index in steps])
    gains = prices - market @ prices
    hedged, position = best(
        lambda held: physical @ [second(wealth + held * g, i) for g, i in zip(gains, steps, strict=True)],
        -5,
        5,
    )
    plain = physical @ [final(np.full(nodes, float(wealth)), index + steps) for index in steps]

    def equivalent(value):
        return np.exp(value) if aversion == 1 else (value * (1 - aversion)) ** (1 / (1 - aversion))

    return equivalent(hedged) - equivalent(plain), position


def exponential_severity(rate, mean, lengths):
    """The density of a compound Poisson sum of exponential losses, without its atom at 0."""
    root = 2 * np.sqrt(rate * lengths / mean)
    return np.exp(root - rate - lengths / mean) * special.ive(1, root) * root / (2 * lengths)


def gauss(edges, order=40):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    low, width = np.array(edges[:-1])[:, None], np.diff(edges)[:, None]
    return (low + width * (nodes + 1) / 2).ravel(), (width * weights / 2).ravel()


def two_periods_by_quadrature(outcomes, start, payoff, disutility, aversion=0.05):
    """The four figures. `outcomes(period, index)` gives levels, and physical and market probabilities."""

    levels, physical, market = outcomes(0, start)
    later = []
    for level in levels:
        finals, chances, market_chances = outcomes(1, level)
        paid, weights = payoff(finals), chances * disutility(finals)
        price = market_chances @ paid / market_chances.sum()
        later.append(
            (price, least_disutility(weights, paid - price, aversion)[0], weights.sum(), weights @ paid)
        )
    prices, values, plains, payings = np.array(later).T
    value, position = least_disutility(physical * values, prices - market @ prices, aversion)
    plain = physical @ plains
    return market @ prices, physical @ payings / plain, np.log(plain / value) / aversion, position

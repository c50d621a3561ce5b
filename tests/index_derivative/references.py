"""The same quantities by other means, sharing nothing with the solver."""

from itertools import pairwise

import numpy as np
from scipy import integrate, interpolate, sparse, special, stats

from app.products.index_derivative import PRODUCT


def income(model, shares):
    """q(ξ), for a demand curve whose shares fall strictly."""
    loadings, demanded = np.array(model.demand.curve).T
    premium = model.fair_premium
    if premium is None:
        cluster = model.claims_per_catastrophe.cumulants()[0] if model.catastrophe_rate else 0
        premium = (model.claim_rate + model.catastrophe_rate * cluster) * model.claim_size.distribution.mean
    return premium * shares * (1 + np.interp(shares, demanded[::-1], loadings[::-1]))


def by_enumeration(data, share_count=2000):
    """Bid, ask and the buyer's share for discrete claims and counts, over every sum that the index can reach.

    The share is the best of a fine grid, and time is left to an adaptive integrator.
    """
    request = PRODUCT.parse(data)
    model, aversion, payoff = request.model, request.utility.risk_aversion, request.contract.payoff.shape
    claim, end = model.claim_size.distribution, payoff.knots[-1]
    states = {min(request.state.index, end)}
    while fresh := {min(round(state + atom, 9), end) for state in states for atom in claim.atoms} - states:
        states |= fresh
    states = np.array(sorted(states))
    moves = [
        np.minimum(np.searchsorted(states, states + atom - 1e-7), states.size - 1) for atom in claim.atoms
    ]
    plain, excess = (
        sum(
            sparse.csr_array(weight * np.eye(states.size)[to])
            for weight, to in zip(weights, moves, strict=True)
        )
        for weights in (claim.atom_masses, claim.atom_masses * np.expm1(aversion * claim.atoms))
    )
    rates = {1: model.claim_rate}
    if count := model.claims_per_catastrophe:
        for claims, chance in zip(count.values, count.probabilities, strict=True):
            rates[claims] = rates.get(claims, 0) + model.catastrophe_rate * chance
    corners = np.unique([0, *np.array(model.demand.curve)[:, 1]])
    shares = np.concatenate(
        [np.linspace(low, high, share_count // corners.size) for low, high in pairwise(corners)]
    )
    powers, earned = shares[:, None] ** np.arange(max(rates) + 1), aversion * income(model, shares)[:, None]

    def changes(v):
        terms, total = np.outer(v, np.eye(max(rates) + 1)[0]), np.zeros((v.size, max(rates) + 1))
        for claims in range(max(rates) + 1):
            total += rates.get(claims, 0) * terms
            terms = plain @ terms + np.roll(excess @ terms, 1, axis=1)
        return powers @ total.T - (sum(rates.values()) + earned) * v

    def solve(paid):
        span = (request.state.time, request.contract.maturity)
        start = np.exp(-aversion * paid)
        return integrate.solve_ivp(lambda _, v: changes(v).min(axis=0), span, start, rtol=1e-9, atol=1e-14).y[
            :, -1
        ]

    bought, sold = (solve(side * request.contract.units * payoff(states)) for side in (1, -1))
    idle = (request.contract.maturity - request.state.time) * changes(np.ones(states.size))[:, 0].min()
    bid, ask = (idle - np.log(bought[0])) / aversion, (np.log(sold[0]) - idle) / aversion
    return bid, ask, shares[changes(bought)[:, 0].argmin()]


def log_claim_counts(rate, catastrophe_rate, cluster, most):
    """log P(n claims) up to `most`, by Panjer's recursion; `cluster` has log P(0), log P(1), …"""
    sizes = np.arange(most + 1)
    with np.errstate(divide="ignore"):
        jumps = np.logaddexp(np.log(catastrophe_rate) + cluster, np.log(rate * (sizes == 1)))
    logs = [-np.exp(special.logsumexp(jumps[1:]))]
    for n in sizes[1:]:
        logs.append(special.logsumexp(np.log(sizes[1 : n + 1] / n) + jumps[1 : n + 1] + logs[::-1]))
    return np.array(logs)


def log_gamma_tails(shapes, x):
    """log P(G < x) and log P(G ≥ x) for standard gamma variables, of which shape 0 is the constant 0."""
    if x <= 0:
        return np.full(shapes.size, -np.inf), np.zeros(shapes.size)
    with np.errstate(divide="ignore"):
        return np.log(special.gammainc(shapes, x)), np.log(special.gammaincc(shapes, x))


def gamma_price(log_counts, shape, scale, payoff, index, aversion):
    """−log E exp(−aversion × payoff) / aversion for a sum of gamma claims, by quadrature in logs."""
    shapes, knots = (
        shape * np.arange(log_counts.size),
        np.union1d(payoff.knots[payoff.knots > index], [index]),
    )
    last = payoff(max(knots[-1], index))
    terms = [
        log_counts[0] - aversion * payoff(index),
        special.logsumexp(log_counts[1:] + log_gamma_tails(shapes[1:], (knots[-1] - index) / scale)[1])
        - aversion * last,
    ]
    for low, high in pairwise(knots):
        if payoff.jump or (low == index and payoff(low) == payoff(high)):
            below = log_gamma_tails(shapes[1:], (high - index) / scale)[0]
            terms.append(special.logsumexp(log_counts[1:] + below) - aversion * payoff(low))
            continue
        nodes, weights = special.roots_legendre(120)
        power = 10 if low == index and shape < 1 else 1  # Takes out an infinite density at the start.
        points = low + (high - low) * ((nodes + 1) / 2) ** power
        weights = weights * power * ((nodes + 1) / 2) ** (power - 1)
        logs = log_counts[1:, None] + stats.gamma.logpdf(points - index, shapes[1:, None], scale=scale)
        terms.append(special.logsumexp(logs - aversion * payoff(points) + np.log(weights * (high - low) / 2)))
    return -special.logsumexp(terms) / aversion


def simulate(data, result, policy, paths, seed):
    """Profits and residuals under a surface of shares, all paths advancing one event at a time."""
    request, generator = PRODUCT.parse(data), np.random.default_rng(seed)
    model, maturity = request.model, request.contract.maturity
    times, indices = (axis.values for axis in policy.axes)
    incomes = integrate.cumulative_trapezoid(income(model, policy.values), times, axis=0, initial=0)
    share_at, earned_by = (
        interpolate.RegularGridInterpolator((times, indices), z) for z in (policy.values, incomes)
    )
    rate, idle = model.claim_rate + model.catastrophe_rate, result.without_derivative.xi
    time, index = np.full(paths, request.state.time), np.full(paths, request.state.index)
    managed, fixed = np.zeros(paths), (maturity - time) * income(model, idle)
    while (live := np.flatnonzero(time < maturity)).size:
        level = np.minimum(index[live], indices[-1])
        managed[live] -= earned_by((time[live], level))
        time[live] = np.minimum(time[live] + generator.exponential(1 / rate, live.size), maturity)
        managed[live] += earned_by((time[live], level))
        clusters = model.claims_per_catastrophe.sample(generator, live.size)
        claims = np.where(generator.random(live.size) * rate < model.claim_rate, 1, clusters) * (
            time[live] < maturity
        )
        owners, shares = np.repeat(live, claims), np.repeat(share_at((time[live], level)), claims)
        amounts, clients = (
            model.claim_size.distribution.sample(generator, owners.size),
            generator.random(owners.size),
        )
        index += np.bincount(owners, amounts, paths)
        managed -= np.bincount(owners, amounts * (clients < shares), paths)
        fixed -= np.bincount(owners, amounts * (clients < idle), paths)
    profits = managed + request.contract.units * request.contract.payoff.shape(index) - result.bid
    return profits, profits - fixed

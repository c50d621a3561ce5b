"""Independent answers: a simulation of exact paths, and the formula for claims of one size."""

from itertools import pairwise
from math import exp, inf, log

import numpy as np
from scipy import special
from scipy.optimize import minimize_scalar

from app.products.structured_bond import PRODUCT


def recoveries(request, overshoots):
    """What each tranche pays after a trigger, one row a tranche."""
    rows = []
    for tranche in request["contract"]["tranches"]:
        recovery = tranche.get("recovery") or {"at_trigger": 0, "slope": 0}
        rows.append(tranche["units"] * np.maximum(recovery["at_trigger"] - recovery["slope"] * overshoots, 0))
    return np.array(rows)


def faces(request):
    return np.array([tranche["units"] for tranche in request["contract"]["tranches"]], float)


def simulate(request, paths, seed):
    """The whole book's profit, each tranche's payout and the trigger. A Brownian bridge spans the jumps."""
    generator, parsed = np.random.default_rng(seed), PRODUCT.parse(request)
    claims, index = parsed.model.claims, parsed.model.index
    term, rate = parsed.contract.maturity - parsed.state.time, claims.jump_rate
    size = claims.jump_size.distribution
    shared = index.correlation * index.volatility - claims.volatility
    own = index.volatility * np.sqrt(1 - index.correlation**2)
    profit = np.full(
        paths, term * (parsed.model.loading * (claims.drift + rate * size.mean) + rate * size.mean)
    )
    distance, left = np.full(paths, parsed.state.trigger_distance), np.full(paths, term)
    overshoot, running = np.full(paths, np.nan), np.arange(paths)
    while running.size:
        wait = generator.exponential(1 / rate, running.size)
        step = np.minimum(wait, left[running])
        first, second = generator.normal(size=(2, running.size)) * np.sqrt(step)
        start = distance[running]
        end = start + (index.drift - claims.drift) * step + shared * first + own * second
        touched = 2 * start * end <= generator.exponential(size=running.size) * (shared**2 + own**2) * step
        jumped = wait < left[running]
        jump = size.sample(generator, running.size) * jumped
        distance[running] = after = end - (1 - index.jump_share) * jump
        news = np.where(touched, 0.0, np.where(after < 0, -after, np.nan))
        overshoot[running] = np.where(np.isnan(overshoot[running]), news, overshoot[running])
        profit[running] -= claims.volatility * first + jump
        left[running] -= step
        running = running[jumped]
    triggered = ~np.isnan(overshoot)
    return profit, np.where(triggered, recoveries(request, overshoot), faces(request)[:, None]), triggered


def one_size_prices(request):
    """Prices under exponential utility with no diffusion and claims of one size, in exact arithmetic."""
    claims, aversion = request["model"]["claims"], request["utility"]["risk_aversion"]
    size, rate, term = claims["jump_size"]["value"], claims["jump_rate"], request["contract"]["maturity"]
    margin = request["model"]["loading"] * (claims["drift"] + rate * size) + rate * size

    def cost(count, retention):
        tilted = rate * exp(aversion * retention * size)
        growth = term * (tilted - rate - aversion * retention * margin)
        if not count:
            return growth / aversion
        log_survival, overshoots, log_chances = _one_size_passage(request, tilted)
        payouts = np.append(recoveries(request, overshoots)[:count].sum(axis=0), faces(request)[:count].sum())
        return (
            growth + special.logsumexp(np.append(log_chances, log_survival) + aversion * payouts)
        ) / aversion

    answers = []
    for count in range(faces(request).size):
        inside = minimize_scalar(
            lambda share, n=count: cost(n, share), bounds=(0, 1), options={"xatol": 1e-9}
        )
        answers.append(cost(count + 1, 1.0) - min(inside.fun, cost(count, 1.0), cost(count, 0.0)))
    return np.array(answers)


@np.errstate(divide="ignore")
def _one_size_passage(request, rate):
    """The log of survival, and overshoots with the logs of their chances.

    The number of claims is a Poisson process, thinned whenever the trigger moves past a count.
    """
    model, term = request["model"], request["contract"]["maturity"]
    size = model["claims"]["jump_size"]["value"] * (1 - model["index"]["jump_share"])
    drift, distance = model["claims"]["drift"] - model["index"]["drift"], request["state"]["trigger_distance"]
    counts = np.arange(int((distance + abs(drift) * term) / size) + 2)
    listed = [each["recovery"] for each in request["contract"]["tranches"] if each.get("recovery")]
    ends = [0.0, *(each["at_trigger"] / each["slope"] for each in listed if each["slope"])]
    moments = (np.add.outer(distance - counts * size, ends) / drift).ravel() if drift else np.empty(0)
    early = np.arange(0, min(term, 4 * counts.size / rate + 40 / rate), 6 / rate)  # The claims come by then.
    edges = np.union1d(
        np.append(np.linspace(0, term, 9), early), moments[(moments > 1e-9) & (moments < term - 1e-9)]
    )
    nodes, weights = np.polynomial.legendre.leggauss(16)

    def later(chances, wait):
        poisson = np.exp(special.xlogy(counts, rate * wait) - rate * wait - special.gammaln(counts + 1))
        return np.convolve(chances, poisson)[: counts.size]

    chances, overshoots, masses = (counts == 0) * 1.0, [], []
    for start, end in pairwise(edges):
        alive = counts * size <= distance - drift * (start + end) / 2 + 1e-10
        overshoots.append(0.0)
        masses.append(chances[~alive].sum())  # The trigger has crept up on these.
        if not alive.any():
            return -inf, np.array(overshoots), np.log(masses)
        last = np.flatnonzero(alive)[-1]
        for node, weight in zip((nodes + 1) / 2 * (end - start), weights / 2 * (end - start), strict=True):
            overshoots.append((last + 1) * size - distance + drift * (start + node))
            masses.append(weight * rate * later(chances * alive, node)[last])
        chances = later(chances * alive, end - start) * alive
    return log(chances.sum()) if chances.any() else -inf, np.array(overshoots), np.log(masses)

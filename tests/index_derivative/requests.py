"""Requests in short."""

import numpy as np

from app.products.index_derivative import PRODUCT

GAMMA = {"type": "gamma", "shape": 10, "scale": 5000}
SINGLE = {"claim_rate": 100, "claim_size": GAMMA}
CLUSTERED = {
    "claim_rate": 58,
    "catastrophe_rate": 1,
    "claims_per_catastrophe": {"type": "poisson", "mean": 40, "shift": 2},
    "claim_size": GAMMA,
}


def spread(strike, cap, kind="call_spread"):
    return {"type": kind, "strike": strike, "cap": cap}


def digital(strike):
    return {"type": "digital", "strike": strike}


def discrete(values, probabilities):
    return {"type": "discrete", "values": list(values), "probabilities": list(probabilities)}


def table(*points):
    return {"type": "table", "points": list(points)}


def request(model=CLUSTERED, payoff=None, *, units=1, aversion=1e-6, index=5e6, time=0, **extra):
    """The paper's example, unless told otherwise."""
    return {
        "contract": {"maturity": 1, "units": units, "payoff": payoff or spread(1e7, 2e7)},
        "model": {"demand": {"type": "linear", "max_loading": 2}, **model},
        "utility": {"type": "exponential", "risk_aversion": aversion},
        "state": {"index": index, "time": time},
        **extra,
    }


def solved(data):
    """The result, and the surfaces by name."""
    solution = PRODUCT.price(data)
    return solution.result, {surface.name: surface for surface in solution.surfaces}


def random_request(seed, *, most_events=100.0, most_range=30.0):
    """Every kind of law, count, payoff and demand, on any scale."""
    generator = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    def pick(*options):
        return options[generator.integers(len(options))]

    size = pick(1.0, between(1e-6, 1e9))
    cap, shape = size * pick(2, 5, between(1.5, 40)), between(0.2, 50)
    smooth = {"type": "gamma", "shape": shape, "scale": size / shape}
    law = pick(
        smooth,
        {"type": "constant", "value": size},
        {"type": "exponential", "mean": size, "cap": cap},
        {"type": "lognormal", "mu": np.log(size), "sigma": between(0.1, 1.5), "cap": cap},
        {"type": "weibull", "shape": between(0.4, 4), "scale": size, "cap": cap},
        {"type": "pareto", "alpha": between(0.8, 4), "minimum": size / 2, "cap": cap},
        {"type": "uniform", "low": size * pick(0, 0.5), "high": 1.5 * size},
        discrete([0, size / 2, size, 3.5 * size], [0.1, 0.4, 0.4, 0.1]),
        discrete(size * generator.exponential(size=5), [0.2] * 5),
        {
            "type": "mixture",
            "components": [
                {"weight": 0.7, "law": smooth},
                {"weight": 0.3, "law": {"type": "constant", "value": size}},
            ],
        },
    )
    rate, cluster = between(0.05, most_events), between(1, 30)
    count = pick(
        {"type": "poisson", "mean": cluster, "shift": pick(0, 2)},
        {"type": "negative_binomial", "mean": cluster, "size": between(1, 20), "shift": pick(0, 2)},
        discrete([0, 2, round(3 * cluster)], [0.1, 0.6, 0.3]),
    )
    catastrophes = pick(0.0, between(0.02, 3), between(0.02, 3))
    loadings, shares = np.sort(generator.uniform(0, 3, 4)), np.sort(generator.uniform(0, 1, 4))[::-1]
    model = {
        "claim_rate": pick(rate, rate, rate, 0.0) if catastrophes else rate,
        "catastrophe_rate": catastrophes,
        "claims_per_catastrophe": count,
        "claim_size": law,
        "demand": pick(
            {"type": "linear", "max_loading": between(0.02, 5)},
            table(*np.column_stack([loadings, shares]).tolist()),
        ),
        "fair_premium": pick(None, None, None, rate * size * between(0.1, 10)),
    }
    mean = rate + catastrophes * cluster
    strike, width = (size * pick(np.ceil(x), x) for x in (mean * between(0.3, 2), mean * between(0.05, 2)))
    knots = strike + width * np.sort(generator.uniform(-0.3, 1, 5))
    payoff, largest = pick(
        (spread(strike, strike + width), width),
        (spread(strike, strike + width, "put_spread"), width),
        (digital(strike), 1.0),
        ({"type": "future", "premium_volume": strike}, 2.0),
        ({"type": "piecewise_linear", "points": [[x, generator.uniform(-1, 1)] for x in knots]}, 1.0),
    )
    aversion = pick(between(1e-14, 1e-3), between(0.01, 1), between(0.01, 1)) / (
        size * (1 + cluster * bool(catastrophes))
    )
    units = min(between(0.1, 10) * width, most_range / aversion) / largest
    index, time = (
        pick(0.0, 0.0, strike, strike * generator.uniform(0, 1.2)),
        pick(0, 0, generator.uniform(0, 1)),
    )
    return request(model, payoff, units=units, aversion=aversion, index=index, time=time)

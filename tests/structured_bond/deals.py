"""Requests in compact form, and seeded random ones."""

import numpy as np

from app.products.structured_bond import PRODUCT

JUNIOR = {"name": "junior", "units": 1}
SENIOR = {"name": "senior", "units": 1, "recovery": {"at_trigger": 0.3, "slope": 1}}


def law(kind, **parameters):
    return {"type": kind, **parameters}


def exponential(aversion):
    return {"type": "exponential", "risk_aversion": aversion}


def exponentials(*terms):
    listed = [{"weight": weight, "risk_aversion": aversion} for weight, aversion in terms]
    return {"type": "sum_of_exponentials", "terms": listed}


def sahara(alpha, beta, threshold=0):
    return {"type": "sahara", "alpha": alpha, "beta": beta, "threshold": threshold}


def deal(
    *,
    maturity=3,
    tranches=(JUNIOR, SENIOR),
    claims=(0.3, 0.5),
    jumps=None,
    loading=0.1667,
    index=(0.5, 0.2),
    correlation=1,
    share=0,
    utility=0.4,
    distance=1.5,
    time=0,
    surplus=0,
    **more,
):
    """`claims` and `index` are (drift, volatility), `jumps` is (rate, law), and a bare utility is η."""
    large = {"jump_rate": jumps[0], "jump_size": jumps[1]} if jumps else {}
    return {
        "contract": {"maturity": maturity, "tranches": list(tranches)},
        "model": {
            "claims": {"drift": claims[0], "volatility": claims[1], **large},
            "loading": loading,
            "index": {
                "drift": index[0],
                "volatility": index[1],
                "correlation": correlation,
                "jump_share": share,
            },
        },
        "utility": utility if isinstance(utility, dict) else exponential(utility),
        "state": {"trigger_distance": distance, "time": time, "surplus": surplus},
        **more,
    }


def priced(request):
    return PRODUCT.price(request).result


def prices(result):
    return np.array([tranche.price for tranche in result.tranches])


def random_deal(generator, decades):
    """A deal whose parameters stray by up to so many decades from ordinary ones."""

    def near(value, reach=1.0):
        return float(value * 10 ** (reach * generator.uniform(-decades, decades)))

    def pick(*choices):
        return choices[generator.integers(len(choices))]

    money = pick(1.0, 1e9)
    size, cap = near(0.6) * money, near(3, 0.5) * money
    jump_size = pick(
        law("constant", value=size),
        law("discrete", values=[size, near(1) * money, near(0.3) * money], probabilities=[0.5, 0.2, 0.3]),
        law("exponential", mean=size),
        law("gamma", shape=near(1), scale=size / 2),
        law("lognormal", mu=float(np.log(size)), sigma=min(near(0.7, 0.5), 3), cap=cap),
        law("weibull", shape=near(1.2, 0.5), scale=size, cap=cap),
        law("pareto", alpha=near(2, 0.5), minimum=size / 2, cap=cap),
        law("uniform", low=size / 2, high=size * 2),
    )
    tranches = []
    for number in range(generator.integers(1, 4)):
        recovery = {"at_trigger": pick(1, generator.random()), "slope": pick(0, near(1), near(1)) / money}
        tranches.append({"name": str(number), "units": near(1) * money, "recovery": pick(None, recovery)})
    volatility = pick(0, near(0.4), near(0.4), near(0.4)) * money
    return deal(
        maturity=near(3, 0.7),
        tranches=tranches,
        claims=(0.3 * money, volatility),
        jumps=pick(None, *[(near(0.4), jump_size)] * 6),
        loading=near(0.2, 0.5),
        index=(pick(0.3, near(0.4), near(0.4), near(0.4)) * money, volatility * pick(0, 0.5, 0.97, 1, 2)),
        correlation=pick(1, 1, -1, generator.uniform(-1, 1)),
        share=pick(0, 0, 0, generator.random(), generator.random(), 1),
        utility=near(0.3) / money,
        distance=near(1.5) * money,
    )

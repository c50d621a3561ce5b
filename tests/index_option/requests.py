"""Requests in a compact form."""

from app.products.index_option import PRODUCT


def tagged(kind, **fields):
    return {"type": kind, **fields}


def spread(strike=25, cap=65):
    return tagged("call_spread", strike=strike, cap=cap)


def call(strike):
    return tagged("call", strike=strike)


def digital(strike):
    return tagged("digital", strike=strike)


def esscher(parameter, **fields):
    return tagged("esscher", parameter=parameter, **fields)


GAMMA = tagged("gamma", shape=0.8, scale=10)
LOGNORMAL = tagged("lognormal", mu=1.5, sigma=1)
PARETO = tagged("pareto", alpha=1.14, minimum=2)
SEASONS = tagged("seasonal", rates=[1, 3, 14, 6], offset=0.4)
BROWNIAN = tagged("brownian", drift=0.01, volatility=0.3)
NORMAL_JUMPS = tagged("normal_jumps", rate=4, mean=-0.02, std=0.15)


def poisson(severity=GAMMA, rate=6):
    return tagged("compound_poisson", event_rate=rate, severity=severity)


def cox(severity=GAMMA, mean=6, shape=2.5):
    return tagged("cox_process", intensity=tagged("gamma", mean=mean, shape=shape), severity=severity)


def shot_noise(severity=GAMMA, **fields):
    intensity = tagged(
        "shot_noise", **{"base_rate": 2, "shot_rate": 3, "shot_mean": 12, "decay": 8, **fields}
    )
    return tagged("cox_process", intensity=intensity, severity=severity)


def lagged(**fields):
    usual = {
        "event_rate": 6,
        "claims_per_event": tagged("poisson", mean=20),
        "claim_size": tagged("gamma", shape=2, scale=0.25),
        "lag": tagged("exponential", mean=0.4),
    }
    return tagged("reporting_lag", **usual | fields)


def integrated(**fields):
    return tagged(
        "integrated_jump_diffusion", **{"initial_rate": 20, "drift": 0.05, "volatility": 0.4, **fields}
    )


def levy(**fields):
    usual = {"event_rate": 4, "log_jump": tagged("exponential", mean=0.25), "development": BROWNIAN}
    return tagged("exponential_levy", **usual | fields)


def reestimated(**fields):
    usual = {"event_rate": 6, "first_estimate": LOGNORMAL, "volatility": {"initial": 0.8, "decay": 2}}
    return tagged("reestimated_events", **usual | fields)


def request(model, payoff=None, periods=(0.5, 1), point_value=1, **fields):
    contract = {
        "payoff": payoff or spread(),
        "occurrence_end": periods[0],
        "maturity": periods[1],
        "point_value": point_value,
    }
    return {"contract": contract, "model": model, "interest_rate": 0, **fields}


def priced(*arguments, **fields):
    return PRODUCT.price(request(*arguments, **fields)).result

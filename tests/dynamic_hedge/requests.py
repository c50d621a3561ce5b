"""Compact requests."""

from app.products.dynamic_hedge import PRODUCT

THREE_SIZES = {"type": "discrete", "values": [5, 20, 45], "probabilities": [0.6, 0.3, 0.1]}
GAMMA = {"type": "gamma", "shape": 2, "scale": 7}
SPREAD = {"type": "call_spread", "strike": 25, "cap": 65}
PHYSICAL = {"type": "physical"}


def exponential(aversion):
    return {"type": "exponential", "risk_aversion": aversion}


def power(aversion):
    return {"type": "power", "relative_risk_aversion": aversion}


def esscher(parameter):
    return {"type": "esscher", "parameter": parameter}


def poisson(severity=THREE_SIZES, rate=2):
    return {"type": "compound_poisson", "event_rate": rate, "severity": severity}


def gamma_rate(shape, severity=THREE_SIZES, mean=2):
    intensity = {"type": "gamma", "mean": mean, "shape": shape}
    return {"type": "cox_process", "intensity": intensity, "severity": severity}


def levy(development, rate=1.5, log_jump=None):
    log_jump = log_jump or {"type": "exponential", "mean": 0.25}
    return {"type": "exponential_levy", "event_rate": rate, "log_jump": log_jump, "development": development}


def request(model=None, periods=4, payoff=SPREAD, maturity=1, point_value=1, insurer=None, **more):
    return {
        "contract": {"payoff": payoff, "occurrence_end": 1, "maturity": maturity, "point_value": point_value},
        "model": model or poisson(),
        "measure": esscher(0.02),
        "interest_rate": 0,
        "insurer": {"loss_per_point": 0.5, **(insurer or {})},
        "utility": exponential(0.05),
        "periods": periods,
        **more,
    }


def hedge(*arguments, **options):
    return PRODUCT.price(request(*arguments, **options)).result


def figures(result):
    return result.option_price, result.marginal_price, result.hedge_value, result.initial_position

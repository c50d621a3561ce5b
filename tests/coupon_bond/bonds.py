"""Requests in short form, and a valuation that shares no code with the product."""

from fractions import Fraction
from itertools import product
from math import log, prod, sqrt
from statistics import NormalDist

from app.products.coupon_bond import PRODUCT

VASICEK = {"type": "vasicek", "initial": 0.03, "speed": 0.2, "mean": 0.05, "volatility": 0.02}
CIR = {**VASICEK, "type": "cir", "volatility": 0.1}


def constant(probability):
    return {"type": "constant", "probability": probability}


def flat(rate):
    return {"type": "flat", "rate": rate}


def wind_up(recovery=0.0):
    return {"type": "wind_up", "recovery": recovery}


def bond(periods, rule, catastrophe, rates, **terms):
    coupon = {} if "floating_spread" in terms else {"coupon_rate": 0.08}
    return {
        "contract": {"face": 100, "periods": periods, "on_catastrophe": rule, **coupon, **terms},
        "model": {"catastrophe": catastrophe, "rates": rates},
    }


def priced(request, **more):
    return PRODUCT.price({**request, **more}).result


def by_every_path(request, discount_to_maturity=None):
    """The present value of each period's payment on a tree, path by path, in exact fractions."""
    contract, model = request["contract"], request["model"]
    last = contract["on_catastrophe"].get("until_period", contract["periods"])
    length = Fraction(contract.get("period_length", 1))
    values = [Fraction(0)] * last
    for path_chance, nodes in _rate_paths(model["rates"], last):
        interest = [Fraction(model["rates"]["rates"][k][node]) * length for k, node in enumerate(nodes)]
        discounts = [1 / prod(1 + each for each in interest[: k + 1]) for k in range(last)]
        for chance, events in _histories(model["catastrophe"], nodes[: contract["periods"]]):
            for k, payment in _payments(contract, events, interest, discount_to_maturity):
                values[k] += path_chance * chance * discounts[k] * payment
    return values


def _rate_paths(tree, levels):
    up = Fraction(tree.get("up_probability", 0.5))
    bushy = len(tree["rates"]) > 2 and len(tree["rates"][2]) == 4
    for downs in product((0, 1), repeat=levels - 1):
        nodes = [0]
        for down in downs:
            nodes.append(nodes[-1] * (2 if bushy else 1) + down)
        yield prod(1 - up if down else up for down in downs), nodes


def _histories(catastrophe, nodes):
    """Each run of events with its probability. An event is None, or the grade of a catastrophe."""
    histories = [(Fraction(1), [])]
    for k, node in enumerate(nodes):
        longer = []
        for chance, events in histories:
            grades = _grades(catastrophe, k, node, events)
            calm = 1 - sum(Fraction(grade["probability"]) for grade in grades)
            longer.append((chance * calm, [*events, None]))
            longer += [(chance * Fraction(grade["probability"]), [*events, grade]) for grade in grades]
        histories = longer
    return histories


def _grades(catastrophe, k, node, events):
    match catastrophe["type"]:
        case "graded":
            return catastrophe["severities"]
        case "constant":
            chance = catastrophe["probability"]
        case "by_period":
            chance = catastrophe["probabilities"][k]
        case "by_node":
            chance = catastrophe["probabilities"][k][node]
        case "markov":
            chance = catastrophe["first" if k == 0 else "after_catastrophe" if events[-1] else "after_calm"]
    return [{"probability": chance}]


def _payments(contract, events, interest, discount_to_maturity):
    rule, face = contract["on_catastrophe"], Fraction(contract["face"])
    rate = Fraction(contract.get("coupon_rate", contract.get("floating_spread")))
    payments, repaid = [Fraction(0)] * len(interest), len(events) - 1
    for k, grade in enumerate(events):
        coupon = face * rate * Fraction(contract.get("period_length", 1))
        coupon += face * interest[k] if "floating_spread" in contract else 0
        if grade is None:
            payments[k] = coupon
            continue
        recovery = Fraction(grade.get("recovery", rule.get("recovery", 0)))
        if rule["type"] == "wind_up":
            payments[k] = Fraction(grade.get("payout", recovery * (face + coupon)))
            return enumerate(payments)
        payments[k] = recovery * coupon
        if rule["type"] != "lose_coupon":
            repaid = len(interest) - 1
            break
    payments[repaid] += face
    if "conversion" in contract and repaid == len(events) - 1:
        payments[repaid] = _better_of(contract, float(payments[repaid]), discount_to_maturity)
    return enumerate(payments)


def _better_of(contract, due, discount):
    """E max(the shares, what is due)."""
    terms, normal = contract["conversion"], NormalDist()
    forward = terms["shares"] * terms["share_price"] / discount
    deviation = terms["volatility"] * sqrt(contract["periods"] * contract.get("period_length", 1))
    level = log(due / forward) / deviation + deviation / 2
    return Fraction(due * normal.cdf(level) + forward * normal.cdf(deviation - level))

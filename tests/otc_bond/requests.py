"""Compact requests."""

from app.products.otc_bond import PRODUCT

GRADED = ((0.93, 0, 1), (0.04, 600, 0.6), (0.02, 1200, 0.25), (0.01, 1900, 0))


def power(aversion):
    return {"type": "power", "relative_risk_aversion": aversion}


def exponential(aversion):
    return {"type": "exponential", "risk_aversion": aversion}


def quadratic(b):
    return {"type": "quadratic", "b": b}


def listed(rows):
    fields = ("probability", "loss", "recovery")
    return {"type": "scenarios", "scenarios": [dict(zip(fields, row, strict=True)) for row in rows]}


def weather(limits, correlation=None, weights=None, losses=None):
    """Standard normal sites with these thresholds."""
    count = len(limits)
    rows = zip(limits, weights or [1 / count] * count, losses or [1500] * count, strict=True)
    sites = [
        {"name": f"site {n}", "mean": 0, "std": 1, "threshold": limit, "weight": weight, "loss": loss}
        for n, (limit, weight, loss) in enumerate(rows)
    ]
    return {"type": "weather", "sites": sites, "correlation": correlation}


def request(catastrophe, utility, coupon=0.095, wealth=2000, share=1, purchase=False, **more):
    return {
        "contract": {"coupon_rate": coupon, "share": share, "allow_purchase": purchase},
        "model": {"interest_rate": 0.05, "premium": 300, "catastrophe": catastrophe},
        "utility": utility,
        "state": {"wealth": wealth},
        **more,
    }


def price(*arguments, **options):
    return PRODUCT.price(request(*arguments, **options)).result

"""Requests in brief, and figures found without a lattice."""

import numpy as np
import pytest
from scipy import special

from app.products.layer_bond import PRODUCT


def poisson(rate, kind, **parameters):
    return {"type": "compound_poisson", "event_rate": rate, "severity": {"type": kind, **parameters}}


def annual_loss(kind, **parameters):
    return {"type": "annual_loss", "loss": {"type": kind, **parameters}}


def solve(model, attachment, exhaustion, basis="aggregate", years=1, **more):
    """The model is a request's, or a loss table."""
    tables = {} if isinstance(model, dict) else {"table": model}
    contract = {"attachment": attachment, "exhaustion": exhaustion, "basis": basis, "years": years}
    model = {"type": "dataset", "id": "table"} if tables else model
    return PRODUCT.price({"contract": contract, "model": model, **more}, tables=tables)


def price(*arguments, **more):
    return solve(*arguments, **more).result


def figures(period):
    return np.array([period.expected_loss, period.attachment_probability, period.exhaustion_probability])


def claimed_error(result):
    return result.error_estimate / result.principal


def poisson_masses(rate):
    """Counts and their probabilities, by ratios from the mode, which keeps every digit at a high rate."""
    reach = 40 * np.sqrt(rate) + 200
    counts = np.arange(max(int(rate - reach), 0), int(rate + reach))
    logs = np.append(0.0, np.cumsum(np.log(rate / counts[1:])))
    masses = np.exp(logs - logs.max())
    return counts, masses / masses.sum()


def gamma_sum_above(rate, shape, scale, x):
    """P(S > x) for a Poisson sum of gammas, which given their number are a gamma."""
    counts, masses = poisson_masses(rate)
    return (
        special.gammaincc(shape * counts[counts > 0], np.asarray(x)[..., None] / scale) @ masses[counts > 0]
    )


def gamma_sum_figures(rate, shape, scale, attachment, exhaustion):
    counts, masses = poisson_masses(rate)
    shapes, masses = shape * counts[counts > 0], masses[counts > 0]
    ends = np.array([attachment, exhaustion], float)
    above = gamma_sum_above(rate, shape, scale, ends)
    excess = special.gammaincc(shapes + 1, ends[:, None] / scale) @ (masses * shapes * scale) - ends * above
    return np.array([(excess[0] - excess[1]) / (exhaustion - attachment), *above])


def counted_figures(erosions, masses, principal):
    """From every outcome, listed. Amounts must be exact, as whole numbers are."""
    losses = np.clip(erosions / principal, 0, 1)
    return np.array([masses @ losses, masses @ (erosions > 0), masses @ (erosions >= principal)])


def discrete_sums(rate, values, probabilities, top):
    """Every sum up to the top of a Poisson number of the values, with what is beyond gathered there."""
    sums, masses = np.zeros(1), np.ones(1)
    for value, probability in zip(values, probabilities, strict=True):
        counts, chances = poisson_masses(rate * probability)
        sums, masses = np.minimum(np.add.outer(sums, value * counts), top), np.outer(masses, chances)
        kept = masses > 1e-18
        sums, places = np.unique(sums[kept], return_inverse=True)
        masses = np.bincount(places, masses[kept])
    return sums, masses


def require_within_claim(result, period, exact, slack=1e-12):
    """The slack is for the round-off of the exact figures."""
    assert result.converged
    assert figures(period) == pytest.approx(exact, rel=0, abs=claimed_error(result) + slack)

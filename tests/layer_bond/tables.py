"""Generated event tables, and their betas summed directly."""

import numpy as np
from scipy import special

from app.risk.loss_table import EventTable

KINDS = ("ordinary", "singular", "narrow", "shared_maximum")


def event_table(kind, events, seed=0, event_rate=2.0):
    random = np.random.default_rng(seed)
    rates = random.lognormal(0, 1, events)
    means = random.lognormal(15, 1.6, events)
    maxima = means * random.uniform(5, 60, events)
    deviations = means * random.uniform(0.3, 1.6, events)
    if kind == "singular":
        maxima = means * random.uniform(1.1, 8, events)
        deviations = np.sqrt(means * (maxima - means)) * random.uniform(0.3, 0.97, events)
    elif kind == "narrow":
        deviations = means * 10 ** random.uniform(-5, -1, events)
    elif kind == "shared_maximum":
        maxima = np.full(events, 1e8)
        means = maxima * np.clip(random.beta(0.5, 6, events), 1e-6, 0.99)
        deviations = np.sqrt(means * (maxima - means)) * random.uniform(0.03, 0.9, events)
    return EventTable(rates * (event_rate / rates.sum()), means, deviations, maxima)


def shapes(table):
    size = table.means * (table.maxima - table.means) / table.deviations**2 - 1
    return size * table.means / table.maxima, size * (1 - table.means / table.maxima)


def rate_above(table, amounts):
    """Events a year with a loss above each amount."""
    alphas, betas = shapes(table)
    rooms = np.maximum(table.maxima - np.asarray(amounts, float)[..., None], 0) / table.maxima
    return special.betainc(betas, alphas, rooms) @ table.rates


def annual_excess(table, amounts):
    """The expected yearly sum of each event's excess over each amount."""
    alphas, betas = shapes(table)
    amounts = np.asarray(amounts, float)
    rooms = np.maximum(table.maxima - amounts[..., None], 0) / table.maxima
    tail_means = special.betainc(betas, alphas + 1, rooms) @ (table.rates * table.means)
    return tail_means - amounts * rate_above(table, amounts)

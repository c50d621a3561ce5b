"""A compound Poisson layer beside gemact and aggregate, and event tables of two sizes.

The peers come with the `bench` extra. One that is not installed is skipped, and the row says so.
"""

import warnings
from collections.abc import Callable, Iterable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from io import StringIO
from typing import Any

import numpy as np

from app.products.layer_bond import PRODUCT
from app.risk.loss_table import EventTable
from benchmarks.timing import peak_megabytes, timed

ATTACHMENT, PRINCIPAL = 5e6, 1e6
EXACT = 202_252.53713
"""By the Poisson series of gamma laws."""
ALLOWED_ERROR = 0.2
_RANGE = 8.2e6
LAYER = "Layer 1e6 xs 5e6 on Poisson(100) × Gamma(10, 5000)"


def _ours(**cap: float) -> float:
    request = {
        "contract": {"attachment": ATTACHMENT, "exhaustion": ATTACHMENT + PRINCIPAL, "basis": "aggregate"},
        "model": {
            "type": "compound_poisson",
            "event_rate": 100,
            "severity": {"type": "gamma", "shape": 10, "scale": 5000, **cap},
        },
    }
    return PRODUCT.price(request).result.annual.expected_loss * PRINCIPAL


def _gemact(points: int, step: float) -> float:
    from gemact import lossmodel

    model = lossmodel.LossModel(
        frequency=lossmodel.Frequency(dist="poisson", par={"mu": 100}),
        severity=lossmodel.Severity(dist="gamma", par={"a": 10, "scale": 5000}),
        policystructure=lossmodel.PolicyStructure(
            layers=lossmodel.Layer(aggr_deductible=ATTACHMENT, aggr_cover=PRINCIPAL)
        ),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        n_sev_discr_nodes=min(int(4e5 / step), points),
        sev_discr_step=step,
        n_aggr_dist_nodes=points,
        tilt=True,
    )
    return float(model.pure_premium_dist[0])


def _aggregate(log2: int, step: float) -> float:
    from aggregate import Aggregate

    model = Aggregate("layer", exp_en=100, sev_name="gamma", sev_a=10, sev_scale=5000, freq_name="poisson")
    model.update(log2=log2, bs=step, padding=0)
    return float(np.clip(model.xs - ATTACHMENT, 0, PRINCIPAL) @ model.agg_density)


def _cheapest(settings: Iterable[Callable[[], float]], repeats: int) -> tuple[float, float]:
    """The time and error of the first setting, from the cheapest up, whose error is allowed."""
    for work in settings:
        if (error := abs(work() - EXACT)) <= ALLOWED_ERROR:
            return timed(work, repeats)[0], error
    raise ArithmeticError("No setting reaches the allowed error.")


def _layer_rows() -> list[dict[str, Any]]:
    """Each peer gets its smallest grid that reaches the allowed error, over a range just wide enough."""
    seconds, error = _cheapest([_ours], 200)
    peers: dict[str, list[Callable[[], float]]] = {
        "gemact": [partial(_gemact, 2**n, _RANGE / 2**n) for n in range(14, 21)],
        "aggregate": [partial(_aggregate, n, _RANGE / 2**n) for n in range(14, 21)],
    }
    rows = []
    for name, settings in peers.items():
        row = {"work": LAYER, "seconds": seconds, "error": error}
        if find_spec(name) is None:
            rows.append(row | {"against": f"{name} (not installed, so skipped)"})
            continue
        # Both peers talk as they work.
        with (
            warnings.catch_warnings(action="ignore"),
            redirect_stdout(StringIO()),
            redirect_stderr(StringIO()),
        ):
            its_seconds, its_error = _cheapest(settings, 20)
        rows.append(row | {"against": name, "against_seconds": its_seconds, "against_error": its_error})
    # A cap that no loss reaches leaves the answer alone, but takes away the gamma's closed-form transform.
    seconds, error = _cheapest([partial(_ours, cap=1e7)], 100)
    return [
        *rows,
        {"work": f"{LAYER}, on the lattice as for any other law", "seconds": seconds, "error": error},
    ]


def _event_table(events: int) -> EventTable:
    random = np.random.default_rng(0)
    rates, means = random.lognormal(0, 1, events), random.lognormal(15, 1.6, events)
    deviations, maxima = means * random.uniform(0.3, 1.6, events), means * random.uniform(5, 60, events)
    return EventTable(2 * rates / rates.sum(), means, deviations, maxima)


def _table_rows(events: int) -> list[dict[str, Any]]:
    def quote(table: EventTable, attachment: float) -> None:
        contract = {"attachment": attachment, "exhaustion": 2 * attachment, "basis": "aggregate"}
        PRODUCT.price({"contract": contract, "model": {"type": "dataset", "id": "t"}}, tables={"t": table})

    table = _event_table(events)
    first, later = timed(partial(quote, table, 1e8), 1)[0], timed(partial(quote, table, 1.5e8), 3)[0]
    peak = peak_megabytes(partial(quote, replace(table), 1e8))
    work = f"Layer on {events:,} events with secondary uncertainty"
    return [
        {"work": f"{work}, first quote", "seconds": first, "megabytes": peak},
        {"work": f"{work}, another layer", "seconds": later},
    ]


def measure() -> list[dict[str, Any]]:
    return [*_layer_rows(), *_table_rows(100_000), *_table_rows(1_000_000)]

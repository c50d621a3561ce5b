"""Structured bonds: against plain finite differences, at ten times the usual grid, and under SAHARA."""

from collections.abc import Callable
from typing import Any

import numpy as np

from app.examples import examples
from app.numerics.arrays import Floats
from app.products.product import no_progress
from app.products.structured_bond import PRODUCT
from app.products.structured_bond.atoms import AtomSums
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.exponential import ExponentialValuer
from app.products.structured_bond.jumps import ClaimRules
from app.products.structured_bond.modes import Meter, Resolution
from app.products.structured_bond.passage import PassageSolver
from app.products.structured_bond.pricing import quote
from benchmarks.structured_bond_baseline import finite_difference_prices
from benchmarks.timing import peak_megabytes, timed

_USUAL_LEVEL = 4


def _example(name: str, **changes: Any) -> dict[str, Any]:
    return examples("structured-bond")[name] | changes


def _prices(request: dict[str, Any]) -> Floats:
    return np.array([tranche.price for tranche in PRODUCT.price(request).result.tranches])


def _row(name: str, work: Callable[[], Floats], exact: Floats, repeats: int) -> dict[str, Any]:
    seconds, answer = timed(work, repeats)
    return {
        "work": name,
        "seconds": seconds,
        "error": float(np.abs(answer - exact).max()),
        "megabytes": peak_megabytes(work),
    }


def _against_finite_differences(tolerance: float, depth: float, exact: Floats) -> dict[str, Any]:
    """The baseline is timed on one sufficient grid, without the work of finding it or of measuring its error.

    Coarse runs size the grid so that space and time each take half of the error allowed. Steps are then
    added until the prices are within the tolerance.
    """
    request = _example("basic", tolerance=tolerance)
    deal, aversion = Deal.of(PRODUCT.parse(request)), request["utility"]["risk_aversion"]

    def baseline(cells: int, steps: int) -> Floats:
        return finite_difference_prices(deal, aversion, cells, steps, depth)

    rough = baseline(100, 200)
    in_space, in_time = (4 / 3 * np.abs(rough - baseline(*grid)).max() for grid in ((200, 200), (100, 400)))
    allowed = tolerance * deal.face / 2
    cells, steps = round(100 * np.sqrt(in_space / allowed)), round(200 * np.sqrt(in_time / allowed))
    while np.abs(baseline(cells, steps) - exact).max() > 2 * allowed:
        steps = round(1.25 * steps)
    seconds, answer = timed(lambda: baseline(cells, steps), 2)
    name = f"Structured bond, two tranches, interior ξ* and π*, {tolerance:g}"
    return _row(name, lambda: _prices(request), exact, 30) | {
        "against": f"Crank-Nicolson in NumPy and SciPy, {cells} cells to the trigger and {steps} steps",
        "against_seconds": seconds,
        "against_error": float(np.abs(answer - exact).max()),
    }


def _on_a_grid(level: float) -> Floats:
    request = _example("basic")
    deal, aversion = Deal.of(PRODUCT.parse(request)), request["utility"]["risk_aversion"]
    solver = PassageSolver(
        deal, ClaimRules(deal, aversion), AtomSums.of(deal, aversion), Meter(no_progress, 1.0)
    )
    valuer = ExponentialValuer.of(solver, np.ones(1), np.array([aversion]), 0.0)
    return quote(solver, valuer, Resolution(level, 1e-6), None, search=True).figures[0]


def measure() -> list[dict[str, Any]]:
    PRODUCT.warm_up()
    exact, sahara = _prices(_example("basic", tolerance=1e-10)), _prices(_example("sahara", tolerance=1e-7))
    tenfold = _USUAL_LEVEL + 2 * np.log2(10)
    return [
        _against_finite_differences(1e-6, 2.0, exact),
        _against_finite_differences(1e-7, 2.4, exact),
        _row(
            "Structured bond, ten times the usual modes on each axis", lambda: _on_a_grid(tenfold), exact, 3
        ),
        _row("Structured bond with surfaces", lambda: _prices(_example("basic", surfaces={})), exact, 2),
        _row("Structured bond under SAHARA, 1e-4", lambda: _prices(_example("sahara")), sahara, 2),
    ]

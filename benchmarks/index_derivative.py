"""The index derivative against the paper's method in plain NumPy, and on larger markets and grids."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import fft, stats

from app.examples import examples
from app.products.index_derivative import PRODUCT
from app.products.index_derivative.book import Book
from app.products.index_derivative.hjb import Equation
from app.products.index_derivative.plan import Plan
from benchmarks.timing import peak_megabytes, timed

EXAMPLE = examples("index-derivative")["basic"]
AVERSION, INDEX, STRIKE, CAP, PREMIUM = 1e-6, 5e6, 1e7, 2e7, 5e6


def papers_method(cells: int, steps: int, shares: int, parabola: bool) -> np.ndarray:
    """Bid and ask: the sampled density, lemma 4.1 by FFT on a grid of shares, and Runge-Kutta steps.

    The transforms of the kernels are computed once, and both sides go through each FFT together. With
    `parabola`, the best share of the grid is refined through its two neighbours.
    """
    step = (CAP - INDEX) / cells
    length = fft.next_fast_len(cells + int(5.5e6 / step), real=True)
    amounts, xi = step * np.arange(length), np.linspace(0, 1, shares)[:, None]
    masses = stats.gamma.pdf(amounts, 10, scale=5000)
    claims = fft.rfft(masses / masses.sum() * (1 + xi * np.expm1(AVERSION * amounts)))
    symbols = (58 * claims + claims**2 * np.exp(40 * (claims - 1)) - 59).conj()
    symbols -= AVERSION * PREMIUM * xi * (3 - 2 * xi)
    paid = np.clip(INDEX + amounts[: cells + 1] - STRIKE, 0, CAP - STRIKE)
    v = np.exp(-AVERSION * np.array([paid, -paid]))
    padding = np.minimum(np.arange(length), cells)

    def rates(v: np.ndarray) -> np.ndarray:
        changes = fft.irfft(fft.rfft(v[:, padding])[:, None] * symbols, length)[..., : cells + 1]
        if not parabola:
            return changes.min(axis=1)
        best = changes.argmin(axis=1)[:, None].clip(1, shares - 2)
        left, middle, right = np.take_along_axis(changes, best + np.array([[-1], [0], [1]]), 1).swapaxes(0, 1)
        slope, bend = (right - left) / 2, left + right - 2 * middle
        move = np.clip(-slope / bend, -1, 1)
        return middle + move * (slope + move * bend / 2)

    for _ in range(steps):
        first = rates(v)
        second = rates(v + first / (2 * steps))
        third = rates(v + second / (2 * steps))
        v = v + (first + 2 * (second + third) + rates(v + third / steps)) / (6 * steps)
    idle = rates(np.ones_like(v))[:, 0]
    return np.array([-1, 1]) * (np.log(v[:, 0]) - idle) / AVERSION


def _quote(request: dict[str, Any]) -> np.ndarray:
    result = PRODUCT.price(request).result
    return np.array([result.bid, result.ask])


def _against_the_paper() -> list[dict[str, Any]]:
    """Each grid is the cheapest that a search found within the tolerance. 35 steps are unstable."""
    exact = _quote({**EXAMPLE, "tolerance": 1e-9})
    seconds, prices = timed(partial(_quote, EXAMPLE), 20)
    ours = {"work": "Index derivative, clustered example, bid and ask", "seconds": seconds}
    rows = []
    for name, grid, parabola in (
        ("a grid of shares", (1950, 40, 301), False),
        ("shares refined by a parabola", (1950, 40, 45), True),
    ):
        theirs, found = timed(partial(papers_method, *grid, parabola), 3)
        rows.append(
            ours
            | {
                "error": np.abs(prices - exact).max(),
                "against": f"The paper's method in NumPy, {name} "
                f"({grid[0]} cells, {grid[1]} steps, {grid[2]} shares)",
                "against_seconds": theirs,
                "against_error": np.abs(found - exact).max(),
            }
        )
    return rows


def _larger_market(factor: int, what: str) -> dict[str, Any]:
    """So many times the claims and catastrophes, with the index and the strikes in proportion."""
    aversion = AVERSION / (factor if what == "risk aversion in inverse proportion" else 1)
    width = (CAP - STRIKE) * (1 if what == "a spread of the same width" else factor)
    request = {
        "contract": {
            "maturity": 1,
            "payoff": {"type": "call_spread", "strike": STRIKE * factor, "cap": STRIKE * factor + width},
        },
        "model": EXAMPLE["model"] | {"claim_rate": 58 * factor, "catastrophe_rate": factor},
        "utility": {"type": "exponential", "risk_aversion": aversion},
        "state": {"index": INDEX * factor},
    }
    seconds, solution = timed(partial(PRODUCT.price, request), 1)
    work = f"Index derivative, {factor}× the claim rate, {what}"
    return {"work": work, "seconds": seconds, "error": solution.result.error_estimate}


def _one_grid(factor: int) -> dict[str, Any]:
    """Both sides on the example's last grid, with so many times its cells and the same time steps."""
    request = PRODUCT.parse(EXAMPLE)
    scheme = Plan.for_prices(request, Book.of(request)).schemes[0]
    usual = scheme.grid(1)

    def solve() -> int:
        grid = type(usual)(usual.problem, usual.method, usual.step / factor)
        equation = Equation(usual.problem, grid, scheme.probes, scheme.shares(10), False, lambda: None)
        for side in (1.0, -1.0):
            equation.solve(side, scheme.timetable(60), lambda _: None)
        return grid.size

    seconds, cells = timed(solve, 2)
    work = f"Index derivative, one solve of 60 steps on {factor}× the usual grid ({cells:,} cells)"
    return {"work": work, "seconds": seconds, "megabytes": peak_megabytes(solve)}


def measure() -> list[dict[str, Any]]:
    PRODUCT.warm_up()
    markets = [
        *product((10, 100), ("risk aversion in inverse proportion", "a spread of the same width")),
        (10, "the same risk aversion"),
    ]
    return [
        *_against_the_paper(),
        *(_larger_market(*market) for market in markets),
        *map(_one_grid, (1, 10, 100)),
    ]

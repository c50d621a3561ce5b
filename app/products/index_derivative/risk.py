"""The buyer's profit and residual risk under the best policy (the paper's section 4.2).

    profit = X* + ψ − bid,    residual = profit − X⁰,

where X* is the result of the book run at ξ* and X⁰ that of the book run without the derivative, both thinned
by the same uniforms. Paths are added until every figure's error is within the tolerance.
"""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from app.numerics.arrays import Floats
from app.products.index_derivative.hjb import Equation
from app.products.index_derivative.plan import Plan
from app.products.index_derivative.problem import Problem, total_payoff
from app.products.index_derivative.refine import BUYER, Estimate
from app.products.index_derivative.request import IndexDerivativeRequest, IndexDerivativeRiskRequest
from app.products.index_derivative.result import IndexDerivativeRisk, OutcomeLaw, TailRisk
from app.products.index_derivative.schemes import Sampling
from app.products.index_derivative.simulation import Policy, Simulator
from app.products.product import Axis, Progress, Surface, SurfaceGrid, Work, stage

_SLICES = 100
_POLICY_POINTS = 1024
_MOST_PATHS = 4_000_000
_MOST_SECONDS = 30.0
_BATCH_SECONDS = 0.04
_MEAN_MARGIN, _STD_MARGIN = 3.0, 2.0
"""So many standard errors of a mean, and of a standard deviation, must lie within the tolerance."""


def _path_seconds(problem: Problem) -> float:
    book = problem.book
    return 1e-7 + 1.2e-8 * (book.claims_per_year + book.event_rate) * problem.time_left


def _path_limits(asked: IndexDerivativeRiskRequest, problem: Problem) -> tuple[int, int]:
    """The fewest paths that see each tail, and the most that are affordable."""
    thinnest = min(min(level, 1 - level) for level in asked.levels)
    fewest = ceil(max(100 / thinnest, min(1 / asked.tolerance**2, 20_000)))
    return fewest, max(fewest, min(_MOST_PATHS, int(_MOST_SECONDS / _path_seconds(problem))))


def _likely_paths(asked: IndexDerivativeRiskRequest, problem: Problem) -> float:
    fewest, most = _path_limits(asked, problem)
    needed = max(0.1 / (1 - max(asked.levels)), 1.2 * _MEAN_MARGIN**2) / asked.tolerance**2
    return min(max(needed, fewest), most)


def likely_risk_work(asked: IndexDerivativeRiskRequest, prices: Plan) -> Work:
    paths = _likely_paths(asked, prices.problem)
    return Work(0.1 + prices.likely_seconds / 3 + paths * _path_seconds(prices.problem), 20 + 6e-5 * paths)


def _policy(estimate: Estimate, idle_share: float, progress: Progress) -> Policy:
    """The buyer's best shares in the middle of each slice of time, on the grid that gave the prices."""
    priced, problem = estimate.scheme, estimate.scheme.problem
    period = priced.probes.step if priced.probes.chained else None
    spacing = max(
        problem.span / _POLICY_POINTS, period if period and priced.method == "exact_lattice" else 0.0
    )
    slices = _SLICES * (4 if problem.book.demand.slopes.size > 1 else 1)  # With a table the share can jump.
    sampling = Sampling(slices + 1, _POLICY_POINTS + 1, spacing)
    probes = sampling.probes(problem, period)
    scheme = replace(priced, sampling=sampling, probes=probes)
    timetable = scheme.timetable(estimate.steps)
    shares = scheme.shares(estimate.terms)
    equation = Equation(
        problem, scheme.grid(estimate.level), probes, shares, priced.sharp, lambda: progress(0.0)
    )
    done = iter(range(timetable.stages))
    policy = equation.solve(BUYER, timetable, lambda _: progress(next(done) / timetable.stages))[1]
    live = ceil(probes.live(problem.end) / probes.stride)
    table = np.vstack([((policy[1:] + policy[:-1]) / 2)[::-1, :live].T, np.full(slices, idle_share)])
    return Policy(probes.step * probes.stride, table)


def measure_risk(
    request: IndexDerivativeRequest,
    problem: Problem,
    estimate: Estimate | None,
    bid: float,
    idle_share: float,
    progress: Progress,
) -> tuple[IndexDerivativeRisk, tuple[Surface, ...], tuple[str, ...]]:
    """The figures, the two densities, and any warning."""
    asked = request.risk or IndexDerivativeRiskRequest()
    policy = Policy(1.0, np.full((2, 1), idle_share))
    if estimate and problem.time_left:
        policy = _policy(estimate, idle_share, stage(progress, 0.0, 0.15))
    simulator, payoff = Simulator(problem, policy, asked.seed), total_payoff(request)
    wanted, most = _path_limits(asked, problem)
    batch, batches, paths = ceil(_BATCH_SECONDS / _path_seconds(problem)), [], 0
    done = 0.15
    while True:
        # The number of paths is known only after the first few.
        start, first = done, paths
        share = 0.9 * (1 - done) * (1 if paths else wanted / _likely_paths(asked, problem))
        while paths < wanted:
            rises, managed, fixed = simulator.paths(min(batch, wanted - paths))
            gains = payoff((request.state.index + rises) * (1 + 1e-13)) - bid
            batches.append(np.array([managed + gains, (managed - fixed) + gains]))
            paths += rises.size
            progress(done := start + share * (paths - first) / (wanted - first))
        outcomes = np.concatenate(batches, axis=1)
        laws = []
        for row in outcomes:
            row.sort()
            laws.append(_law(row, asked.levels))
            progress(done)
        excess = max(_relative_error(law, problem.tolerance) for law in laws) / asked.tolerance
        if excess <= 1 or paths >= most:
            break
        wanted = min(most, ceil(paths * min(1.2 * excess**2, 50)))
    warnings = (
        f"After {paths:,} paths the error of a risk figure may be "
        f"{excess * asked.tolerance:.2g} of its law's standard deviation, above risk.tolerance; judge each "
        "figure by its standard error.",
    )
    points = (request.surfaces or SurfaceGrid()).points
    densities = (
        _density("profit", "Density of the buyer's profit", outcomes[0], points),
        _density("residual", "Density of the buyer's residual risk", outcomes[1], points),
    )
    risk = IndexDerivativeRisk(profit=laws[0], residual=laws[1], paths=paths)
    return risk, densities, warnings if excess > 1 else ()


def _law(ascending: Floats, levels: tuple[float, ...]) -> OutcomeLaw:
    paths, middle = ascending.size, ascending[ascending.size // 2]
    mean = float(middle + (ascending - middle).mean())
    squares = (ascending - mean) ** 2
    std = sqrt(squares.mean())
    return OutcomeLaw(
        mean=mean,
        std=std,
        levels=tuple(_tail(ascending, level) for level in levels),
        mean_standard_error=std / sqrt(paths),
        std_standard_error=float((squares / std).std()) / (2 * sqrt(paths)) if std else 0.0,
    )


def _tail(ascending: Floats, level: float) -> TailRisk:
    paths, chance = ascending.size, 1 - level
    rank, spread = ceil(chance * paths) - 1, ceil(2 * sqrt(paths * chance * level))
    quantile = float(ascending[rank])
    shortfalls = quantile - ascending[:rank]
    mean, square = float(shortfalls.sum()) / paths, float(shortfalls @ shortfalls) / paths
    return TailRisk(
        level=level,
        value_at_risk=0.0 - quantile,
        expected_shortfall=mean / chance - quantile,
        value_at_risk_standard_error=float(ascending[rank + spread] - ascending[rank - spread]) / 4,
        expected_shortfall_standard_error=sqrt(max(square - mean**2, 0.0) / paths) / chance,
    )


def _relative_error(law: OutcomeLaw, negligible: float) -> float:
    """The largest standard error, with its margin, over the standard deviation; 0 if it is negligible."""
    errors = [_MEAN_MARGIN * law.mean_standard_error, _STD_MARGIN * law.std_standard_error]
    for tail in law.levels:
        errors += [tail.value_at_risk_standard_error, tail.expected_shortfall_standard_error]
    return max(errors) / law.std if max(errors) > negligible and law.std else 0.0


def _density(name: str, title: str, ascending: Floats, points: int) -> Surface:
    """A histogram that leaves out a ten-thousandth of each tail."""
    left_out = ascending.size // 10_000
    low, high = ascending[left_out], ascending[-1 - left_out]
    width = max((high - low) / (points - 1), 1e-9 * max(abs(low), abs(high))) or 1.0
    edges = (low + high) / 2 + width * (np.arange(points + 1) - points / 2)
    values = np.diff(np.searchsorted(ascending, edges)) / (ascending.size * width)
    return Surface(
        f"{name}_density", (Axis(name, edges[:-1] + width / 2, "money"),), values, "per unit of money", title
    )

"""What a request needs solved: the prices at the state, and perhaps over a range of times and indices."""

from dataclasses import dataclass
from functools import cached_property

from app.products.index_derivative.book import Book
from app.products.index_derivative.problem import Problem
from app.products.index_derivative.request import IndexDerivativeRequest
from app.products.index_derivative.schemes import Sampling, Scheme, schemes

SURFACE_TOLERANCE = 10.0
"""Surfaces aim at this multiple of the tolerance, at their worst point."""
_OVERRUN = {"exact_lattice": 1.0, "high_order": 1.5, "finite_volume": 3.0}
"""The measured ratio of a whole refinement to a scheme's own estimate, which assumes that all goes well."""
_SMEARED_OVERRUN = 8.0
"""Cells converge slowly on a law of atoms alone."""


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    sampling: Sampling

    @staticmethod
    def for_prices(request: IndexDerivativeRequest, book: Book) -> "Plan":
        index = request.state.index
        return Plan(Problem.of(request, book, index, index, request.tolerance), Sampling())

    @staticmethod
    def for_surfaces(request: IndexDerivativeRequest, prices: "Plan") -> "Plan | None":
        """Over the state, the run-up to the payoff's knots, and a little beyond them."""
        if request.surfaces is None:
            return None
        index, knots = request.state.index, request.contract.payoff.shape.knots
        book, rise = prices.problem.book, prices.problem.usual_rise
        lead = max(index, knots[0])
        low = min(index, knots[0] - 3 * rise)
        high = max(index, min(knots[-1] + (knots[-1] - max(low, 0.0)) / 4, lead + 30 * rise))
        low = max(low, 0.0) if low > high / 2 else 0.0
        high = max(high, low + book.claim.mean, low * (1 + 1e-6))
        problem = Problem.of(request, book, low, high, SURFACE_TOLERANCE * request.tolerance)
        points = request.surfaces.points
        return Plan(problem, Sampling(request.surfaces.times, points, (high - low) / (points - 1)))

    @cached_property
    def schemes(self) -> list[Scheme]:
        return [] if self.problem.is_settled else schemes(self.problem, self.sampling)

    @property
    def likely_seconds(self) -> float:
        if not self.schemes:
            return 1e-3
        first = self.schemes[0]
        if first.is_detrended:
            return 0.8 * first.likely_seconds
        smeared = first.method == "finite_volume" and not self.problem.book.claim.parts
        return first.likely_seconds * (_SMEARED_OVERRUN if smeared else _OVERRUN[first.method])

    @property
    def likely_megabytes(self) -> float:
        return max(
            (each.megabytes(each.likely_level, each.first_terms + 1) for each in self.schemes[:1]),
            default=0.0,
        )

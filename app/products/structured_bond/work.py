"""Estimates the time and memory of a solve."""

from dataclasses import dataclass
from math import ceil, log

from app.products.product import SurfaceGrid, Work
from app.products.structured_bond.deal import Deal
from app.products.structured_bond.domain import Domain
from app.products.structured_bond.exponential import MAGNIFYING_ON_A_SURFACE
from app.products.structured_bond.surfaces import RETENTIONS, TABLE_GAINS
from app.risk.spec import Refusal

_SOLVES_A_SEARCH = 8
_SCORES_A_TRANCHE = 120
_LEAST_SURPLUS_SECONDS = 1.1
"""The surplus is refined as far as it turns out to need, so no such solve is sure to take under a second."""
_LEAST_SURPLUS_TOLERANCE, _AMPLE_SURPLUS_TOLERANCE = 1e-8, 1e-6


@dataclass(frozen=True)
class Effort:
    """What the work of a deal depends on."""

    deal: Deal
    terms: int
    """The number of exponential terms in the utility."""
    aversion: float
    """The largest risk aversion among them."""
    over_surplus: bool
    domain: Domain | None
    """The surplus dimension, if the solve has one."""

    @property
    def _modes(self) -> float:
        """The one-dimensional solves at one retention."""
        if not self.domain:
            return 1.3 * self.terms * self.deal.jumps
        return 1.6 * self.domain.extent(1.0, self.deal.face)[1] * (1 + self.domain.cutoff.split)

    @property
    def _nodes(self) -> float:
        deal = self.deal
        panels = self.domain.cutoff.claim * self.domain.bandwidth / 4 if self.domain and deal.rate else 0.0
        return deal.law.atoms.size + len(deal.law.parts) * (1000 + 8 * panels)

    def _solve_seconds(self, rows: int) -> float:
        """One solve for so many payouts, at an ordinary resolution."""
        kinks = self.deal.payouts.kinks.size
        return 4e-4 + 1e-4 * kinks + self._nodes * (6e-8 + 1e-8 * kinks + 2e-8 * rows)

    @property
    def _far_seconds(self) -> float:
        """Averaging the utility over the far claims, at one gain."""
        if not (self.domain and self.domain.cutoff.far_rate):
            return 0.0
        totals = 50 if self.deal.law.exponential_bound else 300
        return 1.2e-7 * totals * self.domain.extent(1.0, self.deal.face)[1]

    def pricing(self, tolerance: float) -> Work:
        """Refuses a tolerance that the two-dimensional solver has the time for but cannot reach."""
        work, deal = self._refining(tolerance), self.deal
        if not self.domain:
            return work
        seconds = work.seconds * (1.0 if deal.jumps and not deal.monotone else 0.5)
        seconds += _SCORES_A_TRANCHE * deal.payouts.faces.size * self._far_seconds
        # A sharp bend in the utility, or a heavy tail, takes more modes than the first domain has.
        shortfall, crowded = self.domain.shortfall, self.domain.crowded(deal, 0)
        lack = (shortfall / 1.5) ** 2.5 if crowded else shortfall / 6
        seconds *= max(min(lack, (1e-4 / tolerance) ** 0.3), 1.0)
        work = Work(max(seconds, _LEAST_SURPLUS_SECONDS), work.megabytes)
        least = _AMPLE_SURPLUS_TOLERANCE if crowded else _LEAST_SURPLUS_TOLERANCE
        if work.fits and tolerance < least:
            raise Refusal(
                "tolerance",
                f"Under this utility{', and with a tail this heavy,' if crowded else ''} the error cannot be "
                f"brought this low; a tolerance of {_AMPLE_SURPLUS_TOLERANCE:g} "
                "would fit.",
            )
        return work

    def _refining(self, tolerance: float) -> Work:
        deal, tranches = self.deal, self.deal.payouts.faces.size
        solves = 3 * self._solve_seconds(tranches) + _SOLVES_A_SEARCH * (tranches - 1) * self._solve_seconds(
            1
        )
        # Without enough diffusion to smooth them, atoms take more levels.
        rough = deal.law.atoms.size and deal.variance * deal.term < (0.05 * deal.distance) ** 2
        levels = (2.5 if rough else 1.0) * max(1e-7 / tolerance, 1.0) ** 0.2
        scoring = (2e-3 + 5e-7 * self._nodes) * tranches * max(self.terms, 1)
        return Work(self._modes * solves * levels + scoring, 30 + 1e-3 * self._nodes * (1 + 0.05 * tranches))

    def drawing(self, sampling: SurfaceGrid) -> Work:
        deal, tranches, cells = self.deal, self.deal.payouts.faces.size, sampling.times * sampling.points
        across, along = ceil(log(sampling.points + 1, 3)), 1 + ceil(log(sampling.times, 3))
        if deal.monotone:
            solve = across * (self._solve_seconds(1) + 2e-4 * sampling.times) + 1e-6 * cells
        elif self.domain:
            solve = (along + across) * self._solve_seconds(1) / 4 + along * 1e-5 * sampling.points
        else:
            solve = 2 * (along + across) * self._solve_seconds(1) + along * 8e-5 * sampling.points
        if deal.jumps and self.aversion * deal.face > MAGNIFYING_ON_A_SURFACE:
            solve += 0.3 * cells * self._solve_seconds(0)
        gains, surpluses = (TABLE_GAINS, sampling.points) if self.over_surplus else (4, 1)
        width = 2 * self.domain.extent(1.0, deal.face)[1] if self.domain else 0
        scoring = (
            cells * gains * (4e-8 * self.terms + 2e-10 * width) + (6e-8 * width + self._far_seconds) * gains
        )
        seconds = (1 + RETENTIONS * (tranches - 1)) * self._modes * solve
        seconds += tranches * (RETENTIONS * scoring + 2e-6 * cells * surpluses + 1e-3 * sampling.times)
        floats = cells * (2 * RETENTIONS * gains + (4 * tranches + 6) * surpluses + 12 * width)
        return Work(seconds, 8e-6 * (floats + 300 * sampling.points * surpluses) + 0.05 * sampling.points)

    def surface_values(self, sampling: SurfaceGrid) -> int:
        each = sampling.times * sampling.points ** (1 + self.over_surplus)
        return (4 * self.deal.payouts.faces.size - 2) * each

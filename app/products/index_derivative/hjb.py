"""One solve of the Hamilton-Jacobi-Bellman equation, on one grid.

With v = exp(−η × price) and s the time left, the paper's (17) is linear for each share:

    ∂v/∂s = min over ξ of [λ(K_ξ v − v) − η q(ξ) v] + η w̄ v,    v = exp(−ηψ) at s = 0,
    K_ξ v(c) = E[exp(η × the insurer's part of an event) v(c + the event)].

ξ is the market `share`, q the `income`, w̄ the certainty equivalent earned a year without the derivative,
ψ the `payoff`, η the `risk_aversion`. The ask is minus the bid of −ψ.

The cells carry averages of v. The probes carry point values: they see the cells only through jumps with a
density, which smooth, and one another through jumps by atoms. So a kink or a step in the payoff is read
sharply even when few claims remain, and a law of atoms alone needs no cells at all.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.numerics.correlation import Correlator
from app.products.index_derivative.grid import Grid, Probes, offset, utility
from app.products.index_derivative.jumps import ClaimLattice, Jumps
from app.products.index_derivative.problem import Problem
from app.products.index_derivative.shares import Shares
from app.products.index_derivative.stepping import Breakdown, Stepper

_STAGES_BETWEEN_REVIEWS = 48


@dataclass(frozen=True, eq=False)
class Timetable:
    times_left: Floats
    """Rising from 0."""
    steps: Integers
    """From each time to the next."""
    tableau: Floats
    detrended_from: float
    """The time left from which steps take out the growth of v."""
    halvings: int
    """The first step is halved so often towards maturity, where v changes fastest."""

    def first(self, moments: int) -> "Timetable":
        return replace(self, times_left=self.times_left[:moments], steps=self.steps[: moments - 1])

    def strides(self, moment: int) -> Iterator[tuple[float, float]]:
        """The start and the length of each step up to one of the times."""
        cuts = np.linspace(self.times_left[moment - 1], self.times_left[moment], self.steps[moment - 1] + 1)
        if moment == 1:
            cuts = np.insert(cuts, 1, cuts[1] * 0.5 ** np.arange(self.halvings, 0, -1))
        return zip(cuts[:-1].tolist(), np.diff(cuts).tolist(), strict=True)

    @property
    def stages(self) -> int:
        return len(self.tableau) * (int(self.steps.sum()) + self.halvings) + self.times_left.size


class Equation:
    """The equation on the cells of a grid, if there is one, followed by the probes.

    Unless `sharp`, the probes are not solved for but interpolated, which is enough after many claims.
    """

    def __init__(
        self,
        problem: Problem,
        grid: Grid | None,
        probes: Probes,
        shares: Shares,
        sharp: bool,
        tick: Callable[[], None],
    ) -> None:
        self.problem, self.grid, self.probes, self.shares, self.sharp = problem, grid, probes, shares, sharp
        self.offset = offset(problem)
        self.indices = probes.indices(problem.end)
        self.cells = grid.size if grid else 0
        self.rows = shares.terms
        self.among_probes: Correlator | None = None
        self.by_atoms: Correlator | None = None
        if probes.chained:
            chain = ClaimLattice.among_probes(problem, probes.step, self.indices.size)
            self.among_probes = chain.correlator(chain.events(shares, tick), shares)
        if grid:
            self.read = grid.reader(self.indices)
            jumps = grid.lattice.events(shares, tick)
            if probes.chained:
                atoms = ClaimLattice(problem, grid.step, grid.size, 2, atoms_only=True).events(shares, tick)
                self.by_atoms = grid.lattice.correlator(atoms, shares)
                jumps = jumps.plus(atoms, -1.0)
            elif sharp and (idle := problem.book.idle_rate):
                stays = Jumps(shares.line(np.array([idle]), np.zeros(1)), 0)
                self.among_probes = Correlator(stays.rows, 0, self.indices.size)
                self.by_atoms = Correlator(stays.rows, 0, grid.size)
                jumps = jumps.plus(stays, -1.0)
            self.by_density = grid.lattice.correlator(jumps, shares)

    @property
    def busy(self) -> float:
        """The part of the share's panels in use. The rest are left out until a best share nears them."""
        return self.rows / self.shares.disutility.size

    def _rates(self, values: Floats, edge: float, shares: Floats, rates: Floats, probing: bool) -> bool:
        cells, floor, choose = self.cells, self.problem.book.event_rate, self.shares.choose
        at_probes: Floats | None = None
        if cells:
            jumps = self.by_density(values[:cells], edge, floor, self.rows)
            if probing:
                at_probes = self.read(jumps, positive=not self.offset)
            if self.by_atoms:
                jumps += self.by_atoms(values[:cells], edge, floor, self.rows)
            if not choose(jumps, values[:cells], self.offset, shares, rates):
                return False
        if self.among_probes:
            jumps = self.among_probes(values[cells:], edge, floor, self.rows)
            at_probes = jumps if at_probes is None else at_probes + jumps
        return at_probes is None or choose(
            at_probes, values[cells:], self.offset, shares[cells:], rates[cells:]
        )

    @np.errstate(over="ignore", invalid="ignore")
    def solve(
        self, side: float, timetable: Timetable, tick: Callable[[float], None]
    ) -> tuple[Floats, Floats]:
        """One side's prices and best shares, by time left and reported probe. `tick` is told `busy`."""
        problem, probes, cells = self.problem, self.probes, self.cells
        idle_share = self.shares.without_derivative[0]
        shape = (timetable.times_left.size, probes.count)
        prices, policy = np.full(shape, problem.last_payoff), np.full(shape, idle_share)
        reported = np.array(range(0, self.indices.size, probes.stride)[: probes.count], int)
        paid = np.interp(self.indices, problem.payoff.knots, problem.payoff.values)
        edge = float(utility(problem, side, np.array(problem.last_payoff)))
        values = np.append(self.grid.projected(side) if self.grid else [], utility(problem, side, paid))
        shares, unused = np.full(values.size, idle_share), np.empty(values.size)
        moving = values if self.sharp else values[:cells]

        self.rows, stages = self.shares.terms, count(1)

        def derive(stage: Floats, rates: Floats, probing: bool = self.sharp) -> None:
            if self.rows > self.shares.terms and next(stages) % _STAGES_BETWEEN_REVIEWS == 0:
                self.rows = self.shares.rows_up_to(float(shares[: moving.size].max()))
            while not self._rates(stage, edge, shares, rates, probing):
                self.rows += self.shares.terms
            tick(self.busy)

        stepper = Stepper(moving, derive, timetable.tableau, 0.0 - self.offset)
        for moment, time_left in enumerate(timetable.times_left):
            if moment:
                for start, step in timetable.strides(moment):
                    stepper.advance(step, detrended=start > timetable.detrended_from)
            if not self.sharp:
                values[cells:] = self.read(moving[None], positive=not self.offset)[0]
            derive(values, unused, probing=True)
            read = values[cells + reported]
            if not (read + self.offset > 0).all():
                raise Breakdown
            logs = np.log1p(read) if self.offset else np.log(read)
            found = problem.middle - side * logs / problem.book.risk_aversion
            prices[moment, : reported.size] = found if time_left else paid[reported]
            policy[moment, : reported.size] = shares[cells + reported]
        return prices, policy

"""Simulates the index and two books, one run by a policy and one at a fixed share, claim by claim."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.numerics.jit import kernel
from app.products.index_derivative.problem import Problem

_CLAIM_PANELS = 512


@dataclass(frozen=True, eq=False)
class Policy:
    """The market share in each of equal slices of the time left, at the nearest of evenly spaced indices."""

    spacing: float
    shares: Floats
    """By index from the state, and by slice. The last row holds from the payoff's end on."""


class Simulator:
    def __init__(self, problem: Problem, policy: Policy, seed: int) -> None:
        book = problem.book
        self.problem, self.policy, self.generator = problem, policy, np.random.default_rng(seed)
        incomes = book.income(policy.shares) * (problem.time_left / policy.shares.shape[1])
        self.table = np.ascontiguousarray(
            np.dstack([policy.shares, np.cumsum(incomes, axis=1) - incomes, incomes])
        )
        # Claims are drawn from a fine Gaussian rule of their law, which has its atoms and its moments.
        breaks = np.linspace(0, book.claim.mean + 6 * book.claim_deviation, _CLAIM_PANELS)
        self.amounts, chances = book.claim.rule(breaks, order=4)
        self.cumulative = np.append(np.cumsum(chances[:-1]), 2.0)
        self.guide = np.searchsorted(self.cumulative, np.arange(chances.size + 1) / chances.size).astype(
            np.int64
        )

    def paths(self, count: int) -> tuple[Floats, Floats, Floats]:
        """For each, the index's rise, the result of the policy's book, and that of the fixed share's."""
        problem, book = self.problem, self.problem.book
        sizes = np.zeros(1, np.int64)
        if book.count:
            catastrophes = count * book.catastrophe_rate * problem.time_left
            sizes = book.count.sample(self.generator, int(catastrophes + 10 * sqrt(catastrophes)) + 30)
        slices = self.table.shape[1]
        out = np.empty((3, count))
        _simulate(
            self.generator,
            self.table,
            self.policy.spacing,
            problem.span - 1e-12 * abs(problem.end),
            book.event_rate * problem.time_left / slices,
            book.catastrophe_rate / book.event_rate if book.count else 0.0,
            sizes.astype(np.int64),
            self.amounts,
            self.cumulative,
            self.guide,
            out,
        )
        return out[0], out[1], out[2]


@kernel
def _simulate(
    generator: np.random.Generator,
    table: Floats,
    spacing: float,
    span: float,
    rate: float,
    catastrophe_chance: float,
    sizes: Integers,
    amounts: Floats,
    cumulative: Floats,
    guide: Integers,
    out: Floats,
) -> None:
    """Time runs in slices. table[index, slice] is the share, the income before the slice, and that in it."""
    settled, slices = table.shape[0] - 1, table.shape[1]
    fixed_share, fixed_income = table[settled, 0, 0], table[settled, -1, 1] + table[settled, -1, 2]
    wait, per_spacing, catastrophes = 1 / rate, 1 / spacing, 0
    for path in range(out.shape[1]):
        time = rise = managed = fixed = 0.0
        row = 0 if span > 0 else settled
        while True:
            time += wait * generator.standard_exponential()
            if not time < slices:
                break
            now, claims = int(time), 1
            if catastrophe_chance and generator.random() < catastrophe_chance:
                claims = sizes[catastrophes % sizes.size]
                catastrophes += 1
            share = table[row, now, 0]
            for _ in range(claims):
                level = generator.random()
                pick = guide[int(level * amounts.size)]
                while cumulative[pick] < level:
                    pick += 1
                amount, client = amounts[pick], generator.random()
                rise += amount
                managed -= amount * (client < share)
                fixed -= amount * (client < fixed_share)
            after = min(int(rise * per_spacing + 0.5), settled - 1) if rise < span else settled
            managed += table[row, now, 1] - table[after, now, 1]
            managed += (time - now) * (table[row, now, 2] - table[after, now, 2])
            row = after
        out[0, path] = rise
        out[1, path] = managed + (table[row, -1, 1] + table[row, -1, 2])
        out[2, path] = fixed + fixed_income

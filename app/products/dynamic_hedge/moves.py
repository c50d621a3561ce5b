"""The law of one period's move on a lattice, and expectations under it.

A state is a number of events so far (always 0 unless the event rate is learnt) and a node. The first node
takes all that falls below it, and the last, the top, keeps all that reaches it. Every probability is a sum of
positive terms, so that a remote one keeps its digits when a steep utility magnifies it.
"""

from dataclasses import dataclass
from functools import cached_property
from math import expm1, log

import numpy as np
from scipy import special

from app.numerics.arrays import Floats
from app.numerics.jit import reordering_kernel
from app.products.index_option.amounts import ON_NODE, Severity
from app.products.index_option.factors import LognormalMixture
from app.products.product import Progress

REMOTEST = 1e-300
"""Stands for a probability that is positive but underflows."""
_PRODUCTS_AT_ONCE = 1e8


@dataclass(frozen=True, eq=False)
class Steps:
    """A row for each number of events: the log-probabilities of moving −down, 1 − down, … nodes.

    The last column is for every move that reaches the top from any node.
    """

    logs: Floats
    down: int = 0

    @staticmethod
    def of(masses: Floats, down: int = 0) -> "Steps":
        with np.errstate(divide="ignore"):
            return Steps(np.log(np.atleast_2d(masses)), down)

    @cached_property
    def masses(self) -> Floats:
        return np.where(self.logs > log(REMOTEST) - 1, np.exp(self.logs), 0.0)

    @cached_property
    def at_most(self) -> Floats:
        return np.cumsum(self.masses, axis=1)

    @cached_property
    def log_at_most(self) -> Floats:
        return np.logaddexp.accumulate(self.logs[:, : self.down + 1], axis=1)

    @cached_property
    def at_least(self) -> Floats:
        return np.maximum(np.cumsum(self.masses[:, ::-1], axis=1)[:, ::-1], REMOTEST)


@dataclass(frozen=True, eq=False)
class Move:
    steps: Steps
    events: Floats
    """For each number of events so far, the probability of each row of the steps."""

    @staticmethod
    def plain(steps: Steps) -> "Move":
        return Move(steps, np.ones((1, 1)))

    def expect(self, values: Floats, progress: Progress, least: int = 0) -> Floats:
        """A period earlier, the mean of values[column, events, node], counting nodes from `least` on."""
        earlier, nodes, steps = values.copy(), values.shape[2] - 1, self.steps
        batch = max(int(_PRODUCTS_AT_ONCE / (values.size * self.events.shape[1])), 1)
        laws = (self.events, steps.masses, steps.at_most, steps.at_least, steps.down)
        for start in range(0, nodes, batch):
            _expect(*laws, values, least, start, min(start + batch, nodes), earlier)
            progress(start / nodes)
        return earlier


@reordering_kernel
def _expect(
    events: Floats,
    masses: Floats,
    at_most: Floats,
    at_least: Floats,
    down: int,
    values: Floats,
    least: int,
    start: int,
    end: int,
    earlier: Floats,
) -> None:
    columns, counts, top = values.shape[0], values.shape[1], values.shape[2] - 1
    for column in range(columns):
        for count in range(counts):
            for node in range(start, end):
                total = 0.0
                first = max(node - down, least, 1)
                for more in range(events.shape[1]):
                    if events[count, more] > 0:
                        later = values[column, min(count + more, counts - 1)]
                        part = at_least[more, top - node + down] * later[top]
                        if least == 0 and node <= down:
                            part += at_most[more, down - node] * later[0]
                        chances, reached = masses[more, first - node + down :], later[first:top]
                        for offset in range(reached.size):
                            part += chances[offset] * reached[offset]
                        total += events[count, more] * part
                earlier[column, count, node] = total


def event_masses(severity: Severity, step: float, size: int, exact: bool) -> Floats:
    """One event on nodes 0 to `size`, each amount shared between its neighbours so as to keep the mean."""
    amounts, weights = severity.rule(step * np.arange(1.0, size + 1), order=6)
    places = np.minimum(amounts / step, size)
    nearest = np.rint(places)
    places = np.where(np.abs(places - nearest) <= ON_NODE * nearest, nearest, places)
    places = np.ceil(places) if exact else places  # Only amounts past the top are then off the nodes.
    cells = places.astype(np.int64)
    upper = weights * (places - cells)
    masses = np.bincount(cells, weights - upper, size + 2) + np.bincount(cells + 1, upper, size + 2)
    return np.asarray(masses[: size + 1], float)


def poisson_steps(expected: float, event: Floats) -> Steps:
    """The sum of a Poisson number of events, by Panjer's recursion."""
    size, first = event.size - 1, -expected * float(event[1:].sum())
    weights = (expected * np.arange(size) * event[:size])[::-1].copy()

    def logs_up_to(length: int) -> Floats:
        logs = np.empty(length)
        _panjer(weights, first, np.zeros(length), logs)
        return logs

    logs = logs_up_to(size)
    beyond = -expm1(first) - np.exp(logs[1:]).sum()
    if beyond < 1e-5:  # Add it up instead. What lies past five times the size is below beyond³.
        beyond = -expm1(-expected * event[size]) + np.exp(logs_up_to(5 * size)[size:]).sum()
    return Steps(np.append(logs, log(max(beyond, REMOTEST)))[None, :])


@reordering_kernel
def _panjer(reversed_weights: Floats, first_log: float, scaled: Floats, logs: Floats) -> None:
    last, offset = reversed_weights.size - 1, first_log
    scaled[0], logs[0] = 1.0, first_log
    for node in range(1, logs.size):
        reach, total = min(node, last), 0.0
        weights, before = reversed_weights[last - reach : last], scaled[node - reach : node]
        for each in range(reach):
            total += weights[each] * before[each]
        total = total / node if total > 1e-290 else 0.0
        scaled[node], logs[node] = total, offset + np.log(total)
        if total > 1e100:
            offset += np.log(total)
            for each in range(node + 1):
                scaled[each] = scaled[each] / total if scaled[each] > 1e-290 * total else 0.0


def _added(first: Floats, second: Floats, size: int) -> Floats:
    """The law of a sum, with all from `size` on in the last place."""
    masses = np.convolve(first, second)
    return np.append(masses[:size], masses[size:].sum())


def steps_by_count(event: Floats, counts: int, progress: Progress) -> Steps:
    """The sums of 0, 1, … `counts` − 1 events."""
    rows = [np.eye(1, event.size)[0]]
    for count in range(1, counts):
        rows.append(_added(rows[-1], event, event.size - 1))
        progress(count / counts)
    return Steps.of(np.array(rows))


def learnt_events(shape: float, odds: float, counts: int) -> Floats:
    """Negative binomial laws whose size is `shape` plus the events so far, cut short past the last state."""
    so_far, more = np.arange(counts)[:, None], np.arange(counts)
    size, last = shape + so_far, np.minimum(counts + 1 - so_far, counts - 1)
    logs = special.xlogy(more, odds) - (size + more) * np.log1p(odds) - np.log(size + more)
    chances = np.maximum(np.exp(logs - special.betaln(size, more + 1)), REMOTEST)
    rest = np.maximum(special.betainc(last, size, odds / (1 + odds)), REMOTEST)
    return np.where(more < last, chances, np.where(more == last, rest, 0.0))


def developed_steps(revisions: LognormalMixture, jumps: Floats | None, step: float, size: int) -> Steps:
    """A mixture of normal moves, shared between neighbours, plus any upward jumps on nodes 0 to 2·size."""
    offsets, masses = np.arange(-size - 1.0, size + 2), np.zeros(2 * size + 1)
    for weight, mean, variance in zip(revisions.weights, revisions.means, revisions.variances, strict=True):
        centre, deviation = min(max(mean / step, -size), size), max(np.sqrt(variance) / step, 1e-100)
        scores = np.minimum(np.abs(offsets - centre) / deviation, 37.0)
        # The time value of a call at each node, whose second difference is what the variance adds.
        ratios = 1 / np.sqrt(2 * np.pi) - scores * special.erfcx(scores / np.sqrt(2)) / 2
        slopes = np.diff(deviation * np.exp(-(scores**2) / 2) * ratios)
        slopes[[0, -1]] = 0.0
        masses += weight * (np.diff(slopes) + np.maximum(1 - np.abs(offsets[1:-1] - centre), 0))
    masses = np.maximum(masses, 0)
    masses = masses if jumps is None else _added(masses, jumps, 2 * size)
    return Steps.of(np.maximum(masses, REMOTEST), size)

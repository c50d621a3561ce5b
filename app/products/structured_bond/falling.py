"""The PIDE when the trigger distance can only fall: no diffusion, and no drift away from the trigger.

Each mode then grows as exp(ψ(s)·t), with no condition at the trigger. The value has a step wherever the
drift and a sum of atoms just reach the trigger. Those steps are taken out of the modes, then added back.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from app.numerics.arrays import Complexes, Floats
from app.numerics.quadrature import panel_rule
from app.products.structured_bond.atoms import AtomSums
from app.products.structured_bond.deal import TIE
from app.products.structured_bond.generator import Operator
from app.products.structured_bond.jumps import Bins
from app.products.structured_bond.modes import Line


def solve_falling(operator: Operator, atoms: AtomSums, line: Line, times: Floats, real: bool) -> Complexes:
    """Survival, then each recovery, over the times left and the line's distances."""
    deal, measure, meter, places = operator.deal, operator.measure, operator.meter, line.points
    modes, synthesis = line.half(real)
    terms = operator.at(modes, line.band)
    symbol, sources = terms[0], terms[1:]
    creeping = operator.at_kinks[:, 0]
    sources[1:] += measure.drift * creeping[:, None]
    kinds: list[tuple[Callable[..., Complexes], Complexes]] = [(_at_the_end, np.append(1.0, -creeping))]
    if not deal.drift:
        kinds.append((_on_the_way, np.append(0.0, operator.changes.sum(axis=1))))
    values = np.zeros((len(sources), times.size, places.size), complex)
    for row, time in enumerate(times):
        exponents, grown = symbol * time, measure.growth * time
        transforms = sources * _mean_growth(grown, exponents) * time
        transforms[0] = sources[0] * np.exp(grown + exponents)
        steps = atoms.sizes + deal.drift * time
        close = np.flatnonzero((steps > 0.5 * places[0]) & (steps < 1.5 * places[-1]))
        passed = np.searchsorted(steps[close], places * (1 + TIE), side="right")
        log_rates = atoms.log_rates[close] + measure.tilt * atoms.claims[close]
        for weigh, heights in kinds if close.size else []:
            timing = weigh(atoms.counts[close], time, operator.rates.sum(), measure.growth)
            weights = np.exp(log_rates + timing)
            bins = Bins.of(steps[close], weights, line.band, meter)
            transforms -= heights[:, None] * ((bins.at(modes, meter) + weights.sum()) / modes)
            values[:, row] += heights[:, None] * np.append(0.0, weights.cumsum())[passed]
        values[:, row] += transforms @ synthesis.T
        meter.spend(1e-4 + modes.size * (2e-7 + 1e-9 * values[:, row].size))
    return values.real.astype(complex) if real else values


def _mean_growth(base: complex, exponents: Complexes) -> Complexes:
    """exp(base) × (exp(exponent) − 1) / exponent, without overflow."""
    rising = exponents.real > 0
    falling = np.where(rising, -exponents, exponents) - 1e-300
    return np.exp(base + np.where(rising, exponents, 0)) * special.expm1(falling) / falling


def _at_the_end(counts: Floats, time: float, rate: complex, growth: complex) -> Complexes:
    """The log of the weight on having had so many jumps at maturity, apart from their rates."""
    return (growth - rate) * time + special.xlogy(counts, time) - special.gammaln(counts + 1)


def _on_the_way(counts: Floats, time: float, rate: complex, growth: complex) -> Complexes:
    """The log of the time spent having had so many jumps, apart from their rates."""
    distinct, places = np.unique(counts, return_inverse=True)
    pace = max((rate - growth).real, 1e-300)
    peaks, widths = np.minimum(distinct / pace, time), (9 * np.sqrt(distinct) + 40) / pace
    starts, ends = np.maximum(peaks - widths, 0.0), np.minimum(peaks + widths, time)
    nodes, weights = (each.ravel() for each in panel_rule(np.linspace(0, 1, 17)))
    moments = starts[:, None] + (ends - starts)[:, None] * nodes
    logs = growth * (time - moments) + _at_the_end(distinct[:, None], moments, rate, growth)
    tops = logs.real.max(axis=1)
    return (tops + np.log(np.exp(logs - tops[:, None]) @ weights * (ends - starts) + 1e-300j))[places]

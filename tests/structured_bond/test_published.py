"""Figures worked out apart from this solver, by the method named with each."""

import pytest

from tests.structured_bond.deals import JUNIOR, SENIOR, deal, exponentials, law, priced, prices, sahara

PAPER = {"maturity": 10, "claims": (0.3, 0.275), "index": (0.15, 0.225), "utility": 0.25}
GAMMA_BOOK = {"jumps": (0.4, law("gamma", shape=2, scale=0.3)), "loading": 0.25}
TWO_TERMS = exponentials((1, 0.15), (0.3, 0.8))

# The deal; its prices, retentions and trigger probability.
FIGURES = {
    "Egami and Young, section 4.3; extrapolated finite differences": (
        deal(**PAPER, jumps=(0.02, law("constant", value=1)), distance=4),
        [0.99789577858, 0.99857032103], [1, 1], 0.0011625920158,
    ),
    "Egami and Young, section 4.1; first passage of Brownian motion": (
        deal(**PAPER, distance=1.4, time=1),
        [0.56019087394, 0.72819023195], [1, 1], 0.38996517528,
    ),
    "interior retention; first passage of Brownian motion": (
        deal(claims=(0.3, 0.6), index=(0.25, 0.2), utility=0.8, distance=0.6),
        [0.6372897021, 0.75420741715], [0.17364583, 0.5196576], 0.46098463785,
    ),
    "an index that outruns exponential claims; jump-process formula": (
        deal(claims=(0.3, 0), jumps=(0.5, law("exponential", mean=0.8)), index=(0.8, 0), distance=2),
        [0.97673881302, 0.91828252119], [0.37542871, 0.54834888], 0.11282790026,
    ),
    "a correlated index with shared jumps; extrapolated finite differences": (
        deal(jumps=(0.4, law("exponential", mean=0.8)), correlation=0.6, share=0.25, distance=3),
        [1.1887327424, 1.1422586331], [0.30471182, 0.3840024], 0.03381664711,
    ),
    "senior first; extrapolated finite differences": (
        deal(
            tranches=(SENIOR, JUNIOR), claims=(0.3, 0.4), jumps=(0.3, law("gamma", shape=2, scale=0.4)),
            index=(0.4, 0.1), utility=0.25,
        ),
        [0.77646403514, 0.77151875777], [0.72663109, 0.96034602], 0.19457620703,
    ),
    "two exponentials; finite differences for each term": (
        deal(**GAMMA_BOOK, utility=TWO_TERMS),
        [0.85389529958, 0.87470079435], [0.47382302, 0.69713437], 0.13312266139,
    ),
    "two exponentials, richer; finite differences for each term": (
        deal(**GAMMA_BOOK, utility=TWO_TERMS, surplus=5),
        [0.81989688917, 0.86995065004], [1, 1], 0.13312266139,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FIGURES)
def test_agrees_with_an_independent_figure(name):
    request, expected, retentions, probability = FIGURES[name]
    result = priced(request)
    assert result.converged
    assert prices(result) == pytest.approx(expected, abs=1e-7)
    assert [result.strategy.xi, *result.strategy.pi] == pytest.approx(retentions, abs=1e-4)
    assert result.trigger_probability == pytest.approx(probability, abs=1e-7)


def test_three_tranches_in_currency():
    """Against extrapolated finite differences."""
    tranches = [
        {"name": "junior", "units": 5e7},
        {"name": "mezzanine", "units": 1e8, "recovery": {"at_trigger": 0.5, "slope": 5e-9}},
        {"name": "senior", "units": 1.5e8, "recovery": {"at_trigger": 1, "slope": 2.5e-9}},
    ]
    jumps = 0.25, law("lognormal", mu=18.4, sigma=1.1, cap=1e9)
    book = {"claims": (5e7, 6e7), "jumps": jumps, "loading": 0.4, "index": (1e8, 2e7)}
    result = priced(deal(**book, tranches=tranches, utility=2e-9, distance=4e8))
    assert prices(result) == pytest.approx([59481245.297, 95240764.358, 140419483.44], abs=10)


def test_sahara():
    """Against a simulation of 8 million exact paths, whose own error is about 5e-4."""
    result = priced(deal(**GAMMA_BOOK, utility=sahara(2, 3), surplus=6))
    assert result.converged
    assert prices(result) == pytest.approx([0.79632787, 0.85870076], abs=2e-3)
    assert [result.strategy.xi, *result.strategy.pi] == pytest.approx([0.83311504, 1], abs=0.01)

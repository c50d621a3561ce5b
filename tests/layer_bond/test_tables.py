"""Loss tables against direct counts, exact transforms and simulation."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy import fft, special, stats

from app.numerics.quadrature import panel_rule
from app.products import structured_bond
from app.products.layer_bond import PRODUCT
from app.risk.loss_table import EventTable, LossList, YearTable
from app.risk.spec import Refusal
from app.tables.options import ReadOptions
from app.tables.reader import read_table
from tests.layer_bond.exact import (
    claimed_error,
    counted_figures,
    figures,
    poisson,
    price,
    require_within_claim,
    solve,
)
from tests.layer_bond.tables import KINDS, event_table, rate_above, shapes

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = Path(__file__).parents[2] / "examples"


def year_table(years, unit):
    """Whole multiples of the unit up to 900, and unequal weights that leave some years without loss."""
    random = np.random.default_rng(3)
    losses = unit * random.integers(1, round(900 / unit), 2 * years).astype(float)
    return YearTable(random.integers(0, years, 2 * years), losses, 0.8 * random.dirichlet(np.ones(years)))


@pytest.mark.parametrize("basis", ["aggregate", "occurrence"])
@pytest.mark.parametrize(("size", "unit", "years"), [(40, 100, 3), (40, 2**-20, 3), (2200, 2**-20, 2)])
def test_year_tables_against_every_combination_of_years(basis, size, unit, years):
    table = year_table(size, unit)
    result = price(table, 300, 1000, basis, years, loadings=[{"type": "wang", "shift": 0.5}])
    events = [table.losses[table.event_years == year] for year in range(size)]
    erosions = [
        max(each.sum() - 300, 0) if basis == "aggregate" else np.maximum(each - 300, 0).sum()
        for each in events
    ]
    erosions, weights = np.append(erosions, 0), np.append(table.year_weights, 0.2)
    assert figures(result.annual) == pytest.approx(counted_figures(erosions, weights, 700), abs=1e-13)
    sums, masses = reduce(np.add.outer, [erosions] * years), reduce(np.multiply.outer, [weights] * years)
    require_within_claim(result, result.term, counted_figures(sums.ravel(), masses.ravel(), 700))
    order = np.argsort(-erosions)
    distorted = special.ndtr(special.ndtri(np.minimum(np.cumsum(weights[order]), 1)) + 0.5)
    spread = np.diff(distorted, prepend=0) @ np.minimum(erosions[order] / 700, 1)
    assert result.quotes[0].spread == pytest.approx(spread, abs=1e-12)


def test_a_year_table_gives_its_own_quantiles_and_curves():
    table = YearTable(np.array([0, 0, 1, 2]), np.array([0.1, 0.2, 0.5, 0.9]), np.full(100, 0.01))
    solution = solve(table, 0.3, 1.0, risk={"levels": [0.98, 0.99]}, surfaces={"points": 21})
    annual = solution.result.annual
    assert annual.attachment_probability == pytest.approx(0.02)
    risks = [figure for each in annual.levels for figure in (each.value_at_risk, each.expected_shortfall)]
    assert risks == pytest.approx([0, 4 / 7, 2 / 7, 6 / 7])
    aep, oep = (surface.values[:6] for surface in solution.surfaces[:2])
    assert [*aep, *oep] == pytest.approx(np.array([3, 3, 3, 2, 2, 1, 3, 3, 2, 2, 2, 1]) / 100)
    assert "Only 2 of" in solution.result.warnings[0]


def test_many_fixed_losses_against_their_whole_lattice():
    random = np.random.default_rng(4)
    losses, rates = np.ceil(random.lognormal(11, 1.2, 3000)), random.dirichlet(np.ones(3000))
    result = price(
        EventTable(rates, losses, 0 * losses, losses), 700_000, 1_100_000, risk={"levels": [0.98, 0.985]}
    )
    damping = np.exp(-np.arange(2**22) * (25 / 2**22))
    term = np.bincount(np.minimum(losses, 1_100_000).astype(int), rates, 2**22)
    masses = (fft.irfft(np.exp(fft.rfft(term * damping) - 1)) / damping)[:1_100_000]
    exact = counted_figures(np.arange(1_100_001) - 700_000, np.append(masses, 1 - masses.sum()), 400_000)
    require_within_claim(result, result.annual, exact, slack=1e-10)
    above = 1 - np.cumsum(masses)[700_000:]
    for risk in result.annual.levels:
        quantile = (above > 1 - risk.level).mean()
        shortfall = np.minimum(above / (1 - risk.level), 1).mean()
        assert (risk.value_at_risk, risk.expected_shortfall) == pytest.approx(
            (quantile, shortfall), abs=risk.error_estimate
        )
        assert 0 < risk.value_at_risk < 1
        assert risk.error_estimate < 1e-3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("basis", ["aggregate", "occurrence"])
def test_secondary_uncertainty_against_simulation(kind, basis):
    table, years, random = event_table(kind, 60), 200_000, np.random.default_rng(5)
    result = price(table, 2e7, 6e7, basis, 2)
    owners = np.repeat(np.arange(years), random.poisson(table.event_rate, years))
    events = random.choice(60, owners.size, p=table.rates / table.event_rate)
    losses = table.maxima[events] * random.beta(*(shape[events] for shape in shapes(table)))
    if basis == "aggregate":
        erosions = np.maximum(np.bincount(owners, losses, years) - 2e7, 0)
    else:
        erosions = np.bincount(owners, np.maximum(losses - 2e7, 0), years)
    assert result.converged
    assert result.average_annual_loss == pytest.approx(table.average_annual_loss)
    for period, sample in ((result.annual, erosions), (result.term, erosions[::2] + erosions[1::2])):
        simulated = counted_figures(sample, np.full(sample.size, 1 / sample.size), 4e7)
        assert (np.abs(figures(period) - simulated) < 4 * np.sqrt(figures(period) / sample.size)).all()


@pytest.mark.parametrize("kind", ["ordinary", "singular"])
def test_a_thin_occurrence_layer_is_lost_to_its_first_event(kind):
    table = event_table(kind, 3000)
    result = price(table, 5e7, 5e7 + 1, "occurrence")
    nodes, weights = panel_rule(np.array([5e7, 5e7 + 1]))
    attaching, *within, exhausting = -np.expm1(-rate_above(table, [5e7, *nodes[0], 5e7 + 1]))
    require_within_claim(result, result.annual, np.array([weights[0] @ within, attaching, exhausting]))


@pytest.mark.parametrize("shape", [5e-4, 0.01, 0.3])
def test_the_error_is_owned_up_to_when_a_singular_maximum_is_the_exhaustion(shape):
    # By symmetry two such losses reach the maximum half the time, and three do about 3/4 of the time.
    table = EventTable(*np.array([[0.01], [0.5], [0.5 / np.sqrt(2 * shape + 1)], [1.0]]))
    result = price(table, 0.5, 1)
    exact = np.exp(-0.01) * (0.01**2 / 4 + 0.01**3 / 8)
    assert result.annual.exhaustion_probability == pytest.approx(exact, abs=claimed_error(result) + 3e-8)


def test_all_or_nothing_and_fixed_losses_that_add_up_to_the_exhaustion():
    # A loss of 5 a fifth of the time, a fixed 2, and a uniform on [0, 3].
    table = EventTable(*np.array([[0.5, 0.3, 0.2], [1, 2, 1.5], [2, 0, np.sqrt(0.75)], [5, 9, 3]]))
    components = [
        {"weight": 2 / 3, "law": {"type": "discrete", "values": [5, 2], "probabilities": [0.25, 0.75]}},
        {"weight": 1 / 3, "law": {"type": "uniform", "low": 0, "high": 3}},
    ]
    result, law = (
        price(table, 0, 7, years=3),
        price(poisson(0.6, "mixture", components=components), 0, 7, years=3),
    )
    assert result.term.attachment_probability == pytest.approx(1 - np.exp(-1.8), abs=1e-9)
    require_within_claim(result, result.term, figures(law.term), slack=claimed_error(law))


def test_a_narrow_beta_is_not_taken_for_a_fixed_loss_that_ties():
    # 5 plus a loss within millionths of 2 reaches 7 half the time, which no lattice can show.
    result = price(EventTable(*np.array([[0.01, 0.01], [5, 2], [0, 2e-6], [5, 4]])), 0, 7, tolerance=1e-7)
    assert not result.converged
    assert "the expected losses and spreads meet the tolerance" in result.warnings[0]
    counts = np.arange(6)
    masses = stats.poisson.pmf(counts, 0.01)
    exact = masses @ np.minimum(np.add.outer(5 * counts, 2 * counts) / 7, 1) @ masses
    assert result.annual.expected_loss == pytest.approx(exact, abs=1e-7)


def test_a_table_of_uniform_events_is_the_uniform_law():
    table = EventTable(*np.array([[1.0, 0.5], [3, 3], [np.sqrt(3)] * 2, [6, 6]]))
    result, law = price(table, 6, 12), price(poisson(1.5, "uniform", low=0, high=6), 6, 12, tolerance=1e-9)
    require_within_claim(result, result.annual, figures(law.annual), slack=claimed_error(law))


def test_a_table_as_a_severity_brings_its_rate_and_progress_only_rises():
    table, fractions = event_table("ordinary", 30), []
    request = {
        "contract": {"attachment": 2e7, "exhaustion": 6e7, "basis": "aggregate"},
        "model": poisson(None, "dataset", id="t"),
    }
    assert PRODUCT.price(request, fractions.append, {"t": table}).result == price(table, 2e7, 6e7)
    assert fractions == sorted(fractions)
    assert 0 <= fractions[0] < 0.5 < fractions[-1] <= 1


def test_a_list_of_losses_needs_its_years():
    losses = np.array([3.0, 5.0, 5.0, 9.0])
    result = price(LossList(losses, years=8), 4, 6, "occurrence")
    assert result.annual.attachment_probability == pytest.approx(1 - np.exp(-3 / 8))
    with pytest.raises(Refusal, match="years"):
        price(LossList(losses), 4, 6)


def test_from_an_event_table_to_tranche_prices():
    table = read_table(EXAMPLES / "tables" / "event-table.csv", ReadOptions()).table
    request = json.loads((EXAMPLES / "structured-bond" / "from-event-table.json").read_text())
    result = structured_bond.PRODUCT.price(request, tables={"$event-table.csv": table}).result
    assert result.converged
    assert 0 < result.strategy.xi < 1
    assert 0 < result.strategy.pi[0] < 1

    # The same betas as a plain list of amounts, from scipy's densities.
    edges = np.concatenate([[0], np.geomspace(1, 1e7, 15), np.geomspace(1.5e7, table.maxima.max(), 30)])
    amounts, widths = (each.ravel() for each in panel_rule(edges, 5))
    masses = widths * (stats.beta.pdf(amounts[:, None], *shapes(table), scale=table.maxima) @ table.rates)
    listed = {"type": "discrete", "values": list(amounts), "probabilities": list(masses / masses.sum())}
    request["model"]["claims"] |= {"jump_rate": table.event_rate, "jump_size": listed}
    other = structured_bond.PRODUCT.price(request | {"tolerance": 1e-5}).result

    def figures_of(bond):
        return [bond.strategy.xi, *bond.strategy.pi, *(each.price_per_unit for each in bond.tranches)]

    assert figures_of(result) == pytest.approx(figures_of(other), abs=5e-5)

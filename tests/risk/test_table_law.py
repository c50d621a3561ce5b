"""The law of a table's events against its betas summed one by one."""

import gc
import weakref

import numpy as np
import pytest
from scipy import special

from app.risk.loss_table import EventTable, LossList, YearTable
from app.risk.table_law import severity
from tests.layer_bond.tables import KINDS, annual_excess, event_table, rate_above, shapes

each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
@pytest.mark.parametrize("events", [1, 200])
def test_survival_and_excess_are_those_of_the_betas(kind, events):
    table = event_table(kind, events, event_rate=1.0)
    law = severity(table)
    amounts = np.geomspace(1e-3 * law.mean, 0.999 * law.maximum, 80)
    assert law.survival(amounts) == pytest.approx(rate_above(table, amounts), rel=5e-8, abs=1e-250)
    nodes, weights = law.rule(amounts)
    excess = np.maximum(nodes - amounts[:, None], 0) @ weights
    assert excess == pytest.approx(annual_excess(table, amounts), abs=1e-8 * law.mean)
    assert (nodes @ weights, nodes**2 @ weights) == pytest.approx((law.mean, law.moment(2)), rel=1e-8)


@each_kind
@pytest.mark.parametrize("reach", [-30, 1e-6, 3, 200])
def test_exponential_moment_is_kummers_function(kind, reach):
    table = event_table(kind, 20, event_rate=1.0)
    k = reach / table.maxima.max()
    alphas, betas = shapes(table)
    exact = np.log(special.hyp1f1(alphas, alphas + betas, k * table.maxima) @ table.rates)
    assert severity(table).log_mgf(k) == pytest.approx(exact, rel=1e-7, abs=1e-14)


def test_too_many_singular_events_keep_their_means_and_are_exact_in_focus():
    table = event_table("singular", 10_000, event_rate=1.0)
    law = severity(table)
    amounts = table.maxima[:6] * 0.99999
    assert law.survival(amounts) == pytest.approx(rate_above(table, amounts), abs=2e-4)
    nodes, weights = law.rule(amounts)
    excess = np.maximum(nodes - amounts[:, None], 0) @ weights
    assert excess == pytest.approx(annual_excess(table, amounts), abs=2e-8 * law.mean)
    fine, _ = law.parts[0].family.focused(amounts[:2], lambda: None)
    assert fine.mass_above(amounts[:2]) == pytest.approx(rate_above(table, amounts[:2]), rel=1e-8)


def test_quantiles_and_samples():
    table = event_table("ordinary", 50, event_rate=1.0)
    law = severity(table)
    levels = np.array([0.99, 0.5, 1e-3, 1e-12])
    assert rate_above(table, law.inverse_survival(levels)) == pytest.approx(levels, rel=1e-7)
    draws = law.sample(np.random.default_rng(1), 20_000)
    assert abs(draws.mean() - table.average_annual_loss) < 4 * draws.std() / np.sqrt(draws.size)


def test_fixed_and_uncertain_events_mix_by_rate():
    # The second event is uniform on [0, 6].
    table = EventTable(*np.array([[1, 3, 0], [2, 3, 9], [0, np.sqrt(3), 1], [2, 6, 20]]))
    law = severity(table)
    assert law.survival([1, 2, 5, 6]) == pytest.approx([0.25 + 0.75 * 5 / 6, 0.5, 0.125, 0])
    assert law.capped(3).mean == pytest.approx(0.25 * 2 + 0.75 * 2.25)


def test_an_event_of_the_largest_variance_loses_all_or_nothing():
    law = severity(EventTable(*np.array([[1, 1, 2], [1, 2, 3], [3, 0, np.sqrt(3)], [10, 5, 6]])))
    assert law.atoms.tolist() == [0, 2, 10]
    assert law.atom_masses == pytest.approx([0.9 / 4, 1 / 4, 0.1 / 4])
    assert law.mean == pytest.approx(9 / 4)


def test_the_mean_and_range_need_no_summing():
    table = event_table("ordinary", 100)
    law = severity(table)
    assert law.mean * table.event_rate == pytest.approx(table.average_annual_loss, rel=1e-14)
    assert (law.maximum, law.has_exponential_moment(1.0)) == (table.maxima.max(), True)
    assert not law.parts[0].family.is_prepared


def test_years_and_lists_give_their_losses():
    years = YearTable(np.array([0, 0, 1]), np.array([1.0, 2.0, 2.0]), np.array([0.1, 0.3]))
    assert severity(years).atom_masses == pytest.approx([0.2, 0.8])
    assert severity(LossList(np.array([4.0, 1.0, 1.0]))).mean == pytest.approx(2)


def test_the_law_lives_as_long_as_its_table():
    table = event_table("ordinary", 3)
    law = weakref.ref(severity(table))
    assert severity(table) is law()
    del table
    gc.collect()
    assert law() is None

"""Parametric models against series and closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from app.products.layer_bond.band import Band
from app.products.layer_bond.hazard import exceedances
from app.products.layer_bond.lattice import Terms
from app.products.layer_bond.random_sum import RandomSum
from app.risk.distribution import Distribution
from app.risk.families import Gamma
from app.risk.spec import Refusal
from tests.layer_bond.exact import (
    annual_loss,
    claimed_error,
    counted_figures,
    discrete_sums,
    figures,
    gamma_sum_above,
    gamma_sum_figures,
    poisson,
    price,
    require_within_claim,
    solve,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("cap", [{}, {"cap": 1e12}], ids=["known transform", "lattice"])
@pytest.mark.parametrize(
    ("rate", "shape", "attachment", "exhaustion", "tolerance"),
    [
        (100, 10, 1000, 1200, 1e-6),
        (100, 10, 1000, 1200, 1e-10),
        (196, 0.87, 168, 4096, 1e-9),
        (0.24, 0.66, 6.255, 49.35, 1e-9),
        (2, 0.1, 0, 3, 1e-6),
        (2, 0.1, 1e-6, 1e4, 1e-6),
        (3, 2, 10, 10.0001, 1e-6),
        (1e-7, 2, 1, 5, 1e-6),
        (50_000, 1, 50_100, 50_600, 1e-6),
        (40, 1e4, 440_000, 480_000, 1e-6),
    ],
)
def test_gamma_layers(rate, shape, attachment, exhaustion, tolerance, cap):
    result = price(
        poisson(rate, "gamma", shape=shape, scale=1, **cap), attachment, exhaustion, tolerance=tolerance
    )
    exact = gamma_sum_figures(rate, shape, 1, attachment, exhaustion)
    require_within_claim(result, result.annual, exact, slack=1e-11)
    assert result.average_annual_loss == pytest.approx(rate * shape)


def test_the_lattice_converges_at_sixth_order():
    [law] = exceedances(Distribution.continuous(Gamma(10, 1)), (1200.0,), lambda: None)
    band: Band = RandomSum(Terms(100, poisson=True), law, 1000, 1200, 1e-9, lambda: None).bands[0]
    band.level, points = 5, np.linspace(1000, 1200, 9)
    errors = [np.abs(band.cells(rank)(points) - gamma_sum_above(100, 10, 1, points)).max() for rank in (0, 1)]
    assert errors[1] / errors[0] > 2**5.5


@pytest.mark.parametrize(("rate", "attachment"), [(0.5, 60), (100, 450)])
def test_remote_layers_keep_their_relative_accuracy(rate, attachment):
    result = price(poisson(rate, "gamma", shape=2, scale=1), attachment, attachment + 20)
    exact = gamma_sum_figures(rate, 2, 1, attachment, attachment + 20)
    assert exact[1] < 1e-15
    assert figures(result.annual)[:2] == pytest.approx(exact[:2], rel=1e-3, abs=0)


def test_occurrence_over_a_term():
    # The excess of an exponential loss is exponential, at a thinned rate.
    result = price(poisson(3, "exponential", mean=2), 5, 9, "occurrence", 4)
    for period, years in ((result.annual, 1), (result.term, 4)):
        require_within_claim(result, period, gamma_sum_figures(3 * years * np.exp(-2.5), 1, 2, 0, 4))


def test_yearly_totals_over_a_term():
    # A binomial number of years pass the attachment, each by an exponential amount.
    result = price(annual_loss("exponential", mean=2), 5, 9, years=6)
    counts = np.arange(1, 7)
    masses = stats.binom.pmf(counts, 6, np.exp(-2.5))
    limited = 2 * counts * special.gammainc(counts + 1, 2) + 4 * special.gammaincc(counts, 2)
    exact = np.array([masses @ limited / 4, masses.sum(), masses @ special.gammaincc(counts, 2)])
    require_within_claim(result, result.term, exact)


@pytest.mark.parametrize(("rate", "shape", "exhaustion"), [(0.7, 0.6, 3), (60, 2, 370)])
def test_with_no_attachment_years_add_like_a_higher_rate(rate, shape, exhaustion):
    result = price(poisson(rate, "gamma", shape=shape, scale=1), 0, exhaustion, years=3)
    require_within_claim(result, result.term, gamma_sum_figures(3 * rate, shape, 1, 0, exhaustion))


@pytest.mark.parametrize(
    ("rate", "values", "attachment", "exhaustion"),
    [
        (2, [1], 3, 6),
        (1e4, [1], 10_050, 10_200),
        (1.5, [1, 2, 7], 3, 7),
        (3, [123_456_789, 376_543_211, 200_000_001], 500_000_000, 700_000_001),
        (500, [1_900_000_000, 175_354_557], 520_000_000_000, 560_000_000_000),
    ],
)
def test_sums_that_tie_with_the_layer(rate, values, attachment, exhaustion):
    # In tenths, which a double does not hold exactly.
    chances = [1 / len(values)] * len(values)
    model = poisson(rate, "discrete", values=[value * 0.1 for value in values], probabilities=chances)
    result = price(model, attachment / 10, exhaustion / 10)
    sums, masses = discrete_sums(rate, values, chances, exhaustion)
    exact = counted_figures(sums - attachment, masses, exhaustion - attachment)
    require_within_claim(result, result.annual, exact)


def test_a_cap_at_the_attachment_needs_a_second_event():
    result = price(poisson(0.1, "pareto", alpha=0.5, minimum=3, cap=4), 4, 6)
    assert figures(result.annual) == pytest.approx([stats.poisson.sf(1, 0.1)] * 3, abs=claimed_error(result))
    assert (
        price(poisson(0.1, "pareto", alpha=0.5, minimum=3, cap=4), 4, 6, "occurrence").annual.expected_loss
        == 0
    )


def test_a_cap_at_the_exhaustion_exhausts():
    result = price(poisson(3, "exponential", mean=2, cap=9), 5, 9, "occurrence")
    require_within_claim(result, result.annual, gamma_sum_figures(3 * np.exp(-2.5), 1, 2, 0, 4))


def test_an_infinite_mean_is_null_with_a_warning():
    result = price(annual_loss("pareto", alpha=0.5, minimum=1), 4, 9)
    assert (result.average_annual_loss, len(result.warnings)) == (None, 1)
    require_within_claim(result, result.annual, np.array([2 * (3 - 2) / 5, 1 / 2, 1 / 3]))


def test_value_at_risk_and_expected_shortfall():
    levels = price(annual_loss("exponential", mean=1), 1, 5, risk={"levels": [0.5, 0.9, 0.999]}).annual.levels
    quantile = np.log(10)
    expected = [
        (0, (np.exp(-1) - np.exp(-5)) / 4 / 0.5),
        ((quantile - 1) / 4, (quantile - 1 + 1 - 10 * np.exp(-5)) / 4),
        (1, 1),
    ]
    assert np.array([(each.value_at_risk, each.expected_shortfall) for each in levels]) == pytest.approx(
        np.array(expected), abs=1e-9
    )


@pytest.mark.parametrize(("attachment", "years"), [(2, 1), (0, 3)])
def test_fixed_losses_that_add_up_to_the_exhaustion_beside_a_density(attachment, years):
    components = [
        {"weight": 0.5, "law": {"type": "discrete", "values": [5, 2], "probabilities": [0.2, 0.8]}},
        {"weight": 0.5, "law": {"type": "exponential", "mean": 1.5}},
    ]
    result = price(poisson(1, "mixture", components=components), attachment, 7, years=years)
    sums, masses = discrete_sums(years / 2, [5, 2], [0.2, 0.8], 7)
    reaching = np.where(sums >= 7, 1, gamma_sum_above(years / 2, 1, 1.5, 7 - sums))
    assert result.converged
    assert result.term.exhaustion_probability == pytest.approx(masses @ reaching, abs=claimed_error(result))


def test_curves():
    solution = solve(poisson(2, "gamma", shape=0.7, scale=3), 10, 20, years=2, surfaces={"points": 41})
    surfaces = {surface.name: surface.values for surface in solution.surfaces}
    losses = solution.surfaces[0].axes[0].values
    assert surfaces["aep"] == pytest.approx(
        gamma_sum_above(2, 0.7, 3, losses), abs=solution.result.curve_error
    )
    assert surfaces["oep"] == pytest.approx(1 - np.exp(-2 * special.gammaincc(0.7, losses / 3)))
    assert surfaces["annual_exceedance"][::4] == pytest.approx(surfaces["aep"][10:21], abs=2e-5)
    assert np.trapezoid(surfaces["term_exceedance"], dx=1 / 40) == pytest.approx(
        solution.result.term.expected_loss, abs=1e-4
    )


def test_a_tolerance_out_of_reach_is_reported():
    # Student's t keeps weight on probabilities too near 1 for a double.
    loadings = [{"type": "wang", "shift": 0, "degrees_of_freedom": 1}]
    result = price(annual_loss("lognormal", mu=0, sigma=0.01), 0, 2, loadings=loadings)
    assert not result.converged
    assert "short of the tolerance" in result.warnings[0]


@pytest.mark.parametrize(
    ("field", "model", "layer", "more"),
    [
        ("contract.exhaustion", annual_loss("exponential", mean=1), (2, 2), {}),
        ("contract.basis", annual_loss("exponential", mean=1), (1, 2, "occurrence"), {}),
        ("model.event_rate", poisson(None, "exponential", mean=1), (1, 2), {}),
        ("model.event_rate", poisson(1e9, "exponential", mean=1), (1, 2), {}),
        (
            "loadings.0.risk_aversion",
            annual_loss("exponential", mean=1),
            (1, 1e8),
            {"loadings": [{"type": "exponential_utility", "risk_aversion": 2}]},
        ),
    ],
)
def test_refusals_name_the_field(field, model, layer, more):
    with pytest.raises(Refusal) as refusal:
        price(model, *layer, **more)
    assert refusal.value.field == field

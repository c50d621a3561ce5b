"""Tail fits against their definitions, and against scipy.stats."""

import json

import numpy as np
import pytest
from pydantic import TypeAdapter
from pytest import approx
from scipy import optimize, stats

from app.products.tail_fit import PRODUCT
from app.risk.laws import Law
from app.risk.loss_table import EventTable, LossList, YearTable
from app.risk.spec import Refusal

CLAIMS = [68515, 23654, 21999, 19593, 14115, 13339, 10704, 8840, 8599, 7650, 7413, 7223]
"""The twelve largest catastrophe claims in Schmidli (2008), in millions of dollars."""

SCIPY_LAWS = {
    "exponential": lambda mean: stats.expon(scale=mean),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "pareto": lambda alpha, minimum: stats.pareto(alpha, scale=minimum),
    "lomax": lambda alpha, scale: stats.lomax(alpha, scale=scale),
    "generalized_pareto": lambda shape, scale, location=0.0: stats.genpareto(shape, location, scale),
    "burr": lambda alpha, gamma, scale: stats.burr12(gamma, alpha, scale=scale),
}
TRUTHS = [
    ("gamma", {"shape": 3.0, "scale": 2e6}),
    ("lognormal", {"mu": 12.0, "sigma": 1.5}),
    ("weibull", {"shape": 0.6, "scale": 50.0}),
    ("pareto", {"alpha": 1.2, "minimum": 1e3}),
    ("lomax", {"alpha": 1.7, "scale": 0.01}),
    ("generalized_pareto", {"shape": -0.4, "scale": 7.0}),
    ("burr", {"alpha": 0.6, "gamma": 2.5, "scale": 1e9}),
]
LAW = TypeAdapter(Law)


def fitted(losses, **more):
    return PRODUCT.price({"losses": np.array(losses, float).tolist(), **more}).result


def from_table(table, dataset="table", **more):
    return PRODUCT.price({"dataset": dataset, **more}, tables={"table": table}).result


def parameters(law):
    return law.model_dump(exclude={"type", "cap"})


def test_the_hill_estimate_of_schmidlis_claims():
    result = fitted(CLAIMS[::-1], order=11)
    assert result.hill.alpha == approx(1.431508546, abs=1e-9)
    assert result.hill.mean_new_record == approx(227295.16933, abs=1e-4)


def test_schmidlis_mean_new_record_follows_from_his_alpha():
    result = fitted([68515, 68515 * np.exp(-1 / 1.14027)])
    assert result.hill.mean_new_record == approx(556_968, rel=1e-5)


def test_the_plots_follow_their_definitions_through_ties():
    losses = np.sort(np.ceil(np.random.default_rng(1).pareto(1.5, 2000) * 20).clip(max=900))[::-1]
    solution = PRODUCT.price({"losses": losses.tolist(), "surfaces": {"points": 40}})
    hill, excess = solution.result.hill_plot, solution.result.mean_excess
    assert len(set(hill.orders)) == len(set(excess.thresholds)) == 40
    assert hill.orders[-1] == 1999
    assert hill.alphas == approx([1 / np.log(losses[:k] / losses[k]).mean() for k in hill.orders])
    assert excess.values == approx([(losses[losses > u] - u).mean() for u in excess.thresholds])
    assert excess.exceedances == tuple((losses > u).sum() for u in excess.thresholds)
    assert [tuple(surface.values) for surface in solution.surfaces] == [hill.alphas, excess.values]


def test_an_infinite_mean_is_null():
    result = fitted([1, 10, 1000, 1e6])
    assert (result.hill.mean_new_record, result.hill.tail_mean) == (None, None)
    assert any("infinite" in warning for warning in result.warnings)


@pytest.mark.parametrize(("family", "truth"), TRUTHS, ids=[family for family, _ in TRUTHS])
def test_the_true_family_is_found_and_no_search_betters_it(family, truth):
    losses = SCIPY_LAWS[family](**truth).rvs(1500, random_state=np.random.default_rng(2))
    result = fitted(losses)
    assert [fit.aic for fit in result.fits] == approx(sorted(fit.aic for fit in result.fits))
    for fit in result.fits:
        law = SCIPY_LAWS[fit.law.type](**parameters(fit.law))
        assert fit.log_likelihood == approx(law.logpdf(losses).sum(), rel=1e-10)
        assert fit.ks_distance == approx(stats.ks_1samp(losses, law.cdf, method="asymp").statistic)

    def misfit(ratios):
        trial = {name: value * ratio for (name, value), ratio in zip(truth.items(), ratios, strict=True)}
        return min(-SCIPY_LAWS[family](**trial).logpdf(losses).sum(), 1e300)

    fit = next(fit for fit in result.fits if fit.law.type == family)
    search = optimize.minimize(misfit, np.ones(len(truth)), method="Nelder-Mead")
    assert fit.delta_aic < 4
    assert fit.log_likelihood >= -search.fun - 1e-8
    assert {name: parameters(fit.law)[name] for name in truth} == approx(truth, rel=0.2)


def test_above_a_threshold_the_laws_start_from_it():
    losses = stats.lomax(2.0, scale=100).rvs(20_000, random_state=np.random.default_rng(3))
    result = from_table(LossList(losses, years=100.0), threshold=100)
    best = result.fits[0].law
    assert (best.type, best.location) == ("generalized_pareto", 100)
    assert (best.shape, best.scale) == approx((0.5, 100), rel=0.1)
    assert result.event_rate == approx((losses > 100).sum() / 100)
    assert result.hill.event_rate == approx((losses > result.hill.threshold).sum() / 100)


@pytest.mark.parametrize("dataset", ["table", {"id": "table"}, {"type": "dataset", "id": "table"}])
def test_a_dataset_can_be_named_three_ways(dataset):
    assert from_table(LossList(np.array(CLAIMS, float)), dataset) == fitted(CLAIMS)


def test_an_event_twice_as_likely_is_fitted_as_two_events():
    generator = np.random.default_rng(4)
    losses, copies = stats.burr12(2, 1).rvs(200, random_state=generator), generator.integers(1, 4, 200)
    repeated = {fit.law.type: parameters(fit.law) for fit in fitted(np.repeat(losses, copies)).fits}
    events = EventTable(copies / 1000, losses, np.zeros(200), losses)
    for table in (events, YearTable(np.arange(200), losses, copies / 1000)):
        result = from_table(table)
        assert len(result.fits) == len(repeated)
        assert all(parameters(fit.law) == approx(repeated[fit.law.type], rel=1e-5) for fit in result.fits)
        assert result.event_rate == approx(copies.sum() / 1000)
        assert "weighted" in result.warnings[0]


def test_zeros_are_left_out_with_a_warning():
    result = fitted([0, 0, *CLAIMS])
    assert result.fits == fitted(CLAIMS).fits
    assert "2 of them" in result.warnings[0]


@pytest.mark.parametrize(
    ("field", "asked"),
    [
        ("losses", {}),
        ("dataset", {"losses": CLAIMS, "dataset": "table"}),
        ("dataset", {"dataset": CLAIMS}),
        ("losses", {"losses": []}),
        ("losses", {"losses": [0, 5]}),
        ("losses", {"losses": [5, 5, 5]}),
        ("losses.1", {"losses": [5, -1, 7]}),
        ("threshold", {"losses": CLAIMS, "threshold": 30_000}),
        ("order", {"losses": CLAIMS, "order": 12}),
        ("order", {"losses": [9, 9, 9, 2, 1], "order": 2}),
    ],
)
def test_a_refusal_comes_before_the_solve_and_names_its_field(field, asked):
    with pytest.raises(Refusal) as refusal:
        PRODUCT.admit(PRODUCT.parse(asked))
    assert refusal.value.field == field


def check_extreme(generator):
    """Whether the losses are fitted, and not refused. Each fit must survive being pasted as JSON."""
    count = generator.choice([2, 3, 5, 30, 300])
    logs = generator.choice([generator.normal, generator.exponential, generator.uniform])(size=count)
    logs = logs * generator.choice([-1, 1]) * 10 ** generator.uniform(-6, 1.5)
    logs = logs.round(generator.choice([0, 1, 15])) + generator.uniform(-60, 60)
    losses = np.exp(logs).clip(max=1e30)
    threshold = float(losses.min() * generator.choice([0, 0, 0.5, 1 - 1e-12]))
    try:
        PRODUCT.admit(request := PRODUCT.parse({"losses": losses.tolist(), "threshold": threshold}))
    except Refusal:
        return False
    result = PRODUCT.run(request).result
    assert result.hill.alpha > 0
    assert len(result.fits) + len(result.omitted) == (2 if threshold else 8)
    for fit in json.loads(result.model_dump_json())["fits"]:
        assert 0 <= fit["ks_distance"] <= 1
        assert LAW.validate_python(fit["law"]).distribution.maximum >= result.maximum
    return True


@pytest.mark.filterwarnings("error")
def test_extreme_losses_are_fitted_or_refused():
    generator = np.random.default_rng(7)
    assert sum(check_extreme(generator) for _ in range(150)) > 60

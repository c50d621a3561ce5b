"""The result for a one-period over-the-counter bond."""

from typing import Annotated

from app.products.product import NumericalResult
from app.risk.spec import (
    CountFigure,
    FractionFigure,
    MoneyFigure,
    NumberFigure,
    ProbabilityFigure,
    Spec,
    unit,
)

ReadingFigure = Annotated[float, unit("weather index")]


class NormalFit(Spec):
    """How well a normal law fits a site's observations. A small p-value speaks against it."""

    observations: CountFigure
    """How many values were fitted."""
    chi_squared: NumberFigure | None
    """Pearson's statistic over equally likely bins; null below 20 observations."""
    degrees_of_freedom: CountFigure | None
    """The number of bins less 3."""
    chi_squared_p_value: ProbabilityFigure | None
    """The chance of a larger statistic under a normal law."""
    anderson_darling: NumberFigure | None
    """The Anderson-Darling statistic, which weighs the tails more; null below 8 observations."""
    anderson_darling_p_value: ProbabilityFigure | None
    """The chance of a larger statistic under a normal law."""


class WeatherSiteFigures(Spec):
    """The law used for one site."""

    name: str
    """The site's name."""
    mean: ReadingFigure
    """The mean of its index, given or fitted."""
    std: ReadingFigure
    """The standard deviation of its index, given or fitted."""
    trigger_probability: ProbabilityFigure
    """The chance that the index is below the threshold."""
    fit: NormalFit | None
    """The goodness of fit, where observations were given."""


class OtcBondResult(NumericalResult):
    """What the chance to issue the bond is worth to the insurer, in money at the start."""

    bid: MoneyFigure
    """The most that the insurer would pay for the chance to issue."""
    ask: MoneyFigure
    """The least that the insurer would take to give that chance up."""
    optimal_issue: MoneyFigure
    """The best principal C for the whole book, at the given wealth. Negative is a purchase."""
    principal: MoneyFigure
    """The insurer's part of it, share × optimal_issue."""
    investor_expected_profit: FractionFigure
    """E(N): the investor's expected return above the riskless one, for each unit of principal."""
    break_even_coupon_rate: Annotated[float, unit("per period")]
    """The coupon at which that profit is 0."""
    trigger_probability: ProbabilityFigure
    """The chance that the investor loses any principal."""
    trigger_probability_error: ProbabilityFigure
    """The measured numerical error of that chance."""
    expected_claims: MoneyFigure
    """The mean loss on the insurer's share of the book."""
    worst_final_wealth: MoneyFigure
    """The insurer's final wealth in its worst scenario, with the optimal issue."""
    scenario_count: CountFigure
    """How many scenarios were priced."""
    sites: tuple[WeatherSiteFigures, ...] = ()
    """The weather sites, in the order given."""

"""The result of a tail fit."""

from app.products.product import Result
from app.risk.laws import Law, ParetoLaw
from app.risk.spec import CountFigure, MoneyFigure, NumberFigure, ProbabilityFigure, RateFigure, Spec


class HillEstimate(Spec):
    """The Pareto tail that fits the largest losses."""

    alpha: NumberFigure
    """The tail index: the mean is finite above 1, and the variance above 2."""
    standard_error: NumberFigure
    """The asymptotic standard error of alpha, if the tail is Pareto from the threshold on."""
    order: CountFigure
    """The number of losses used."""
    threshold: MoneyFigure
    """The next largest loss, from which they are measured."""
    tail_mean: MoneyFigure | None
    """The mean of a loss above the threshold under that tail; null if it is infinite."""
    observed_tail_mean: MoneyFigure
    """The mean of the losses used."""
    mean_new_record: MoneyFigure | None
    """The mean of the next loss to pass the largest so far; null if it is infinite."""
    law: ParetoLaw | None
    """The law of a loss above the threshold; null if alpha is outside what a request accepts."""
    event_rate: RateFigure | None
    """How often the losses used occur, if the dataset says: the rate to use with this law."""


class HillPlot(Spec):
    """The Hill estimate against its order. Read alpha where the plot is level."""

    orders: tuple[CountFigure, ...]
    """The number of losses used, rising."""
    thresholds: tuple[MoneyFigure, ...]
    """The next largest loss at each order."""
    alphas: tuple[NumberFigure, ...]
    """The estimate at each order."""


class MeanExcessPlot(Spec):
    """The mean excess against the threshold: rising for a heavy tail, level for an exponential one."""

    thresholds: tuple[MoneyFigure, ...]
    """Observed losses, rising."""
    values: tuple[MoneyFigure, ...]
    """The mean amount by which the losses above each threshold pass it."""
    exceedances: tuple[CountFigure, ...]
    """The number of losses above each threshold."""


class FittedLaw(Spec):
    """The maximum-likelihood member of one family."""

    law: Law
    """The law, ready to paste into a request."""
    log_likelihood: NumberFigure
    """The log-likelihood of the losses."""
    parameters: CountFigure
    """The number of parameters fitted."""
    aic: NumberFigure
    """Akaike's criterion, 2 × parameters − 2 × log_likelihood; lower is better."""
    delta_aic: NumberFigure
    """How far that is above the best fit's."""
    ks_distance: ProbabilityFigure
    """The largest gap between the fitted and the observed distribution functions."""
    mean: MoneyFigure | None
    """The mean of the law; null if it is infinite."""


class OmittedFamily(Spec):
    """A family that has no fit."""

    family: str
    """The `type` of the law."""
    reason: str
    """Why it has none."""


class TailFitResult(Result):
    count: CountFigure
    """The number of losses above the request's threshold."""
    mean: MoneyFigure
    """Their mean."""
    maximum: MoneyFigure
    """The largest of them."""
    event_rate: RateFigure | None
    """How often they occur, if the dataset says: the rate to use with a law in `fits`."""
    hill: HillEstimate
    """The tail index, and the mean new record."""
    fits: tuple[FittedLaw, ...]
    """The fitted laws, best first by AIC."""
    omitted: tuple[OmittedFamily, ...]
    """The families that were tried and have no fit."""
    hill_plot: HillPlot
    """The data of the Hill plot."""
    mean_excess: MeanExcessPlot
    """The data of the mean excess plot."""

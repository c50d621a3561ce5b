"""Fits each family, checks that the fit is a Law which a request accepts, and ranks the laws by AIC."""

from collections.abc import Callable
from functools import cache
from itertools import count
from math import isfinite

import numpy as np

from app.products.product import Progress
from app.products.tail_fit import likelihood
from app.products.tail_fit.likelihood import Heartbeat, NoMaximum, Parameters
from app.products.tail_fit.result import FittedLaw, OmittedFamily
from app.products.tail_fit.sample import Sample
from app.risk.laws import Law
from app.risk.spec import Refusal, Spec
from app.risk.validation import validate

_LOSSES_A_STEP = 25_000
_USUAL_PASSES = 150
_BURR_LIMITS = {"weibull": "Weibull", "pareto": "Pareto"}


class _Pasted(Spec):
    law: Law


def ranked_fits(
    sample: Sample, threshold: float, progress: Progress
) -> tuple[tuple[FittedLaw, ...], tuple[OmittedFamily, ...]]:
    """The fits, best first, and the families that have none. The sample is in descending order."""
    passes, expected = count(), _USUAL_PASSES + (2 if threshold else 8) * sample.losses.size / _LOSSES_A_STEP

    def heartbeat() -> None:
        progress(min(next(passes) / expected, 0.99))

    fits: list[FittedLaw] = []
    omitted = []
    for family, parameters, estimate in _families(sample, threshold, heartbeat):
        try:
            fit = _measured(_law(family, estimate()), parameters, sample, heartbeat)
            if family == "burr":
                _require_better_than_its_limits(fit, fits)
            fits.append(fit)
        except NoMaximum as reason:
            omitted.append(OmittedFamily(family=family, reason=str(reason)))
    best = min((fit.aic for fit in fits), default=0.0)
    # Rounded, so that two names for one law keep their order whatever the round-off.
    fits.sort(key=lambda fit: round(fit.aic - best, 6))
    return tuple(fit.model_copy(update={"delta_aic": fit.aic - best}) for fit in fits), tuple(omitted)


def _families(
    sample: Sample, threshold: float, heartbeat: Heartbeat
) -> list[tuple[str, int, Callable[[], Parameters]]]:
    """Each family's type, the number of parameters that it fits, and how."""
    generalized = cache(lambda: likelihood.generalized_pareto(sample, threshold, heartbeat))
    if threshold:
        return [
            ("pareto", 1, lambda: likelihood.pareto(sample, threshold)),
            ("generalized_pareto", 2, generalized),
        ]
    return [
        ("exponential", 1, lambda: likelihood.exponential(sample)),
        ("gamma", 2, lambda: likelihood.gamma(sample)),
        ("lognormal", 2, lambda: likelihood.lognormal(sample)),
        ("weibull", 2, lambda: likelihood.weibull(sample, heartbeat)),
        ("pareto", 2, lambda: likelihood.pareto(sample, threshold)),
        ("lomax", 2, lambda: likelihood.lomax(generalized())),
        ("generalized_pareto", 2, generalized),
        ("burr", 3, lambda: likelihood.burr(sample, heartbeat)),
    ]


def _law(family: str, parameters: Parameters) -> Law:
    try:
        return validate(_Pasted, {"law": {"type": family, **parameters}}).law
    except Refusal as refusal:
        name = refusal.field.removeprefix("law.")
        raise NoMaximum(f"Its {name} would be {parameters[name]:.3g}, which no request accepts.") from None


@np.errstate(over="ignore", under="ignore", divide="ignore")
def _measured(law: Law, parameters: int, sample: Sample, heartbeat: Heartbeat) -> FittedLaw:
    """Judged by the same code that will price with the law."""
    distribution = law.distribution
    family, observed_tails = distribution.parts[0].family, np.cumsum(sample.weights)
    mean_log_density = distance = 0.0
    for start in range(0, sample.losses.size, _LOSSES_A_STEP):
        heartbeat()
        step = slice(start, start + _LOSSES_A_STEP)
        losses, weights = sample.losses[step], sample.weights[step]
        mean_log_density += float(weights @ family.log_density(losses))
        gaps = observed_tails[step] - distribution.survival(losses)
        distance = max(distance, gaps.max(), (weights - gaps).max())
    log_likelihood = sample.effective_count * mean_log_density
    if not isfinite(log_likelihood):
        raise NoMaximum("Its likelihood underflows on these losses.")
    return FittedLaw(
        law=law,
        log_likelihood=log_likelihood,
        parameters=parameters,
        aic=2 * parameters - 2 * log_likelihood,
        delta_aic=0.0,
        ks_distance=min(distance, 1.0),
        mean=distribution.mean if isfinite(distribution.mean) else None,
    )


def _require_better_than_its_limits(burr: FittedLaw, others: list[FittedLaw]) -> None:
    for other in others:
        if other.law.type in _BURR_LIMITS and burr.log_likelihood <= other.log_likelihood + 1e-6:
            raise NoMaximum(f"The fit tends to the {_BURR_LIMITS[other.law.type]} law.")

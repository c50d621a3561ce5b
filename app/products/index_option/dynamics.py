"""From a model, a measure and a state to the law of the index at maturity. Everything here may refuse."""

from dataclasses import dataclass
from math import exp, inf, isclose, pi

import numpy as np
from scipy import optimize

from app.numerics.decay import decayed_time
from app.products.index_option import models
from app.products.index_option.amounts import Severity
from app.products.index_option.counters import ClaimCount, Clusters, Events, Once, OpenClaims
from app.products.index_option.estimates import RevisedEstimate, Revisions
from app.products.index_option.factors import LognormalMixture, poisson_masses, poisson_terms
from app.products.index_option.integrated import IntegratedLaw
from app.products.index_option.law import IndexLaw
from app.products.index_option.levy import ExponentialLevyLaw
from app.products.index_option.measures import Tilt, martingale_parameter, no_martingale, require_pairing
from app.products.index_option.request import IndexOptionState, IndexOptionTerms
from app.products.index_option.seasons import RateCurve, SeasonalRate
from app.products.index_option.sums import SumLaw, Term
from app.risk.distribution import Distribution
from app.risk.laws import BaseLaw
from app.risk.spec import Refusal

MOST_AMOUNTS = 1e9
MOST_SEASONS = 5000
MOST_VARIANCE = 100.0
"""Of the log of anything that develops."""
_HALVINGS = 0.5 ** np.arange(30)
_LAG_LEVELS = np.concatenate(
    [np.sin(np.linspace(0, pi / 2, 130)[1:-1]) ** 2, _HALVINGS[8:], 1 - _HALVINGS[8:]]
)


@dataclass(frozen=True)
class _Setting:
    measure: models.IndexMeasure
    state: IndexOptionState
    occurrence_end: float
    maturity: float
    interest_rate: float

    def curve(self, rate: float | SeasonalRate | None, field: str, law: BaseLaw | None = None) -> RateCurve:
        curve = RateCurve.of(rate, law, field)
        if curve.rates.size * self.occurrence_end > MOST_SEASONS:
            raise Refusal(field, f"The occurrence period has over {MOST_SEASONS} seasons; give fewer.")
        return curve

    def expected(self, curve: RateCurve) -> float:
        return curve.expected(self.state.time, self.occurrence_end)

    def summed(self, terms: list[Term], index: float | None = None) -> SumLaw:
        law = SumLaw.of(self.state.index if index is None else index, terms)
        if not law.expected_amounts <= MOST_AMOUNTS or any(np.isnan(term.counter.mean) for term in terms):
            raise Refusal(
                "model",
                f"Under the pricing measure it expects {law.expected_amounts:.3g} events or claims, past the "
                f"limit of {MOST_AMOUNTS:.0e}; lower the rate or the measure's parameters.",
            )
        return law

    def open_events(self, needed: str) -> list[tuple[float, float]]:
        """Each open event's age, and its value of the field that the model needs."""
        for number, event in enumerate(self.state.events or ()):
            path = f"state.events.{number}"
            if not -1e-12 <= self.state.time - event.age <= self.occurrence_end + 1e-12:
                raise Refusal(f"{path}.age", "It puts the event outside the occurrence period; correct it.")
            for name in ("estimate", "reported_claims"):
                if (getattr(event, name) is None) == (name == needed):
                    advice = "needs it; add it" if name == needed else "does not use it; remove it"
                    raise Refusal(f"{path}.{name}", f"This model {advice}.")
        return [(event.age, getattr(event, needed)) for event in self.state.events or ()]


def index_law(terms: IndexOptionTerms) -> IndexLaw:
    """The law of the index at maturity under the request's measure, given its state."""
    model, state, contract = terms.model, terms.state, terms.contract
    require_pairing(model, terms.measure)
    if state.events and not isinstance(model, models.ReestimatedEventsIndex | models.ReportingLagIndex):
        raise Refusal("state.events", f"An event is final at once under {model.type}; leave the list out.")
    if state.event_count is not None and not _has_gamma_intensity(model):
        raise Refusal("state.event_count", "Only a gamma intensity learns from it; leave it out.")
    setting = _Setting(terms.measure, state, contract.occurrence_end, contract.maturity, terms.interest_rate)
    match model:
        case models.CompoundPoissonIndex():
            factor, severity = Tilt.of(setting.measure).applied(model.severity.distribution)
            expected = setting.expected(setting.curve(model.event_rate, "model.event_rate", model.severity))
            return setting.summed([Term(Events(factor * expected), severity)])
        case models.CoxProcessIndex():
            return _cox_process(model, setting)
        case models.ReportingLagIndex():
            return _reporting_lag(model, setting)
        case models.IntegratedJumpDiffusionIndex():
            return _integrated(model, setting)
        case models.ExponentialLevyIndex():
            return _exponential_levy(model, setting)
        case models.ReestimatedEventsIndex():
            return _reestimated(model, setting)


def caveats(terms: IndexOptionTerms) -> list[str]:
    """What a valuation in mid-life has assumed, for want of a fuller state."""
    model, state = terms.model, terms.state
    if state.time == terms.contract.maturity:
        return []
    if isinstance(model, models.ReestimatedEventsIndex) and state.events is None and state.index:
        return ["No open events are listed, so the present index is taken as final; give `state.events`."]
    if isinstance(model, models.ReportingLagIndex) and state.events is None and state.time:
        return [
            "No open events are listed, so claims of past events that are yet to be reported follow the "
            "model alone, whatever the index is; give `state.events`."
        ]
    if (
        _has_gamma_intensity(model)
        and state.event_count is None
        and 0 < state.time < terms.contract.occurrence_end
    ):
        return ["The intensity keeps the law given; give `state.event_count` to update it by experience."]
    return []


def _has_gamma_intensity(model: models.IndexModel) -> bool:
    return isinstance(model, models.CoxProcessIndex) and isinstance(model.intensity, models.GammaIntensity)


def _cox_process(model: models.CoxProcessIndex, setting: _Setting) -> SumLaw:
    tilt, intensity, state = Tilt.of(setting.measure), model.intensity, setting.state
    factor, severity = tilt.applied(model.severity.distribution)
    if isinstance(intensity, models.GammaIntensity):
        curve = setting.curve(intensity.mean, "model.intensity.mean")
        shape, inverse_scale, exposure = intensity.shape, intensity.shape, setting.expected(curve)
        if state.event_count is not None:
            shape += state.event_count
            inverse_scale += curve.expected(0, min(state.time, setting.occurrence_end))
        if isinstance(setting.measure, models.EsscherMeasure) and setting.measure.tilt_intensity:
            inverse_scale -= exposure * (factor - 1)
            tilt.require_moderate(0.0 if inverse_scale > 0 else inf)
        return setting.summed([Term(Events(factor * exposure * shape / inverse_scale, shape), severity)])
    # A shot with u years left causes a negative binomial number of events, thinned as u is shorter.
    left = max(setting.occurrence_end - state.time, 0.0)
    reach = float(decayed_time(intensity.decay, left))
    steady = setting.expected(setting.curve(intensity.base_rate, "model.intensity.base_rate"))
    terms = [Term(Events(factor * (steady + intensity.initial * reach)), severity)]
    breaks = np.concatenate([np.linspace(0, left, 33), left * _HALVINGS, reach * np.linspace(0, 32, 129)])
    shots = setting.curve(intensity.shot_rate, "model.intensity.shot_rate")
    times, expected = shots.rule(state.time, setting.occurrence_end, setting.occurrence_end - breaks)
    if times.size:
        chances = np.minimum(decayed_time(intensity.decay, setting.occurrence_end - times) / reach, 1)
        events = ClaimCount.single(factor * intensity.shot_mean * reach, intensity.shot_shape)
        terms.append(Term(Clusters(events, chances, expected), severity))
    return setting.summed(terms)


def _reporting_lag(model: models.ReportingLagIndex, setting: _Setting) -> SumLaw:
    """The measure tilts an event's ultimate loss: its claims' sizes, their number and so the event rate."""
    tilt, lag, now = Tilt.of(setting.measure), model.lag.distribution, setting.state.time
    per_claim = tilt.log_mgf(model.claim_size.distribution)
    per_event = tilt.require_moderate(model.claims_per_event.log_mgf(per_claim))
    curve = setting.curve(model.event_rate, "model.event_rate").times(exp(tilt.frequency + per_event))
    claims = ClaimCount.of(model.claims_per_event).tilted(per_claim)
    size = Severity.of(model.claim_size.distribution, tilt.severity)

    start = 0.0 if setting.state.events is None else now
    lags = np.concatenate([lag.kinks(), lag.inverse_survival(_LAG_LEVELS)])
    breaks = np.concatenate(
        [setting.maturity - lags, now - lags, [now], np.linspace(0, setting.maturity, 33)]
    )
    times, expected = curve.rule(start, setting.occurrence_end, breaks)
    unreported = np.ones(times.size)
    unreported[times < now] = lag.survival(now - times[times < now])
    chances = np.maximum(unreported - lag.survival(setting.maturity - times), 0)
    terms = [Term(Clusters(claims, chances, expected), size)] if times.size else []

    for number, (age, reported) in enumerate(setting.open_events("reported_claims")):
        waiting, late = lag.survival([age, age + setting.maturity - now])
        remaining = claims.unreported(int(reported), 1 - waiting)
        if remaining is None:
            raise Refusal(
                f"state.events.{number}.reported_claims",
                "The model gives this number no chance at this age; correct it, the lag or the claim count.",
            )
        if waiting > late:
            terms.append(Term(OpenClaims(remaining, 1 - late / waiting), size))
    return setting.summed(terms)


def _reestimated(model: models.ReestimatedEventsIndex, setting: _Setting) -> SumLaw:
    measure, state, decay = setting.measure, setting.state, model.volatility.decay
    price = measure.reestimation if isinstance(measure, models.EventTiltMeasure) else 0.0
    if price and not price**2 < 400 * decay:
        raise Refusal(
            "measure.reestimation",
            "Γ = exp(reestimation² / (4 × decay)) is infinite or out of all proportion; "
            "raise model.volatility.decay or lower the price.",
        )
    jump_rate, jump_deviation = (model.jumps.rate, model.jumps.std) if model.jumps else (0.0, 0.0)
    revisions = Revisions(model.volatility.initial, price, jump_rate, jump_deviation)
    if jump_rate and not revisions.volatility:
        raise Refusal(
            "model.volatility.initial", "Jumps need some volatility beneath them; raise it above 0."
        )
    left = setting.maturity - state.time
    longest = float(decayed_time(2 * decay, left))
    variance = revisions.volatility * (revisions.volatility + abs(price)) + jump_rate * jump_deviation**2
    _require_moderate_variance("model.volatility", variance * longest)
    if jump_rate * longest > 100:
        raise Refusal("model.jumps.rate", "An event would be revised over 100 times; use volatility instead.")

    factor, first = Tilt.of(measure).applied(model.first_estimate.distribution)
    factor *= exp(price**2 / (4 * decay)) if price else 1.0
    curve = setting.curve(model.event_rate, "model.event_rate", model.first_estimate).times(factor)
    ages = np.concatenate([np.linspace(0, left, 17), left * _HALVINGS, longest * np.linspace(0, 32, 33)])
    times, expected = curve.rule(state.time, setting.occurrence_end, setting.maturity - ages)
    terms = []
    if times.size:
        clocks = decayed_time(2 * decay, setting.maturity - times)
        final = RevisedEstimate(first, revisions, clocks, expected / expected.sum())
        terms.append(Term(Events(setting.expected(curve)), final if revisions.volatility else first))

    events = setting.open_events("estimate")
    listed = sum(estimate for _, estimate in events)
    settled = state.index or listed
    if settled < listed and not isclose(settled, listed, rel_tol=1e-9):
        raise Refusal(
            "state.index",
            f"It is below the open events' estimates, {listed:g} in all, which it includes; raise it.",
        )
    for rank, (age, estimate) in enumerate(sorted(events, key=lambda event: -event[1])):
        clock = np.array([exp(-2 * decay * age) * longest])
        if variance * clock[0] > 1e-24:
            stream = f"open event {min(rank, 4)}"  # The smaller ones are steered together.
            present = Severity(Distribution.discrete([estimate], [1.0]))
            terms.append(Term(Once(), RevisedEstimate(present, revisions, clock, np.ones(1), stream)))
            settled -= estimate
    return setting.summed(terms, max(settled, 0.0))


def _require_moderate_variance(field: str, variance: float) -> None:
    if not variance <= MOST_VARIANCE:
        raise Refusal(
            field,
            f"The variance of the log over the time left is {variance:.3g}, past the limit of "
            f"{MOST_VARIANCE:g}; lower the volatility or shorten the term.",
        )


def _integrated(model: models.IntegratedJumpDiffusionIndex, setting: _Setting) -> IndexLaw:
    state, size = setting.state, model.jump_size
    curve = setting.curve(model.jump_rate, "model.jump_rate")
    if curve.rates.any() and size is None:
        raise Refusal("model.jump_size", "There are jumps but no size for them; add it.")
    left, expected = setting.maturity - state.time, setting.expected(curve)
    _require_moderate_variance("model.volatility", model.volatility**2 * left)
    if abs(model.drift) * left > 50:
        raise Refusal("model.drift", "The drift times the time left is beyond ±50; bring it nearer to 0.")
    if expected > 1e5:
        raise Refusal("model.jump_rate", "It expects over 100,000 jumps; lower it.")
    if not left or not (expected or model.initial_rate):
        return setting.summed([])
    jump = None
    if expected and size is not None:
        jump = Severity(
            size.distribution if isinstance(size, BaseLaw) else Distribution.discrete([size], [1])
        )
    return IntegratedLaw(
        state.index,
        model.initial_rate,
        model.drift,
        model.volatility,
        state.time,
        setting.occurrence_end,
        setting.maturity,
        curve,
        jump,
    )


def _exponential_levy(model: models.ExponentialLevyIndex, setting: _Setting) -> ExponentialLevyLaw:
    state, law = setting.state, model.log_jump.distribution
    if state.index < 1e-30:
        raise Refusal(
            "state.index", "This model multiplies the present index, so 0 stays 0; give it a value."
        )
    expected = setting.expected(setting.curve(model.event_rate, "model.event_rate"))
    occurring = setting.occurrence_end - state.time
    tilt = Tilt.of(setting.measure) if occurring > 0 else Tilt()
    if isinstance(setting.measure, models.MartingaleEsscherMeasure) and occurring > 0:
        tilt = Tilt(severity=martingale_parameter(expected / occurring, law, setting.interest_rate))
    factor, log_jump = tilt.applied(law)
    jumps = setting.summed([Term(Events(factor * expected), log_jump)], 0.0)
    orders = np.arange(1.0, 5.0)
    log_moments = np.zeros(4)
    if jumps.terms:
        log_moments = factor * expected * np.expm1([log_jump.log_mgf(order) for order in orders])

    development, start = model.development, state.index
    duration = setting.maturity - max(state.time, setting.occurrence_end)
    h = _development_parameter(development, setting) if duration else 0.0
    if isinstance(development, models.BrownianDevelopment):
        variance = development.volatility**2 * duration
        drift = development.drift * duration + h * variance
        _require_moderate_variance("model.development", max(variance, abs(drift)))
        start *= exp(drift)
        mixture = LognormalMixture(np.ones(1), np.zeros(1), np.array([variance]))
        return ExponentialLevyLaw(start, jumps, mixture, log_moments + orders**2 * variance / 2)
    variance = development.std**2
    mean = development.mean + h * variance
    revisions = development.rate * duration * np.exp(h * (development.mean + h * variance / 2))
    _require_moderate_variance("model.development", revisions * max(variance + mean**2, abs(mean), 1e-2))
    counts = poisson_terms(revisions)
    mixture = LognormalMixture(poisson_masses(counts, revisions), counts * mean, counts * variance)
    if revisions:
        log_moments = log_moments + revisions * np.expm1(orders * (mean + orders * variance / 2))
    return ExponentialLevyLaw(start, jumps, mixture.only(mixture.weights > 1e-17), log_moments)


def _development_parameter(
    development: models.BrownianDevelopment | models.NormalJumpsDevelopment, setting: _Setting
) -> float:
    """The Esscher parameter of the development period."""
    interest_rate = setting.interest_rate
    if isinstance(setting.measure, models.EsscherMeasure):
        return setting.measure.parameter
    if not isinstance(setting.measure, models.MartingaleEsscherMeasure) or not interest_rate:
        return 0.0
    if isinstance(development, models.BrownianDevelopment):
        if development.volatility < 1e-100:
            raise no_martingale("development")
        return interest_rate / development.volatility**2
    mean, variance = development.mean, development.std**2

    def growth(h: float) -> float:
        return float(
            development.rate * np.exp(h * (mean + h * variance / 2)) * np.expm1(mean + (h + 0.5) * variance)
        )

    target, far = growth(0.0) + interest_rate, np.sign(interest_rate)
    for _ in range(60 if development.rate else 0):
        if (growth(far) - target) * interest_rate >= 0:
            return float(
                optimize.brentq(lambda h: np.arctan(growth(h) - target), 0.0, far, xtol=1e-14, maxiter=500)
            )
        far *= 2
    raise no_martingale("development")

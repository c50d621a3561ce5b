"""What a change of measure does to a stream of events, and which pairings of model and measure exist."""

from dataclasses import dataclass
from math import exp, expm1, inf

from scipy import optimize

from app.products.index_option.amounts import Severity
from app.products.index_option.models import (
    CoxProcessIndex,
    EsscherMeasure,
    EventTiltMeasure,
    ExponentialLevyIndex,
    GammaIntensity,
    IndexMeasure,
    IndexModel,
    IntegratedJumpDiffusionIndex,
    MartingaleEsscherMeasure,
    PhysicalMeasure,
    ReestimatedEventsIndex,
)
from app.risk.distribution import Distribution
from app.risk.spec import Refusal

_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class Tilt:
    """An event of loss y becomes exp(frequency + severity·y) times as frequent."""

    frequency: float = 0.0
    severity: float = 0.0
    field: str = "measure"
    """Where the request gives `severity`."""

    @staticmethod
    def of(measure: IndexMeasure) -> "Tilt":
        if isinstance(measure, EsscherMeasure):
            return Tilt(0.0, measure.parameter, "measure.parameter")
        if isinstance(measure, EventTiltMeasure):
            return Tilt(measure.frequency, measure.severity, "measure.severity")
        return Tilt()

    def log_mgf(self, law: Distribution) -> float:
        if not law.has_exponential_moment(self.severity):
            bound = law.exponential_bound
            remedy = f"keep it below {bound:.6g}" if bound else "use a value of 0 or less"
            raise Refusal(
                self.field,
                f"The exponential moment E exp({self.severity:g}·Y) of the loss is infinite, as its tail is "
                f"too heavy; give the law a cap, or {remedy}.",
            )
        return self.require_moderate(law.log_mgf(self.severity))

    def require_moderate(self, log_factor: float) -> float:
        if not abs(log_factor) < _LARGEST_LOG:
            raise Refusal(
                self.field,
                "The exponential moment that scales the event rate is infinite or out of all proportion; "
                "bring the measure's parameters nearer to 0.",
            )
        return log_factor

    def applied(self, law: Distribution) -> tuple[float, Severity]:
        """The factor on the event rate, and the law of one loss."""
        return exp(self.frequency + self.log_mgf(law)), Severity.of(law, self.severity)


def require_pairing(model: IndexModel, measure: IndexMeasure) -> None:
    if isinstance(model, IntegratedJumpDiffusionIndex) and not isinstance(measure, PhysicalMeasure):
        raise Refusal(
            "measure.type",
            f"The drift and jumps of integrated_jump_diffusion are already under the pricing measure, so "
            f"{measure.type} does not apply; leave the measure out.",
        )
    if isinstance(measure, MartingaleEsscherMeasure) and not isinstance(model, ExponentialLevyIndex):
        raise Refusal(
            "measure.type",
            f"martingale_esscher fits exponential_levy only, not {model.type}; use esscher or event_tilt.",
        )
    if isinstance(measure, EsscherMeasure):
        gamma = isinstance(model, CoxProcessIndex) and isinstance(model.intensity, GammaIntensity)
        if measure.tilt_intensity and not gamma:
            raise Refusal("measure.tilt_intensity", "Only a gamma intensity can be tilted; leave it out.")
    reestimated = isinstance(model, ReestimatedEventsIndex)
    if isinstance(measure, EventTiltMeasure) and measure.reestimation and not reestimated:
        raise Refusal(
            "measure.reestimation", f"{model.type} has no re-estimation to put a price on; leave it out."
        )


def martingale_parameter(rate: float, law: Distribution, interest_rate: float) -> float:
    """h with log M(1 + h) − log M(h) = log M(1) + r, where log M(z) = rate·(E exp(zY) − 1)."""
    if not law.has_exponential_moment(1.0) or law.log_mgf(1.0) > _LARGEST_LOG:
        raise Refusal(
            "model.log_jump",
            "The index has an infinite mean, as the exponential moment E exp(Y) does not exist, so there is "
            "no martingale_esscher measure; give the log-jump a cap or a lighter tail.",
        )
    if not interest_rate:
        return 0.0
    target = expm1(law.log_mgf(1.0)) + interest_rate / rate if rate else 0.0

    def gap(h: float) -> float:
        lower, upper = law.log_mgf(h), law.log_mgf(1 + h)
        return exp(lower) * expm1(upper - lower) - target if upper < 2 * _LARGEST_LOG else inf

    room = law.exponential_bound - 1
    near, far = 0.0, min(1.0, room / 2) if interest_rate > 0 else -1.0
    for _ in range(48 if target > 0 else 0):
        if gap(far) * interest_rate >= 0:
            if gap(near) * interest_rate >= 0:  # An interest rate lost in round-off.
                return near
            return float(optimize.brentq(lambda h: min(gap(h), 1e300), near, far, xtol=1e-14, maxiter=500))
        near, far = far, min(2 * far, (far + room) / 2)
    raise no_martingale("occurrence")


def no_martingale(period: str) -> Refusal:
    return Refusal(
        "measure.type",
        f"No martingale_esscher parameter adds the interest rate to the index's growth in the {period} "
        "period; give that period more randomness, or use another measure.",
    )

"""Refuses losses that cannot be fitted, and estimates the work."""

from app.products.product import CLOSED_FORM, Work
from app.products.tail_fit.hill import ties_at_top
from app.products.tail_fit.request import TailFitRequest
from app.products.tail_fit.sample import sample_of
from app.risk.spec import LARGEST, Refusal

_LEAST_DEVIATION = 1e-6
_FEW_LOSSES = 2000


def assess(request: TailFitRequest) -> Work:
    sample = sample_of(request)
    count, source = sample.losses.size, "losses" if request.dataset is None else "dataset"
    if count < 2:
        remedy = "lower the threshold" if request.threshold else "give more losses"
        raise Refusal(
            "threshold" if request.threshold and sample.left_out else source,
            f"A fit needs at least 2 losses above {request.threshold:g}, and there are {count}; {remedy}.",
        )
    if sample.losses.max() > LARGEST:
        raise Refusal(source, f"A loss is above {LARGEST:g}; correct it, or use a larger unit of money.")
    if sample.log_deviation < _LEAST_DEVIATION:
        raise Refusal(source, "The losses are all the same, or nearly; use a constant law instead of a fit.")
    if request.order is not None:
        _require_finite_estimate(request.order, count, ties_at_top(sample))
    if request.threshold and count <= _FEW_LOSSES:  # Without one, the Burr search alone takes too long.
        return CLOSED_FORM
    work = Work(0.007 + (5e-7 if request.threshold else 1.8e-6) * count, megabytes=1.3e-4 * count)
    work.require_fit(source, "raise the threshold, so that fewer losses are fitted.")
    return work


def _require_finite_estimate(order: int, count: int, ties: int) -> None:
    if order >= count:
        raise Refusal(
            "order",
            f"The estimate needs one loss more than its order, and there are {count} to use; "
            f"give at most {count - 1}.",
        )
    if order < ties:
        raise Refusal(
            "order", f"The {ties} largest losses are equal, so alpha would be infinite; give at least {ties}."
        )

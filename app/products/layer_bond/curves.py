"""The surfaces: the model's OEP and AEP curves, and the exceedance curves of the loss of principal."""

from collections.abc import Callable

import numpy as np

from app.numerics.arrays import Floats
from app.products.layer_bond.exceedance import Exceedance
from app.products.layer_bond.hazard import Hazard, exceedances, yearly_sums
from app.products.layer_bond.lattice import Terms
from app.products.layer_bond.profile import Profile
from app.products.layer_bond.random_sum import RandomSum
from app.products.layer_bond.settle import measured_error
from app.products.product import Axis, Surface
from app.risk.loss_table import YearTable

_FINEST_TOLERANCE = 1e-5
_MOST_ROUNDS = 3


def model_curves(
    hazard: Hazard | YearTable, losses: Floats, tolerance: float, pulse: Callable[[], None]
) -> tuple[list[Surface], float]:
    """The curves at losses that ascend from 0, and the error of the aggregate one."""
    occurrence, error = None, 0.0
    if isinstance(hazard, YearTable):
        largest = np.zeros(hazard.year_weights.size)
        np.maximum.at(largest, hazard.event_years, hazard.losses)
        occurrence = Exceedance.of_amounts(largest, hazard.year_weights).above(losses)
        aggregate = yearly_sums(hazard, hazard.losses).above(losses)
    else:
        law, *cruder = exceedances(hazard.law, (losses[-1],), pulse)
        aggregate = law.above(losses)
        error = sum(float(np.abs(each.above(losses) - aggregate).max()) for each in cruder)
        if hazard.rate is not None:
            occurrence = -np.expm1(-hazard.rate * aggregate)
            total = RandomSum(Terms(hazard.rate, poisson=True), law, losses[1], losses[-1], 1e-12, pulse)
            aggregate, its_error = _summed(total, losses[1:], max(tolerance, _FINEST_TOLERANCE))
            aggregate = np.maximum(np.minimum.accumulate(np.append(occurrence[0], aggregate)), occurrence)
            error = min(hazard.rate, 1.0) * error + its_error
    axes = (Axis("loss", losses, "money"),)
    surfaces = [Surface("aep", axes, aggregate, "probability", "AEP: a year's total exceeds the loss")]
    if occurrence is not None:
        surfaces.append(
            Surface("oep", axes, occurrence, "probability", "OEP: a year's largest event exceeds the loss")
        )
    return surfaces, error


def _summed(total: RandomSum, losses: Floats, tolerance: float) -> tuple[Floats, float]:
    for rounds_left in range(_MOST_ROUNDS - total.grainy * 2, -1, -1):
        values = [total.curve(rank).above(losses) for rank in range(3)]
        error = float(measured_error(*values).max())
        if error <= tolerance or not rounds_left or not total.refine(2):
            break
    return values[0], error


def principal_curve(period: str, profile: Profile, points: int) -> Surface:
    """It ends in the exhaustion probability."""
    fractions = np.linspace(0.0, 1.0, points)
    values = profile.erosion.above(fractions * profile.principal)
    values[0], values[-1] = profile.attachment_probability, profile.exhaustion_probability
    return Surface(
        f"{period}_exceedance",
        (Axis("principal_lost", fractions, "fraction"),),
        np.minimum.accumulate(values),
        "probability",
        f"The {period} loss of principal exceeds the fraction",
    )

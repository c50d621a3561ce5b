"""The request for a dynamic hedge."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from app.products.index_option.request import IndexOptionTerms
from app.products.product import SurfaceGrid, Tolerance
from app.risk.laws import Law
from app.risk.spec import NonNegative, PositiveAmount, Spec, unit, whole
from app.risk.utilities import ExponentialUtility, PowerUtility

POWER_TOLERANCE = 1e-4


class HedgingInsurer(Spec):
    """An insurer that pays basis_risk × min(loss_per_point × index, loss_limit) at maturity."""

    loss_per_point: Annotated[NonNegative, unit("money per index point")]
    """What it loses for each point of the index at maturity."""
    loss_limit: PositiveAmount | None = None
    """The most that the index can cost it. Power utility and heavy tails need one."""
    basis_risk: Law | None = None
    """A factor on its loss that is independent of the index and shows only at maturity. Its mean is usually
    1, and it must be bounded: give it a cap."""
    wealth: PositiveAmount | None = None
    """Its capital at the valuation time, before any of that loss is paid. Only power utility needs it."""


class DynamicHedgeRequest(IndexOptionTerms):
    """An insurer that trades an index option at the start of each of several equal periods."""

    tolerance: Tolerance = 1e-6
    """The error to aim for: in the prices as a fraction of the largest payoff, and in the hedge's value as a
    fraction of the size of the hedge. Under power utility the default is 0.0001."""
    surfaces: SurfaceGrid | None = SurfaceGrid()
    """How finely to sample the position. Give null to go without it."""
    insurer: HedgingInsurer
    """The insurer's exposure to the index."""
    utility: Annotated[ExponentialUtility | PowerUtility, Field(discriminator="type")]
    """Its utility of wealth at maturity."""
    periods: Annotated[int, *whole(1, 1000)]
    """How many equal periods lie between the valuation time and maturity."""

    @model_validator(mode="before")
    @classmethod
    def _power_tolerance(cls, data: Any) -> Any:
        utility = data.get("utility") if isinstance(data, dict) else None
        kind = utility.get("type") if isinstance(utility, dict) else getattr(utility, "type", None)
        return {"tolerance": POWER_TOLERANCE, **data} if kind == "power" else data

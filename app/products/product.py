"""What a product is: a pure function from a frozen request and a progress callback to a result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field, Strict

from app.numerics.arrays import Floats
from app.risk.datasets import with_tables
from app.risk.loss_table import LossTable
from app.risk.spec import MoneyFigure, Refusal, Spec, unit, whole
from app.risk.validation import validate

Progress = Callable[[float], None]
"""Told the fraction done, at least every quarter of a second. It cancels the solve by raising."""

MOST_SECONDS = 300.0
MOST_MEGABYTES = 2000.0
MOST_SURFACE_VALUES = 20_000_000

Tolerance = Annotated[float, Strict(), Field(ge=1e-12, le=0.1), unit("fraction")]


def no_progress(fraction: float) -> None:
    """The callback for a caller who does not watch."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes the solve from `start` to `end`."""
    return lambda fraction: progress(start + (end - start) * fraction)


def require_not_past_maturity(time: float, maturity: float) -> None:
    if time > maturity:
        raise Refusal("state.time", f"It is past maturity; give a time of at most {maturity:g}.")


def not_converged(figures: str, error: float, target: float, cause_and_remedy: str) -> str:
    """The warning that goes with `converged: false`. The error and its target are in money."""
    return (
        f"The error of the {figures} is about {error:.3g}, above the tolerance of {target:.3g}. "
        f"{cause_and_remedy}"
    )


class SurfaceGrid(Spec):
    """Asks for surfaces, and says how finely to sample them."""

    points: Annotated[int, *whole(2, 2001)] = 101
    """Points on each axis other than time."""
    times: Annotated[int, *whole(2, 501)] = 51
    """Points on the time axis."""


class NumericalRequest(Spec):
    tolerance: Tolerance = 1e-6
    """The error to aim for, as a fraction of the face or of the largest payoff."""
    surfaces: SurfaceGrid | None = None
    """Give `{}` to get surfaces at the default sampling."""


class Result(Spec):
    warnings: tuple[str, ...] = ()
    """What to know before relying on these figures."""
    surfaces: tuple[str, ...] = ()
    """The names of the surfaces, each at `/v1/jobs/{id}/surfaces/{name}`."""


class NumericalResult(Result):
    error_estimate: MoneyFigure
    """The measured numerical error of the prices."""
    converged: bool
    """Whether the error is within the tolerance. If it is not, a warning says why."""


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    values: Floats
    unit: str


@dataclass(frozen=True, eq=False)
class Surface:
    """Values over one or more axes, in their order. Time, where it is an axis, comes first."""

    name: str
    axes: tuple[Axis, ...]
    values: Floats
    unit: str
    title: str

    def __post_init__(self) -> None:
        if self.values.shape != tuple(axis.values.size for axis in self.axes):
            raise ValueError(f"The surface {self.name!r} does not fit its axes.")
        if not all(np.isfinite(array).all() for array in (self.values, *(axis.values for axis in self.axes))):
            raise ArithmeticError(f"The surface {self.name!r} is not finite.")


RequestType = TypeVar("RequestType", bound=Spec)
ResultType = TypeVar("ResultType", bound=Result)


@dataclass(frozen=True)
class Solution(Generic[ResultType]):
    result: ResultType
    surfaces: tuple[Surface, ...] = ()


@dataclass(frozen=True)
class Work:
    """A rough estimate of a solve on one core. It decides where the solve runs, and whether it may."""

    seconds: float
    megabytes: float = 0.0
    closed_form: bool = False
    """Runs in the API process: a few milliseconds, and no numba kernel."""

    @property
    def fits(self) -> bool:
        return self.seconds <= MOST_SECONDS and self.megabytes <= MOST_MEGABYTES

    def require_fit(self, field: str, remedy: str) -> None:
        if not self.fits:
            raise Refusal(
                field,
                f"This would take about {self.seconds:.3g} s and {self.megabytes:.0f} MB, past the limit of "
                f"{MOST_SECONDS:.0f} s and {MOST_MEGABYTES:.0f} MB; {remedy}",
            )


CLOSED_FORM = Work(seconds=0.0, closed_form=True)


def _nothing_to_compile() -> None:
    """The warm-up of a product without kernels."""


@dataclass(frozen=True)
class Product(Generic[RequestType, ResultType]):
    group: Literal["prices", "analyses"]
    kind: str
    title: str
    description: str
    request_type: type[RequestType]
    result_type: type[ResultType]
    assess: Callable[[RequestType], Work]
    """Refuses a request that cannot be priced, or estimates its work. It is quick and runs no kernel."""
    solve: Callable[[RequestType, Progress], Solution[ResultType]]
    """Solves a request that `assess` has passed."""
    warm_up: Callable[[], object] = _nothing_to_compile
    """Compiles every kernel that `solve` can reach."""

    @property
    def endpoint(self) -> str:
        return f"/v1/{self.group}/{self.kind}"

    def parse(self, data: object) -> RequestType:
        return validate(self.request_type, data)

    def admit(self, request: RequestType) -> Work:
        """The work of a request whose datasets are resolved, if it can be priced within the limits."""
        work = self.assess(request)
        work.require_fit("tolerance", "loosen the tolerance or ask for less.")
        return work

    def run(self, request: RequestType, progress: Progress = no_progress) -> Solution[ResultType]:
        """Solve an admitted request, and list its surfaces in the result."""
        solution = self.solve(request, progress)
        names = tuple(surface.name for surface in solution.surfaces)
        return Solution(solution.result.model_copy(update={"surfaces": names}), solution.surfaces)

    def price(
        self, data: object, progress: Progress = no_progress, tables: Mapping[str, LossTable] | None = None
    ) -> Solution[ResultType]:
        """Validate, admit and solve a request given as parsed JSON: the call for a notebook."""
        request = with_tables(self.parse(data), tables or {})
        self.admit(request)
        return self.run(request, progress)

"""The request for a tail fit: losses, given in full or as an uploaded table."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from app.products.product import SurfaceGrid
from app.risk.datasets import DatasetReference
from app.risk.spec import Amount, Refusal, Spec, whole

MOST_LISTED_LOSSES = 1_000_000


def _spelled_out(dataset: Any) -> Any:
    """A bare id, or an object without its tag, can only mean a dataset here."""
    if isinstance(dataset, str):
        return {"type": "dataset", "id": dataset}
    if isinstance(dataset, dict):
        return {"type": "dataset", **dataset}
    if dataset is None or isinstance(dataset, DatasetReference):
        return dataset
    raise Refusal("", "Give the id of an uploaded table, in quotes; a list of numbers goes in losses.")


class TailFitRequest(Spec):
    """Give either `losses` or `dataset`."""

    losses: Annotated[tuple[Amount, ...], Field(max_length=MOST_LISTED_LOSSES)] | None = None
    """The losses, in any order."""
    dataset: Annotated[
        DatasetReference | None,
        BeforeValidator(_spelled_out, json_schema_input_type=DatasetReference | str | None),
    ] = None
    """An uploaded table, as its id or as `{"type": "dataset", "id": …}`. Its event losses are fitted."""
    order: Annotated[int, *whole(1, 10**9)] | None = None
    """How many of the largest losses the Hill estimate uses. By default n^(2/3) of the n losses, but at
    least 10 where there are so many."""
    threshold: Amount = 0.0
    """Only losses above this are used. If it is positive, the laws fitted are those that start from it."""
    surfaces: SurfaceGrid | None = None
    """Give `{}` to get the two plots as surfaces too. Its `points` also sets their length in the result."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.losses is None and self.dataset is None:
            raise Refusal("losses", "There is nothing to fit; give losses, or the id of a dataset.")
        if self.losses is not None and self.dataset is not None:
            raise Refusal("dataset", "There are both losses and a dataset; remove one of them.")
        return self

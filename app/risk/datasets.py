"""References to uploaded loss tables, and how a request gets their arrays before it is solved."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeVar

from pydantic import Field, PrivateAttr

from app.risk.loss_table import LossTable
from app.risk.spec import Refusal, Spec

Request = TypeVar("Request", bound=Spec)


class DatasetReference(Spec):
    """An uploaded loss table."""

    type: Literal["dataset"]
    id: Annotated[str, Field(min_length=1, max_length=200)]
    """The id that `POST /v1/datasets` gave."""

    _table: LossTable | None = PrivateAttr(default=None)

    @property
    def table(self) -> LossTable:
        if self._table is None:
            raise LookupError("The dataset has no arrays yet; pass the request through `with_tables` first.")
        return self._table


def references(value: object, path: str = "") -> Iterator[tuple[str, DatasetReference]]:
    """Each dataset that a request names, with the path of its field."""
    if isinstance(value, DatasetReference):
        yield path, value
    elif isinstance(value, Spec):
        for name in type(value).model_fields:
            yield from references(getattr(value, name), f"{path}.{name}".lstrip("."))
    elif isinstance(value, tuple) and value and isinstance(value[0], Spec):
        for number, item in enumerate(value):
            yield from references(item, f"{path}.{number}")


def with_tables(request: Request, tables: Mapping[str, LossTable]) -> Request:
    """A copy of the request in which every dataset has its arrays."""
    if not any(reference._table is None for _, reference in references(request)):
        return request
    resolved = request.model_copy(deep=True)
    for path, reference in references(resolved):
        if reference.id not in tables:
            raise Refusal(
                f"{path}.id",
                "There is no dataset with this id; upload the table to /v1/datasets and use its id.",
            )
        reference._table = tables[reference.id]
    return resolved

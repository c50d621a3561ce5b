"""What pricing here and pricing on a service have in common."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import click

from app.cli.price.tables import TableFile

BATCH = "batch"
Schema = dict[str, Any]
Report = Callable[[str, float], None]
"""Told what is going on, and the fraction of it that is done."""


@dataclass(frozen=True)
class Route:
    """A kind of request. The schemas' references are to `definitions`."""

    title: str
    endpoint: str
    request: Schema
    result: Schema
    definitions: dict[str, Schema]


class Pricer(Protocol):
    def route(self, kind: str) -> Route: ...

    def load(self, table: TableFile) -> tuple[str, Iterable[str]]:
        """The table's dataset id, and the notes on how it was read."""

    def price(self, kind: str, request: Any, report: Report) -> dict[str, Any]:
        """The result, as JSON has it."""

    def surface(self, name: str, file_format: str) -> bytes:
        """A surface of the last result, as the bytes of its file."""


def kind_of(endpoint: str) -> str:
    return BATCH if endpoint == "/v1/batches" else endpoint.rpartition("/")[2]


def unknown_kind(kinds: Iterable[str]) -> click.BadParameter:
    return click.BadParameter(f"choose one of {', '.join(kinds)}.", param_hint="KIND")

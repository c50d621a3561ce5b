"""Prices on a service, whose own OpenAPI document says what it offers."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from app.cli.price.connection import Connection
from app.cli.price.exits import Exit, Stop, stop_for
from app.cli.price.pricer import Report, Route, kind_of, unknown_kind
from app.cli.price.tables import TableFile

_JOB_PATHS = ("/v1/prices/", "/v1/analyses/", "/v1/batches")
_POLL_SECONDS = 0.5


class RemotePricer:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._job: dict[str, Any] = {}

    @cached_property
    def _routes(self) -> dict[str, Route]:
        try:
            document = self._connection.send("GET", "/openapi.json", retry=False).json()
            paths = [path for path in document["paths"] if path.startswith(_JOB_PATHS)]
            routes = {kind_of(path): _route(document, path) for path in paths}
        except (ValueError, KeyError, TypeError):
            routes = {}
        except Stop as stop:
            if stop.code != Exit.FAILED:
                raise
            routes = {}
        if not routes:
            message = f"What answers at {self._connection.address} is not catprice's root; check --url."
            raise Stop(Exit.UNREACHABLE, message)
        return routes

    def route(self, kind: str) -> Route:
        if kind not in self._routes:
            raise unknown_kind(self._routes)
        return self._routes[kind]

    def load(self, table: TableFile) -> tuple[str, list[str]]:
        options = table.options.model_dump(exclude_none=True, exclude_unset=True)
        query = options | {"name": table.path.name[:200]}
        dataset = self._connection.send("POST", "/v1/datasets", file=table.path, params=query).json()
        return dataset["id"], dataset["notes"]

    def price(self, kind: str, request: Any, report: Report) -> dict[str, Any]:
        send, endpoint = self._connection.send, self.route(kind).endpoint
        try:
            with _first_interrupt_held():  # Until the answer comes there is no id to cancel.
                self._job = send("POST", endpoint, json=request, params={"wait": 0}).json()
            while self._job["status"] in ("queued", "running"):
                report(self._job["status"], self._job["progress"])
                self._job = send("GET", self._job["links"]["self"], params={"wait": _POLL_SECONDS}).json()
        except KeyboardInterrupt:
            if not self._job:
                raise
            raise Stop(Exit.INTERRUPTED, self._cancel()) from None
        except Stop as stop:
            if self._job and stop.code == Exit.UNREACHABLE:
                remedy = f"Job {self._job['id']} may still be running; the same command takes it up again."
                raise Stop(stop.code, *stop.lines, remedy) from None
            raise
        if self._job["status"] == "cancelled":
            raise Stop(Exit.FAILED, f"Job {self._job['id']} was cancelled; the same command restarts it.")
        if self._job["status"] == "failed":
            failure = stop_for(self._job["error"])
            raise Stop(Exit.REFUSED if failure.code == Exit.REFUSED else Exit.FAILED, *failure.lines)
        return self._job["result"]

    def surface(self, name: str, file_format: str) -> bytes:
        path = self._job["links"]["surfaces"] + name
        return self._connection.send("GET", path, params={"format": file_format}).content

    def _cancel(self) -> str:
        try:
            job = self._connection.send("DELETE", self._job["links"]["self"], retry=False, timeout=5).json()
        except Stop as stop:
            return f"Job {self._job['id']} could not be cancelled. {stop.lines[0]}"
        return f"Job {job['id']} is {job['status']}."


def _route(document: dict[str, Any], path: str) -> Route:
    definitions, operation = document["components"]["schemas"], document["paths"][path]["post"]

    def body(part: dict[str, Any]) -> dict[str, Any]:
        return definitions[part["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]]

    result = body(operation["responses"]["200"])["properties"]["result"]
    return Route(operation["summary"], path, body(operation["requestBody"]), result, definitions)


@contextmanager
def _first_interrupt_held() -> Iterator[None]:
    """Puts off one Ctrl-C to the end of the block. A second takes effect at once."""
    held = []

    def hold(*_: object) -> None:
        held.append(True)
        signal.signal(signal.SIGINT, usual)

    usual = signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            raise KeyboardInterrupt

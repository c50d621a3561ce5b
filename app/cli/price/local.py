"""Prices in this process, with no store and no worker."""

from typing import Any

from app.cli.price.exits import stop_for
from app.cli.price.pricer import BATCH, Report, Route, unknown_kind
from app.cli.price.tables import TableFile
from app.problems import problem, refused
from app.products.batch.request import BatchRequest
from app.products.batch.result import batch_result
from app.products.catalogue import PRODUCTS
from app.products.product import Progress, Surface, stage
from app.products.surface_csv import csv_chunks
from app.risk.loss_table import LossTable
from app.risk.spec import Refusal
from app.risk.validation import validate
from app.store.surfaces import pack


class LocalPricer:
    def __init__(self) -> None:
        self._tables: dict[str, LossTable] = {}
        self._surfaces: dict[str, Surface] = {}

    def route(self, kind: str) -> Route:
        if kind == BATCH:
            return Route("Batch", "/v1/batches", {}, {}, {})
        if kind not in PRODUCTS:
            raise unknown_kind([*PRODUCTS, BATCH])
        product = PRODUCTS[kind]
        request, result = product.request_type.model_json_schema(), product.result_type.model_json_schema()
        return Route(product.title, product.endpoint, request, result, result.get("$defs", {}))

    def load(self, table: TableFile) -> tuple[str, tuple[str, ...]]:
        from app.tables.reader import read_table  # Most requests need none of its libraries.

        try:
            reading = read_table(table.path, table.options)
        except Refusal as refusal:
            raise stop_for(refused(refusal).model_dump(), table.name) from None
        dataset_id = f"table-{len(self._tables) + 1}:{table.path.name}"[:200]
        self._tables[dataset_id] = reading.table
        return dataset_id, reading.notes

    def price(self, kind: str, request: Any, report: Report) -> dict[str, Any]:
        def progress(fraction: float) -> None:
            report("running", fraction)

        progress(0)
        if kind == BATCH:
            return self._batch(validate(BatchRequest, request), progress)
        solution = PRODUCTS[kind].price(request, progress, self._tables)
        self._surfaces = {surface.name: surface for surface in solution.surfaces}
        return solution.result.model_dump(mode="json")

    def surface(self, name: str, file_format: str) -> bytes:
        surface = self._surfaces[name]
        return pack(surface) if file_format == "npz" else "".join(csv_chunks(surface)).encode()

    def _batch(self, batch: BatchRequest, progress: Progress) -> dict[str, Any]:
        members = [
            self._member(batch, index, given, stage(progress, index / batch.size, (index + 1) / batch.size))
            for index, given in enumerate(batch.parameters())
        ]
        unconverged = sum(not (member["result"] or {}).get("converged", True) for member in members)
        return batch_result(batch.endpoint, members, unconverged=unconverged)

    def _member(
        self, batch: BatchRequest, index: int, parameters: dict[str, Any], progress: Progress
    ) -> dict[str, Any]:
        progress(0)
        member = {"index": index, "parameters": parameters, "id": None}
        try:
            solution = batch.product.price(batch.member(index, parameters), progress, self._tables)
        except Refusal as refusal:
            error = refused(refusal)
        except Exception as fault:  # As on the service, a member fails alone.
            error = problem(500, f"The solver failed, which is a fault in catprice: {fault!r}.")
        else:
            result = solution.result.model_dump(mode="json")
            return member | {"status": "succeeded", "result": result, "error": None}
        return member | {"status": "failed", "result": None, "error": error.model_dump(mode="json")}

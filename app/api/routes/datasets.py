"""Uploading, listing and deleting loss tables."""

import tempfile
from functools import partial
from pathlib import Path as FilePath
from typing import Annotated

import anyio
from anyio import to_process
from anyio.to_thread import run_sync
from fastapi import APIRouter, Path, Query, Request, Response

from app.api import errors
from app.api.bodies import chunks_within
from app.api.service import caller
from app.risk.spec import Name, Refusal, Spec
from app.store.datasets import Dataset
from app.tables import limits
from app.tables.options import ReadOptions
from app.tables.reader import Reading, read_table

DatasetId = Annotated[
    str, Path(description="The dataset's id.", examples=["7d793037a0760186574b0282f2f435e7"])
]
_MOST_READING_SECONDS = 600
_EXAMPLE = "event_id,rate,loss\n1,0.02,45000000\n2,0.01,120000000\n3,0.004,310000000\n"
_FILE = {
    "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    "text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE},
}

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=errors.documented(409))


class UploadOptions(ReadOptions):
    name: Name | None = None
    """A name to list the table under."""


class DatasetList(Spec):
    """Your loss tables."""

    datasets: tuple[Dataset, ...]
    """Newest first."""


def _unknown() -> errors.Denied:
    return errors.Denied(404, "There is no such dataset; GET /v1/datasets lists yours.", field="id")


@router.post(
    "",
    summary="Upload a loss table",
    status_code=201,
    response_description="The table is stored.",
    responses={
        200: {"model": Dataset, "description": "You had this table already."},
        **errors.documented(413),
    },
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
async def upload_dataset(
    request: Request, response: Response, options: Annotated[UploadOptions, Query()]
) -> Dataset:
    """The body is the file as a catastrophe model wrote it: CSV, TSV, gzip, xlsx or Parquet.

    Its format is detected, and `notes` says what was chosen and left out. The parameters overrule detection.
    """
    service, client = caller(request)
    reading = await _read(request, ReadOptions(**options.model_dump(exclude={"name"}, exclude_unset=True)))
    put = partial(
        service.datasets.put,
        client=client,
        table=reading.table,
        most_bytes=service.settings.dataset_megabytes * 2**20,
        name=options.name,
        format=reading.format,
        rows=reading.rows,
        years=reading.years,
        notes=reading.notes,
    )
    dataset, is_new = await run_sync(put)
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"/v1/datasets/{dataset.id}"
    return dataset


async def _read(request: Request, options: ReadOptions) -> Reading:
    """Stream the body to disk and read it in another process, where it stalls no other request."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise Refusal("body", "This is a form; send the file itself as the body (curl --data-binary @FILE).")
    service, client = caller(request)
    with tempfile.TemporaryDirectory(prefix="catprice-") as folder:
        path = FilePath(folder) / "upload"
        async with await anyio.open_file(path, "wb") as file:
            async for chunk in chunks_within(
                request, limits.MOST_BYTES, "compress it, or send it as Parquet."
            ):
                await file.write(chunk)
        try:
            async with service.reader_turns[client], service.readers:
                with anyio.fail_after(_MOST_READING_SECONDS):
                    return await to_process.run_sync(read_table, path, options, path.parent, cancellable=True)
        except (anyio.BrokenWorkerProcess, MemoryError, TimeoutError):
            message = (
                "Reading the file took more memory or time than there is; split it, or send it as Parquet."
            )
            raise limits.TooLarge("body", message) from None


@router.get("", summary="List loss tables")
def list_datasets(request: Request) -> DatasetList:
    """Your tables, newest first."""
    service, client = caller(request)
    return DatasetList(datasets=tuple(service.datasets.all(client=client)))


@router.get("/{id}", summary="Get a loss table", responses=errors.documented(404))
def get_dataset(request: Request, id: DatasetId) -> Dataset:
    """What the upload answered."""
    service, client = caller(request)
    dataset = service.datasets.describe(client=client, dataset_id=id)
    if dataset is None:
        raise _unknown()
    return dataset


@router.delete("/{id}", summary="Delete a loss table", status_code=204, responses=errors.documented(404))
def delete_dataset(request: Request, id: DatasetId) -> None:
    """Results priced from it stay until they expire. A job that has yet to load it fails."""
    service, client = caller(request)
    if not service.datasets.delete(client=client, dataset_id=id):
        raise _unknown()

"""What a job leaves besides its result: surfaces, and a batch's table."""

from typing import Annotated, Any, Literal

import orjson
from anyio.to_thread import run_sync
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.api import errors
from app.api.job_view import json_response
from app.api.routes.jobs import JobId, own_job
from app.api.service import caller
from app.products.batch import request as batches
from app.products.batch.table import batch_csv
from app.products.surface_csv import csv_chunks
from app.risk.spec import Spec, unit
from app.store import surfaces
from app.store.records import JobRecord

_CSV, _NPZ = "text/csv", "application/octet-stream"

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=errors.documented(404, 409))


class SurfaceAxis(Spec):
    """One axis of a surface."""

    name: str
    """What varies along it."""
    unit: str
    """The unit of its values."""
    values: Annotated[tuple[float, ...], unit("as `unit` says")]
    """The points at which the surface is given."""


class SurfaceValues(Spec):
    """A quantity over a grid."""

    name: str
    """The name in `result.surfaces`."""
    title: str
    """What the quantity is."""
    unit: str
    """The unit of the values."""
    axes: tuple[SurfaceAxis, ...]
    """The axes, outermost first."""
    values: tuple[Any, ...]
    """Nested lists of numbers, one level for each axis."""


def _result(job: JobRecord) -> Any:
    if job.result is None:
        remedy = "post it again" if job.ended else "wait until it has succeeded"
        raise errors.Denied(
            409, f"The job's status is {job.status}, so it has no output; {remedy}.", field="id"
        )
    return orjson.loads(job.result)


def _download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


@router.get(
    "/{id}/surfaces/{name}",
    response_model=SurfaceValues,
    summary="Get a surface",
    responses={200: {"content": {_CSV: {}, _NPZ: {}}}},
)
async def get_surface(
    request: Request,
    id: JobId,
    name: Annotated[str, Path(description="A name from `result.surfaces`.", examples=["bid"])],
    format: Annotated[Literal["json", "csv", "npz"], Query(description="The form of the answer.")] = "json",
) -> Response:
    """CSV has one row a point. NPZ has `values`, an array for each axis, and `about` as JSON text."""
    service, client = caller(request)
    job = await own_job(request, id)
    if job.kind == batches.KIND:
        raise errors.Denied(404, "A batch has no surfaces; ask for them by a member's `id`.", field="id")
    names = _result(job).get("surfaces", [])
    field = surfaces.surface_field(name)
    stored = await service.jobs.attachment(client=client, job_id=id, field=field) if name in names else None
    if stored is None:
        remedy = f"choose one of {', '.join(names)}" if names else 'post the request with "surfaces": {}'
        raise errors.Denied(404, f"The job has no such surface; {remedy}.", field="name")
    headers = _download(f"{job.kind}-{job.id[:8]}-{name}.{format}")
    if format == "npz":
        return Response(stored, media_type=_NPZ, headers=headers)
    surface = await run_sync(surfaces.unpack, stored)
    if format == "csv":
        return StreamingResponse(csv_chunks(surface), media_type=_CSV, headers=headers)
    axes = [{"name": axis.name, "unit": axis.unit, "values": axis.values} for axis in surface.axes]
    fields = {
        "name": name,
        "title": surface.title,
        "unit": surface.unit,
        "axes": axes,
        "values": surface.values,
    }
    return await run_sync(json_response, fields)


@router.get(
    "/{id}/table",
    summary="Get a batch's table",
    response_class=Response,
    responses={200: {"description": "One row a member.", "content": {_CSV: {}}}},
)
async def get_table(request: Request, id: JobId) -> Response:
    """UTF-8 CSV. Text that a spreadsheet would take for a formula starts with an apostrophe."""
    job = await own_job(request, id)
    if job.kind != batches.KIND:
        raise errors.Denied(
            404, "Only a batch has a table; this job's figures are in its `result`.", field="id"
        )
    table = await run_sync(lambda: batch_csv(_result(job)))
    return Response(table, media_type=_CSV, headers=_download(f"batch-{job.id[:8]}.csv"))

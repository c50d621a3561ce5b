"""A job as clients see it."""

from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar

import orjson
from fastapi import Response
from pydantic import Field

from app.problems import Problem
from app.products.batch import request as batches
from app.risk.spec import Spec, unit
from app.store.records import JobRecord, Status

Outcome = TypeVar("Outcome")


class JobLinks(Spec):
    """Paths on this service."""

    self: str
    """The job."""
    request: str
    """Its request as validated."""
    events: str
    """Its progress, as server-sent events."""
    surfaces: str
    """Add a name from `result.surfaces` to get that surface."""
    table: str | None = None
    """A batch's results as CSV."""


class Job(Spec, Generic[Outcome]):
    """A request and what has come of it."""

    id: str
    """A hash of the client, the kind, the validated request and the engine version."""
    kind: str
    """The product or analysis, or `batch`."""
    status: Status
    """A job has ended once it is `succeeded`, `failed` or `cancelled`."""
    progress: Annotated[float, Field(ge=0, le=1), unit("fraction")]
    """The share of the work that is done."""
    cached: bool
    """Whether this submission found the result already there."""
    created_at: datetime
    """When the job was accepted."""
    started_at: datetime | None
    """When work on it began."""
    finished_at: datetime | None
    """When it ended."""
    engine_version: str
    """The version of the solvers. It rises whenever a result changes."""
    result: Outcome | None
    """The result, once the job has succeeded. Lists leave it out."""
    error: Problem | None
    """Why the job failed."""
    links: JobLinks
    """Where to find the job and its parts."""


class AnyJob(Job[dict[str, Any]]):
    """A job of any kind."""


class JobPage(Spec):
    """Jobs, newest first."""

    jobs: tuple[AnyJob, ...]
    """The jobs, without their results."""
    next_cursor: str | None
    """Send it as `cursor` for the next page; null on the last."""


def _moment(microseconds: int | None) -> datetime | None:
    return None if microseconds is None else datetime.fromtimestamp(microseconds / 1e6, UTC)


def job_fields(job: JobRecord, *, cached: bool = False) -> dict[str, Any]:
    """A Job for orjson. The stored result goes out as it is, without being parsed."""
    path = f"/v1/jobs/{job.id}"
    links = {
        "self": path,
        "request": f"{path}/request",
        "events": f"{path}/events",
        "surfaces": f"{path}/surfaces/",
    }
    if job.kind == batches.KIND:
        links["table"] = f"{path}/table"
    return {
        "id": job.id,
        "kind": job.kind,
        "status": job.status,
        "progress": job.progress,
        "cached": cached,
        "created_at": _moment(job.created_at),
        "started_at": _moment(job.started_at),
        "finished_at": _moment(job.finished_at),
        "engine_version": job.engine,
        "result": job.result and orjson.Fragment(job.result),
        "error": job.error and orjson.Fragment(job.error),
        "links": links,
    }


def dumps(fields: Any) -> bytes:
    return orjson.dumps(fields, option=orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY)


def json_response(fields: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(dumps(fields), status, headers, "application/json")

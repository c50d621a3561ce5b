"""Reading, following and cancelling jobs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from redis.exceptions import RedisError

from app.api import errors
from app.api.job_view import AnyJob, JobPage, dumps, job_fields, json_response
from app.api.routes.quotes import Wait
from app.api.service import Service, caller
from app.products.batch import request as batches
from app.products.catalogue import PRODUCTS
from app.risk.spec import Refusal
from app.store.records import JobRecord, Status

JobId = Annotated[str, Path(description="The job's id.", examples=["5d41402abc4b2a76b9719d911017c592"])]
_KINDS = [*PRODUCTS, batches.KIND]
_KEEP_ALIVE_SECONDS = 15

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=errors.documented(404, 409))


async def own_job(request: Request, job_id: str) -> JobRecord:
    service, client = caller(request)
    job = await service.job(client, job_id)
    request.scope["job_id"] = job.id
    return job


@router.get("", response_model=JobPage, summary="List jobs")
async def list_jobs(
    request: Request,
    status: Annotated[Status | None, Query(description="Only jobs in this state.")] = None,
    kind: Annotated[str | None, Query(description="Only jobs of this kind.", examples=_KINDS[:1])] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 50,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9]{1,18}$", description="A page's `next_cursor`.")
    ] = None,
) -> Response:
    """Your jobs, newest first. A batch is one job."""
    if kind is not None and kind not in _KINDS:
        raise Refusal("kind", f"There is no such kind; choose one of {', '.join(_KINDS)}.")
    service, client = caller(request)
    jobs, following = await service.jobs.page(
        client=client, cursor=cursor, size=limit, status=status, kind=kind
    )
    return json_response({"jobs": [job_fields(job) for job in jobs], "next_cursor": following})


@router.get(
    "/{id}", response_model=AnyJob, summary="Get a job", responses={304: {"description": "Unchanged."}}
)
async def get_job(
    request: Request,
    id: JobId,
    wait: Wait = 0,
    if_none_match: Annotated[str, Header(description="The `ETag` of the job as last seen.")] = "",
) -> Response:
    """The job, with its result once it has succeeded."""
    service, client = caller(request)
    with service.events.watch(id) as watch:
        job = await service.ended_job(client, id, watch, wait)
    request.scope["job_id"] = job.id
    headers = {"ETag": f'"{job.created_at:x}-{job.revision}"', "Cache-Control": "private, no-cache"}
    if headers["ETag"] in if_none_match or if_none_match == "*":
        return Response(status_code=304, headers=headers)
    return json_response(job_fields(job), headers=headers)


@router.delete("/{id}", response_model=AnyJob, summary="Cancel a job")
async def cancel_job(request: Request, id: JobId) -> Response:
    """Stops a queued or running job, and leaves one that has ended as it is. Posting it again restarts it."""
    service, client = caller(request)
    await service.jobs.cancel(client=client, job_id=id)
    return json_response(job_fields(await own_job(request, id)))


@router.get("/{id}/request", response_model=dict[str, Any], summary="Get a job's request")
async def get_request(request: Request, id: JobId) -> Response:
    """The request as validated, with its defaults filled in. Posting it gives the same job."""
    service, client = caller(request)
    stored = await service.jobs.attachment(client=client, job_id=id, field="request")
    await own_job(request, id)
    return Response(stored, media_type="application/json")


@router.get(
    "/{id}/events",
    summary="Follow a job",
    response_class=StreamingResponse,
    responses={
        200: {"description": "A stream that ends with the job.", "content": {"text/event-stream": {}}}
    },
)
async def follow_job(request: Request, id: JobId) -> Response:
    """Server-sent events, each with the job: `progress` at a change, and at the end the status."""
    await own_job(request, id)
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(_events(*caller(request), id), media_type="text/event-stream", headers=headers)


async def _events(service: Service, client: str, job_id: str) -> AsyncIterator[bytes]:
    seen = None
    # If the store goes, the stream ends early, and the client connects again.
    with service.events.watch(job_id, every_change=True) as watch, suppress(RedisError, errors.Denied):
        while not service.events.closing:
            job = await service.job(client, job_id)
            if job.revision == seen:
                yield b": still here\n\n"
            else:
                name = job.status if job.ended else "progress"
                yield b"event: %s\ndata: %s\n\n" % (name.encode(), dumps(job_fields(job)))
            if job.ended:
                return
            seen = job.revision
            await watch.wait(_KEEP_ALIVE_SECONDS)
            await asyncio.sleep(0.02)  # Changes that come together go out as one.

"""From a posted body to a job: the cache, admission, closed forms and the wait."""

import asyncio
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from anyio.to_thread import run_sync
from fastapi import Request, Response

from app.api.bodies import chunks_within, declared_length
from app.api.errors import Denied
from app.api.job_view import job_fields, json_response
from app.api.service import Service, caller
from app.products.batch.request import BatchRequest
from app.products.catalogue import PRODUCTS
from app.products.product import Solution, Work
from app.risk.json_input import read_json
from app.risk.spec import Refusal, Spec
from app.risk.validation import validate
from app.store.records import OVER_QUOTA, JobRecord, Order

_SMALL_BODY_BYTES = 8192
_LARGE_BODY_BYTES = 256 << 10
_MOST_BODY_SECONDS = 300


@dataclass(frozen=True)
class _Admitted:
    work: Work
    weight: int = 1
    solution: Solution | None = None


async def submit(request: Request, kind: str, request_type: type[Spec], wait: float) -> Response:
    service, client = caller(request)
    length = declared_length(request.scope)
    # A large body stays unread until its turn, and is let go before the wait: that bounds the memory.
    async with service.body_turns[client] if length is None or length > _LARGE_BODY_BYTES else nullcontext():
        found, cached = await _accept(request, kind, request_type)
    if isinstance(found, str):
        with service.events.watch(found) as watch:
            found = await service.ended_job(client, found, watch, wait)
    return _answer(request, found, cached=cached)


async def _body(request: Request, most_bytes: float) -> bytes:
    chunks = chunks_within(request, most_bytes, "upload long tables as datasets.")
    try:
        async with asyncio.timeout(_MOST_BODY_SECONDS):
            return b"".join([chunk async for chunk in chunks])
    except TimeoutError:
        message = f"The body did not arrive within {_MOST_BODY_SECONDS} s; send it again."
        raise Denied(408, message, field="body") from None


async def _accept(request: Request, kind: str, request_type: type[Spec]) -> tuple[JobRecord | str, bool]:
    """The job from the cache or else its id once recorded, and whether its result was already there."""
    service, client = caller(request)
    body = await _body(request, service.settings.body_megabytes * 2**20)

    def parse() -> tuple[Spec, Order]:
        parsed = validate(request_type, read_json(body))
        return parsed, Order.of(client, kind, parsed)

    small = len(body) <= _SMALL_BODY_BYTES
    parsed, order = parse() if small else await run_sync(parse, limiter=service.large_bodies)
    job = await service.jobs.read(client=client, job_id=order.id)
    if job and job.reusable:
        return job, True
    admitted = await run_sync(_admit, service, order, parsed)
    return order.id, await _record(service, order, admitted, request.scope["request_id"])


def _admit(service: Service, order: Order, parsed: Any) -> _Admitted:
    if isinstance(parsed, BatchRequest):
        return _Admitted(parsed.work, weight=parsed.size)
    product = PRODUCTS[order.kind]
    resolved = service.datasets.resolve(parsed, client=order.client)
    work = product.admit(resolved)
    return _Admitted(work, solution=product.run(resolved) if work.closed_form else None)


async def _record(service: Service, order: Order, admitted: _Admitted, request_id: str) -> bool:
    """Store the job, and say whether its result was already there."""
    settings = service.settings
    if admitted.weight > settings.queue_depth:  # Waiting would never help.
        raise Refusal(
            "", f"The batch has more members than your queue depth of {settings.queue_depth:,}; split it."
        )
    record = order.record(admitted.work, settings, request_id=request_id, weight=admitted.weight)
    outcome = await service.jobs.submit(
        order, record, most_depth=settings.queue_depth, solution=admitted.solution
    )
    if outcome == "full":
        message = (
            f"You would have more than {settings.queue_depth:,} jobs and batch members in the queue; "
            "wait, or cancel some."
        )
        raise Denied(429, message, headers={"Retry-After": "5"})
    if outcome == "over_quota":
        raise Denied(429, OVER_QUOTA, headers={"Retry-After": "600"})
    return outcome == "cached"


def _answer(request: Request, job: JobRecord, *, cached: bool) -> Response:
    metrics = caller(request)[0].metrics
    (metrics.cache_hits if cached else metrics.cache_misses).inc()
    request.scope["job_id"] = job.id
    if job.reusable:
        request.scope["reusable_job"] = job.id
    if job.ended:
        return json_response(job_fields(job, cached=cached))
    return json_response(job_fields(job), 202, {"Location": f"/v1/jobs/{job.id}", "Retry-After": "1"})

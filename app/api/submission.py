"""From a posted body to a job: the cache, admission, closed forms and the wait."""

from dataclasses import dataclass
from typing import Any

from anyio.to_thread import run_sync
from fastapi import Request, Response

from app.api.bodies import chunks_within
from app.api.errors import Denied
from app.api.job_view import job_fields, json_response
from app.api.service import Service, caller
from app.products.batch.request import BatchRequest
from app.products.catalogue import PRODUCTS
from app.products.product import Solution, Work
from app.risk.json_input import read_json
from app.risk.spec import Spec
from app.risk.validation import validate
from app.store.records import JobRecord, Order

_SMALL_BODY_BYTES = 8192


@dataclass(frozen=True)
class _Admitted:
    work: Work
    weight: int = 1
    solution: Solution | None = None


async def submit(request: Request, kind: str, request_type: type[Spec], wait: float) -> Response:
    service, client = caller(request)
    most_bytes = service.settings.body_megabytes * 2**20
    body = b"".join(
        [chunk async for chunk in chunks_within(request, most_bytes, "upload long tables as datasets.")]
    )

    def parse() -> tuple[Spec, Order]:
        parsed = validate(request_type, read_json(body))
        return parsed, Order.of(client, kind, parsed)

    small = len(body) <= _SMALL_BODY_BYTES
    parsed, order = parse() if small else await run_sync(parse, limiter=service.large_bodies)
    job = await service.jobs.read(client=client, job_id=order.id)
    if job and job.reusable:
        return _answer(request, job, cached=True)

    admitted = await run_sync(_admit, service, order, parsed)
    with service.events.watch(order.id) as watch:
        cached = await _record(service, order, admitted, request.scope["request_id"])
        return _answer(request, await service.ended_job(client, order.id, watch, wait), cached=cached)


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
    record = order.record(
        admitted.work, ttl=settings.job_ttl_seconds, request_id=request_id, weight=admitted.weight
    )
    outcome = await service.jobs.submit(
        order, record, most_depth=settings.queue_depth, solution=admitted.solution
    )
    if outcome == "full":
        message = (
            f"You would have more than {settings.queue_depth:,} jobs and batch members in the queue; "
            "wait, or cancel some."
        )
        raise Denied(429, message, headers={"Retry-After": "5"})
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

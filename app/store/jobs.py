"""Jobs as the API sees them: submit, read, list and cancel."""

from typing import Any, Literal

import redis.asyncio

from app.products.product import Solution
from app.store import surfaces
from app.store.connection import key
from app.store.records import FIELDS, SUMMARY_FIELDS, JobRecord, Order, job_record
from app.store.scripts import Scripts

Outcome = Literal["created", "joined", "cached", "full", "over_quota"]


class Jobs:
    def __init__(self, store: redis.asyncio.Redis) -> None:
        self._store: Any = store
        self._run = Scripts(store)

    async def submit(
        self, order: Order, record: bytes, *, most_depth: int, solution: Solution | None
    ) -> Outcome:
        """Record and queue a job in one step, or with its solution record it as done."""
        done: list[str | bytes] = []
        if solution:
            done.append(solution.result.model_dump_json())
            for surface in solution.surfaces:
                done += surfaces.surface_field(surface.name), surfaces.pack(surface)
        return (await self._run("submit", order.id, record, order.request, most_depth, *done)).decode()

    async def read(self, *, client: str, job_id: str) -> JobRecord | None:
        return job_record(
            job_id, client, await self._store.execute_command("HMGET", key("job", job_id), *FIELDS)
        )

    async def attachment(self, *, client: str, job_id: str, field: str) -> bytes | None:
        """The request, a surface or a batch's table."""
        owner, value = await self._store.hmget(key("job", job_id), "client", field)
        return value if owner == client.encode() else None

    async def cancel(self, *, client: str, job_id: str) -> None:
        await self._run("cancel", job_id, client)

    async def page(
        self, *, client: str, cursor: str | None, size: int, status: str | None, kind: str | None
    ) -> tuple[list[JobRecord], str | None]:
        """Jobs without their results, newest first, and the cursor of the next page."""
        ids, following = await self._run("list", client, cursor or "+inf", size, status or "", kind or "")
        async with self._store.pipeline(transaction=False) as pipeline:
            for job_id in ids:
                pipeline.hmget(key("job", job_id.decode()), SUMMARY_FIELDS)
            rows = await pipeline.execute()
        jobs = (job_record(job_id.decode(), client, row) for job_id, row in zip(ids, rows, strict=True))
        return [job for job in jobs if job], following.decode() or None

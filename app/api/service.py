"""What the routes of one API process share."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio
from fastapi import Request

from app.api.errors import Denied
from app.api.metrics import Metrics
from app.settings import Settings
from app.store.connection import connect, connect_async
from app.store.datasets import Datasets
from app.store.events import Events, Watch
from app.store.jobs import Jobs
from app.store.records import JobRecord
from app.store.upkeep import TICK_SECONDS, Upkeep


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._store, blocking_store = connect_async(settings.store_url), connect(settings.store_url)
        self.jobs = Jobs(self._store)
        self.events = Events(self._store)
        self.datasets = Datasets(blocking_store)
        self.upkeep = Upkeep(blocking_store, settings)
        self.metrics = Metrics(self.upkeep)
        self.large_bodies = anyio.CapacityLimiter(2)
        self.readers = anyio.CapacityLimiter(2)
        # A client first waits for a turn of its own, so that nobody else waits behind its backlog.
        self.body_turns: dict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(4))
        self.reader_turns: dict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(2))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(self.events.listen()), asyncio.create_task(self._sweep())]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=2)
            await self._store.aclose()

    async def _sweep(self) -> None:
        while True:
            await asyncio.to_thread(self.upkeep.sweep)
            await asyncio.sleep(TICK_SECONDS)

    async def job(self, client: str, job_id: str) -> JobRecord:
        found = await self.jobs.read(client=client, job_id=job_id)
        if found is None:
            raise Denied(404, "There is no such job, or it has expired; post its request again.", field="id")
        return found

    async def ended_job(self, client: str, job_id: str, watch: Watch, seconds: float) -> JobRecord:
        """The job once it has ended, or as it stands when the time is up."""
        deadline = time.monotonic() + seconds
        while not (found := await self.job(client, job_id)).ended:
            if self.events.closing or time.monotonic() >= deadline:
                break
            await watch.wait(deadline - time.monotonic())
        return found


def caller(request: Request) -> tuple[Service, str]:
    """The service, and the name of the client that the gate admitted."""
    return request.app.state.service, request.scope["client_name"]

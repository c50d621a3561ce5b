"""Workers' heartbeats, the recovery of lost jobs, and the figures that describe the queue."""

import time
from typing import Any, get_args

import redis
from redis.exceptions import RedisError

from app import ENGINE_VERSION, logs
from app.problems import problem
from app.settings import Settings
from app.store.connection import key
from app.store.records import Lane
from app.store.scripts import Scripts

TICK_SECONDS = 0.5
_HEARTBEAT_LIFE = 6.0
_SETTLING_SECONDS = 2.0

_LOST = problem(
    500,
    "The solver process died on each of three attempts, most likely for want of memory; "
    "loosen the tolerance or give the workers more memory, then post the request again.",
).model_dump_json()
_STRANDED = problem(
    503, "No worker runs the engine version that accepted this job; post the request again."
).model_dump_json()


def ticket_queues(worker: str) -> tuple[str, str]:
    """The Celery queue that the workers of this engine version share, and the worker's own."""
    return key("tickets", ENGINE_VERSION), key("tickets", ENGINE_VERSION, worker)


class Upkeep:
    def __init__(self, store: redis.Redis, settings: Settings) -> None:
        self._store: Any = store
        self._run = Scripts(store)
        self._settings = settings
        self._reachable_since: float | None = None
        self._trouble = ""

    def sweep(self) -> None:
        """Requeue jobs whose lease has lapsed. Every API and worker process calls this once a tick."""
        try:
            if self._reachable_since is None:
                self._store.ping()
                self._reachable_since, self._trouble = time.monotonic(), ""
            # Leases lapse while the store is down, so their holders first get time to renew them.
            if time.monotonic() - self._reachable_since > _SETTLING_SECONDS:
                stranded_seconds = self._settings.stranded_seconds + _HEARTBEAT_LIFE
                for job_id in self._run("sweep", _LOST, stranded_seconds, _STRANDED):
                    logs.warning("lease lapsed", job_id=job_id.decode())
        except RedisError as error:
            if str(error) != self._trouble:  # Clients get a bare 503; the operator needs the cause.
                logs.warning("store unavailable", error=str(error))
            self._reachable_since, self._trouble = None, str(error)

    def heartbeat(self, worker: str) -> list[tuple[str, str]]:
        """Say that the worker is warm. The answer is the id and holder of each job that it runs."""
        held = self._run("heartbeat", ENGINE_VERSION, worker, _HEARTBEAT_LIFE)
        return [(job_id.decode(), holder.decode()) for job_id, holder in held]

    def lose(self, job_id: str, holder: str) -> None:
        self._run("lose", job_id, holder, _LOST)

    def retire(self, worker: str) -> None:
        self._run("retire", f"{ENGINE_VERSION}:{worker}")

    def warm_workers(self) -> int:
        return self._run("warm_workers", ENGINE_VERSION)

    def depths(self) -> dict[str, int]:
        return {lane: self._store.zcard(key("waiting", ENGINE_VERSION, lane)) for lane in get_args(Lane)}

    def running(self) -> int:
        return self._store.zcard(key("leases"))

    def counters(self) -> dict[tuple[str, ...], float]:
        """What the scripts have counted, by a name and its labels."""
        counted = self._store.hgetall(key("counters"))
        return {tuple(name.decode().split()): float(value) for name, value in counted.items()}

"""Jobs as a solver process sees them: claim one, keep its lease, and end it."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import redis

from app import ENGINE_VERSION
from app.problems import Problem
from app.risk.spec import Refusal
from app.store.connection import key
from app.store.records import OVER_QUOTA, Lane, Order
from app.store.scripts import Scripts

SOLVE_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, float("inf"))


@dataclass(frozen=True)
class Claim:
    """A job that this process holds. Once the hold is lost, every change through it does nothing."""

    id: str
    lane: Lane
    client: str
    kind: str
    request: bytes
    request_id: str
    members: bytes | None
    """What a batch noted of its members when it parked."""
    holder: str
    _run: Scripts

    def beat(self, progress: float, lease_seconds: float) -> bool:
        """Renew the lease. False once the job is cancelled or has gone to another solver."""
        return bool(self._run("beat", self.id, self.holder, lease_seconds, f"{progress:.4f}"))

    def attach(self, field: str, value: bytes) -> None:
        if self._run("attach", self.id, self.holder, field, value):
            raise Refusal("surfaces", OVER_QUOTA)

    def succeed(self, result: bytes, seconds: float, *, redo: bool = False) -> None:
        """With `redo`, posting the request again runs it again."""
        bucket = next(number for number, bound in enumerate(SOLVE_BUCKETS) if seconds <= bound)
        self._run(
            "succeed", self.id, self.holder, result, f"{seconds:.6f}", bucket, *(("redo", 1) if redo else ())
        )

    def fail(self, error: Problem, cause: str) -> None:
        self._run("fail", self.id, self.holder, error.model_dump_json(), cause)

    def hand_back(self, lane: Lane) -> None:
        self._run("hand_back", self.id, self.holder, lane)

    def add_members(self, members: Sequence[tuple[Order, bytes]]) -> None:
        flat = [part for order, record in members for part in (order.id, record, order.request)]
        self._run("add_members", self.id, self.holder, *flat)

    def park(self, members: bytes) -> bool:
        """Let go of a batch until its members end. False if they already have."""
        return bool(self._run("park", self.id, self.holder, members))


class Claims:
    def __init__(self, store: redis.Redis, worker: str) -> None:
        self._store: Any = store
        self._run = Scripts(store)
        self._worker = worker

    def next(self, lanes: Sequence[Lane], lease_seconds: float) -> Claim | None:
        """The next job of this engine version. Jobs of another version are in queues that it never reads."""
        holder = f"{self._worker} {os.getpid()} {secrets.token_hex(4)}"
        found = self._run("claim", ENGINE_VERSION, self._worker, holder, lease_seconds, *lanes)
        if not found:
            return None
        job_id, lane, client, kind = (value.decode() for value in found[:4])
        return Claim(
            job_id, lane, client, kind, found[4], found[5].decode(), found[6] or None, holder, self._run
        )

    def outcomes(self, job_ids: Sequence[str]) -> list[list[Any]]:
        """The status, result and error of each job."""
        with self._store.pipeline(transaction=False) as pipeline:
            for job_id in job_ids:
                pipeline.hmget(key("job", job_id), "status", "result", "error")
            return pipeline.execute()

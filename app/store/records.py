"""A job as it is stored: one hash with its request, state, result and surfaces."""

import hashlib
from dataclasses import dataclass
from typing import Literal, NamedTuple

import orjson

from app import ENGINE_VERSION
from app.products.product import Work
from app.risk.spec import Spec
from app.settings import Settings

JOB_FORMAT = 1
QUICK_SECONDS = 1.0
OVER_QUOTA = "Your unexpired jobs fill your share of the store; post this again once some have expired."

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Lane = Literal["quick", "slow"]
OPEN = ("queued", "running")


class NewerFormat(Exception):
    """The record was stored by a later release, which this one must not misread."""


def require_format(stored: bytes | int, known: int) -> None:
    if int(stored) > known:
        raise NewerFormat(
            f"This record has format {int(stored)}, from a later release; upgrade catprice to read it."
        )


@dataclass(frozen=True)
class Order:
    """A validated request of one client."""

    client: str
    kind: str
    request: bytes
    id: str

    @staticmethod
    def of(client: str, kind: str, request: Spec) -> "Order":
        text = request.model_dump_json().encode()
        digest = hashlib.sha256(f"{client}\n{kind}\n{ENGINE_VERSION}\n".encode() + text)
        return Order(client, kind, text, digest.hexdigest()[:32])

    def record(
        self, work: Work, settings: Settings, *, request_id: str, weight: int = 1, member: bool = False
    ) -> bytes:
        """The fields that a new job starts with. `weight` is what it counts towards the queue depth."""
        fields = {
            "format": JOB_FORMAT,
            "client": self.client,
            "kind": self.kind,
            "engine": ENGINE_VERSION,
            "lane": "slow" if member or work.seconds > QUICK_SECONDS else "quick",
            "line": f"{self.client} batches" if member else self.client,
            "cost": f"{max(work.seconds, 0.002):.6f}",
            "weight": weight,
            "ttl": settings.job_ttl_seconds,
            "request_id": request_id,
        }
        if len(set(settings.clients.values())) > 1:
            fields["quota"] = int(settings.job_megabytes * 2**20)
        return orjson.dumps(fields)


class JobRecord(NamedTuple):
    """What a client sees of a job. Times are microseconds since 1970; the result and error are JSON."""

    id: str
    kind: str
    status: str
    progress: float
    engine: str
    revision: int
    created_at: int
    started_at: int | None
    finished_at: int | None
    error: bytes | None
    result: bytes | None
    reusable: bool
    """Succeeded, in its client's list, and not a batch with members worth another try."""

    @property
    def ended(self) -> bool:
        return self.status not in OPEN


SUMMARY_FIELDS = (
    *("format", "client", "kind", "status", "progress", "engine", "revision", "listed", "redo"),
    *("created_at", "started_at", "finished_at", "error"),
)
FIELDS = (*SUMMARY_FIELDS, "result")


def job_record(job_id: str, client: str, values: list) -> JobRecord | None:
    """The job from the values of FIELDS or SUMMARY_FIELDS, if it exists and is the client's."""
    version, owner, kind, status, progress, engine, revision, listed, redo, created, started, ended, error = (
        values[:13]
    )
    if owner != client.encode():
        return None
    require_format(version, JOB_FORMAT)
    return JobRecord(
        job_id,
        kind.decode(),
        status.decode(),
        round(float(progress), 4),
        engine.decode(),
        int(revision),
        int(created),
        started and int(started),
        ended and int(ended),
        error,
        values[13] if len(values) > 13 else None,
        status == b"succeeded" and listed is not None and redo is None,
    )

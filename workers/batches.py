"""Runs a batch in two steps that hold no process between them: queue its members, then gather them."""

from functools import partial
from typing import Any

import orjson

from app import logs
from app.problems import problem, refused
from app.products.batch.request import BatchRequest
from app.products.batch.result import batch_result
from app.risk.spec import Refusal
from app.risk.validation import validate
from app.settings import Settings
from app.store.claims import Claim, Claims
from app.store.datasets import Datasets
from app.store.records import OPEN, OVER_QUOTA, Order
from workers.watch import Watch

_CHUNK = 50
_MOST_RESULT_BYTES = 200 << 20
_UNFINISHED = problem(409, "This member was cancelled; post the batch again to run it.").model_dump()

Member = str | dict[str, Any]
"""A member's job id, or the problem that kept it from becoming a job."""


class BatchRun:
    def __init__(
        self, claim: Claim, watch: Watch, claims: Claims, datasets: Datasets, settings: Settings
    ) -> None:
        self._claim, self._watch, self._claims, self._datasets = claim, watch, claims, datasets
        self._settings = settings
        self._batch = validate(BatchRequest, orjson.loads(claim.request))

    def advance(self) -> None:
        if self._claim.members:
            self._gather(orjson.loads(self._claim.members))
            return
        members = self._queue_members()
        if not self._watch.persistently(partial(self._claim.park, orjson.dumps(members))):
            self._gather(members)

    def _queue_members(self) -> list[Member]:
        members: list[Member] = []
        chunk: list[tuple[Order, bytes]] = []
        for index, parameters in enumerate(self._batch.parameters()):
            self._watch.progress(0)
            try:
                chunk.append(self._admit(self._batch.member(index, parameters)))
                members.append(chunk[-1][0].id)
            except Refusal as refusal:
                members.append(refused(refusal).model_dump())
            except Exception:
                logs.exception("batch member error", job_id=self._claim.id, member=index)
                members.append(
                    problem(500, "Checking this member failed, which is a fault in catprice.").model_dump()
                )
            if len(chunk) == _CHUNK or index + 1 == self._batch.size:
                self._watch.persistently(partial(self._claim.add_members, chunk))
                chunk = []
        return members

    def _admit(self, data: Any) -> tuple[Order, bytes]:
        product, client = self._batch.product, self._claim.client
        request = product.parse(data)
        work = product.admit(
            self._watch.persistently(partial(self._datasets.resolve, request, client=client))
        )
        order = Order.of(client, product.kind, request)
        return order, order.record(work, self._settings, request_id=self._claim.request_id, member=True)

    def _gather(self, members: list[Member]) -> None:
        outcomes = self._outcomes([member for member in members if isinstance(member, str)])
        rows: list[dict[str, Any]] = [
            {"index": index, "parameters": parameters}
            | (outcomes[member] if isinstance(member, str) else _row(None, "failed", error=member))
            for index, (parameters, member) in enumerate(zip(self._batch.parameters(), members, strict=True))
        ]
        unconverged = sum(not row.pop("converged") for row in rows)
        result = batch_result(self._batch.endpoint, rows, unconverged=unconverged)
        # A member may have failed by mishap, or for want of a dataset or of room: a new post retries it.
        redo = any(row["error"] and _may_pass_later(row["error"]) for row in rows)
        self._watch.persistently(
            partial(self._claim.succeed, orjson.dumps(result), self._watch.seconds, redo=redo)
        )

    def _outcomes(self, ids: list[str]) -> dict[str, dict[str, Any]]:
        outcomes, size = {}, 0
        for start in range(0, len(ids), 500):
            chunk = ids[start : start + 500]
            stored = self._watch.persistently(partial(self._claims.outcomes, chunk))
            for job_id, (status, result, error) in zip(chunk, stored, strict=True):
                size += len(result or b"")
                if status is None or status.decode() in (*OPEN, "cancelled"):
                    outcomes[job_id] = _row(job_id, "cancelled", error=_UNFINISHED)
                else:
                    outcomes[job_id] = _row(job_id, status.decode(), result, error and orjson.loads(error))
            if size > _MOST_RESULT_BYTES:
                raise Refusal(
                    "", f"The results pass {_MOST_RESULT_BYTES >> 20} MB; split the batch. They stay cached."
                )
        return outcomes


def _row(job_id: str | None, status: str, result: bytes | None = None, error: Any = None) -> dict[str, Any]:
    return {
        "id": job_id,
        "status": status,
        "result": result and orjson.Fragment(result),
        "error": error,
        "converged": b'"converged":false' not in (result or b""),
    }


def _may_pass_later(error: dict[str, Any]) -> bool:
    return error["status"] != 422 or any(
        each["field"].endswith(".id") or each["message"] == OVER_QUOTA for each in error["errors"]
    )

"""Answers a body that was answered before, without routing or validating it again."""

import time
from dataclasses import dataclass
from typing import Any

from fastapi import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.bodies import declared_length
from app.api.job_view import dumps, job_fields
from app.api.service import Service
from app.store.records import JobRecord

_MOST_BYTES = 16_384
_MOST_QUOTES = 2048
_TRUSTED_SECONDS = 1.0


@dataclass
class _Quote:
    job_id: str
    route: Any
    answer: bytes = b""
    trusted_until: float = 0.0
    subscription: int = 0


class Repeats:
    """Learns from `reusable_job`, which a route leaves in the scope.

    A result never changes, so an answer read from the store is reused for a second, as long as the store
    stays connected and the job is not about to expire.
    """

    def __init__(self, app: ASGIApp, service: Service, paths: set[str]) -> None:
        self._app, self._service, self._paths = app, service, paths
        self._quotes: dict[tuple[str, str, bytes, bytes], _Quote] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST" or scope["path"] not in self._paths or not _is_small(scope):
            await self._app(scope, receive, send)
            return
        messages = [await receive()]
        while messages[-1].get("more_body"):
            messages.append(await receive())
        body = b"".join(message.get("body", b"") for message in messages)
        key = scope["client_name"], scope["path"], scope["query_string"], body

        quote = self._quotes.get(key)
        if quote and (answer := await self._answer(scope["client_name"], quote)):
            scope.update(route=quote.route, job_id=quote.job_id)
            self._service.metrics.cache_hits.inc()
            await Response(answer, media_type="application/json")(scope, receive, send)
            return

        async def replay() -> Message:
            return messages.pop(0) if messages else await receive()

        await self._app(scope, replay, send)
        if job_id := scope.get("reusable_job"):
            if len(self._quotes) >= _MOST_QUOTES:
                del self._quotes[next(iter(self._quotes))]
            self._quotes[key] = _Quote(job_id, scope["route"])

    async def _answer(self, client: str, quote: _Quote) -> bytes | None:
        now, subscription = time.monotonic(), self._service.events.subscription
        if now < quote.trusted_until and subscription == quote.subscription:
            return quote.answer
        job = await self._service.jobs.read(client=client, job_id=quote.job_id)
        if not job or not job.reusable:
            return None
        answer = dumps(job_fields(job, cached=True))
        if len(answer) <= _MOST_BYTES and self._seconds_left(job) > 60:
            quote.answer, quote.trusted_until, quote.subscription = (
                answer,
                now + _TRUSTED_SECONDS,
                subscription,
            )
        return answer

    def _seconds_left(self, job: JobRecord) -> float:
        return (job.finished_at or 0) / 1e6 + self._service.settings.job_ttl_seconds - time.time()


def _is_small(scope: Scope) -> bool:
    return 0 < (declared_length(scope) or 0) <= _MOST_BYTES

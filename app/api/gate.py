"""What every request passes through: its id, access, errors, the log line and the latency metric."""

import os
import re
import time

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api import errors
from app.api.access import Access
from app.api.metrics import Metrics
from app.problems import problem

_PLAIN_ID = re.compile(rb"[A-Za-z0-9_.-]{1,64}")
_UNLOGGED = {"/healthz", "/readyz", "/metrics"}


class Gate:
    """Leaves `client_name` and `request_id` in the scope. A route may add `job_id`, for the log."""

    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self._app, self._access, self._metrics = app, access, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        request_id = scope["request_id"] = (
            given.decode() if _PLAIN_ID.fullmatch(given) else os.urandom(8).hex()
        )

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message["headers"], *marks]
            await send(message)

        try:
            if "/v1/" in scope["path"]:
                scope["client_name"] = self._access.admit(scope["method"], headers)
            await self._app(scope, receive, send_marked)
        except ClientDisconnect:
            status = 499
        except Exception as error:
            response = errors.answer_for(error)
            if response is None:
                logs.exception("request error", request_id=request_id)
                message = f"This is a fault in catprice; report request {request_id}."
                response = errors.answer(problem(500, message))
            if not status:
                await response(scope, receive, send_marked)
        self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's template, never the path as sent, which could hold anything, a key included.
        route = getattr(scope.get("route"), "path", "other")
        if route in _UNLOGGED:
            return
        self._metrics.observe(scope["method"], route, status, seconds)
        logs.info(
            "request",
            request_id=scope["request_id"],
            job_id=scope.get("job_id"),
            client=scope.get("client_name"),
            method=scope["method"],
            route=route,
            status=status,
            seconds=round(seconds, 5),
        )

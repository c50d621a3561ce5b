"""Runs the API under uvicorn."""

import asyncio
import gc
import re
import resource
import socket
import sys
from contextlib import suppress

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app import logs
from app.api.application import create_app
from app.settings import Settings

_UPGRADE = re.compile(rb"\r\nupgrade:[^\r]*(?=\r\n)", re.IGNORECASE)
_OPEN_FILES = 10_240


class _PlainHttp(HttpToolsProtocol):
    """Ignores an offer of HTTP/2, which Java's client makes by default. uvicorn would drop the body."""

    _in_body = False

    def data_received(self, data: bytes) -> None:
        if not self._in_body:
            head, gap, body = data.partition(b"\r\n\r\n")
            data = _UPGRADE.sub(b"", head + gap) + body
        super().data_received(data)

    def on_headers_complete(self) -> None:
        self._in_body = True
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._in_body = False
        super().on_message_complete()


def _allow_open_files() -> None:
    """A client that waits takes up to two, and the usual limit is 1024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (hard if 0 <= hard < _OPEN_FILES else _OPEN_FILES, hard)
            )


def run(settings: Settings, listener: socket.socket) -> None:
    app = create_app(settings)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # Those who wait get their job as it stands, and can go on waiting at another API process.
            asyncio.get_running_loop().call_soon(app.state.service.events.close)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        http=_PlainHttp,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=max(int(settings.drain_seconds), 1),
    )
    _allow_open_files()
    gc.freeze()
    sys.setswitchinterval(0.001)  # A thread that checks a request soon lets the event loop go on.
    host, port = listener.getsockname()[:2]
    logs.info("api listening", host=host, port=port)
    Server(config).run(sockets=[listener])

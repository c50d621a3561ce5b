"""Runs the API under uvicorn."""

import asyncio
import gc
import socket
import sys

import uvicorn

from app import logs
from app.api.application import create_app
from app.settings import Settings


def run(settings: Settings, listener: socket.socket) -> None:
    app = create_app(settings)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # Those who wait get their job as it stands, and can go on waiting at another API process.
            asyncio.get_running_loop().call_soon(app.state.service.events.close)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=max(int(settings.drain_seconds), 1),
    )
    gc.freeze()
    sys.setswitchinterval(0.001)  # A thread that checks a request soon lets the event loop go on.
    host, port = listener.getsockname()[:2]
    logs.info("api listening", host=host, port=port)
    Server(config).run(sockets=[listener])

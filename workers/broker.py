"""How Celery reaches the store."""

import socket
from typing import Any
from urllib.parse import quote, urlencode

from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from redis.connection import SSLConnection, parse_url

from app import logs

# A worker waits for tickets without a timeout, so only these probes show that the store's host has gone.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3}


def broker_settings(url: str) -> dict[str, Any]:
    """The store's URL as redis-py reads it. kombu would read it otherwise, and check no certificate."""
    parts = parse_url(url)
    user = ":".join(quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login, database = f"{user}@".removeprefix(":@"), parts.get("db", 0)
    if "path" in parts:
        address = f"redis+socket://{login}{quote(parts['path'])}?{urlencode({'virtual_host': database})}"
    else:
        host = parts.get("host", "localhost")
        address = (
            f"redis://{login}{f'[{host}]' if ':' in host else host}:{parts.get('port', 6379)}/{database}"
        )
    tls = {"ssl_cert_reqs": "required"} | {name: parts[name] for name in parts if name.startswith("ssl_")}
    return {
        "broker_url": address,
        "broker_use_ssl": parts.get("connection_class") is SSLConnection and tls,
        "broker_transport_options": {
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": 10,
            "socket_connect_timeout": 2,
            "socket_keepalive": True,
            "socket_keepalive_options": {
                getattr(socket, name): value for name, value in _KEEP_ALIVE.items() if hasattr(socket, name)
            },
        },
    }


class PromptConsumer(Consumer):
    """Tries the store once a second. Celery's own pause grows to 30 s, and no setting shortens it."""

    def ensure_connected(self, conn: Any) -> Any:
        errors: set[str] = set()

        def log_once(error: Exception, pause: float) -> None:
            if str(error) not in errors:
                errors.add(str(error))
                logs.warning("store unavailable", error=str(error))

        return conn.ensure_connection(log_once, interval_start=1, interval_step=0, callback=maybe_shutdown)

"""The operations in lua/, as scripts that redis-py can call."""

import base64
import json
from functools import cache
from pathlib import Path
from typing import Any

TASK_NAME = "catprice.solve_waiting_jobs"

_FILES = ("queue", "quota", "states", "clients", "solvers", "upkeep")
# These bring new data, so a full store refuses them. The rest go on, so that accepted work can end.
_NEED_ROOM = {"submit", "attach", "add_members"}


def _ticket() -> str:
    """A Celery message (protocol 2) in kombu's Redis envelope.

    A script pushes it rather than Celery's client, so that a job is recorded and queued in one step.
    """
    return json.dumps(
        {
            "body": base64.b64encode(b"[[], {}, {}]").decode(),
            "content-encoding": "utf-8",
            "content-type": "application/json",
            "headers": {"lang": "py", "task": TASK_NAME, "id": "@serial@"},
            "properties": {
                "body_encoding": "base64",
                "delivery_info": {"exchange": "", "routing_key": "@queue@"},
                "delivery_tag": "@serial@",
            },
        }
    )


@cache
def _library() -> str:
    parts = [(Path(__file__).parent / "lua" / f"{name}.lua").read_text() for name in _FILES]
    return "\n".join([f"local TICKET = [==[{_ticket()}]==]", "local operations = {}", *parts])


class Scripts:
    """`scripts(name, *arguments)` runs an operation. With an asyncio client the answer is awaited."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._registered: dict[str, Any] = {}

    def __call__(self, name: str, *arguments: str | bytes | float) -> Any:
        if name not in self._registered:
            # Without a first line, a full store refuses a script at its first write and not before.
            first_line = "" if name in _NEED_ROOM else "#!lua flags=allow-oom\n"
            source = f"{first_line}{_library()}\nreturn operations.{name}(unpack(ARGV))"
            self._registered[name] = self._client.register_script(source)
        return self._registered[name](args=arguments)

"""Reads a request's body without taking more of it than the limit."""

from collections.abc import AsyncIterator

from fastapi import Request
from starlette.types import Scope

from app.tables.limits import TooLarge


def declared_length(scope: Scope) -> int | None:
    lengths = (value for name, value in scope["headers"] if name == b"content-length")
    return next((int(value.lstrip(b"0") or 0) for value in lengths), None)


async def chunks_within(request: Request, most_bytes: float, remedy: str) -> AsyncIterator[bytes]:
    declared, received = declared_length(request.scope) or 0, 0
    if declared <= most_bytes:
        async for chunk in request.stream():
            received += len(chunk)
            if received > most_bytes:
                break
            yield chunk
    if max(declared, received) > most_bytes:
        raise TooLarge("body", f"The body passes the limit of {most_bytes / 2**20:g} MB; {remedy}")

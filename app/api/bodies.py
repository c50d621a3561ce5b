"""Reads a request's body without taking more of it than the limit."""

from collections.abc import AsyncIterator

from fastapi import Request

from app.tables.limits import TooLarge


async def chunks_within(request: Request, most_bytes: float, remedy: str) -> AsyncIterator[bytes]:
    declared, received = int(request.headers.get("content-length", 0)), 0
    if declared <= most_bytes:
        async for chunk in request.stream():
            received += len(chunk)
            if received > most_bytes:
                break
            yield chunk
    if max(declared, received) > most_bytes:
        raise TooLarge("body", f"The body passes the limit of {most_bytes / 2**20:g} MB; {remedy}")

"""HTTP to a service: the key, retries, and what each kind of error means for the command."""

import re
import time
from pathlib import Path
from typing import Any

import click
import httpx

from app.cli.price.exits import Exit, Stop, exit_for_status, stop_for

_TIMEOUT = httpx.Timeout(60, connect=10)
_UPLOAD_TIMEOUT = httpx.Timeout(660, connect=10)  # The service may read a table for ten minutes.


class Connection:
    def __init__(self, url: str, key: str | None, retry_seconds: float) -> None:
        key = (key or "").strip()
        if not re.fullmatch(r"[!-~]*", key):
            raise click.BadParameter("a key has only visible ASCII characters.", param_hint="--key")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._client = httpx.Client(base_url=_checked(url), headers=headers, timeout=_TIMEOUT)
        self._retry_seconds = retry_seconds
        self.address = self._client.base_url.netloc.decode()

    def close(self) -> None:
        self._client.close()

    def send(
        self, method: str, path: str, *, retry: bool = True, file: Path | None = None, **options: Any
    ) -> httpx.Response:
        """The successful answer. Every route is safe to repeat, so a busy or absent service is retried."""
        deadline = None
        while True:
            try:
                return self._attempt(method, path, file, options)
            except Stop as stop:
                deadline = deadline or time.monotonic() + self._retry_seconds
                if stop.code != Exit.UNREACHABLE or not retry or time.monotonic() >= deadline:
                    raise
            time.sleep(1)

    def _attempt(self, method: str, path: str, file: Path | None, options: dict[str, Any]) -> httpx.Response:
        try:
            if file is None:
                answer = self._client.request(method, path, **options)
            else:
                with file.open("rb") as body:
                    answer = self._client.request(
                        method, path, content=body, timeout=_UPLOAD_TIMEOUT, **options
                    )
        except httpx.RequestError as error:
            cause = str(error) or type(error).__name__
            raise Stop(Exit.UNREACHABLE, f"There is no answer from {self.address}: {cause}") from None
        if answer.is_success:
            return answer
        if answer.status_code == 401:
            raise Stop(Exit.DENIED, "The API key is missing or unknown; set CATPRICE_API_KEY or give --key.")
        if answer.headers.get("content-type") == "application/problem+json" and "errors" in answer.json():
            raise stop_for(answer.json(), file.name if file else "")
        message = f"{self.address} answered {answer.status_code} {answer.reason_phrase}."
        raise Stop(exit_for_status(answer.status_code), message)


def _checked(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise click.BadParameter("write it like http://localhost:8000.", param_hint="--url")
    return parsed

"""The commands that run the service."""

import json
import os
import socket
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from app import logs
from app.settings import Settings

_host = click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
_port = click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="Its port."
)


def _settings(*, needs_store: bool, **given: Any) -> Settings:
    try:
        settings = Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as invalid:  # Its own text would show the values, keys among them.
        faults = (f"CATPRICE_{str(error['loc'][0]).upper()}: {error['msg']}" for error in invalid.errors())
        raise click.UsageError("; ".join(faults).replace("Value error, ", "")) from None
    if needs_store and settings.redis_url is None:
        raise click.UsageError("Set CATPRICE_REDIS_URL, or run `catprice serve`, which brings its own store.")
    logs.configure(settings.log_level)
    return settings


def _listen(settings: Settings, host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host or "0.0.0.0", port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not (ip_address(address[0]).is_loopback or settings.clients or settings.allow_anonymous):
            raise click.UsageError(
                f"Without keys, anyone who reaches {host} could use the service. "
                "Set CATPRICE_API_KEYS=name:key, or CATPRICE_ALLOW_ANONYMOUS=true if a proxy guards it."
            )
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise click.ClickException(
            f"Cannot listen on {host}:{port}: {error.strerror}. Give another --port or --host."
        ) from None


@click.command()
@_host
@_port
@click.option(
    "--data-dir", type=click.Path(file_okay=False, path_type=Path), help="Where the store keeps its files."
)
def serve(host: str, port: int, data_dir: Path | None) -> None:
    """Run the store, a worker and the API together."""
    from app.hosting.child import KeepsFailing
    from app.hosting.embedded_store import FolderInUse
    from app.hosting.supervisor import Supervisor

    settings = _settings(needs_store=False, data_dir=data_dir)
    try:
        Supervisor(settings, _listen(settings, host, port)).run()
    except (FolderInUse, KeepsFailing, OSError) as error:
        raise click.ClickException(str(error)) from None


@click.command()
@_host
@_port
@click.option("--socket", "descriptor", type=int, hidden=True, help="A socket that the supervisor has bound.")
def api(host: str, port: int, descriptor: int | None) -> None:
    """Run the API against CATPRICE_REDIS_URL."""
    settings = _settings(needs_store=True)
    listener = _listen(settings, host, port) if descriptor is None else socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from app.api.server import run

    run(settings, listener)


@click.command()
def worker() -> None:
    """Run a worker against CATPRICE_REDIS_URL."""
    from app.hosting.supervisor import python_module

    _settings(needs_store=True)
    command, environment = python_module("workers", "catprice worker")  # The argument labels it in `ps`.
    os.execve(command[0], command, environment)


@click.command()
def openapi() -> None:
    """Print the OpenAPI document."""
    from app.api.application import routed_app

    click.echo(json.dumps(routed_app().openapi(), indent=1, ensure_ascii=False))

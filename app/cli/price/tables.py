"""The loss tables that a request names as "$file", and the options for reading them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from app.cli.price.exits import Exit, Stop
from app.examples import TABLES, table_names
from app.risk.spec import Refusal
from app.risk.validation import validate
from app.tables.options import ReadOptions


@dataclass(frozen=True)
class TableFile:
    name: str
    path: Path
    options: ReadOptions


def table_files(request: Any, folder: Path, settings: tuple[str, ...]) -> list[TableFile]:
    """`settings` are the values of --read. One for a named table overrules one for all."""
    names = sorted(table_names(request))
    options: dict[str, dict[str, str]] = {name: {} for name in ["", *names]}
    for setting in settings:
        target, equals, value = setting.partition("=")
        table, _, option = target.rpartition(":")
        table = table.removeprefix("$")
        if not equals or option not in ReadOptions.model_fields:
            raise _misused(f"write NAME=VALUE, where NAME is one of {', '.join(ReadOptions.model_fields)}.")
        if not names or table not in options:
            raise _misused(f"the request has no dataset id {'$' + (table or 'file')!r} to apply it to.")
        options[table][option] = value
    return [TableFile(name, _find(name, folder), _checked(options[""] | options[name])) for name in names]


def _misused(message: str) -> click.BadParameter:
    return click.BadParameter(message, param_hint="--read")


def _checked(options: dict[str, str]) -> ReadOptions:
    try:
        return validate(ReadOptions, options)
    except Refusal as refusal:
        raise _misused(str(refusal)) from None


def _find(name: str, folder: Path) -> Path:
    for place in (folder, TABLES):
        if (place / name).is_file():
            return place / name
    raise Stop(Exit.REFUSED, f"${name}: There is no such file in {folder} or among the example tables.")

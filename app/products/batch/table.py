"""A batch's results as CSV that a spreadsheet opens as it is."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import orjson

_LONGEST_SPREAD_LIST = 50
_MOST_INPUT_COLUMNS = 200


def batch_csv(result: dict[str, Any]) -> bytes:
    """One row a member: its parameters, then each figure of its result under its dotted path."""
    members = result["members"]
    inputs = _inputs([member["parameters"] for member in members])
    outputs = [dict(_cells(member["result"] or {}, "")) for member in members]
    input_names = list(dict.fromkeys(name for row in inputs for name in row))
    output_names = list(dict.fromkeys(name for row in outputs for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, ["index", *input_names, "status", *output_names, "error", "job_id"]))
    for member, given, found in zip(members, inputs, outputs, strict=True):
        error = member["error"] and member["error"]["detail"]
        row = [member["index"], *map(given.get, input_names), member["status"], *map(found.get, output_names)]
        writer.writerow(map(_inert, [*row, error, member["id"]]))
    return text.getvalue().encode("utf-8-sig")  # Without the mark, Excel reads a legacy code page.


def _inputs(parameters: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Objects are spread over columns, unless there would be too many: then each is one cell of JSON."""
    rows = [dict(_cells(each, "")) for each in parameters]
    if len({name for row in rows for name in row}) <= _MOST_INPUT_COLUMNS:
        return rows
    return [
        {
            path: orjson.dumps(value).decode() if isinstance(value, dict | list) else value
            for path, value in each.items()
        }
        for each in parameters
    ]


def _cells(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        yield path, " | ".join(value)
    elif isinstance(value, list) and len(value) > _LONGEST_SPREAD_LIST:
        yield (
            path,
            orjson.dumps(value).decode() if len(value) < 1000 else f"({len(value)} items: see the job)",
        )
    elif isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _cells(item, f"{path}.{step}" if path else str(step))
    elif value is not None:
        yield path, value


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if not isinstance(cell, str):
        return cell
    # Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after one.
    pieces = cell.replace("\t", " ").replace("\r", " ").replace("\n", " ").split(";")
    return ";".join(
        f"'{piece}" if piece.lstrip(' "').startswith(tuple("=+-@")) else piece for piece in pieces
    )

"""A result as tables. Every cell is a `Text`, so that nothing in a request is taken for markup."""

import json
from collections.abc import Iterator
from typing import Any

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Column, Table
from rich.text import Text

from app.cli.price.figures import figure, plain
from app.cli.price.pricer import Route, Schema

_SHOWN_APART = ("warnings", "surfaces", "error_estimate", "converged")
_MOST_LISTED = 8
_MOST_ROWS = 24
_BATCH_FIGURES = 4
_QUOTES = ("price", "bid", "ask", "spread", "optimal_issue")
_UNBOUNDED = 100_000


class Printer:
    def __init__(self, console: Console, route: Route) -> None:
        self._console, self._route = console, route

    def result(self, result: dict[str, Any]) -> None:
        self._console.print(Text(plain(self._route.title), "bold"))
        figures: dict[str, str] = {}
        for path, value, schema in self._fields(_own(result), self._route.result, "", rows_apart=True):
            if _is_rows(value):
                self._pairs(figures)
                figures = {}
                self._rows(path, value, schema)
            elif value is not None or "." in path:
                figures[path] = self._cell(value, schema, path)
        self._pairs(figures | self._accuracy(result))

    def batch(self, batch: dict[str, Any]) -> None:
        """The route is that of the members."""
        title = f"{self._route.title}: {batch['succeeded']} of {batch['count']} members priced"
        self._console.print(Text(plain(title), "bold"))
        choices: dict[str, dict[str, int]] = {}
        rows = [
            {"#": str(member["index"])}
            | {
                path: _parameter(value, choices.setdefault(path, {}))
                for path, value in member["parameters"].items()
            }
            | self._leading_figures(member["result"])
            for member in batch["members"]
        ]
        self._grid("", rows, may_turn=False)
        remarks: dict[str, list[str]] = {}
        for member in batch["members"]:
            for remark in [member["error"]["detail"]] if member["error"] else member["result"]["warnings"]:
                remarks.setdefault(remark, []).append(f"#{member['index']}")
        for remark, places in remarks.items():
            self._console.print(Text(plain(f"{_listed(places)}: {remark}")), soft_wrap=True)

    def _leading_figures(self, result: dict[str, Any] | None) -> dict[str, str]:
        if not result:
            return {"status": "FAILED"}
        fields = self._fields(_own(result), self._route.result, "")
        numbers = [field for field in fields if type(field[1]) in (int, float)]
        quotes = [field for field in numbers if field[0].rpartition(".")[2] in _QUOTES]
        leading = (quotes or numbers)[:_BATCH_FIGURES]
        state = "warning" if result["warnings"] else "ok"
        status = {"status": state if result.get("converged", True) else "NOT CONVERGED"}
        cells = status | {path: self._cell(value, schema, path) for path, value, schema in leading}
        return cells | {name: cell for name, cell in self._accuracy(result).items() if name != "converged"}

    def _accuracy(self, result: dict[str, Any]) -> dict[str, str]:
        cells = {}
        if "error_estimate" in result:
            cells["error_estimate"] = f"± {figure(result['error_estimate'], 'money', 'error')}"
        if "converged" in result:
            cells["converged"] = "yes" if result["converged"] else "NO"
        return cells

    def _resolved(self, schema: Schema, value: Any) -> Schema:
        if "$ref" in schema:
            return self._route.definitions[schema["$ref"].rpartition("/")[2]]
        if "discriminator" in schema and isinstance(value, dict):
            return self._resolved({"$ref": schema["discriminator"]["mapping"][value["type"]]}, value)
        for choice in schema.get("anyOf", ()):
            if choice.get("type") != "null":
                return schema | self._resolved(choice, value)
        return schema

    def _fields(
        self, value: Any, schema: Schema, path: str, *, rows_apart: bool = False
    ) -> Iterator[tuple[str, Any, Schema]]:
        """Each value with its path and schema. A list of numbers is one value."""
        schema = self._resolved(schema, value)
        if isinstance(value, dict):
            for name, item in value.items():
                part = schema.get("properties", {}).get(name, {})
                yield from self._fields(item, part, f"{path}.{name}".lstrip("."), rows_apart=rows_apart)
        elif _is_rows(value) and not rows_apart:
            for place, item in enumerate(value):
                yield from self._fields(item, schema.get("items", {}), f"{path}.{place}")
        elif value != []:
            yield path, value, schema

    def _cell(self, value: Any, schema: Schema, path: str) -> str:
        unit = schema.get("x-unit", "")
        if not isinstance(value, list):
            return figure(value, unit, path)
        items = {"x-unit": unit} | self._resolved(schema.get("items", {}), None)
        return _listed([self._cell(item, items, path) for item in value])

    def _rows(self, path: str, items: list[Any], schema: Schema) -> None:
        fields = (self._fields(item, schema.get("items", {}), "") for item in items[:_MOST_ROWS])
        rows = [
            {name: self._cell(value, part, name) for name, value, part in row if value is not None}
            for row in fields
        ]
        more = f" (the first {_MOST_ROWS} of {len(items)}; --json has all)" if items[_MOST_ROWS:] else ""
        self._grid(path + more, rows, may_turn=True)

    def _pairs(self, cells: dict[str, str]) -> None:
        if cells:
            table = Table(Column(no_wrap=True), Column(overflow="fold"), box=None, show_header=False)
            for name, cell in cells.items():
                table.add_row(Text(plain(name)), Text(cell, "bold red" if cell == "NO" else ""))
            self._console.print()
            self._console.print(table)

    def _grid(self, title: str, rows: list[dict[str, str]], *, may_turn: bool) -> None:
        """A row for each item, or a column if that fits better. A number is never cut to fit."""
        names = list(dict.fromkeys(name for row in rows for name in row))
        paths, body = [plain(name) for name in names], [[row.get(name, "") for name in names] for row in rows]
        table, width = self._table([[".\n".join(path.rsplit(".", 1)) for path in paths], *body], "right")
        if may_turn and width > self._console.width:
            turned = self._table([list(line) for line in zip(paths, *body, strict=True)], "left")
            table, width = min((table, width), turned, key=lambda pair: pair[1])
        self._console.print(Text(f"\n {title}" if title else "", "bold"))
        table.width = width
        self._console.print(table, crop=False)

    def _table(self, lines: list[list[str]], first_column: Any) -> tuple[Table, int]:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False)
        for place, name in enumerate(lines[0]):
            table.add_column(Text(name), justify="right" if place else first_column, no_wrap=True)
        for line in lines[1:]:
            table.add_row(*map(Text, line))
        options = self._console.options.update_width(_UNBOUNDED)
        return table, Measurement.get(self._console, options, table).maximum


def _own(result: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in result.items() if name not in _SHOWN_APART}


def _listed(texts: list[str]) -> str:
    more = [f"… ({len(texts)} in all)"] if len(texts) > _MOST_LISTED else []
    return "  ".join(texts[:_MOST_LISTED] + more)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _parameter(value: Any, choices: dict[str, int]) -> str:
    """A varied value as written, or if that is long, its place among the values of its path."""
    text = json.dumps(value, ensure_ascii=False)
    place = choices.setdefault(text, len(choices) + 1)
    return plain(text) if len(text) <= 40 else f"choice {place}"

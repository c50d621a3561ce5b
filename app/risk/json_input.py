"""Reads a request's JSON within stated limits, and refuses what could be read in two ways."""

import json
from math import isfinite
from typing import Any

from app.risk.spec import Refusal

MOST_NESTING = 32
MOST_FIELDS = 200
MOST_VALUES = 2_000_000

_TOO_DEEP = f"The JSON is nested more than {MOST_NESTING} levels deep; no request needs that."


class _Repeated:
    """Stands for the value of a field that is given twice."""


def read_json(body: bytes) -> Any:
    if not body.strip():
        raise Refusal("body", "The body is empty; send the request as JSON.")
    if body.count(b",") + body.count(b"[") + body.count(b"{") > MOST_VALUES:
        raise Refusal(
            "body", f"The JSON holds more than {MOST_VALUES:,} values; upload long tables as datasets."
        )
    try:
        data = json.loads(body, object_pairs_hook=_object, parse_int=_integer)
        _check(data, ())
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise Refusal("body", f"This is not JSON: {error.msg} ({place}); correct it there.") from None
    except UnicodeError:
        raise Refusal("body", "The body is not valid Unicode text; send JSON as UTF-8.") from None
    except RecursionError:
        raise Refusal("body", _TOO_DEEP) from None
    return data


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MOST_FIELDS:
        raise Refusal("body", f"An object has more than {MOST_FIELDS} fields; no request needs that.")
    fields: dict[str, Any] = {}
    for name, value in pairs:
        name.encode()  # A lone surrogate raises.
        fields[name] = _Repeated if name in fields else value
    return fields


def _check(value: Any, path: tuple[str | int, ...]) -> None:
    if isinstance(value, dict | list):
        if len(path) >= MOST_NESTING:
            raise Refusal("body", _TOO_DEEP)
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            if type(item) is not float or not isfinite(item):
                _check(item, (*path, step))
    elif isinstance(value, str):
        value.encode()
    elif isinstance(value, float) and not isfinite(value):
        raise Refusal(_dotted(path), "NaN and infinity are not accepted; give a finite number.")
    elif value is _Repeated:
        raise Refusal(_dotted(path), "This field is given twice; keep one.")


def _dotted(path: tuple[str | int, ...]) -> str:
    return ".".join(str(step)[:100] for step in path) or "body"

"""The example requests, which a wheel carries inside the package and a checkout beside it."""

import json
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent
FOLDER = _PACKAGE / "_examples" if (_PACKAGE / "_examples").is_dir() else _PACKAGE.parent / "examples"
TABLES = FOLDER / "tables"


def examples(kind: str) -> dict[str, Any]:
    """A product's examples by name, `basic` first. The folder of batch examples is `batches`."""
    paths = sorted((FOLDER / kind).glob("*.json"), key=lambda path: (path.stem != "basic", path.stem))
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


def table_names(request: Any) -> set[str]:
    """The files that a request names as "$file" where a dataset's id belongs."""
    if isinstance(request, list):
        return {name for item in request for name in table_names(item)}
    if not isinstance(request, dict):
        return set()
    named = {value[1:] for key, value in request.items() if _names_a_file(key, value)}
    return named | table_names(list(request.values()))


def with_dataset_ids(request: Any, ids: dict[str, str]) -> Any:
    """The request with each "$file" replaced by the id of that file's dataset."""
    if isinstance(request, list):
        return [with_dataset_ids(item, ids) for item in request]
    if not isinstance(request, dict):
        return request
    return {
        key: ids[value[1:]] if _names_a_file(key, value) else with_dataset_ids(value, ids)
        for key, value in request.items()
    }


def _names_a_file(key: str, value: Any) -> bool:
    return key in ("id", "dataset") and isinstance(value, str) and value.startswith("$")

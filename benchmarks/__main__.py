"""Runs each benchmark in a process of its own, and prints one table. Name some to run only those."""

import json
import os
import subprocess
import sys
from typing import Any

NAMES = (
    "structured_bond",
    "index_derivative",
    "index_derivative_risk",
    "layer_bond",
    "index_option",
    "tables",
    "service",
)
_RUN = "import json, benchmarks.{} as each; print(json.dumps(each.measure(), default=float))"


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def _cells(row: dict[str, Any]) -> list[str]:
    def shown(name: str, form: Any) -> str:
        return "" if row.get(name) is None else form(row[name])

    return [
        row["work"],
        shown("seconds", _time),
        shown("error", "{:.1e}".format),
        shown("megabytes", "{:.0f}".format),
        row.get("against", ""),
        shown("against_seconds", _time),
        shown("against_error", "{:.1e}".format),
        shown("against_seconds", lambda seconds: f"{seconds / row['seconds']:.3g}×"),
    ]


def main() -> None:
    print("| Work | Time | Error | Peak MB | Against | Its time | Its error | Its time over ours |")
    print("|---" * 8 + "|")
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    for name in sys.argv[1:] or NAMES:
        command = [sys.executable, "-c", _RUN.format(name)]
        *remarks, rows = subprocess.check_output(command, env=one_core, text=True).splitlines()
        for remark in remarks:
            print(remark, file=sys.stderr)
        for row in json.loads(rows):
            print(f"| {' | '.join(_cells(row))} |", flush=True)


main()

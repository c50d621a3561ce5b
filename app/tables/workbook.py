"""Spreadsheets."""

import marshal
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from app.risk.spec import Refusal
from app.tables import limits, sheet_dump
from app.tables.grid import HEAD_ROWS, TEXT, Body, Cells, blanks
from app.tables.header import Header, find_header
from app.tables.limits import TooLarge
from app.tables.options import ReadOptions
from app.tables.unpack import require_unpacked_size, unpacked_size
from app.tables.wording import listed, quoted

MOST_CPU_SECONDS = 120
MOST_MEMORY = 6 * 2**30


class Sheet:
    comma_separated = False

    def __init__(self, name: str, first_column: int, columns: list[tuple[bytes, bytes, list[str]]]) -> None:
        self.name = name
        self.height = len(columns[0][0]) // 8
        self.columns = dict(enumerate(columns, first_column))
        rows = min(self.height, HEAD_ROWS)
        width = min(first_column + len(columns), limits.MOST_COLUMNS + 1)
        shown = [self._cells(at, 0, rows).as_text().to_pylist() for at in range(width)]
        self.head = [list(row) for row in zip(*shown, strict=True)]

    def body(self, header_row: int, names: list[str], wanted: set[int]) -> Body:
        columns = {at: self._cells(at, header_row, self.height) for at in wanted}
        return Body(np.arange(header_row + 1, self.height + 1), columns)

    def _cells(self, column: int, start: int, stop: int) -> Cells:
        if column not in self.columns:
            return Cells(blanks(stop - start))
        numbers, written, texts = self.columns[column]
        places = np.frombuffer(written, np.int64)
        first, last = np.searchsorted(places, [start, stop])
        source = np.zeros(stop - start, np.int64)
        source[places[first:last] - start] = np.arange(1, last - first + 1)
        spread = pa.array(["", *texts[first:last]], TEXT).take(source)
        return Cells.of_text(spread, np.frombuffer(numbers)[start:stop])


def open_workbook(path: Path, options: ReadOptions, notes: list[str]) -> tuple[Sheet, Header]:
    """The one sheet that holds a loss table."""
    names, chosen, dumped = _dump(path, options.sheet or "")
    sheets = listed(map(quoted, names))
    if options.sheet and not chosen:
        raise Refusal("sheet", f"The workbook has no sheet {quoted(options.sheet)}; choose one of {sheets}.")
    found = []
    for each in dumped:
        sheet = Sheet(*each)
        if header := find_header(sheet.head, options):
            found.append((sheet, header))
    # A cover or summary sheet may well have a column called loss; it does not rival a table.
    with_loss = [each for each in found if each[1].has_loss and each[1].roles != {"loss", "curve"}]
    found = [each for each in with_loss if each[1].roles & {"rate", "year", "event"}] or with_loss or found
    if not found:
        raise Refusal(
            "sheet",
            f"No table of numbers was found in {listed(map(quoted, chosen))}; give a row of column names "
            f"with numbers under it, or say where with `sheet` and `header_row`. The sheets are {sheets}.",
        )
    if len(found) > 1:
        tables = listed(quoted(sheet.name) for sheet, _ in found)
        raise Refusal("sheet", f"The sheets {tables} each hold a table; choose one with `sheet`.")
    others = [quoted(name) for name in names if name != found[0][0].name]
    notes.append(
        f"Read the sheet {quoted(found[0][0].name)}{f' and left out {listed(others)}' if others else ''}."
    )
    return found[0]


def _dump(path: Path, sheet: str) -> Any:
    size = unpacked_size(path)
    require_unpacked_size(size)
    memory = min(2**29 + 12 * size, MOST_MEMORY)
    arguments = [path, sheet.replace("\0", " "), memory, MOST_CPU_SECONDS, limits.MOST_SHEET_CELLS]
    done = subprocess.run(
        [sys.executable, "-P", sheet_dump.__file__, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    if done.returncode == sheet_dump.UNREADABLE:
        raise Refusal(
            "body", "The workbook is damaged or has a password; save it again as xlsx or CSV without one."
        )
    if done.returncode == sheet_dump.TOO_LARGE or done.returncode < 0:
        raise TooLarge(
            "body",
            f"The workbook's sheets span too many cells (the limit is {limits.MOST_SHEET_CELLS:,}, and less "
            "where most are empty); delete stray cells far from the table, choose one `sheet`, or save as "
            "CSV.",
        )
    done.check_returncode()
    return marshal.loads(done.stdout)

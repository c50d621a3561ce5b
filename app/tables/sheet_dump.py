"""Writes the sheets of a workbook to standard output, column by column.

This is a script with a process of its own. The workbook library allocates the whole rectangle that a sheet's
cells span and aborts when it cannot, so a file of a few bytes could end the process that reads it.
"""

import marshal
import re
import sys
import zipfile
from array import array
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import islice
from math import nan
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

UNREADABLE = 3
TOO_LARGE = 4
LONGEST_TEXT = 200

_FAULTY = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>/]*>'
    rb"(?:(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>(#[A-Z/0!?_]+)</v>|<f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)"
)


def _confine(memory: int, seconds: int) -> None:
    with suppress(ImportError):
        import resource

        for limit, most in (
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_CPU, seconds),
            (resource.RLIMIT_AS, memory),
        ):
            with suppress(ValueError, OSError):  # a tighter limit is in force
                resource.setrlimit(limit, (most, most))


def _faulty_cells(path: str, name: str) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of errors and of formulas never calculated, which the library calls empty."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        sheet = next(each for each in sheets if each.get("name") == name)
        key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        part = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        with archive.open("xl/" + part.removeprefix("/").removeprefix("xl/")) as xml:
            rest = b""
            while block := xml.read(2**22):
                block, _, rest = (rest + block).rpartition(b"row>")
                if not any(sign in block for sign in (b't="e"', b"<v/>", b"<v />", b"<v></v>", b"</f></c>")):
                    continue
                for letters, row, error in _FAULTY.findall(block):
                    column = reduce(lambda total, letter: 26 * total + letter - ord("@"), letters, 0)
                    yield int(row) - 1, column - 1, error.decode() or "formula without a value"


def _columns(path: str, sheet: Any) -> list[tuple[bytes, bytes, list[str]]]:
    """For each column its numbers, with NaN for other cells, and the places and texts of those not blank."""
    columns: list[tuple[array, dict[int, str]]] = []
    has_blanks = False
    rows = sheet.iter_rows()
    while chunk := list(islice(rows, 64)):
        columns = columns or [(array("d"), {}) for _ in chunk[0]]
        for cells, (numbers, texts) in zip(zip(*chunk, strict=True), columns, strict=True):
            if set(map(type, cells)) <= {float, int}:
                numbers.fromlist(list(cells))
                continue
            for place, cell in enumerate(cells, len(numbers)):
                is_number = type(cell) in (float, int)
                numbers.append(cell if is_number else nan)
                if cell == "":
                    has_blanks = True
                elif not is_number:
                    texts[place] = str(cell)[:LONGEST_TEXT]
    if has_blanks and zipfile.is_zipfile(path):
        for row, column, text in _faulty_cells(path, sheet.name):
            if 0 <= column - sheet.start[1] < len(columns) and row < len(columns[0][0]):
                columns[column - sheet.start[1]][1][row] = text
    return [
        (numbers.tobytes(), array("q", sorted(texts)).tobytes(), [texts[place] for place in sorted(texts)])
        for numbers, texts in columns
    ]


def main(path: str, wanted: str, memory: str, seconds: str, most_cells: str) -> int:
    _confine(int(memory), int(seconds))
    cells = 0
    try:
        with Path(path).open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]
        if wanted:
            chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
            chosen = chosen or [name for at, name in enumerate(names, 1) if str(at) == wanted]
        else:
            chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        dumped = []
        for name in chosen:
            sheet = book.get_sheet_by_name(name)
            if sheet.start is not None and sheet.end is not None:
                cells += (sheet.end[0] + 1) * sheet.width
                if cells > int(most_cells):
                    return TOO_LARGE
                dumped.append((name, sheet.start[1], _columns(path, sheet)))
        marshal.dump((names, chosen, dumped), sys.stdout.buffer)
    except MemoryError:
        return TOO_LARGE
    except BaseException as fault:  # the library's panics are not Exceptions
        return TOO_LARGE if "limit exceeded" in str(fault) else UNREADABLE
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

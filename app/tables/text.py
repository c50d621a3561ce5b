"""Delimited text."""

import csv
import io
import re
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from app.numerics.arrays import Integers
from app.risk.spec import Refusal
from app.tables import limits
from app.tables.decoding import decode
from app.tables.grid import HEAD_ROWS, TEXT, Body, Cells, Mask, blanks, matches
from app.tables.header import ROWS_SEARCHED, Header, filled_width, find_header
from app.tables.numerals import is_number, looks_numeric
from app.tables.options import DELIMITERS, ReadOptions
from app.tables.unpack import BLOCK
from app.tables.wording import quoted

_ACCOUNTING_ZERO = r"^ (?:[$€£¥] ?-  *|-   ?|-  *[€$£] )$"


def open_text(path: Path, options: ReadOptions, scratch: Path, notes: list[str]) -> tuple["Text", Header]:
    """The file under the delimiter that gives it the best header."""
    decoded = scratch / "decoded"
    lines = decode(path, options.encoding, decoded, notes)
    with decoded.open("rb") as file:
        start = b"".join(islice(file.readlines(BLOCK), HEAD_ROWS))
    if not start.strip():
        raise Refusal("body", "The file is empty; send the table as the raw body of the request.")
    found: list[tuple[tuple[float, ...], str, Text, Header]] = []
    for name in [options.delimiter] if options.delimiter else DELIMITERS:
        if name == "space" and any(header.score > 1 for *_, header in found):
            break
        text = Text(decoded, lines, start, DELIMITERS[name])
        header = find_header(text.head, options)
        # Spaces also part words and thousands, so they count as a delimiter only on good grounds.
        grounds = header and len(header.names) > 1 and (header.has_loss or header.by_position)
        if header and (name != "space" or options.delimiter or grounds):
            text.comma_separated = name == "comma" and len(header.names) > 1
            found.append((_merit(text, header), name, text, header))
    if not found:
        raise Refusal(
            "delimiter" if options.delimiter else "header_row",
            f"No table of numbers was found; the file begins {quoted(start[:200].decode(errors='replace'))}. "
            "Give a row of column names with rows of numbers under it, or say where and how with "
            "`header_row` and `delimiter`.",
        )
    _, name, text, header = max(found, key=lambda each: each[0])
    if len(header.names) > 1:
        notes.append(f"The columns are separated by {name}s.")
    elif not header.row and not options.decimal:
        _require_one_column(text.head)
    return text, header


def _merit(text: "Text", header: Header) -> tuple[float, ...]:
    """Names understood come first, then rows that fit them. 1,234.5 is rather one number than two."""
    rows = [row for row in text.head[header.row :][:ROWS_SEARCHED] if any(map(str.strip, row))]
    width = filled_width(header.names) if header.row else len(header.names)
    fitting = sum(filled_width(row) <= width and any(map(looks_numeric, row)) for row in rows) / max(
        len(rows), 1
    )
    is_list = width == 1 and not header.by_position and sum(is_number(row[0]) for row in rows) > len(rows) / 2
    return header.score, fitting, is_list, any(len(row) > 1 for row in rows), text.delimiter != ","


def _require_one_column(head: list[list[str]]) -> None:
    """Without a header, 2001,5000 is two columns as likely as a number."""
    cells = [row[0].strip() for row in head if row and row[0].strip()]
    pairs = [re.fullmatch(r"(\d+),(\d+)", cell) for cell in cells]
    if not all(pairs):
        return
    firsts = [float(pair[1]) for pair in pairs if pair]
    if firsts == sorted(firsts) or any(len(pair[2]) > 2 for pair in pairs if pair):
        raise Refusal(
            "decimal",
            f"The file has no header, and {quoted(cells[0])} may be one number or two columns; give "
            "`decimal=comma` or `decimal=point` for one number, or add a row of column names.",
        )


def _with_accounting_zeros(texts: Any) -> Any:
    """Excel's accounting formats save 0 as a dash, padded on both sides. A bare dash stays missing."""
    if not pc.any(pc.starts_with(texts, " ")).as_py():
        return texts
    return pc.replace_substring_regex(texts, _ACCOUNTING_ZERO, "0")


class Text:
    """A decoded file under one delimiter."""

    def __init__(self, path: Path, lines: int, start: bytes, delimiter: str) -> None:
        self.path, self.lines, self.delimiter = path, lines, delimiter
        self.comma_separated = False
        self.padded = delimiter == " " or f'{delimiter} "'.encode() in start
        self.head: list[list[str]] = []
        text = io.StringIO((self._unpad(start) if self.padded else start).decode(), newline="\n")
        with suppress(csv.Error):  # an endless quote, which `body` reports
            self.head.extend(row[: limits.MOST_COLUMNS + 1] for row in csv.reader(text, delimiter=delimiter))

    def usual_width(self, header_row: int) -> int:
        widths = Counter(len(row) for row in self.head[header_row:] if any(map(looks_numeric, row)))
        return max(widths, key=lambda width: widths[width], default=1)

    def body(self, header_row: int, names: list[str], wanted: set[int]) -> Body:
        if self.padded:
            self._rewrite_unpadded()
        usual = self.usual_width(header_row)
        named = max((at + 1 for at, name in enumerate(names) if name), default=0)
        named = max(named, max(wanted) + 1) if header_row else len(names)
        odd: dict[int, tuple[list[int], list[str]]] = defaultdict(lambda: ([], []))

        def set_aside(row: Any) -> str:
            numbers, texts = odd[row.actual_columns]
            numbers.append(row.number)
            texts.append(row.text)
            return "skip"

        def parse(source: Any, width: int) -> dict[int, Cells]:
            limits.require_shape(columns=width)
            needed = wanted | set(range(named - 1, width)) if width > named else wanted
            return self._parse(source, width, {0} | {at for at in needed if at < width}, set_aside)

        main = parse(self.path, usual)
        records = len(main[0]) + sum(len(numbers) for numbers, _ in odd.values())
        is_usual = np.ones(records, bool)
        groups = []
        for width, (numbers, texts) in list(odd.items()):
            places = np.array(numbers) - 1
            is_usual[places] = False
            columns = parse(pa.BufferReader("\n".join([*texts, ""]).encode()), width)
            groups.append((width, places, columns))
        groups.append((usual, np.flatnonzero(is_usual), main))
        if records < self.lines:
            self._require_closed_quotes(usual, groups[-1][1], odd)

        misfits = np.zeros(records, np.int64)
        for width, places, columns in groups:
            if width < named:
                is_cut = places[places >= header_row].tolist() == [records - 1]
                if is_cut or width <= max(wanted) or self._has_numbers(header_row, range(width, named)):
                    misfits[places] = width
            elif width > named:
                misfits[places[self._overflows(columns, width, named, len(names), header_row, usual)]] = width
        order = np.empty(records, np.int64)
        order[np.concatenate([places for _, places, _ in groups])] = np.arange(records)
        merged = {}
        for at in wanted:
            parts = [cells[at].texts if at in cells else blanks(places.size) for _, places, cells in groups]
            merged[at] = Cells((pa.concat_arrays(parts).take(order) if odd else parts[0])[header_row:])
        return Body(np.arange(header_row + 1, records + 1), merged, misfits[header_row:])

    def _overflows(
        self,
        columns: dict[int, Cells],
        width: int,
        named: int,
        header_width: int,
        header_row: int,
        usual: int,
    ) -> Mask:
        """Which rows may have had a number split by the delimiter, rather than a remark or a spare field."""
        over = matches(columns[named].texts, r"\d+(\.\d+)?") & (self.delimiter in ", ")
        for at in range(header_width, width):
            over |= ~columns[at].blank()
        if width != usual and not self._has_numbers(header_row, range(named - 1, named), usual):
            over |= matches(columns[named - 1].texts, r"[\d.]+")
        return over

    def _has_numbers(self, header_row: int, columns: range, width: int | None = None) -> bool:
        rows = (row for row in self.head[header_row:] if width in (None, len(row)))
        return any(looks_numeric(cell) for row in rows for cell in row[columns.start : columns.stop])

    def _parse(self, source: Any, width: int, columns: set[int], on_odd_row: Any) -> dict[int, Cells]:
        names = [str(at) for at in sorted(columns)]
        try:
            table = pyarrow.csv.read_csv(
                source,
                pyarrow.csv.ReadOptions(
                    column_names=[str(at) for at in range(width)],
                    use_threads=False,  # or odd rows come without their numbers
                    block_size=8 * limits.MOST_LINE_BYTES,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=on_odd_row,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, TEXT), include_columns=names, check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            raise self._open_quote(self._first_lone_quote()) from None
        return {int(name): Cells.of_text(_with_accounting_zeros(table[name])) for name in names}

    def _require_closed_quotes(
        self, width: int, places: Integers, odd: dict[int, tuple[list[int], list[str]]]
    ) -> None:
        """A line break within quotes is ordinary; whole rows within them have been swallowed."""
        field = f"[^\n{self.delimiter}]*[{self.delimiter}]"
        swallowed = f".*\n({field}){{{min(max(width - 1, 1), 500)}}}.*"
        suspects: list[int] = []
        for cells in self._parse(self.path, width, set(range(width)), lambda _: "skip").values():
            suspects.extend(places[matches(cells.texts, swallowed)][:1] + 1)
        for numbers, texts in odd.values():
            rows = matches(pa.array(texts, TEXT), swallowed + r"\d.*")
            suspects.extend(np.array(numbers)[rows][:1])
        if suspects:
            raise self._open_quote(min(suspects))

    def _first_lone_quote(self) -> int:
        with self.path.open("rb") as file:
            return next((number for number, line in enumerate(file, 1) if line.count(b'"') % 2), 1)

    @staticmethod
    def _open_quote(row: int) -> Refusal:
        return Refusal(
            "body", f"Row {row} opens a quote that takes in the rows after it; close or remove the quote."
        )

    def _unpad(self, lines: bytes) -> bytes:
        while b"  " in lines:
            lines = lines.replace(b"    ", b" ").replace(b"  ", b" ")
        if self.delimiter == " ":
            return lines.replace(b"\n ", b"\n").replace(b" \n", b"\n").removeprefix(b" ")
        return lines.replace(f'{self.delimiter} "'.encode(), f'{self.delimiter}"'.encode())

    def _rewrite_unpadded(self) -> None:
        target = self.path.with_name("unpadded")
        with self.path.open("rb") as file, target.open("wb") as out:
            while block := file.read(BLOCK) + file.readline():
                out.write(self._unpad(block))
        self.path, self.padded = target, False

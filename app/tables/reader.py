"""Reads a loss table from a file.

The steps, a module each: `unpack`; `text`, `workbook` or `parquet` for the cells; `header` and `layout` for
what the columns mean; `tidy` and `selection` for the rows; `event_tables` or `year_tables` for the arrays.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa

from app.risk.loss_table import LossList, LossTable
from app.risk.spec import Refusal
from app.tables import limits
from app.tables.event_tables import event_table
from app.tables.grid import Grid
from app.tables.header import Header, find_header
from app.tables.layout import EVENT_FORMATS, lay_out
from app.tables.options import ReadOptions
from app.tables.parquet import Parquet
from app.tables.rows import Rows
from app.tables.selection import adds_summaries, require_some_loss, select
from app.tables.text import open_text
from app.tables.tidy import data_rows
from app.tables.unpack import unpack
from app.tables.workbook import open_workbook
from app.tables.year_tables import count_samples, keep_samples, year_table


@dataclass(frozen=True)
class Reading:
    """A table, and how it was read. `rows` counts the rows of data in the file."""

    table: LossTable
    format: str
    rows: int
    years: float | None
    notes: tuple[str, ...]


def read_table(path: Path, options: ReadOptions, folder: Path | None = None) -> Reading:
    """The loss table in a file, or a Refusal that names the option which would settle the matter.

    Working copies go in `folder`, so that a caller who may kill this process can remove them.
    """
    notes: list[str] = []
    try:
        rows = _rows(path, options, folder, notes)
        count = len(rows)
        table, years = _table(rows)
        return Reading(table, rows.layout.format, count, years, tuple(notes))
    finally:
        pa.default_memory_pool().release_unused()


def _rows(path: Path, options: ReadOptions, folder: Path | None, notes: list[str]) -> Rows:
    with TemporaryDirectory(prefix="catprice-", dir=folder) as scratch:
        grid, header = _open(path, options, Path(scratch), notes)
        limits.require_shape(columns=len(header.names))
        return data_rows(grid, header, lay_out(grid, header, options, notes), options, notes)


def _open(path: Path, options: ReadOptions, scratch: Path, notes: list[str]) -> tuple[Grid, Header]:
    path, kind, from_archive = unpack(path, options.sheet, scratch, notes)
    if from_archive:
        options = options.model_copy(update={"sheet": None})
    if kind == "workbook":
        return open_workbook(path, options, notes)
    if options.sheet:
        raise Refusal("sheet", "The file has no such sheet; leave out `sheet`.")
    if kind == "text":
        return open_text(path, options, scratch, notes)
    notes.append("The file is Parquet; its column names count as row 1.")
    grid = Parquet(path)
    header = find_header(grid.head, options.model_copy(update={"header_row": 1}))
    if header is None:
        raise Refusal("body", "The Parquet file has no named columns; write it again with them.")
    return grid, header


def _table(rows: Rows) -> tuple[LossTable, float | None]:
    samples = count_samples(rows)
    select(rows)
    if rows.layout.format in EVENT_FORMATS:
        return event_table(rows)
    samples = 1 if samples is None else keep_samples(rows, samples)
    if rows.layout.format != "loss_list":
        return year_table(rows, samples)
    if adds_summaries(rows) or rows.options.duplicates == "add":
        raise Refusal("format", "A list of losses has no events to add up; upload an event or a year table.")
    losses = rows.amounts("loss")
    require_some_loss(losses > 0)
    rows.note(losses == 0, "Kept as a loss of zero: {}.")
    if rows.options.years is None:
        rows.notes.append("The losses are equally likely and have no event rate; give `years` for one.")
        return LossList(losses), None
    return LossList(losses, rows.options.years * samples), rows.options.years

"""Reads a loss table from a file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyarrow import csv

from app.risk.loss_table import EventTable, LossTable, YearTable
from app.risk.spec import Refusal
from app.tables.options import ReadOptions


@dataclass(frozen=True)
class Reading:
    """A table, and how it was read. `rows` counts the rows of data in the file."""

    table: LossTable
    format: str
    rows: int
    years: float | None
    notes: tuple[str, ...]


def read_table(path: Path, options: ReadOptions) -> Reading:
    """The loss table in a file, or a Refusal that names the option which would settle the matter."""
    file = csv.read_csv(path)
    column = {name.lower(): file[name].to_numpy() for name in file.column_names}
    if "perspvalue" in column:
        deviations = column["stddevi"] + column["stddevc"]
        events = EventTable(column["rate"], column["perspvalue"], deviations, column["expvalue"])
        return Reading(events, "rms_elt", len(file), None, ())
    if "periodweight" in column:
        sampled = column["sampleid"] > 0
        years = column["period"][sampled] * column["sampleid"].max() + column["sampleid"][sampled]
        _, first, index = np.unique(years, return_index=True, return_inverse=True)
        weights = column["periodweight"][sampled][first] / column["sampleid"].max()
        table = YearTable(index, column["loss"][sampled], weights)
        return Reading(table, "oasis_splt", len(file), round(1 / column["periodweight"][0]), ())
    raise Refusal("body", "The table has no rate column; add one.")

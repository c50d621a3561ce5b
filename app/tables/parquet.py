"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from app.risk.spec import Refusal
from app.tables import limits
from app.tables.grid import TEXT, Body, Cells, blanks
from app.tables.unpack import require_unpacked_size
from app.tables.wording import quoted

BATCH_ROWS = 2**16
SAMPLE_ROWS = 100
_SAMPLED = (
    pa.types.is_floating,
    pa.types.is_integer,
    pa.types.is_decimal,
    pa.types.is_string,
    pa.types.is_large_string,
)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError):
        raise Refusal(
            "body",
            "The Parquet file is cut short (truncated) or damaged; write it again and upload all of it.",
        ) from None


class Parquet:
    """Its column names count as row 1, as in the same table saved as CSV."""

    comma_separated = False

    def __init__(self, path: Path) -> None:
        self.path = path
        with _refusing_damage(), pyarrow.parquet.ParquetFile(path) as file:
            about, self.schema = file.metadata, file.schema_arrow
            limits.require_shape(about.num_rows, about.num_columns)
            require_unpacked_size(
                sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
            )
            self.head = [list(self.schema.names)]
            readable = {
                at
                for at, field in enumerate(self.schema)
                if any(test(field.type) for test in _SAMPLED) and self.head[0].count(field.name) == 1
            }
            if about.num_rows:
                sample = self._read(readable, SAMPLE_ROWS)
                shown = {at: cells.as_text().to_pylist() for at, cells in sample.items()}
                for row in range(min(about.num_rows, SAMPLE_ROWS)):
                    self.head.append(
                        [shown[at][row] if at in shown else "" for at in range(len(self.schema))]
                    )

    def body(self, header_row: int, names: list[str], wanted: set[int]) -> Body:
        with _refusing_damage():
            columns = self._read({at for at in wanted if at or self._is_plain(0)})
        rows = max(map(len, columns.values()), default=0)
        return Body(np.arange(2, rows + 2), {at: columns.get(at, Cells(blanks(rows))) for at in wanted})

    def _is_plain(self, column: int) -> bool:
        kind = self.schema.types[column]
        return not (
            pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind) or hasattr(kind, "storage_type")
        )

    def _read(self, wanted: set[int], first: int | None = None) -> dict[int, Cells]:
        names = {at: self.schema.names[at] for at in sorted(wanted)}
        for at, name in names.items():
            if self.schema.names.count(name) > 1 or not self._is_plain(at):
                raise Refusal(
                    "body",
                    f"The column {quoted(name)} is repeated or nested; give it once, as numbers or text.",
                )
        parts: dict[int, list[Cells]] = {at: [] for at in names}
        size = rows = 0
        # Read as dictionaries, so that one long text repeated is measured before it is written out.
        with pyarrow.parquet.ParquetFile(self.path, read_dictionary=list(names.values())) as file:
            for batch in file.iter_batches(
                first or BATCH_ROWS, columns=list(names.values()), use_threads=False
            ):
                rows += batch.num_rows
                limits.require_shape(rows)
                for at, name in names.items():
                    size += _size(batch[name])
                    require_unpacked_size(size)
                    parts[at].append(_cells(batch[name]))
                if first and rows >= first:
                    break
        return {at: _joined(each) for at, each in parts.items()}


def _size(column: Any) -> int:
    if not pa.types.is_dictionary(column.type):
        return column.nbytes
    return pc.sum(pc.binary_length(column.dictionary.cast(TEXT)).take(column.indices)).as_py() or 0


def _cells(column: Any) -> Cells:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary.cast(TEXT).take(column.indices)
    if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(TEXT).cast(pa.float64())  # 0.001, not 0.0010000000475
    if pa.types.is_floating(column.type):
        stored = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        not_a_number = pc.is_nan(column).fill_null(False)
        return Cells(pc.if_else(not_a_number, pa.scalar("nan", TEXT), blanks(len(column))), stored)
    return Cells.of_text(column)


def _joined(parts: list[Cells]) -> Cells:
    stored = [part.stored for part in parts if part.stored is not None]
    texts = pa.concat_arrays([blanks(0), *(part.texts for part in parts)])
    return Cells(texts, np.concatenate(stored) if stored else None)

"""Cells as a file holds them, before they mean anything."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.numerics.arrays import Floats, Integers

Mask = NDArray[np.bool_]
Texts = Any
"""An Arrow array of type TEXT, without nulls."""
TEXT = pa.large_string()
HEAD_ROWS = 1200


def mask(flags: Any) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


def matches(texts: Texts, pattern: str) -> Mask:
    """Which texts match the whole of an RE2 pattern, in any letter case."""
    return mask(pc.match_substring_regex(texts, f"(?is)^(?:{pattern})$"))


def blanks(count: int) -> Texts:
    return pa.repeat(pa.scalar("", TEXT), count)


@dataclass(frozen=True)
class Cells:
    """A column. A cell is a stored number, or else NaN in `stored` and trimmed text in `texts`."""

    texts: Texts
    stored: Floats | None = None

    @classmethod
    def of_text(cls, texts: Any, stored: Floats | None = None) -> "Cells":
        whole = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
        return cls(pc.utf8_trim_whitespace(whole.cast(TEXT).fill_null("")), stored)

    def __len__(self) -> int:
        return len(self.texts)

    def take(self, rows: Integers) -> "Cells":
        return Cells(self.texts.take(rows), None if self.stored is None else self.stored[rows])

    def blank(self) -> Mask:
        empty = mask(pc.equal(pc.binary_length(self.texts), 0))
        return empty if self.stored is None else empty & np.isnan(self.stored)

    def as_text(self) -> Texts:
        if self.stored is None:
            return self.texts
        whole = (np.abs(self.stored) < 2**62) & (self.stored == np.floor(self.stored))
        written = pa.array(np.where(whole, self.stored, 0).astype(np.int64)).cast(TEXT)
        if not whole.all():
            written = pc.if_else(whole, written, pa.array(self.stored).cast(TEXT))
        return pc.if_else(np.isnan(self.stored), self.texts, written)

    def shown(self, row: int) -> str:
        return self.take(np.array([row])).as_text()[0].as_py()


@dataclass(frozen=True)
class Body:
    """The rows under a header, in the columns that were asked for."""

    numbers: Integers
    """As a spreadsheet numbers the rows."""
    columns: dict[int, Cells]
    misfits: Integers | None = None
    """The number of fields in each row whose fields may have slipped, and 0 for the others."""


class Grid(Protocol):
    """A text file, a worksheet or a Parquet file."""

    head: list[list[str]]
    """The first rows."""
    comma_separated: bool
    """Whether commas separate several columns, which makes the point the usual decimal mark."""

    def body(self, header_row: int, names: list[str], wanted: set[int]) -> Body: ...

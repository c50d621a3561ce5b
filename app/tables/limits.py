"""How large a table may be."""

from app.risk.spec import Refusal

MOST_BYTES = 2**30
"""Of an upload."""
MOST_UNPACKED_BYTES = 2**31
"""Of what a compressed file, a workbook or a Parquet file unpacks to."""
MOST_ROWS = 20_000_000
MOST_COLUMNS = 1000
MOST_SHEET_CELLS = 30_000_000
"""Of the rectangle that a worksheet's cells span, empty ones too."""
MOST_LINE_BYTES = 2**20


class TooLarge(Refusal):
    """A file that passes a limit on size."""


def require_shape(rows: int = 0, columns: int = 0) -> None:
    if rows > MOST_ROWS:
        raise TooLarge(
            "body",
            f"The file has over {MOST_ROWS:,} rows; leave out the summaries or samples that you do not need.",
        )
    if columns > MOST_COLUMNS:
        raise TooLarge(
            "body",
            f"The file has over {MOST_COLUMNS:,} columns; give one event a row, and only the columns needed.",
        )

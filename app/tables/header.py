"""Finds the row of column names."""

import re
from dataclasses import dataclass
from functools import cache

from app.tables.numerals import MISSING, looks_numeric
from app.tables.options import ReadOptions
from app.tables.vocabulary import fold, meaning

ROWS_SEARCHED = 100
ROWS_TO_DATA = 5


@dataclass(frozen=True)
class Header:
    row: int
    """Counted from 1; 0 if the table has none."""
    names: list[str]
    roles: frozenset[str]
    by_position: bool = False
    """Whether the upload gave columns by position."""

    @property
    def score(self) -> int:
        return len(self.roles)

    @property
    def has_loss(self) -> bool:
        return "loss" in self.roles


def find_header(head: list[list[str]], options: ReadOptions) -> Header | None:
    """The row that names most roles and has numbers under it, or else whatever stands above the numbers."""
    given = {fold(name): role for role, name in options.columns.items() if not name.isdecimal()}
    by_position = any(name.isdecimal() and name != "1" for name in options.columns.values())

    @cache
    def role(name: str) -> str | None:
        found = meaning(name)
        return given.get(fold(name)) or (found.role if found else None)

    def header(row: int, names: list[str]) -> Header:
        roles = frozenset(filter(None, map(role, names)))
        return Header(row, [name.strip() for name in names], roles, by_position)

    filled = [(at, row) for at, row in enumerate(head, 1) if any(map(str.strip, row))]
    if options.header_row is not None:
        if options.header_row > len(head) or not filled:
            return None
        if options.header_row:
            return header(options.header_row, head[options.header_row - 1])
        return header(
            0, [""] * max((filled_width(row) for _, row in filled if any(map(looks_numeric, row))), default=1)
        )

    filled = filled[:ROWS_SEARCHED]
    numeric = [{at for at, cell in enumerate(row) if looks_numeric(cell)} for _, row in filled]
    best: tuple[tuple[bool, bool, int], Header] | None = None
    for place, (number, row) in enumerate(filled):
        if len(numeric[place]) * 2 >= sum(map(bool, map(str.strip, row))):
            continue
        candidate = header(number, row)
        known = {at for at, name in enumerate(row) if role(name)}
        below = numeric[place + 1 : place + 1 + ROWS_TO_DATA]
        if not candidate.score or (below and not any(known & each for each in below) and candidate.score < 2):
            continue
        if candidate.score == 1 and _is_title(candidate, [row for _, row in filled[place + 1 :]]):
            continue
        losses = {at for at in known if role(row[at]) == "loss"}
        under = [each for each in numeric[place + 1 :] if each]
        heads_losses = sum(bool(losses & each) for each in under) > len(under) / 2
        rank = (candidate.has_loss, heads_losses and _is_data(row), candidate.score)
        # Of equals, a title comes before the header, and a repeat of the header after some numbers.
        if (
            best is None
            or rank > best[0]
            or (rank == best[0] and not _numbers_since(best[1], filled[:place]))
        ):
            best = rank, candidate
    if best:
        return best[1]

    first = next((place for place, each in enumerate(numeric) if each and _is_data(filled[place][1])), None)
    if first is None:
        return None
    if first and not _is_spoilt_data(filled[first - 1][1]):
        return header(*filled[first - 1])
    return header(0, [""] * filled_width(filled[first][1]))


def filled_width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)


def _is_title(candidate: Header, below: list[list[str]]) -> bool:
    """A lone cell, such as "Hurricane losses", above a wider row of names."""
    return filled_width(candidate.names) == 1 and any(
        filled_width(row) > 1 and not any(map(looks_numeric, row)) for row in below[:2]
    )


def _is_data(row: list[str]) -> bool:
    """As opposed to a line of the preamble, such as "Years:, 1000"."""
    return not row[0].strip().endswith(":") and not row[0].startswith("#")


def _numbers_since(header: Header, filled: list[tuple[int, list[str]]]) -> bool:
    named = [at for at, name in enumerate(header.names) if name]
    return any(
        number > header.row and sum(looks_numeric(row[at]) for at in named if at < len(row)) * 2 >= len(named)
        for number, row in filled
    )


def _is_spoilt_data(row: list[str]) -> bool:
    """A first value such as "n/a", "12O0" or "about 12.5" is not a column's name."""
    return any(
        re.fullmatch(rf"(?i){MISSING}|-?inf(inity)?|\W*\d\S*|.*(\d[.,]\d+|\d{{5}})", cell.strip())
        for cell in row
        if cell.strip()
    )

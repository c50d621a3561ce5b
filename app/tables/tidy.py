"""Leaves out the rows that are not data: blanks, units, remarks, repeated headers and totals."""

import re

import numpy as np
import pyarrow.compute as pc

from app.numerics.arrays import Floats, Integers
from app.risk.spec import LARGEST, Refusal
from app.tables import numerals
from app.tables.grid import Cells, Grid, Mask, mask, matches
from app.tables.header import Header
from app.tables.layout import Layout
from app.tables.options import ReadOptions
from app.tables.rows import NUMERIC, Rows
from app.tables.vocabulary import fold, scale_named
from app.tables.wording import counted, listed, quoted, rows_named

MOST_EDGE_ROWS = 50
MOST_CAPTIONS = 30
FEWEST_SUMMED = 4

_TOTAL = (
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|sum|summe|somme|gesamt\w*|合計|合计)"
    r"(?: (?:aal|loss|losses|rate|events|of .*))?\W*|.+ total"
)
# These may be a category as well, so they count only under the data.
_STATISTIC = r"(?:average|mean|median|aal|count|m(?:ax|in)(?:imum)?|std ?dev)(?: (?:annual )?loss)?\W*"
_REMARK = re.compile(
    r"(?i)(#\s|//|```|\*|©|[-=_]{3}|\(\d+(?: rows?|$)|end\b|eof\b"
    r"|(sources?|notes?|generated|exported|created|printed|completion)\b).*"
)
_UNIT = re.compile(rf"(?i)[(\[].*[a-z$€£¥].*[)\]]|(in )?({numerals.CURRENCY})\W*|units?|money|amount")


def data_rows(grid: Grid, header: Header, layout: Layout, options: ReadOptions, notes: list[str]) -> Rows:
    titles = [" ".join(row) for row in grid.head[: max(header.row - 1, 0)] if any(map(str.strip, row))]
    if titles:
        notes.append(
            f"The header is row {header.row}; left out above it: {listed(map(quoted, titles), most=4)}."
        )
    captions = [] if "event" in layout.columns else _caption_columns(grid, header, layout)
    body = grid.body(header.row, header.names, {0, *layout.columns.values(), *captions})
    cells = {role: body.columns[at] for role, at in layout.columns.items()}
    rows = Rows(
        layout, body.numbers, cells | {"first": body.columns[0]}, options, grid.comma_separated, notes
    )
    misfits = np.zeros(len(rows), np.int64) if body.misfits is None else body.misfits
    captioned = np.zeros(len(rows), bool)
    for at in captions:
        captioned |= matches(body.columns[at].texts, _TOTAL)
    del body, cells

    roles = [*layout.columns, "first"]
    blank = np.logical_and.reduce([rows[role].blank() for role in roles])
    if len(header.names) > 1:
        blank &= misfits <= len(header.names)
    else:
        blank &= misfits == 0
    last = np.flatnonzero(~blank)[-1:]
    rows.note(blank & (np.arange(blank.size) < (last[0] if last.size else 0)), "Left out as blank: {}.")
    other = blank | _not_data(rows, roles, blank, captioned)
    if (ragged := np.flatnonzero((misfits > 0) & ~other)).size:
        raise Refusal(
            "body",
            f"Row {rows.numbers[ragged[0]]} has {counted(int(misfits[ragged[0]]), 'field')} where the table "
            f"has {counted(len(header.names) - _unnamed(header), 'column')}, so its values may have slipped "
            "or been cut off; give every row one field for each column, with quotes around any that holds "
            "the delimiter.",
        )
    rows.keep(~other)
    if not len(rows):
        raise Refusal("body", "The table has no rows of data; export it again with its rows.")
    _drop_unlabelled_total(rows)
    rows.forget("first")
    return rows


def _caption_columns(grid: Grid, header: Header, layout: Layout) -> list[int]:
    """Unused columns of text. Without event ids, only they can tell a total from a loss."""
    sample = grid.head[header.row :][:MOST_EDGE_ROWS]
    return [
        at
        for at, name in enumerate(header.names[:MOST_CAPTIONS])
        if name
        and at not in layout.columns.values()
        and any(row[at].strip() and not numerals.looks_numeric(row[at]) for row in sample if at < len(row))
    ]


def _unnamed(header: Header) -> int:
    return next((at for at, name in enumerate(reversed(header.names)) if name), 0)


def _not_data(rows: Rows, roles: list[str], blank: Mask, captioned: Mask) -> Mask:
    keys = [role for role in ("event", "year", "rate") if role in rows] or ["first"]
    plain = np.logical_and.reduce([numerals.begins_with_digit(rows[role]) for role in (*keys, "loss")])
    # Excel's subtotals read "2004 Total".
    for role in {"event", "year"} & set(keys):
        plain &= ~mask(pc.ends_with(rows[role].texts, "otal"))
    places = np.flatnonzero(~plain & ~blank)
    cells = {role: rows[role].take(places) for role in roles}

    def spread(found: Mask) -> Mask:
        everywhere = np.zeros(len(rows), bool)
        everywhere[places[found]] = True
        return everywhere

    repeats = spread(_repeats_header(rows, cells, keys))
    rows.note(repeats, "Left out as a repeat of the header: {}.")
    totals = spread(_is_total(cells, keys, _TOTAL)) | (captioned & ~blank & ~repeats)
    statistics = spread(_is_total(cells, keys, _STATISTIC))
    losses = np.flatnonzero(numerals.begins_with_digit(rows["loss"]) & ~totals & ~statistics)
    if losses.size:
        totals[losses[-1] :] |= statistics[losses[-1] :]
    if (totals | blank | repeats).all():
        totals[:] = False
    rows.note(totals, "Left out as a total: {}.")
    remarks = spread(
        matches(cells["first"].texts, r"(#\s|//).*") & (len(set(rows.layout.columns.values())) == 1)
    )
    if set(rows.layout.columns.values()) != {0}:
        others = [cells[role].blank() for role, at in rows.layout.columns.items() if at]
        remarks |= spread(matches(cells["first"].texts, r"(#|//)\D.*") & np.logical_and.reduce(others))

    left = np.flatnonzero(~(blank | repeats | totals | remarks))
    for place in left[:MOST_EDGE_ROWS]:
        if not _take_units(rows, int(place)):
            break
        remarks[place] = True
    for place in left[::-1][:MOST_EDGE_ROWS]:
        if not _is_footer(rows, int(place), left):
            break
        remarks[place] = True
    if remarks.any():
        first = int(remarks.argmax())
        text = quoted(rows["first"].shown(first) or rows["loss"].shown(first))
        rows.notes.append(
            f"Left out as units or remarks: {rows_named(rows.numbers[remarks])}, beginning {text}."
        )
    return repeats | totals | remarks


def _repeats_header(rows: Rows, cells: dict[str, Cells], keys: list[str]) -> Mask:
    layout = rows.layout
    names = {role: layout.names[layout.columns[role]] for role in (*keys, "loss") if role in layout.columns}
    return np.logical_and.reduce(
        [matches(cells[role].texts, _literal(name)) & bool(name) for role, name in names.items()]
    )


def _literal(text: str) -> str:
    return "".join(f"\\x{{{ord(letter):x}}}" for letter in text[:200])


def _is_total(cells: dict[str, Cells], keys: list[str], label: str) -> Mask:
    """Labelled as one, in a key column or beside an empty one."""
    in_key = np.logical_or.reduce([matches(cells[role].texts, label) for role in keys])
    lacks_key = np.logical_or.reduce([cells[role].blank() for role in keys])
    return in_key | (matches(cells["first"].texts, label) & lacks_key)


def _is_missing(text: str) -> bool:
    return re.fullmatch(f"(?i){numerals.MISSING}|[-+]?inf(inity)?", text) is not None


def _take_units(rows: Rows, place: int) -> bool:
    """Whether a row under the header holds units, which are then kept for the notes."""
    texts = {role: rows[role].shown(place) for role in (*NUMERIC, "event") if role in rows}
    if any(numerals.looks_numeric(text) and fold(text) != "000" for text in texts.values()):
        return False
    if re.search(r"\d", texts.get("event", "")) and texts["loss"]:
        return False
    loss = texts["loss"]
    is_unit = (
        _UNIT.fullmatch(loss)
        or _REMARK.fullmatch(loss)
        or (scale_named(loss) and not re.search("[1-9]", loss))
    )
    words = [text for text in texts.values() if not _is_missing(text) and not re.search(r"\d\d", text)]
    dashes = len(texts) > 1 and set(texts.values()) <= {"", "-"} and rows["first"].shown(place) in ("", "-")
    if not is_unit and not dashes and len(words) < 2 and not _REMARK.fullmatch(rows["first"].shown(place)):
        return False
    for role, text in texts.items():
        rows.units[role] = f"{rows.units.get(role, '')} {text}".strip()
    return True


def _is_footer(rows: Rows, place: int, data: Integers) -> bool:
    first = rows["first"].shown(place)
    others = [rows[role].shown(place) for role, at in rows.layout.columns.items() if at]
    if _REMARK.fullmatch(first):
        return not any(map(numerals.looks_numeric, others)) or first.endswith(":")
    if any(others) or numerals.looks_numeric(first) or _is_missing(first):
        return False
    if rows.layout.columns["loss"] == 0 and re.search(r"\d", first):
        return False
    # An event's name with nothing beside it is a row without its loss.
    is_prose = len(first.split()) > 3 or ":" in first
    return is_prose or (
        bool(others)
        and numerals.looks_numeric(rows["first"].shown(int(data[data.size // 2])))
        and not first[:1].isdigit()
    )


def _drop_unlabelled_total(rows: Rows) -> None:
    def is_sum(role: str) -> bool:
        values = rows.loose(role)
        if not np.abs(values[-1]) <= LARGEST:
            return False
        others = values[:-1][np.abs(values[:-1]) <= LARGEST].sum()
        return bool(abs(others - values[-1]) < 1e-6 * values[-1])

    if len(rows) < 3 or not is_sum("loss"):
        return
    lacks_key = any(
        rows[role].blank()[-1] and not rows[role].blank()[0]
        for role in ("event", "year", "rate", "first")
        if role in rows
    )
    is_labelled = matches(rows["first"].texts[-1:], _TOTAL)[0]
    last = np.arange(len(rows)) == len(rows) - 1
    if not lacks_key and not is_labelled:
        if len(rows) <= FEWEST_SUMMED or ("rate" in rows and not is_sum("rate")):
            return
        if _is_round(rows.loose("loss")):
            rows.note(
                last, "Kept {}, though its loss is the sum of all the others; remove it if it is a total."
            )
            return
    rows.note(last, "Left out as a total, since its loss is the sum of all the others: {}.")
    rows.keep(~last)


def _is_round(values: Floats) -> bool:
    """Whether the numbers are so round, like 10, 20, 30, 40, 100, that a sum is no surprise."""
    if not ((values == np.floor(values)) & (np.abs(values) < 2**53)).all():
        return False
    return bool(values[-1] < 1000 * np.gcd.reduce(values.astype(np.int64)))

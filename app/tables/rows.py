"""A table's rows of data by role, read as numbers or labels, with refusals that point at the cell."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from app.numerics.arrays import Floats, Integers
from app.risk.spec import LARGEST, Refusal
from app.tables import numerals
from app.tables.grid import Cells, Mask, Texts, matches
from app.tables.layout import SPREAD, Layout
from app.tables.options import DECIMALS, ReadOptions
from app.tables.wording import counted, quoted, rows_named

NUMERIC = ("rate", "weight", "loss", *SPREAD, "year")
ROWS_THAT_VOTE = 2000


class Rows:
    """The rows still in play. `keep` narrows them."""

    def __init__(
        self,
        layout: Layout,
        numbers: Integers,
        cells: dict[str, Cells],
        options: ReadOptions,
        comma_separated: bool,
        notes: list[str],
    ) -> None:
        self.layout, self.numbers, self.options, self.notes = layout, numbers, options, notes
        self.units: dict[str, str] = {}
        """What a row of units under the header says of each column."""
        self._cells = cells
        self._comma_separated = comma_separated
        self._parsed: dict[str, Floats] = {}

    def __len__(self) -> int:
        return self.numbers.size

    def __contains__(self, role: str) -> bool:
        return role in self._cells

    def __getitem__(self, role: str) -> Cells:
        return self._cells[role]

    def keep(self, kept: Mask) -> None:
        if not kept.all():
            places = np.flatnonzero(kept)
            self.numbers = self.numbers[places]
            self._cells = {role: cells.take(places) for role, cells in self._cells.items()}
            self._parsed = {role: values[places] for role, values in self._parsed.items()}

    def forget(self, role: str) -> None:
        self._cells.pop(role, None)
        self._parsed.pop(role, None)

    def note(self, which: Mask, text: str) -> None:
        """A note about some of the rows, if there are any; {} stands for them."""
        if which.any():
            numbers = self.numbers[which]
            self.notes.append(
                text.replace("{}", f"{counted(numbers.size, 'row')} ({rows_named(numbers)})", 1)
            )

    def cell(self, role: str, place: int) -> str:
        """Where a cell is and what it holds."""
        text = self[role].shown(place)
        value = quoted(text) if text else "the cell"
        return f"Row {self.numbers[place]}, column {self.layout.label(role)}: {value}"

    def require(self, role: str, good: Mask, complaint: str, field: str = "body") -> None:
        if not good.all():
            more = good.size - np.count_nonzero(good) - 1
            others = f" The column is at fault in {counted(int(more), 'more row')}." if more else ""
            raise Refusal(field, f"{self.cell(role, int(good.argmin()))} {complaint}{others}")

    def loose(self, role: str) -> Floats:
        """A column's numbers, with NaN for whatever is not one."""
        if role not in self._parsed:
            cells = self[role]
            self._parsed[role] = numerals.parse(cells, self.mark if numerals.has_marks(cells.texts) else ".")
        return self._parsed[role]

    def values(self, role: str) -> Floats:
        values = self.loose(role)
        good = np.abs(values) <= LARGEST
        if not good.all():
            self._explain(role, good)
        return values

    def amounts(self, role: str) -> Floats:
        values = self.values(role)
        self.require(role, values >= 0, "is negative; correct it or remove the row.")
        if role not in ("rate", "weight"):
            texts = self[role].texts
            self.require(role, ~numerals.per_cents(texts), "is a percentage; give an amount of money.")
            if pair := numerals.second_currency(texts):
                raise Refusal(
                    "body",
                    f"{self.cell(role, pair[1])} is in another currency than row {self.numbers[pair[0]]}; "
                    "write the table in one currency.",
                )
            values = values * (self.options.loss_unit or 1.0)
            self.require(
                role, values <= LARGEST, f"comes to over {LARGEST:g}; lower `loss_unit`.", "loss_unit"
            )
        return values + 0.0  # a copy, and without −0

    def whole(self, role: str) -> Integers:
        values = self.values(role)
        good = (values == np.floor(values)) & (np.abs(values) < 2**53)
        self.require(role, good, "is not a whole number; correct it, or check the column and `decimal`.")
        return values.astype(np.int64)

    def labels(self, role: str) -> tuple[Integers, Texts]:
        """A code for each row, and each code's text. 7.0 is 7, but 007 is not."""
        raw = self[role].as_text().dictionary_encode()
        texts = raw.dictionary
        if role == "event" and pc.all(pc.ascii_is_decimal(texts)).as_py():
            return raw.indices.to_numpy().astype(np.int64), texts
        if not pc.all(pc.string_is_ascii(texts)).as_py():
            texts = pc.utf8_normalize(texts, "NFKC")
        if numerals.has_marks(texts):
            texts = pc.replace_substring_regex(texts, r"^(-?\d+)[.,](?:00?|0000+)$", r"\1")
        folded = (texts if role == "event" else pc.utf8_upper(texts)).dictionary_encode()
        return folded.indices.to_numpy().astype(np.int64)[raw.indices.to_numpy()], folded.dictionary

    def groups(self, keys: Iterable[Integers]) -> tuple[Integers, Integers]:
        """A number for each row, shared by those alike in every key, and the first row of each such group."""
        combined, size = np.zeros(len(self), np.int64), 1
        for key in keys:
            span = int(key.max()) - int(key.min()) + 1
            if size * span >= 2**62:
                combined, key = (np.unique(each, return_inverse=True)[1] for each in (combined, key))
                size, span = int(combined.max()) + 1, int(key.max()) + 1
            combined, size = combined * span + (key - key.min()), size * span
        _, first, group = np.unique(combined, return_index=True, return_inverse=True)
        return group, first

    @cached_property
    def mark(self) -> str:
        """The table's one decimal mark, shown by the numbers that can be read in one way only."""
        if self.options.decimal:
            return DECIMALS[self.options.decimal]
        roles = [role for role in NUMERIC if role in self and numerals.has_marks(self[role].texts)]
        unclear = None
        for stop in dict.fromkeys([min(ROWS_THAT_VOTE, len(self)), len(self)]):
            points = commas = 0
            for role in roles:
                point, comma, either = numerals.votes(self[role].texts[:stop])
                points, commas = points + int(point.sum()), commas + int(comma.sum())
                unclear = unclear or (self.cell(role, int(either.argmax())) if either.any() else None)
            if commas > points:
                self.notes.append("The decimal mark is a comma.")
                return ","
            if points:
                return "."
        if unclear and not self._comma_separated:
            raise Refusal(
                "decimal",
                f"{unclear} is ambiguous: its mark may be a decimal mark or a thousands separator, and no "
                "other number tells; give `decimal=point` or `decimal=comma`.",
            )
        if unclear:
            self.notes.append(f"{unclear} was read with a decimal point, as commas separate the columns.")
        return "."

    def _explain(self, role: str, good: Mask) -> None:
        place = int(good.argmin())
        cell = self[role].take(np.array([place]))
        if cell.blank()[0]:
            self.require(role, good, "is empty; give a number, or remove the row.")
        if numerals.is_missing(cell)[0]:
            self.require(role, good, "is a missing value; give a number, or remove the row.")
        if not np.isnan(self.loose(role)[place]) or matches(cell.texts, "[-+]?inf(inity)?")[0]:
            self.require(role, good, f"is not finite or is over {LARGEST:g}; correct it.")
        if re.search("[.,]", cell.shown(0)) and any(
            np.isfinite(numerals.parse(cell, mark)[0]) for mark in ".,"
        ):
            name = "point" if self.mark == "." else "comma"
            self.require(
                role,
                good,
                f"is not a number with a decimal {name}, which the table is read with; write all numbers in "
                "one way, or give `decimal`.",
                "decimal",
            )
        self.require(role, good, "is not a number; correct it, or remove the row.")

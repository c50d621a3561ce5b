"""Decides which column plays which role, and so what kind of table this is."""

import re
from dataclasses import dataclass

from app.risk.spec import Refusal
from app.tables.grid import Grid
from app.tables.header import Header
from app.tables.numerals import looks_numeric
from app.tables.options import Format, ReadOptions
from app.tables.vocabulary import (
    LOOSEST,
    PERHAPS_ANNUAL,
    PERSPECTIVES,
    TRIAL,
    Meaning,
    catalogue_named,
    fold,
    meaning,
    mentions_deviation,
    mentions_year,
    perspective_named,
)
from app.tables.wording import listed, quoted

SPREAD = ("independent", "correlated", "deviation", "maximum")
DATE = ("month", "day", "hour", "minute")
EVENT_FORMATS = ("rms_elt", "event_table", "oasis_melt")
_CHOICES = ("summary", "perspective", "catalogue", "model", "currency", "sample", "sample_type")
_TITLES = {
    "rms_elt": "an RMS event loss table",
    "event_table": "an event table",
    "oasis_melt": "an Oasis moment event loss table",
    "verisk_ylt": "a Verisk year loss table",
    "year_table": "a year loss table",
    "oasis_splt": "an Oasis sample period loss table",
    "oasis_mplt": "an Oasis moment period loss table",
    "loss_list": "a list of losses",
}


@dataclass(frozen=True)
class Layout:
    format: Format
    names: list[str]
    columns: dict[str, int]
    """The position of each role's column."""
    parts: list[str]
    """Columns by which one event's loss may be split over several rows."""

    def label(self, role: str) -> str:
        return _label(self.names, self.columns[role])


def _label(names: list[str], at: int) -> str:
    return quoted(names[at]) if names[at] else str(at + 1)


def lay_out(grid: Grid, header: Header, options: ReadOptions, notes: list[str]) -> Layout:
    names = header.names
    given = {role: _find(names, role, name) for role, name in options.columns.items()}
    if len(set(given.values())) < len(given):
        raise Refusal("loss_column", "One column is given two roles; give each role its own column.")
    meanings = _meanings(grid, header)
    free = {at: found for at, found in meanings.items() if at not in given.values()}
    loss = given["loss"] if "loss" in given else _loss(grid, header, free, options, notes)

    # Deviations and maxima belong to one loss column: that of their perspective, or else the main one.
    own = meanings.get(loss, Meaning("loss", LOOSEST))
    is_main = not any(
        each.role == "loss"
        and not each.perspective
        and (each.rank < own.rank or (own.perspective and not each.rank))
        for each in free.values()
    )
    roles: dict[str, list[int]] = {}
    for at, each in free.items():
        belongs = each.perspective == own.perspective != "" or (is_main and not each.perspective)
        if each.role != "loss" and each.role not in given and (belongs or each.role not in SPREAD):
            roles.setdefault(each.role, []).append(at)
    best = {role: _best(each, free) for role, each in roles.items()}
    columns = {role: each[0] for role, each in best.items()} | given | {"loss": loss}
    if "probability" in columns and not {"rate", "year"} & set(columns) and "event" in columns:
        columns["rate"] = columns.pop("probability")
        notes.append(f"Took the probabilities in {_label(names, columns['rate'])} for annual Poisson rates.")
    if "probability" in columns and "year" in columns and "weight" not in columns:
        columns["weight"] = columns.pop("probability")

    kind = options.format or _format(grid, header, columns, options)
    used = _roles_used(kind, columns, options, names)
    for role in used:
        if len(best.get(role, ())) > 1 and role not in DATE:
            raise _rivals(role, names, best[role])
    if "year" in used and "year" not in given:
        _require_one_year_a_trial(grid, header, used["year"], roles["year"])
    if kind in EVENT_FORMATS and options.use != "mean" and not set(SPREAD[:3]) & set(used):
        _require_no_deviation(names, used)
    layout = Layout(kind, names, used, [_label(names, at) for at in roles.get("part", [])])
    read = ", ".join(f"{_word(role)} from column {layout.label(role)}" for role in used if role not in DATE)
    notes.append(f"Read as {_TITLES[kind]}: {read}.")
    if unused := [quoted(name) for at, name in enumerate(names) if name and at not in used.values()]:
        notes.append(f"Columns left out: {listed(unused, most=30)}.")
    return layout


def _meanings(grid: Grid, header: Header) -> dict[int, Meaning]:
    names = header.names
    meanings = {at: found for at, name in enumerate(names) if (found := meaning(name))}
    if "summaryid" in map(fold, names):  # the older Oasis tables
        meanings |= {at: Meaning("sample_type") for at, name in enumerate(names) if fold(name) == "type"}
    # "Catalog" or "Event type" may hold anything, so only its cells tell that it marks the stochastic events.
    for at, name in enumerate(names):
        may_be = at not in meanings and re.search("cat|type|set|source|kind", fold(name))
        if may_be and "stc" in map(catalogue_named, set(_cells(grid, header, at))):
            meanings[at] = Meaning("catalogue", 1)
    return meanings


def _cells(grid: Grid, header: Header, column: int) -> list[str]:
    """The first cells of a column."""
    return [row[column].strip() for row in grid.head[header.row :] if column < len(row)]


def _numbers(grid: Grid, header: Header, column: int) -> list[str]:
    return [cell for cell in _cells(grid, header, column) if looks_numeric(cell)]


def _require_one_year_a_trial(grid: Grid, header: Header, chosen: int, candidates: list[int]) -> None:
    """A trial of five years must not pass for one year."""
    if re.fullmatch(TRIAL, fold(header.names[chosen])):
        others = [at for at in candidates if at != chosen and len(set(_numbers(grid, header, at))) > 1]
        if others:
            raise _rivals("year", header.names, sorted([chosen, *others]))


def _require_no_deviation(names: list[str], used: dict[str, int]) -> None:
    for at, name in enumerate(names):
        if at not in used.values() and mentions_deviation(name):
            raise Refusal(
                "deviation_column",
                f"The column {quoted(name)} may be a deviation of the loss; name the whole deviation with "
                "`deviation_column`, or give `use=mean` to do without.",
            )


def _word(role: str) -> str:
    return f"{role} deviation" if role in SPREAD[:2] else role.replace("_", " ")


def _all(names: list[str]) -> str:
    if not any(names):
        return f"The file has no header, and its columns are 1 to {len(names)}."
    return f"The columns are {listed((quoted(name) for name in names if name), most=30)}."


def _find(names: list[str], role: str, wanted: str) -> int:
    found = [at for at, name in enumerate(names) if name == wanted.strip()]
    found = found or [at for at, name in enumerate(names) if fold(name) == fold(wanted) != ""]
    if len(found) > 1:
        raise _rivals(role, names, found)
    if found:
        return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise Refusal(
        f"{role}_column", f"There is no column {quoted(wanted)}; give a name or a position. {_all(names)}"
    )


def _best(candidates: list[int], meanings: dict[int, Meaning]) -> list[int]:
    rank = {at: (not meanings[at].perspective, meanings[at].rank) for at in candidates}
    return [at for at in candidates if rank[at] == min(rank.values())]


def _rivals(role: str, names: list[str], candidates: list[int]) -> Refusal:
    which = listed(f"{at + 1} ({quoted(names[at])})" for at in candidates)
    field = f"{role}_column" if f"{role}_column" in ReadOptions.model_fields else "body"
    remedy = "remove all but one" if field == "body" else f"choose one with `{field}`"
    return Refusal(field, f"Columns {which} could each be the {_word(role)}; {remedy}.")


def _loss(
    grid: Grid, header: Header, meanings: dict[int, Meaning], options: ReadOptions, notes: list[str]
) -> int:
    names = header.names
    losses = {at: each for at, each in meanings.items() if each.role == "loss"}
    if options.perspective and not any(each.role == "perspective" for each in meanings.values()):
        losses = {
            at: each
            for at, each in losses.items()
            if each.perspective == perspective_named(options.perspective)
        }
        if not losses:
            raise Refusal(
                "perspective",
                f"No column holds the perspective {quoted(options.perspective)}; leave it out, or give "
                f"`loss_column`. {_all(names)}",
            )
    if not losses:
        numeric = {
            at for row in grid.head[header.row :] for at, cell in enumerate(row) if looks_numeric(cell)
        }
        numeric = {at for at in numeric if at < len(names) and (names[at] or not header.row)}
        numeric = numeric if len(names) != 1 else {0}
        if len(numeric) == 1 and not numeric & set(meanings):
            return numeric.pop()
        raise Refusal(
            "loss_column", f"No column is known as the loss; name it with `loss_column`. {_all(names)}"
        )
    # A database has a column for every perspective, and leaves those that were not computed empty.
    empty = [
        at
        for at, each in losses.items()
        if each.perspective and {cell.lower() for cell in _cells(grid, header, at)} <= {"", "null"}
    ]
    if empty and any(each.perspective for at, each in losses.items() if at not in empty):
        notes.append(f"Passed over {listed(quoted(names[at]) for at in empty)}, empty in the first rows.")
        losses = {at: each for at, each in losses.items() if at not in empty}
    order = ["", *PERSPECTIVES]
    rank = {at: (each.rank > 1, order.index(each.perspective), each.rank) for at, each in losses.items()}
    first = [at for at in losses if rank[at] == min(rank.values())]
    if losses[first[0]].rank == PERHAPS_ANNUAL:
        first += [at for at, each in losses.items() if each.rank == LOOSEST]
    if len(first) > 1:
        raise _rivals("loss", names, first)
    if others := [quoted(names[at]) for at in losses if at != first[0]]:
        notes.append(
            f"Chose the losses in {quoted(names[first[0]])} over {listed(others)}; give `perspective` or "
            "`loss_column` for another."
        )
    return first[0]


def _format(grid: Grid, header: Header, columns: dict[str, int], options: ReadOptions) -> Format:
    names = header.names
    folded = {role: fold(names[at]) for role, at in columns.items()}
    is_yearly = "weight" in columns or "rate" not in columns or options.years or options.year_column
    if "curve" in columns and not ("rate" in columns and "event" in columns):
        raise Refusal(
            "format",
            f"The column {_label(names, columns['curve'])} marks an exceedance curve or a table of "
            "quantiles, which has no event rates; upload the event or year table behind it, or give "
            "`format` if this is one.",
        )
    if "year" in columns and is_yearly and not options.rate_column:
        if "rate" in columns and "weight" not in columns and not options.year_column:
            _require_equal_rates(grid, header, columns)
        if "sample" in columns:
            return "oasis_splt"
        if "sample_type" in columns:
            return "oasis_mplt"
        return (
            "verisk_ylt"
            if {"catalogue", "model"} & set(columns) or folded["year"] == "yearid"
            else "year_table"
        )
    if "sample_type" in columns:
        return "oasis_melt"
    if "rate" in columns:
        return "rms_elt" if folded["loss"] == "perspvalue" or "independent" in columns else "event_table"
    # An event table whose rate went unrecognised must not pass for equally likely losses.
    suspects = [at for at in range(len(names)) if at != columns["loss"] and _like_rates(grid, header, at)]
    suspects += [columns[role] for role in ("probability", "weight") if role in columns]
    has_events = (
        "event" in columns
        and "day" not in columns
        and folded["event"] not in ("id", "eventname")
        and any(re.search(r"\d", cell) for cell in _cells(grid, header, columns["event"]))
    )
    # Nor must a year table whose year went unrecognised.
    if has_events:
        suspects += [at for at, name in enumerate(names) if at != columns["loss"] and mentions_year(name)]
    if suspects or {*SPREAD[:3], "sample"} & set(columns) or (has_events and not options.years):
        hint = f" (perhaps {_label(names, suspects[0])})" if suspects else ""
        raise Refusal(
            "rate_column",
            f"No column is known as the annual rate or the year; name one{hint} with `rate_column` or "
            f"`year_column`, or give `format=loss_list` if the losses are equally likely. {_all(names)}",
        )
    return "loss_list"


def _require_equal_rates(grid: Grid, header: Header, columns: dict[str, int]) -> None:
    """Simulated years may carry one frequency throughout; an event table may date its events."""
    if len(set(_numbers(grid, header, columns["rate"]))) > 1:
        rate, year = (_label(header.names, columns[role]) for role in ("rate", "year"))
        raise Refusal(
            "format",
            f"The table has both rates, in column {rate}, and years, in column {year}; leave out `years` to "
            "price from the rates, or give `format=year_table` if the years are simulated.",
        )


def _like_rates(grid: Grid, header: Header, column: int) -> bool:
    numbers = _numbers(grid, header, column)
    small = [
        cell for cell in numbers if cell.startswith(("0.", "0,", ".")) or "e-" in cell.lower() or "%" in cell
    ]
    return len(small) > len(numbers) / 2


def _roles_used(
    kind: Format, columns: dict[str, int], options: ReadOptions, names: list[str]
) -> dict[str, int]:
    roles: list[str]
    if kind in EVENT_FORMATS:
        roles = ["event", "rate", "loss"]
        if options.use != "mean" or "sample_type" in columns:
            in_parts = {"independent", "correlated"} <= set(columns) and not options.deviation_column
            roles += SPREAD[:2] if in_parts or "deviation" not in columns else ["deviation"]
            roles += ["maximum"] if set(SPREAD[:3]) & set(columns) else []
        needed = None if kind == "oasis_melt" else "rate"
    elif kind == "loss_list":
        roles, needed = ["loss"], None
    else:
        roles, needed = ["year", "weight", "event", "loss", *DATE], "year"
    if needed and needed not in columns:
        raise Refusal(
            f"{needed}_column",
            f"No column is known as the {needed}, which {_TITLES[kind]} needs; name it with "
            f"`{needed}_column`. {_all(names)}",
        )
    used = {role: columns[role] for role in (*roles, *_CHOICES) if role in columns}
    for role in options.columns.keys() - used.keys():
        raise Refusal(
            f"{role}_column",
            f"The {role} has no use in {_TITLES[kind]} with these columns; leave it out, or give `format`.",
        )
    return used

"""Narrows a table to one summary, perspective, catalogue and kind of sample, and finds repeated events."""

from collections.abc import Callable

import numpy as np

from app.numerics.arrays import Integers
from app.risk.spec import Refusal
from app.tables import numerals
from app.tables.grid import Mask
from app.tables.layout import SPREAD
from app.tables.rows import Rows
from app.tables.vocabulary import catalogue_named, perspective_named, scale_named
from app.tables.wording import counted, listed, quoted

MOST_LABELS = 100_000


def select(rows: Rows) -> None:
    options = rows.options
    for role in ("summary", "perspective", "catalogue", "model", "currency", "event", "weight"):
        if role in rows and numerals.all_missing(rows[role]):
            rows.notes.append(f"The column {rows.layout.label(role)} has no values, and is left out.")
            rows.forget(role)
    if "catalogue" in rows or options.catalogue:
        _choose(rows, "catalogue", "catalogue", options.catalogue or "STC", catalogue_named)
    if options.model_code:
        _choose(rows, "model", "model_code", options.model_code, str.upper)
    elif "model" in rows and len(models := rows.labels("model")[1]) > 1:
        rows.notes.append(
            f"Took the events of the models {listed(map(quoted, models[:12].to_pylist()), len(models))} "
            "together; give `model_code` for one."
        )
    if "perspective" in rows:
        _choose(rows, "perspective", "perspective", options.perspective, perspective_named)
    if adds_summaries(rows):
        rows.notes.append(f"Added up {len(rows.labels('summary')[1]):,} summaries, event by event.")
    elif "summary" in rows or options.summary_id:
        _choose(rows, "summary", "summary_id", options.summary_id, str.upper)
    if "currency" in rows:
        codes, _ = rows.labels("currency")
        rows.require("currency", codes == codes[0], "is a second currency; write the table in one.")
    if "sample_type" in rows:
        _choose_sample_type(rows)
    _note_scale(rows)


def adds_summaries(rows: Rows) -> bool:
    return "summary" in rows and (rows.options.summary_id or "").casefold() == "all"


def _choose(rows: Rows, role: str, field: str, wanted: str | None, name: Callable[[str], str]) -> None:
    if role not in rows:
        raise Refusal(field, f"The table has no {role} column; leave out `{field}`.")
    rows.require(role, ~rows[role].blank(), f"is empty; give every row its {role}.")
    codes, labels = rows.labels(role)
    texts = labels[:MOST_LABELS].to_pylist()
    names = [name(text) for text in texts]
    held = f"The column {rows.layout.label(role)} holds {listed(map(quoted, texts[:12]), len(labels))}"
    if wanted is None:
        if len(set(names)) > 1:
            other = next(code for code, each in enumerate(names) if each != names[0])
            adding = (
                ", or give `summary_id=all` if they are parts of one portfolio" if role == "summary" else ""
            )
            raise Refusal(
                field,
                f"{held}, so the table mixes more than one {role} (first at row "
                f"{rows.numbers[(codes == other).argmax()]}); choose one with `{field}`{adding}.",
            )
        return
    is_wanted = np.zeros(len(labels), bool)
    is_wanted[: len(names)] = [each == name(wanted.strip()) for each in names]
    if not is_wanted.any():
        raise Refusal(field, f"{held}, but no {quoted(wanted)}; choose one of them with `{field}`.")
    if role == "catalogue":
        spoilt = np.zeros(len(labels), bool)
        spoilt[: len(names)] = [name(wanted) in each or not each.isascii() for each in names]
        rows.require(role, (is_wanted | ~spoilt)[codes], f"may or may not mean {quoted(wanted)}; correct it.")
    kept = is_wanted[codes]
    if not kept.all():
        others = [quoted(texts[code]) for code in np.flatnonzero(~is_wanted[:13])]
        rows.notes.append(
            f"Read the {role} {quoted(wanted)}, and left out {counted(int((~kept).sum()), 'row')} of "
            f"{listed(others, int((~is_wanted).sum()))}."
        )
    rows.keep(kept)


def _choose_sample_type(rows: Rows) -> None:
    types = rows.whole("sample_type")
    rows.require(
        "sample_type", (types == 1) | (types == 2), "is neither 1 (analytical) nor 2 (sampled); correct it."
    )
    use = rows.options.use or ("samples" if (types == 2).any() else "mean")
    wanted, kind = (2, "sampled") if use == "samples" else (1, "analytical")
    kept = types == wanted
    if not kept.any():
        raise Refusal("use", f"The table has no rows of sample type {wanted} ({kind}); leave out `use`.")
    left = f", and left out {counted(int((~kept).sum()), 'row')} that give the same losses again"
    rows.notes.append(f"Read sample type {wanted} ({kind}){'' if kept.all() else left}.")
    rows.keep(kept)


def heading(rows: Rows, role: str) -> str:
    """A column's name, with its unit if a row gave one."""
    return f"{rows.layout.names[rows.layout.columns[role]]} {rows.units.get(role, '')}".strip()


def _note_scale(rows: Rows) -> None:
    scale = scale_named(heading(rows, "loss"))
    for role in SPREAD:
        if role in rows and scale_named(heading(rows, role)) not in (None, scale):
            raise Refusal(
                "body",
                f"The columns {quoted(heading(rows, 'loss'))} and {quoted(heading(rows, role))} are in "
                "different units; write them in one.",
            )
    if rows.options.loss_unit:
        rows.notes.append(f"Multiplied the amounts by {rows.options.loss_unit:,.12g}.")
    elif scale:
        rows.notes.append(
            f"The losses are in {scale}, by the heading {quoted(heading(rows, 'loss'))}, and stay so: state "
            f"contracts in {scale} too, or give `loss_unit`."
        )


def event_keys(rows: Rows) -> list[Integers]:
    """What tells one event from another. Models number their events independently."""
    rows.require("event", ~rows["event"].blank(), "is empty; give the event an id, or remove the row.")
    return [rows.labels(role)[0] for role in ("event", "model") if role in rows]


def repeated(group: Integers, first: Integers) -> Mask:
    return first[group] != np.arange(group.size)


def repetition(rows: Rows, group: Integers, first: Integers, within: str = "") -> Refusal:
    again = repeated(group, first)
    place = int(again.argmax())
    split = f" (perhaps by {listed(rows.layout.parts)})" if rows.layout.parts else ""
    return Refusal(
        "duplicates",
        f"{rows.cell('event', place)} is a duplicate of the event in row "
        f"{rows.numbers[first[group[place]]]}{within}, with {counted(int(again.sum()), 'such row')} in all. "
        "If the table mixes perspectives or copies, keep one; give `duplicates=add` if the rows are parts "
        f"of one loss{split}, or `duplicates=keep` if they are separate events.",
    )


def require_events_to_add(rows: Rows) -> None:
    if "event" not in rows and (adds_summaries(rows) or rows.options.duplicates == "add"):
        raise Refusal(
            "event_column", "Adding up rows needs event ids; name their column with `event_column`."
        )


def require_some_loss(kept: Mask) -> None:
    if not kept.any():
        raise Refusal(
            "body", "No row has a loss and a chance of it above zero; check the columns and the export."
        )

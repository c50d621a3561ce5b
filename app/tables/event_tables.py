"""Event loss tables: RMS, Oasis MELT and plain ones."""

import re

import numpy as np

from app.numerics.arrays import Floats
from app.risk.loss_table import EventTable
from app.risk.spec import Refusal
from app.tables import numerals, selection
from app.tables.rows import Rows
from app.tables.wording import counted, quoted

NARROWEST = 1e-9
"""A deviation below this share of the mean is round-off."""


def event_table(rows: Rows) -> tuple[EventTable, float | None]:
    """The table, and the years that its rates came from if they did."""
    if "sample" in rows:
        raise Refusal(
            "format",
            f"The column {rows.layout.label('sample')} marks sampled losses, which need periods and not "
            "rates; upload the period loss table (SPLT) or the moment event table (MELT).",
        )
    selection.require_events_to_add(rows)
    rates, years = _rates(rows)
    means = rows.amounts("loss")
    independent, correlated, maxima = _spread(rows, means)
    if "event" in rows:
        keys = selection.event_keys(rows)
        adds_summaries = selection.adds_summaries(rows)
        group, first = rows.groups([*keys, rows.labels("summary")[0]] if adds_summaries else keys)
        again = selection.repeated(group, first)
        if again.any() and (
            not rows.options.duplicates or (adds_summaries and rows.options.duplicates == "keep")
        ):
            raise selection.repetition(rows, group, first)
        if rows.options.duplicates == "keep":
            rows.note(again, "Kept as separate events, though their ids repeat: {}.")
        if adds_summaries or rows.options.duplicates == "add":
            group, first = rows.groups(keys)
            same = np.isclose(rates, rates[first][group], rtol=1e-6, atol=0)
            if "rate" in rows:
                rows.require(
                    "rate", same, "differs from the event's rate in an earlier row; give it one rate."
                )
            again = selection.repeated(group, first)
            rows.note(again, "Added to an earlier row of the same event: {}.")
            if again.any() and "deviation" in rows:
                rows.notes.append("Added the deviations too, which takes the parts to be fully correlated.")
            order = np.argsort(first)
            rates = rates[~again]
            means, correlated, maxima, variances = (
                np.bincount(group, each).astype(float)[order]
                for each in (means, correlated, maxima, independent**2)
            )
            independent = np.sqrt(variances)
            rows.keep(~again)

    kept = (rates > 0) & (means > 0)
    selection.require_some_loss(kept)
    rows.note(~kept, "Left out for a rate or a loss of zero: {}.")
    rows.keep(kept)
    rates, means, deviations, maxima = (
        each[kept] for each in (rates, means, independent + correlated, maxima)
    )
    if "maximum" in rows:
        deviations = _possible(rows, means, deviations, maxima)
    return EventTable(rates, means, deviations, np.maximum(maxima, means)), years


def _rates(rows: Rows) -> tuple[Floats, float | None]:
    years = rows.options.years
    if "rate" not in rows or numerals.all_missing(rows["rate"]):
        if years is None:
            cause = (
                f"{rows.cell('rate', 0)} is no rate, and no row has one"
                if "rate" in rows
                else "No event has a rate"
            )
            raise Refusal(
                "years",
                f"{cause}, so nothing can be priced; upload the period loss table, fill in the event rates, "
                "or, only if every event occurs exactly once in the simulation, give its length as `years`.",
            )
        rows.notes.append(
            f"The file has no rates; gave each event the rate 1/{years:,.12g}, which is right only if each "
            "occurs exactly once in those years."
        )
        rows.forget("rate")
        return np.full(len(rows), 1 / years), years
    if years is not None:
        rows.notes.append("The table has rates, so `years` is not used.")
    rates = rows.amounts("rate") * _rate_unit(rows)
    rows.note(rates > 1, "The rate is above one a year in {}; check that the column is not a return period.")
    return rates, None


def _rate_unit(rows: Rows) -> float:
    heading = selection.heading(rows, "rate")
    if rows.options.rate_unit:
        rows.notes.append(f"Multiplied the rates by {rows.options.rate_unit:g}.")
        return rows.options.rate_unit
    per_cent = re.search(r"(?i)%|pct|per ?cent", heading)
    if not per_cent and not re.search(r"(?i)‰|bps?\b|basis point|per.?(\d\d|mille|thousand)|e-\d", heading):
        return 1.0
    signed = numerals.per_cents(rows["rate"].texts)
    if signed.all():
        return 1.0
    # A spreadsheet stores what it shows as 5% as 0.05.
    if not per_cent or signed.any() or rows["rate"].stored is not None:
        raise Refusal(
            "rate_unit",
            f"{rows.cell('rate', int(signed.argmin()))} may or may not be in the unit of its heading, "
            f"{quoted(heading)}; give `rate_unit=1` if it is events a year, or 0.01 if it is per cent.",
        )
    rows.notes.append(f"Divided the rates by 100, by the heading {quoted(heading)}.")
    return 0.01


def _spread(rows: Rows, means: Floats) -> tuple[Floats, Floats, Floats]:
    """The independent and the correlated deviation, and the maximum."""
    none = np.zeros(len(rows))
    if ("independent" in rows) != ("correlated" in rows):
        has, lacks = ("independent", "correlated") if "independent" in rows else ("correlated", "independent")
        raise Refusal(
            "deviation_column",
            f"The column {rows.layout.label(has)} is the {has} deviation, but the {lacks} one is missing; "
            "add it, name the whole deviation with `deviation_column`, or give `use=mean` to do without.",
        )
    if "independent" in rows:
        independent, correlated = rows.amounts("independent"), rows.amounts("correlated")
    elif "deviation" in rows:
        independent, correlated = none, rows.amounts("deviation")
    else:
        rows.notes.append("No deviation is read, so each event's loss is fixed at its mean.")
        return none, none, means
    if "maximum" in rows:
        return independent, correlated, rows.amounts("maximum")
    if independent.any() or correlated.any():
        raise Refusal(
            "maximum_column",
            "The table has deviations but no column known as the exposed value (EXPVALUE or MaxLoss), which "
            "bounds an event's loss; name it with `maximum_column`, or give `use=mean` to do without.",
        )
    return none, none, means


def _possible(rows: Rows, means: Floats, deviations: Floats, maxima: Floats) -> Floats:
    """Deviations that a beta on [0, maximum] can have. Means are never changed."""
    certain = deviations <= NARROWEST * means
    widest = means * (maxima - means)
    full = ~certain & (widest <= (NARROWEST * means) ** 2)
    over = ~certain & (means > 1.001 * maxima)
    if over.sum() > max(len(rows) / 2, 2):
        raise Refusal(
            "maximum_column",
            f"{rows.cell('maximum', int(over.argmax()))} is below the mean loss, as in "
            f"{counted(int(over.sum()), 'row')} in all; name the right column with `maximum_column`, or give "
            "`use=mean` to do without deviations.",
        )
    wide = ~certain & ~full & (deviations**2 >= widest * (1 - 1e-9))
    if "independent" in rows:
        rows.notes.append("Each loss is a beta up to its maximum, with the sum of the two deviations.")
    rows.note(certain, "The standard deviation is 0 in {}; the loss there is fixed at its mean.")
    rows.note(
        full, "The mean reaches the maximum in {}, so no variance is possible; the loss is fixed at its mean."
    )
    rows.note(
        wide,
        "The variance is impossible for a loss between 0 and the maximum in {}; kept the mean, and lowered "
        "the variance to the largest possible, so the loss is the maximum or nothing.",
    )
    return np.where(certain | full, 0.0, np.where(wide, np.sqrt(np.maximum(widest, 0)), deviations))

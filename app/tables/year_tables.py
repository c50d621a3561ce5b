"""Year and period loss tables: Verisk, Oasis SPLT and MPLT, and plain ones."""

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.risk.loss_table import YearTable
from app.risk.spec import Refusal
from app.tables import selection
from app.tables.layout import DATE
from app.tables.rows import Rows
from app.tables.wording import counted

ROUNDING = 5.001e-7
"""Oasis writes weights to six decimals."""
MOST_ROUNDING = 2e-3
"""The share of a weight that rounding may have changed before the number of years is asked for."""
MOST_RECURRING = 0.2
"""The share of rows that may repeat an event within its year and still be taken for recurrences."""


def count_samples(rows: Rows) -> int | None:
    """The number of samples. It is taken from all summaries, since samples without loss are not written."""
    if "sample" not in rows:
        if rows.options.samples:
            raise Refusal("samples", "The table has no column of sample ids; leave out `samples`.")
        return None
    ids = rows.whole("sample")
    rows.require("sample", ids != 0, "is neither a sample (from 1) nor a statistic (negative); correct it.")
    if rows.options.samples:
        rows.require("sample", ids <= rows.options.samples, "is above `samples`; raise that.", "samples")
    return rows.options.samples or max(int(ids.max()), 0)


def keep_samples(rows: Rows, samples: int) -> int:
    """Keeps the samples, or else the mean, and returns how many times each period then occurs."""
    ids = rows.whole("sample")
    use = rows.options.use or ("samples" if samples else "mean")
    kept = ids > 0 if use == "samples" else ids == -1
    if not kept.any():
        what = "samples (ids from 1)" if use == "samples" else "means (sample id -1)"
        raise Refusal("use", f"The table has no {what}; export them, or change `use`.")
    left = counted(int((~kept).sum()), "row")
    rows.keep(kept)
    if use == "mean":
        rows.notes.append(f"Read the means (sample id -1), without their spread, and left out {left}.")
        return 1
    source = "" if rows.options.samples else " (the largest sample id; give `samples` if there were more)"
    statistics = "" if kept.all() else f", and left out {left} of statistics (negative sample ids)"
    rows.notes.append(f"Read {counted(samples, 'sample')} of each period{source}{statistics}.")
    return samples


def year_table(rows: Rows, samples: int) -> tuple[YearTable, float | None]:
    """The table, and the number of its periods if that is known."""
    selection.require_events_to_add(rows)
    periods = rows.whole("year")
    losses = rows.amounts("loss")
    weights, years = _weights(rows, periods)
    keys = [periods, rows.whole("sample")] if "sample" in rows else [periods]
    if rows.layout.format == "oasis_mplt":
        rows.notes.append(
            "Each event's loss is its mean; the sample period loss table (SPLT) has the spread too."
        )
    if "event" in rows:
        losses = _merge_repeats(rows, keys, losses)
    elif np.unique(periods).size == periods.size:
        rows.notes.append(
            "Each year has one row, which counts as one event; annual totals suit aggregate cover only."
        )
    else:
        rows.notes.append("There are no event ids, so each row counts as one event.")

    kept = (losses > 0) & (weights > 0)
    selection.require_some_loss(kept)
    rows.note((losses == 0) | (weights == 0), "Left out for a loss or a weight of zero: {}.")
    rows.keep(kept)
    event_years, first = rows.groups(key[kept] for key in keys)
    return YearTable(event_years, losses[kept], weights[kept][first] / samples), years


def _weights(rows: Rows, periods: Integers) -> tuple[Floats, float | None]:
    """The probability of each row's period."""
    years = rows.options.years
    span = int(periods.max()) - int(periods.min()) + 1
    if "weight" not in rows or not np.any(rows.loose("weight") != 0):
        if years is None:
            listing = (
                " (or `format=loss_list` for the losses alone)" if rows.layout.format == "year_table" else ""
            )
            raise Refusal(
                "years",
                f"The file does not say how many years it covers: column {rows.layout.label('year')} runs "
                f"from {periods.min()} to {periods.max()}, but years without loss are left out; give "
                f"`years`{listing}.",
            )
        return _equal_weights(rows, periods, span, years), years

    weights = rows.amounts("weight")
    rows.require("weight", weights <= 1, "is above 1; give each period's probability.")
    group, first = rows.groups([periods])
    same = np.isclose(weights, weights[first][group], rtol=1e-9, atol=0)
    rows.require("weight", same, "differs from the period's weight in an earlier row; give it one weight.")
    weight = float(weights[0])
    is_equal = bool((weights == weight).all())
    is_rounded = abs(weight - round(weight, 6)) < 1e-15
    if is_equal and years is not None:
        if abs(weight - 1 / years) > (ROUNDING if is_rounded else 1e-4 * weight):
            raise Refusal(
                "years",
                f"{rows.cell('weight', 0)} stands for {1 / weight:,.6g} years, not {years:,.12g}; leave out "
                "`years`.",
            )
        return _equal_weights(rows, periods, first.size, years), years
    if is_equal and abs(1 / weight - np.rint(1 / weight)) < 1e-7 / weight:
        years = float(np.rint(1 / weight))
        if is_rounded and span > years and ROUNDING / weight > MOST_ROUNDING:
            raise _rounded(rows)
        rows.notes.append(
            f"The weights stand for {years:,.0f} equally likely years; the table has {first.size:,} of them."
        )
    elif is_equal and is_rounded and ROUNDING / weight > MOST_ROUNDING:
        raise _rounded(rows)
    elif is_equal:
        rows.notes.append(f"Every period has the weight {weight:.9g}; if that is rounded, give `years`.")
    else:
        rows.notes.append("The periods' weights differ; what they leave of 1 goes to years without loss.")

    total = float(weights[first].sum())
    if total > 1 + min(first.size * ROUNDING, MOST_ROUNDING) + 1e-6:
        raise Refusal(
            "weight_column",
            f"The weights in column {rows.layout.label('weight')} add up to {total:.6g} over "
            f"{counted(first.size, 'period')}; give probabilities that add up to 1 at most.",
        )
    if total > 1 + 1e-12:
        rows.notes.append(f"The rounded weights add up to {total:.9g}; scaled them to 1.")
    return weights / max(total, 1), years


def _rounded(rows: Rows) -> Refusal:
    return Refusal(
        "years",
        f"{rows.cell('weight', 0)} is rounded too far to tell the number of periods; give it as `years`.",
    )


def _equal_weights(rows: Rows, periods: Integers, least: int, years: float) -> Floats:
    extent = f"column {rows.layout.label('year')} runs from {periods.min()} to {periods.max()}"
    if least > years:
        raise Refusal(
            "years", f"The table covers more than {years:,.12g} years: {extent}; give their true number."
        )
    rows.notes.append(f"Took {years:,.12g} equally likely years, those absent being without loss; {extent}.")
    return np.full(len(rows), 1 / years)


def _merge_repeats(rows: Rows, keys: list[Integers], losses: Floats) -> Floats:
    """The losses, with NaN in the rows that were added to an earlier one."""
    choice = rows.options.duplicates
    keys = [*keys, *selection.event_keys(rows)]
    adds_summaries = selection.adds_summaries(rows)
    summaries = [rows.labels("summary")[0]] if adds_summaries else []
    group, first = rows.groups(keys)
    if first.size == len(rows):
        return losses
    keys = [group, *(rows.labels(role)[0] for role in DATE if role in rows)]
    group, first = rows.groups([*keys, *summaries])
    again = selection.repeated(group, first)
    if choice != "add":
        # A Verisk event occurs once. Elsewhere an event may strike twice in a year, but not as a rule.
        is_unclear = rows.layout.format == "verisk_ylt" or rows.layout.parts or again.mean() > MOST_RECURRING
        if again.any() and is_unclear and not choice:
            raise selection.repetition(rows, group, first, " in the same year")
        rows.note(again, "Kept as a further occurrence of an event in the same year: {}. See `duplicates`.")
        if not adds_summaries:
            return losses
        keys.append(_occurrence(group))
    group, first = rows.groups(keys)
    again = selection.repeated(group, first)
    rows.note(again, "Added to an earlier row of the same event and year: {}.")
    return np.where(again, np.nan, np.bincount(group, losses)[group])


def _occurrence(group: Integers) -> Integers:
    """For each row, how many of its group come before it."""
    order = np.argsort(group, kind="stable")
    counts = np.bincount(group)
    rank = np.empty_like(group)
    rank[order] = np.arange(group.size) - (np.cumsum(counts) - counts)[group[order]]
    return rank

"""However a table is saved, it reads as the clean one; and whatever is done to it, it reads or is refused."""

import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from app.risk.loss_table import EventTable, YearTable
from app.risk.spec import Refusal
from tests.tables.samples import SAVINGS, TABLES


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", TABLES)
def test_every_format_reads_alike_however_saved(read, kind, saving):
    text, options, average_annual_loss = TABLES[kind]
    clean, saved = read(text, **options), read(SAVINGS[saving](text), **options)
    assert (saved.format, saved.rows) == (kind, text.count("\n") - 1)
    assert saved.table.average_annual_loss == pytest.approx(average_annual_loss, rel=1e-14)
    np.testing.assert_equal(vars(saved.table), vars(clean.table))


@pytest.mark.parametrize(
    ("name", "options", "kind"),
    [
        ("event-table", {}, "rms_elt"),
        ("year-table", {}, "oasis_splt"),
        ("verisk-year-table", {"years": "200"}, "verisk_ylt"),
        ("loss-list", {}, "loss_list"),
    ],
)
def test_examples(read, name, options, kind):
    path = Path(__file__).parents[2] / "examples" / "tables" / f"{name}.csv"
    assert read(path.read_bytes(), **options).format == kind


def require_sound(table):
    assert all(
        np.isfinite(each).all() and np.min(each) >= 0 for each in vars(table).values() if each is not None
    )
    if isinstance(table, EventTable):
        room = table.means * (table.maxima - table.means)
        assert ((table.deviations == 0) | (table.deviations**2 < room)).all()
    if isinstance(table, YearTable):
        assert table.year_weights.sum() <= 1 + 1e-12
        assert table.event_years.max() < table.year_weights.size


def test_damaged_files_are_read_soundly_or_refused(read):
    draw = random.Random(1)
    savings = [saving for name, saving in SAVINGS.items() if "xlsx" not in name]
    junk = [b"", b",", b'"', b"\n", b"-", b"0", b"1e308", b"1e-320", b"nan", b"\xff", b"\0", b";", b"Total"]
    sound = 0
    for _ in range(500):
        text, options, _ = draw.choice(list(TABLES.values()))
        content = draw.choice(savings)(text)
        data = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(data) + 1)
            data[at : at + draw.choice([0, 1, 1, 5, 1000])] = draw.choice(junk)
        with suppress(Refusal):
            require_sound(read(bytes(data), **options).table)
            sound += 1
    assert 50 < sound < 450

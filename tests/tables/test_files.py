"""Containers, their damage and their limits."""

import decimal
import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pytest

from app.tables import limits
from app.tables.limits import TooLarge
from tests.tables.samples import SAVINGS, TABLES, parquet, sheet_rows, workbook, zipped

TEXT = TABLES["event_table"][0]


@pytest.mark.parametrize("saving", ["gzip", "bzip2", "xz", "zip", "Parquet", "xlsx with a cover", "UTF-32"])
def test_a_truncated_file_is_refused(refuse, saving):
    assert "cut short" in refuse(SAVINGS[saving](TEXT)[:-5])


@pytest.mark.parametrize(
    "content",
    [b"%PDF-1.7", b'{"losses": [1]}', b"[1, 2]", b"<html>", bytes(range(256)), b"\xd0\xcf\x11\xe0" * 200],
)
def test_other_kinds_of_file(refuse, content):
    assert refuse(content).startswith("body:")


def test_a_declared_encoding(read, refuse):
    content = "Убыток;Частота\n5;0,5\n".encode("cp1251")
    assert read(content, encoding="cp1251", loss_column="убыток", rate_column="частота").table.means[0] == 5
    for encoding in "utf-8", "klingon", "zip":
        assert refuse(content, encoding=encoding).startswith("encoding:")


def test_rival_sheets_and_files_are_chosen_by_name(read, refuse):
    other = TEXT.replace("2500", "7")
    for content in workbook(Wind=sheet_rows(TEXT), Quake=sheet_rows(other)), zipped(Wind=TEXT, Quake=other):
        for options in {}, {"sheet": "Flood"}:
            assert refuse(content, **options).startswith("sheet:")
        for sheet in "Quake", "2":
            assert read(content, sheet=sheet).table.means[1] == 7


def test_a_summary_sheet_does_not_rival_the_table(read):
    curve = [["Return period", "Loss"], [100, 5], [250, 9]]
    assert read(workbook(Curve=curve, Table=sheet_rows(TEXT))).rows == 3


@pytest.mark.parametrize(("cell", "shown"), [("#REF!", "#REF!"), ("=1+1", "formula"), (True, "True")])
def test_a_faulty_cell_is_not_a_blank_row(refuse, cell, shown):
    message = refuse(workbook(Data=[[], [None, "Loss"], [None, 5], [None, cell], [None, 7]]))
    assert message.startswith(f'body: Row 4, column "Loss": "{shown}')


def test_stored_numbers_are_not_subject_to_the_decimal_mark(read):
    assert read(workbook(Data=[["Loss"], [1.234], ["1.234,5"]])).table.losses.tolist() == [1.234, 1234.5]


def test_parquet_types(read, refuse):
    table = {
        "shape": [[1], [2]],
        "EventId": pa.array([2**53, 2**53 + 1]),
        "Rate": pa.array([0.001, 0.002], pa.float32()),
        "Loss": [decimal.Decimal("1.234"), decimal.Decimal("5")],
        "PerspCode": pa.array(["GR", "GR"]).dictionary_encode(),
    }
    events = read(parquet(table)).table
    assert (events.rates.tolist(), events.means.tolist()) == ([0.001, 0.002], [1.234, 5])
    assert refuse(parquet(table | {"Loss": [1.0, None]})).startswith('body: Row 3, column "Loss"')
    assert "nested" in refuse(parquet(table | {"Loss": [[1], [2]]}))


@pytest.mark.parametrize(
    ("limit", "most", "content"),
    [
        ("MOST_BYTES", 10, TEXT),
        ("MOST_UNPACKED_BYTES", 10_000, gzip.compress(b"1\n" * 10_000)),
        ("MOST_UNPACKED_BYTES", 10_000, zipped(table="1\n" * 10_000)),
        ("MOST_UNPACKED_BYTES", 1000, workbook(Data=sheet_rows(TEXT))),
        ("MOST_UNPACKED_BYTES", 100_000, parquet({"loss": ["1" * 1000] * 1000})),
        ("MOST_ROWS", 2, TEXT),
        ("MOST_ROWS", 2, parquet({"loss": [1, 2, 3]})),
        ("MOST_COLUMNS", 2, TEXT),
        ("MOST_SHEET_CELLS", 5, workbook(Data=sheet_rows(TEXT))),
        ("MOST_LINE_BYTES", 100, "1," * 1000),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("MOST") else "",
)
def test_limits(read, monkeypatch, limit, most, content):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(TooLarge, match=f"{most:,}"):
        read(content)


def test_a_far_cell_is_too_large_but_a_far_dimension_is_harmless(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Data=sheet_rows(TEXT))))
    book.active["XFD1048576"] = 1
    book.save(far := io.BytesIO())
    with pytest.raises(TooLarge, match="stray cells"):
        read(far.getvalue())
    with zipfile.ZipFile(far) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    emptied = {
        name: part.replace(b'r="XFD1048576" t="n"><v>1</v>', b'r="XFD1048576">')
        for name, part in parts.items()
    }
    assert read(zipped(**emptied)).rows == 3

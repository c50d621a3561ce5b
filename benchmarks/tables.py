"""Time and peak memory of reading loss tables: `python -m benchmarks.tables [ROWS [FORM ...]]`.

Each file is read in a fresh process, so that the memory is that of one reading.
"""

import gzip
import resource
import sys
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from app.tables.options import ReadOptions
from app.tables.reader import read_table

SHEET_ROWS = 2**20


def _events(rows: int) -> tuple[Any, float]:
    random = np.random.default_rng(1)
    means = np.round(random.lognormal(15, 1.5, rows), 2)
    rates = np.round(random.uniform(1e-7, 1e-5, rows), 10)
    columns = {"EVENTID": random.permutation(rows) + 1, "RATE": rates, "PERSPVALUE": means}
    for name, share in ("STDDEVI", 0.3), ("STDDEVC", 0.4), ("EXPVALUE", 20):
        columns[name] = np.round(share * means, 2)
    return pa.table(columns), float(rates @ means)


def _periods(rows: int) -> tuple[Any, float]:
    random = np.random.default_rng(2)
    losses = np.round(random.lognormal(15, 1.5, rows), 2)
    events = np.arange(rows) // 10
    columns = {
        "Period": np.sort(random.integers(1, 100_001, events[-1] + 1))[events],
        "PeriodWeight": np.full(rows, 1e-5),
        "EventId": events + 1,
        "SummaryId": np.ones(rows, int),
        "SampleId": np.arange(rows) % 10 + 1,
        "Loss": losses,
    }
    return pa.table(columns), float(losses.sum() / 1e6)


def _lines(*pieces: Any) -> bytes:
    joined = pc.binary_join_element_wise(*pieces, "").combine_chunks()
    return joined.buffers()[2].to_pybytes()[: pc.sum(pc.binary_length(joined)).as_py()]


def _gzip(table: Any, path: Path) -> None:
    with gzip.open(path, "wb", compresslevel=1) as file:
        pyarrow.csv.write_csv(table, file)


def _untidy(table: Any, path: Path) -> None:
    """UTF-16, a title, semicolons, decimal commas, thousands points, blank rows and a total."""
    with path.open("w", encoding="utf-16", newline="") as file:
        file.write("Windsturm Europa\r\n\r\n" + ";".join(table.column_names) + "\r\n")
        for start in range(0, len(table), 100_000):
            pieces = []
            for column in table.slice(start, 100_000).columns:
                texts = pc.replace_substring(column.cast(pa.string()), ".", ",")
                texts = pc.replace_substring_regex(texts, r"^(\d{1,3})(\d{3})(\d{3}),", r"\1.\2.\3,")
                pieces += [texts, ";"]
            file.write(_lines(*pieces[:-1], "\r\n\r\n" if start == 0 else "\r\n").decode())
        file.write("Summe;;;;;\r\n")


def _xlsx(table: Any, path: Path) -> None:
    """openpyxl writes the workbook; the rows are put in as XML, since it takes minutes over a million."""
    book = openpyxl.Workbook()
    book.active.append(table.column_names)
    book.save(path.with_suffix(".xlsx"))
    numbers = pa.chunked_array([np.arange(2, len(table) + 2)]).cast(pa.string())
    pieces = ['<row r="', numbers, '">']
    for letter, column in zip("ABCDEF", table.columns, strict=False):
        pieces += [f'<c r="{letter}', numbers, '"><v>', column.cast(pa.string()), "</v></c>"]
    rows = _lines(*pieces, "</row>")
    with (
        zipfile.ZipFile(path.with_suffix(".xlsx")) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as full,
    ):
        for name in empty.namelist():
            full.writestr(name, empty.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))


FORMS: dict[str, tuple[str, Callable[[int], tuple[Any, float]], Callable[[Any, Path], None]]] = {
    "csv": ("RMS event table, CSV", _events, pyarrow.csv.write_csv),
    "periods": ("Oasis period table, CSV", _periods, pyarrow.csv.write_csv),
    "gzip": ("RMS event table, gzip", _events, _gzip),
    "parquet": ("RMS event table, Parquet", _events, pyarrow.parquet.write_table),
    "untidy": ("RMS event table, UTF-16 with decimal commas and thousands points", _events, _untidy),
    "xlsx": ("RMS event table, xlsx", _events, _xlsx),
}


def _write(form: str, rows: int, path: Path) -> float:
    _, make, write = FORMS[form]
    table, average_annual_loss = make(rows)
    write(table, path)
    return average_annual_loss


def _read(path: Path) -> tuple[float, float, float, float]:
    start = time.perf_counter()
    reading = read_table(path, ReadOptions())
    seconds = time.perf_counter() - start
    usage = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    megabytes = max(each.ru_maxrss for each in usage) / (2**20 if sys.platform == "darwin" else 2**10)
    cpu = sum(each.ru_utime + each.ru_stime for each in usage)
    return seconds, cpu, megabytes, reading.table.average_annual_loss or 0.0


def _measure(form: str, rows: int) -> dict[str, Any]:
    with (
        TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        path = Path(folder) / "table"
        exact = fresh.submit(_write, form, rows, path).result()
        seconds, cpu, megabytes, read = fresh.submit(_read, path).result()
    return {
        "work": f"Read {rows:,} rows: {FORMS[form][0]}",
        "seconds": seconds,
        "cpu_seconds_with_imports": cpu,
        "megabytes": megabytes,
        "error": abs(read / exact - 1),
    }


def measure() -> list[dict[str, Any]]:
    return [*(_measure(form, 1_000_000) for form in FORMS), _measure("csv", 10_000_000)]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        count = int(sys.argv[1])
        forms = sys.argv[2:] or [form for form in FORMS if form != "xlsx" or count < SHEET_ROWS]
        results = [_measure(form, count) for form in forms]
    else:
        results = measure()
    for result in results:
        print(result)

"""A small table of every format, and the ways in which people save one."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet

# Format: text, options, average annual loss worked out from the rows.
TABLES = {
    "rms_elt": (
        "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n"
        "101,0.01,1500000.5,1000,2000.25,90000000\n102,0.02,2500,0,0,8000\n103,0.004,125000,500,500,750000\n",
        {},
        15000.005 + 50 + 500,
    ),
    "event_table": ("id,rate,loss\n1,0.01,1500000.5\n2,0.02,2500\n3,0.004,125000\n", {}, 15550.005),
    "oasis_melt": (
        "EventId,SummaryId,SampleType,EventRate,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss\n"
        "1,1,1,0.01,0,9000,0,50000\n1,1,2,0.01,1,10000.5,200,50000\n"
        "2,1,1,0.02,0,3000,0,50000\n2,1,2,0.02,1,2500,100,50000\n",
        {},
        100.005 + 50,
    ),
    "verisk_ylt": (
        "CatalogTypeCode,ModelCode,YearID,EventID,GroundUpLoss,GrossLoss\n"
        "STC,27,1,11,9000,1500.5\nSTC,27,1,12,9000,2500\nSTC,27,7,13,9000,6000\nHIST,27,1992,14,9000,8000\n",
        {"years": 10},
        1000.05,
    ),
    "year_table": ("Year,Event,Loss\n2001,1,1500.5\n2001,2,2500\n2007,3,6000\n", {"years": 10}, 1000.05),
    "oasis_splt": (
        "Period,PeriodWeight,EventId,Year,SummaryId,SampleId,Loss\n1,0.1,5,1,1,-1,7777\n1,0.1,5,1,1,1,1000.5\n"
        "1,0.1,5,1,1,2,3000\n1,0.1,6,1,1,2,500\n4,0.3,7,4,1,-1,7777\n4,0.3,7,4,1,1,2000\n",
        {},
        (0.1 * 4500.5 + 0.3 * 2000) / 2,
    ),
    "oasis_mplt": (
        "Period,PeriodWeight,EventId,SummaryId,SampleType,MeanLoss,SDLoss,MaxLoss\n1,0.1,5,1,1,900,0,9000\n"
        "1,0.1,5,1,2,1000.5,10,9000\n4,0.1,7,1,1,2100,0,9000\n4,0.1,7,1,2,2000,10,9000\n",
        {},
        300.05,
    ),
    "loss_list": ("Loss\n1500000.5\n2500\n125000\n", {"years": 10}, 162750.05),
}


def cells(text):
    return [line.split(",") for line in text.splitlines()]


def written(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def typed(cell):
    return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def sheet_rows(text):
    return [[typed(cell) for cell in row] for row in cells(text)]


def parquet(table):
    out = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(table), out)
    return out.getvalue()


def columns(text):
    names, *rows = sheet_rows(text)
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def zipped(**files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def localised(text, mark, separator, delimiter):
    def number(cell):
        if not re.fullmatch(r"[\d.]+", cell):
            return cell
        return f"{float(cell):,}".removesuffix(".0").translate({ord(","): separator, ord("."): mark})

    return written([map(number, row) for row in cells(text)], delimiter=delimiter)


def inserted(text, row, line):
    lines = text.splitlines()
    return "\n".join([*lines[:row], line, *lines[row:], ""])


def with_column(text, name, value):
    names, *rows = cells(text)
    return written([[*names, name], *([*row, value] for row in rows)])


SAVINGS = {
    "plain": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: ("Tempête été\n" + localised(text, ",", "\u00a0", ";")).encode("cp1252"),
    "cp932": lambda text: with_column(text, "備考", "台風による被害の推定").encode("cp932"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").rstrip(),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n"),
    "pipes": lambda text: text.replace(",", " | "),
    "aligned by spaces": lambda text: "".join(
        "".join(cell.rjust(17) for cell in row) + "\n" for row in cells(text)
    ),
    "all quoted, with spaces": lambda text: written(cells(text), quoting=csv.QUOTE_ALL).replace(
        '","', '", "'
    ),
    "thousands commas": lambda text: localised(text, ".", ",", ","),
    "German": lambda text: localised(text, ",", ".", ";"),
    "Swiss": lambda text: localised(text, ".", "’", ";"),
    "lower case": str.lower,
    "upper case": str.upper,
    "titles": lambda text: "sep=,\nHurricane losses\nPerspective:,Gross\nYears:,10\n\n" + text,
    "blank rows": lambda text: "\n" + inserted(text, 2, "  \n,,\n") + "\n\n",
    "comments": lambda text: "# made by a model\n" + inserted(text, 2, "# checked up to here"),
    "units": lambda text: inserted(text, 1, ",".join("(USD)" for _ in cells(text)[0])),
    "database footer": lambda text: text + "\n(3 rows affected)\n",
    "header repeated": lambda text: inserted(text, 2, text.splitlines()[0]),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "trailing delimiter in rows only": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "remarks over two lines": lambda text: with_column(text, "Remark", 'a, "b"\nc'),
    "remarks left off": lambda text: text.replace("\n", ",Remark\n", 1),
    "columns reversed": lambda text: written(row[::-1] for row in cells(text)),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": lambda text: zipped(table=text),
    "Parquet": lambda text: parquet(columns(text)),
    "xlsx with a cover": lambda text: workbook(
        Cover=[["Prepared for the desk"], ["Version", 2]],
        Data=[[], [None, "Wind"], *([None, *row] for row in sheet_rows(text))],
    ),
}

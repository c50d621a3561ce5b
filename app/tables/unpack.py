"""Tells what kind of file an upload is by its content, and takes off its compression."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, Literal

from app.risk.spec import Refusal
from app.tables import limits
from app.tables.limits import TooLarge
from app.tables.wording import listed, quoted

Kind = Literal["text", "workbook", "parquet"]
BLOCK = 2**22
MOST_LAYERS = 3
MOST_MEMBERS = 10_000

_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_FOREIGN = {
    "a PDF document": rb"%PDF",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a tar archive": rb"(?s).{257}ustar[\x00 ]",
    "a form upload, with the file inside it": rb"(?i)--[^\n]+\ncontent-disposition:",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{"\d][^\]\n]*[,\n\]])',
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError, ValueError, RuntimeError)


def unpack(path: Path, member: str | None, scratch: Path, notes: list[str]) -> tuple[Path, Kind, bool]:
    """The file without its compression, its kind, and whether `member` chose it from an archive."""
    if path.stat().st_size > limits.MOST_BYTES:
        raise TooLarge(
            "body",
            f"The file is over {limits.MOST_BYTES:,} bytes; compress it, or leave out unused columns.",
        )
    chosen = False
    for layer in range(MOST_LAYERS + 1):
        with path.open("rb") as file:
            start = file.read(512)
        inner = scratch / f"unpacked-{layer}"
        packing = next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, start)), None)
        if packing:
            with _COMPRESSIONS[packing][1](path) as stream:
                _copy(stream, inner, packing)
            notes.append(f"Unpacked {packing}.")
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with _archive(path) as archive:
                if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    return path, "workbook", chosen
                chosen |= _extract(archive, None if chosen else member, inner, notes)
        else:
            return path, _kind(start), chosen
        path = inner
    raise Refusal("body", "The file is compressed many times over; upload it compressed once at most.")


def unpacked_size(path: Path) -> int:
    """The bytes of a workbook's parts."""
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with _archive(path) as archive:
        return sum(part.file_size for part in archive.infolist())


def require_unpacked_size(size: float) -> None:
    if size > limits.MOST_UNPACKED_BYTES:
        raise TooLarge(
            "body",
            f"The file unpacks to over {limits.MOST_UNPACKED_BYTES:,} bytes; leave out the columns, "
            "summaries or samples that you do not need.",
        )


def _kind(start: bytes) -> Kind:
    if start.startswith(b"PAR1"):
        return "parquet"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    for what, magic in _FOREIGN.items():
        if re.match(magic, start):
            raise Refusal("body", f"The body is {what}; send a CSV, xlsx or Parquet file as the raw body.")
    return "text"


def _damaged(packing: str) -> Refusal:
    return Refusal(
        "body",
        f"The {packing} file is cut short (truncated), damaged or encrypted; save it again without a "
        "password and upload all of it.",
    )


def _archive(path: Path) -> zipfile.ZipFile:
    with path.open("rb") as file:
        entries = sum(block.count(b"PK\x01\x02") for block in iter(lambda: file.read(BLOCK), b""))
    if entries > MOST_MEMBERS:
        raise TooLarge("body", f"The archive has over {MOST_MEMBERS:,} files; upload the table alone.")
    try:
        return zipfile.ZipFile(path)
    except _DAMAGE:
        raise _damaged("xlsx or zip") from None


def _extract(archive: zipfile.ZipFile, member: str | None, target: Path, notes: list[str]) -> bool:
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.[^/]|__MACOSX)", name)]
    named = [name for at, name in enumerate(names, 1) if member in (name, name.split("/")[-1], str(at))]
    if not names:
        raise Refusal("body", "The zip archive is empty; upload the table itself.")
    if len(named) != 1 and len(names) != 1:
        raise Refusal("sheet", f"The zip archive holds {listed(map(quoted, names))}; name one with `sheet`.")
    name = (named or names)[0]
    try:
        stream = archive.open(name)
    except _DAMAGE:
        raise _damaged("zip") from None
    with stream:
        _copy(stream, target, "zip")
    notes.append(f"Unpacked {quoted(name)} from a zip archive.")
    return name == member or (bool(named) and not name.lower().endswith(".xlsx"))


def _copy(stream: Any, target: Path, packing: str) -> None:
    with target.open("wb") as out:
        while True:
            try:
                block = stream.read(BLOCK)
            except _DAMAGE:
                raise _damaged(packing) from None
            if not block:
                return
            require_unpacked_size(out.tell() + len(block))
            out.write(block)

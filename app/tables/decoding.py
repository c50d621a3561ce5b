"""Rewrites a text file as UTF-8 with one kind of line end."""

import codecs
import re
from pathlib import Path

from app.risk.spec import Refusal
from app.tables import limits
from app.tables.limits import TooLarge
from app.tables.unpack import BLOCK, require_unpacked_size
from app.tables.wording import quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]


def decode(path: Path, declared: str | None, target: Path, notes: list[str]) -> int:
    """Writes the text to `target`, ending in a line end, and returns the number of its lines."""
    with path.open("rb") as file:
        start = file.read(4096)
    encoding = _known(declared) if declared else _wide(start) or "utf-8"
    try:
        lines = _rewrite(path, encoding, "strict", target)
    except UnicodeError as fault:
        if declared or encoding != "utf-8" or not isinstance(fault, UnicodeDecodeError):
            raise Refusal(
                "encoding",
                f"The file is not valid {encoding} throughout, or is cut short; give its true `encoding`, "
                "or save it as UTF-8.",
            ) from None
        encoding = _guess(fault.object[max(fault.start - 2**15, 0) : fault.start + 2**15])
        # Escapes keep different labels different, and no number survives one.
        lines = _rewrite(path, encoding, "backslashreplace", target)
        notes.append(f"The text is not valid UTF-8; read it as {encoding}. Give `encoding` if that is wrong.")
    else:
        if encoding != "utf-8":
            notes.append(f"Read the text as {encoding}.")
    return lines


def _known(name: str) -> str:
    try:
        encoding = codecs.lookup(name).name
        if re.search("escape|punycode|idna|utf-7", encoding):
            raise LookupError(name)
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise Refusal(
            "encoding", f"{quoted(name)} is not an encoding; give one such as utf-8, utf-16 or cp1252."
        ) from None
    return encoding


def _wide(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by its byte-order mark or by the zero bytes of its digits."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(sample: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum("\ufffd" not in run.decode("utf-8", "replace") for run in runs) > len(runs) / 2:
        return "utf-8"
    # Lone accents, currency signs and no-break spaces are too little for statistics to go on.
    if all(len(run) <= 2 for run in runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x40-\xff ]{2,}", sample))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _rewrite(path: Path, encoding: str, errors: str, target: Path) -> int:
    lines = unfinished = 0
    with path.open(encoding=encoding, errors=errors) as file, target.open("wb") as out:
        while text := file.read(min(BLOCK, limits.MOST_LINE_BYTES)):
            if (
                not out.tell()
                and len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 2 + len(text[:4096]) / 50
            ):
                raise Refusal("body", "The file is not text; upload a CSV, TSV, gzip, xlsx or Parquet file.")
            if (hole := text.find("\0" * 512)) >= 0:
                row = lines + text.count("\n", 0, hole) + 1
                raise Refusal(
                    "body", f"Row {row} runs into zero bytes, so the file is damaged; export it again."
                )
            # A padding NUL becomes white space that is trimmed, but that no number may contain.
            block = text.replace("\ufeff", "").replace("\0", "\x1f").replace("\x1a", " ").encode()
            ends = block.count(b"\n")
            if unfinished + (block.find(b"\n") if ends else len(block)) > limits.MOST_LINE_BYTES:
                raise TooLarge(
                    "body", f"Row {lines + 1} is over {limits.MOST_LINE_BYTES:,} bytes; give one event a row."
                )
            unfinished = len(block) - block.rfind(b"\n") - 1 + (0 if ends else unfinished)
            lines += ends
            limits.require_shape(rows=lines)
            require_unpacked_size(out.tell() + len(block))
            out.write(block)
        if unfinished:
            out.write(b"\n")
    return lines + bool(unfinished)

"""Numbers as people write them."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.numerics.arrays import Floats
from app.tables.grid import TEXT, Cells, Mask, Texts, mask, matches

CODES = "usd|eur|gbp|jpy|chf|aud|cad|nzd|cny|hkd|sgd|inr|mxn|brl|zar|sek|nok|dkk|krw|twd"
CURRENCY = rf"(?:us|au?|ca?|nz|hk|r)?\$|[€£¥₹₩]|{CODES}"
MISSING = (
    r"|-|–|—|\?|\.|-?nan|n\.?/?a\.?|<na>|null|none|nil|missing|unknown|not available|tb[adc]|#[a-z/0]+[!?]?"
)
_SPACES = " '’\u00a0\u202f\u2009"
_NUMERIC = re.compile(
    rf"(?i)[-+(−]?(?:{CURRENCY})? ?[-+−]?[.,]?\d[\d.,{_SPACES}]*(e[-+]?\d+)?\s?(?:{CURRENCY}|%)?\)?"
)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number under some convention."""
    return len(cell) < 100 and _NUMERIC.fullmatch(unicodedata.normalize("NFKC", cell).strip()) is not None


def _grammar(mark: str) -> str:
    other = "," if mark == "." else "."
    groups = rf"[1-9]\d{{0,2}}(?:(?:[{other}]\d{{3}})+|(?:[{_SPACES}]\d{{3}})+)"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|(?:{groups}{lakhs})(?:[{mark}]\d*)?)"


def is_number(cell: str) -> bool:
    """Whether a cell is a well-formed number under either decimal mark."""
    return any(re.fullmatch(_grammar(mark), cell.strip()[:100], re.IGNORECASE) for mark in ".,")


def _holds(texts: Texts, *signs: str) -> list[str]:
    """Those of the signs that may occur in the texts; much quicker than a search text by text."""
    data = texts.buffers()[2]
    whole = b"" if data is None else data.to_pybytes()
    return [sign for sign in signs if all(byte in whole for byte in sign.encode())]


def has_marks(texts: Texts) -> bool:
    parts = (texts[:100], texts)
    marks = _holds(texts, ".", ",")
    return any(pc.any(pc.match_substring(part, mark)).as_py() for part in parts for mark in marks)


def _bare(texts: Texts) -> Texts:
    """Without currency and per cent signs, and with a plain minus."""
    if not pc.all(pc.string_is_ascii(pc.utf8_trim(texts, "€£¥ \u00a0"))).as_py():
        texts = pc.replace_substring_regex(texts, r"\p{No}", "?")  # or a footnote's ² would become a digit
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-")
    texts = pc.utf8_trim(texts, "$€£¥₹₩% \u00a0")
    rest = ~matches(texts, rf"[-+]?[\d.,{_SPACES}]*(?:e[-+]?\d+)?")
    if rest.any():
        odd = pc.replace_substring_regex(texts.filter(rest), rf'(?i)^="|"$|^\'|\s*(?:{CURRENCY})\s*', "")
        odd = pc.replace_substring_regex(odd, r"^\((.+)\)$|^(.+)-$", r"-\1\2")
        texts = pc.replace_with_mask(texts, pa.array(rest), odd)
    return texts


def votes(texts: Texts) -> tuple[Mask, Mask, Mask]:
    """Which texts are numbers only with a decimal point, only with a comma, and differently with each."""
    texts = _bare(texts)
    point, comma = matches(texts, _grammar(".")), matches(texts, _grammar(","))
    return point & ~comma, comma & ~point, point & comma & matches(texts, ".*[.,].*")


def parse(cells: Cells, mark: str) -> Floats:
    """The numbers in a column, and NaN for the cells that are none. 5% is 0.05."""
    texts = cells.texts
    if cells.stored is not None:
        values = cells.stored.copy()
        written = np.flatnonzero(np.isnan(values))
        if written.size:
            values[written] = parse(Cells(texts.take(written)), mark)
        return values
    texts = _without_common_currency(texts)
    if mark == "." or not _holds(texts, "."):
        with suppress(pa.ArrowInvalid):
            texts[:100].cast(pa.float64())  # failing is slow, so fail on few
            return texts.cast(pa.float64()).to_numpy()
    valid = matches(texts, _grammar(mark))
    if not valid.all():
        bare = _bare(texts.filter(~valid))
        texts = pc.replace_with_mask(texts, pa.array(~valid), bare)
        valid[~valid] = matches(bare, _grammar(mark))
    for separator in _holds(texts, "," if mark == "." else ".", *_SPACES):
        texts = pc.replace_substring(texts, separator, "")
    if mark == ",":
        texts = pc.replace_substring(texts, ",", ".")
    values = pc.if_else(valid, texts, pa.scalar("nan", TEXT)).cast(pa.float64()).to_numpy()
    return np.where(per_cents(cells.texts), values / 100, values)


def _without_common_currency(texts: Texts) -> Texts:
    """A short cut for the usual case, in which every cell has the same sign in the same place."""
    first = texts[0].as_py()[:100] if len(texts) else ""
    if (sign := re.match(rf"(?i)(?:{CURRENCY})\s*", first)) and pc.all(
        pc.starts_with(texts, sign[0])
    ).as_py():
        return pc.utf8_slice_codeunits(texts, len(sign[0]))
    if (sign := re.search(rf"(?i)\s*(?:{CURRENCY})$", first)) and pc.all(
        pc.ends_with(texts, sign[0])
    ).as_py():
        return pc.utf8_slice_codeunits(texts, 0, -len(sign[0]))
    return texts


def per_cents(texts: Texts) -> Mask:
    signs = _holds(texts, "%", "％")
    return matches(texts, ".*[%％].*") if signs else np.zeros(len(texts), bool)


def second_currency(texts: Texts) -> tuple[int, int] | None:
    """The first place that names a currency and the first that names another, if there is one."""
    if not _holds(texts, *"$€£¥₹₩", *"UuPpFfDdYyRrKkLlNnWw"):
        return None
    signs = pc.utf8_trim(texts, f"0123456789.,+-()%{_SPACES}").dictionary_encode()
    codes = signs.indices.to_numpy()
    named = np.flatnonzero(matches(signs.dictionary, CURRENCY)[codes])
    folded = pc.utf8_lower(signs.dictionary).dictionary_encode().indices.to_numpy()[codes[named]]
    others = named[folded != folded[:1]]
    return (int(named[0]), int(others[0])) if others.size else None


def is_missing(cells: Cells) -> Mask:
    missing = matches(cells.texts, MISSING)
    return missing if cells.stored is None else missing & np.isnan(cells.stored)


def all_missing(cells: Cells) -> bool:
    return bool(is_missing(cells.take(np.zeros(1, np.int64)))[0] and is_missing(cells).all())


def begins_with_digit(cells: Cells) -> Mask:
    digit = mask(pc.ascii_is_decimal(pc.utf8_slice_codeunits(cells.texts, 0, 1)))
    return digit if cells.stored is None else digit | ~np.isnan(cells.stored)

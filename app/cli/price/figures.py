"""Values as a desk reads them. The dashboard's format.js follows the same rules."""

import re
import unicodedata
from math import floor, log10
from typing import Any

_INTEREST = re.compile(
    r"coupon|yield|interest|rate_on_line|short_rate|(^|\.)rates(\.(\d+|rate|initial|mean))*$"
)
_UNSPOKEN = ("", "money", "count", "dimensionless", "index", "weather index")
_INVISIBLE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def plain(text: str) -> str:
    """The text with anything that a terminal would obey, or hide, spelled out."""
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in _INVISIBLE else char for char in text)


def number(value: float, digits: int = 7) -> str:
    """So many significant digits, but never less than the whole part."""
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 4) - 1}e}".replace("e-0", "e-")
    text = f"{value:,.{max(digits - 1 - floor(log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def figure(value: Any, unit: str, path: str) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return plain(value)
    digits = 2 if "error" in path and unit != "count" else 6
    is_rate = unit in ("per year", "per period")
    if path.endswith("spread") and (is_rate or unit == "fraction"):
        return f"{number(value * 1e4, digits)} bp"
    if unit.startswith(("probability", "fraction")) or (is_rate and _INTEREST.search(path)):
        text = number(value * 100, digits)
        return f"{number(value * 100, 15) if text == '100' else text}%"  # Nearly certain is not certain.
    text = number(value, 7 if digits > 2 else digits)
    return text if unit in _UNSPOKEN else f"{text} {unit.removeprefix('money ')}"

"""Pieces of notes and refusals."""

from collections.abc import Iterable, Sequence
from typing import Any


def quoted(text: str) -> str:
    """A user's text, made short and printable."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text.strip()[:61])
    return f'"{plain[:60]}…"' if len(plain) > 60 else f'"{plain}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], total: int | None = None, most: int = 12) -> str:
    """The first few of `total` items."""
    shown = list(items)
    more = (total or len(shown)) - min(len(shown), most)
    return ", ".join(shown[:most]) + (f" and {more:,} more" if more else "")


def rows_named(numbers: Sequence[int] | Any) -> str:
    return f"row{'' if len(numbers) == 1 else 's'} {listed(map(str, numbers[:3]), len(numbers))}"

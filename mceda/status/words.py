"""Numbers, times and tables as the terminal spells them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

BOUNDS = {"low": "lower", "high": "upper"}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, size in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"


def spelt(value: Any, digits: int = 8, length: int | None = None) -> str:
    """A parameter's or an output's value. `length` is the whole's, where this is only its start."""
    if isinstance(value, list):
        more = f" ... ({length:,} in all)" if length and length > len(value) else ""
        return " ".join(spelt(each, digits) for each in value) + more
    if isinstance(value, str):
        return value + "..." * (len(value) < (length or 0))
    if value is None:
        return "nan"
    is_whole = isinstance(value, int) or (value.is_integer() and abs(value) < 2**53)
    return str(value).removesuffix(".0") if is_whole else f"{value:.{digits}g}"


def with_error(value: float, error: float) -> str:
    return " +/- ".join(to_its_error(value, error))


def to_its_error(value: float, error: float) -> tuple[str, str]:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return spelt(value, 10), f"{error:g}"
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(float(f"{error:.2g}")))
    return _plain(f"{value:#.{min(max(digits, 2), 15)}g}"), _plain(f"{error:#.2g}")


def _plain(number: str) -> str:
    """1200 for 1.2e+03."""
    return f"{float(number):.0f}" if "e+" in number and abs(float(number)) < 1e7 else number.removesuffix(".")


def one_line(text: str) -> str:
    """With escapes for whatever is not printable, line feeds too."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def table(header: list[str], rows: Sequence[list[str]], total: int) -> Iterator[str]:
    """Without the columns that are empty, and nothing at all without rows."""
    if not rows:
        return
    columns = [[one_line(cell) for cell in column] for column in zip(header, *rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
    if total > len(rows):
        yield f"and {total - len(rows):,} more"

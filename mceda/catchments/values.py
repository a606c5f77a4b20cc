"""From the text of cells to numbers: decimal marks, missing values, and what each quantity may be."""

import re
from collections.abc import Mapping

import numpy as np

from island.problems.bilan.options import MAX_DEGREES, MAX_DEPTH
from mceda.catchments.cells import Cell, Stored, fault, shown
from protocol.errors import InputError
from protocol.model import Array

_MISSING = re.compile(r"|[#<]?n[./]?[ad][.>]?|-?nan|null|none|missing|-+|[?.*]|\\n", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<gap>[ ',.])[0-9]{3}((?P=gap)[0-9]{3})*((?!(?P=gap))[.,][0-9]+)?")
# 1,234 and 1.234 can each be a thousand or one.
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_NINES = re.compile(r"9+(\.9+)?")


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def numbers(columns: Mapping[str, list[Cell]], decimal: str | None) -> dict[str, Array]:
    """Each column's values. Only the runoff, R, may have missing ones, which become NaN."""
    marks = {name: _decimal_marks(cells) for name, cells in columns.items()}
    anywhere = set().union(*marks.values())
    return {
        name: np.array([_value(name, cell, marks[name] or anywhere, decimal) for cell in cells])
        for name, cells in columns.items()
    }


def _decimal_marks(cells: list[Cell]) -> set[str]:
    """The marks that this column certainly uses for decimals."""
    texts = [cell.text for cell in cells if _PLAIN.fullmatch(cell.text) and not isinstance(cell.text, Stored)]
    certain = [text for text in texts if not _TWO_WAYS.fullmatch(text)]
    # Most months are far below a thousand, so a mark in most of them does not stand for thousands.
    if 2 * len(certain) < len(texts):
        certain = texts
    return {mark for mark in ".," if any(mark in text for text in certain)}


def _value(name: str, cell: Cell, marks: set[str], decimal: str | None) -> float:
    value = np.nan if _MISSING.fullmatch(cell.text) else _number(name, cell, marks, decimal)
    nines = _NINES.fullmatch(f"{abs(value):.10g}")
    if nines and value >= 999:
        raise fault(
            cell.line,
            f"{name} is {shown(cell.text)}, which looks like a code; write NA if it is missing, "
            "or change its last digit if it was measured",
        )
    # A temperature of -9.9 is real, and so must not be taken for a code.
    if (nines and value <= -99) or (name == "R" and (value == -1 or (nines and value < 0))):
        value = np.nan
    if np.isnan(value) and name != "R":
        found = f" ({shown(cell.text)})" if cell.text else ""
        other_way = ", or compute PET with --latitude" if name == "PET" else ""
        raise fault(cell.line, f"{name} is missing{found}; only R may have gaps, so fill it in{other_way}")
    return value


def _number(name: str, cell: Cell, marks: set[str], decimal: str | None) -> float:
    text = cell.text
    if not isinstance(text, Stored) and (two_ways := _TWO_WAYS.fullmatch(text)):
        mark = two_ways[1]
        if decimal is None and marks != {mark}:
            raise fault(
                cell.line,
                f"{name} is {shown(text)}, which may be {text.replace(',', '.')} or {text.replace(mark, '')}; "
                "say which with --decimal point or --decimal comma",
            )
        if decimal not in (None, mark):
            text = text.replace(mark, "")
    elif not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if not grouped:
            fix = "; write NA for a missing runoff" if name == "R" else ""
            raise fault(cell.line, f"{name} is {shown(text)}, which is not a number{fix}")
        text = text.replace(grouped["gap"], "")
    return float(text.replace(",", ".").lower().replace("d", "e"))


def check_range(name: str, values: Array, cells: list[Cell]) -> None:
    """`values` are in mm a month or °C by now."""
    low, high = (-MAX_DEGREES, MAX_DEGREES) if name == "T" else (0, MAX_DEPTH)
    for value, cell in zip(values, cells, strict=True):
        if value < low or value > high:
            raise _out_of_range(name, value, cell)


def _out_of_range(name: str, value: float, cell: Cell) -> InputError:
    if name == "T":
        cause = "no monthly mean in °C; check the column, or name its unit, as in 'T (K)' or 'T (°F)'"
    elif value > 0:
        cause = f"more than {MAX_DEPTH:,.0f} mm a month; check the column and its unit"
    else:
        cause = "negative; correct it" + (", or write NA if it is missing" if name == "R" else "")
    return fault(cell.line, f"{name} is {shown(cell.text)}, which is {cause}")

"""Numbers as simulators write them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from island.evaluation.loading import Failure
from protocol.evaluations import NOT_FINITE
from protocol.model import Array

# Fortran writes 1.0D-03, and drops the letter from an exponent of three digits: 1.0-100, but never 10-200.
_NUMBER = re.compile(r"(?![-+]?\d+[-+])([-+]?(?:\d+(?:[.,]\d*)?|\.\d+))(?:[eEdDqQ]([-+]?\d+)|([-+]\d{3}))?")
MINUS_SIGN = "\u2212"


def as_number(cell: Any) -> float | None:
    """None if it is none. NaN and infinity are numbers here."""
    try:
        return None if isinstance(cell, bool) else float(cell)
    except (TypeError, ValueError, OverflowError):
        match = _NUMBER.fullmatch(cell.strip().replace(MINUS_SIGN, "-")) if isinstance(cell, str) else None
        return match and float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")


@dataclass(frozen=True)
class Series:
    """An output as it was found. A cell has to be a number only if it is used."""

    cells: Sequence[Any]
    where: Callable[[int], str]
    """Names the place of a cell, for an error."""
    keys: Sequence[Any] | None = None
    single: bool = False
    """Whether it is one number, as opposed to an array that may have one entry."""

    def numbers(self, rows: Sequence[int] | None = None) -> Array:
        return np.array([self._number(row) for row in (range(len(self.cells)) if rows is None else rows)])

    def _number(self, row: int) -> float:
        cell = self.cells[row]
        number = as_number(cell)
        if number is not None and math.isfinite(number):
            return number
        if number is not None:
            raise Failure(f"{NOT_FINITE}: {self.where(row)} is {cell}")
        if cell is None or (isinstance(cell, str) and not cell.strip()):
            raise Failure(f"{self.where(row)} is missing")
        overflow = isinstance(cell, str) and "**" in cell
        hint = "; Fortran writes asterisks when a number is too wide for its field" if overflow else ""
        raise Failure(f"{self.where(row)} is not a number: {cell!r:.200}{hint}")

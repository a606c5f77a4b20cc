"""From a file to rows of cells, and to the header among them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from mceda.catchments.cells import MAX_COLUMNS, MAX_ROWS, Row, fault, tidy, too_many_columns, too_many_rows
from mceda.catchments.header import candidates
from mceda.catchments.values import is_number

BLANKS = " "
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_EMPTY = '\n"' + "".join(_SEPARATORS)
# A unit in brackets, or a time of day, belongs to the word before it.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]{0,30}[)\]]| [0-9]{1,2}:[0-9:]+)?')
MAX_TITLE_ROWS = 200


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    """Without the empty ones."""
    separator: str | None
    """None for a workbook, where cells cannot slip into the next column."""


def split(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text)
    if separator == BLANKS:
        for number, line in enumerate(lines, 1):
            if cells := [tidy(word[0]) for word in islice(_WORD.finditer(line), MAX_COLUMNS)]:
                yield Row(number, cells)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A quote that is never closed would swallow the rows below it unnoticed.
            if reader.line_num > number and any(_holds_rows(cell, separator) for cell in cells):
                raise fault(number, 'a quote (") is opened and not closed')
            if any(cells := [tidy(cell) for cell in cells[:MAX_COLUMNS]]):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise fault(number, 'a cell is too long; is a quote (") opened and not closed?') from None


def _holds_rows(cell: str, separator: str) -> bool:
    return any(_has_data(Row(0, line.split(separator))) for line in cell.split("\n")[1:])


def collect(rows: Iterable[Row], separator: str | None) -> Grid:
    kept = list(islice(rows, MAX_ROWS + 1))
    if len(kept) > MAX_ROWS:
        raise too_many_rows()
    return Grid(kept, separator)


def within_limits(text: str) -> str:
    """Without its empty end: a spreadsheet exports every row that was ever formatted, which may be a million."""
    end = text.find("\n", len(text.rstrip(_EMPTY)))
    text = text if end < 0 else text[: end + 1]
    if text.count("\n") > MAX_ROWS:
        raise too_many_rows()
    for number, line in enumerate(text.split("\n"), 1):
        filled = line.rstrip(_EMPTY)
        marks = [filled.count(separator) for separator in _SEPARATORS if separator != BLANKS]
        # Many words are a paragraph, unless they end in a number.
        last_words = filled.rsplit(maxsplit=MAX_COLUMNS) if not any(marks) else []
        if max(marks) >= MAX_COLUMNS or (len(last_words) > MAX_COLUMNS and is_number(last_words[-1])):
            raise too_many_columns(number)
    return text


def unpacked(grid: Grid, chosen: dict[str, str], width: int) -> Grid:
    """A spreadsheet that expects another separator puts each line of a CSV file into one cell."""
    if any(any(row.cells[1:]) for row in grid.rows):
        return grid
    lines = {row.line: re.sub('["\n]', "", row.cells[0]) for row in grid.rows}
    text = "\n".join(lines.get(line, "") for line in range(1, max(lines, default=0) + 1))
    return text_grid(text, chosen, width)


def text_grid(text: str, chosen: dict[str, str], width: int) -> Grid:
    """Split by the separator that gives the best header, or else `width` columns without one."""

    def merit(separator: str) -> tuple[bool, int]:
        rows: list[Row] = []
        try:
            rows.extend(islice(split(text, separator), MAX_TITLE_ROWS))
        except ValueError:
            # If this is the separator after all, the fault is met again below.
            rows.append(Row(0, ["0"] * max(width, 3)))
        if width:
            return any(len(row.cells) >= width and _has_data(row) for row in rows), 0
        index = find_header(rows, chosen)
        if index is None:
            return False, 0
        return any(map(_has_data, rows[index:])), len(candidates(rows[index], chosen))

    separator = max(_SEPARATORS, key=merit)
    return collect(split(text, separator), separator)


def find_header(rows: list[Row], chosen: dict[str, str]) -> int | None:
    """The position of the last row above the data that names its columns. A title may name some too."""
    header, most = None, 2
    for index, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if _has_data(row) and most >= 3:
            break
        named = min(len(candidates(row, chosen)), 4)
        if named >= most and not (row.is_comment and header is not None and not rows[header].is_comment):
            header, most = index, named
    return header


def _has_data(row: Row) -> bool:
    return not row.is_comment and sum(is_number(cell.strip()) for cell in row.cells) >= 2

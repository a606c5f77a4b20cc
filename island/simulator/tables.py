"""Finding a table in what a program wrote: CSV or aligned columns, among titles, units, page breaks and messages."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from island.evaluation.loading import Failure
from island.simulator.numbers import as_number

BLANKS = " "
"""As a separator: any run of spaces and tabs."""
_SEPARATORS = (";", "\t", ",", "|", BLANKS)
_COMMENT_MARKS = "#%!"
_RULE = re.compile(r"[\s\-=_+|:~,;]*")
_BEGINS_AS_DATA = re.compile(r"[-+]?[.,]?\d|\*\*+$")
_WHOLE_NUMBERS_AND_COMMA = re.compile(r"[-+]?\d+,\d+")
_MESSAGE = re.compile(r"warning|\w: +\w", re.IGNORECASE)
_GAPS = {"", "-", "na", "n/a", "null", "none"}
_SAMPLED_LINES = 200


@dataclass
class OutputTable:
    """The rows of a table that a program has written."""

    separator: str
    width: int
    header: list[str] | None = None
    lines: list[int] = field(default_factory=list)
    """The number of each row's line, from 0."""
    rows: list[list[str]] = field(default_factory=list)
    doubt: int | None = None
    """A line among the rows that may be a message, or the header of another table."""

    def column(self, wanted: str | int) -> list[str]:
        if isinstance(wanted, int) and wanted > self.width:
            raise Failure(f"its table has {self.width} columns, so no column {wanted}")
        indices = [wanted - 1] if isinstance(wanted, int) else _positions(self.header or [], wanted)
        if len(indices) > 1:
            raise Failure(f"its table has several columns {wanted!r}; give the column's number")
        return [row[indices[0]] for row in self.rows]


def _positions(header: list[str], name: str) -> list[int]:
    """Letter case counts only if it has to, since many programs change it."""
    alike = [index for index, cell in enumerate(header) if cell.lower() == name.lower()]
    return [index for index in alike if header[index] == name] or alike


def find_table(lines: Sequence[str], wanted: Sequence[str | int], separator: str | None) -> OutputTable:
    """The table with these columns. Raises Failure, also for a row whose cells cannot be told apart."""
    names = [name for name in wanted if isinstance(name, str)]
    if names:
        table = _below_header(lines, names, separator)
    else:
        table = _without_header(lines, separator, max(number for number in wanted if isinstance(number, int)))
    if table.doubt is not None:
        raise Failure(
            f"line {table.doubt + 1} may be a message or the header of another table: "
            f"{lines[table.doubt].strip()!r:.200}; to read past it give the column's number, and to stop there `until`"
        )
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) != table.width:
            cause = "a value is missing, or two have run together" if len(row) < table.width else "it has too many"
            if any("**" in cell for cell in row):
                cause = "Fortran writes asterisks when a number is too wide for its field"
            raise Failure(
                f"line {line + 1} has {len(row)} of the table's {table.width} cells ({cause}): "
                f"{lines[line].strip()!r:.200}"
            )
    return table


def _below_header(lines: Sequence[str], names: list[str], separator: str | None) -> OutputTable:
    """A title may have the same words as the header, so the line with the most rows below it wins."""
    starts: dict[tuple[str, ...], tuple[int, str]] = {}
    lowered = [name.lower() for name in names]
    for number, line in enumerate(lines):
        if lowered[0] in (text := line.lower()) and all(name in text for name in lowered):
            for each in [separator] if separator else _SEPARATORS:
                cells = _header_cells(line, each)
                is_split = len(cells) > 1 or each in (BLANKS, separator) or BLANKS in cells[0]
                if is_split and all(_positions(cells, name) for name in names):
                    starts.setdefault(tuple(cells), (number, each))
                    break
    if not starts:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise Failure(f"no line names the column {' and '.join(map(repr, names))}; the first line is {first!r:.200}")
    tables = [
        _rows_from(lines, start + 1, OutputTable(each, len(header), list(header)))
        for header, (start, each) in list(starts.items())[-_SAMPLED_LINES:]
    ]
    table = max(
        reversed(tables),
        key=lambda table: (bool(table.rows) and set(names) <= set(table.header or []), len(table.rows)),
    )
    if not table.rows:
        raise Failure(f"the table with the column {names[0]!r} has no rows")
    return table


def _without_header(lines: Sequence[str], separator: str | None, columns: int) -> OutputTable:
    """The table is of the shape that most lines of numbers have."""
    filled = [line for line in lines if not _is_skipped(line)]
    shapes: Counter[tuple[str, int, bool]] = Counter()
    for line in filled[:: 1 + len(filled) // _SAMPLED_LINES]:
        each = separator or _guessed_separator(line, columns)
        cells = _cells(line, each, 0)
        if any(as_number(cell) is not None or "**" in cell for cell in cells):
            shapes[each, len(cells), _begins_as_data(cells)] += 1
    if not shapes:
        raise Failure("it has no table of numbers")
    each, width, leading = max(shapes, key=lambda shape: (shapes[shape], shape[2], shape[1]))
    for start, line in enumerate(lines):
        cells = _cells(line, each, width)
        if not _is_skipped(line) and len(cells) == width and _is_row(cells, width, leading):
            return _rows_from(lines, start, OutputTable(each, width))
    raise Failure("it has no table of numbers")


def _rows_from(lines: Sequence[str], start: int, table: OutputTable) -> OutputTable:
    """Messages between rows are passed over. Another table ends this one, until its header comes again."""
    leading: bool | None = None
    interrupted = ended = False
    for number in range(start, len(lines)):
        line = lines[number]
        if table.header and table.header[0] in line and _header_cells(line, table.separator) == table.header:
            interrupted = ended = False
            continue
        if ended or _is_skipped(line):
            continue
        cells = _cells(line, table.separator, table.width)
        if not _is_row(cells, table.width, leading) or _is_message_with_numbers(cells, table.width):
            interrupted = bool(table.rows)
            if interrupted and table.header and _is_header(cells, table.width) and not _MESSAGE.search(line):
                ended = True
                is_among_rows = table.lines[-1] == number - 1 and _row_follows(lines, number, table)
                if is_among_rows and set(cells).isdisjoint(table.header):
                    table.doubt = number
        elif interrupted and len(cells) != table.width and not _row_follows(lines, number, table):
            ended = table.header is not None
        else:
            leading, interrupted = _begins_as_data(cells), False
            table.lines.append(number)
            table.rows.append(cells)
    return table


def _is_row(cells: list[str], width: int, leading: bool | None) -> bool:
    """`leading` is whether the rows so far begin with a number or a date, as opposed to a name."""
    if not cells:
        return False
    if _begins_as_data(cells):
        is_whole = len(cells) == width and (leading or as_number(cells[0]) is not None)
        return is_whole or len(cells) == 1 or any(map(_is_value, cells[1:]))
    if leading is None:  # A line of units may have gaps as well.
        is_empty = len(cells) > 1 and cells[0][:1].isalnum() and not any(cells[1:])
        return is_empty or any(as_number(cell) is not None or "**" in cell for cell in cells)
    return _is_value(cells[0]) if leading else any(map(_is_value, cells))


def _is_message_with_numbers(cells: list[str], width: int) -> bool:
    """As opposed to a row that has lost a cell, or that has a remark after its numbers."""
    if len(cells) == width or all(map(_is_value, cells[1:])):
        return False
    return len(cells) < width or any(as_number(cell) is None for cell in cells[1:width])


def _row_follows(lines: Sequence[str], number: int, table: OutputTable) -> bool:
    cells = _cells(lines[number + 1], table.separator, table.width) if number + 1 < len(lines) else []
    return len(cells) == table.width and all(map(_is_value, cells[1:])) and _is_row(cells, table.width, None)


def _is_header(cells: list[str], width: int) -> bool:
    return len(cells) == width and not any(map(_is_value, cells))


def _begins_as_data(cells: list[str]) -> bool:
    return _BEGINS_AS_DATA.match(cells[0]) is not None or as_number(cells[0]) is not None


def _is_value(cell: str) -> bool:
    """A number, or what stands where one should be."""
    return (
        _BEGINS_AS_DATA.match(cell) is not None or as_number(cell) is not None or "**" in cell or cell.lower() in _GAPS
    )


def _is_skipped(line: str) -> bool:
    return _RULE.fullmatch(line) is not None or line.lstrip()[0] in _COMMENT_MARKS


def _guessed_separator(line: str, columns: int) -> str:
    words = line.split()
    for each in ";|":
        if each in line:
            return each
    if "\t" in line.strip() and not any(
        sum(as_number(word) is not None for word in cell.split()) > 1 for cell in line.split("\t")
    ):
        return "\t"
    if columns == 1 and _WHOLE_NUMBERS_AND_COMMA.fullmatch(line.strip()):
        raise Failure(f'{line.strip()!r} may be one number or two; say which with separator = " " or ","')
    decimal = all(as_number(word) is not None and not word.endswith(",") for word in words if "," in word)
    return BLANKS if decimal and (len(words) > 1 or columns == 1 or "," not in line) else ","


def _header_cells(line: str, separator: str) -> list[str]:
    is_comment = line.lstrip()[:1] in _COMMENT_MARKS
    return _cells(line.lstrip().lstrip(_COMMENT_MARKS) if is_comment else line, separator, 0) or [""]


def _cells(line: str, separator: str, width: int) -> list[str]:
    """Empty cells at the end are dropped, as far as they are beyond `width`."""
    if separator == BLANKS:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    if separator == "|":
        line = line.strip().removeprefix("|")
    try:
        parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        parts = None
    cells = [cell.strip() for cell in parts or line.split(separator)]
    while len(cells) > max(width, 1) and not cells[-1]:
        cells.pop()
    return cells

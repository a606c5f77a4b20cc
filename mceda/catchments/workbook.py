"""The sheets of an xlsx file as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any

from mceda.catchments.cells import MAX_COLUMNS, Row, Stored, shown, tidy, too_many_columns
from mceda.catchments.grids import MAX_TITLE_ROWS, Grid, collect, find_header
from mceda.text import size_in_words
from protocol.errors import InputError, unknown

MAX_UNPACKED_BYTES = 32 * 2**20
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MAX_SHEET_ROWS = 2**20
_FIX = "save it as xlsx or CSV"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_grid(content: bytes, wanted: str | None, chosen: dict[str, str]) -> Grid:
    """The sheet of that name, or else the only visible one with a header."""
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"this is an old xls workbook, or one with a password; {_FIX}")
    try:
        _check_archive(content)
        # openpyxl warns of styles and extensions that it drops, which are of no matter here.
        with warnings.catch_warnings(action="ignore"):
            return _read(content, wanted, chosen)
    except InputError:
        raise
    except Exception as error:  # A damaged file surfaces as any error of zipfile, zlib, XML or openpyxl.
        raise InputError(f"the workbook is damaged ({type(error).__name__}); {_FIX} again") from None


def _check_archive(content: bytes) -> None:
    # zipfile never unpacks more than a member declares.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        limit = size_in_words(MAX_UNPACKED_BYTES)
        raise InputError(f"unpacked, it is larger than the limit of {limit}; save the one sheet as CSV")
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise InputError(f"this is a zip archive or a spreadsheet of another kind; {_FIX}")


def _read(content: bytes, wanted: str | None, chosen: dict[str, str]) -> Grid:
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
        for data_only in (True, False)
    )

    def rows(name: str) -> Iterator[Row]:
        return _rows(values[name], formulas[name])

    names = [sheet.title for sheet in values.worksheets]
    if wanted is not None:
        tables = [name for name in names if name.casefold() == wanted.casefold()]
        if not tables:
            raise InputError(f"--sheet: {unknown('sheet', wanted, names)}")
    else:
        visible = [name for name in names if values[name].sheet_state == "visible"]
        tops = {name: list(islice(rows(name), MAX_TITLE_ROWS)) for name in visible}
        tables = [name for name, top in tops.items() if find_header(top, chosen) is not None]
        tables = tables or [name for name, top in tops.items() if top] or names[:1]
    if len(tables) > 1:
        listed = ", ".join(map(shown, tables[:12]))
        raise InputError(f"the data may be on any of the sheets {listed}; choose with --sheet")
    return collect(rows(tables[0]), None)


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    # Some programs declare a wrong size, and openpyxl would stop there.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (results, sources) in enumerate(islice(pairs, _MAX_SHEET_ROWS), 1):
        if any(cell.value is not None for cell in results[MAX_COLUMNS:]):
            raise too_many_columns(number)
        cells = [_text(*pair) for pair in zip(results[:MAX_COLUMNS], sources, strict=False)]
        if any(cells):
            yield Row(number, cells)


def _text(result: Any, source: Any) -> str:
    value = result.value
    if value is None:
        # A formula that no spreadsheet has calculated must not pass for a missing value.
        return "=formula without a saved result" if (source.data_type, result.data_type) == ("f", "n") else ""
    if isinstance(value, date):
        return value.isoformat()
    return Stored(value) if type(value) in (int, float) else tidy(str(value))

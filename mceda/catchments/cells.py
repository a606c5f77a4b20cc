"""What the parts of the reader share: rows of cells, the user's hints, and the wording of faults."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from protocol.errors import InputError

MAX_ROWS = 15_000
MAX_COLUMNS = 256


@dataclass(frozen=True)
class Hints:
    """What the user says where the file does not. Each is the `mceda calibrate` option of that name."""

    latitude: float | None = None
    columns: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    runoff_unit: str | None = None
    area: float | None = None


class Stored(str):
    """A number that a workbook stores as a number, so that its point is certainly a decimal point."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "%", "//", "!")) and not self.cells[0].endswith(("!", "N/A"))


class Cell(NamedTuple):
    line: int
    text: str


def fault(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}")


def too_many_rows() -> InputError:
    return InputError(f"more than the limit of {MAX_ROWS:,} rows; BILAN takes one row a month, not one a day")


def too_many_columns(line: int) -> InputError:
    return fault(line, f"more than the limit of {MAX_COLUMNS} columns; keep those of one catchment")


def shown(text: str) -> str:
    """Quoted, short, and with nothing that a terminal would act on."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def tidy(text: str) -> str:
    """Without padding, invisible characters, and the quotes that keep a spreadsheet from reading a cell."""
    if not text.isascii():
        text = re.sub(r"[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", text))
        text = re.sub(r"[\u2010-\u2015\u2212]", "-", text)
    return text.strip().removeprefix('="').strip("'\"\u2018\u2019\u201c\u201d").strip()


def words(text: str) -> list[str]:
    """The runs of letters and of digits, in lower case and without accents."""
    bare = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return re.findall(r"[0-9]+|[^\W\d_]+", bare.casefold())


def spellings(names: str) -> set[str]:
    """Each name as `words` gives it, also from a Central European file that was taken for a Western one."""
    garbled = names.encode("cp1250", "replace").decode("cp1252", "replace")
    return {"".join(words(name)) for name in f"{names} {garbled}".split() if "?" not in name}

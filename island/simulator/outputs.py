"""Reading an output from what the program left: by a pattern, from a table's column, or from JSON."""

import codecs
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from island.evaluation.loading import Failure
from island.simulator.numbers import MINUS_SIGN, Series
from island.simulator.tables import find_table

STDOUT, STDERR = "mceda-stdout.txt", "mceda-stderr.txt"
_MAX_FILE_BYTES = 256 * 2**20
_TAIL_BYTES = 4_000
_DIGITS = "0123456789."
_LONGEST_NUMBER = 30
# A dash after a word or another dash is no sign, and a point after a word or another point is no decimal point.
_START_OF_NUMBER = re.compile(rf"(?:(?<![\w.)-])[-{MINUS_SIGN}])?(?:\d+\.?\d*(?:[eEdD][-+]?\d*)?|(?<![\w.])\.\d*)?\Z")
_FIXED_WIDTH = re.compile(r"\(\.\{\d+\}\)")
"""A group such as (.{10}) is a field, whose neighbours may touch it."""
_REST_OF_NUMBER = re.compile(r"[eEdD][-+]?\d|\.?\d|[-+]\d{3}\b(?![.,]\d)")
_JSON_STEP = re.compile(r'\[(-?\d+|\*)\]|\["([^"]*)"\]|([^.\[\]]+)')


class Files:
    """A working folder, each of whose files is read once."""

    def __init__(self, work: Path) -> None:
        self._work = work
        self._texts: dict[str | None, str] = {}

    def path(self, name: str | None) -> Path:
        path = self._work / (name or STDOUT)
        if not path.is_file():
            raise Failure(f"the command wrote no file {name or STDOUT}")
        return path

    def text(self, name: str | None) -> str:
        if name not in self._texts:
            if (path := self.path(name)).stat().st_size > _MAX_FILE_BYTES:
                raise Failure(f"{name or 'standard output'} is over the limit of {_MAX_FILE_BYTES >> 20} MiB")
            self._texts[name] = _decoded(path.read_bytes())
        return self._texts[name]

    def last_line(self, name: str | None) -> Series:
        where = f"the last line of {name}" if name else "the last line that the command printed"
        return Series([tail(self.path(name)).rpartition("\n")[2].strip()], lambda _: where, single=True)


def tail(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        # Without its zero bytes and its mark, UTF-16 of plain digits reads like ASCII.
        return file.read().replace(b"\0", b"").decode("utf-8-sig", errors="ignore").replace("\r", "\n").strip()


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.replace(b"\0", b"").decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Reader:
    """One line of [outputs]. protocol.outputs.Output says what its fields mean."""

    name: str
    file: str | None = None
    after: str | None = None
    until: str | None = None
    pattern: str | None = None
    column: str | int | None = None
    json_path: str | None = None
    key: str | int | None = None
    separator: str | None = None
    all: bool = False
    row: int | None = None

    @property
    def place(self) -> str:
        return f"{self.name} in {self.file or 'standard output'}"

    def read(self, files: Files) -> Series:
        text = files.text(self.file)
        try:
            series = self._found(self._section(text))
            if self.row is not None:
                return _picked(series, self.row)
        except Failure as error:
            raise Failure(f"{self.place}: {error}") from None
        is_array = self.all or self.key is not None or self.column is not None or self.json_path is not None
        return series if is_array else _picked(series, -1)

    def _section(self, text: str) -> str:
        """What is cut off before it leaves its line breaks, so that errors have the file's own line numbers."""
        start = 0
        if self.after is not None:
            ends = [match.end() for match in re.finditer(self.after, text, re.MULTILINE)]
            if not ends:
                raise Failure(f"nothing matches after = '{self.after}'{_ending(text)}")
            start = f"{text}\n".index("\n", max(0, ends[-1] - 1)) + 1
        section = text[start:]
        if self.until is not None:
            if (match := re.search(self.until, section, re.MULTILINE)) is None:
                raise Failure(f"nothing matches until = '{self.until}'{_ending(section)}")
            section = section[: section.rfind("\n", 0, match.start()) + 1]
        return "\n" * text.count("\n", 0, start) + section

    def _found(self, text: str) -> Series:
        if self.json_path is not None:
            return self._from_json(text, self.json_path)
        if self.column is not None:
            wanted = [self.column] if self.key is None else [self.column, self.key]
            table = find_table(text.split("\n"), wanted, self.separator)
            return Series(
                table.column(self.column),
                lambda row: f"{self.place}, line {table.lines[row] + 1},",
                None if self.key is None else table.column(self.key),
            )
        # Without a pattern: each word, or else each line, of which the last is taken.
        return self._matched(text, self.pattern or (r"[^\s;]+" if self.all or self.row else r"\S.*"))

    def _matched(self, text: str, pattern: str) -> Series:
        compiled = re.compile(pattern, re.MULTILINE)
        matches = list(compiled.finditer(text))
        if not matches:
            raise Failure(f"nothing matches '{pattern}'{_ending(text)}" if self.pattern else "it is empty")
        key = compiled.groupindex[self.key] if isinstance(self.key, str) else self.key
        group = 2 if key == 1 else min(compiled.groups, 1)

        def where(row: int) -> str:
            line = text.count("\n", 0, max(matches[row].start(group), matches[row].start())) + 1
            return f"{self.place}, line {line},"

        keys = None if key is None else [match[key] or "" for match in matches]
        is_field = _FIXED_WIDTH.search(pattern)
        return Series([match[group] if is_field else _whole_number(match, group) for match in matches], where, keys)

    def _from_json(self, text: str, path: str) -> Series:
        document = _json_in(text)
        found = _followed(document, path)
        keys = None if self.key is None else _followed(document, str(self.key))
        if not isinstance(found, list):
            found, keys, single = [found], None if keys is None else [keys], keys is None
        else:
            single = False
        if not found:
            raise Failure(f"{path} is empty")
        if self.key is not None and not (isinstance(keys, list) and len(keys) == len(found)):
            raise Failure(f"{self.key} is not a list of {len(found)} keys, one for each entry of {path}")
        return Series(
            found, lambda row: f"{self.place}, {path if single else f'entry {row + 1} of {path}'},", keys, single
        )


def _picked(series: Series, row: int) -> Series:
    if abs(row) > len(series.cells):
        raise Failure(f"there are only {len(series.cells)} rows, so no row {row}")
    index = row - 1 if row > 0 else row
    return Series([series.cells[index]], lambda _: series.where(index), single=True)


def _whole_number(match: re.Match[str], group: int) -> str:
    """A group such as ([0-9.]+) would make 1.5 of -11.5D-03 after a greedy .*, so the rest is taken along."""
    text, (start, end) = match.string, match.span(group)
    if start == end:
        return ""
    if text[start] in _DIGITS and (before := _START_OF_NUMBER.search(text, max(0, start - _LONGEST_NUMBER), start)):
        start = before.start()
    while text[end - 1] in _DIGITS and (rest := _REST_OF_NUMBER.match(text, end)):
        if rest[0][0] in "+-" and "." not in text[start:end]:  # A range, as in 10-200.
            break
        end = rest.end()
    return text[start:end].strip().rstrip(",;")


def _ending(text: str) -> str:
    last = text.rstrip().rpartition("\n")[2].strip()
    return f"; the last line is {last!r:.200}" if last else "; it is empty"


def _json_in(text: str) -> Any:
    """The last document that begins a line, since a program may print messages or progress before it."""
    decoder, documents, end = json.JSONDecoder(), [], 0
    for start in re.finditer(r"^[ \t]*(?=[{\[])", text, re.MULTILINE):
        if start.end() < end:
            continue
        try:
            document, stop = decoder.raw_decode(text, start.end())
        except RecursionError:
            raise Failure("its JSON is nested too deeply") from None
        except json.JSONDecodeError as error:
            # A broken last document must not give way to an earlier one. "[info] ..." is no document at all.
            if text[start.end()] == "{" or text[start.end() + 1 : error.pos].strip(" \t0123456789.:-"):
                raise Failure(f"it is not valid JSON: {error}") from None
            continue
        if not text[stop:].partition("\n")[0].strip():
            documents, end = [document], stop
    if not documents:
        raise Failure(f"it holds no JSON{_ending(text)}")
    return documents[0]


def _followed(document: Any, path: str) -> Any:
    """`results.cost`, `flows[0]`, `rows[*].Q` for that of each row, and `["a.b"]` for a name with a dot."""
    found, spread = [document], False
    for step in _JSON_STEP.finditer(path.removeprefix("$")):
        if step[1] == "*":
            if not all(isinstance(each, list) for each in found):
                raise Failure(f"what stands before [*] in {path} is not a list")
            found, spread = [entry for each in found for entry in each], True
        else:
            found = [_entry(each, int(step[1]) if step[1] else step[2] or step[3], path) for each in found]
    return found if spread else found[0]


def _entry(container: Any, step: str | int, path: str) -> Any:
    if isinstance(container, dict) and str(step) in container:
        return container[str(step)]
    if (
        isinstance(container, list)
        and re.fullmatch(r"-?\d+", str(step))
        and -len(container) <= int(step) < len(container)
    ):
        return container[int(step)]
    there = f"; there is {', '.join(container):.200}" if isinstance(container, dict) and container else ""
    raise Failure(f"{path} is missing: no entry {step!r}{there}")

"""A study's folder; docs/studies.md has the format.

The journal is the truth: a run has happened once its line is there, newline included. Every other file is
replaced whole, and results.csv can always be made again.
"""

import json
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from coordinator.storage.store import lock_folder
from mceda.studies.results import StudyRun, csv_text, problem_label, tidy_rows
from protocol.errors import InputError, RunError
from protocol.whole_files import write_whole

FORMAT = 1
MANIFEST, JOURNAL, RESULTS = "study.json", "runs.jsonl", "results.csv"
# Older folders did not record these keys of a job, so there a missing one says nothing.
_LATER_KEYS = {"noisy", "stall", "further_x0", "warm_start"}

Definitions = dict[str, dict[str, dict[str, Any]]]


class _Manifest(BaseModel, defer_build=True):
    """The content of study.json."""

    format: int
    configurations: dict[str, dict[str, Any]] = {}
    problems: dict[str, dict[str, Any]] = {}


class StudyFolder:
    """The writer of a folder. It takes added repeats, configurations and problems, but no changed ones."""

    def __init__(self, path: Path, definitions: Definitions) -> None:
        self.path = path
        known = (path / MANIFEST).exists()
        if not known and (taken := [name for name in (JOURNAL, RESULTS, "coco") if (path / name).exists()]):
            raise InputError(f"{path} has a {taken[0]} but no {MANIFEST}; choose another folder with --out")
        self._manifest = _read_manifest(path) if known else _Manifest(format=FORMAT)
        self.runs, intact = _read_journal(path)
        self._take(definitions)
        with self._writing():
            write_whole(path / MANIFEST, self._manifest.model_dump_json(indent=1) + "\n")
            with (path / JOURNAL).open("ab") as journal:
                journal.truncate(intact)

    def add(self, run: StudyRun, coco_files: dict[str, bytes]) -> None:
        with self._writing():
            log = self.path / "coco" / file_name(run.configuration)
            log /= f"{file_name(run.problem)}-d{run.dimension}-r{run.repeat}"
            shutil.rmtree(log, ignore_errors=True)
            for name, content in coco_files.items():
                (log / name).parent.mkdir(parents=True, exist_ok=True)
                (log / name).write_bytes(content)
            with (self.path / JOURNAL).open("ab") as journal:
                journal.write(run.model_dump_json().encode() + b"\n")
        self.runs.append(run)

    def write_results(self) -> None:
        with self._writing():
            write_whole(self.path / RESULTS, csv_text(tidy_rows(_in_order(self.runs, self._manifest))))

    def _take(self, definitions: Definitions) -> None:
        used = {
            "configurations": {run.configuration for run in self.runs},
            "problems": {problem_label(run.problem, run.dimension) for run in self.runs},
        }
        for kind, given in definitions.items():
            stored = getattr(self._manifest, kind)
            for name in used[kind] & given.keys() & stored.keys():
                old, new = stored[name], given[name]
                for key in sorted(old.keys() | (new.keys() - _LATER_KEYS)):
                    if old.get(key) != new.get(key):
                        raise InputError(
                            f"{self.path} holds runs of {name!r} with {key} = {_shown(old.get(key))}, but now "
                            f"it is {_shown(new.get(key))}; change it back, or choose another folder with --out"
                        )
            stored.update(given)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write to {error.filename or self.path}: {error.strerror}. "
                "The finished runs are kept, and the same command carries on"
            ) from None


@contextmanager
def open_folder(path: Path, definitions: Definitions) -> Iterator[StudyFolder]:
    """However the study ends, results.csv then has all finished runs."""
    with closing(lock_folder(path)):
        folder = StudyFolder(path, definitions)
        try:
            yield folder
        finally:
            folder.write_results()


def read_study(folder: Path) -> list[StudyRun]:
    manifest = _read_manifest(folder)
    return _in_order(_read_journal(folder)[0], manifest)


def file_name(name: str) -> str:
    """The name itself if every file system takes it and keeps it apart, or else a likeness with a checksum."""
    plain = re.sub(r"[^a-z0-9_-]", "_", name.lower())[:60]
    reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name)
    return name if plain == name and not reserved else f"{plain}-{zlib.crc32(name.encode()):08x}"


def _in_order(runs: list[StudyRun], manifest: _Manifest) -> list[StudyRun]:
    """As in the study file, whichever worker finished first."""
    configurations = {name: place for place, name in enumerate(manifest.configurations)}
    problems = {label: place for place, label in enumerate(manifest.problems)}

    def place(run: StudyRun) -> tuple[int, int, int]:
        problem = problems.get(problem_label(run.problem, run.dimension), -1)
        return configurations.get(run.configuration, -1), problem, run.repeat

    return sorted(runs, key=place)


def _read_manifest(folder: Path) -> _Manifest:
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
        newer = content["format"] > FORMAT
        if not newer:
            return _Manifest.model_validate(content)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is damaged, or was not written by mceda study") from None
    raise InputError(f"{folder} has format {content['format']}, which needs a newer mceda")


def _read_journal(folder: Path) -> tuple[list[StudyRun], int]:
    """The runs, and the length of the journal without a line that a kill has torn."""
    path = folder / JOURNAL
    try:
        content = path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    intact = content.rfind(b"\n") + 1
    runs = {}
    for number, line in enumerate(content[:intact].splitlines(), 1):
        try:
            if line.strip():
                run = StudyRun.model_validate_json(line)
                runs[run.key] = run
        except ValidationError:
            raise InputError(f"{path}, line {number} is damaged; delete it, and that run is made again") from None
    return list(runs.values()), intact


def _shown(value: object) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)

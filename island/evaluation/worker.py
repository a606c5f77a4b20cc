"""The main function of an evaluator's process."""

import contextlib
import faulthandler
import gc
import io
import os
import pickle
import sys
import time
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, cast

import numpy as np

from island.evaluation import noise
from island.evaluation.buffer import BEGUN, shared_buffer
from island.evaluation.caller import Caller
from island.evaluation.children import become_child, receive, send
from island.evaluation.libraries import SET_BY_LIBRARIES, is_forkable
from island.evaluation.loading import Failure, ObjectiveSpec, describe, shortened
from island.evaluation.returns import Details
from island.evaluation.versions import OUR_PACKAGES, ChangedFile, Versions, digest, own_file
from island.simulator.folders import Keeper, Places
from protocol.evaluations import CUT, FAILED, OK
from protocol.model import Array
from protocol.wire.packing import pack, unpack

if TYPE_CHECKING:
    from island.simulator.command import Simulator

CRASH_FILE, WORK_FOLDER = "crash", "work"
_CLOCK_TICK_SECONDS = 0.02
_FILES = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
_OWN_IMPORTS = frozenset(sys.modules)


@dataclass(frozen=True)
class Briefing:
    """The first message to a worker."""

    spec: ObjectiveSpec
    folder: Path
    versions: Versions
    places: Places
    stream: int
    """Of random numbers. With 0 the generators go on as they were loaded."""


def main() -> None:
    """Answers the briefing with a dict that has "loaded", and each batch with the details of its rows and then None.

    A dict with "error" is its last word. An empty message tells it to leave.
    """
    from_island, to_island = become_child()
    _serve(from_island, to_island)
    warnings.simplefilter("ignore", ResourceWarning)  # What is still open is closed by the exit.


def _serve(from_island: IO[bytes], to_island: IO[bytes]) -> None:
    def reply(content: Any) -> None:
        send(to_island, pack(content))

    try:
        worker = _Worker(pickle.loads(receive(from_island) or b""), reply)
    except BaseException as error:
        with contextlib.suppress(OSError):
            reply({"error": describe(error), "changed": isinstance(error, ChangedFile)})
        return
    try:
        while batch := receive(from_island):
            worker.evaluate(*unpack(batch))
            reply(None)
    except Failure as error:
        reply({"error": describe(error), "changed": isinstance(error, ChangedFile)})
    worker.files.flush(search=True)


class _Worker:
    """A loaded objective, with all that goes on around its calls."""

    def __init__(self, briefing: Briefing, reply: Callable[[Any], None]) -> None:
        self._in_use, self._reply, spec = briefing.versions.without_copied(), reply, briefing.spec
        self._buffer = shared_buffer(briefing.folder)
        faulthandler.enable((briefing.folder / CRASH_FILE).open("w"), all_threads=False)
        self._details: Details = {}
        self._row = -1
        self.files = _OpenFiles()
        if spec.folder is not None:
            os.chdir(briefing.folder / WORK_FOLDER if spec.is_command else spec.folder)
            _make_way_for(spec.folder)
        modules, environment, began_at = set(sys.modules), dict(os.environ), time.time()
        briefing.versions.check()
        with contextlib.nullcontext() if spec.surroundings is None else spec.surroundings.entered(reply):
            self._caller = Caller(spec, self._buffer, self._note)
        briefing.versions.check()
        if briefing.stream:
            noise.branch_off(briefing.stream)
        self._simulator: Any = None
        if spec.is_command:
            self._simulator = cast("Simulator", self._caller.objective)
            self._simulator.tidy = False
        self._keeper = Keeper(briefing.places, spec.maximize)
        reply(_news_of_load(modules, environment, began_at))

    def evaluate(self, points: Array, constraints_only: bool) -> None:
        if self._simulator is None or constraints_only:
            self._caller.run(points, constraints_only)
            self.files.flush()
        else:
            self._run_command(points)

    def _note(self, row: int, details: Details) -> None:
        self._row, self._details = row, details
        self._reply([row, details])

    def _run_command(self, points: Array) -> None:
        """The program is run once a batch, on the last point that is begun."""
        buffer, versions = self._buffer, self._in_use
        versions.check()
        self._simulator.folder, self._row = None, -1
        self._caller.run(points)
        if (folder := self._simulator.folder) is None:
            return
        row = int(buffer.marks[BEGUN]) - 1
        details = self._details if self._row == row else {}
        try:
            versions.check()
        except ChangedFile:  # Nobody knows which version the program has read.
            buffer.status[row], buffer.values[row], buffer.violation[row] = CUT, np.nan, 0.0
            self._note(row, {})
            raise
        except Failure:
            pass  # The next call waits until the file can be read again.
        if buffer.status[row] == OK:
            point = details.get("point", points[row]).tolist()
            self._keeper.succeeded(folder, point, float(buffer.values[row]), float(buffer.violation[row]))
        elif note := self._keeper.failed(folder, keep=buffer.status[row] == FAILED):
            self._note(row, details | {"error": shortened(details.get("error", "") + note)})


class _OpenFiles:
    """The files that the objective writes to. They are flushed after each batch, since a worker may be killed."""

    def __init__(self) -> None:
        self._files: list[weakref.ref[Any]] = []
        self._batches = 0

    def flush(self, *, search: bool = False) -> None:
        self._batches += 1
        if search or self._batches.bit_count() == 1:  # Ever more rarely, since it looks at every object.
            self._files = [weakref.ref(each) for each in gc.get_objects() if type(each) in _FILES and _is_written(each)]
        for reference in self._files:
            try:  # noqa: SIM105 (faster)
                reference().flush()  # type: ignore[union-attr]
            except Exception:
                pass


def _is_written(file: Any) -> bool:
    try:
        return bool(file.writable())
    except Exception:
        return False


def _news_of_load(modules: set[str], environment: dict[str, str], began_at: float) -> dict[str, Any]:
    """The digests of the user's modules that it has imported, and the libraries that later workers may be spared."""
    new = {name: own_file(module) for name, module in list(sys.modules.items()) if name not in modules}
    # One that the load has written is no version of the objective.
    files = [file for file in new.values() if file and file.stat().st_mtime < began_at - _CLOCK_TICK_SECONDS]
    has_set_any = any(name not in SET_BY_LIBRARIES for name, _ in os.environ.items() - environment.items())
    libraries = [name for name, file in new.items() if file is None and is_forkable(name) and not has_set_any]
    return {"loaded": {str(file): digest(file) for file in files}, "libraries": libraries}


def _make_way_for(folder: Path) -> None:
    """All of ours is loaded by now, so a user's file may have the name of a module that only we need."""
    for name in [*OUR_PACKAGES, *(name for name in sys.modules if "." not in name and name not in _OWN_IMPORTS)]:
        theirs = [path for path in (folder / f"{name}.py", folder / name / "__init__.py") if path.is_file()]
        if theirs and getattr(sys.modules.get(name), "__file__", None) != str(theirs[0]):
            sys.modules.pop(name, None)

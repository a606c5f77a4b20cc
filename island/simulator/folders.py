"""The working folders that are kept: those of the first failures, and that of the best evaluation.

Only the coordinator knows which evaluation is the best. So a worker puts each folder that may be it in an inbox, before
it reports the value, and `BestFolder` picks from there what the coordinator has acknowledged.
"""

import contextlib
import hashlib
import json
import math
import os
import shutil
import socket
import stat
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from island.evaluation.scratch import remove
from protocol.evaluations import OK, Evaluations, as_reported

BEST, OWN_BEST = "best", "mceda-best"
POINT_FILE, LEFT_OUT_FILE = "mceda-point.json", "mceda-left-out.txt"
FAILED_FOLDERS = 20
FAILED_BYTES = 10**9
"""Of all together. Each has an equal share, so islands need not agree on anything."""
_SHARE_OF_FREE_SPACE = 0.5
"""The run's own files need the rest."""
_BLOCK = 4096
_MOST_ENTRIES = 100_000
_LINES_LEFT_OUT = 100
_ACKNOWLEDGED = "acknowledged"

Rank = tuple[float, float]
"""The violation and the minimised value, in the coordinator's order."""


@dataclass(frozen=True)
class Places:
    """Where folders are kept. With None they are not."""

    failed: Path | None = None
    inbox: Path | None = None


def inbox_of(run_folder: Path, run: str) -> Path:
    """It exists while the run's coordinator is at work, so a machine that sees it has the run folder."""
    return run_folder / f".best-{hashlib.sha256(run.encode()).hexdigest()[:12]}"


class Keeper:
    """A worker's side: each working folder is either kept or removed."""

    def __init__(self, places: Places, maximize: bool) -> None:
        self._places, self._maximize = places, maximize
        self._offered: Rank | None = None

    def failed(self, folder: Path, *, keep: bool) -> str:
        """Returns a note for the error's text."""
        note = _keep_failed(folder, self._places.failed) if keep else ""
        remove(folder)
        return note

    def succeeded(self, folder: Path, x: list[float], value: float, violation: float) -> None:
        inbox, rank = self._places.inbox, _rank(value, violation)
        # Of its own equal values the first is the best, but one of another island may beat an equal one.
        if inbox is not None and rank != self._offered and rank <= _acknowledged(inbox):
            arriving = inbox / f".{os.urandom(8).hex()}"
            with contextlib.suppress(OSError):  # Neither a full disk nor a coordinator that has ended may cost a value.
                _move(folder, arriving)
                point = {"x": x, "value": as_reported(value, self._maximize), "violation": violation}
                _write(arriving / POINT_FILE, json.dumps(point) + "\n")
                arriving.rename(inbox / _name(x, rank))
                self._offered = rank
            remove(arriving)
        remove(folder)


class BestFolder:
    """The coordinator's side. `best/` is the folder of the best evaluation that it was told of, or is absent."""

    def __init__(self, home: Path, run: str) -> None:
        self.inbox, self._best = inbox_of(home, run), home / BEST
        self._followed: tuple[Rank, list[float]] | None = None
        with contextlib.suppress(OSError):
            self.inbox.mkdir(parents=True, exist_ok=True)

    def follow(self, x: list[float], value: float, violation: float) -> None:
        """Costs nothing while the best stays the same."""
        rank = _rank(value, violation)
        if self._followed == (rank, x):
            return
        self._followed = rank, x
        wanted = self.inbox / _name(x, rank)
        with contextlib.suppress(OSError):
            if (self._best / POINT_FILE).exists() and (wanted.exists() or point_of(self._best) != x):
                remove(self._best.rename(self.inbox / f".{os.urandom(8).hex()}"))
            wanted.rename(self._best)
        with contextlib.suppress(OSError):
            _write(self.inbox / ".new", _name(x, rank)).replace(self.inbox / _ACKNOWLEDGED)
        with contextlib.suppress(OSError):
            for offer in self.inbox.iterdir():
                if _rank_in(offer.name, default=rank) > rank:
                    remove(offer)

    def see(self, evaluations: Evaluations) -> None:
        """Follow the best of all that are shown, where there is no coordinator to ask."""
        for row in (evaluations.status == OK).nonzero()[0]:
            violation = 0.0 if evaluations.violation is None else float(evaluations.violation[row])
            rank = _rank(float(evaluations.values[row]), violation)
            if self._followed is None or rank < self._followed[0]:
                self.follow(evaluations.points[row].tolist(), rank[1], violation)

    def close(self) -> None:
        remove(self.inbox)


class _OwnBest(BestFolder):
    """That of an island's own evaluations. It leaves no empty folder behind."""

    def close(self) -> None:
        super().close()
        with contextlib.suppress(OSError):
            self.inbox.parent.rmdir()
            self.inbox.parent.parent.rmdir()


def own_best(places: Places) -> tuple[Places, BestFolder | None]:
    """An island that cannot reach the run folder keeps its own best, beside its failures."""
    if places.failed is None or (places.inbox is not None and os.access(places.inbox, os.W_OK)):
        return places, None
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{socket.gethostname()}-{os.getpid()}"
    best = _OwnBest(places.failed.parent / OWN_BEST / name, name)
    return replace(places, inbox=best.inbox), best


def point_of(folder: Path) -> list[float] | None:
    try:
        x: list[float] = json.loads((folder / POINT_FILE).read_bytes())["x"]
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return x


def notes_on_best(run_folder: Path, x: Sequence[float] | None) -> list[str]:
    """For the result of a command, unless `best/` is the whole folder of its point."""
    kept = point_of(run_folder / BEST)
    if x is None:
        return []
    if kept is None:
        return [
            f"the run folder has no {BEST}/ for this point: an island that does not see the run folder keeps its own "
            f"in {OWN_BEST}/, and `mceda try` makes the files again"
        ]
    if kept != list(x):
        return [f"{BEST}/ is the folder of the best single evaluation, at another point: see its {POINT_FILE}"]
    is_whole = not (run_folder / BEST / LEFT_OUT_FILE).exists()
    return [] if is_whole else [f"{BEST}/ lacks the files that its {LEFT_OUT_FILE} names"]


def keep_unfinished(work: Path, places: Places) -> str:
    """Keep the folder that a dead worker had in `work`. Returns a note for the error's text."""
    with contextlib.suppress(OSError):
        for folder in work.iterdir():
            if not folder.name.startswith(".") and folder.is_dir():
                return _keep_failed(folder, places.failed)
    return ""


def _keep_failed(folder: Path, failed: Path | None) -> str:
    """In the first of the numbered places that no island has taken."""
    if failed is None or not _is_folder(folder):
        return ""
    for number in range(1, FAILED_FOLDERS + 1):
        with contextlib.suppress(OSError):  # The place is taken, or the disk is full: neither may end the run.
            (place := failed / str(number)).mkdir(parents=True)
            _copy(folder, place, min(FAILED_BYTES, _room(place)) // FAILED_FOLDERS)
            return f"\nIts working folder is kept as {place}"
    return ""


def _move(folder: Path, target: Path) -> None:
    if not _is_folder(folder):
        raise NotADirectoryError(folder)
    try:
        folder.chmod(target.parent.stat().st_mode)
        folder.rename(target)
    except OSError:
        target.mkdir()
        _copy(folder, target, _room(target))


def _copy(folder: Path, target: Path, room: int) -> None:
    """The smallest files first, as far as `room` bytes go. Of the first that does not fit it takes the end."""
    left_out = []
    room -= 3 * _BLOCK
    for size, name, mode in sorted(_entries(folder)):
        source, copy = folder / name, target / name
        try:
            if room < _BLOCK:
                raise OSError(0, "no room")
            room -= _BLOCK
            if stat.S_ISDIR(mode):
                copy.mkdir(parents=True, exist_ok=True)
            elif stat.S_ISLNK(mode):
                copy.symlink_to(source.readlink())
            elif stat.S_ISREG(mode):
                taken = min(size, room)
                room -= taken
                _copy_end(source, copy, size - taken, taken, mode)
                if taken < size:
                    raise OSError(0, f"only its last {taken:,} bytes are kept")
            else:
                raise OSError(0, "not a plain file")
        except OSError as error:
            left_out.append(f"{str(name)[-60:]!r} ({size:,} bytes): {error.strerror}\n")
    if left_out:
        more = len(left_out) - _LINES_LEFT_OUT
        _write(target / LEFT_OUT_FILE, "".join(left_out[:_LINES_LEFT_OUT]) + f"and {more:,} more\n" * (more > 0))


def _entries(folder: Path) -> list[tuple[int, Path, int]]:
    """The size, name and mode of each. A folder's size is 0, so it sorts before what it holds."""
    entries: list[tuple[int, Path, int]] = []
    waiting = deque([Path()])
    while waiting and len(entries) < _MOST_ENTRIES:
        inner = waiting.popleft()
        with contextlib.suppress(OSError):
            (folder / inner).chmod(stat.S_IRWXU)
            for path in (folder / inner).iterdir():
                status = path.lstat()
                if is_folder := stat.S_ISDIR(status.st_mode):
                    waiting.append(inner / path.name)
                entries.append((0 if is_folder else status.st_size, inner / path.name, status.st_mode))
    return entries


def _copy_end(source: Path, copy: Path, start: int, size: int, mode: int) -> None:
    """No more than `size`, even if the file is still growing."""
    if not mode & stat.S_IRUSR:
        source.chmod(mode | stat.S_IRUSR)
    with source.open("rb") as reading, copy.open("xb") as writing:
        reading.seek(start)
        while size > 0 and (block := reading.read(min(size, 2**20))):
            size -= writing.write(block)
    copy.chmod(mode & 0o777 | 0o600)


def _write(path: Path, text: str) -> Path:
    remove(path)  # The program may have left a link of that name.
    path.write_text(text, encoding="utf-8")
    return path


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _room(place: Path) -> int:
    return int(_SHARE_OF_FREE_SPACE * shutil.disk_usage(place).free)


def _rank(value: float, violation: float) -> Rank:
    return violation + 0.0, 0.0 if violation else value + 0.0


def _name(x: list[float], rank: Rank) -> str:
    return f"{rank[0]!r}_{rank[1]!r}_{hashlib.sha256(repr([each + 0.0 for each in x]).encode()).hexdigest()[:16]}"


def _rank_in(name: str, default: Rank) -> Rank:
    try:
        violation, value, _ = name.split("_")
        return float(violation), float(value)
    except ValueError:
        return default


def _acknowledged(inbox: Path) -> Rank:
    name = ""
    with contextlib.suppress(OSError):
        name = (inbox / _ACKNOWLEDGED).read_text(encoding="utf-8")
    return _rank_in(name, default=(math.inf, math.inf))

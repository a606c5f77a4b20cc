"""Finding the job's files on this machine, or else fetching them from the coordinator."""

import contextlib
import logging
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath

from island.evaluation.loading import Failure
from island.evaluation.scratch import Scratch
from island.evaluation.versions import digest
from island.objective import check_files
from protocol.job import Job
from protocol.wire.files import MAX_FETCHED_BYTES, Chunk, Fetch
from protocol.wire.link import Link
from protocol.wire.messages import Offer

log = logging.getLogger("mceda")

# Long enough that a slow line is not filled with copies of one chunk.
_RESEND_SECONDS = 10.0
# Keeps it below the coordinator's limit on messages a second.
_SECONDS_A_CHUNK = 0.002


@contextlib.contextmanager
def job_folder(
    offer: Offer, given: Path | None, link: Link, patience: float, cancelled: Callable[[], bool] = bool
) -> Iterator[Path]:
    """A folder with the very files that the run was started with. Raises Failure, RunError and RunEnded.

    It is `given`, or else the current folder, or the job's own, or a temporary one that is filled from the coordinator.
    """
    job = offer.job
    if given is not None:
        check_files(job, given.absolute())
        yield given.absolute()
    elif (folder := _folder_here(job)) is not None:
        yield folder
    else:
        with contextlib.ExitStack() as stack:
            try:
                (root := stack.enter_context(contextlib.closing(Scratch())).path.resolve() / "job").mkdir()
                folder = _Download(offer, link, patience, cancelled).into(root)
            except OSError as error:
                raise Failure(f"cannot keep the job's files: {error}; TMPDIR says where they go") from None
            try:
                yield folder
            except Failure as error:
                raise Failure(
                    f"{error}\nThis island has only the files that the job names; list others in objective.files"
                ) from None


def _folder_here(job: Job) -> Path | None:
    own = Path(job.folder).absolute()
    if not job.files:
        return own if os.path.isdir(own) else Path.cwd()  # noqa: PTH112 (never raises)
    for folder in (Path.cwd(), own):
        with contextlib.suppress(Failure):
            check_files(job, folder)
            return folder
    return None


def _levels_up(name: str) -> int:
    """How far above the job's folder a relative name reaches on its way."""
    level = highest = 0
    for part in PurePath(name).parts:
        level += 1 if part == ".." else -1
        highest = max(highest, level)
    return highest


class _Download:
    """The files of one job, on their way from the coordinator."""

    def __init__(self, offer: Offer, link: Link, patience: float, cancelled: Callable[[], bool]) -> None:
        self._offer, self._link, self._patience, self._cancelled = offer, link, patience, cancelled
        self._bytes = 0

    def into(self, root: Path) -> Path:
        """Returns the job's folder, which lies so deep in `root` that a name like ../lib/x stays inside."""
        job = self._offer.job
        relative = [name for name in job.files if not PurePath(name).anchor]
        absolute = {name: job.files[name] for name in job.files.keys() - set(relative)}
        try:
            check_files(job.model_copy(update={"files": absolute}), root)
        except Failure as error:
            raise Failure(f"{error}; a file that the job names by an absolute path is not fetched") from None
        folder = root.joinpath(*["mceda-job"] * max(map(_levels_up, relative), default=0))
        for name in relative:
            path = folder / name
            if "\0" in name or root not in path.resolve().parents:
                raise Failure(f"{name!r} is no name for a file of the job")
            path.parent.mkdir(parents=True, exist_ok=True)
            self._fetch(name, path)
        log.info("fetched %d of the job's files, %s bytes", len(relative), f"{self._bytes:,}")
        return folder

    def _fetch(self, name: str, path: Path) -> None:
        chunk = self._chunk(name, 0)
        size = chunk.size
        self._bytes += size
        if self._bytes > MAX_FETCHED_BYTES:
            raise Failure(
                f"with {name}, the job's files are over the {MAX_FETCHED_BYTES >> 20:,} MiB that an island fetches; "
                "copy them to this machine, and name their folder with --folder"
            )
        with path.open("wb") as file:
            while file.write(chunk.content[: size - file.tell()]) and file.tell() < size:
                chunk = self._chunk(name, file.tell())
        if digest(path) != self._offer.job.files[name]:
            raise Failure(f"the coordinator's {name} is another version than the one that the run was started with")
        if chunk.executable:
            path.chmod(0o700)

    def _chunk(self, name: str, offset: int) -> Chunk:
        asked_at = time.monotonic()
        chunk = self._link.request(
            Fetch(run=self._offer.run, name=name, digest=self._offer.job.files[name], offset=offset),
            Chunk,
            self._patience,
            self._cancelled,
            fits=lambda chunk: (chunk.name, chunk.offset) == (name, offset),
            resend_after=_RESEND_SECONDS,
        )
        if chunk.error is not None:
            raise Failure(f"the coordinator cannot send {name}: {chunk.error}")
        time.sleep(max(0.0, asked_at + _SECONDS_A_CHUNK - time.monotonic()))
        return chunk

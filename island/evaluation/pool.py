"""Evaluators in processes of their own, where a crash or a hang costs one evaluation and no more.

Rules:

1. A worker that cannot load is tried again ever more rarely, while the others work. Failure is raised when none is at
   work and none ever was, or none has been for `PATIENCE_SECONDS`, or the objective's files have changed.
2. A failure that SIGTERM or SIGHUP may have caused is held back for a moment. If the whole job proves to have been
   signalled, the evaluation was cut off and has not failed.
3. A timeout counts only the time in which this process was running too, so none in which the job was suspended.
"""

import contextlib
import logging
import math
import os
import queue
import re
import secrets
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic

from island.evaluation.buffer import BEGUN, HALT
from island.evaluation.evaluators import GRACE_SECONDS, TicketT
from island.evaluation.libraries import foreseen
from island.evaluation.loading import Failure, ObjectiveSpec, shortened
from island.evaluation.nursery import Nursery
from island.evaluation.scratch import remove
from island.evaluation.versions import ANOTHER_VERSION, Versions
from island.evaluation.worker import WORK_FOLDER, Briefing
from island.evaluation.worker_handle import GONE, WorkerHandle
from island.simulator.folders import Places, keep_unfinished, own_best
from protocol.evaluations import CUT, FAILED, Evaluations
from protocol.model import Array
from protocol.resources import allow_many_open_files, usable_cores

log = logging.getLogger("mceda")

WORKER = "island.evaluation.worker"
PATIENCE_SECONDS = 120.0
LEAVING_SECONDS = 3.0
"""For a worker's exit handlers at the end, and for keeping the folder of its last evaluation."""
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 15.0
_INSPECTION_SECONDS = 0.02
_LONGEST_STEP_SECONDS = 0.25
"""Of the time between two inspections, no more counts."""
_SIGNAL_SECONDS = 1.0
"""How long a signal may take to reach all processes of a job."""
_SHORTEST_HOLD_SECONDS = 0.05
_BY_SIGNAL = re.compile(r"died: (Terminated|Hangup)|SIG(TERM|HUP)|signal (1|15)\b|(code|status) (129|143)\b")


@dataclass(eq=False)
class _Held(Generic[TicketT]):
    """A batch with a failure that is yet to be judged, and the folder of its worker if that has died."""

    until: float
    ticket: TicketT
    evaluations: Evaluations
    folder: Path | None


class Pool(Generic[TicketT]):
    """Keeps a number of workers loaded, and hands batches to them."""

    def __init__(
        self,
        spec: ObjectiveSpec,
        size: int,
        timeout: float | None,
        places: Places | None = None,
        *,
        alone: bool,
        repeatable: bool = False,
    ) -> None:
        """Workers that are not `alone` get one BLAS thread. `repeatable`: they are the run's only ones."""
        allow_many_open_files()
        self._spec, self._size, self._timeout = spec, size, timeout or math.inf
        self._repeatable = repeatable
        self._places, self._own_best = own_best(places or Places()) if spec.is_command else (Places(), None)
        self._versions = spec.versions or Versions()
        self._replies: queue.SimpleQueue[tuple[WorkerHandle[TicketT], Any]] = queue.SimpleQueue()
        self._workers: list[WorkerHandle[TicketT]] = []
        self._idle: list[WorkerHandle[TicketT]] = []
        self._held: list[_Held[TicketT]] = []
        self._finished: list[tuple[TicketT, Evaluations]] = []
        self._cut_at = math.inf
        self._inspected_at = time.monotonic()
        self._clock = 0.0
        """Seconds, without those of a suspension."""
        self._hold_seconds = _SIGNAL_SECONDS
        self._started = 0
        self._worked_at: float | None = None
        self._load_error: str | None = None
        self._has_changed = False
        self._pause = self._retry_at = 0.0
        self.busy = 0
        try:
            environment = ({} if alone else {"OPENBLAS_NUM_THREADS": "1"}) | dict(os.environ)
            self._nursery = Nursery(WORKER, environment, [WORKER, *foreseen(spec)])
        except OSError as error:
            raise Failure(f"cannot start a worker: {error}") from None
        self._start_workers()

    @property
    def idle(self) -> int:
        return len(self._idle)

    def wait_until_loaded(self, cancelled: Callable[[], bool]) -> None:
        while not self.idle and not cancelled():
            self.collect(0.05)

    def submit(self, ticket: TicketT, points: Array, constraints_only: bool = False) -> None:
        self._idle.pop().submit(ticket, points, constraints_only)
        self.busy += 1

    def collect(self, timeout: float) -> list[tuple[TicketT, Evaluations]]:
        is_starting = len(self._workers) < self._size and self._load_error is None
        with contextlib.suppress(queue.Empty):
            self._on_reply(*self._replies.get(timeout=min(timeout, 0.005 if is_starting else 0.1)))
            while not self._replies.empty():
                self._on_reply(*self._replies.get())
        if (now := time.monotonic()) - self._inspected_at >= _INSPECTION_SECONDS:
            self._inspect(now)
        if self._held:
            self._judge_held()
        if len(self._workers) < self._size and self._cut_at == math.inf:
            self._raise_if_hopeless()
            self._start_workers()
        finished, self._finished = self._finished, []
        self.busy -= len(finished)
        if self._own_best is not None:
            for _, evaluations in finished:
                self._own_best.see(evaluations)
        return finished

    def halt(self) -> None:
        self._cut_at = min(self._cut_at, time.monotonic() + GRACE_SECONDS)
        for worker in self._workers:
            worker.buffer.marks[HALT] = 1.0

    def close(self) -> None:
        """Idle workers end as a program does, with their exit handlers run and their files closed."""
        self._workers.clear()
        try:
            for worker in self._idle:
                worker.dismiss()
            deadline = time.monotonic() + LEAVING_SECONDS
            while self._idle:
                self._idle.pop().wait(deadline - time.monotonic())
        finally:
            self._nursery.close()
            if self._own_best is not None:
                self._own_best.close()

    def _start_workers(self) -> None:
        """One a core at a time, so that the first are at work while the rest start."""
        loading = [worker for worker in self._workers if not worker.loaded]
        if self._load_error is None:
            count = min(self._size - len(self._workers), usable_cores())
            count = min(count, usable_cores() - sum(worker.needs_core for worker in loading))
        else:
            count = int(self._worked_at is not None and self._clock >= self._retry_at and not loading)
        for _ in range(count if self._nursery.is_ready else 0):
            stream = self._started if self._repeatable else 1 + secrets.randbits(64)
            try:
                worker: WorkerHandle[TicketT] = WorkerHandle(self._nursery, self._replies)
            except OSError as error:
                self._not_loaded(f"cannot start a worker: {error}")
                break
            worker.brief(Briefing(self._spec, worker.child.folder, self._versions, self._places, stream))
            self._workers.append(worker)
            self._started += 1

    def _raise_if_hopeless(self) -> None:
        if self._load_error is None or self._workers or self.busy:
            return
        if self._worked_at is None or self._has_changed:
            raise Failure(self._load_error)
        if self._clock - self._worked_at > PATIENCE_SECONDS:
            raise Failure(f"no worker could load it for {PATIENCE_SECONDS:g} s: {self._load_error}")

    def _not_loaded(self, error: str, *, has_changed: bool = False) -> None:
        is_news = self._load_error is None or has_changed > self._has_changed
        if is_news and self._worked_at is not None and not has_changed:
            log.warning("a worker cannot load the objective, and will be tried again: %s", error)
        elif is_news and self._workers and has_changed and not self._spec.is_command:
            log.warning("%s; the workers that have loaded the earlier one go on, but none is replaced", error)
        self._load_error, self._has_changed = error, has_changed
        self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        self._retry_at = self._clock + self._pause

    def _on_reply(self, worker: WorkerHandle[TicketT], reply: Any) -> None:
        if worker not in self._workers:
            return
        if reply is None:
            self._finish(worker, None)
            self._idle.append(worker)
        elif reply is GONE:
            self._replace(worker)
        elif "error" in reply:
            worker.loaded = False
            self._replace(worker, reply["error"], has_changed=reply["changed"])
        else:
            self._on_loaded(worker, reply["loaded"], reply["libraries"])

    def _on_loaded(self, worker: WorkerHandle[TicketT], files: dict[str, str], libraries: list[str]) -> None:
        """The first worker settles the version of the modules that the objective imports."""
        expected = self._versions.expected
        if self._worked_at is None:
            self._versions = replace(self._versions, expected=files | expected)
            if libraries and (len(self._workers) < self._size or self._timeout < math.inf):
                self._nursery.preload(libraries)
        elif changed := [file for file, found in files.items() if expected.get(file, found) != found]:
            self._replace(worker, f"{changed[0]} {ANOTHER_VERSION}", has_changed=True)
            return
        worker.loaded, self._worked_at = True, self._clock
        self._load_error, self._has_changed, self._pause = None, False, 0.0
        self._idle.append(worker)

    def _inspect(self, now: float) -> None:
        step = min(now - self._inspected_at, _LONGEST_STEP_SECONDS)
        self._inspected_at, self._clock = now, self._clock + step
        self._nursery.listen()
        for worker in list(self._workers):
            if worker.loaded:
                self._worked_at = self._clock
            if worker.batch is None:
                continue
            running = worker.buffer.running
            is_keeping_folder = self._spec.is_command and not running and worker.buffer.marks[BEGUN]
            if now >= self._cut_at + (LEAVING_SECONDS if is_keeping_folder else 0.0):
                self._replace(worker, cut=True)
            elif running and worker.seconds_running(now, step) > self._timeout * running:
                self._replace(worker, f"the evaluation passed its timeout of {self._timeout:g} s")
            elif worker.child.process.poll() is not None and self._replies.empty():
                self._replace(worker)  # Its own children may hold the pipe open.

    def _replace(
        self, worker: WorkerHandle[TicketT], error: str | None = None, *, cut: bool = False, has_changed: bool = False
    ) -> None:
        self._workers.remove(worker)
        if worker in self._idle:
            self._idle.remove(worker)
        if error is None and not cut:
            # Its pipe closes a moment before it is gone, and killing it now would hide its exit code.
            with contextlib.suppress(subprocess.TimeoutExpired):
                worker.child.process.wait(0.5)
        code = self._nursery.kill(worker.child)
        error = None if cut else error or worker.last_words(code)
        folder = worker.child.folder
        is_held = False
        if worker.batch is not None:
            worker.wait(1.0)  # The details of what did end are still in the pipe.
            is_held = self._finish(worker, error if worker.buffer.running else None, cut=cut, folder=folder)
        if not is_held:
            remove(folder)
        if not worker.loaded:
            self._not_loaded(error or "", has_changed=has_changed)

    def _finish(
        self, worker: WorkerHandle[TicketT], error: str | None, *, cut: bool = False, folder: Path | None = None
    ) -> bool:
        """Returns whether the batch is held back."""
        ticket, evaluations = worker.take_batch(error and shortened(error), cut=cut)
        if not evaluations.errors:
            self._finished.append((ticket, evaluations))
            return False
        # A program may also answer the signal with an exit code of its own choosing, a moment before its worker has it.
        seconds = _SHORTEST_HOLD_SECONDS if self._spec.is_command else 0.0
        if _BY_SIGNAL.search(evaluations.errors[max(evaluations.errors)]):
            seconds = self._hold_seconds
        self._held.append(_Held(self._clock + seconds, ticket, evaluations, folder))
        return True

    def _judge_held(self) -> None:
        is_signalled = time.monotonic() - self._nursery.signalled_at < _SIGNAL_SECONDS
        for held in list(self._held):
            evaluations = held.evaluations
            last = max(evaluations.errors)
            is_by_signal = bool(_BY_SIGNAL.search(evaluations.errors[last]))
            is_cut = is_signalled or (is_by_signal and self._cut_at < math.inf)
            if not is_cut and self._clock < held.until:
                continue
            self._held.remove(held)
            if is_cut and evaluations.status[last] == FAILED:
                # A vectorised call fails as a whole.
                for row in [row for row in evaluations.errors if self._spec.vectorized or row == last]:
                    if evaluations.status[row] == FAILED:
                        evaluations.status[row] = CUT
                        del evaluations.errors[row]
            elif held.folder is not None and self._spec.is_command:
                note = keep_unfinished(held.folder / WORK_FOLDER, self._places)
                evaluations.errors[last] = shortened(evaluations.errors[last] + note)
            if is_by_signal and not is_cut:  # An objective that signals itself must not slow the run for good.
                self._hold_seconds = max(self._hold_seconds / 2, _SHORTEST_HOLD_SECONDS)
            if held.folder is not None:
                remove(held.folder)
            self._finished.append((held.ticket, evaluations))

"""A run's progress on standard error: a bar on a terminal, and now and then a line anywhere else."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from coordinator.machine import Coordinator
from coordinator.results.noise import estimate_of
from coordinator.results.summary import best_of
from mceda.launch.in_process import Watcher
from mceda.status.words import counted, duration
from protocol.quantities import UNLIMITED

log = logging.getLogger("mceda")

_WORTH_TELLING = 20
"""Evaluations without a gain."""
_LEAST_SILENCE_SECONDS, _LONGEST_SILENCE_SECONDS = 5.0, 600.0


@contextmanager
def show_progress() -> Iterator[Watcher]:
    if not sys.stderr.isatty():
        yield partial(_log_line, LogPace())
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(24), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, "{task.description}", console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0)

        def update(coordinator: Coordinator) -> bool:
            bar.update(task, completed=share_done(coordinator), description=progress_line(coordinator))
            return False

        yield update


class LogPace:
    """When a log gets a line of progress: ever less often, so that the log of a week's run stays readable."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due = self._started + _LEAST_SILENCE_SECONDS

    def is_due(self) -> bool:
        if (now := time.monotonic()) < self._due:
            return False
        self._due = now + min(max(_LEAST_SILENCE_SECONDS, (now - self._started) / 10), _LONGEST_SILENCE_SECONDS)
        return True


def _log_line(pace: LogPace, coordinator: Coordinator) -> bool:
    if pace.is_due():
        log.info("%3.0f%%  %s", 100 * share_done(coordinator), progress_line(coordinator))
    return False


def share_done(coordinator: Coordinator) -> float:
    job, time_left = coordinator.job, coordinator.time_left
    by_time = 0.0 if time_left is None or job.time_limit is None else 1 - time_left / job.time_limit
    return max(coordinator.ledger.spent / job.budget, by_time)


def progress_line(coordinator: Coordinator) -> str:
    job, run, nfev, live = coordinator.job, coordinator.run, coordinator.ledger.spent, coordinator.members.live
    parts = [f"{nfev:,}" + ("" if job.budget == UNLIMITED else f" of {job.budget:,}")]
    if coordinator.outages.since is not None:
        parts.append(f"paused for {duration(run.elapsed - coordinator.outages.since)}: the objective fails everywhere")
    if (best := best_of(coordinator)) is not None and best.violation:
        parts.append(f"no feasible point yet (violation {best.violation:.3g})")
    elif (estimate := estimate_of(job, coordinator.state.conclusions.values())) is not None:
        parts.append(f"best mean {job.reported(estimate.mean):.6g} of {counted(estimate.repeats, 'repeat')}")
    elif best is not None:
        parts.append(f"best {'draw ' * job.noisy}{job.reported(best.value):.6g}")
    if run.best is not None and (since := nfev - run.last_gain.nfev) >= _WORTH_TELLING:
        parts.append(f"no gain in the last {since:,}" + (f" (ends at {job.stall:,})" if job.stall else ""))
    if coordinator.nfail:
        parts.append(f"{coordinator.nfail:,} failed")
    if coordinator.phase == "waiting":
        parts.append(f"waiting for islands ({len(live)} of {job.islands})")
    elif helpers := len(live) - len(coordinator.members.searches):
        parts.append(counted(helpers, "helper"))
    return ", ".join(parts)

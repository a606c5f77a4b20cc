"""Starting a run in a folder, or taking it up again."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coordinator.ledger import Ledger
from coordinator.state import Changes, CoordinatorState
from coordinator.storage.store import Store, holds_run
from protocol.errors import InputError, RunError
from protocol.job import Job
from protocol.whole_files import write_whole

RESULT_FILE = "result.json"
LIVE_FILE = "live.json"
FAILED_FOLDER = "failed"


@dataclass(frozen=True)
class OpenRun:
    """A run's state, with its store if it has a folder."""

    state: CoordinatorState
    store: Store | None

    @property
    def keep_in(self) -> Path:
        """Where the folders of failed commands go."""
        return (Path("mceda-failed") if self.store is None else self.store.folder / FAILED_FOLDER).absolute()

    @property
    def unreported(self) -> Path:
        """Where islands keep the last reports that no coordinator has acknowledged."""
        return (Path("mceda-unreported") if self.store is None else self.store.folder / "unreported").absolute()


@contextmanager
def open_run(job: Job, out: Path | None, *, carry_on: bool = False, own_islands: bool = True) -> Iterator[OpenRun]:
    """With `carry_on`, a run that the folder already holds goes on under `job`.

    `own_islands`: whether the last coordinator's islands are known to have ended with it.
    """
    if out is None:
        yield OpenRun(CoordinatorState(job), None)
        return
    with Store(out, write=True) as store:
        if carry_on and holds_run(out):
            state = store.load()
            _check_same_problem(state, job, out)
            state.sampler.add(store.records())
            state.reopen(job.model_copy(update={"seed": state.job.seed}))
            gone = {member.id for member in state.members.values() if own_islands and member.state != "left"}
            for island in gone:
                state.members[island].state, state.members[island].is_dead = "lost", True
            store.save(state, Changes(members=gone), with_job=True)
        else:
            state = CoordinatorState(job)
            store.create(state)
        yield OpenRun(state, store)


def _check_same_problem(state: CoordinatorState, job: Job, out: Path) -> None:
    def problem(job: Job) -> dict[str, Any]:
        return {
            "the objective": job.objective.model_dump(
                exclude={"timeout", *(["residuals"] if job.objective.builtin else [])}
            ),
            "the parameters": list(job.parameters.items()),
            "the constraints": job.constraints,
            **{f"the file {name}": digest for name, digest in job.files.items()},
            "noisy": job.noisy,
            "the engines": [(choice.name, choice.options) for choice in job.engines],
        }

    before, now = problem(state.job), problem(job)
    for part in before:
        if before[part] != now.get(part):
            raise InputError(
                f"{part} changed since the run in {out} was started; change it back, or start a new run elsewhere"
            )
    ledger = Ledger(job.budget, (member.account for member in state.members.values()))
    if ledger.free < 0:
        raise InputError(
            f"budget: {job.budget:,} is below the {job.budget - ledger.free:,} evaluations that the run in {out} "
            "has used; give the new total"
        )


def write_json(path: Path, content: dict[str, Any], *, private: bool = False) -> None:
    try:
        write_whole(path, json.dumps(content, indent=2, allow_nan=False) + "\n", private=private)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}; the run itself is saved") from None


def read_live(folder: Path) -> dict[str, Any]:
    """How to reach the coordinator that has this folder: `coordinator`, `page`, `token` and `secret`."""
    try:
        live: dict[str, Any] = json.loads((folder / LIVE_FILE).read_text(encoding="utf-8"))
    except PermissionError:
        raise InputError(f"only the user who started the run can read {folder / LIVE_FILE}") from None
    except (OSError, ValueError):
        raise InputError(f"no coordinator is running in {folder}") from None
    return live

"""The job that a run starts or goes on under: the job file as it is now, and the flags."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coordinator.ledger import Ledger
from coordinator.state import CoordinatorState
from mceda.jobs.file import job_from_file
from mceda.jobs.planning import RunSettings, evaluators_on_each, islands_to_resume
from mceda.jobs.toml import read_toml
from protocol.errors import parse
from protocol.job import Job


def job_with_flags(path: Path, given: Mapping[str, Any], saved: CoordinatorState | None = None) -> Job:
    """A flag of an earlier start holds until the job file's own key is changed, or the flag is given anew."""
    table = read_toml(path)
    islands = table["islands"] if isinstance(table.get("islands"), dict) else {}
    written = {
        "budget": [table.get("budget"), table.get("time_limit")],
        "engine": islands.get("engine"),
        "workers": [islands.get("workers"), islands.get("evaluators")],
    }
    earlier = {} if saved is None else saved.job.flags
    values = {name: flag["value"] for name, flag in earlier.items() if flag["file"] == written[name]}
    values |= {name: value for name, value in given.items() if value is not None}
    job = job_from_file(table, path, values, None if saved is None else saved.job)
    changes: dict[str, Any] = {"flags": {name: {"value": values[name], "file": written[name]} for name in values}}
    if saved is not None and saved.format == 1 and "budget" not in values and job.budget < _used(saved):
        changes["budget"] = saved.job.budget  # Format 1 does not say that a flag raised it.
    return job.model_copy(update=changes)


def saved_job_with_flags(saved: Job, budget: int | None, workers: int | None) -> Job:
    """For a run that has no job file, or has lost it."""
    changes = {"budget": parse(RunSettings, {"budget": budget}).budget or saved.budget}
    if workers is not None:
        islands = islands_to_resume(saved, workers)
        changes |= {"islands": islands, "evaluators": evaluators_on_each(islands, workers, "--workers")}
    return saved.model_copy(update=changes)


def _used(state: CoordinatorState) -> int:
    ledger = Ledger(0, (member.account for member in state.members.values()))
    return ledger.spent + ledger.held

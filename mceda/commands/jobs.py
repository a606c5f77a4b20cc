"""`mceda init` and `mceda check`."""

import contextlib
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from island.evaluation.loading import Failure
from island.evaluation.pool import Pool
from island.objective import spec_for
from mceda.commands.options import JobFile
from mceda.jobs.file import load_job
from protocol.errors import InputError
from protocol.job import Job
from protocol.objective import Objective
from protocol.quantities import UNLIMITED


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
) -> None:
    """Write a job file and a model to start from."""
    starter = resources.files("mceda.jobs") / "starter"
    names = ("job.toml", "model.py")
    for name in names:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            (folder / name).write_bytes((starter / name).read_bytes())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    print(f"wrote {folder / names[0]} and {folder / names[1]}; now try `mceda run {folder / names[0]}`")


def check(job: JobFile) -> None:
    """Check a job file, without evaluating anything.

    The objective is loaded, to see that it can be.
    """
    checked = load_job(job)
    try_loading(checked)
    print(f"{job} is in order")
    print(f"  {'maximise' if checked.objective.maximize else 'minimise'} {checked.objective.label}")
    if checked.objective.command is not None or checked.objective.observations:
        print(f"  value: {_origin_of_value(checked.objective)}")
    print(f"  parameters: {checked.dimension}, constraints: {len(checked.constraints)}")
    print(f"  budget: {'until the time limit' if checked.budget == UNLIMITED else format(checked.budget, ',')}")
    print(f"  islands: {checked.islands}, evaluators on each: {checked.evaluators}, topology: {checked.topology}")
    print(f"  engine: {', '.join(choice.name for choice in checked.engines)}")


def _origin_of_value(objective: Objective) -> str:
    if objective.observations:
        counts = (f"{len(observed.values):,} of {name}" for name, observed in objective.observations.items())
        return f"the sum of squares against observations, {', '.join(counts)}"
    where = f"the output {objective.value}" if objective.value else objective.output or "standard output"
    if objective.residuals:
        return f"the sum of squares of {where}"
    return where if objective.value else f"the last line of {where}"


def try_loading(job: Job) -> None:
    """In a process of its own, where what the user's file prints or breaks does no harm."""
    if job.objective.builtin is not None and not job.constraints:
        return
    try:
        pool: Pool[None] = Pool(spec_for(job, Path(job.folder)), 1, None, alone=False)
        with contextlib.closing(pool):
            pool.wait_until_loaded(bool)
    except Failure as error:
        raise loading_error(job, error) from None


def loading_error(job: Job, error: Failure) -> InputError:
    key = "objective.command" if job.objective.command else "objective.function"
    has_functions = any(constraint.function for constraint in job.constraints)
    return InputError(f"{job.source}: {key}{' or constraints' * has_functions}: {error}")

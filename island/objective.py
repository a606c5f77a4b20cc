"""From a job's description of its objective to evaluators that run it on this machine."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from island.evaluation.evaluators import Evaluators, Inline
from island.evaluation.loading import Failure, Function, Given, Limit, ObjectiveSpec, OutputLimit, Reference, Source
from island.evaluation.pool import Pool
from island.evaluation.versions import Versions, check, digest
from island.problems import builtin
from island.simulator.command import Command
from island.simulator.comparison import with_observations
from island.simulator.folders import Places
from protocol.job import Job

__all__ = ["check_files", "digest", "needs_workers", "spec_for", "start_evaluators"]


@dataclass(frozen=True)
class Builtin:
    """A built-in problem, as the source of an objective."""

    name: str
    dimension: int | None
    options: dict[str, Any]
    residuals: bool = False

    def load(self) -> Function:
        return builtin(self.name, self.dimension, self.options).objective(self.residuals)


def spec_for(job: Job, folder: Path, handed: ObjectiveSpec | None = None) -> ObjectiveSpec:
    """`handed` has the callables of a launcher. Raises Failure if the objective cannot be had here."""
    objective = job.objective
    if handed is None:
        limits = [Limit(Reference(each.function, folder), *each.limits) for each in job.constraints if each.function]
        has_files = objective.builtin is None or bool(limits)
        handed = ObjectiveSpec(
            _source(job, folder),
            limits,
            folder=folder if has_files else None,
            is_command=objective.command is not None,
            versions=Versions.of(
                {str(folder / name): expected for name, expected in job.files.items()},
                [str(folder / name) for name in objective.inputs.values()],
            ),
        )
    return replace(
        handed,
        output_constraints=[OutputLimit(each.output, *each.limits) for each in job.constraints if each.output],
        vectorized=objective.vectorized,
        residuals=objective.residuals,
        maximize=objective.maximize,
        goal=job.lucky_goal,
    )


def _source(job: Job, folder: Path) -> Source:
    objective = job.objective
    if objective.function is not None:
        return with_observations(Reference(objective.function, folder), job)
    if objective.builtin is not None:
        return Builtin(objective.builtin, objective.dimension, objective.options, objective.residuals)
    if objective.command is not None:
        return Command.for_job(job, folder)
    raise Failure("the objective is a Python callable, which only the mceda.minimize call that has it can run")


def check_files(job: Job, folder: Path) -> None:
    """Raise Failure unless the folder has the very files that the run was started with."""
    for name, expected in job.files.items():
        check(folder / name, expected)


def start_evaluators(
    job: Job, spec: ObjectiveSpec, keep_in: Path, inbox: Path | None = None, *, sole: bool = False
) -> Evaluators[Any]:
    """Workers, unless the objective is ours or the caller's own, and nothing asks for them. Raises Failure.

    A command's failed folders go to `keep_in`, and those that may be the best to `inbox`. If this is the
    `sole` process of the run, its workers draw the same random numbers in each run.
    """
    is_here = isinstance(spec.objective, Given | Builtin) and spec.folder is None
    if is_here and not needs_workers(job):
        return Inline(spec)
    alone = job.islands * job.evaluators == 1
    return Pool(spec, job.evaluators, job.objective.timeout, Places(keep_in, inbox), alone=alone, repeatable=sole)


def needs_workers(job: Job) -> bool:
    return job.evaluators > 1 or job.objective.timeout is not None

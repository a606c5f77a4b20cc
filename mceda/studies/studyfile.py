"""A study file, read and checked in full before anything runs."""

import glob
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from island.problems import SUITES
from mceda.jobs.planning import IslandCount, IslandSettings, RunSettings, settle
from mceda.jobs.toml import read_toml
from mceda.studies.tasks import CatchmentKeys, CatchmentTask, JobTask, SuiteTask, Task
from protocol.errors import InputError, Table, parse, unknown
from protocol.job import Topology
from protocol.objective import Objective
from protocol.parameter import Parameter
from protocol.quantities import MAX_DIMENSION, UNLIMITED, Count, Number

_KEYS_OF_KIND = {
    "suite": {"functions", "dimensions", "instances", "options"},
    "catchments": set(CatchmentKeys.model_fields),
    "job": set(),
}


class _Budgeted(Table):
    """A table that may give a budget, in either form."""

    budget: Count | None = None
    budget_per_dimension: Count | None = None

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if self.budget and self.budget_per_dimension:
            raise ValueError("give budget or budget_per_dimension, not both")
        return self


class Configuration(_Budgeted):
    """One way to search: the engines, their options and the islands."""

    # Unions would make pydantic's errors unreadable, so `_check_plan` looks at these two.
    engine: Any = "auto"
    options: Any = None
    islands: IslandCount | None = None
    topology: Topology = "ring"
    period: Count | None = None
    processes: bool = False

    def budget_for(self, dimension: int) -> int:
        return self.budget or (self.budget_per_dimension or 0) * dimension

    def island_table(self) -> dict[str, Any]:
        """As the [islands] table of a job file."""
        return self.model_dump(include={"engine", "options", "topology", "period"}) | {"count": self.islands}


class _Problems(CatchmentKeys):
    """One [[problems]] table: functions of a suite, catchments or a job."""

    suite: Literal["classic", "cec2013", "cec2022", "bbob"] | None = None
    functions: Annotated[list[Any], Field(min_length=1)] | None = None
    dimensions: list[Annotated[Count, Field(le=MAX_DIMENSION)]] = Field(default=[10], min_length=1)
    instances: Annotated[list[Count], Field(min_length=1)] | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    catchments: Annotated[list[str], Field(min_length=1)] | None = None
    job: str | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = [kind for kind in _KEYS_OF_KIND if kind in self.model_fields_set]
        if len(kinds) != 1:
            raise ValueError("give exactly one of suite, catchments and job")
        if stray := sorted(self.model_fields_set - _KEYS_OF_KIND[kinds[0]] - {kinds[0]}):
            raise ValueError(f"{stray[0]} does not go with {kinds[0]}")
        if self.instances and self.suite != "bbob":
            raise ValueError("only the bbob suite has instances")
        if self.options and self.suite == "bbob":
            raise ValueError("the bbob suite takes instances = [...], not options")
        return self


class _StudyFile(_Budgeted):
    """A study file as it is written."""

    repeats: Annotated[Count, Field(le=100_000)]
    seed: int = Field(default=0, ge=0, lt=2**62, strict=True)
    target: Annotated[Number, Field(ge=0)] | None = None
    checkpoints: list[Count] = Field(default_factory=list)
    problems: list[_Problems] = Field(min_length=1)
    defaults: Configuration = Configuration()
    configurations: dict[str, Configuration] = Field(min_length=1)


@dataclass(frozen=True)
class Study:
    """A checked study, with its problems listed one by one."""

    configurations: dict[str, Configuration]
    """Each with the defaults and the study's budget filled in."""
    tasks: list[Task]
    repeats: int
    seed: int
    target: float | None
    checkpoints: list[int]

    def definitions(self) -> dict[str, dict[str, dict[str, Any]]]:
        """All that a result depends on. Defaults are left out, so a key of a later release changes nothing."""
        shared = {"seed": self.seed, "target": self.target, "checkpoints": self.checkpoints}
        return {
            "configurations": {
                name: configuration.model_dump(mode="json", exclude_defaults=True) | shared
                for name, configuration in self.configurations.items()
            },
            "problems": {task.label: task.definition for task in self.tasks},
        }


def load_study(path: Path) -> Study:
    table = read_toml(path)
    try:
        written = parse(_StudyFile, table)
        configurations = {name: _completed(name, written) for name in written.configurations}
        tasks: dict[str, Task] = {}
        for index, problems in enumerate(written.problems):
            try:
                for task in _tasks(problems, path.absolute().parent):
                    if tasks.setdefault(task.label, task) is not task:
                        raise InputError(f"{task.label} is in the study twice")
            except InputError as error:
                raise InputError(f"problems[{index}]: {error}") from None
        for dimension in {task.dimension for task in tasks.values()}:
            for name, configuration in configurations.items():
                _check_plan(name, configuration, dimension)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    checkpoints = sorted(set(written.checkpoints))
    return Study(configurations, [*tasks.values()], written.repeats, written.seed, written.target, checkpoints)


def _completed(name: str, study: _StudyFile) -> Configuration:
    where = f"configurations.{name}"
    if not name or name != name.strip() or not name.isprintable():
        raise InputError(f"configurations: {name!r} is no usable name")
    own, defaults = study.configurations[name], study.defaults
    settings = defaults.model_dump(exclude_unset=True) | own.model_dump(exclude_unset=True)
    if isinstance(own.options, dict) and isinstance(defaults.options, dict):
        settings["options"] = defaults.options | own.options
    nearest = next((each for each in (own, defaults, study) if each.budget or each.budget_per_dimension), None)
    if nearest is None:
        raise InputError(f"budget: is missing, and {where} has none of its own")
    settings |= {"budget": nearest.budget, "budget_per_dimension": nearest.budget_per_dimension}
    return Configuration(**settings)


def _check_plan(name: str, configuration: Configuration, dimension: int) -> None:
    """Plan a run as `minimize` would, so that no wrong option waits for its turn to be found."""
    settle(
        Objective(),
        {"x": Parameter(low=0, high=1, size=dimension)},
        RunSettings(budget=min(configuration.budget_for(dimension), UNLIMITED)),
        IslandSettings(**configuration.island_table()),
        processes=configuration.processes,
        where=f"configurations.{name}.",
    )


def _tasks(problems: _Problems, folder: Path) -> list[Task]:
    if problems.job is not None:
        return [JobTask.read(problems.job, folder)]
    if problems.suite is not None:
        return [
            SuiteTask.checked(name, dimension, problems.options, problems.instances)
            for dimension in problems.dimensions
            for name in _function_names(problems.suite, problems.functions)
        ]
    paths = [path for pattern in problems.catchments or [] for path in _files(pattern, folder)]
    return [CatchmentTask.read(path, problems) for path in paths]


def _function_names(suite: str, functions: list[Any] | None) -> list[str]:
    known = SUITES[suite]
    names = [f"{suite}-f{each}" if isinstance(each, int) else str(each) for each in functions or known]
    for name, given in zip(names, functions or known, strict=True):
        if name not in known:
            if suite == "classic":
                raise InputError(f"functions: {unknown('function', str(given), known)}")
            raise InputError(f"functions: {suite} has the numbers 1 to {len(known)}, not {given!r}")
    return names


def _files(pattern: str, folder: Path) -> list[Path]:
    if (folder / pattern).exists():
        return [folder / pattern]
    # Path.glob refuses absolute patterns.
    found = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    if not found:
        raise InputError(f"catchments: no file matches {folder / pattern}")
    return [folder / name for name in found]

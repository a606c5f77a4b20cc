"""Reading a job file; docs/job-file.md lists its keys."""

from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from island.evaluation.loading import Reference
from island.objective import digest
from island.problems import builtin
from mceda.jobs.observations import Observation, read_observations
from mceda.jobs.paths import Named, check_name, further_files
from mceda.jobs.planning import IslandSettings, RunSettings, check_dimension, parameters_of, settle
from mceda.jobs.simulator import check_command, unknown_output, with_files, with_value
from mceda.jobs.toml import read_toml
from protocol.errors import InputError, parse, unknown
from protocol.job import Constraint, Job
from protocol.objective import Objective
from protocol.outputs import Output
from protocol.parameter import Parameter, dimension_of

_ONLY_WITH = {"dimension": "builtin", "options": "builtin"} | dict.fromkeys(
    ("templates", "inputs", "stdin", "output", "value"), "command"
)


class _ObjectiveTable(Objective):
    """As it is written. [outputs] and [observations] are tables of their own there."""

    files: list[str] = Field(default_factory=list)
    templates: Named = Field(default_factory=list)  # type: ignore[assignment]
    inputs: Named = Field(default_factory=list)  # type: ignore[assignment]

    @field_validator("templates", "inputs", mode="before")
    @classmethod
    def _check_paths(cls, given: Any) -> Any:
        paths = given.values() if isinstance(given, dict) else given
        if not isinstance(given, list | dict) or not all(isinstance(path, str) for path in paths):
            raise ValueError(f'should be a list of paths, as in ["deck.in"], not {given!r:.60}')
        return given

    @field_validator("outputs", "observations", mode="before")
    @classmethod
    def _not_here(cls, given: Any) -> Any:
        raise ValueError("is a table of its own, not a key of [objective]")

    @field_validator("command", mode="before")
    @classmethod
    def _no_shell(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError('should be a list of arguments, as in ["./simulate", "{rate}"]; there is no shell')
        return given


class _JobFile(RunSettings):
    """The keys and tables of a job file."""

    x0: Any = None
    objective: _ObjectiveTable
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    outputs: dict[str, Output] = Field(default_factory=dict)
    observations: dict[str, Observation] = Field(default_factory=dict)
    constraints: list[Constraint] = Field(default_factory=list)
    islands: IslandSettings = IslandSettings()


def load_job(path: Path) -> Job:
    return job_from_file(read_toml(path), path, {})


def job_from_file(table: dict[str, Any], path: Path, flags: dict[str, Any], earlier: Job | None = None) -> Job:
    """`table` is what the file holds. The flags engine, budget and workers override its keys."""
    try:
        return job_from_table(_overridden(table, flags), path.absolute().parent, path.absolute(), earlier)
    except InputError as error:
        key, _, cause = str(error).partition(": ")
        flag = key.removeprefix("islands.")
        raise InputError(f"--{flag}: {cause}" if flag in flags else f"{path}: {error}") from None


def _overridden(table: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    islands = table.get("islands", {})
    if not flags or not isinstance(islands, dict):
        return table
    if "engine" in flags:
        names = [name.strip() for name in flags["engine"].split(",")]
        written = islands.get("engine", "auto")
        if names != (written if isinstance(written, list) else [written]):
            # The file's options are those of the file's engine.
            islands = _without(islands, "options") | {"engine": names}
    if "workers" in flags:
        islands = _without(islands, "evaluators") | {"workers": flags["workers"]}
    return table | {"islands": islands} | _without(flags, "engine", "workers")


def _without(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def job_from_table(table: dict[str, Any], folder: Path, source: Path | None = None, earlier: Job | None = None) -> Job:
    """Relative paths in the table start from `folder`. `earlier` is the job of a run that is resumed."""
    written = parse(_JobFile, table)
    folder = folder.absolute()
    check_name(source or folder)
    _check_kind(written)
    objective = _objective(written, folder, source)
    parameters, zero_optimum = written.parameters, False
    if objective.builtin is not None:
        try:
            problem = builtin(objective.builtin, objective.dimension, objective.options)
        except InputError as error:
            raise InputError(f"objective: {error}") from None
        parameters = _with_own_bounds(parameters_of(problem), parameters)
        maximize = objective.maximize if "maximize" in written.objective.model_fields_set else problem.maximize
        asked = objective.residuals if "residuals" in written.objective.model_fields_set else None
        residuals = problem.is_fit(asked, maximize, written.islands.engine)
        objective = objective.model_copy(update={"maximize": maximize, "vectorized": True, "residuals": residuals})
        zero_optimum = problem.zero_optimum and not maximize
    elif not parameters:
        raise InputError("parameters: is missing; give each a line such as rate = { low = 0, high = 1 }")
    check_dimension(dimension_of(parameters))

    files = dict.fromkeys(further_files(written.objective.files, folder, source), "objective.files")
    if objective.function is not None:
        files |= _function_files(objective.function, folder, "objective.function")
    for index, constraint in enumerate(written.constraints):
        if constraint.function is not None:
            files |= _function_files(constraint.function, folder, f"constraints[{index}].function")
    if objective.command is not None:
        files |= check_command(objective, parameters, folder, source)
    return settle(
        objective,
        parameters,
        written,
        written.islands,
        processes=True,
        x0=written.x0,
        constraints=written.constraints,
        earlier=earlier,
        zero_optimum=zero_optimum,
        source=source,
        folder=folder,
        files={name: _digest(folder / name, key) for name, key in files.items()},
        where="islands.",
    )


def _check_kind(written: _JobFile) -> None:
    objective = written.objective
    kinds = [kind for kind in ("function", "builtin", "command") if getattr(objective, kind) is not None]
    if len(kinds) != 1:
        raise InputError(f"objective: give one of function, builtin and command, not {' and '.join(kinds) or 'none'}")
    for key, kind in _ONLY_WITH.items():
        if getattr(objective, key) and kind not in kinds:
            raise InputError(f"objective.{key}: goes only with {kind}")
    if objective.vectorized and objective.command is not None:
        raise InputError("objective.vectorized: a command takes one point at a time")
    if written.outputs and objective.command is None:
        raise InputError("outputs: goes only with objective.command; a function returns its outputs in a mapping")
    if written.observations and (objective.builtin is not None or objective.vectorized):
        raise InputError("observations: go with a command, or with a function that takes one point at a time")
    if objective.maximize and (written.observations or objective.residuals):
        raise InputError("objective.maximize: a fit minimises the sum of its squared residuals")


def _objective(written: _JobFile, folder: Path, source: Path | None) -> Objective:
    table = written.objective
    plain: dict[str, Any] = table.model_dump(exclude={"files", "templates", "inputs"}) | {
        "outputs": written.outputs,
        "observations": read_observations(written.observations, folder),
        "residuals": table.residuals or bool(written.observations),
    }
    objective = Objective(**plain)
    if objective.command is None:
        return objective
    limited = [constraint.output for constraint in written.constraints]
    for index, name in enumerate(limited):
        if name is not None and name not in [*written.outputs, "value"]:
            raise InputError(f"constraints[{index}].output: {unknown_output(name, written.outputs)}")
    objective = with_value(objective, [name for name in limited if name is not None])
    return with_files(objective, table.templates, table.inputs, folder, source)


def _with_own_bounds(defaults: dict[str, Parameter], own: dict[str, Parameter]) -> dict[str, Parameter]:
    merged = dict(defaults)
    for name, parameter in own.items():
        if name not in defaults:
            raise InputError(f"parameters: {unknown('parameter', name, defaults)}")
        if parameter.size not in (None, defaults[name].size):
            raise InputError(f"parameters.{name}.size: the built-in problem sets it, to {defaults[name].size or 1}")
        merged[name] = parameter.model_copy(update={"size": defaults[name].size})
    return merged


def _function_files(text: str, folder: Path, key: str) -> dict[str, str]:
    """Each file by its name, with the key that names it."""
    module, _, name = text.rpartition(":")
    if not module or not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f'{key}: should be "file.py:name" or "package.module:name", not {text!r}')
    if (file := Reference(text, folder).file) is not None:
        return {file: key}
    beside = module.replace(".", "/") + ".py"
    return {beside: key} if (folder / beside).is_file() else {}


def _digest(path: Path, key: str) -> str:
    try:
        return digest(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{key}: cannot read {path}: {getattr(error, 'strerror', error)}") from None

"""From what a user asked for to a job with every default settled."""

import math
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from coordinator.machine import MAX_ISLANDS
from island.engines import create_engine, engine_type
from island.engines.base import Setting
from island.problems.base import Problem
from protocol.errors import InputError, Table, parse
from protocol.job import Constraint, EngineChoice, Job, Topology
from protocol.objective import Objective
from protocol.parameter import Parameter, dimension_of
from protocol.quantities import MAX_DIMENSION, MAX_EVALUATORS, UNLIMITED, Count, Number, Seconds
from protocol.space import Space

EVALUATIONS_A_DIMENSION = 10_000
STALL_A_DIMENSION = 200
"""Of a fit that has neither a budget nor a time limit."""

IslandCount = Annotated[Count, Field(le=MAX_ISLANDS)]


class RunSettings(Table):
    """The top-level keys of a job file, which `minimize` has as arguments."""

    budget: Count | None = None
    seed: Annotated[int, Field(ge=0, lt=2**64)] | None = None
    target: Number | None = None
    time_limit: Seconds | None = None
    record: bool | None = None
    noisy: bool = False
    stall: Count | None = None
    warm_start: Path | None = None

    @field_validator("warm_start", mode="before")
    @classmethod
    def _as_path(cls, given: Any) -> Any:
        if given is None or given is False:
            return None
        if not isinstance(given, str | os.PathLike) or not os.fspath(given):
            raise ValueError(f"should be the path of a run folder or of a CSV file, not {given!r:.60}")
        return Path(given)


class IslandSettings(Table):
    """The `[islands]` table."""

    count: IslandCount | None = None
    engine: Any = "auto"
    options: Any = None
    topology: Topology = "ring"
    period: Count | None = None
    evaluators: Annotated[Count, Field(le=MAX_EVALUATORS)] | None = None
    workers: Count | None = None
    lost_after: Annotated[Seconds, Field(ge=0.5)] = 10.0


def settle(
    objective: Objective,
    parameters: Mapping[str, Parameter],
    run: RunSettings,
    islands: IslandSettings,
    *,
    processes: bool,
    x0: Any = None,
    constraints: list[Constraint] | None = None,
    handed_constraints: int = 0,
    earlier: Job | None = None,
    zero_optimum: bool = False,
    source: Path | None = None,
    folder: Path | None = None,
    files: dict[str, str] | None = None,
    where: str = "",
) -> Job:
    """`earlier` is the job of a run that is resumed. `where` stands before an island setting's name in an error."""
    check_dimension(dimension_of(parameters))
    space = Space(parameters)
    budget = run.budget or (UNLIMITED if run.time_limit else EVALUATIONS_A_DIMENSION * space.dimension)
    if not len(space.free):
        budget = 1
    stops_by_itself = objective.residuals and objective.builtin is None and not (run.budget or run.time_limit)
    names = _engine_names(islands.engine, where)
    if islands.workers is not None and islands.evaluators is not None:
        raise InputError(f"{where}workers: give workers or evaluators, not both")
    # In one process the islands take turns at the same evaluators, so there is nothing to share out.
    shared = islands.workers if processes else None
    if islands.count is not None:
        count = islands.count
    elif earlier is not None:
        count = max(islands_to_resume(earlier, shared), len(names))
    else:
        count = _default_count(names, run, space, budget, islands.workers or islands.evaluators or 1, shared)
    evaluators = islands.evaluators or 1
    if islands.workers is not None:
        evaluators = evaluators_on_each(count if processes else 1, islands.workers, f"{where}workers")
    setting = Setting(space.dimension, max(1, budget // count), 0, count, evaluators, space.steps, zero_optimum)
    starts = _checked_starts(x0, space, budget)
    # A run that has begun holds its warm start, whose source may be gone.
    warm_start = None if earlier is None else earlier.warm_start
    if earlier is None and run.warm_start is not None:
        from mceda.jobs.warm_start import known_points  # With the table reader, which most runs do without.

        warm_start = known_points((folder or Path()) / run.warm_start, space, objective.maximize)
    return Job(
        objective=objective,
        parameters=dict(parameters),
        constraints=constraints or [],
        handed_constraints=handed_constraints,
        x0=starts[0] if starts else None,
        further_x0=starts[1:],
        warm_start=warm_start,
        zero_optimum=zero_optimum,
        source=None if source is None else str(source),
        folder=str(folder or ""),
        files=files or {},
        budget=budget,
        seed=secrets.randbits(32) if run.seed is None else run.seed,
        target=run.target,
        time_limit=run.time_limit,
        record=run.record,
        noisy=run.noisy,
        stall=run.stall or (STALL_A_DIMENSION * space.dimension if stops_by_itself else None),
        islands=count,
        engines=_engine_choices(names, islands, setting, where),
        topology=islands.topology,
        evaluators=evaluators,
        lost_after=islands.lost_after,
    )


def islands_to_resume(earlier: Job, workers: int | None) -> int:
    """Each has a saved search to go on with, so their number follows the budget no more."""
    return earlier.islands if workers is None else max(min(earlier.islands, workers), _fewest_islands(workers))


def evaluators_on_each(islands: int, workers: int, key: str) -> int:
    if not 1 <= workers // islands <= MAX_EVALUATORS:
        raise InputError(
            f"{key}: {workers} for {islands} island{'s' * (islands > 1)}; "
            f"an island has from 1 to {MAX_EVALUATORS} evaluators"
        )
    return workers // islands


def check_dimension(dimension: int) -> None:
    if not 1 <= dimension <= MAX_DIMENSION:
        raise InputError(f"there are {dimension:,} parameters; there must be from 1 to {MAX_DIMENSION:,}")


def parameters_of(problem: Problem) -> dict[str, Parameter]:
    each = [Parameter(low=low, high=high) for low, high in problem.bounds]
    return as_vector(each) if problem.names is None else dict(zip(problem.names, each, strict=True))


def as_vector(each: list[Parameter]) -> dict[str, Parameter]:
    """Nameless parameters: x[0], x[1] and so on, as one entry if they are all alike."""
    if all(parameter == each[0] for parameter in each):
        return {"x": each[0].model_copy(update={"size": len(each)})}
    return {f"x[{index}]": parameter for index, parameter in enumerate(each)}


def _engine_names(engine: Any, where: str) -> list[str]:
    names = [engine] if isinstance(engine, str) else engine
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        raise InputError(f"{where}engine: should be a name or a list of names, not {engine!r:.60}")
    for name in names:
        try:
            engine_type(name)
        except InputError as error:
            raise InputError(f"{where}engine: {error}") from None
    return list(names)


def _default_count(
    names: list[str], run: RunSettings, space: Space, budget: int, parallel: int, shared: int | None
) -> int:
    """`parallel` evaluations run at once. `shared` is their number again if island processes share them out."""
    if len(names) > 1:
        return len(names)
    # Islands would each pay for the same points of a finite space, and each average less of the noise away.
    if names == ["auto"] and (run.noisy or space.size is not None) and (shared or 1) <= MAX_EVALUATORS:
        return 1
    kind = engine_type(names[0])
    # With only a time limit, as with a target, the budget says nothing of how many evaluations there will be.
    suggest = kind.islands_for_target if run.target is not None or budget == UNLIMITED else kind.default_islands
    suggested = suggest(space.dimension, budget, parallel)
    if shared is None:
        return suggested
    evenly = max(count for count in range(1, suggested + 1) if shared % count == 0)
    return max(evenly, _fewest_islands(shared))


def _fewest_islands(workers: int) -> int:
    return min(math.ceil(workers / MAX_EVALUATORS), MAX_ISLANDS)


def _engine_choices(names: list[str], islands: IslandSettings, setting: Setting, where: str) -> list[EngineChoice]:
    given = {} if islands.options is None else islands.options
    if isinstance(given, Mapping):
        # One table for several engines: each takes the keys it knows. A key that none knows is an error.
        known = [engine_type(name).options_type.model_fields for name in names]
        given = [
            {key: value for key, value in given.items() if key in own or not any(key in other for other in known)}
            for own in known
        ]
    if not isinstance(given, list | tuple) or len(given) != len(names):
        raise InputError(f"{where}options: should be one table of options, or one for each of {len(names)} engines")
    choices = []
    for name, options in zip(names, given, strict=True):
        kind = engine_type(name)
        plain = parse(kind.options_type, options, f"{where}options").model_dump(mode="json", exclude_unset=True)
        create_engine(name, setting, plain, np.random.default_rng(0))  # Some options are wrong only in a setting.
        choices.append(EngineChoice(name=name, options=plain, period=islands.period or kind.default_period))
    return choices


def _checked_starts(x0: Any, space: Space, budget: int) -> list[list[float]]:
    """`x0` is one point or a list of them."""
    if x0 is None:
        return []
    x0 = np.asarray(x0) if hasattr(x0, "__array__") else x0
    is_list = isinstance(x0, list | tuple) or (isinstance(x0, np.ndarray) and x0.ndim > 0)
    if not (is_list and len(x0) and all(isinstance(each, Mapping | list | tuple | np.ndarray) for each in x0)):
        return [_checked_x0(x0, space, "x0")]
    if len(x0) > budget:
        raise InputError(f"x0: has {len(x0):,} points, which is more than the budget of {budget:,}")
    return [_checked_x0(each, space, f"x0[{index}]") for index, each in enumerate(x0)]


def _checked_x0(x0: Any, space: Space, key: str) -> list[float]:
    sizes = {name: np.size(low) for name, low in space.named(space.low).items()}
    if isinstance(x0, Mapping) and set(x0) != set(sizes):
        raise InputError(f"{key}: should name exactly these parameters: {', '.join(sizes)}")
    try:
        parts = [x0[name] for name in sizes] if isinstance(x0, Mapping) else [x0]
        parts = [np.array(part, dtype=object, ndmin=1) for part in parts]
        point = np.concatenate(parts)
        if not space.unordered.any():
            point = point.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{key}: should be numbers, not {x0!r:.60}") from None
    for (name, size), part in zip(sizes.items(), parts, strict=True) if isinstance(x0, Mapping) else ():
        if len(part) != size:
            raise InputError(f"{key}: {name} has {size} element{'s' * (size > 1)}, not {len(part)}")
    if point.shape != (len(space.names),):
        raise InputError(f"{key}: has shape {point.shape}, but there are {len(space.names)} parameters")
    admitted = []
    for index, given in enumerate(point):
        try:
            admitted.append(space.admitted(index, given))
        except ValueError as error:
            raise InputError(f"{key}[{index}]: {error}") from None
    return admitted

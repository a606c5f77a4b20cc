"""The folders of single runs, as runs that `mceda compare` can set side by side."""

import json
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coordinator.state import CoordinatorState
from coordinator.storage.store import Store
from mceda.studies.counting import checkpoints_for
from mceda.studies.results import Measure, StudyRun
from protocol.errors import InputError
from protocol.job import Job

log = logging.getLogger("mceda")

# A run that ended for one of these reasons keeps its last value for the rest of its budget.
_COMPLETE = ("budget", "target", "exhausted", "stalled")
_DEFINING = ("objective", "parameters", "constraints", "handed_constraints", "files")
_SETTINGS = {"budget", "time_limit", "target", "stall", "noisy", "x0", "islands", "topology", "evaluators"}


@dataclass(frozen=True)
class _Stored:
    """What a comparison needs of one run folder."""

    folder: Path
    job: Job
    nfev: int
    evaluations: list[int]
    best: list[float | None]


def read_run_folders(folders: Sequence[Path], at: int | None) -> list[StudyRun]:
    """Runs of one objective share a problem. Those that also search alike are repeats of one configuration."""
    stored = [_read(folder, at) for folder in {folder.resolve(): folder for folder in folders}.values()]
    jobs = [each.job for each in stored]
    seeds: dict[tuple[str, str], list[int]] = {}
    runs = []
    for each, name, problem in zip(stored, _configuration_names(jobs), _problem_names(stored), strict=True):
        job, earlier = each.job, seeds.setdefault((name, problem), [])
        if job.seed in earlier:
            log.warning("%s repeats the seed of another run of %s, and so is no independent repeat", each.folder, name)
        measure: Measure = "maximum" if job.objective.maximize else "error" if job.zero_optimum else "minimum"
        runs.append(
            StudyRun(
                configuration=name,
                problem=problem,
                dimension=job.dimension,
                repeat=len(earlier),
                seed=job.seed,
                measure=measure,
                evaluations=each.evaluations,
                best=each.best,
                nfev=each.nfev,
            )
        )
        earlier.append(job.seed)
    return runs


def _read(folder: Path, at: int | None) -> _Stored:
    with Store(folder) as store:
        state = store.load()
    nfev = sum(member.account.spent for member in state.members.values())
    if not nfev:
        raise InputError(f"{folder} holds no evaluation yet")
    if state.run.reason not in (*_COMPLETE, "time_limit"):
        log.warning("%s did not run to its end; it is compared as it stands, after %d evaluations", folder, nfev)
    held = at is not None and nfev < at <= state.job.budget and state.run.reason in _COMPLETE
    evaluations = checkpoints_for(at if at and held else nfev, [at] if at and at > 0 else [])
    return _Stored(folder, state.job, nfev, evaluations, _curve(state, nfev, evaluations))


def _curve(state: CoordinatorState, nfev: int, evaluations: list[int]) -> list[float | None]:
    gains = state.run.history.steps.values()
    lowest = [min((value for count, value in gains if min(count, nfev) <= at), default=None) for at in evaluations]
    return [None if value is None else state.job.reported(value) for value in lowest]


def _problem_names(stored: list[_Stored]) -> list[str]:
    """The objective's name, with a number where several problems share it."""
    known: dict[str, list[dict[str, Any]]] = {}
    names = []
    for each in stored:
        label, definition = each.job.objective.label, each.job.model_dump(mode="json", include=set(_DEFINING))
        # A built-in problem has the same value with and without its residuals.
        for how_it_is_called in ("timeout", "vectorized", *(["residuals"] if each.job.objective.builtin else [])):
            del definition["objective"][how_it_is_called]
        namesakes = known.setdefault(label, [])
        if definition not in namesakes:
            if namesakes:
                part = next(key for key in _DEFINING if definition[key] != namesakes[0][key]).removeprefix("handed_")
                log.warning("%s differs from an earlier run in its %s, and is a problem of its own", each.folder, part)
            namesakes.append(definition)
        number = namesakes.index(definition) + 1
        names.append(label if number == 1 else f"{label} ({number})")
    return names


def _configuration_names(jobs: list[Job]) -> list[str]:
    """The engine, and each setting in which runs of that engine differ."""
    engines = ["+".join(choice.name for choice in job.engines) for job in jobs]
    settings = [_settings(job) for job in jobs]
    shared = Counter((engine, item) for engine, each in zip(engines, settings, strict=True) for item in each)
    return [
        " ".join([engine, *(item for item in each if shared[engine, item] < engines.count(engine))])
        for engine, each in zip(engines, settings, strict=True)
    ]


def _settings(job: Job) -> list[str]:
    settings = job.model_dump(include=_SETTINGS) | {
        "further_x0": job.further_x0 or None,
        "warm_start": True if job.warm_start else None,
        "residuals": job.objective.residuals if job.objective.builtin else None,
    }
    for number, choice in enumerate(job.engines, 1):
        prefix = f"{number}." if len(job.engines) > 1 else ""
        settings |= {prefix + key: value for key, value in (choice.options | {"period": choice.period}).items()}
    return [f"{key}={_shown(value)}" for key, value in settings.items() if value is not None]


def _shown(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))

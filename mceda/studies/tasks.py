"""The three kinds of problem in a study. Each is plain data, so that it can travel to a worker."""

import logging
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from island.objective import digest
from island.problems import builtin
from island.problems.base import Problem
from mceda.catchments.calibration import Calibration
from mceda.jobs.file import job_from_table, load_job
from mceda.jobs.toml import read_toml
from mceda.studies import coco
from mceda.studies.results import Measure, problem_label
from protocol.errors import InputError, parse
from protocol.job import Job

log = logging.getLogger("mceda")


@dataclass(frozen=True)
class Task:
    """One problem of a study, in one dimension."""

    name: str
    dimension: int
    measure: Measure
    definition: dict[str, Any]
    """What its results depend on, beside the name and the dimension."""

    @property
    def label(self) -> str:
        return problem_label(self.name, self.dimension)


class ProblemTask(Task, ABC):
    """A task that runs in the study's own process."""

    @abstractmethod
    def problem(self, repeat: int) -> Problem: ...

    def instance(self, repeat: int) -> int | None:
        """The BBOB instance of that run."""
        return None


@dataclass(frozen=True)
class SuiteTask(ProblemTask):
    """A built-in test function."""

    @classmethod
    def checked(cls, name: str, dimension: int, options: dict[str, Any], instances: list[int] | None) -> Self:
        task = cls(name, dimension, "error", {"options": options, "instances": instances})
        if task.instance(0) is not None and dimension not in coco.DIMENSIONS:
            raise InputError(f"dimensions: COCO logs only {', '.join(map(str, coco.DIMENSIONS))}, not {dimension}")
        task.problem(instances.index(max(instances)) if instances else 0)
        return task

    def problem(self, repeat: int) -> Problem:
        instance = self.instance(repeat)
        return builtin(self.name, self.dimension, {"instance": instance} if instance else self.definition["options"])

    def instance(self, repeat: int) -> int | None:
        if not self.name.startswith("bbob-"):
            return None
        instances: list[int] | None = self.definition["instances"]
        return instances[repeat % len(instances)] if instances else repeat + 1


class CatchmentKeys(Calibration):
    """The keys that go with `catchments` in a study."""

    latitude: Any = None
    area: Any = None
    """Each a number, or a table with one for each file, by its name with or without the ending."""
    label: str | None = None
    """Ends the problems' names, so that one file can be in a study with different options."""

    def for_file(self, path: Path) -> Calibration:
        keys = self.model_dump(include=set(Calibration.model_fields))
        for key in ("latitude", "area"):
            if isinstance(by_file := keys[key], dict):
                if not {path.name, path.stem} & by_file.keys():
                    raise InputError(f"{key}: has no entry for {path.stem}")
                keys[key] = by_file.get(path.name, by_file.get(path.stem))
        return parse(Calibration, keys)


@dataclass(frozen=True)
class CatchmentTask(ProblemTask):
    """The calibration of one catchment."""

    path: Path
    calibration: Calibration

    @classmethod
    def read(cls, path: Path, keys: CatchmentKeys) -> Self:
        content, calibration = digest(path), keys.for_file(path)
        problem, notes = _catchment(path, calibration.model_dump_json(), content)
        for note in notes:
            log.warning("note: %s: %s", path.name, note)
        measure: Measure = "maximum" if problem.maximize else "minimum"
        name = "-".join(filter(None, (path.stem, calibration.criterion.lower(), keys.label)))
        definition = {"digest": content} | calibration.model_dump(exclude={"criterion"}, exclude_defaults=True)
        return cls(name, len(problem.bounds), measure, definition, path, calibration)

    def problem(self, repeat: int) -> Problem:
        _check_unchanged(self.label, self.definition | {"digest": digest(self.path)}, self.definition)
        return _catchment(self.path, self.calibration.model_dump_json(), self.definition["digest"])[0]


@lru_cache(maxsize=1024)
def _catchment(path: Path, calibration: str, content: str) -> tuple[Problem, list[str]]:
    """Reading can take as long as a short run. A changed file has another digest, `content`, and is read again."""
    return Calibration.model_validate_json(calibration).problem(path)


@dataclass(frozen=True)
class JobTask(Task):
    """A user's job file."""

    table: dict[str, Any]
    folder: Path

    @classmethod
    def read(cls, written: str, folder: Path) -> Self:
        path = folder / written
        job, table = load_job(path), read_toml(path)
        measure: Measure = "maximum" if job.objective.maximize else "minimum"
        name = Path(written).with_suffix("").as_posix()
        return cls(name, job.dimension, measure, _definition(job, table), table, path.parent)

    def job(self, budget: int, seed: int, islands: dict[str, Any]) -> Job:
        """The study decides how to search and for how long. How many evaluate at once stays the job's choice."""
        own = self.table.get("islands", {})
        kept = {key: own[key] for key in ("evaluators", "workers", "lost_after") if key in own}
        table = self.table | {"budget": budget, "seed": seed, "time_limit": None, "islands": kept | islands}
        job = job_from_table(table, self.folder)
        _check_unchanged(self.label, _definition(job, table), self.definition)
        return job


def _definition(job: Job, table: dict[str, Any]) -> dict[str, Any]:
    parts = {"objective", "parameters", "constraints", "x0", "target", "files"}
    definition = job.model_dump(mode="json", include=parts, exclude_defaults=True)
    if job.objective.builtin is not None:
        definition["objective"].pop("residuals", None)  # It follows from the engine.
    known = job.warm_start and f"{zlib.crc32(job.warm_start.model_dump_json().encode()):08x}"
    # The stall as written: its default depends on the budget, which the study replaces.
    return definition | {
        "noisy": job.noisy,
        "stall": table.get("stall"),
        "further_x0": job.further_x0,
        "warm_start": known,
    }


def _check_unchanged(label: str, now: dict[str, Any], before: dict[str, Any]) -> None:
    if now != before:
        raise InputError(f"the files of {label} have changed since the study was started")

"""What `mceda compare` reads: the folders of studies and of single runs, and CSV files."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from coordinator.storage.store import DATABASE, holds_run
from mceda.studies.csv_reader import read_csv
from mceda.studies.folder import MANIFEST, read_study
from mceda.studies.results import StudyRun
from mceda.studies.run_folders import read_run_folders
from protocol.errors import InputError


def read_results(sources: Sequence[Path], at: int | None = None) -> list[StudyRun]:
    """If sources share a run, each configuration is named after its own. Single runs get a checkpoint `at`."""
    singles = [source for source in sources if holds_run(source) and not (source / MANIFEST).exists()]
    found: dict[str, list[StudyRun]] = {}
    for source in sources:
        if source not in singles:
            found[f"{source.as_posix()}:"] = _read(source)
        elif "" not in found:
            found[""] = read_run_folders(singles, at)
    known = {(run.problem, run.dimension) for runs in found.values() for run in runs if run.dimension}
    found = {prefix: _with_dimensions(runs, known) for prefix, runs in found.items()}
    runs = [run for runs in found.values() for run in runs]
    if len({run.key for run in runs}) == len(runs):
        return runs
    return [
        run.model_copy(update={"configuration": prefix + run.configuration})
        for prefix, runs in found.items()
        for run in runs
    ]


def _with_dimensions(runs: list[StudyRun], known: set[tuple[str, int]]) -> list[StudyRun]:
    """A CSV file may give no dimension. Its runs then have that of their problem elsewhere, if there is only one."""
    counts = Counter(problem for problem, _ in known)
    sole = {problem: dimension for problem, dimension in known if counts[problem] == 1}
    return [run if run.dimension else run.model_copy(update={"dimension": sole.get(run.problem, 0)}) for run in runs]


def _read(source: Path) -> list[StudyRun]:
    if source.is_dir() and not (source / MANIFEST).exists():
        raise InputError(f"{source} is not a study's folder, nor a run's: it has no {MANIFEST} and no {DATABASE}")
    runs = read_study(source) if source.is_dir() else read_csv(source)
    if not runs:
        raise InputError(f"{source} holds no finished run")
    return runs

"""`mceda run` and `mceda resume`."""

import json
import logging
import time
from itertools import count
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from coordinator.results.summary import result_of
from coordinator.storage.store import Store
from island.evaluation.loading import Failure
from island.objective import check_files
from mceda.commands.jobs import try_loading
from mceda.commands.options import Budget, EngineName, Http, JobFile, Json, RunFolder, Workers
from mceda.commands.page import announce, open_page
from mceda.commands.progress import show_progress
from mceda.jobs.resuming import job_with_flags, saved_job_with_flags
from mceda.launch.folder import RESULT_FILE, open_run, write_json
from mceda.launch.served import Service, run_served
from mceda.status.ending import describe_result
from protocol.errors import InputError, RunError, printable
from protocol.job import Job
from protocol.wire.secret import Secret

log = logging.getLogger("mceda")


def run(
    job: JobFile,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new run folder. Default: one in runs/.")] = None,
    engine: EngineName = None,
    budget: Budget = None,
    workers: Workers = None,
    http: Http = None,
    as_json: Json = False,
) -> None:
    """Run a job on this machine, with one process an island."""
    planned = job_with_flags(job, {"engine": engine, "budget": budget, "workers": workers})
    conclude(*run_job(planned, out, http), as_json)


def resume(
    folder: RunFolder,
    budget: Budget = None,
    workers: Workers = None,
    job: Annotated[Path | None, typer.Option(metavar="FILE", help="The job file, if it has moved.")] = None,
    http: Http = None,
    as_json: Json = False,
) -> None:
    """Carry on a stopped, killed or finished run."""
    with Store(folder) as store:
        state = store.load()
    saved = state.job
    if saved.objective.is_callable:
        raise InputError(f"the objective of {folder} is a Python callable; repeat its call with resume=True")
    source = job or (Path(saved.source) if saved.source and Path(saved.source).is_file() else None)
    if source is None:
        current = saved_job_with_flags(saved, budget, workers)
    else:
        current = job_with_flags(source, {"budget": budget, "workers": workers}, state)
    try:
        check_files(current, Path(current.folder))
    except Failure as error:
        raise InputError(f"{error}; if the job has moved, name its file with --job") from None
    conclude(*run_job(current, folder, http, carry_on=True), as_json)


def run_job(job: Job, out: Path | None, http: str | None, *, carry_on: bool = False) -> tuple[dict[str, Any], Path]:
    """On island processes. Returns what result.json holds, and the run folder."""
    secret = Secret()
    with open_page(http, secret) as page:
        try_loading(job)
        folder = out or _new_folder(Path(job.source).stem if job.source else job.objective.label)
        with open_run(job, folder.absolute(), carry_on=carry_on) as opened:
            log.info("run folder: %s", folder)
            announce(page)
            with show_progress() as watcher:
                result = result_of(
                    run_served(opened, Service(secret=secret, page=page, shows_errors=True), watcher=watcher)
                )
            write_json(folder / RESULT_FILE, result)
    if job.objective.builtin == "bilan":
        from mceda.catchments.results import complete_result

        result = complete_result(job, result, folder)
    return result, folder


def conclude(result: dict[str, Any], folder: Path, as_json: bool) -> NoReturn:
    """Store and print a result, and exit with the code that goes with it."""
    write_json(folder / RESULT_FILE, result)
    if as_json:
        print(json.dumps(result))
    elif result["feasible"]:
        print(printable(describe_result(result)))
    if result["reason"] == "interrupted":
        log.info("interrupted; `mceda resume %s` carries on", folder)
        raise typer.Exit(130)
    if result["reason"] == "failed" or not (result["feasible"] or result["reason"] == "stopped"):
        raise RunError(result["message"])
    raise typer.Exit


def _new_folder(name: str) -> Path:
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot make the run folder {folder}: {error.strerror}; give --out") from None
        break
    return folder

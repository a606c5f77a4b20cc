"""`mceda try`."""

import contextlib
import json
import math
import shlex
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from island.evaluation.loading import Failure
from island.evaluation.pool import Pool
from island.objective import spec_for
from island.simulator.command import Command
from island.simulator.outputs import STDERR, STDOUT, tail
from mceda.commands.jobs import loading_error
from mceda.commands.options import JobFile, Json
from mceda.jobs.file import load_job
from mceda.jobs.points import best_point, first_point, with_values
from protocol.errors import InputError, RunError, printable
from protocol.evaluations import INFEASIBLE, OK, Evaluations
from protocol.job import Job
from protocol.model import Array
from protocol.space import Space

_ROWS_SHOWN = 20
_NUMBERS_SHOWN = 6


def try_job(
    job: JobFile,
    values: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Values in place of x0's or the centre's.")
    ] = None,
    best: Annotated[Path | None, typer.Option(metavar="DIR", help="Take the best point of this run folder.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new working folder for a command. Default: a temporary one.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Evaluate one point, and show all about it.

    That is the command, its folder, the outputs and the value.
    """
    loaded = load_job(job)
    point = with_values(first_point(loaded) if best is None else best_point(loaded, best), values or [], loaded)
    trial = _evaluated(loaded, point, out)
    print(json.dumps(trial) if as_json else printable("\n".join(_lines(loaded, trial))))
    if trial["error"] is not None:
        raise RunError(printable(trial["error"]))


def _evaluated(job: Job, point: Array, out: Path | None) -> dict[str, Any]:
    """In a worker as in a run, with its timeout. Returns what --json prints."""
    if out is not None and job.objective.command is None:
        raise InputError("--out: only a command has a working folder")
    command = None
    try:
        spec = spec_for(job, Path(job.folder))
        if isinstance(spec.objective, Command):
            spec.objective.deck.check_program()
            command = replace(spec.objective, trial=_new_folder(out))
            spec = replace(spec, objective=command)
        pool: Pool[None] = Pool(spec, 1, job.objective.timeout, alone=True, repeatable=True)
        with contextlib.closing(pool):
            pool.wait_until_loaded(bool)
            pool.submit(None, point[None])
            while not (finished := pool.collect(0.05)):
                pass
    except Failure as error:
        raise loading_error(job, error) from None
    return _described(job, finished[0][1], command)


def _new_folder(out: Path | None) -> Path:
    try:
        if out is None:
            return Path(tempfile.mkdtemp(prefix="mceda_try_"))
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise InputError(f"--out: {out} is not empty; name a new folder")
        return out.absolute()
    except OSError as error:
        raise InputError(f"cannot make the working folder {error.filename}: {error.strerror}") from None


def _described(job: Job, made: Evaluations, command: Command | None) -> dict[str, Any]:
    error = made.errors.get(0)
    if made.status[0] == INFEASIBLE and error is None:
        error = "the point breaks a constraint, so it was not evaluated; give other values as NAME=VALUE"
    line = None
    if command is not None and command.trial is not None:
        with contextlib.suppress(Failure):  # A value that does not fit its field is the evaluation's error already.
            line = command.deck.line(made.points[0].tolist(), command.trial)
    is_ok = made.status[0] == OK
    return {
        "x": made.points[0].tolist(),
        "parameters": Space(job.parameters).named(made.points[0]),
        "command": line,
        "folder": None if command is None else str(command.trial),
        "outputs": {name: _plain(entry) for name, entry in made.outputs_of(0).items()},
        "residuals": made.residuals[0].tolist() if is_ok and made.residuals is not None else None,
        "fun": job.reported(float(made.values[0])) if is_ok else None,
        "constr_violation": 0.0 if made.violation is None else _plain(float(made.violation[0])),
        "seconds": None if made.seconds is None else _plain(float(made.seconds[0])),
        "error": None if is_ok else error or "the evaluation failed",
    }


def _plain(entry: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(entry, np.ndarray):
        return [_plain(number) for number in entry.tolist()]
    return None if isinstance(entry, float) and not math.isfinite(entry) else entry


def _lines(job: Job, trial: dict[str, Any]) -> Iterator[str]:
    yield "point"
    yield from (f"  {name} = {_shown(value)}" for name, value in trial["parameters"].items())
    if trial["command"] is not None:
        stdin = "" if job.objective.stdin is None else f" < {shlex.quote(job.objective.stdin)}"
        yield f"command: {shlex.join(trial['command'])}{stdin}"
    if trial["folder"] is not None:
        yield from _folder(Path(trial["folder"]), failed=trial["error"] is not None)
    if trial["outputs"]:
        yield "outputs"
        yield from (f"  {name} = {_shown(value)}" for name, value in trial["outputs"].items())
    if trial["error"] is not None:
        return
    residuals = trial["residuals"]
    if job.objective.observations:
        yield from _comparisons(job, residuals)
    elif residuals is not None:
        yield f"residuals: {_shown(residuals)}"
    if job.constraints:
        yield f"constraints: {f'broken, by {_shown(broken)}' if (broken := trial['constr_violation']) else 'met'}"
    meaning = f" ({job.objective.value})" if job.objective.value else ""
    if residuals is not None:
        meaning = f" (the sum of squares of {len(residuals):,} residuals)"
    yield f"value: {trial['fun']:.10g}{meaning}, in {trial['seconds'] or 0:.3g} s"


def _folder(folder: Path, *, failed: bool) -> Iterator[str]:
    yield f"folder: {folder}"
    names = sorted(path.name + "/" * path.is_dir() for path in folder.glob("*"))
    yield f"  {'  '.join(names[:_ROWS_SHOWN])}{'  ...' * (len(names) > _ROWS_SHOWN)}"
    for name in (STDOUT, STDERR) if failed else ():
        if (folder / name).is_file() and (text := tail(folder / name)):
            yield f"the end of {name}"
            yield from (f"  {line}" for line in text.split("\n")[-_ROWS_SHOWN:])


def _comparisons(job: Job, residuals: list[float]) -> Iterator[str]:
    start = 0
    for name, simulated in job.objective.simulated(residuals).items():
        observed, count = job.objective.observations[name], len(simulated)
        keys = observed.keys or [row + 1 for row in observed.rows or range(count)]
        yield f"{name}, against {count:,} observation{'s' * (count > 1)}"
        yield _row(observed.key_name or "row", "observed", "simulated", "residual")
        for row in range(min(count, _ROWS_SHOWN)):
            yield _row(keys[row], observed.values[row], simulated[row], residuals[start + row])
        if count > _ROWS_SHOWN:
            yield f"  and {count - _ROWS_SHOWN:,} more; --json has every residual"
        start += count


def _row(*cells: Any) -> str:
    return "".join(f"  {cell:>12.6g}" if isinstance(cell, float) else f"  {cell:>12}" for cell in cells)


def _shown(value: Any) -> str:
    if not isinstance(value, list):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    more = f" ... ({len(value):,} in all)" if len(value) > _NUMBERS_SHOWN else ""
    return " ".join(map(_shown, value[:_NUMBERS_SHOWN])) + more

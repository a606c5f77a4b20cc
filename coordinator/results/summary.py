"""A run's outcome in the user's own sign and units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from coordinator.machine import Coordinator
from coordinator.results.bounds import on_bound
from coordinator.results.fit import fit_fields
from coordinator.results.noise import noise_fields, noise_notes, reported_best
from coordinator.state import Trouble
from protocol.evaluations import Output
from protocol.job import Job
from protocol.model import Array, Model
from protocol.space import Space
from protocol.wire.messages import Best, ErrorAt

MESSAGES: dict[str | None, str] = {
    None: "the run has not ended",
    "budget": "the budget is spent",
    "target": "the target is reached",
    "time_limit": "the time limit is reached",
    "callback": "stopped by the callback",
    "stopped": "stopped on request",
    "interrupted": "interrupted",
    "infeasible": "the search has stopped finding points that meet the constraints",
    "exhausted": "every possible point has been evaluated",
    "stalled": "nothing more was being gained",
}
SUCCESSES = ("budget", "target", "time_limit", "infeasible", "exhausted", "stalled")
FLAT_AFTER = 10
"""So many evaluations with one and the same value are worth a warning."""
FLAT = "the objective has the same value at every point; do the parameters reach it?"
_MANY_FAILURES = 0.1


def best_of(coordinator: Coordinator) -> Best | None:
    """The point of the result. Under noise it is not that of the luckiest draw, `run.best`."""
    return reported_best(coordinator.job, coordinator.run.best, conclusions_of(coordinator))


def brief_result(coordinator: Coordinator) -> dict[str, Any]:
    """The part of the result that costs next to nothing."""
    run, point = coordinator.run, point_fields(coordinator.job, coordinator.space, best_of(coordinator))
    return point | {
        **noise_fields(coordinator.job, conclusions_of(coordinator)),
        "nfev": coordinator.ledger.spent,
        "nfail": coordinator.nfail,
        "success": point["feasible"] and run.reason in SUCCESSES,
        "message": _message(coordinator, point["feasible"]),
        "reason": run.reason,
        "lost": coordinator.lost,
        "seed": coordinator.job.seed,
    }


def result_of(coordinator: Coordinator) -> dict[str, Any]:
    """What result.json holds."""
    run, brief = coordinator.run, brief_result(coordinator)
    result = completed(
        brief | {"notes": [*run.notes, *coordinator.notes]},
        coordinator.job,
        coordinator.space,
        best_of(coordinator),
        conclusions_of(coordinator),
        run.first_errors,
        run.varies,
    )
    return result | {
        "on_bound": on_bound(coordinator.space, result["x"], coordinator.state.model, result.get("stderr"))
    }


def point_fields(job: Job, space: Space, best: Best | None) -> dict[str, Any]:
    feasible = best is not None and best.violation == 0
    return {
        "fun": job.reported(best.value) if best is not None and feasible else None,
        "x": None if best is None else best.x,
        "parameters": None if best is None else space.named(best.x),
        "outputs": {} if best is None else {name: _as_json(entry) for name, entry in best.outputs.items()},
        "feasible": feasible,
        "constr_violation": None if best is None else best.violation,
    }


def completed(
    brief: dict[str, Any],
    job: Job,
    space: Space,
    best: Best | None,
    conclusions: Sequence[dict[str, Array]],
    errors: Sequence[Trouble | ErrorAt],
    varies: bool,
) -> dict[str, Any]:
    """With the errors, the notes, and what the searches have concluded."""
    fitted = fit_fields(job, space, best, conclusions) if best is not None and job.objective.residuals else {}
    notes = [*notes_on(brief, job, best, conclusions, varies), *fitted.get("notes", [])]
    return brief | {"errors": [{"text": error.text, "x": error.x} for error in errors]} | fitted | {"notes": notes}


def notes_on(
    brief: dict[str, Any], job: Job, best: Best | None, conclusions: Sequence[dict[str, Array]], varies: bool
) -> list[str]:
    """All but a fit's own, which are costly."""
    nfev, nfail, notes = brief["nfev"], brief["nfail"], list(brief["notes"])
    if best is None:
        return notes
    if not varies and nfev - nfail >= FLAT_AFTER:
        notes.append(FLAT)
    if nfail > _MANY_FAILURES * nfev:
        notes.append(f"{nfail:,} of {nfev:,} evaluations failed, so a better point may have been missed")
    return notes + noise_notes(job, best, conclusions)


def conclusions_of(coordinator: Coordinator) -> list[dict[str, Array]]:
    return [each for _, each in sorted(coordinator.state.conclusions.items())]


def _as_json(entry: Output) -> Any:
    if isinstance(entry, np.ndarray):
        return [_as_json(number) for number in entry.tolist()]
    return None if isinstance(entry, float) and not math.isfinite(entry) else entry


def _message(coordinator: Coordinator, is_feasible: bool) -> str:
    run = coordinator.run
    if run.reason == "failed":
        return run.failure
    message = MESSAGES[run.reason]
    if run.reason is not None and not is_feasible:
        message = f"no feasible point was found: {message}" if run.best else f"{message} before any result"
        if run.error is not None:
            message += f"; the last error:\n{run.error.text}"
    return message


def history_of(coordinator: Coordinator) -> list[tuple[int, float]]:
    return coordinator.run.history.until(coordinator.ledger.spent, coordinator.job.objective.maximize)


def model_in_units(model: Model, space: Space) -> dict[str, Any]:
    """Over all parameters. On a log scale, σ is the first-order spread about the mean."""
    centre = np.clip(model.mean, 0.0, 1.0)[None]
    correlation = np.eye(len(space.names))
    if model.correlation is not None and len(space.free):
        correlation[np.ix_(space.free, space.free)] = model.correlation
    return {
        "mean": np.clip(space.stretch(centre)[0], space.low, space.high),
        "sigma": space.spread(centre[0], model.sigma),
        "correlation": correlation,
        "copula": model.copula,
    }

"""A run at one moment, as /api/status, the page, the report and the metrics tell it. docs/status-api.md has the keys.

Its size is bounded whatever the run's length, the number of residuals, and however many islands have come and gone.
"""

from contextlib import AbstractContextManager, nullcontext
from pathlib import PurePath
from typing import Any

from coordinator.machine import Coordinator
from coordinator.results.summary import best_of, brief_result, conclusions_of, history_of, notes_on
from coordinator.state import Trouble
from coordinator.status.evaluations import cause_of, evaluations_view, output_rows
from coordinator.status.fit import fit_view, true_so_far
from coordinator.status.islands import island_rows, island_totals, thinned
from coordinator.status.model import model_view, point_view, space_view
from protocol.quantities import UNLIMITED

Status = dict[str, Any]

_HISTORY_POINTS = 200
_OF_THE_BEST = ("fun", "fun_stderr", "repeats", "x", "parameters", "feasible", "constr_violation")


def status_of(coordinator: Coordinator, lock: AbstractContextManager[Any] | None = None) -> Status:
    """Holds `lock` only while it reads what changes. The result shares nothing that does."""
    job, space, state, run = coordinator.job, coordinator.space, coordinator.state, coordinator.run
    with lock or nullcontext():
        status = _job(coordinator) | _progress(coordinator) | _troubles(coordinator)
        status |= {"totals": island_totals(coordinator), "islands": island_rows(coordinator)}
        brief: dict[str, Any] = brief_result(coordinator) | {"notes": [*run.notes, *coordinator.notes]}
        best, best_island, model = best_of(coordinator), run.best_island, state.model
        varies, has_ended = run.varies, run.finished
        conclusions = conclusions_of(coordinator)
        sample, recorded = state.sampler.sample(), state.sampler.seen
    status |= {key: brief[key] for key in ("reason", "message", "nfev", "nfail")}
    notes = notes_on(brief, job, best, conclusions, varies)
    status |= {"notes": notes if has_ended else true_so_far(notes), "best": None, "fit": None}
    if best is not None:
        status["best"] = {key: brief.get(key) for key in _OF_THE_BEST}
        status["best"] |= {"island": best_island, "found_at": min(best.found_at, brief["nfev"])}
        if job.objective.residuals:
            status["fit"] = fit_view(job, space, best, conclusions, has_ended=has_ended)
    return status | {
        "outputs": output_rows(job, brief["outputs"]),
        "space": space_view(space, brief["x"], model, status["fit"] and status["fit"]["stderr"]),
        "model": model and model_view(space, model),
        "evaluations": sample and evaluations_view(job, space, sample, recorded),
    }


def halted(status: Status) -> Status:
    """The saved status of a run that has not ended and has no coordinator."""
    message = "the run has no coordinator; `mceda resume` carries it on"
    return status | {"state": "halted", "message": message, "rate": None, "time_left": None}


def _job(coordinator: Coordinator) -> Status:
    job = coordinator.job
    return {
        "run": coordinator.run.id,
        "job": job.source and PurePath(job.source).name,
        "objective": job.objective.label,
        "maximize": job.objective.maximize,
        "seed": job.seed,
        "budget": None if job.budget == UNLIMITED else job.budget,
        "target": job.target,
        "time_limit": job.time_limit,
        "stall": job.stall,
        "noisy": job.noisy,
        "topology": job.topology,
        "islands_planned": job.islands,
    }


def _progress(coordinator: Coordinator) -> Status:
    job, run, ledger, lost = coordinator.job, coordinator.run, coordinator.ledger, coordinator.lost
    leased = ledger.held - lost
    if run.finished:
        rate = ledger.spent / run.elapsed if run.elapsed else 0.0
    else:
        rate = sum(member.rate for member in coordinator.members.live.values())
    by_budget = (ledger.free + leased) / rate if rate > 1e-9 and job.budget != UNLIMITED else None
    ends = [seconds for seconds in (by_budget, coordinator.time_left) if seconds is not None]
    return {
        "state": coordinator.phase,
        "leased": leased,
        "lost": lost,
        "elapsed": run.elapsed,
        "rate": rate,
        "time_left": min(ends) if ends and run.reason is None else None,
        "last_gain": None if run.best is None else min(run.last_gain.nfev, ledger.spent),
        "history": thinned(history_of(coordinator), _HISTORY_POINTS),
    }


def _troubles(coordinator: Coordinator) -> Status:
    run, space, outage_since = coordinator.run, coordinator.space, coordinator.outages.since

    def told(trouble: Trouble) -> Status:
        return trouble.model_dump(exclude_none=True) | {"ago": run.elapsed - trouble.elapsed}

    return {
        "error": run.error and told(run.error),
        "first_errors": [
            {"host": error.host, "cause": cause_of(error.text), "point": error.x and point_view(space, error.x)}
            for error in run.first_errors
        ],
        "outage": None if outage_since is None or run.finished else run.elapsed - outage_since,
        "declined": [told(trouble) for trouble in run.declined],
        "dropped": dict(run.dropped),
    }

"""A call of `minimize` or `fit`, from its arguments to its result."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from coordinator.machine import Coordinator
from coordinator.results.summary import result_of
from coordinator.storage.store import Store, holds_run
from island.evaluation.loading import Function
from island.objective import needs_workers
from island.problems.base import Problem
from mceda.arguments import bound, check_still_met, constraints_from, island_settings, parameters_from, seed_from
from mceda.commands.page import open_page
from mceda.jobs.planning import RunSettings, settle
from mceda.launch.dask_fleet import DaskFleet, address_for, threads_of
from mceda.launch.folder import RESULT_FILE, open_run, write_json
from mceda.launch.handover import Constraint, handed_over
from mceda.launch.in_process import run_in_process
from mceda.launch.onlookers import Onlookers
from mceda.launch.served import Service, run_served
from mceda.live_progress import LiveProgress
from mceda.results import CallbackWatcher, Result, in_full
from mceda.scipy_habits import check_options
from mceda.warner import Warner
from protocol.errors import InputError, RunError, parse
from protocol.job import Job
from protocol.objective import Objective
from protocol.parameter import dimension_of
from protocol.resources import usable_cores
from protocol.wire.addresses import Address
from protocol.wire.secret import Secret

if TYPE_CHECKING:
    from coordinator.web.listener import Page

Call = SimpleNamespace
"""The arguments, by their names."""

_RUN_SETTINGS = ("budget", "target", "time_limit", "record", "noisy", "stall", "warm_start")


def solve(fun: Any, call: Call, *, is_fit: bool) -> Result:
    watcher = None if call.callback is None else CallbackWatcher(bound(call.callback, (), "callback"))
    if not isinstance(call.out, str | os.PathLike | None):
        raise InputError(f"out: should be the path of a folder, not {call.out!r:.60}")
    if call.resume and call.out is None:
        raise InputError("resume: needs out, the folder of the run")
    folder, progress = None if call.out is None else Path(call.out).absolute(), LiveProgress(call.progress)
    is_served = call.processes or call.client is not None
    job, function, cheap = _planned(fun, call, folder, is_fit=is_fit, is_served=is_served)
    secret, warner = Secret(), Warner(progress.make_room)
    service = _service(call, secret) if is_served else None
    with (
        _page(call.http, secret) as page,
        handed_over(function, cheap, to_workers=is_served or needs_workers(job), local=call.client is None) as handed,
        open_run(job, folder, carry_on=call.resume) as opened,
        progress,
    ):
        if service is not None:
            onlookers = Onlookers([progress.start], warner)
            coordinator = run_served(opened, replace(service, page=page), handed, watcher, onlookers)
        else:
            onlookers = Onlookers([progress.start, *([] if page is None else [page.start])], warner)
            coordinator = run_in_process(opened, handed, watcher, onlookers)
        if folder is not None:
            write_json(folder / RESULT_FILE, result_of(coordinator))
    return _conclude(coordinator, watcher, warner)


def _planned(
    fun: Any, call: Call, folder: Path | None, *, is_fit: bool, is_served: bool
) -> tuple[Job, Function, list[Constraint]]:
    """The job, with the objective and the cheap constraints that it does not hold."""
    problem = fun if isinstance(fun, Problem) else None
    objective = {"vectorized": call.vectorized or problem is not None, "timeout": call.timeout, "residuals": is_fit}
    if is_fit:
        if problem is not None and problem.with_residuals is None:
            raise InputError("residuals: this problem does not seek the least sum of squares; give it to minimize")
        objective["absolute_sigma"] = call.absolute_sigma
    objective["maximize"] = (not is_fit and call.maximize) or (problem is not None and problem.maximize)
    function = bound(fun if problem is None else problem.objective(is_fit), call.args, "residuals" if is_fit else "fun")
    bounds = call.bounds
    if problem is not None and bounds is None:
        bounds = problem.bounds if problem.names is None else dict(zip(problem.names, problem.bounds, strict=True))
    parameters = parameters_from(bounds, call.integrality, call.log, call.x0)
    cheap, on_outputs = constraints_from(call.constraints, dimension_of(parameters))
    run = {name: getattr(call, name) for name in _RUN_SETTINGS} | {"seed": seed_from(call.seed, call.rng)}
    earlier = None
    if call.resume and folder is not None and holds_run(folder):
        with Store(folder) as store:
            earlier = store.load()
    check_options(call.options)
    has_an_island_a_thread = call.client is not None and _fills_cluster(call) and call.engine != "auto"
    job = settle(
        parse(Objective, objective),
        parameters,
        parse(RunSettings, run),
        island_settings(
            threads_of(call.client) if has_an_island_a_thread else call.islands,
            engine=call.engine,
            options=call.options,
            topology=call.topology,
            period=call.period,
            evaluators=None if call.evaluators == 1 else call.evaluators,
            workers=_workers(call),
        ),
        processes=is_served,
        x0=call.x0,
        constraints=on_outputs,
        handed_constraints=len(cheap),
        earlier=None if earlier is None else earlier.job,
        zero_optimum=problem is not None and problem.zero_optimum and not objective["maximize"],
    )
    if earlier is not None and earlier.job.parameters == job.parameters:
        check_still_met(cheap, earlier.run.best, f"the run in {folder}")
    return job, function, cheap


def _workers(call: Call) -> Any:
    if callable(call.workers):
        raise InputError("workers: should be a number, or -1 for all cores, not a map; a Dask cluster goes in client")
    if not _wants_all(call):
        return call.workers
    if call.client is not None:
        return None
    # Each island process needs one.
    return max(usable_cores(), call.islands if call.processes and isinstance(call.islands, int) else 1)


def _wants_all(call: Call) -> bool:
    return isinstance(call.workers, Integral) and int(call.workers) == -1


def _fills_cluster(call: Call) -> bool:
    """Under auto, the threads beyond the number of searches evaluate for those. Elsewhere each is an island."""
    return (call.workers is None or _wants_all(call)) and (call.engine == "auto" or call.islands is None)


def _service(call: Call, secret: Secret) -> Service:
    if call.client is None:
        return Service(secret=secret, signals=())
    fleet = functools.partial(DaskFleet, client=call.client, fill=_fills_cluster(call))
    return Service(address_for(call.client), secret, fleet=fleet, gather=10.0, signals=())


@contextlib.contextmanager
def _page(http: Any, secret: Secret) -> "Iterator[Page | None]":
    if not isinstance(http, str | bool | None):
        raise InputError(f"http: should be True or an address such as '127.0.0.1:8700', not {http!r:.60}")
    if isinstance(http, str) and http != "off":
        Address.parse(http, "http")
    with open_page("off" if http is None or http is False else None if http is True else http, secret) as page:
        if page is not None:
            token = "" if page.token is None else f"?token={page.token}"
            print(f"status page: {page.url}{token}", file=sys.stderr, flush=True)
        yield page


def _conclude(coordinator: Coordinator, watcher: CallbackWatcher | None, warner: Warner) -> Result:
    if watcher is not None:
        watcher(coordinator)  # The run may have ended within a generation.
        if watcher.error is not None:
            raise watcher.error
    result, run = in_full(coordinator), coordinator.run
    has_only_errors = run.error is not None and result.nfail == result.nfev and not result.feasible
    if run.reason == "failed" or (has_only_errors and run.reason in ("budget", "infeasible")):
        raise RunError(result.message)
    warner.tell(result.notes)
    if warner.error is not None:
        raise warner.error
    return result

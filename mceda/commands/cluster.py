"""`mceda coordinator`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from coordinator.results.summary import result_of
from coordinator.storage.store import Store, holds_run
from mceda.commands.options import Budget, EngineName, Http, JobFile, Json, SecretFile, read_secret
from mceda.commands.page import announce, open_page
from mceda.commands.progress import show_progress
from mceda.commands.running import conclude
from mceda.jobs.resuming import job_with_flags
from mceda.launch.folder import open_run
from mceda.launch.served import Service, run_served
from protocol.wire.addresses import Address

log = logging.getLogger("mceda")

_GATHER_SECONDS = 5.0


def coordinator(
    job: JobFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run folder. A run that it holds carries on.")],
    bind: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where islands connect.")] = "127.0.0.1:7700",
    engine: EngineName = None,
    budget: Budget = None,
    http: Http = None,
    secret_file: SecretFile = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A further host name that the page answers to.")
    ] = None,
    no_token: Annotated[
        bool, typer.Option("--no-token", help="Ask for no token, where a container keeps the page private.")
    ] = False,
    stay: Annotated[bool, typer.Option("--stay", help="Keep serving the page after the run has ended.")] = False,
    as_json: Json = False,
) -> None:
    """Run the coordinator alone, for islands elsewhere."""
    saved = None
    if holds_run(out):
        with Store(out) as store:
            saved = store.load()
    checked = job_with_flags(job, {"engine": engine, "budget": budget}, saved)
    address, secret = Address.parse(bind, "--bind"), read_secret(secret_file)
    with (
        open_page(http, None if no_token else secret, allow_host or ()) as page,
        open_run(checked, out.absolute(), carry_on=True, own_islands=False) as opened,
        show_progress() as watcher,
    ):

        def on_start(bound: Address) -> None:
            log.info("waiting for islands on %s", bound)
            announce(page)

        service = Service(
            address, secret, page, fleet=None, gather=_GATHER_SECONDS, linger=stay, on_start=on_start, shows_errors=True
        )
        finished = run_served(opened, service, watcher=watcher)
    if not finished.run.finished:
        log.info("terminated; the islands wait for this command to be run again")
        raise typer.Exit(130)
    conclude(result_of(finished), out, as_json)

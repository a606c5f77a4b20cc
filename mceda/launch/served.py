"""A coordinator on a socket, with or without islands of its own."""

import math
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from coordinator.machine import Coordinator
from coordinator.results.summary import result_of
from coordinator.server import Server
from island.evaluation.loading import ObjectiveSpec
from island.shell import Placement
from island.simulator.folders import BestFolder, notes_on_best
from mceda.launch.announcer import Announcer
from mceda.launch.fleet import Fleet, LocalFleet
from mceda.launch.folder import LIVE_FILE, RESULT_FILE, OpenRun, write_json
from mceda.launch.in_process import Watcher
from mceda.launch.interrupts import TERMINATIONS, Interrupts
from mceda.launch.onlookers import NOBODY, Onlookers
from protocol.errors import printable
from protocol.wire.addresses import Address
from protocol.wire.secret import Secret
from protocol.wire.sockets import Network

if TYPE_CHECKING:
    from coordinator.web.listener import Page

LOOPBACK = Address("127.0.0.1", 0)
_LAST_REPORTS_SECONDS = 3.0


@dataclass(frozen=True)
class Service:
    """Where a coordinator listens, and who starts its islands."""

    bind: Address = LOOPBACK
    secret: Secret = field(default_factory=Secret)
    page: "Page | None" = None
    fleet: Callable[[Placement, int], Fleet] | None = LocalFleet
    """None leaves it to others to start islands."""
    gather: float = 60.0
    """Seconds that the first island waits for the others, so that a short run is not over before they start."""
    linger: bool = False
    """Stay, for the page's sake, from the end of the run until a signal."""
    signals: tuple[signal.Signals, ...] = TERMINATIONS
    """What to heed besides Ctrl-C. A library call must not swallow a signal that is meant to end its program."""
    shows_errors: bool = False
    """Log the first error of each kind as it happens."""
    on_start: Callable[[Address], None] = field(default=lambda address: None)


def _follow(folder: BestFolder | None, coordinator: Coordinator) -> None:
    if folder is not None and (best := coordinator.run.best) is not None:
        folder.follow(best.x, best.value, best.violation)


def run_served(
    opened: OpenRun,
    service: Service,
    handed: ObjectiveSpec | None = None,
    watcher: Watcher | None = None,
    onlookers: Onlookers = NOBODY,
) -> Coordinator:
    """The watcher is called after each step. Without a fleet, SIGTERM leaves the run for the next coordinator."""
    secret, store, page = service.secret, opened.store, service.page
    coordinator = Coordinator(opened.state, time.monotonic(), gather=service.gather, keep=store is not None)
    run = coordinator.run
    with ExitStack() as stack:
        interrupts = stack.enter_context(Interrupts(signal.SIGINT, *service.signals))
        server = Server(coordinator, store, stack.enter_context(Network(secret)), service.bind)
        if page is not None:
            page.start(server)
        onlookers.on_news(coordinator)
        for start in onlookers.readers:
            start(server)
        if store is not None:
            live = {
                "coordinator": str(server.address.from_here()),
                "machine": socket.gethostname(),
                "run": run.id,
                # A launcher's secret is this run's alone, and `mceda stop` has no other way to it.
                "secret": None if service.fleet is None else secret.text,
                "page": page and page.url,
                "token": page and page.token,
            }
            write_json(store.folder / LIVE_FILE, live, private=True)
            stack.callback((store.folder / LIVE_FILE).unlink, missing_ok=True)
        best = None
        if store is not None and coordinator.job.objective.command is not None:
            best, coordinator.run_folder = BestFolder(store.folder, run.id), printable(str(store.folder))
        service.on_start(server.address)
        fleet = None
        if service.fleet is not None:
            folder = Path(opened.state.job.folder)
            placement = Placement(
                server.address,
                secret,
                folder=folder,
                keep_in=opened.keep_in,
                unreported=opened.unreported,
                patience=math.inf,
                handed=handed,
            )
            fleet = stack.enter_context(closing(service.fleet(placement, coordinator.job.islands)))

        leave_by, announcer = math.inf, Announcer(coordinator, with_errors=service.shows_errors)
        while not run.finished:
            server.step()
            _follow(best, coordinator)
            with server.lock:
                announcer.look()
                onlookers.on_news(coordinator)
                if interrupts.received in TERMINATIONS and fleet is None:
                    # A scheduler ends the islands at the same moment, and their last reports are on the way.
                    leave_by = min(leave_by, time.monotonic() + _LAST_REPORTS_SECONDS)
                    if not coordinator.members.live or time.monotonic() >= leave_by:
                        break
                elif interrupts.requested():
                    coordinator.stop("interrupted", time.monotonic())
                if fleet is not None:
                    fleet.tend(coordinator)
                if watcher is not None and watcher(coordinator):
                    coordinator.stop("callback", time.monotonic())
        if store is not None and best is not None:
            _follow(best, coordinator)
            if run.finished:
                best.close()
            coordinator.notes += notes_on_best(store.folder, result_of(coordinator)["x"])
        if service.linger and run.finished and store is not None:
            write_json(store.folder / RESULT_FILE, result_of(coordinator))
            while not interrupts.requested():
                server.step(0.2)
    return coordinator

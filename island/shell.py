"""An island as a process: the sockets, the clock and the evaluators around its state machine."""

import contextlib
import logging
import math
import os
import secrets
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from island import unreported
from island.channels import Channels
from island.engines import engine_type
from island.evaluation.evaluators import Evaluators
from island.evaluation.loading import Failure, ObjectiveSpec, shortened
from island.generations import Batch
from island.helper import Helper
from island.job_files import job_folder
from island.machine import Island
from island.objective import spec_for, start_evaluators
from island.simulator.folders import inbox_of
from protocol.errors import InputError, RunError
from protocol.job import Job
from protocol.wire.addresses import Address
from protocol.wire.link import Link, RunEnded
from protocol.wire.messages import Decline, Hello, Join, Offer, Refusal, Welcome
from protocol.wire.secret import Secret
from protocol.wire.sockets import Network

log = logging.getLogger("mceda")

_FAREWELL_SECONDS = 5.0
_SUSPENDED_SECONDS = 30.0
"""A gap like this between two steps was a suspension, and counts towards no patience."""


@dataclass(frozen=True)
class Placement:
    """What an island has to be told by whoever starts it."""

    coordinator: Address
    secret: Secret
    advertise: str | None = None
    port: int = 0
    folder: Path | None = None
    """Where the objective's files are. By default they are looked for, and else fetched."""
    keep_in: Path = Path("mceda-failed")
    """Where the folders of failed commands go."""
    patience: float = 900.0
    """Seconds to wait for a coordinator that does not answer."""
    handed: ObjectiveSpec | None = None
    sole: bool = False
    """Whether it is the only process of its run."""
    evaluators: int | None = None
    """By default the job's."""
    unreported: Path = Path("mceda-unreported")
    """Where a last report waits that no coordinator has acknowledged."""


def run_island(placement: Placement, cancelled: Callable[[], bool] = bool) -> None:
    """Serve one run until it ends or `cancelled` says so. Raises RunError."""
    kept = placement.unreported.absolute()
    with Network(placement.secret) as network, contextlib.suppress(RunEnded):
        link = Link(network, placement.coordinator)
        offer = link.request(Hello(run=""), Offer, placement.patience, cancelled)
        unreported.deliver(kept, offer.run, link, cancelled)
        job = offer.job.model_copy(update={"evaluators": placement.evaluators or offer.job.evaluators})
        try:
            with (
                job_folder(offer, placement.folder, link, placement.patience, cancelled) as folder,
                contextlib.closing(_start_evaluators(offer, job, folder, placement)) as evaluators,
            ):
                for choice in offer.job.engines:  # Imported now, or others would get ahead of it once it has joined.
                    engine_type(choice.name)
                evaluators.wait_until_loaded(cancelled)
                channels = Channels(
                    network, placement.coordinator, placement.advertise, placement.port, offer.job.dimension
                )
                join = Join(
                    run=offer.run,
                    token=secrets.token_hex(12),
                    host=socket.gethostname(),
                    pid=os.getpid(),
                    address=str(channels.address),
                    evaluators=job.evaluators,
                )
                welcome = link.request(join, Welcome, placement.patience, cancelled)
                island = Island(job, join.token, welcome, time.monotonic())
                log.info("joined as island %d, %s", island.id, _doing(island))
                try:
                    _serve(island, evaluators, link, channels, placement.patience, cancelled)
                except Failure:
                    # It has no worker left, but can still hand in its results and its lease.
                    _serve(island, evaluators, link, channels, placement.patience, cancelled=lambda: True)
                    raise
                finally:
                    if not island.gone:
                        _finish_alone(island, evaluators, kept)
                log.info("left after %d evaluations", island.lease.spent)
        except (Failure, InputError) as error:
            reason = shortened(f"cannot run {offer.job.objective.label}: {error}")
            # The acknowledgement is a refusal, which is raised like any other.
            with contextlib.suppress(RunError):
                link.request(Decline(run=offer.run, host=socket.gethostname(), reason=reason), Refusal, 5.0)
            raise RunError(reason) from None


def _start_evaluators(offer: Offer, job: Job, folder: Path, placement: Placement) -> Evaluators[Batch]:
    inbox = None if offer.run_folder is None else inbox_of(Path(offer.run_folder), offer.run)
    return start_evaluators(
        job, spec_for(job, folder, placement.handed), placement.keep_in.absolute(), inbox, sole=placement.sole
    )


def _serve(
    island: Island,
    evaluators: Evaluators[Batch],
    link: Link,
    channels: Channels,
    patience: float,
    cancelled: Callable[[], bool],
) -> None:
    heard_at, leave_by = time.monotonic(), math.inf
    now, role = heard_at, island.role
    while True:
        before, now = now, time.monotonic()
        if now - before > _SUSPENDED_SECONDS:
            heard_at, leave_by = heard_at + now - before, leave_by + now - before
        for message in link.receive():
            island.receive(message, now)
            heard_at = now
        if island.gone:
            return
        if role is not island.role:
            role = island.role
            log.info("island %d is now %s", island.id, _doing(island))
        channels.follow(island.migration.neighbours)
        for message in channels.receive():
            island.receive(message, now)
        island.migration.dropped += channels.dropped + link.dropped
        channels.dropped = link.dropped = 0

        if cancelled():
            island.leave()
        if island.leaving:
            evaluators.halt()
            leave_by = min(leave_by, now + _FAREWELL_SECONDS)
            if now > leave_by:
                log.warning("the coordinator did not acknowledge the last report")
                return
        elif now - heard_at > patience and not evaluators.busy:
            raise RunError(f"the coordinator at {link.address} has been silent for {patience:g} s")

        if (migrant := island.migrant(now)) is not None:
            channels.publish(migrant)
        island.prepare(now)
        while evaluators.idle and (batch := island.next_batch(now) or island.spare_batch(now)):
            evaluators.submit(batch, batch.points, batch.constraints_only)
        if (relay := island.relay(now)) is not None:
            link.send(relay)
        if (report := island.report(now)) is not None:
            link.send(report)

        if evaluators.busy:
            # An idle evaluator is waiting for a spare's moment, or else for a lease.
            timeout = 0.05 if not evaluators.idle else 0.002 if island.lease.available else 0.01
            if isinstance(role, Helper) or _has_team(island):
                timeout = _relay_timeout(island, evaluators.idle)
            for batch, evaluations in evaluators.collect(timeout):
                island.finish(batch, evaluations, time.monotonic())
        else:
            evaluators.collect(0.0)  # A replaced worker may have come up.
            link.socket.poll(50 if evaluators.idle and not _has_team(island) else 5)


def _doing(island: Island) -> str:
    return "evaluating for another's search" if isinstance(island.role, Helper) else "holding a search"


def _has_team(island: Island) -> bool:
    return not isinstance(island.role, Helper) and bool(island.role.team.machines)


def _relay_timeout(island: Island, idle: int) -> float:
    """A wait for the evaluators does not end when a message comes, so it is kept short beside an evaluation."""
    if isinstance(island.role, Helper) and not idle:
        return 0.05
    return min(max((island.workload.seconds_each or 0.0) / 50, 0.001), 0.05)


def _finish_alone(island: Island, evaluators: Evaluators[Batch], folder: Path) -> None:
    """Cut off what is running, and leave on disk what the coordinator has not acknowledged."""
    evaluators.halt()
    deadline = time.monotonic() + _FAREWELL_SECONDS
    with contextlib.suppress(Failure):
        while evaluators.busy and time.monotonic() < deadline:
            for batch, evaluations in evaluators.collect(0.05):
                island.finish(batch, evaluations, time.monotonic())
    if island.lease.granted:
        unreported.keep(island.last_reports(time.monotonic()), folder)

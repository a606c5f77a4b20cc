"""An island's decisions: events and the time go in, batches and messages come out. No I/O.

Rules:

1. A batch is handed out only against the lease, and what its evaluator did not pay for goes back to the lease.
2. Its role is the coordinator's to give: it holds a search, or evaluates for one. In both it counts, records and
   reports what its own evaluators did, and nothing else.
3. It never waits for a neighbour. Without the coordinator it finishes its lease and goes on reporting.
4. It reports once in a heartbeat, and at once when it has urgent news and its last report was answered.
5. While it is suspect it hands out only the probes that it is given.
6. Once it is leaving it hands out no batch. When none is running, it says so until that is acknowledged.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from island.core import Core
from island.generations import Batch
from island.health import Health
from island.helper import Helper
from island.lease import Lease
from island.migration import Migration
from island.progress import Progress
from island.recorder import Recorder
from island.searcher import Searcher
from island.starts import Starts
from island.workload import Workload
from protocol.evaluations import Evaluations
from protocol.job import Job
from protocol.space import Space
from protocol.wire.codec import size_limit
from protocol.wire.messages import Counters, Message, Migrant, Orders, Relay, Report, Seat, Welcome

_STATE_SECONDS = 2.0
_STATE_BYTES_A_SECOND = 2 * 2**20

NewsT = TypeVar("NewsT")


class Island:
    """One process of a run, or one of the searches that take turns in a single process."""

    def __init__(
        self, job: Job, token: str, welcome: Welcome, now: float, evaluators: int = 0, *, remote: bool = True
    ) -> None:
        """`evaluators`: by default the job's. `remote`: whether it is a process of its own."""
        self.job, self.id = job, welcome.id
        self._token, self._welcome = token, welcome
        dimension = Space(job.parameters).dimension
        self.workload = Workload(evaluators or job.evaluators)
        self.progress = Progress(dimension)
        self.lease = Lease(self.workload.evaluators)
        self.health = Health(job.budget, is_own_machine=remote)
        self.migration = Migration(welcome.run, welcome.id, dimension, job.heartbeat)
        self._recorder = Recorder(welcome.record, job.islands, now)
        self._starts, self._goal, self._heartbeat = Starts(job), job.lucky_goal, job.heartbeat
        self.leaving = self.gone = self._has_ended = False
        self._urgent = True
        self._sequence = self._answered = self._wanted_sent = self._roster = 0
        self._farewell: int | None = None
        self._reported_at = now
        self._first_sent: dict[str, tuple[object, int]] = {}
        self._state_due, self._state_at_spent = now + job.heartbeat, 0
        self._probe: Batch | None = None
        self._probe_point: list[float] | None = None
        self._run_best: float | None = None
        self._run_has_succeeded = False
        self._deadline = math.inf
        self._islands = job.islands
        self._assignment = welcome.assignment
        self.role = self._new_role(welcome.seat)
        self.observe(0, welcome.seat.outlook if welcome.seat else 0, job.islands)

    def observe(self, nfev: int, outlook: int, pace: int) -> None:
        """The run's count, and this search's share of what is left. The count grows `pace` times as fast as its own."""
        self._nfev_then, self._outlook_then, self._pace = nfev, outlook, pace
        self._spent_then, self._searched_then = self.lease.spent, self._searched

    def receive(self, message: Message, now: float) -> None:
        role = self.role
        if message.run != self._welcome.run:
            self.migration.dropped += 1
        elif isinstance(message, Orders):
            self._on_orders(message, now)
        elif isinstance(message, Relay):
            self._on_relay(message, now)
        elif isinstance(message, Migrant):
            model = self.migration.incoming(message, now)
            if model is not None and isinstance(role, Searcher):
                role.generations.admit(message.sender, model)

    def prepare(self, now: float) -> int:
        """Get the next batch ready and ask for a lease in time. Returns how much lease that batch should have."""
        role, needed = self.role, 1
        outlook = max(0, self._outlook_then - (self._searched - self._searched_then))
        if isinstance(role, Helper):
            if self._has_ended or self.health.suspect or (not self.lease.available and not self._is_asking):
                role.hand_back()
            if not role.engaged and not role.needed and not self.health.suspect:
                self.give_back()
                return 0
        elif not self._has_ended:
            self._open_generation(role, outlook, now)
            outlook //= 1 + len(role.team.machines)
            # A vectorised objective gets its share of a generation in one call.
            needed = max(1, role.even_share()) if self.job.objective.vectorized else 1
        if self._has_ended or (self.health.suspect and self._probe_point is None):
            if not self.leaving:
                self.give_back()
            return 0
        if self.health.suspect:
            self.lease.ask_for(1)
        elif not self._recorder.overflowing:
            # Half of its share at a time, so that a faster island gets more, unless they take turns in one process.
            most_ahead = outlook // (2 if self._welcome.keep_state else 1) + 1 if self._has_succeeded else 0
            workload = self.workload
            next_takes = needed if workload.running < workload.evaluators else 0
            self.lease.renew(most_ahead, next_takes, workload.seconds_each, self._islands)
        return needed

    def next_batch(self, now: float) -> Batch | None:
        """For an idle evaluator, after `prepare`."""
        role, available = self.role, self.lease.available
        if not available or self._has_ended:
            return None
        if self.health.suspect:
            if self._probe_point is None:
                return None
            points, self._probe_point = np.array([self._probe_point]), None
            self._probe = Batch(points, points)
            return self._start(self._probe, now)
        if isinstance(role, Helper):
            return self._start(role.take(available), now)
        if self._starts.are_due:
            return self._start(self._starts.take(role.core), now)
        if self.job.objective.vectorized and self._is_asking and available < role.even_share():
            return None
        return self._start(role.take(available, self.workload.seconds_each), now)

    def spare_batch(self, now: float) -> Batch | None:
        """For an evaluator that `next_batch` left idle while the last of a generation are running."""
        if isinstance(self.role, Helper) or not self.lease.available:
            return None
        if self._has_ended or self.health.suspect or self._starts.are_due:
            return None
        return self._start(self.role.take_spare(self.workload.seconds_each, now), now)

    def finish(self, batch: Batch, evaluations: Evaluations, now: float) -> None:
        nfev = self._nfev_then + self._pace * (self.lease.spent - self._spent_then)
        is_routine = self.progress.succeeded and not evaluations.errors and not self.health.suspect
        before = None if is_routine else self._standing()
        paid = self._pass_on(batch, evaluations, nfev)
        self.workload.finish(evaluations, now - batch.handed_out_at, paid, now)
        self.lease.finish(len(batch.points), paid, now)
        self._recorder.add(evaluations, paid, now)
        if batch is self._probe:
            self.health.add_probe(evaluations)
            self._probe, self._urgent = None, True
        else:
            self.health.add(evaluations, can_probe=(is_routine or self._has_succeeded) and not self._starts.are_due)
        core = self.role.core if isinstance(self.role, Searcher) else None
        self._urgent |= self._starts.finish(batch, evaluations, core)
        self._note_end()
        if self.progress.value <= self._goal:
            self.leave()
        is_out = not self.lease.available and not self.lease.running
        is_news = not is_routine and before != self._standing()
        self._urgent |= is_news or is_out or self._recorder.overflowing or self._has_ended

    def give_back(self) -> None:
        """Return the part of the lease that no evaluator has."""
        self._urgent |= self.lease.available > 0 or self.lease.wanted > self.lease.granted
        self.lease.give_back()

    def leave(self) -> None:
        self._urgent |= not self.leaving
        self.leaving = self._has_ended = True

    def migrant(self, now: float) -> Migrant | None:
        """What is due to the neighbours."""
        if isinstance(self.role, Helper):
            return None
        model, self.role.generations.published = self.role.generations.published, None
        return self.migration.outgoing(model, now)

    def relay(self, now: float) -> Relay | None:
        """What is due to its helpers or to its search, after its own evaluators have been served."""
        role, workload = self.role, self.workload
        if isinstance(role, Helper):
            evaluators = 0 if self._has_ended or self.health.suspect else workload.evaluators
            idle = evaluators - workload.running
            parcels = role.parcels(evaluators, idle, self.lease.available, workload.seconds_each, now)
        else:
            parcels = role.parcels(not self._has_ended and not self._starts.are_due, now) if role.team.machines else []
        return Relay(run=self._welcome.run, token=self._token, parcels=parcels) if parcels else None

    def report(self, now: float, *, force: bool = False) -> Report | None:
        """What is due to the coordinator."""
        is_urgent = (self._urgent or self.lease.wanted > self._wanted_sent) and self._answered == self._sequence
        if self.gone or not (force or is_urgent or now - self._reported_at >= self._heartbeat):
            return None
        progress, migration, health, workload = self.progress, self.migration, self.health, self.workload
        self._sequence += 1
        self._urgent, self._reported_at, self._wanted_sent = False, now, self.lease.wanted
        is_last = self.leaving and not workload.running and not self._recorder.overflowing
        if is_last and self._farewell is None:
            self._farewell = self._sequence
        trail, progress.trail = progress.trail, []
        searcher = self.role if isinstance(self.role, Searcher) else None
        return Report(
            run=self._welcome.run,
            token=self._token,
            sequence=self._sequence,
            assignment=self._assignment,
            tally=Counters(
                spent=self.lease.spent,
                succeeded=health.succeeded,
                failed=progress.failed,
                infeasible=progress.infeasible,
                probes=health.probes,
                restarts=searcher.generations.engine.restarts if searcher else 0,
                generations=searcher.generations.generation if searcher else 0,
                models_sent=migration.sent,
                models_received=migration.received,
                dropped=migration.dropped,
            ),
            wanted=self.lease.wanted,
            returned=self.lease.returned,
            rate=self.lease.rate,
            running=workload.running,
            busy=workload.busy(now),
            seconds_each=workload.seconds_each,
            best=self._unless_known("best", progress.best()),
            trail=trail,
            error=self._unless_known("error", progress.last_error),
            first_errors=list(self._unless_known("first errors", progress.first_errors) or ()),
            notes=list(self._unless_known("notes", progress.notes) or ()),
            fatal=progress.fatal,
            varies=progress.varies,
            unreachable=migration.unreachable(now),
            x0_done=self._starts.done,
            x0_count=self._starts.count,
            stuck=progress.stuck,
            suspect=health.suspect,
            leaving=is_last,
            records=self._recorder.waiting(),
            **self._search_news(searcher, is_last, now) if searcher else {},
        )

    def last_reports(self, now: float) -> Iterator[Report]:
        """All that a coordinator which is away still has to hear, once no batch is running."""
        self.leave()
        while (report := self.report(now, force=True)) is not None:
            yield report
            if report.leaving or report.records is None:
                return
            self._recorder.acknowledge(report.records.first + len(report.records.evaluations))

    def _standing(self) -> tuple[bool, int, bool]:
        """A change in any of these is urgent news."""
        return self._has_succeeded, len(self.progress.first_errors), self.health.suspect

    def _note_end(self) -> None:
        """Call it after all that may end the search. It is asked for too often to be worked out each time."""
        role = self.role
        self._has_ended = self.leaving or (role.core if isinstance(role, Searcher) else self.progress).has_ended

    @property
    def _has_succeeded(self) -> bool:
        return self._run_has_succeeded or self.progress.succeeded

    @property
    def _is_asking(self) -> bool:
        return self.lease.wanted > self._wanted_sent or self._answered < self._sequence

    @property
    def _searched(self) -> int:
        """The evaluations that `outlook` is spent by: its own, and those of its helpers."""
        return self.role.generations.engine.spent if isinstance(self.role, Searcher) else self.lease.spent

    def _new_role(self, seat: Seat | None) -> Searcher | Helper:
        if seat is None:
            return Helper(self._assignment, self.job.dimension, self.job.heartbeat)
        core = Core.at_seat(self.job, seat, self.id, self.workload.evaluators, self.progress)
        return Searcher(self.job, core, self.workload)

    def _open_generation(self, searcher: Searcher, outlook: int, now: float) -> None:
        searcher.trusts_objective, searcher.is_set_aside = self._has_succeeded, self.health.suspect
        # Not before there is a lease, so that x0 can shape the first generation.
        if searcher.generations.is_open or self._starts.are_due:
            return
        if (self.lease.available and not self.health.suspect) or searcher.has_helpers_waiting:
            if self._deadline < math.inf and self.lease.rate:
                rate = self.lease.rate * max(1.0, searcher.width / self.workload.evaluators)
                outlook = min(outlook, int(rate * max(0.0, self._deadline - now)))
            searcher.open_generation(outlook)
            if not searcher.generations.is_open:
                self._note_end()
                self._urgent = True

    def _start(self, batch: Batch | None, now: float) -> Batch | None:
        if batch is not None:
            self.lease.start(len(batch.points), now)
            self.workload.start(now)
            batch.handed_out_at, batch.assignment = now, self._assignment
        return batch

    def _pass_on(self, batch: Batch, evaluations: Evaluations, nfev: int) -> int:
        """Count a batch, and give it to the role that it was handed out in. Returns how many were paid for."""
        role = self.role
        is_current = batch.assignment == self._assignment and batch is not self._probe
        if is_current and isinstance(role, Searcher):
            return role.core.finish(batch, evaluations, nfev)
        if is_current and isinstance(role, Helper):
            role.finish(batch, evaluations)
        elif isinstance(role, Searcher) and batch is not self._probe and not batch.constraints_only:
            role.core.offer(evaluations)  # Begun for the search that it has since taken over.
        return self.progress.add(evaluations, nfev)

    def _unless_known(self, name: str, news: NewsT) -> NewsT | None:
        """For the report being made: None once a report with this very object has been acknowledged."""
        if name not in self._first_sent or self._first_sent[name][0] is not news:
            self._first_sent[name] = news, self._sequence
        return news if self._answered < self._first_sent[name][1] else None

    def _on_relay(self, relay: Relay, now: float) -> None:
        for parcel in relay.parcels:
            try:
                if isinstance(self.role, Helper):
                    self.role.receive(parcel, now)
                    continue
                finished = self.role.team.receive(parcel, now)
            except ValueError:
                self.migration.dropped += 1
            else:
                self.role.take_back(finished)
                self._note_end()

    def _on_orders(self, orders: Orders, now: float) -> None:
        self._recorder.acknowledge(orders.recorded)
        if orders.stop:
            self.leave()
        if orders.sequence < self._answered or orders.granted < self.lease.granted or orders.roster < self._roster:
            return  # Overtaken by later ones.
        self._answered, self.lease.granted, self._roster = orders.sequence, orders.granted, orders.roster
        if orders.assignment > self._assignment and not self.leaving:
            self._assignment, self._urgent = orders.assignment, True
            self.role = self._new_role(orders.seat)
        if isinstance(self.role, Searcher) and (orders.helpers or self.role.team.machines):
            self.role.take_back(self.role.team.follow(orders.helpers))
        self._note_end()
        self._starts.follow(orders.evaluate_x0, orders.x0_count)
        is_new_probe = orders.probes > self.health.probes and self._probe is None and self.health.suspect
        self._probe_point = orders.probe if is_new_probe else None
        self.health.others_fail = orders.outage
        self._run_best, self._run_has_succeeded, self._islands = orders.best_value, orders.has_succeeded, orders.islands
        self._deadline = math.inf if orders.time_left is None else now + orders.time_left
        self.migration.follow(orders.neighbours, now)
        self.observe(orders.nfev, orders.outlook, orders.islands)
        self._urgent |= self._recorder.overflowing or (self.leaving and not self.workload.running)
        self.gone = self._farewell is not None and orders.sequence >= self._farewell

    def _search_news(self, searcher: Searcher, is_last: bool, now: float) -> dict[str, Any]:
        """The fields of a report that only a search has. Its state is due every few seconds."""
        generations = searcher.generations
        core, is_idle = searcher.core, not self.workload.running and not searcher.team.batches_out
        # The end of the run would cut short the last points of an exhausted space.
        news: dict[str, Any] = {"exhausted": generations.engine.exhausted and is_idle}
        if core.averaging is not None and self._unless_known("estimate", core.averaging.published) is not None:
            news["conclusions"] = core.conclusions()
        if not is_last and (now < self._state_due or self._searched == self._state_at_spent):
            return news
        snapshot = generations.snapshot() if self._welcome.keep_state else b""
        # The coordinator's link and disk are shared by all searches.
        searches = self.job.islands if self.job.has_helpers else self._islands
        self._state_due = now + max(_STATE_SECONDS, len(snapshot) * searches / _STATE_BYTES_A_SECOND)
        self._state_at_spent = self._searched
        leads = self._run_best is None or self.progress.value <= self._run_best or bool(searcher.team.machines)
        return news | {
            "model": generations.model() if leads or is_last else None,
            "snapshot": snapshot if 0 < len(snapshot) < 0.7 * size_limit(self.job.dimension) else None,
            "conclusions": core.conclusions() if leads else generations.conclusions(),  # One look for noise will do.
        }

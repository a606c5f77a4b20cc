"""The real state machines, codec and store in a simulated world of bad networks and crashes, on a virtual clock."""

import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from coordinator.machine import Coordinator
from coordinator.state import CoordinatorState
from coordinator.storage.store import Store
from island.helper import Helper
from island.machine import Island
from mceda.jobs.file import job_from_table
from protocol.evaluations import CUT, FAILED, INFEASIBLE, OK, Evaluations
from protocol.wire.codec import decode, encode
from protocol.wire.messages import Join, Orders, Stop, Welcome

STEP = 0.1
COORDINATOR = "coordinator"


class BrokenPromise(AssertionError):
    pass


@dataclass
class Process:
    token: str
    island: Island | None = None
    running: list = field(default_factory=list)
    joined_at: float = -math.inf
    frozen_until: float = 0.0
    cut_off_until: float = 0.0
    best_reported: dict = field(default_factory=dict)
    evaluators: int = 1
    seconds: float = 0.1
    is_bad: bool = False
    has_helped: bool = False
    finished: list = field(default_factory=list)
    """The numbers of the calls that it has seen end."""


class World:
    def __init__(self, seed, folder):
        self.random = chance = random.Random(seed)
        table = {
            "budget": chance.choice([1, 7, 40, 90, 150]),
            "seed": seed,
            "objective": {"builtin": "sphere", "dimension": 2},
            "islands": {
                "count": chance.randint(1, 4),
                "evaluators": chance.randint(1, 3),
                "engine": "ceda",
                "options": {"population": 8, "selected": 4, "elite": 1},
                "period": 1,
                "topology": chance.choice(["ring", "one-way-ring", "random", "complete", "none"]),
                "lost_after": 2.0,
            },
        }
        self.size = table["islands"]["count"]
        if seed % 2:
            self.size += chance.randint(0, 2)
            table["islands"] |= {"engine": "auto", "options": {"surrogate": False}, "count": chance.randint(1, 2)}
        if chance.random() < 0.3:
            table["x0"] = [[1.0, float(row)] for row in range(min(1 + seed % 5, table["budget"]))]
        job = job_from_table(table, Path())
        self.job = job.model_copy(
            update={"objective": job.objective.model_copy(update={"vectorized": chance.random() < 0.3})}
        )
        self.loss, self.doubling = chance.choice([0, 0.1, 0.4]), chance.choice([0, 0.2])
        self.delay = chance.choice([0.01, 0.3, 3.0])
        self.mishaps = chance.choice([0, 0.02, 0.08])
        self.calm_from = chance.uniform(3, 15)
        begins = chance.uniform(1, self.calm_from) if chance.random() < 0.25 else math.inf
        self.outage = begins, self.calm_from
        self.bad_machines, self.preempted_at = chance.choice([0, 0, 0.3]), chance.uniform(0, 5 * self.calm_from)
        self.seconds = chance.choice([0.1, 0.1, 0.1, 0.5])
        self.kills_a_search = seed % 4 == 1
        self.unreported, self.owed, self.seen = [], set(), Counter()

        self.store = Store(folder, write=True)
        self.store._database.execute("PRAGMA synchronous = OFF")  # Its crashes are simulated, so none tears a write.
        self.store.create(CoordinatorState(self.job))
        self.run_id = self.store.load().run.id
        self.now, self.coordinator, self.restart_at = 0.0, None, 0.0
        self.processes, self.in_transit, self.numbers = {}, [], itertools.count()
        self.calls, self.acknowledged = 0, math.inf

    def run(self):
        with self.store:
            # A finished run still answers those that come back, as its coordinator would when started again.
            while not self._has_ended() or self.unreported or any(each.island for each in self.processes.values()):
                self.now += STEP
                if self.now > self.calm_from + 1000:
                    raise BrokenPromise("the run does not end")
                if self.preempted_at < self.now < self.calm_from:
                    self._preempt()
                self._step_coordinator()
                self._deliver_unreported()
                while len(self.processes) < self.size and not self._has_ended():
                    self._start_process()
                for process in list(self.processes.values()):
                    self._step_island(process)
            self._check_counted_once()
            return self._reloaded()

    def _has_ended(self):
        return self.coordinator is not None and self.coordinator.run.finished

    def _start_process(self):
        chance, token = self.random, f"island {next(self.numbers)}"
        seconds = self.seconds * chance.choice([1, 1, 1, 6])
        is_bad = self.now < self.calm_from and chance.random() < self.bad_machines
        self.processes[token] = Process(token, evaluators=chance.randint(1, 3), seconds=seconds, is_bad=is_bad)

    def _preempt(self):
        """SIGTERM to everything at once, with the coordinator the first to go."""
        self.seen["preemptions"] += 1
        self.coordinator, self.restart_at, self.preempted_at = None, self.now + 1, math.inf
        for process in self.processes.values():
            if process.island is not None:
                process.island.leave()
                for ends_at, batch, evaluations in process.running:
                    if ends_at > self.now:
                        evaluations.status[evaluations.paid] = CUT
                        evaluations.values[:], evaluations.errors = np.nan, {}
                    self._finish(process, batch, evaluations)
                self.unreported += process.island.last_reports(self.now)
                self.owed.update(process.finished)
        self.processes.clear()

    def _deliver_unreported(self):
        for _, orders in self._arrivals("courier"):
            if self.unreported and orders.assignment == self._assignment_of(self.unreported[0]):
                self.unreported = self.unreported[orders.sequence >= self.unreported[0].sequence :]
        if self.unreported:
            self._send("courier", COORDINATOR, self.unreported[0])

    def _assignment_of(self, report):
        return next(each.assignment for each in self.store.load().members.values() if each.token == report.token)

    def _check_counted_once(self):
        counted = Counter(number for _, each in self.store.records() for number in each.outputs["call"])
        if missing := self.owed - counted.keys():
            raise BrokenPromise(f"the finished evaluations {sorted(missing)} are not counted")
        if max(counted.values(), default=1) > 1:
            raise BrokenPromise("an evaluation is counted twice")

    def _strikes(self, weight=1.0):
        return self.now < self.calm_from and self.random.random() < weight * self.mishaps

    def _send(self, sender, receiver, message):
        stormy = self.now < self.calm_from
        ends = [self.processes.get(end) for end in (sender, receiver)]
        if any(end and end.cut_off_until > self.now for end in ends) or (stormy and self.random.random() < self.loss):
            return
        for _ in range(1 + (stormy and self.random.random() < self.doubling)):
            arrival = self.now + stormy * self.random.uniform(0, self.delay)
            self.in_transit.append((arrival, next(self.numbers), sender, receiver, encode(message)))

    def _arrivals(self, receiver):
        due = [entry for entry in self.in_transit if entry[0] <= self.now and entry[3] == receiver]
        if due:
            self.in_transit = [entry for entry in self.in_transit if entry not in due]
        return [(sender, decode([content])) for _, _, sender, _, content in sorted(due)]

    def _reloaded(self):
        coordinator = Coordinator(self.store.load(), self.now, gather=0.5, keep=True)
        saved = coordinator.run.best_value
        if (math.inf if saved is None else saved) > self.acknowledged:
            raise BrokenPromise(f"the acknowledged best {self.acknowledged} is lost; the folder has {saved}")
        return coordinator

    def _step_coordinator(self):
        arrivals = self._arrivals(COORDINATOR)
        if self.coordinator is None:
            if self.now >= self.restart_at:
                self.coordinator = self._reloaded()
            return
        outgoing = [(sender, self.coordinator.handle(message, self.now)) for sender, message in arrivals]
        outgoing += self.coordinator.tick(self.now)
        for act in self.order_of_saving_and_sending():
            if self._strikes(0.3):
                self.coordinator, self.restart_at = None, self.now + self.random.uniform(0, 4)
                return
            act(outgoing)

    def order_of_saving_and_sending(self):
        return self._save, self._answer

    def _save(self, _):
        self.store.save(self.coordinator.state, self.coordinator.take_changes())

    def _answer(self, outgoing):
        for token, message in outgoing:
            assert not self.coordinator.run.dropped, "the coordinator dropped an honest island's message"
            if message is None:
                continue
            if isinstance(message, Orders) and token in self.processes:
                reported = self.processes[token].best_reported.get(message.sequence, math.inf)
                self.acknowledged = min(self.acknowledged, reported)
            self._send(COORDINATOR, token, message)

    def _step_island(self, process):
        if self._strikes(0.3) or self._is_search_to_kill(process):
            del self.processes[process.token]
            return
        if self._strikes(0.3):
            process.frozen_until = self.now + self.random.uniform(0, 5)
        if self._strikes(0.3):
            process.cut_off_until = self.now + self.random.uniform(0, 5)
        if process.frozen_until > self.now:
            return
        for _, message in self._arrivals(process.token):
            if process.island is not None:
                process.island.receive(message, self.now)
            elif isinstance(message, Welcome):
                process.island = Island(self.job, process.token, message, self.now, process.evaluators)
            elif isinstance(message, Stop):
                process.joined_at = math.inf
        if process.island is None:
            if self.now - process.joined_at > 0.5:
                process.joined_at = self.now
                join = Join(
                    run=self.run_id, token=process.token, host="here", pid=1, address="", evaluators=process.evaluators
                )
                self._send(process.token, COORDINATOR, join)
        elif process.island.gone:
            self.owed.update(process.finished)
            del self.processes[process.token]
        else:
            self._work(process, process.island)

    def _is_search_to_kill(self, process):
        """Once in some worlds, since chance alone seldom kills a search while it has a helper at work."""
        if self.kills_a_search and process.island and not isinstance(process.island.role, Helper):
            self.kills_a_search = not any(other.has_helped for other in self.processes.values())
            return not self.kills_a_search
        return False

    def _work(self, process, island):
        if self._strikes(0.2):
            island.leave()
        for entry in [entry for entry in process.running if entry[0] <= self.now]:
            process.running = [other for other in process.running if other is not entry]
            self._finish(process, entry[1], entry[2])
        island.prepare(self.now)
        while len(process.running) < process.evaluators and (
            batch := island.next_batch(self.now) or island.spare_batch(self.now)
        ):
            seconds, evaluations = self._evaluate(process, batch.points)
            process.running.append((self.now + seconds, batch, evaluations))
        if (migrant := island.migrant(self.now)) is not None:
            for other in self.processes.values():
                if other.island and any(each.id == island.id for each in other.island.migration.neighbours):
                    self._send(process.token, other.token, migrant)
        if (relay := island.relay(self.now)) is not None:
            self._send(process.token, COORDINATOR, relay)
        self.seen["set aside"] += island.health.suspect
        self.seen["taken over"] += process.has_helped and not isinstance(island.role, Helper)
        process.has_helped |= isinstance(island.role, Helper) and island.lease.spent > 0
        if (report := island.report(self.now)) is not None:
            process.best_reported[report.sequence] = island.progress.value
            self._send(process.token, COORDINATOR, report)

    def _finish(self, process, batch, evaluations):
        process.island.finish(batch, evaluations, self.now)
        process.finished += [number for number in evaluations.outputs["call"] if number is not None]

    def _call(self):
        self.calls += 1
        return self.calls

    def _evaluate(self, process, points):
        """Like a real evaluator, it may stop before the end of its batch."""
        points = points[: self.random.randint(1, len(points))]
        is_down = self.outage[0] <= self.now < self.outage[1] or (process.is_bad and self.now < self.calm_from)
        chances = [0, 1, 0] if is_down else [8, 1, 1]
        status = np.array(self.random.choices([OK, FAILED, INFEASIBLE], chances, k=len(points)), np.int8)
        calls = [None if each == INFEASIBLE else self._call() for each in status]
        if self.calls > self.job.budget:
            raise BrokenPromise(f"{self.calls} calls on a budget of {self.job.budget}")
        seconds = 0 if is_down else len(points) * self.random.expovariate(1 / process.seconds)
        values = np.where(status == OK, (points**2).sum(axis=1) + 1, np.nan)
        errors = dict.fromkeys(np.flatnonzero(status == FAILED).tolist(), "it failed")
        return seconds, Evaluations(
            points, values, status, 1.0 * (status == INFEASIBLE), outputs={"call": calls}, errors=errors
        )

"""The real state machines of a cluster on a virtual clock, with a sound network and machines of chosen speeds."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from coordinator.machine import Coordinator
from coordinator.state import CoordinatorState
from island.helper import Helper
from island.machine import Island
from protocol.evaluations import Evaluations
from protocol.job import Job
from protocol.wire.messages import Join

LATENCY = 0.002
"""Seconds for a message, with its share of a commit."""


class SlowHeartbeats(Job):
    """Heartbeats only show that an island lives. One a second for hours would take most of the computing time."""

    @property
    def heartbeat(self):
        return self.lost_after / 5


@dataclass(eq=False)
class Process:
    island: Island
    token: str
    slowness: float
    wakes_at: float = math.inf


class Cluster:
    def __init__(self, job, machines, objective, duration):
        """`machines`: each one's evaluators and slowness. `duration` draws the seconds of an evaluation."""
        self.job = job = SlowHeartbeats(**dict(job))
        self.coordinator = Coordinator(CoordinatorState(job), 0.0)
        self.now = self.busy_seconds = 0.0
        self._objective, self._duration, self._typical = objective, duration, np.mean([duration() for _ in range(9)])
        self._events, self._numbers, self._processes = [], itertools.count(), {}
        for number, (evaluators, slowness) in enumerate(machines):
            token = str(number)
            join = Join(run=self.coordinator.run.id, token=token, host=token, pid=1, address="", evaluators=evaluators)
            island = Island(job, token, self.coordinator.handle(join, 0.0), 0.0, evaluators)
            self._processes[token] = process = Process(island, token, slowness)
            self._wake(process, 0.0)
        self._at(0.0, self._tick)

    def run(self):
        while not self.coordinator.run.finished:
            self.now, _, act, arguments = heapq.heappop(self._events)
            act(*arguments)
        return self

    @property
    def busy(self):
        return self.busy_seconds / self.now / sum(each.island.workload.evaluators for each in self._processes.values())

    def _at(self, time, act, *arguments):
        heapq.heappush(self._events, (time, next(self._numbers), act, arguments))

    def _tick(self):
        self._pass_news()
        self._at(self.now + self.job.heartbeat / 4, self._tick)

    def _to_coordinator(self, token, message):
        if (reply := self.coordinator.handle(message, self.now)) is not None:
            self._at(self.now + LATENCY, self._to_island, token, reply)
        self._pass_news()

    def _pass_news(self):
        for token, message in self.coordinator.tick(self.now):
            self._at(self.now + LATENCY, self._to_island, token, message)
        self.coordinator.take_changes()

    def _to_island(self, token, message):
        process = self._processes[token]
        process.island.receive(message, self.now)
        self._wake(process, self.now)

    def _finish(self, process, batch, evaluations):
        process.island.finish(batch, evaluations, self.now)
        self._wake(process, self.now)

    def _wake(self, process, time):
        if time < process.wakes_at:
            process.wakes_at = time
            self._at(time, self._step, process)

    def _step(self, process):
        island, now = process.island, self.now
        if now != process.wakes_at or island.gone:
            return
        island.prepare(now)
        workload = island.workload
        while workload.running < workload.evaluators and (batch := island.next_batch(now) or island.spare_batch(now)):
            seconds = process.slowness * sum(self._duration() for _ in batch.points)
            self.busy_seconds += seconds
            values = np.array([self._objective(point) for point in batch.points])
            self._at(now + seconds, self._finish, process, batch, Evaluations.of_values(batch.points, values))
        for message in (island.relay(now), island.report(now)):
            if message is not None:
                self._at(now + LATENCY, self._to_coordinator, process.token, message)
        if (migrant := island.migrant(now)) is not None:
            for other in self._processes.values() if self.job.islands > 1 else ():
                if any(each.id == island.id for each in other.island.migration.neighbours):
                    self._at(now + LATENCY, self._to_island, other.token, migrant)
        process.wakes_at = math.inf
        # A search looks often for a spare's moment, as its shell does.
        self._wake(process, now + (self.job.heartbeat if isinstance(island.role, Helper) else self._typical / 20))

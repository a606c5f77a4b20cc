"""The role of a process that holds a search: it deals the points out, to its own evaluators and to its helpers."""

import math
from dataclasses import replace

from island.core import Core
from island.evaluation.buffer import CAPACITY
from island.generations import Batch
from island.team import Finished, Team, longest_wait
from island.workload import Workload
from protocol.job import Job
from protocol.wire.messages import Parcel

# With several evaluators, a batch is as much as takes this long: enough to hide the cost of handing it over.
BATCH_SECONDS = 0.005
_WORTH_SENDING_SECONDS = 0.001
"""An evaluation that takes less is over before it would reach a helper."""


class Searcher:
    """Decides how wide a generation is, and who gets which of its points."""

    def __init__(self, job: Job, core: Core, workload: Workload) -> None:
        self.core, self.generations = core, core.generations
        self.team = Team(job.heartbeat)
        self.width = workload.evaluators
        """The evaluators that a generation is for."""
        self.trusts_objective = False
        """Until an evaluation has succeeded, each may be a typo's, and is handed out by itself."""
        self.is_set_aside = False
        """Whether its own machine evaluates nothing but probes."""
        self._own = workload
        self._is_vectorized = job.objective.vectorized
        self._longest_wait = math.inf
        self._idle_since: float | None = None

    @property
    def has_helpers_waiting(self) -> bool:
        return bool(self.team.ready) and self._needs_helpers

    def open_generation(self, remaining: int) -> None:
        self._longest_wait, width = math.inf, 0 if self.is_set_aside else self._own.evaluators
        machines = [(self._own.seconds_each, width)]
        if self.team.machines and self._needs_helpers:
            machines += [(each.seconds_each, each.evaluators) for each in self.team.machines.values()]
            self._longest_wait = longest_wait(machines)
            width = sum(count for seconds, count in machines if not self._is_slow(seconds))
        engine, self.width = self.generations.engine, max(width, 1)
        if self.width != engine.setting.evaluators or not engine.setting.may_idle:
            engine.setting = replace(engine.setting, evaluators=self.width, may_idle=True)
        self.generations.open_generation(remaining)

    def even_share(self) -> int:
        return -(-self.generations.queued // max(1, self.width - self._own.running - self.team.batches_out))

    def take(self, lease: int, seconds_each: float | None) -> Batch | None:
        """Of the open generation, for an evaluator of a machine with that lease and speed."""
        if not self.generations.queued or self._is_slow(seconds_each):
            return None
        size = self.even_share()
        if not self._is_vectorized:
            if not self.trusts_objective or seconds_each is None:
                size = 1
            elif self.width > 1:
                size = min(size, max(1, int(BATCH_SECONDS / seconds_each)))
        self._idle_since = None
        return self.generations.take(min(size, lease, CAPACITY))

    def take_spare(self, seconds_each: float | None, now: float) -> Batch | None:
        """For an evaluator that `take` left idle."""
        if self._is_slow(seconds_each):
            return self.generations.take_spare()
        seconds = seconds_each or self._own.seconds_each
        if self._is_vectorized or not self.generations.is_open or self.generations.queued:
            return None
        if self._idle_since is None:
            self._idle_since = now
        # With even run times the generation is about to end, and a spare would hold up the next one.
        grace = 1.0 if seconds is None else 0.2 * seconds if seconds > BATCH_SECONDS else 0.1
        if seconds is not None and not self.generations.engine.wants_spares:
            grace = max(grace, 2 * seconds)  # Not for ever: it is by spares that a straggler is left behind.
        return self.generations.take_spare() if now - self._idle_since >= grace else None

    def parcels(self, may_deal: bool, now: float) -> list[Parcel]:
        """Deals to the helpers what the own evaluators have left."""
        team = self.team
        team.engage(self._needs_helpers and not self.core.has_ended)
        if may_deal and self.has_helpers_waiting:
            for assignment, machine in list(team.ready.items()):
                while assignment in team.ready and (
                    batch := self.take(machine.lease, machine.seconds_each)
                    or self.take_spare(machine.seconds_each, now)
                ):
                    team.deal(assignment, batch)
        return list(team.parcels(now))

    def take_back(self, finished: Finished) -> None:
        """What helpers have evaluated, and counted for themselves."""
        for batch, evaluations in finished:
            self.core.learn(batch, evaluations)

    @property
    def _needs_helpers(self) -> bool:
        seconds = self._own.seconds_each
        return self.is_set_aside or seconds is None or seconds >= _WORTH_SENDING_SECONDS

    def _is_slow(self, seconds_each: float | None) -> bool:
        return seconds_each is not None and seconds_each > self._longest_wait

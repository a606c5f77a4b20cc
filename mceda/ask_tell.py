"""The bookkeeping behind `mceda.Optimizer`: an island's core, whose evaluator is the user."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from coordinator.history import History
from coordinator.results.noise import noise_fields, reported_best
from coordinator.results.summary import MESSAGES, completed, point_fields
from coordinator.stall import LastGain
from coordinator.storage import schema
from island.core import Core
from island.evaluation.evaluators import Inline
from island.evaluation.loading import Given, Limit, ObjectiveSpec
from island.generations import Batch
from island.objective import spec_for
from protocol.errors import RunError
from protocol.evaluations import CHECKED, Evaluations
from protocol.job import Job
from protocol.model import Array
from protocol.wire.messages import Best, ErrorAt

# A point that comes back this near to one that was asked for is that one, rounded on its way through a file.
NEAR = 1e-5


class AskTell:
    """Hands out points that meet the cheap constraints, and matches what comes back to them."""

    def __init__(self, job: Job, limits: Sequence[Limit]) -> None:
        self.job = job
        self.core = Core(job, 0, job.budget, np.random.default_rng(job.seed))
        self.history = History(resolution=50)
        self.nfev = 0
        self._spec = spec_for(job, Path(), ObjectiveSpec(Given(float), limits))
        self._inline: Inline[None] | None = None
        self._last_gain = LastGain()
        self._starts = list(job.starts)
        self._asked: dict[bytes, list[Batch]] = {}
        self._waiting = 0
        self._last_count = 1

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_inline": None}

    @property
    def reason(self) -> str | None:
        progress, stall = self.core.progress, self.job.stall
        if progress.fatal is not None:
            return "failed"
        if progress.value <= self.job.lucky_goal or self.core.has_sure_target:
            return "target"
        if self.nfev >= self.job.budget:
            return "budget"
        if stall is not None and progress.succeeded and self.nfev - self._last_gain.nfev >= stall:
            return "stalled"
        if self.core.generations.engine.exhausted and not self._waiting:
            return "exhausted"
        return "infeasible" if progress.stuck else None

    def ask(self, count: int | None) -> list[Array]:
        generations = self.core.generations
        room = 0 if self.reason else self.job.budget - self.nfev - self._waiting
        rows: list[Array] = []
        if count is None and generations.is_open and not generations.queued:
            count = self._last_count  # The generation is out already, so these are as many spares.
        while len(rows) < min(room, count or room) and not self.core.has_ended:
            if count is None and rows and generations.is_open and not generations.queued:
                break
            if (batch := self._next_batch()) is None:
                break
            if self._is_wanted(batch):
                self._hand_out(batch)
                rows.append(batch.points[0])
        self._last_count = len(rows) or 1
        return rows

    def tell(self, point: Array, returned: Any) -> None:
        """`returned` is what an objective would return. Raises RunError if the residuals change their length."""
        self._finish(self._claim(point), self._evaluator().take(point, returned))
        if self.core.progress.fatal is not None:
            raise RunError(self.core.progress.fatal)

    def best(self) -> Best | None:
        """The point of the result. Under noise it is not that of the luckiest draw."""
        averaging = self.core.averaging
        return reported_best(self.job, self.core.progress.best(), [] if averaging is None else [averaging.published])

    def result(self) -> dict[str, Any]:
        """With the fields of result.json."""
        progress, reason, space = self.core.progress, self.reason, self.core.space
        best, conclusions = self.best(), [self.core.conclusions()]
        brief = point_fields(self.job, space, best) | noise_fields(self.job, conclusions)
        brief |= {"nfev": self.nfev, "nfail": progress.failed, "reason": reason}
        message = progress.fatal or MESSAGES[reason]
        if reason is not None and not brief["feasible"] and progress.last_error is not None:
            message += f"; the last error:\n{progress.last_error.text}"
        success = brief["feasible"] and reason not in (None, "failed")
        brief |= {"success": success, "message": message, "seed": self.job.seed, "notes": progress.notes}
        return completed(brief, self.job, space, best, conclusions, progress.first_errors, progress.varies)

    def state(self) -> dict[str, Any]:
        """docs/run-folder.md has the format."""
        progress, open_generation = self.core.progress, self.core.generations.generation
        best = progress.best()
        return {
            "job": schema.to_json(schema.JOB, self.job),
            "search": self.core.generations.snapshot(),
            "best": best and schema.pack_best(best),
            "history": json.dumps(self.history.steps),
            "last_gain": schema.to_json(schema.LAST_GAIN, self._last_gain),
            "nfev": self.nfev,
            "nfail": progress.failed,
            "varies": progress.varies,
            "fatal": progress.fatal,
            "errors": [{"text": error.text, "x": error.x} for error in progress.first_errors],
            "starts": self._starts,
            "last_count": self._last_count,
            "asked": [
                {"unit": each.unit, "x": each.points, "row": each.start if each.generation == open_generation else None}
                for batches in self._asked.values()
                for each in batches
            ],
        }

    def restore(self, state: dict[str, Any]) -> None:
        progress, generations = self.core.progress, self.core.generations
        generations.restore(state["search"])
        if state["best"] is not None:
            progress.restore_best(schema.best_from(state["best"]))
        self.history = History(resolution=self.history.resolution, steps=json.loads(state["history"]))
        self._last_gain = schema.last_gain_from(state["last_gain"])
        self.nfev, self._starts, self._last_count = state["nfev"], state["starts"], state["last_count"]
        progress.failed, progress.varies, progress.fatal = state["nfail"], state["varies"], state["fatal"]
        progress.succeeded = self.nfev > progress.failed
        progress.first_errors = tuple(ErrorAt(text=each["text"], x=each["x"]) for each in state["errors"])
        for each in state["asked"]:
            if each["row"] is None:
                generations.engine.expect(each["unit"])
                self._hand_out(Batch(each["unit"], each["x"]))
            else:
                self._hand_out(generations.claim(each["row"]))

    def _evaluator(self) -> Inline[None]:
        self._inline = self._inline or Inline(self._spec)
        return self._inline

    def _next_batch(self) -> Batch | None:
        generations = self.core.generations
        if self._starts:
            return generations.outside_batch(self._starts.pop(0))
        if not generations.is_open:
            generations.open_generation(self.job.budget - self.nfev)
        if generations.queued:
            return generations.take(1)
        return generations.take_spare() if generations.is_open else None

    def _is_wanted(self, batch: Batch) -> bool:
        """Whether the objective is to be called there. If not, the search has had its answer."""
        if not (self._spec.constraints or batch.constraints_only):
            return True
        evaluator = self._evaluator()
        evaluator.submit(None, batch.points, constraints_only=True)
        ((_, checked),) = evaluator.collect(0.0)
        if evaluator.interrupted:
            self._inline = None
            self._finish(batch, checked[:0])
            raise KeyboardInterrupt
        if checked.status[0] == CHECKED and not batch.constraints_only:
            return True
        self._finish(batch, checked)
        return False

    def _hand_out(self, batch: Batch) -> None:
        self._asked.setdefault(batch.points[0].tobytes(), []).append(batch)
        self._waiting += 1

    def _claim(self, point: Array) -> Batch:
        """The batch that this point was asked for in, or a new one."""
        key = point.tobytes()
        if key not in self._asked:
            own = self.core.generations.outside_batch(point.tolist())
            distances = {
                key: np.abs(self.core.space.encode(batches[0].points) - own.unit).max()
                for key, batches in self._asked.items()
            }
            key = min(distances, key=lambda key: distances[key], default=b"")
            if distances.get(key, NEAR) >= NEAR:
                return own
        batch = self._asked[key].pop(0)
        if not self._asked[key]:
            del self._asked[key]
        self._waiting -= 1
        return batch

    def _finish(self, batch: Batch, evaluations: Evaluations) -> None:
        progress = self.core.progress
        self.nfev += self.core.finish(batch, evaluations, self.nfev)
        for nfev, value in progress.trail:
            self.history.add(nfev, value)
            self._last_gain.see(nfev, value)
        progress.trail.clear()
        if evaluations.violation is not None and (best := progress.best()) is not None and best.violation:
            self._last_gain.see_infeasible(best)

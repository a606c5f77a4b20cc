"""The points that a run begins with: the user's x0, and the best of an earlier run."""

from bisect import insort

import numpy as np

from island.core import Core
from island.generations import Batch
from protocol.evaluations import CUT, OK, Evaluations, minimised
from protocol.job import Job, KnownPoints

_SAME_VALUE = 1e-6
"""Of the best value, or of the usual gap to it. A spreadsheet may have rounded the numbers."""
OTHER_OBJECTIVE = (
    "the best point of warm_start has another value now, so its other evaluations were not used; "
    "has the objective or a constraint changed?"
)


class Starts:
    """Hands each out by itself, exactly as given, while the coordinator leaves them to this island."""

    def __init__(self, job: Job) -> None:
        self.are_due = False
        self._job, self._points = job, job.starts
        self._was_asked = False
        self._waiting = list(range(len(self._points)))
        self._out: dict[int, Batch] = {}

    @property
    def count(self) -> int:
        """How many are evaluated, from the first on."""
        return min([*self._waiting[:1], *self._out, len(self._points)])

    @property
    def done(self) -> bool:
        return self._was_asked and self.count == len(self._points)

    def follow(self, is_asked: bool, count: int) -> None:
        """The coordinator's orders. The first `count` have been evaluated, perhaps by another island."""
        if is_asked:
            self._was_asked, self._waiting = True, [index for index in self._waiting if index >= count]
        self.are_due = is_asked and not self.done

    def take(self, core: Core) -> Batch | None:
        if not self._waiting:
            return None
        index = self._waiting.pop(0)
        self._out[index] = core.generations.outside_batch(self._points[index])
        return self._out[index]

    def finish(self, batch: Batch, evaluations: Evaluations, core: Core | None) -> bool:
        """Returns whether the batch was one of them. `core` is None if the island has lost its search meanwhile."""
        if not self._out or (index := next((key for key, each in self._out.items() if each is batch), None)) is None:
            return False
        del self._out[index]
        if core is None or not len(evaluations) or evaluations.status[0] == CUT:
            insort(self._waiting, index)
        elif (known := self._job.warm_start) is not None and self._points[index] == known.x[0]:
            self._use_warm_start(known, evaluations, core)
        self.are_due &= not self.done
        return True

    def _use_warm_start(self, known: KnownPoints, best_again: Evaluations, core: Core) -> None:
        values = minimised(np.array(known.fun), self._job.objective.maximize)
        is_met = best_again.status[0] == OK and (best_again.violation is None or not best_again.violation[0])
        slack = _SAME_VALUE * max(abs(values[0]), np.median(values) - values[0])
        if is_met and (self._job.noisy or abs(best_again.values[0] - values[0]) <= slack):
            core.offer(Evaluations.of_values(np.array(known.x), values)[1:])
        else:
            core.progress.notes = (*core.progress.notes, OTHER_OBJECTIVE)

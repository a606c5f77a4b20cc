"""What makes the result of a noisy run: now and then a trial of the likeliest points, and a last one at the end."""

import math
from typing import Any

import numpy as np

from island.engines.base import Engine, State
from island.engines.noisy.repeats import Repeats
from island.engines.noisy.trial import LEAST_REPEATS, Trial
from island.engines.searches.base import PENALTY
from island.engines.searches.saving import keys, restore_attributes, state_of
from island.engines.wrapper import Wrapper
from protocol.estimate import Estimate
from protocol.evaluations import Evaluations
from protocol.model import Array

FAVOURITES = "favourites"
"""The key of the conclusions in which an engine names the points that it believes in most, the best first."""

_SAVED = keys(
    "due", "tried_at", "is_last", "recent", "lowest", "luckiest", "incumbent", "published", "postponed", "barred"
)

_FIRST_TRIAL = 25
"""Evaluations."""
_INTERVAL = 60
"""Evaluations between two trials, at least."""
_GROWTH = 0.4
"""Or this share of those spent. It is how far behind the result may be when a run is ended early."""
_TRIAL_SHARE = 0.06
"""Of the evaluations since the last one."""
_LAST_SHARE = 0.05
"""Of the budget, for the last trial."""
_LAST_LEAST = 30
_LAST_MOST = 0.3
"""The share of a small budget that the last trial may take."""
_MOST_EVALUATIONS = 20_000
"""Of any trial. Then the standard error is a hundredth of the noise."""
_LOWEST = 6
_EACH = 5
"""Evaluations of a race for each candidate beyond the first few."""
_RECENT = 100
"""Points, of which the better quarter is averaged for a candidate."""


class Averaging(Wrapper):
    """Passes on another engine's generations, and puts its trials between them."""

    key = "averaging"

    def __init__(self, inner: Engine[Any], goal: float = -math.inf, *, repeats: bool = True) -> None:
        """`goal` is the target as a minimum. `repeats` is for an engine that does nothing about noise itself."""
        super().__init__(inner)
        self.goal = goal
        self.repeats = Repeats() if repeats else None
        self.trial: Trial | None = None
        self.due, self.tried_at = _FIRST_TRIAL, 0
        """What is spent when the next trial is due, and what was when the last one ended."""
        self.is_last = False
        """Whether the trial is to go on until the budget is spent."""
        self.recent = np.empty((0, self.setting.dimension + 1))
        """Points, each with its value appended, like `luckiest`, which is the lowest since the last trial."""
        self.lowest = self.recent
        """The lowest of the whole run. Where the objective is rugged, not all of that is luck."""
        self.luckiest: Array | None = None
        self.incumbent: Array | None = None
        """The winner of the last trial that had one."""
        self.published: dict[str, Array] = {}
        """The incumbent's estimate. While there is none, the excess of a trial in which nothing met the limits."""
        self.has_reached_goal = False
        self.postponed: Array | None = None
        """A generation that would have left nothing for the last trial. Only a part was handed out."""
        self.barred = 0
        """So many of its first rows are known to break a cheap constraint."""

    def ask(self) -> Array:
        trial, reserve = self.trial, self._reserve()
        # With a time limit, or other islands, the end may turn out to be farther off.
        self.is_last &= self.remaining <= 2 * reserve
        if trial is not None and trial.is_over and not (self.is_last and trial.running and trial.repeats.count):
            self.trial, self.tried_at = None, self.spent
            self.due = self.spent + max(_INTERVAL, int(_GROWTH * self.spent), 4 * self.setting.evaluators)
        if self.trial is None and self.luckiest is not None:
            self.trial = self._trial_if_due(reserve)
        if self.trial is not None:
            most = self.remaining // 2 + 1 if self.setting.islands > 1 else self.remaining
            return self.trial.ask(self.setting.evaluators, most or self.setting.evaluators)
        room, points, self.postponed = self.remaining - reserve, self.postponed, None
        if points is None:
            points, self.barred = self.ask_inner(max(room, 0)), 0
            if self.constraints_only or self.exhausted:
                return points
            if self.repeats is not None:
                points = self.repeats.spread_out(points, room, self.setting.evaluators)
        if 0 < room < len(points) - self.barred - reserve // 4:
            self.postponed = points
            return points[self.barred : self.barred + room]
        return points

    def tell_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        if self.trial is not None and self.trial.asked is not None:
            self.trial.tell(evaluations)
            self._publish(self.trial)
            return
        if self.postponed is not None:
            # A part that cost nothing leaves the same room, and would be handed out for ever.
            self.barred += 0 if evaluations.paid.any() else len(points)
            self._see(points, evaluations)
            return
        if self.repeats is not None and self.repeats.asked is not None:
            points, evaluations = self.repeats.averaged(evaluations)
        self.tell_inner(points, evaluations)
        self._see(points, evaluations)

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        super().offer_evaluations(points, evaluations)
        self._see(points, evaluations)

    def conclusions(self) -> dict[str, Array]:
        return {key: array for key, array in super().conclusions().items() if key != FAVOURITES} | self.published

    def own_state(self) -> State:
        parts = {"trial": self.trial, "repeats": self.repeats}
        return state_of(self, _SAVED) | {key: part and part.state() for key, part in parts.items()}

    def restore_own(self, state: State) -> None:
        restore_attributes(self, state, _SAVED)
        self.trial = state["trial"] and Trial.from_state(state["trial"])
        self.repeats = state["repeats"] and Repeats.from_state(state["repeats"])
        self._check_goal()

    def _reserve(self) -> int:
        total = self.spent + self.remaining
        wanted = max(_LAST_SHARE * total, _LAST_LEAST, 3 * self.setting.evaluators)
        return int(min(wanted, _LAST_MOST * total, _MOST_EVALUATIONS))

    def _trial_if_due(self, reserve: int) -> Trial | None:
        self.is_last = self.remaining <= reserve and (self.remaining > LEAST_REPEATS or self.incumbent is None)
        if self.is_last:
            race = max(1, min(self.remaining // 2, self.remaining - 2 * LEAST_REPEATS))
            return Trial.start(self._candidates(race), race, max(2, self.remaining - race))
        if self.spent < self.due or self.remaining - reserve < (self.spent - self.tried_at) // 2:
            return None
        half = int(min(_TRIAL_SHARE * (self.spent - self.tried_at), _MOST_EVALUATIONS)) // 2
        # A target is believed only after a trial of several evaluations a candidate.
        race = max(half, 6 if self.luckiest is None or self.luckiest[-1] > self.goal else 16)
        return Trial.start(self._candidates(race), race, max(half, LEAST_REPEATS))

    def _candidates(self, allowance: int) -> Array:
        """As many as can each be evaluated twice, but always one that is known to meet the constraints."""
        assert self.luckiest is not None
        ranked = self.recent[self.recent[:, -1].argsort(kind="stable"), :-1]
        believed = list(self.inner.conclusions().get(FAVOURITES, [ranked[: len(ranked) // 4 + 1].mean(axis=0)]))
        known = [self.luckiest[:-1]] if self.incumbent is None else [self.incumbent, self.luckiest[:-1]]
        if self.incumbent is not None and allowance < 8:
            believed = believed[:1]
        points = np.array([*believed, *known, *self.lowest[:, :-1]]).clip(0.0, 1.0)
        points = points[np.sort(np.unique(self.decoded(points), axis=0, return_index=True)[1])]
        is_constrained = self.setting.cheap_constraints or self.setting.output_constraints
        if allowance < 4 and is_constrained:
            return self.luckiest[None, :-1]
        count = max(min(allowance // 2, len(believed) + len(known)), allowance // _EACH)
        return points[: max(count, len(believed) + 1 if is_constrained else 1)]

    def _publish(self, trial: Trial) -> None:
        least = 2 if self.incumbent is None else min(trial.wanted, max(LEAST_REPEATS, trial.wanted // 4))
        if (estimate := trial.estimate(least)) is not None and not self.has_reached_goal:
            self.incumbent, self.published = trial.winner, estimate.arrays()
            self._check_goal()
        elif self.incumbent is None and not trial.running:
            self.published = trial.least_excess().arrays()
        if trial.is_over:
            self.luckiest = None

    def _check_goal(self) -> None:
        width = self.decoded(np.zeros((1, self.setting.dimension))).shape[1]
        estimate = Estimate.read(self.published, width)
        self.has_reached_goal = estimate is not None and estimate.reaches(self.goal)

    def _see(self, points: Array, evaluations: Evaluations) -> None:
        values = evaluations.ranking()
        if len(rows := np.column_stack([points, values])[values < PENALTY]):
            self.recent = np.vstack([self.recent, rows])[-max(_RECENT, len(rows)) :]
            lowest = np.vstack([self.lowest, rows])
            self.lowest = lowest[lowest[:, -1].argsort(kind="stable")[:_LOWEST]]
            if self.luckiest is None or rows[:, -1].min() < self.luckiest[-1]:
                self.luckiest = rows[rows[:, -1].argmin()]

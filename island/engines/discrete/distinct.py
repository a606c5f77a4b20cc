"""No point is paid for twice: what the engine asks for again is answered from memory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from island.engines.base import Engine, Setting, State
from island.engines.discrete.levels import Levels
from island.engines.discrete.memory import Memory, keys_of
from island.engines.population import Indices
from island.engines.searches.saving import keys, restore_attributes, state_of
from island.engines.wrapper import Wrapper
from protocol.evaluations import Evaluations
from protocol.model import Array

_SAVED = keys("asked", "rows", "best", "value", "idle", "toured", "handed_out", "is_passed_on")

_FREE_GENERATIONS = 8
"""So many in a row may be answered from memory, before the evaluators get new points that nobody asked for."""
_FILLED_SHARE = 0.02
"""Of the points known, the most in one such generation. It grows with them so that a large space is soon exhausted."""
_REACHES = (1, 2, 4, 16)
"""In moves from the best point, where new points are looked for before they are taken from anywhere."""
_DRAWS = 32
_TOUR_PART = 256


class Distinct(Wrapper):
    """Hands out only points that are neither known nor being evaluated, and is exhausted when there are none.

    `spare` may return fewer points than were asked for, or none.
    """

    key = "distinct"

    def __init__(self, inner: Engine[Any], starts: Sequence[list[float]] = ()) -> None:
        """`starts` are points that this island evaluates outside the generations."""
        super().__init__(inner)
        assert inner.setting.space is not None
        self.space, self.size = inner.setting.space, inner.setting.space.size
        self.levels, self.memory = Levels(self.space), Memory()
        self.asked: Array | None = None
        """The inner engine's open generation."""
        self.rows = np.empty(0, dtype=int)
        """Those of its rows that are new. They begin the generation that was handed out; the rest is filling."""
        self.best, self.value = np.full(self.space.dimension, 0.5), math.inf
        self.idle = 0
        """Generations in a row that were nothing but filling."""
        self.toured = 0
        """How far it has come on the tour of `Levels.numbered`."""
        self._out = set(keys_of(self.decoded(self.space.encode(np.array(starts))))) if starts else set()
        """The keys of the points that are being evaluated."""
        self.handed_out: Array | None = None
        """The open generation."""
        self.is_passed_on = True
        """Whether the open generation is the inner engine's as it stands, as in a state saved without this wrapper."""

    @staticmethod
    def applies(setting: Setting) -> bool:
        return setting.steps is not None and setting.space is not None and not setting.noisy

    def ask(self) -> Array:
        for _ in range(1 if self.idle else _FREE_GENERATIONS):
            asked = self.ask_inner(self.remaining)
            self.is_passed_on = self.constraints_only or self.exhausted
            if self.is_passed_on:
                return asked
            points = self.decoded(asked)
            asked_keys = keys_of(points)
            if len(rows := self._claim(asked_keys, len(asked))):
                self.asked, self.rows, self.idle = asked, rows, 0
                self.handed_out = np.vstack([asked[rows], self.spare(-len(rows) % self.setting.evaluators)])
                return self.handed_out
            self.tell_inner(asked, self.memory.recall(asked_keys, points))
        self.asked, self.rows, self.idle = None, self.rows[:0], self.idle + 1
        count = max(1, min(self.idle**2, int(_FILLED_SHARE * len(self.memory))))
        self.handed_out = self._new_points(count + -count % self.setting.evaluators)
        self.exhausted = not len(self.handed_out)
        return self.handed_out

    def tell_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        if self.is_passed_on:
            self.tell_inner(points, evaluations)
            return
        asked, count = self.asked, len(self.rows)
        self.asked = self.handed_out = None
        if count < len(points):
            self.offer_evaluations(points[count:], evaluations[count:])
            points, evaluations = points[:count], evaluations[:count]
        if asked is None:
            return
        new_keys = self._remember(points, evaluations)
        if count < len(asked):
            decoded = self.decoded(asked)
            asked_keys, place = keys_of(decoded), {key: row for row, key in enumerate(new_keys)}
            old = [row for row, key in enumerate(asked_keys) if key not in place]
            order = np.array([place.get(key, 0) for key in asked_keys])
            order[old] = count + np.arange(len(old))
            recalled = [self.memory.recall([asked_keys[row] for row in old], decoded[old])] if old else []
            evaluations = Evaluations.concatenate([evaluations, *recalled])[order]
        self.tell_inner(asked, evaluations)

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        # A user's own point may lie between two levels, and then says nothing of either.
        discrete = self.space.discrete
        on_levels = np.isclose(self.decoded(points)[:, discrete], evaluations.points[:, discrete], 1e-14, 0).all(axis=1)
        self._remember(points[on_levels], evaluations[on_levels])
        super().offer_evaluations(points, evaluations)

    def expect(self, points: Array) -> None:
        expected = keys_of(self.decoded(points))
        self.memory.forget(expected)
        self._out.update(expected)

    def withdraw(self, points: Array) -> None:
        self._out.difference_update(keys_of(self.decoded(points)))
        self.exhausted = len(self.memory) == self.size

    def spare(self, count: int) -> Array:
        if not count:
            return np.empty((0, self.space.dimension))
        found = self._new_among(self.inner.spare(count), count)
        return found if len(found) == count else np.vstack([found, self._new_points(count - len(found))])

    def own_state(self) -> State:
        """Spares that are out count as new again, since they may never come back."""
        return state_of(self, _SAVED) | {"memory": self.memory.state()}

    def restore_own(self, state: State) -> None:
        restore_attributes(self, state, _SAVED)
        self.memory.restore(state["memory"])
        self._out |= set() if self.handed_out is None else set(keys_of(self.decoded(self.handed_out)))
        self._out = {key for key in self._out if key not in self.memory}

    def _claim(self, wanted: list[int], most: int) -> Indices:
        """The rows of the first `most` that are new. They are then out."""
        rows: list[int] = []
        for row, key in enumerate(wanted):
            if len(rows) < most and key not in self._out and key not in self.memory:
                self._out.add(key)
                rows.append(row)
        return np.array(rows, dtype=int)

    def _new_among(self, points: Array, most: int) -> Array:
        return points[self._claim(keys_of(self.decoded(points)), most)]

    def _new_points(self, count: int) -> Array:
        """As near to the best point as they are easily found. Fewer only if there are no more."""
        found = np.empty((0, self.space.dimension))
        for reach in _REACHES:
            if len(found) < count:
                drawn = self.levels.around(self.best, _DRAWS + count, reach, self.rng)
                found = np.vstack([found, self._new_among(drawn, count - len(found))])
        if len(found) < count and (self.size is None or self.size > self.memory.capacity):
            drawn = self.rng.random((_DRAWS + 4 * count, self.space.dimension))
            found = np.vstack([found, self._new_among(drawn, count - len(found))])
        # Once round from where the tour stands, since a spare may have been lost with its island.
        has_more = self.size is not None and len(self.memory) + len(self._out) < self.size
        end = self.toured + (self.size or 0) if has_more else self.toured
        while len(found) < count and self.toured < end:
            part = self.levels.numbered(self.toured, min(self.toured + _TOUR_PART, end))
            found = np.vstack([found, self._new_among(part, count - len(found))])
            if len(found) < count:  # Or else this part may have more.
                self.toured += len(part)
        return found

    def _remember(self, points: Array, evaluations: Evaluations) -> list[int]:
        told = keys_of(self.decoded(points))
        self._out.difference_update(told)
        if not told:
            return told
        rankings = evaluations.ranking()
        if rankings.min() < self.value:
            self.best, self.value = points[rankings.argmin()].copy(), float(rankings.min())
        # What broke a cheap constraint cost nothing. It is worth its place only where it helps to count to the end.
        if (self.size is not None and self.size <= self.memory.capacity) or evaluations.paid.all():
            self.memory.add(told, evaluations)
        else:
            self.memory.add(np.array(told)[evaluations.paid].tolist(), evaluations[evaluations.paid])
        self.exhausted = len(self.memory) == self.size
        return told

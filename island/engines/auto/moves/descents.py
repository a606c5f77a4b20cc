"""The moves that run BFGS. They differ in where it starts."""

import math
from typing import ClassVar

import numpy as np

from island.engines.auto import constants as tuned
from island.engines.auto.move import Move, Role
from island.engines.searches.axis_scales import AxisScales
from island.engines.searches.base import Context, Search, real_axes
from island.engines.searches.bfgs import Bfgs
from island.engines.searches.parallel_bfgs import ParallelBfgs, hessian_size
from island.engines.searches.surrogate_cma import SurrogateCma
from protocol.model import Array


class DescentMove(Move):
    """A move whose search is a quasi-Newton descent."""

    searches = (Bfgs, ParallelBfgs)

    def can_run(self) -> bool:
        engine = self.engine
        continuous = len(real_axes(self.dimension, engine.setting.steps))
        # The start, a gradient and one step along it.
        return engine.options.descent and engine.can_probe and 0 < continuous < engine.remaining - 2

    def width(self, evaluators: int) -> int:
        if self.engine.is_frugal:
            return max(1, int(tuned.FRUGAL_LENGTHS * self.dimension))
        newton = hessian_size(self.dimension) + tuned.NEWTON_LENGTHS
        return newton if not self.explores and newton <= tuned.NEWTON_WIDTH * evaluators else super().width(evaluators)

    def charge(self, search: Search) -> int:
        return max(search.spent, tuned.DESCENT_CHARGE * self.dimension)

    def review(self, search: Search, set_record: bool) -> str | None:
        assert isinstance(search, Bfgs)
        if set_record and search.spent >= min(search.allowance, tuned.SLOW_DESCENT * self.dimension):
            return "follow"
        if set_record and search.gains:
            self.engine.minima.exhaust(np.append(search.best, search.value))
        return None

    def descend(self, point: Array, value: float, reach: Array | float) -> Bfgs:
        allowance = int(max(tuned.DESCENT_SHARE * self.engine.remaining, tuned.DESCENT_ALLOWANCE * self.dimension))
        is_wide = self.engine.setting.evaluators > max(1, tuned.SPECULATIVE_WIDTH * self.dimension)
        kind = ParallelBfgs if is_wide and not self.engine.is_frugal else Bfgs
        return kind.start(point, value, reach, allowance, self.engine.setting.steps)


class FirstDescent(DescentMove):
    """From the best point of the opening. On a smooth objective with one minimum, it is all that is needed."""

    name = "first_descent"
    place = 20

    def start(self, context: Context, previous: Search | None) -> Search:
        reach = previous.shape()[1] if isinstance(previous, AxisScales) else tuned.DESCENT_REACH
        search = self.descend(self.engine.minima.best, self.engine.minima.value, reach)
        if isinstance(previous, SurrogateCma) and previous.generation >= self.dimension:
            search.take_metric(previous.shape())
        return search


class Refine(DescentMove):
    """From the end of a sweep or an evolution, neither of which finds the last digits."""

    name = "refine"

    def start(self, context: Context, previous: Search | None) -> Search:
        assert previous is not None
        return self.descend(previous.best, previous.value, tuned.REFINE_REACH)


class Descent(DescentMove):
    """From a random place. Every other start keeps about half of the best point, as iterated local search does."""

    name = "descent"
    shares: ClassVar = {Role.SHORT_RUN: 0.3, Role.LOCAL: 0.1}
    explores = True
    most_at_once = tuned.MOST_STARTS

    def start(self, context: Context, previous: Search | None) -> Search:
        minima = self.engine.minima
        point = minima.fresh_start(context.rng)
        if self.tries % 2:
            point = np.where(context.rng.permutation(self.dimension) % 2, minima.best, point)
        return self.descend(point, math.inf, tuned.DESCENT_REACH)

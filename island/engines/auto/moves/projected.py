"""The move that runs CMA-ES on the cheap constraints, for objectives that SQP is not made for."""

from collections.abc import Collection

import numpy as np

from island.engines.auto.move import Move, Role
from island.engines.auto.moves.sqp import BARREN_CHARGE, NEAR_REACH, SqpStart, can_project
from island.engines.base import Setting
from island.engines.searches.base import PENALTY, Context, Search
from island.engines.searches.cma import affordable_population, usual_population
from island.engines.searches.constants import FRESH_SIGMA
from island.engines.searches.constrained.projected_cma import ProjectedCma
from island.engines.searches.constrained.sqp import Sqp
from island.engines.searches.saving import keys

_BLIND_STARTS = 10
"""After so many searches that found no feasible point, the moves that only sample may try as well."""
_SHARE = 0.2
"""Where there is no equality. It falls with each try, since a projection takes far more time than a sample."""
_SAMPLING = (
    *("first", "resume", "follow", "near", "scout", "wide", "scales", "first_sweep", "sweep", "first_descent"),
    *("refine", "descent", "brief_evolution", "evolution", "survey"),
)
"""The moves that find feasible points only by chance."""


class Projected(Move):
    """From a random place and near the best point in turn. Under an equality it stands in for all that only sample."""

    name = "projected"
    searches = (ProjectedCma,)
    saved = keys("is_thin")

    is_thin = False
    """Whether a search has met a cheap constraint that samples hardly ever meet, such as an equality."""

    @classmethod
    def applies(cls, setting: Setting) -> bool:
        return setting.cheap_constraints and can_project(setting) and not setting.noisy

    def opening(self, roles: Collection[Role]) -> float | None:
        return None if self.engine.options.descent else -3

    def replaces(self) -> Collection[str]:
        tries = self.tries + self.engine.schedule.tries.get(SqpStart.name, 0)
        has_hope = self.engine.minima.value < PENALTY or tries < _BLIND_STARTS
        return _SAMPLING if self.is_thin and has_hope else ()

    def share(self, role: Role) -> float:
        return 1.0 if self.is_thin else _SHARE / (1 + self.tries)

    def charge(self, search: Search) -> int:
        return max(search.spent, BARREN_CHARGE * self.dimension)

    def notice(self, move: Move, search: Search) -> None:
        self.is_thin |= isinstance(search, Sqp | ProjectedCma) and search.is_thin

    def start(self, context: Context, previous: Search | None) -> Search:
        engine, population = self.engine, 2 * usual_population(self.dimension)
        if self.tries % 2 and engine.minima.value < PENALTY:
            shape = engine.minima.best, np.full(self.dimension, NEAR_REACH * 10 ** -context.rng.random()), None
            return ProjectedCma.start(shape, population, engine.diagonal)
        population = min(population * self.growth, affordable_population(self.dimension, engine.remaining))
        return ProjectedCma.start(engine.fresh(FRESH_SIGMA), population, engine.diagonal)

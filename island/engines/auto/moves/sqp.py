"""The moves that run SQP on a problem with constraints: from random places, and from the records of other searches."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from island.engines.auto.move import Move, Role
from island.engines.auto.schedule import roles
from island.engines.base import Setting, State
from island.engines.searches.base import PENALTY, Context, Search, real_axes
from island.engines.searches.constrained.spacing import SPACING
from island.engines.searches.constrained.sqp import Sqp
from island.engines.searches.saving import Saved, keys
from protocol.model import Array

if TYPE_CHECKING:
    from island.engines.auto.engine import Auto

MOST_CONSTRAINED = 200
"""Real parameters. A quadratic program takes a time that grows with their cube."""
# All the numbers below were tuned. Counts of evaluations are for each parameter.
NEAR_REACH = 0.1
BARREN_CHARGE = 50
"""A search that finds no feasible point is free, but the other moves must have their turn."""
_FAR_REACH = 0.5
_CANDIDATES = 5
"""A random start is the best of so many points."""
_LEAST_KEPT = 8
"""From so many parameters on, every other start keeps half of the best point, as iterated local search does."""
_ALLOWANCE = 150
_SHARE = 3.0
_OTHER_ROLES = 0.25
"""Of its share, on an island whose role is not to search locally."""
_PATIENCE = 30
"""So many starts without a record halve the share."""
_POLISH_INTERVAL = 10
_REAL_GAIN = 1e-6
"""As a share of the value. A smaller one may come from no more than the tolerance of an equality."""
_UNCONSTRAINED_DESCENTS = ("first_descent", "descent", "refine", "fit", "refit")


def can_project(setting: Setting) -> bool:
    return 0 < len(real_axes(setting.dimension, setting.steps)) <= MOST_CONSTRAINED


@dataclass(kw_only=True)
class Experience(Saved):
    """What all the SQP searches of an island have shown."""

    saved = keys("spacing", "cheap_spacing", "hessian", "polished", "spent", "misses", "doubt", "is_held")

    spacing: float = SPACING
    cheap_spacing: float = SPACING
    hessian: Array | None = None
    """That at the best point."""
    polished: float = math.inf
    """A record above this is no more than SQP has reached."""
    spent: int = 0
    misses: int = 0
    """Random starts that set no record. Each record halves them."""
    doubt: int = 0
    """Searches that got stuck, as they do at kinks, steps and noise. Each that does not halves them."""
    is_held: bool = False
    """Whether the best point lies on a constraint, where a descent that ignores them can do nothing."""

    @property
    def share(self) -> float:
        return _SHARE / (1 + self.misses / _PATIENCE + self.doubt**2)

    def learn(self, search: Sqp, record: float) -> None:
        survey, model = search.survey, search.model
        self.spent += max(search.spent, 1)
        if search.ending in ("converged", "outdone"):
            self.doubt //= 2
        elif search.ending == "stuck" and (search.spent or record > PENALTY):
            self.doubt += 1
        if survey.spacing.is_sound:
            self.spacing = survey.spacing.length
        if survey.cheap_spacing.is_sound:
            self.cheap_spacing = survey.cheap_spacing.length
        if search.value <= record and search.value < math.inf:
            self.hessian = None if model is None or search.ending == "stuck" else model.hessian
            self.is_held = search.is_thin or (model is not None and bool(model.multipliers.any()))
            self.polished = math.inf if search.ending == "paused" else search.value - _REAL_GAIN * abs(search.value)


class SqpMove(Move):
    """A move whose search is SQP.

    A Gaussian may creep along a constraint for the whole of a short run, so these moves interrupt it for their share.
    """

    searches = (Sqp,)

    @classmethod
    def applies(cls, setting: Setting) -> bool:
        is_constrained = setting.cheap_constraints or setting.output_constraints
        return is_constrained and can_project(setting) and not setting.noisy

    @property
    def experience(self) -> Experience:
        owner = self.engine.moves[SqpStart.name]
        assert isinstance(owner, SqpStart)
        return owner.shared

    def can_run(self) -> bool:
        return self.engine.options.descent

    def share(self, role: Role) -> float:
        return self.experience.share * (1.0 if role in (Role.SHORT_RUN, Role.LOCAL) else _OTHER_ROLES)

    def width(self, evaluators: int) -> int:
        return self.dimension + 1

    def charge(self, search: Search) -> int:
        return search.spent or BARREN_CHARGE * self.dimension

    def may_interrupt(self) -> bool:
        return self.engine.options.descent and not any(isinstance(lane.search, Sqp) for lane in self.engine.lanes)

    def is_behind(self) -> bool:
        """Whether SQP has had less than its share of the evaluations."""
        engine, spent = self.engine, self.experience.spent
        held = roles(engine.setting, engine.total)
        return spent < sum(map(self.share, held)) / len(held) * (engine.spent - spent)

    def descend(self, points: Array, reach: float, hessian: Array | None = None) -> Sqp:
        setting, experience = self.engine.setting, self.experience
        return Sqp.start(
            points,
            reach,
            _ALLOWANCE * self.dimension,
            setting.steps,
            has_cheap=setting.cheap_constraints,
            spacing=experience.spacing,
            cheap_spacing=experience.cheap_spacing,
            hessian=hessian,
        )


class SqpStart(SqpMove):
    """Opens the run, at x0 if there is one. Later it starts at random."""

    name = "sqp"
    most_at_once = 64

    def __init__(self, engine: "Auto") -> None:
        super().__init__(engine)
        self.shared = Experience()

    def opening(self, roles: Collection[Role]) -> float:
        return -3

    def replaces(self) -> Collection[str]:
        return _UNCONSTRAINED_DESCENTS if self.shared.is_held else ()

    def is_due(self) -> bool:
        return self.may_interrupt() and self.is_behind()

    def start(self, context: Context, previous: Search | None) -> Search:
        minima = self.engine.minima
        if previous is None and minima.value < math.inf:
            return self.descend(minima.best, NEAR_REACH)
        points = context.rng.random((_CANDIDATES, self.dimension))
        if self.tries % 2 and self.dimension >= _LEAST_KEPT and minima.value < PENALTY:
            points = np.where(context.rng.permutation(self.dimension) % 2, minima.best, points[:1])
        return self.descend(points, _FAR_REACH)

    def notice(self, move: Move, search: Search) -> None:
        if isinstance(search, Sqp):
            self.shared.learn(search, self.engine.minima.value)

    def review(self, search: Search, set_record: bool) -> str | None:
        self.shared.misses = self.shared.misses // 2 if set_record else self.shared.misses + 1
        return "sqp_neighbour" if set_record else None

    def state(self) -> State:
        return self.shared.state()

    def restore(self, state: State) -> None:
        self.shared = Experience.from_state(state)


class SqpPolish(SqpMove):
    """From a record that another kind of search has set, or that SQP has paused at."""

    name = "sqp_polish"
    saved = keys("due_at", "failures")

    due_at = 0
    failures = 0

    def share(self, role: Role) -> float:
        return 0.0

    def is_due(self) -> bool:
        engine = self.engine
        return engine.spent >= self.due_at and engine.minima.value < self.experience.polished and self.may_interrupt()

    def start(self, context: Context, previous: Search | None) -> Search:
        self.experience.polished = self.engine.minima.value
        return self.descend(self.engine.minima.best, NEAR_REACH)

    def notice(self, move: Move, search: Search) -> None:
        if not isinstance(search, Sqp):
            return
        if move is self:
            self.failures = 0 if search.ending == "converged" and search.gains else self.failures + 1
        if move is self or search.value <= self.engine.minima.value:
            wait = max(_POLISH_INTERVAL * self.dimension, search.spent) * (1 + self.failures + self.experience.doubt**2)
            self.due_at = self.engine.spent + wait

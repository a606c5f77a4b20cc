"""The moves of a fit. Both run the Gauss-Newton search: `Fit` looks for minima, and `Refit` finishes the best."""

import math
from collections.abc import Collection

import numpy as np

from island.engines.auto.move import Move, Role
from island.engines.base import Setting
from island.engines.searches.base import PENALTY, Context, Search
from island.engines.searches.gauss_newton.constants import (
    FIRST_RADIUS,
    LEAST_GAIN,
    MOST_ARCHIVED,
    MOST_FITTED,
    POINTS_KEPT,
    STEP_LADDER,
    WINDOW,
)
from island.engines.searches.gauss_newton.search import GaussNewton, is_wide
from island.engines.searches.gauss_newton.units import evaluated_at, sizes_in_cube
from island.engines.searches.saving import keys
from protocol.evaluations import Evaluations
from protocol.model import Array
from protocol.sensitivity import ROUGH, VALUE_SLOPE, Sensitivity

# All the numbers below were tuned. Counts of evaluations are for each parameter.
_ALONE = 150
"""Until then, the searches that see only the sum of squares wait."""
_SHARE = 4.0
_OTHER_ROLES = 0.25
"""Of its share, on an island whose role is not to search locally."""
_RACED_BUDGETS = (50, 300)
"""With less there is time for one start only, and with more for finishing every start."""
_RACE = 0.55
"""Of the budget. Until then each start ends as soon as it slows down, and then the best of them is finished."""
_RACE_GAIN = 0.02
_RACE_WINDOW = 3
_RACERS = 2
"""So many starts share the evaluators in the race, since a narrow search gains more from each evaluation."""
_LEAST_RACE_WIDTH = 5
_RACE_STARTS = ("middle", "anywhere", "some")
_LATER_STARTS = ("loose", "some", "middle", "anywhere")
"""The kinds of start, in turn: in the middle half of each range; anywhere; or at the best point, with some of its
parameters or its loosest ones drawn anew."""
_REDRAWN = {"some": (0.15, 0.5), "loose": (0.4, 0.8)}
"""The least and the greatest share of the parameters."""
_MOST_AT_ONCE = 32
_DECADES = 2.0
"""By which a candidate's parameters may be shrunk towards 0."""
_ALIKE = 0.05
_ON_BOUND = 0.005
_LOOSE = 0.1
"""A parameter is loose if it can cross the cube for about the square of this share of the sum of squares."""
_LEAST_START = 6
_LEAST_ROUNDS = 24
"""With fewer evaluations or rounds left, a new start has no chance."""
_LAST_REFIT = 15
"""With so many left, a record of another kind of search is finished at once."""
_TAKEN_DISTANCE = 0.01
_TAKEN_EXCESS = 0.003
_TWIN = 1e-5
_REFIT_RADIUS = 0.04
_WIDE_REFIT_RADIUS = 0.2
_WIDE_NEAR_RADIUS = 0.12
_WIDE_FAR_RADIUS = 0.25
"""The first radii where a round is wide. There a radius that has yet to grow costs whole rounds."""
_LAST_GAIN = 1e-7
_REAL_GAIN = 1e-9

_SCALAR_DESCENTS = ("first", "resume", "first_descent", "descent", "refine", "first_sweep", "scales")
_SCALAR_SEARCHES = ("follow", "near", "scout", "wide", "sweep", "brief_evolution", "evolution")


class FitMove(Move):
    """A move whose search models the residuals."""

    searches = (GaussNewton,)

    @classmethod
    def applies(cls, setting: Setting) -> bool:
        return setting.residuals and setting.dimension <= MOST_FITTED

    def can_run(self) -> bool:
        return self.engine.options.descent

    @property
    def full_width(self) -> int:
        """A round of this size has the steps, and a sample for each parameter."""
        return self.dimension + len(STEP_LADDER)

    def width(self, evaluators: int) -> int:
        return self.full_width

    def review(self, search: Search, set_record: bool) -> str | None:
        assert isinstance(search, GaussNewton)
        if search.is_at_minimum and not self.is_taken(search):
            self.engine.minima.exhaust(np.append(search.best, search.value))
        return None

    def is_taken(self, search: GaussNewton) -> bool:
        """Whether it has come to a minimum that some island has found before."""
        basins = self.engine.minima.basins
        is_near = np.abs(basins[:, :-1] - search.best).max(axis=1) < _TAKEN_DISTANCE
        values = basins[is_near & (basins[:, -1] <= search.value), -1]
        if not search.value < PENALTY:
            return False
        return bool((search.as_squares(values) * (1 + _TAKEN_EXCESS) >= search.squares).any())

    @property
    def fit(self) -> "Fit":
        move = self.engine.moves[Fit.name]
        assert isinstance(move, Fit)
        return move


class Fit(FitMove):
    """Opens the run at x0 or about the middle of the box. Then starts far from the best point and near it in turn."""

    name = "fit"
    saved = keys("starts", "blind", "fitted", "rough", "guess", "is_finished")

    starts = 0
    blind = 0
    """Starts in a row that found next to no point with residuals. They let the other searches in."""
    fitted = math.inf
    """The best value that a Gauss-Newton search has been at."""
    is_finished = True
    """Whether that search was let run to its end."""
    rough: dict[str, Array] | None = None
    """The `Sensitivity` there, by that search's own model."""
    guess: Array | None = None
    """The user's x0."""
    _record: tuple[Array, float, Array] | None = None
    _leader: GaussNewton | None = None
    """The search that `rough` is to be brought up to date from."""

    @property
    def most_at_once(self) -> int:  # type: ignore[override]
        """As many as the memory bears."""
        length = math.inf if self._record is None else len(self._record[2])
        return min(max(int(MOST_ARCHIVED / (length * POINTS_KEPT * self.dimension)), 1), _MOST_AT_ONCE)

    @property
    def own_best(self) -> float:
        """The best value that this island has seen itself."""
        return math.inf if self._record is None else self._record[1]

    @property
    def is_racing(self) -> bool:
        least, most = _RACED_BUDGETS
        total = self.engine.total
        return least <= total / self.dimension <= most and self.engine.spent < _RACE * total

    def width(self, evaluators: int) -> int:
        share = max(evaluators // _RACERS, _LEAST_RACE_WIDTH)
        return min(self.full_width, share) if self.is_racing else self.full_width

    def least_left(self, evaluators: int) -> int:
        return min(super().least_left(evaluators), self.width(evaluators))

    def opening(self, roles: Collection[Role]) -> float:
        return -2

    def can_run(self) -> bool:
        engine, width = self.engine, min(self.engine.setting.evaluators, self.full_width)
        rounds = _LEAST_ROUNDS * width if width > 1 and self.tries else 0
        has_time = engine.remaining > max(_LEAST_START * self.dimension, rounds) or engine.minima.value >= PENALTY
        return super().can_run() and (has_time or not self.starts)

    def share(self, role: Role) -> float:
        share = _SHARE if role in (Role.SHORT_RUN, Role.LOCAL) else _SHARE * _OTHER_ROLES
        return share / (1 + self.blind)

    def replaces(self) -> Collection[str]:
        engine = self.engine
        if not engine.options.descent or self.blind:
            return ()
        is_early = engine.spent < _ALONE * self.dimension
        return _SCALAR_DESCENTS + _SCALAR_SEARCHES if is_early else _SCALAR_DESCENTS

    def start(self, context: Context, previous: Search | None) -> Search:
        minima, rng, is_first = self.engine.minima, context.rng, not self.starts
        self.starts += 1
        if is_first and minima.value < PENALTY and self.engine.setting.seat == 0:
            self.guess = minima.best.copy()
            return self.from_best(rng)
        kinds = _RACE_STARTS if self.is_racing or is_first else _LATER_STARTS
        kind = kinds[(self.starts - 1) % len(kinds)]
        if kind in _REDRAWN and minima.value < PENALTY and self.tries:
            points, radius = self._near_best(kind, rng), _WIDE_NEAR_RADIUS
        else:
            count = max(2, self.dimension, min(context.evaluators, 2 * self.dimension))
            points, radius = rng.random((count, self.dimension)), _WIDE_FAR_RADIUS
            points = self._partly_small(points, rng) if kind == "anywhere" else 0.25 + points / 2
        search = GaussNewton.start(points, rng, radius if is_wide(context) else FIRST_RADIUS)
        if self.is_racing:
            search.least_gain, search.window = _RACE_GAIN, _RACE_WINDOW
        return search

    def from_best(self, rng: np.random.Generator, **settings: float) -> GaussNewton:
        search = GaussNewton.start(self.engine.minima.best[None].copy(), rng, **settings)
        if self.guess is not None and (space := self.engine.setting.space) is not None:
            search.narrow(*sizes_in_cube(space, self.guess))
        if self._record is not None and self._record[1] == self.engine.minima.value:
            search.begin_at(*self._record)
        return search

    def see(self, points: Array, values: Array, evaluations: Evaluations | None) -> None:
        row = values.argmin()
        if evaluations is not None and evaluations.residuals is not None and values[row] < min(self.own_best, PENALTY):
            point = evaluated_at(points[[row]], evaluations.points[[row]], self.engine.setting.space)[0]
            self._record = point, float(values[row]), evaluations.residuals[row].copy()

    def watch(self, search: Search) -> None:
        assert isinstance(search, GaussNewton)
        search.done |= self.is_taken(search)
        if self.guess is not None and self.fitted < search.value < PENALTY and search.squares < math.inf:
            # Where terms can swap places, a twin must not oust the user's own minimum by the last digits.
            is_twin = bool(search.as_squares(self.fitted) >= search.squares * (1 - _TWIN))
            search.done, search.settled = search.done or is_twin, search.settled or is_twin
        if not self.is_racing and not search.done:
            search.least_gain, search.window = LEAST_GAIN, WINDOW
        self.follow(search)

    def follow(self, search: Search) -> None:
        assert isinstance(search, GaussNewton)
        if search.value <= self.fitted and search.value < PENALTY:
            self.fitted, self._leader = search.value, search
            self.is_finished = search.least_gain < _RACE_GAIN or search.is_at_minimum or not search.done
        if search.done and search is self._leader:
            self.conclusions()
            self._leader = None

    def review(self, search: Search, set_record: bool) -> str | None:
        assert isinstance(search, GaussNewton)
        self.blind = self.blind + 1 if len(search.archive.points) < 2 else 0
        return super().review(search, set_record)

    def conclusions(self) -> dict[str, Array]:
        leader = self._leader
        linear = leader.jacobian() if leader is not None and leader.told > self.dimension else None
        if leader is not None and linear is not None and np.isfinite(linear).all():
            self.rough = Sensitivity.of(leader.best, linear[:-1], linear[-1]).arrays(ROUGH)
            self.rough[VALUE_SLOPE] = np.array([leader.slope])
        return {"minima": self.engine.minima.basins} | (self.rough or {})

    def _partly_small(self, points: Array, rng: np.random.Generator) -> Array:
        """A range that reaches to 0 often means that not even the order of magnitude is known."""
        if (space := self.engine.setting.space) is not None:
            zero = sizes_in_cube(space, points[0])[0]
            has_zero = (zero >= 0) & (zero <= 1) & ~(space.log | space.discrete)[space.axes]
            shrunk = zero + (points - zero) * 10 ** -rng.uniform(0, _DECADES, points.shape)
            points[1::2] = np.where(has_zero, shrunk, points)[1::2]
        return points

    def _near_best(self, kind: str, rng: np.random.Generator) -> Array:
        # The best of many points with only some parameters changed would be one that falls back.
        best, count = self.engine.minima.best, 2 if kind == "some" else max(2, self.dimension)
        drawn = rng.random((count, self.dimension))
        if len(inside := best[np.minimum(best, 1 - best) > _ON_BOUND]):
            # Ranges tend to be chosen alike, so one parameter's place in its range is a hint for another's.
            alike = rng.choice(inside, drawn.shape) + _ALIKE * rng.standard_normal(drawn.shape)
            drawn[1::2] = np.abs(1 - np.abs(1 - alike))[1::2]
        weights = self._looseness() if kind == "loose" else np.ones(self.dimension)
        ranks = (-weights * rng.random(drawn.shape)).argsort(axis=1).argsort(axis=1)
        counts = np.rint(self.dimension * rng.uniform(*_REDRAWN[kind], (count, 1))).clip(min=1)
        return np.where(ranks < counts, drawn, best)

    def _looseness(self) -> Array:
        """About 1 for a parameter that is on a bound or has next to no effect, as the spare parts of a model have."""
        best, rough = self.engine.minima.best, Sensitivity.read(self.conclusions(), ROUGH, self.dimension)
        on_bound = np.minimum(best, 1 - best) <= _ON_BOUND
        if rough is None or not rough.squares:
            return np.asarray(1.0 + on_bound, dtype=float)
        singular, axes = np.linalg.svd(rough.factor[:, :-1] / (_LOOSE * math.sqrt(rough.squares)))[1:]
        return np.asarray(1 / (1 + np.square(singular)) @ np.square(axes) + on_bound)


class Refit(FitMove):
    """From the best point: after the race, after another kind of search has found it, and at the end of the budget."""

    name = "refit"

    def can_run(self) -> bool:
        return super().can_run() and self.engine.minima.value < PENALTY

    def share(self, role: Role) -> float:
        return 0.0 if self.fit.can_run() else _SHARE

    def is_due(self) -> bool:
        if not (self.fit.is_finished or self.fit.is_racing):
            return self.can_run()
        is_first_chance = self.fit.blind and self.fit.fitted == math.inf
        is_last_chance = self.engine.remaining < _LAST_REFIT * self.dimension
        return bool(is_first_chance or is_last_chance) and self.can_run() and self._is_news(self.fit.own_best)

    def notice(self, move: Move, search: Search) -> None:
        is_record = search.value <= self.engine.minima.value and self._is_news(search.value)
        if is_record and self.name not in self.engine.schedule.agenda:
            self.engine.schedule.agenda.insert(0, self.name)

    def start(self, context: Context, previous: Search | None) -> Search:
        self.fit.fitted = min(self.fit.fitted, self.engine.minima.value)
        self.fit.is_finished = True
        least_gain = LEAST_GAIN if self.engine.remaining > _LAST_REFIT * self.dimension else _LAST_GAIN
        radius = _WIDE_REFIT_RADIUS if is_wide(context) else _REFIT_RADIUS
        return self.fit.from_best(context.rng, radius=radius, least_gain=least_gain)

    def watch(self, search: Search) -> None:
        self.fit.follow(search)

    def _is_news(self, value: float) -> bool:
        return value + _REAL_GAIN * abs(value) < self.fit.fitted

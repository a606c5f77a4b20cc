"""What `adaptive` and `auto` share: searches that end and are replaced, and the treatment of an immigrant.

- Its notes are always read: they hold the best point that any island has seen, and the exhausted basins.
- It is merged if it is ahead of a running Gaussian in the same basin, at much the same width.
- It is adopted, in place of a running search, if it comes from another kind of engine and beats all that is known.
- Otherwise the running searches ignore it, though a later restart may borrow its shape.
"""

import math
from typing import Literal, TypeVar

import numpy as np

from island.engines.base import Engine, Setting, State
from island.engines.lane import Lane, Told, load_search, save_search
from island.engines.searches import constants as tuned
from island.engines.searches.base import MOST_CORRELATED, MOST_NUMBERS, Context, Search, Shape, rounding
from island.engines.searches.cma import Cma, affordable_population
from island.engines.searches.format_1 import upgraded
from island.engines.searches.known_minima import KnownMinima
from island.engines.searches.saving import keys, restore_attributes, state_of
from protocol.errors import Table
from protocol.evaluations import Evaluations
from protocol.model import Array, Model

_SAVED = keys("padding", "reach", "immigrant", "given")


class RestartOptions(Table):
    """The options of both engines."""

    correlation: Literal["auto", "full", "diagonal"] = "auto"
    abandon: bool = True
    """End a search early when it is settling above the best value known, or in an exhausted basin."""


OptionsT = TypeVar("OptionsT", bound=RestartOptions)


class Restarting(Engine[OptionsT]):
    """An engine whose generation is the points that it has taken from its lanes, in their order, and then padding."""

    default_period = 10

    def __init__(self, setting: Setting, options: OptionsT, rng: np.random.Generator) -> None:
        super().__init__(setting, options, rng)
        dimension = setting.dimension
        self.diagonal = options.correlation == "diagonal" or (
            options.correlation == "auto" and dimension > MOST_CORRELATED
        )
        self.context = Context(rng, setting.steps, setting.evaluators, space=setting.space)
        self.minima = KnownMinima(best=np.zeros(dimension), basins=np.empty((0, dimension + 1)))
        self.kinds: dict[str, type[Search]] = {Cma.kind: Cma}
        self.lanes: list[Lane] = []
        """The running searches. The earlier have the first claim on the evaluators."""
        self.padding = 0
        """Spares at the end of the open generation, which make it a multiple of the evaluators."""
        self.reach = tuned.FIRST_REACH
        """The σ of restarts near the best point."""
        self.immigrant: Shape | None = None
        """A model that is to be adopted."""
        self.given = math.inf
        """The best value from outside the generations, which early in a run is that at the user's x0."""

    @property
    def has_begun(self) -> bool:
        return bool(self.lanes or self.restarts)

    def review(self, lane: Lane) -> None:
        """Learn from a search that has ended."""
        self.restarts += 1
        if isinstance(search := lane.search, Cma):
            self.minima.compare_shape(search.shape(), search.value)
            if search.in_bowl:
                self.minima.exhaust(np.append(search.best, search.value))
            if lane.move == "near" and not self.set_record(lane):
                self._adapt_reach(search)

    def set_record(self, lane: Lane) -> bool:
        value = lane.search.value
        return value <= self.minima.value and value + tuned.REAL_GAIN * rounding(value) < lane.record_before

    def tell(self, points: Array, values: Array) -> None:
        self._learn(Told(points, values, None))

    def tell_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        self._learn(Told(points, evaluations.ranking(), evaluations))

    def offer(self, points: Array, values: Array) -> None:
        self._take_in(Told(points, values, None))

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        self._take_in(Told(points, evaluations.ranking(), evaluations))

    def see(self, told: Told) -> None:
        """Take note of evaluations, whoever asked for them."""
        self.minima.see(told.points, told.values)

    def watch(self, lane: Lane) -> None:
        """Look at a search that has just been told."""
        if isinstance(search := lane.search, Cma) and search.in_bowl and self.options.abandon:
            search.done |= self._is_in_exhausted_basin(search)

    def spare(self, count: int) -> Array:
        for lane in self.lanes:
            if (points := lane.search.spare(count, self.context)) is not None:
                return points
        # These may hit on a better basin, near or far.
        around = self.minima.best if self.minima.value < math.inf else self.rng.random(self.setting.dimension)
        pull = 10 ** self.rng.uniform(-tuned.SPARE_DECADES, 0, (count, 1))
        return around + pull * (self.rng.random((count, self.setting.dimension)) - around)

    def notes(self) -> dict[str, Array]:
        return self.minima.notes()

    def model(self) -> Model | None:
        if not self.lanes or self.minima.value == math.inf:
            return None
        search, notes = min((lane.search for lane in self.lanes), key=lambda search: search.value), self.notes()
        if isinstance(search, Cma) and search.value < math.inf:
            notes["gaussian"] = np.ones(1)
        quality = search.value if search.value < math.inf else self.minima.value
        return Model(*search.shape(), quality=quality, notes=notes)

    def absorb(self, immigrant: Model) -> None:
        is_kin = self.minima.read(immigrant.notes)
        if is_kin and "gaussian" not in immigrant.notes:
            return
        shape = (immigrant.mean.clip(0.0, 1.0), immigrant.sigma.clip(tuned.RESOLUTION, 1.0), immigrant.correlation)
        is_news = self.minima.compare_shape(shape, immigrant.quality)
        for lane in self.lanes:
            if isinstance(lane.search, Cma) and immigrant.quality < lane.search.value and lane.search.welcome(shape):
                return
        is_adopting = any(lane.move == "adopt" for lane in self.lanes)
        if is_news and not is_kin and immigrant.quality < self.minima.value and not is_adopting:
            self.immigrant = shape

    def state(self) -> State:
        parts = {"known_minima": self.minima.state(), "lanes": [lane.state() for lane in self.lanes]}
        return super().state() | state_of(self, _SAVED) | parts

    def restore(self, state: State) -> None:
        state = upgraded(state)
        super().restore(state)
        restore_attributes(self, state, _SAVED)
        self.minima = KnownMinima.from_state(state["known_minima"])
        self.lanes = [Lane.from_state(lane, self.kinds) for lane in state["lanes"]]

    def save(self, search: Search | None) -> State | None:
        return None if search is None else save_search(search)

    def load(self, saved: State | None) -> Search | None:
        return None if saved is None else load_search(saved, self.kinds)

    def gaussian(self, shape: Shape, population: float) -> Cma:
        """With as much of `population` as the budget and the memory can bear."""
        dimension = self.setting.dimension
        most = min(affordable_population(dimension, self.remaining), MOST_NUMBERS // dimension)
        return Cma.start(shape, max(tuned.LEAST_POPULATION, int(min(population, most))), self.diagonal)

    def fresh(self, sigma: float) -> Shape:
        """A ball in an unexplored place, but at first a narrower one around the user's x0 if there is one."""
        if not self.has_begun and self.minima.value < math.inf:
            return self.minima.best, np.full(self.setting.dimension, sigma / 2), None
        return self.minima.fresh_start(self.rng), np.full(self.setting.dimension, sigma), None

    def near(self) -> Cma:
        """A restart around the best point, half of the time in the shape of the best model of any island."""
        dimension = self.setting.dimension
        if self.minima.value == math.inf:
            return self.gaussian(self.fresh(tuned.FRESH_SIGMA), tuned.BLIND_POPULATION * dimension)
        sigma, correlation = np.ones(dimension), None
        if self.minima.shape is not None and self.rng.random() < 0.5:
            _, sigma, correlation = self.minima.shape
        reach = self.reach * 2 ** self.rng.uniform(-tuned.REACH_JITTER, tuned.REACH_JITTER)
        sigma = sigma * (reach / math.sqrt(np.square(sigma).mean()))
        return self.gaussian((self.minima.best, sigma, correlation), tuned.NEAR_POPULATION * math.sqrt(dimension))

    def adopt(self) -> Cma:
        shape, self.immigrant = self.immigrant, None
        assert shape is not None
        return self.gaussian(shape, tuned.ADOPTED_POPULATION + self.setting.dimension)

    def _learn(self, told: Told) -> None:
        context, end = self.context, len(told.values) - self.padding
        context.remaining = self.remaining
        context.rival = self.minima.value if self.options.abandon else math.inf
        if len(self.lanes) == 1:
            self.lanes[0].taken = end  # A state of format 1 does not say.
        served = [lane for lane in self.lanes if lane.taken]
        is_free = served[0].search.constraints_only
        if self.padding:
            self._offer_to_searches(told.rows(end, len(told.values)))
        start, complete = 0, []
        for lane in served:
            stop = start + lane.taken
            context.evaluators = lane.width
            if lane.receive(told.rows(start, stop), context):
                complete.append(lane)
            start = stop
        if not is_free:
            self.see(told)
        for lane in complete:
            self.watch(lane)

    def _take_in(self, told: Told) -> None:
        if len(told.values):
            self.given = min(self.given, float(told.values.min()))
            self.see(told)
            self._offer_to_searches(told)

    def _offer_to_searches(self, told: Told) -> None:
        """Of the Gaussians only to the first, whose spares they are. A good one would draw all into one basin."""
        searches = [lane.search for lane in self.lanes]
        gaussians = [search for search in searches if isinstance(search, Cma)]
        for search in [search for search in searches if not isinstance(search, Cma)] + gaussians[:1]:
            if told.evaluations is None:
                search.offer(told.points, told.values)
            else:
                search.offer_evaluations(told.points, told.evaluations)

    def _adapt_reach(self, search: Cma) -> None:
        """Too narrow a restart falls back into the same basin, and too wide a one loses it."""
        tolerance = tuned.SAME_BASIN_SIGMAS * search.width + tuned.SAME_BASIN_REACH * self.reach
        if np.abs(search.best - self.minima.best).max() < tolerance:
            self.reach = min(tuned.MOST_REACH, self.reach * tuned.REACH_FACTOR)
        else:
            self.reach = max(min(tuned.LEAST_REACH, self.reach), self.reach / tuned.REACH_FACTOR)

    def _is_in_exhausted_basin(self, search: Cma) -> bool:
        deeper = self.minima.basins[self.minima.basins[:, -1] <= search.value + rounding(search.value)]
        return len(deeper) > 0 and bool((search.distribution.distance(deeper[:, :-1]) < tuned.WITHIN).any())

"""What every search is: like an engine, but it comes to an end. Its fields are its whole state."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from island.engines.population import Indices
from island.engines.searches.saving import Saved, keys
from protocol.evaluations import Evaluations
from protocol.model import Array
from protocol.space import Space

Shape = tuple[Array, Array, Array | None]
"""μ, σ and R."""

MOST_CORRELATED = 200
"""Above this dimension, R takes too long to factorise and too many evaluations to learn."""
MOST_NUMBERS = 2_000_000
"""In one generation, unless the user asks for more."""
PENALTY = 1e110
"""Values above this stand for a broken constraint or a failure: they can be ranked, but not subtracted."""


@dataclass(slots=True)
class Context:
    """What a search may know of the world around it."""

    rng: np.random.Generator
    steps: Array | None
    evaluators: int
    """How many of this search's points can be evaluated at once. It may change from one generation to the next."""
    remaining: int = 0
    rival: float = math.inf
    """A search that is clearly settling above this value should give up."""
    space: Space | None = None
    evaluations: Evaluations | None = None
    """During `tell`, the whole record of the points told. None if the engine was told only numbers."""

    def whole_rounds(self, count: int) -> int:
        """The least generation of `count` points or more that keeps every evaluator busy."""
        return count + -count % self.evaluators


@dataclass(kw_only=True)
class Search(Saved, ABC):
    """One run of one algorithm in the unit cube. Values are on the scale of `Engine.tell`."""

    kind: ClassVar[str]
    """Its name in a saved state."""
    saved = keys("best", "value", "spent", "done")

    best: Array
    value: float = math.inf
    """The value at `best`."""
    spent: int = 0
    done: bool = False

    @property
    def constraints_only(self) -> bool:
        """Whether the points last asked for need only their cheap constraints, which cost nothing."""
        return False

    @property
    def least_width(self) -> int:
        """The evaluators without which one iteration takes several rounds, where its move cannot know."""
        return 1

    @abstractmethod
    def ask(self, context: Context) -> Array:
        """The next points. After a restore it may be called again without a `tell` between."""

    @abstractmethod
    def tell(self, points: Array, values: Array, context: Context) -> None:
        """Learn from the points last asked for, and set `done` when there is no use in going on."""

    @abstractmethod
    def shape(self) -> Shape:
        """Where the search is looking."""

    def offer(self, points: Array, values: Array) -> None:
        """Use points that were not asked for, if this kind of search can."""

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        """Called in place of `offer` when the engine has the whole record."""
        self.offer(points, evaluations.ranking())

    def spare(self, count: int, context: Context) -> Array | None:
        """Points for idle evaluators, which come back through `offer`. None if it has no use for any."""
        return None

    def keep_best(self, points: Array, values: Array) -> None:
        index = values.argmin()
        if values[index] < self.value:
            self.best, self.value = points[index].copy(), float(values[index])


def real_axes(dimension: int, steps: Array | None) -> Indices:
    """The coordinates that are not discrete. `steps` are those of `Setting`."""
    return np.arange(dimension) if steps is None else np.flatnonzero(steps == 0)


def rounding(value: float) -> float:
    """Differences from `value` that are smaller than this may be rounding errors."""
    return 4 * math.ulp(value) if math.isfinite(value) else 0.0


def split_covariance(covariance: Array) -> tuple[Array, Array]:
    """σ and R."""
    sigma = np.sqrt(covariance.diagonal())
    correlation = covariance / sigma / sigma[:, None]
    return sigma, (correlation + correlation.T) / 2

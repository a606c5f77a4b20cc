"""One run of CMA-ES, which is the adaptive copula EDA: sample, rank, learn, and know when to stop.

The update is in cma_distribution.py. Points from outside are taken in as in Hansen, "Injecting External Solutions
Into CMA-ES". `population` is the papers' λ.
"""

import math
import statistics
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from island.engines.population import Indices
from island.engines.searches import constants as tuned
from island.engines.searches.base import PENALTY, Context, Search, Shape, rounding
from island.engines.searches.cma_distribution import CmaDistribution
from island.engines.searches.saving import keys
from protocol.model import Array


def usual_population(dimension: int) -> int:
    """Hansen's default λ."""
    return 4 + int(3 * math.log(max(dimension, 2)))


def affordable_population(dimension: int, remaining: int) -> int:
    """The largest that leaves enough generations to converge."""
    return max(usual_population(dimension), int(remaining / (tuned.GENERATIONS_TO_CONVERGE * math.sqrt(dimension))))


@dataclass(kw_only=True)
class Cma(Search):
    """Samples a `CmaDistribution`, and decides when it has converged."""

    kind = "cma"
    saved = Search.saved | keys(
        *("distribution", "population", "shrinks", "normal", "excess", "offered", "bests", "medians", "generation"),
        *("width", "in_bowl", "landmark"),
        merge_with="guest",
    )
    parts = {"distribution": CmaDistribution}  # noqa: RUF012

    distribution: CmaDistribution
    population: int
    shrinks: bool = True
    """Whether the population may fall as the budget runs out, and in a smooth minimum."""
    normal: Array | None = None
    """The standard normal rows behind the points last asked for."""
    excess: Array | None = None
    """How far outside the cube each of them fell, or None if none did."""
    offered: list[Array] = field(default_factory=list)
    """Points to rank with the next generation, each with its value appended."""
    merge_with: Shape | None = None
    """A model to merge with after this generation."""
    bests: list[float] = field(default_factory=list)
    """Of each recent generation, like `medians`."""
    medians: list[float] = field(default_factory=list)
    generation: int = 0
    width: float = 1.0
    """The largest σ."""
    landmark: list[float] = field(default_factory=lambda: [1.0, math.inf])
    """The width and the spread of values when the distribution was last a good deal wider."""
    in_bowl: bool = False
    """Whether the search has closed in on one smooth minimum."""

    @classmethod
    def start(cls, shape: Shape, population: int, diagonal: bool) -> Self:
        distribution = CmaDistribution.around(shape, diagonal)
        return cls(best=np.clip(shape[0], 0.0, 1.0), distribution=distribution, population=population)

    @property
    def least_width(self) -> int:
        return self.population

    def shape(self) -> Shape:
        return self.distribution.shape()

    def ask(self, context: Context) -> Array:
        self.normal = context.rng.standard_normal((context.whole_rounds(self.population), len(self.best)))
        points, self.excess = self.distribution.colour(self.normal)
        return points

    def spare(self, count: int, context: Context) -> Array:
        return self.distribution.colour(context.rng.standard_normal((count, len(self.best))))[0]

    def offer(self, points: Array, values: Array) -> None:
        most = max(self.population, 0 if self.normal is None else len(self.normal))
        self.offered = [*self.offered, *np.column_stack([points, values])][-most:]

    def tell(self, points: Array, values: Array, context: Context) -> None:
        assert self.normal is not None
        self.keep_best(points, values)
        self.learn(self.normal, values, context)

    def learn(self, normal: Array, values: Array, context: Context) -> None:
        excess = self.excess
        if self.offered:
            normal, values = self._with_offered(normal, values)
        order = values.argsort(kind="stable")
        self.distribution.learn(normal[self.penalised(order, excess)])
        if self.merge_with is not None:
            self.distribution.merge(self.merge_with, 0.5)
            self.merge_with = None
        best, median = float(values[order[0]]), float(values[order[len(order) // 2]])
        if best == median:
            # On a plateau the ranks say nothing; only a wider look finds its edge.
            self.distribution.sigma = self.distribution.sigma * tuned.PLATEAU_GROWTH
        self.confine(context)
        self.generation += 1
        self.bests.append(best)
        self.medians.append(median)
        if self.shrinks:
            self.population = min(self.population, affordable_population(len(self.best), context.remaining))
        if self.width < self.landmark[0] / tuned.LANDMARK_FACTOR:
            self._notice_bowl(median - best)
        self.done = self.width < tuned.RESOLUTION or self._settled(context.rival) or self._stagnant()

    def confine(self, context: Context) -> None:
        # An integer whose σ falls far below one step would never change again.
        floor = tuned.NARROWEST if context.steps is None else context.steps * self._integer_floor() + tuned.NARROWEST
        self.width = self.distribution.confine(floor)

    def inject(self, point: Array) -> Array:
        """The points last asked for, with the first replaced by this one, or by a step towards it."""
        assert self.normal is not None
        self.normal[0] = self.shorten(self.distribution.whiten(point))
        points, self.excess = self.distribution.colour(self.normal)
        return points

    def welcome(self, shape: Shape) -> bool:
        """Merge with a better model if it describes the same basin. Returns whether it does."""
        if not self.distribution.overlaps(shape):
            return False
        # Large populations in step are better apart: each may pick the right one of many minima.
        if self.population <= tuned.MERGING_POPULATION * usual_population(len(self.best)):
            self.merge_with = shape
        return True

    def shorten(self, normal: Array) -> Array:
        """Pull in points that the distribution would not have drawn, so that they cannot tear it apart."""
        dimension = len(self.best)
        limit = math.sqrt(dimension) + 2 * dimension / (dimension + 2)
        return np.asarray(normal * (limit / np.maximum(np.linalg.norm(normal, axis=-1, keepdims=True), limit)))

    def penalised(self, order: Indices, excess: Array | None) -> Indices:
        """Set back the samples that were clipped, by ranks, so that the scale of the values plays no part."""
        if excess is None:
            return order
        count = len(excess)
        ranks = order.argsort().astype(float)
        ranks[:count] += tuned.BOUND_PENALTY * np.where(excess > 0, excess.argsort().argsort(), 0)
        return ranks.argsort()

    def _with_offered(self, normal: Array, values: Array) -> tuple[Array, Array]:
        offered, self.offered = np.array(self.offered), []
        # A far point is no sample of this distribution. It is of use only if it shows the way.
        useful = (self.distribution.distance(offered[:, :-1]) < tuned.WITHIN) | (offered[:, -1] < values.min())
        extra = self.shorten(self.distribution.whiten(offered[useful, :-1]))
        return np.vstack([normal, extra]), np.concatenate([values, offered[useful, -1]])

    def _integer_floor(self) -> float:
        return min(tuned.INTEGER_SIGMA[1], tuned.INTEGER_SIGMA[0] + 1 / len(self.best))

    def _notice_bowl(self, spread: float) -> None:
        """In a smooth minimum the values spread as the square of the width, and few points will do."""
        width, earlier = self.landmark
        self.landmark = [self.width, spread]
        if self.width < tuned.BOWL_WIDTH and spread < earlier * (self.width / width) ** tuned.BOWL_POWER:
            self.in_bowl = True
            if self.shrinks:
                self.population = min(self.population, tuned.BOWL_POPULATION * usual_population(len(self.best)))

    def _settled(self, rival: float) -> bool:
        """Whether the values have stopped changing, or change too little ever to reach the rival's."""
        window = tuned.SETTLING[0] + int(tuned.SETTLING[1] * len(self.best) / self.population)
        if self.generation < window:
            return False
        lowest, highest = min(self.bests[-window:]), max(self.medians[-window:])
        if highest - lowest <= rounding(lowest) or lowest == math.inf:
            return True
        if lowest < PENALTY and tuned.HOPELESS_GAUSSIAN * (highest - lowest) < self.value - rival:
            return True
        if len(self.bests) < 3 * window or lowest < min(self.bests[-3 * window : -window]):
            return False
        # Values that keep coming back are the objective's own rounding, which may be far coarser than a float's.
        return len(set(self.bests[-3 * window :])) == 1 or len(set(self.medians[-3 * window :])) <= window

    def _stagnant(self) -> bool:
        span = tuned.STAGNATION[0] + tuned.STAGNATION[1] * len(self.best) // self.population
        if self.generation % span or self.generation < 3 * span:
            return False
        del self.bests[: -3 * span], self.medians[: -3 * span]
        return all(
            statistics.median_low(history[-span:]) >= statistics.median_low(history[:span])
            for history in (self.bests, self.medians)
        )

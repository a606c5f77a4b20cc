"""CMA-ES for a noisy objective. It averages over many different points rather than over repeats of one.

A few points of each generation are evaluated twice. Where that changes their ranks much, the population grows and
the distribution stops shrinking, since the wider it is, the more its values differ by more than noise. Its means then
scatter about the minimum, and their average is nearer than any of them.
"""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from island.engines.discrete.categories import Categories
from island.engines.searches.base import MOST_NUMBERS, PENALTY, Context
from island.engines.searches.cma import Cma, usual_population
from island.engines.searches.saving import keys
from protocol.model import Array

_PROBED = 0.06
"""The share of a generation that is evaluated twice, and one point at least."""
_PROBES_KEPT = 8
"""The noise is an average over about so many."""
_CLEAR = 0.25
_BLURRED = 0.45
_DROWNED = 0.6
"""The rank changes of a repeat, where 1 is what pure noise gives. Tuned."""
_WIDENING = 3.0
"""Of σ in one generation, to the power of the blur beyond that. Tuned."""
_MOST_BARRED = 0.1
"""The share of a generation that may break a constraint, if it is to widen."""
_LEVEL_SPAN = 3
"""Generations."""
_ABOVE_FLOOR = 1.5
"""Times the noise. Tuned."""
_GROWTH = 1.1
_SHRINKAGE = 0.97
_GENERATIONS_LEFT = 12
"""Times √D, the generations of the largest population that the search's evaluations would make."""
_MEMORY = 0.3
"""The share of the blurred stretch that the average of the means looks back on. Tuned."""


@dataclass(kw_only=True)
class NoisyCma(Cma):
    """`best` and `value` are those of the luckiest draw. What it believes in is `favourites`."""

    kind = "noisy_cma"
    saved = Cma.saved | keys(
        "categories", "allowance", "blur", "noise", "floor", "floor_noise", "average", "blurred_for"
    )
    parts = Cma.parts | {"categories": Categories}

    categories: Categories | None = None
    allowance: float = math.inf
    """The evaluations after which it makes way for a restart, if noise is all that it still sees."""
    blur: float = 0.0
    """How far a repeat moves a point in the ranks: 0 without noise, and 1 if there is nothing else."""
    noise: float = 0.0
    """The mean difference between two values of one point."""
    floor: float = math.inf
    """The lowest typical value so far, with the `noise` of that time in `floor_noise`."""
    floor_noise: float = 0.0
    average: Array | None = None
    """Of the means since it was last clear."""
    blurred_for: int = 0
    """Evaluations."""

    @property
    def is_clear(self) -> bool:
        """Whether the differences between its points stand out from the noise."""
        return self.blur < _CLEAR

    def favourites(self) -> Array:
        mean = self.distribution.mean
        points = np.clip([mean] if self.average is None else [self.average, mean], 0.0, 1.0)
        return np.array([point if self.categories is None else self.categories.likeliest(point) for point in points])

    def ask(self, context: Context) -> Array:
        probes = max(1, round(_PROBED * self.population))
        count = context.whole_rounds(self.population + probes) - probes
        self.normal = context.rng.standard_normal((count, len(self.best)))
        points, self.excess = self.distribution.colour(self.normal)
        if self.categories is not None:
            points = self.categories.drawn(points, context.rng)
        return np.vstack([points, points[:probes]])

    def spare(self, count: int, context: Context) -> Array:
        points = super().spare(count, context)
        return points if self.categories is None else self.categories.drawn(points, context.rng)

    def tell(self, points: Array, values: Array, context: Context) -> None:
        assert self.normal is not None
        count, sigma = len(self.normal), self.distribution.sigma
        self.keep_best(points, values)
        values, repeats = values[:count].copy(), values[count:]
        self._measure_blur(values, repeats)
        values[: len(repeats)] = values[: len(repeats)] / 2 + repeats / 2
        if self.categories is not None:
            self.categories.learn(points[values.argsort(kind="stable")])
        self.shrinks = False
        if not self.is_clear:
            self.excess = None  # A penalty would outweigh a faint slope, and keep the mean off a minimum on a bound.
        self.learn(self.normal, values, context)
        barred = (np.isfinite(values) & (values > PENALTY)).mean()
        # Against a constraint, a wide distribution would hold the mean away from it.
        if self.blur > _DROWNED and self._is_near_floor() and barred < _MOST_BARRED:
            shrunk = math.exp(np.log(self.distribution.sigma / sigma).mean())
            self.distribution.sigma = self.distribution.sigma * max(1.0, _WIDENING ** (self.blur - _DROWNED) / shrunk)
            self.confine(context)
        self._adapt_population(context)
        self._average_in(len(points))
        # Under noise the usual signs of an end say nothing.
        self.done = self.done if self.is_clear else self.spent >= self.allowance

    def _is_near_floor(self) -> bool:
        """Whether its typical values are still within the noise of the lowest that it has had.

        Where the noise grows with the value, a wider look is no clearer, and this is what stops the widening.
        """
        level = statistics.median_low(self.medians[-_LEVEL_SPAN:])
        if level < self.floor and len(self.medians) >= _LEVEL_SPAN:
            self.floor, self.floor_noise = level, self.noise
        return level - self.floor <= _ABOVE_FLOOR * self.floor_noise

    def _measure_blur(self, values: Array, repeats: Array) -> None:
        ordered = np.sort(values[values < PENALTY])
        for first, second in zip(values.tolist(), repeats.tolist(), strict=False):
            if len(ordered) > 2 and max(first, second) < PENALTY:
                others = np.delete(ordered, ordered.searchsorted(first))
                # Two ranks that have nothing to do with each other are a third of the range apart.
                change = 3 * abs(int(others.searchsorted(first)) - int(others.searchsorted(second))) / len(ordered)
                self.blur += (change - self.blur) / max(_PROBES_KEPT, len(repeats))
                self.noise += (abs(first - second) - self.noise) / max(_PROBES_KEPT, len(repeats))

    def _adapt_population(self, context: Context) -> None:
        least = usual_population(len(self.best))
        total = min(self.allowance, self.spent + context.remaining)
        most = int(min(total / _GENERATIONS_LEFT / math.sqrt(len(self.best)), MOST_NUMBERS / len(self.best)))
        if self.blur > _BLURRED:
            # With a time limit the budget may be far off, so it also grows no faster than the evaluations spent.
            grown = min(math.ceil(self.population * _GROWTH), most, self.spent // _GENERATIONS_LEFT)
            self.population = max(self.population, grown)
        elif self.is_clear and self.in_bowl:
            self.population = max(least, int(self.population * _SHRINKAGE))

    def _average_in(self, count: int) -> None:
        mean = self.distribution.mean
        if self.is_clear:
            self.average, self.blurred_for = None, 0
            return
        self.blurred_for += count
        share = min(1.0, count / (_MEMORY * self.blurred_for))
        self.average = mean if self.average is None else self.average + share * (mean - self.average)

"""Success-history differential evolution with a population that shrinks over a fixed allowance (L-SHADE)."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from island.engines.population import Indices
from island.engines.searches.base import Context, Search, Shape, rounding
from protocol.model import Array

_MEMORY = 5
_CEILING = 1e260


@dataclass(kw_only=True)
class Differential(Search):
    kind = "differential"

    allowance: int
    first_size: int
    members: Array
    """Best first."""
    values: Array | None = None
    archive: Array
    scale_memory: Array = field(default_factory=lambda: np.full(_MEMORY, 0.5))
    crossover_memory: Array = field(default_factory=lambda: np.full(_MEMORY, 0.5))
    slot: int = 0
    scales: Array | None = None
    crossovers: Array | None = None

    @classmethod
    def start(cls, dimension: int, size: int, allowance: int, context: Context) -> Self:
        members = context.rng.random((context.whole_rounds(size), dimension))
        return cls(best=members[0], allowance=allowance, first_size=size, members=members, archive=members[:0])

    def shape(self) -> Shape:
        better = self.members[: len(self.members) // 2]
        return better.mean(axis=0), better.std(axis=0), None

    def ask(self, context: Context) -> Array:
        if self.values is None:
            return self.members.copy()
        rng, members = context.rng, self.members
        size, dimension = members.shape
        draws = rng.random((6, size))
        slots = (draws[0] * _MEMORY).astype(int)
        # A Cauchy variate around the remembered scale, cut off at 0 by inverting its distribution function.
        centres = self.scale_memory[slots]
        lowest = np.arctan(-10 * centres)
        self.scales = np.minimum(centres + 0.1 * np.tan(lowest + draws[1] * (np.pi / 2 - lowest)), 1.0)
        self.crossovers = (self.crossover_memory[slots] + 0.1 * rng.standard_normal(size)).clip(0.0, 1.0)

        # current-to-pbest/1, the second parent chosen with a lean towards the better ranks
        pool = np.concatenate([members, self.archive])
        leaders = members[(draws[2] * max(2, 0.15 * size)).astype(int)]
        first = members[(draws[3] ** 1.5 * size).astype(int)]
        second = pool[(draws[4] * len(pool)).astype(int)]
        mutants = members + self.scales[:, None] * (leaders - members + first - second)
        crossed = rng.random(members.shape) < self.crossovers[:, None]
        crossed[np.arange(size), (draws[5] * dimension).astype(int)] = True
        trials = np.where(crossed, mutants, members)
        inside = trials.clip(0.0, 1.0)
        return np.where(inside == trials, trials, (inside + members) / 2)

    def tell(self, points: Array, values: Array, context: Context) -> None:
        self.keep_best(points, values)
        values = np.minimum(values, _CEILING)
        if self.values is not None:
            gains = self.values - values
            won = np.flatnonzero(gains > 0)
            if len(won):
                self._remember(won, gains[won])
                self.archive = np.concatenate([self.members[won], self.archive])[: int(2 * len(values))]
            points = np.where((gains >= 0)[:, None], points, self.members)
            values = np.minimum(values, self.values)
        self.allowance = min(self.allowance, self.spent + context.remaining)
        left = max(0.0, 1 - self.spent / max(self.allowance, 1))
        last = 16
        order = values.argsort()[: context.whole_rounds(round(last + (self.first_size - last) * left))]
        self.members, self.values = points[order], values[order]
        spread = float(self.values[len(order) // 2] - self.values[0])
        hopeless = 1e3 * spread < self.value - context.rival
        self.done = not left or spread <= rounding(self.value) or hopeless

    def _remember(self, won: Indices, gains: Array) -> None:
        assert self.scales is not None
        assert self.crossovers is not None
        weights = gains / gains.max()
        for memory, used in ((self.scale_memory, self.scales[won]), (self.crossover_memory, self.crossovers[won])):
            weighted = weights * used
            memory[self.slot] = weighted @ used / (weighted.sum() + 1e-300)
        self.slot = (self.slot + 1) % _MEMORY

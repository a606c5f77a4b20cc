"""How differential evolution chooses its strategy, F and CR: fixed, or by jDE, JADE, SaDE or EPSDE."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from island.engines.de import operators as de
from island.engines.parts import Part, stored_keys
from island.engines.population import Indices, Mask, roulette
from protocol.model import Array


class Control(Part):
    """Holds a strategy, an F and a CR for each individual's next trial. This one never changes them."""

    saved = stored_keys("strategy", "f", "cr")

    def __init__(self, size: int, strategies: Sequence[str], f: float = 0.5, cr: float = 0.5) -> None:
        self.strategies = list(strategies)
        self.strategy: Indices = np.zeros(size, np.intp)
        self.f: Array = np.full(size, f)
        self.cr: Array = np.full(size, cr)

    @property
    def size(self) -> int:
        """A restored population may differ from the default, which depends on the number of evaluators."""
        return len(self.f)

    def draw(self, rng: Generator) -> None:
        """Choose for the coming generation."""

    def learn(self, won: Mask, parents: Array, rng: Generator) -> None:
        """`won` marks the trials that beat their `parents`."""

    def mutants(self, points: Array, values: Array, rng: Generator) -> Array:
        needed = max(de.PARTNERS[name] for name in self.strategies)
        drawn = de.distinct_partners([np.arange(self.size)], [self.size] * needed, rng)
        best, mutants = points[values.argmin()], np.empty_like(points)
        for number, name in enumerate(self.strategies):
            rows = np.flatnonzero(self.strategy == number)
            partners = [points[partner[rows]] for partner in drawn[: de.PARTNERS[name]]]
            mutants[rows] = de.mutate(name, points[rows], best, partners, self.f[rows], rng)
        return mutants


class Jde(Control):
    """Each individual carries its own F and CR, tries new ones now and then, and keeps those that win."""

    saved = Control.saved | stored_keys("own_f", "own_cr")

    def __init__(self, size: int, strategy: str, rng: Generator) -> None:
        super().__init__(size, [strategy])
        self.own_f, self.own_cr = rng.uniform(0.1, 1, size), rng.random(size)

    def draw(self, rng: Generator) -> None:
        self.f = np.where(rng.random(self.size) < 0.1, rng.uniform(0.1, 1, self.size), self.own_f)
        self.cr = np.where(rng.random(self.size) < 0.1, rng.random(self.size), self.own_cr)

    def learn(self, won: Mask, parents: Array, rng: Generator) -> None:
        self.own_f[won], self.own_cr[won] = self.f[won], self.cr[won]


class Jade(Control):
    """current-to-pbest/1 with an archive. F and CR are drawn around means that follow the winners."""

    saved = Control.saved | stored_keys("mean_f", "mean_cr", "archive")

    def __init__(self, size: int, dimension: int) -> None:
        super().__init__(size, [])
        self.mean_f = self.mean_cr = 0.5
        self.archive: Array = np.empty((0, dimension))

    def draw(self, rng: Generator) -> None:
        self.f = de.draw_f(np.full(self.size, self.mean_f), rng)
        self.cr = de.draw_cr(np.full(self.size, self.mean_cr), rng)

    def mutants(self, points: Array, values: Array, rng: Generator) -> Array:
        return de.current_to_pbest(points, values, self.archive, self.f, 0.05, rng)

    def learn(self, won: Mask, parents: Array, rng: Generator) -> None:
        if won.any():
            self.mean_f += 0.1 * (de.lehmer_mean(self.f[won], np.ones(won.sum())) - self.mean_f)
            self.mean_cr += 0.1 * (float(self.cr[won].mean()) - self.mean_cr)
            self.archive = de.archived(self.archive, parents[won], self.size, rng)


class Sade(Control):
    """Four strategies, each chosen by its recent success and with a CR around its recent winners' median."""

    saved = Control.saved | stored_keys("odds", "mean_cr", "generation", "past_strategy", "past_cr", "past_won")
    _PERIOD = 50

    def __init__(self, size: int) -> None:
        super().__init__(size, ["rand/1", "rand/2", "rand-to-best/2", "current-to-rand/1"])
        self.odds = np.ones(len(self.strategies))
        self.mean_cr = np.full(len(self.strategies), 0.5)
        self.generation = 0
        self.past_strategy = np.zeros((self._PERIOD, size), np.intp)
        self.past_cr = np.zeros((self._PERIOD, size))
        self.past_won = np.zeros((self._PERIOD, size), bool)

    def draw(self, rng: Generator) -> None:
        self.strategy = roulette(self.odds, self.size, rng)
        self.f = rng.normal(0.5, 0.3, self.size)
        self.cr = de.draw_cr(self.mean_cr[self.strategy], rng)
        self.cr[self.strategy == self.strategies.index("current-to-rand/1")] = 1.0

    def learn(self, won: Mask, parents: Array, rng: Generator) -> None:
        slot = self.generation % self._PERIOD
        self.past_strategy[slot], self.past_cr[slot], self.past_won[slot] = self.strategy, self.cr, won
        self.generation += 1
        if self.generation < self._PERIOD:
            return
        for number in range(len(self.strategies)):
            tried = self.past_strategy == number
            winners = self.past_cr[tried & self.past_won]
            self.odds[number] = len(winners) / max(tried.sum(), 1) + 0.01
            if len(winners):
                self.mean_cr[number] = np.median(winners)


class Epsde(Control):
    """An individual keeps its strategy, F and CR while they win, and draws anew from the pools when not."""

    saved = Control.saved | stored_keys("won")

    def __init__(self, size: int, f_pool: Sequence[float], cr_pool: Sequence[float]) -> None:
        super().__init__(size, ["best/2", "rand/1", "current-to-rand/1"])
        self.f_pool, self.cr_pool = np.array(f_pool), np.array(cr_pool)
        self.won: Mask = np.zeros(size, bool)

    def draw(self, rng: Generator) -> None:
        self.strategy = np.where(self.won, self.strategy, rng.integers(len(self.strategies), size=self.size))
        self.f = np.where(self.won, self.f, rng.choice(self.f_pool, self.size))
        self.cr = np.where(self.won, self.cr, rng.choice(self.cr_pool, self.size))

    def learn(self, won: Mask, parents: Array, rng: Generator) -> None:
        self.won = won

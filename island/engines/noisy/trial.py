"""Which of a few points is the best, and then what its value is, from separate evaluations."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from island.engines.noisy.sample import Sample
from island.engines.searches.saving import Saved, keys
from protocol.estimate import Estimate, Excess
from protocol.evaluations import Evaluations
from protocol.model import Array

LEAST_REPEATS = 5
"""With five, the truth is within two standard errors of a normal sample's mean 88% of the time."""
_FIRST_ROUND = 2
_BEATEN = 2.0
"""Standard errors by which a candidate must be worse than another in the end, to lose its precedence."""
_BEATEN_EARLY = 3.0
"""And to drop out before. Each look is another chance to be wrong."""
_PATIENCE = 4
"""Times the repeats that it wants, which is as often as a point that tends to fail is tried."""


@dataclass(kw_only=True)
class Trial(Saved):
    """A race, and then repeats of its winner. The candidates are in the order of preference, which settles ties."""

    saved = keys("candidates", "samples", "running", "allowance", "wanted", "repeats", "x", "asked")
    parts = {"samples": Sample, "repeats": Sample}  # noqa: RUF012

    candidates: Array
    samples: list[Sample]
    running: list[int]
    allowance: int
    """The evaluations that are left for the race. It is over when none are."""
    wanted: int
    """Repeats."""
    repeats: Sample = field(default_factory=Sample)
    x: Array | None = None
    """The winner as the objective got it."""
    asked: list[int] | None = None
    """The candidate of each row that is out."""

    @classmethod
    def start(cls, candidates: Array, allowance: int, wanted: int) -> Self:
        samples, running = [Sample() for _ in candidates], list(range(len(candidates)))
        return cls(candidates=candidates, samples=samples, running=running, allowance=allowance, wanted=wanted)

    @property
    def is_racing(self) -> bool:
        return self.allowance > 0 and bool(self.running)

    @property
    def is_over(self) -> bool:
        repeats = self.repeats
        has_enough = repeats.count >= self.wanted or repeats.tries >= _PATIENCE * self.wanted or repeats.is_barred
        return not self.running or (not self.is_racing and has_enough)

    @property
    def winner(self) -> Array:
        return np.asarray(self.candidates[self.running[0]])

    def ask(self, evaluators: int, most: int) -> Array:
        """Rounds double in size, so that a run which ends at any time has had use of most of them."""
        if self.is_racing:
            count = min(len(self.running) * max(_FIRST_ROUND, self.samples[self.running[0]].tries), self.allowance)
        else:
            missing = self.wanted - self.repeats.count
            count = min(missing if missing > 0 else self.wanted, max(LEAST_REPEATS, self.repeats.count))
        count = max(1, min(count + -count % evaluators, most))
        self.asked = [self.running[row % len(self.running)] for row in range(count)]
        return self.candidates[self.asked]

    def tell(self, evaluations: Evaluations) -> None:
        asked, self.asked = np.array(self.asked), None
        if not self.is_racing:
            self.repeats.add(evaluations, in_full=True)
            self.x = evaluations.points[0].copy()
            return
        for index in self.running:
            self.samples[index].add(evaluations[asked == index])
        self.allowance -= int(np.count_nonzero(evaluations.paid))
        self._drop_the_beaten()
        if len(self.running) == 1 and self.samples[self.running[0]].count >= LEAST_REPEATS - 1:
            self.allowance = 0
        if self.allowance <= 0:
            self.running = [index for index in self.running if self.samples[index].is_feasible][:1]

    def estimate(self, least: int) -> Estimate | None:
        """None unless the winner has been repeated so often."""
        repeats = self.repeats
        if self.x is None or repeats.count < least or not math.isfinite(repeats.mean):
            return None
        trial = self.samples[self.running[0]]
        stderr = trial.stderr if trial.count > 2 else math.inf
        figures = repeats.mean, repeats.stderr, repeats.count, trial.mean, stderr
        return Estimate(self.x, *figures, dict(repeats.outputs), repeats.residuals, repeats.judged_excess())

    def least_excess(self) -> Excess:
        """Of a race without a winner: by how much the nearest candidate missed the limits on outputs."""
        least = min((sample.judged_excess().seen for sample in self.samples if not sample.is_barred), default=0.0)
        return Excess(least, least)

    def _drop_the_beaten(self) -> None:
        samples = self.samples
        self.running = [index for index in self.running if not samples[index].is_barred]
        feasible = [index for index in self.running if samples[index].is_feasible]
        if feasible:
            leader = min(feasible, key=lambda index: samples[index].mean)
            self.running = [index for index in self.running if not self._is_worse(index, leader)]

    def _is_worse(self, index: int, other: int) -> bool:
        own, rival = self.samples[index], self.samples[other]
        if min(own.count, rival.count) < 2:
            return False
        # Student's t is wider than the normal by about this much.
        widening = 1 + 2 / (own.count + rival.count - 2)
        errors = _BEATEN_EARLY if self.allowance > 0 else _BEATEN
        return own.mean - rival.mean > errors * widening * math.hypot(own.stderr, rival.stderr)

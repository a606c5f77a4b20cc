"""The value of a noisy objective at one point, as an engine's conclusions carry it to the coordinator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from protocol.evaluations import Output
from protocol.model import Array

JITTER = "jitter"
"""The key of the noise that was noticed in an objective which was not said to be noisy."""
_FIGURES, _X, _RESIDUALS = "estimate", "estimate x", "estimate residuals"
_EXCESS = "estimate excess"
_NUMBER, _ARRAY, _TEXT = "mean of ", "means of ", "text of "
_MOST_OUTPUTS = 40
_LONGEST_NAME = 200
_SURE = 2.0
"""Standard errors."""


@dataclass(frozen=True)
class Excess:
    """By how much the means of noisy outputs are beyond their limits, summed over the limits."""

    seen: float = 0.0
    sure: float = 0.0
    """Over those where it is more than the noise explains. Above 0, the point is not feasible."""

    @classmethod
    def of(cls, means: Array, stderrs: Array) -> Self:
        return cls(float(means[means > 0].sum()), float(means[means > _SURE * stderrs].sum()))

    def arrays(self) -> dict[str, Array]:
        return {_EXCESS: np.array([self.seen, self.sure])} if self.seen else {}

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> Self:
        figures = arrays.get(_EXCESS)
        if figures is None or figures.shape != (2,) or not (figures >= 0).all():
            return cls()
        return cls(*figures.tolist())


@dataclass(frozen=True)
class Estimate:
    """Two samples at one point: the trial, by which the point is chosen, and the repeats, which are reported.

    Since no choice looks at the repeats, their mean has no bias.
    """

    x: Array
    mean: float
    stderr: float
    repeats: int
    trial_mean: float
    trial_stderr: float
    outputs: dict[str, Output] = field(default_factory=dict)
    residuals: Array | None = None
    excess: Excess = Excess()
    """That of the repeats."""

    def reaches(self, goal: float) -> bool:
        """The trial must be clearly there, and the repeats must agree."""
        return self.trial_mean + _SURE * self.trial_stderr <= goal and self.mean <= goal and not self.excess.sure

    def arrays(self) -> dict[str, Array]:
        figures = [self.mean, self.stderr, self.repeats, self.trial_mean, self.trial_stderr]
        arrays = {_FIGURES: np.array(figures), _X: self.x} | self.excess.arrays()
        if self.residuals is not None:
            arrays[_RESIDUALS] = self.residuals
        for name in [name for name in self.outputs if len(name) <= _LONGEST_NAME][:_MOST_OUTPUTS]:
            if isinstance(entry := self.outputs[name], str):
                arrays[_TEXT + name] = np.array(list(entry.encode(errors="replace")), dtype=float)
            else:
                arrays[(_ARRAY if isinstance(entry, np.ndarray) else _NUMBER) + name] = np.array(entry, float, ndmin=1)
        return arrays

    @classmethod
    def read(cls, arrays: Mapping[str, Array], width: int) -> Self | None:
        """None if they hold none that makes sense for so many parameters."""
        figures, x, residuals = (arrays.get(key) for key in (_FIGURES, _X, _RESIDUALS))
        if figures is None or x is None or figures.shape != (5,) or x.shape != (width,):
            return None
        mean, stderr, repeats, trial_mean, trial_stderr = figures.tolist()
        if not (math.isfinite(mean + repeats + trial_mean) and np.isfinite(x).all()) or stderr < 0:
            return None
        outputs: dict[str, Output] = {}
        for key, entry in arrays.items():
            if key.startswith(_NUMBER) and entry.shape == (1,):
                outputs[key.removeprefix(_NUMBER)] = float(entry[0])
            elif key.startswith(_ARRAY) and entry.ndim == 1:
                outputs[key.removeprefix(_ARRAY)] = entry
            elif key.startswith(_TEXT) and ((entry >= 0) & (entry < 256)).all():
                outputs[key.removeprefix(_TEXT)] = entry.astype(np.uint8).tobytes().decode(errors="replace")
        if residuals is not None and not (residuals.ndim == 1 and np.isfinite(residuals).all()):
            residuals = None
        return cls(x, mean, stderr, int(repeats), trial_mean, trial_stderr, outputs, residuals, Excess.read(arrays))

"""Finds the length on which the objective changes along each axis, for a good point in bounds that are far too wide."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from island.engines.population import Mask
from island.engines.searches import constants as tuned
from island.engines.searches.base import PENALTY, Context, Search, Shape
from island.engines.searches.saving import keys
from protocol.model import Array


@dataclass(kw_only=True)
class AxisScales(Search):
    """Steps both ways along each axis, ever shorter, until a step gains, or loses about what others have gained."""

    kind = "axis_scales"
    saved = Search.saved | keys("centre", "base", "losses")

    centre: Array
    base: float
    """The value at `centre`."""
    losses: Array
    """A row for each step length: on each axis, the lesser change of the two steps, or NaN if they were not taken."""

    @classmethod
    def start(cls, point: Array, value: float) -> Self:
        return cls(best=point, value=value, centre=point, base=value, losses=np.empty((0, len(point))))

    def shape(self) -> Shape:
        """σ is the longest step that was short enough."""
        fitting = self._fitting()
        levels = np.where(fitting.any(axis=0), fitting.argmax(axis=0), len(fitting)) if len(fitting) else 0
        return self.best, _length(levels) * np.ones(len(self.best)), None

    def ask(self, context: Context) -> Array:
        steps = np.eye(len(self.centre))[self._open()] * _length(len(self.losses))
        return np.vstack([self.centre + steps, self.centre - steps]).clip(0.0, 1.0)

    def tell(self, points: Array, values: Array, context: Context) -> None:
        # A step that a bound has cut short says nothing about its length.
        is_cut = np.abs(points - self.centre).max(axis=1) < _length(len(self.losses)) / 2
        changes = np.where(is_cut, PENALTY, np.minimum(values, PENALTY) - self.base)
        row = np.full(len(self.centre), np.nan)
        row[self._open()] = changes.reshape(2, -1).min(axis=0)
        self.losses = np.vstack([self.losses, row])
        self.keep_best(points, values)
        self.done = not self._open().any() or float(_length(len(self.losses))) < tuned.RESOLUTION

    def _fitting(self) -> Mask:
        return self.losses <= tuned.BEARABLE_LOSS * (self.base - self.value)

    def _open(self) -> Mask:
        return np.asarray(~self._fitting().any(axis=0))


def _length(level: Array | int) -> Array:
    return np.asarray(tuned.FIRST_SCALE / float(tuned.SCALE_FACTOR) ** level)

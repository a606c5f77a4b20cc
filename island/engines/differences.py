"""The Jacobian of a fit at one point, by central differences whose spacing adapts to each parameter."""

import math
from dataclasses import dataclass

import numpy as np

from island.engines.searches.saving import Saved, keys
from protocol.model import Array
from protocol.sensitivity import JAGGED, Sensitivity

FIRST_SPACING = 3e-5
NOISY_SPACING = 0.02
_MOST_SPACING = 0.05
_LEAST_SPACING = 1e-12
_SMOOTH = 0.02
"""The error of a central difference is about the square of its roughness."""
_BENT = 0.3
_FACTOR = 30.0
_MOST_TRIES = 4
_SIGNAL = (0.1, 0.5, 3.0)
"""The least, the wanted and the greatest change of the residuals, in standard deviations of one of them.

Over that distance lies the fit's own uncertainty, so it is the slope over that distance that counts.
"""


@dataclass(kw_only=True)
class Differences(Saved):
    """Takes two points for each parameter, and two more at another spacing while they show kinks, bends or rounding."""

    saved = keys("point", "residuals", "spacing", "sides", "tries", "jacobian", "roughness", "constrained", "is_noisy")

    point: Array
    residuals: Array | None
    spacing: Array
    sides: Array
    """0 for a point on each side, or the sign of the only side that can be evaluated."""
    tries: Array
    """How many each parameter has left."""
    jacobian: Array | None = None
    roughness: Array
    """For each parameter, how much the slopes on its two sides differ, as a share of the slope."""
    constrained: Array
    """1 for a parameter whose points have broken a constraint."""
    is_noisy: bool = False

    @classmethod
    def about(cls, point: Array, residuals: Array | None, spacing: Array, is_noisy: bool) -> "Differences":
        """A parameter with the spacing 0 is left out."""
        return cls(
            point=point,
            residuals=residuals,
            spacing=spacing.copy(),
            sides=np.zeros(len(point)),
            tries=np.where(spacing > 0, _MOST_TRIES, 0.0),
            roughness=np.full(len(point), math.inf),
            constrained=np.zeros(len(point)),
            is_noisy=is_noisy,
        )

    @property
    def done(self) -> bool:
        return not self.tries.any()

    def ask(self, most: int) -> Array:
        """Pairs of points, after the point itself if its residuals are not known. At most `most`, or else one pair."""
        (axes,) = self.tries.nonzero()
        axes = axes[np.argsort(-self.tries[axes], kind="stable")][: max(1, (most - (self.residuals is None)) // 2)]
        points = np.tile(self.point, (len(axes), 2, 1))
        for pair, axis in zip(points, axes, strict=True):
            spacing, place = self.spacing[axis], self.point[axis]
            side = self.sides[axis] or (place < spacing) * 1.0 - (place > 1 - spacing)
            pair[:, axis] += spacing * (np.array([side, 2 * side]) if side else np.array([-1.0, 1.0]))
        points = points.reshape(-1, len(self.point)).clip(0.0, 1.0)
        return points if self.residuals is not None else np.vstack([self.point, points])

    def tell(self, asked: Array, evaluated: Array, residuals: Array, broken: Array) -> None:
        """`evaluated` are the points as the objective had them. `broken` is above 0 where a constraint is."""
        if len(asked) % 2:
            self.residuals = residuals[0].copy()
            asked, evaluated, residuals, broken = asked[1:], evaluated[1:], residuals[1:], broken[1:]
        if self.residuals is None or self.residuals.shape != residuals.shape[1:] or np.isnan(self.residuals).any():
            self.tries[:] = 0
            return
        if self.jacobian is None:
            self.jacobian = np.zeros((len(self.point), len(self.residuals)))
        for row in range(0, len(asked), 2):
            pair = slice(row, row + 2)
            axis = int(np.abs(asked[pair] - self.point).sum(axis=0).argmax())
            self.constrained[axis] = self.constrained[axis] or broken[pair].any()
            with np.errstate(all="ignore"):
                self._learn(axis, evaluated[pair, axis] - self.point[axis], residuals[pair] - self.residuals)

    def sensitivity(self) -> Sensitivity | None:
        """None until every parameter has had a try."""
        if self.jacobian is None or self.residuals is None or (self.tries == _MOST_TRIES).any():
            return None
        return Sensitivity.of(self.point, self.jacobian, self.residuals, self.roughness, self.constrained)

    def _learn(self, axis: int, offsets: Array, changes: Array) -> None:
        assert self.jacobian is not None
        self.tries[axis] -= 1
        usable = np.abs(changes).max(axis=1) < 1e100
        if not usable.all():
            if usable.any() and offsets[0] * offsets[1] < 0:
                self.sides[axis] = np.sign(offsets[usable][0])
            else:
                self._respace(axis, 1 / _FACTOR)
            return
        if not offsets.all() or offsets[0] == offsets[1]:
            self._respace(axis, _FACTOR)
            return
        # The parabola through the three points.
        slopes = changes / offsets[:, None]
        bend = (slopes[1] - slopes[0]) / (offsets[1] - offsets[0])
        slope = slopes[0] - bend * offsets[0]
        signal = float(np.linalg.norm(slope)) * self.spacing[axis]
        if not changes.any():
            if self.roughness[axis] == math.inf and (self.spacing[axis] >= _MOST_SPACING or not self.tries[axis]):
                self.roughness[axis] = 0.0
            self._respace(axis, _FACTOR**2 if self.spacing[axis] < 1e-4 else _FACTOR)
            return
        roughness = 2 * np.linalg.norm(bend) * self.spacing[axis] ** 2 / signal
        if roughness < self.roughness[axis]:
            self.jacobian[axis], self.roughness[axis] = slope, roughness
        self._respace(axis, self._change_of_spacing(axis, signal, roughness))

    def _change_of_spacing(self, axis: int, signal: float, roughness: float) -> float:
        assert self.residuals is not None
        least, wanted, most = np.array(_SIGNAL) * math.sqrt(np.square(self.residuals).mean())
        if roughness <= _SMOOTH:
            return 1.0
        if roughness > JAGGED and signal >= least:
            return _FACTOR
        if signal < least:
            return float(min(wanted / max(signal, 1e-300), _FACTOR**2))
        if signal > most and not self.is_noisy:
            # A spacing that had to grow must not fall back among the steps of the rounding.
            aim = _BENT / 2 if self.spacing[axis] > FIRST_SPACING else _SMOOTH / 10
            return 1.0 if roughness <= 2 * aim else float(max(wanted / signal, aim / roughness))
        return 1.0

    def _respace(self, axis: int, factor: float) -> None:
        spacing = min(max(self.spacing[axis] * factor, _LEAST_SPACING), _MOST_SPACING)
        if spacing == self.spacing[axis]:
            self.tries[axis] = 0
        self.spacing[axis] = spacing

"""What any engine needs in a fit: now and then, the Jacobian at its best point, for the standard errors."""

import math
from typing import Any

import numpy as np

from island.engines.base import Engine, Setting, State
from island.engines.differences import FIRST_SPACING, NOISY_SPACING, Differences
from island.engines.searches.base import PENALTY
from island.engines.searches.gauss_newton.constants import MOST_FITTED, MOST_SAVED
from island.engines.searches.gauss_newton.units import evaluated_at, sizes_in_cube
from island.engines.searches.saving import keys, restore_attributes, state_of
from island.engines.wrapper import Wrapper
from protocol.evaluations import Evaluations
from protocol.model import Array, Model
from protocol.sensitivity import MEASURED, ROUGH, Sensitivity

_SAVED = keys(
    "point", "value", "squares", "spacing", "measured", "measured_at", "gained_at", "gained_to", "rival", "asked"
)

_GAIN = 1e-4
"""Of the sum of squares. A best point that has gained less for a while has come to rest."""
_REST = 4
_LONG_REST = 50
"""Evaluations a parameter. After the second, the point is taken to be final whatever the engine expects."""
_INTERVAL = 20
"""So many times the cost of a Jacobian lies between two of them, but for the last."""
_MOVED = 0.05
"""A Jacobian serves on until the best point has moved by the root of this many standard errors."""
_OF_SIZE = 1e-3
"""In very wide bounds, the first spacing is this share of the parameter."""
_LEAST_FIRST_SPACING = 1e-11
_MOST_NUMBERS = 4_000_000
"""Residuals in one generation."""


class StandardErrors(Wrapper):
    """Passes on another engine's generations, and puts its own between them.

    It measures when the best point has come to rest in a new place, since a run may be ended at any time, and once
    more just before the budget is spent. An island leaves that to any other that is known to be ahead.
    """

    key = "standard_errors"

    def __init__(self, inner: Engine[Any]) -> None:
        super().__init__(inner)
        setting = inner.setting
        is_real = np.ones(setting.dimension, dtype=bool) if setting.steps is None else setting.steps == 0
        self.spacing = is_real * (NOISY_SPACING if setting.noisy else FIRST_SPACING)
        self.point = np.zeros(setting.dimension)
        self.value = self.squares = self.gained_to = self.rival = math.inf
        self.gained_at = self.measured_at = 0
        self.measured: dict[str, Array] = {}
        self.asked = False
        """Whether the open generation is its own."""
        self._cost = 2 * int(is_real.sum())
        self._residuals: Array | None = None
        self._differences: Differences | None = None
        self._last_size = 1

    @staticmethod
    def applies(setting: Setting) -> bool:
        return setting.residuals and setting.dimension <= MOST_FITTED

    def ask(self) -> Array:
        if (self._differences is None or self._differences.done) and self._is_due():
            if not self.measured_at and not self.setting.noisy and self.setting.space is not None:
                sizes = sizes_in_cube(self.setting.space, self.point)[1]
                self.spacing = np.minimum(self.spacing, (_OF_SIZE * sizes).clip(min=_LEAST_FIRST_SPACING))
            self._differences = Differences.about(self.point, self._residuals, self.spacing, self.setting.noisy)
        self.asked = self._differences is not None and not self._differences.done
        if self._differences is not None and self.asked:
            length = 1 if self._residuals is None else len(self._residuals)
            most = max(_MOST_NUMBERS // length, self.setting.evaluators)
            return self._differences.ask(min(most, self.remaining) if self.remaining > 0 else most)
        points = self.ask_inner(max(self.remaining - self._cost, 0) if self._has_moved() else self.remaining)
        self._last_size = 1 if self.constraints_only else len(points)
        return points

    def tell_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        if not self.asked:
            self.tell_inner(points, evaluations)
            self._see(points, evaluations)
            return
        self.inner.spent = self.spent
        self.offer_evaluations(points, evaluations)
        self.measured_at, differences = self.spent, self._differences
        if differences is None:
            return
        length = 1 if differences.residuals is None else len(differences.residuals)
        residuals = np.full((len(points), length), np.nan) if evaluations.residuals is None else evaluations.residuals
        broken = np.zeros(len(points)) if evaluations.violation is None else evaluations.violation
        differences.tell(points, evaluated_at(points, evaluations.points, self.setting.space), residuals, broken)
        if (sensitivity := differences.sensitivity()) is not None:
            self.measured = sensitivity.arrays(MEASURED)
        if differences.done:
            self.spacing, self._differences = differences.spacing, None

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        super().offer_evaluations(points, evaluations)
        self._see(points, evaluations)

    def absorb(self, immigrant: Model) -> None:
        super().absorb(immigrant)
        best = immigrant.notes.get("best", np.empty(0))
        self.rival = min(self.rival, immigrant.quality, *best.ravel()[-1:].tolist())

    def conclusions(self) -> dict[str, Array]:
        return super().conclusions() | self.measured

    def own_state(self) -> State:
        """Without long residuals. A Jacobian that was being taken of those is then begun again."""
        own, differences = state_of(self, _SAVED), self._differences
        if self._residuals is not None and self._residuals.size <= MOST_SAVED:
            own["residuals"] = self._residuals
        if differences is not None and (differences.jacobian is None or differences.jacobian.size <= MOST_SAVED):
            own["differences"] = differences.state()
        return own

    def restore_own(self, state: State) -> None:
        restore_attributes(self, state, _SAVED)
        self._residuals = state.get("residuals")
        self._differences = Differences.from_state(state["differences"]) if "differences" in state else None

    def _see(self, points: Array, evaluations: Evaluations) -> None:
        values = evaluations.ranking()
        if not len(values) or not values[row := values.argmin()] < min(self.value, PENALTY):
            return
        self.point = evaluated_at(points[[row]], evaluations.points[[row]], self.setting.space)[0]
        self.value, self._residuals = float(values[row]), None
        if evaluations.residuals is not None and np.isfinite(evaluations.residuals[row]).all():
            self._residuals = evaluations.residuals[row].copy()
            self.squares = float(np.einsum("i,i", self._residuals, self._residuals))
        if self.squares < self.gained_to * (1 - _GAIN):
            self.gained_at, self.gained_to = self.spent, self.squares

    def _is_due(self) -> bool:
        if not self._cost or self.value == math.inf or self.rival < self.value - _GAIN * abs(self.value):
            return False
        setting, rested = self.setting, self.spent - self.gained_at
        # The other islands may spend what this one counts on, and a first Jacobian may need second tries.
        margin = self._cost * (setting.islands > 1) + self._cost // 2 * (not self.measured and rested > 2)
        if not self.measured and rested > 2 * setting.dimension and self.spent > _INTERVAL * self._cost:
            margin += 2 * self._cost
        is_last = self._cost <= self.remaining < self._cost + margin + max(self._last_size, setting.dimension // 2 + 2)
        is_spaced = not self.measured_at or self.spent - self.measured_at >= _INTERVAL * self._cost
        is_resting = rested >= max(_REST * (setting.dimension + 1), 3 * self._last_size)
        if is_last:
            return self.spent - self.measured_at > 2 and self.spent >= 2 * self._cost and self._has_moved()
        if not (is_spaced and is_resting and self._cost <= self.remaining and self._has_moved()):
            return False
        return rested >= _LONG_REST * setting.dimension or not self._is_unfinished()

    def _is_unfinished(self) -> bool:
        """Whether the engine's own model, if it has one, promises more."""
        rough = Sensitivity.read(self.inner.conclusions(), ROUGH, self.setting.dimension)
        inside = np.append(np.minimum(self.point, 1 - self.point) > 0, True) & np.append(self.spacing > 0, True)
        if rough is None:
            return False
        left = np.asarray(np.linalg.qr(rough.factor[:, inside], mode="r"))[-1, -1] ** 2
        return bool(rough.squares - left > _GAIN * rough.squares + rough.rounding)

    def _has_moved(self) -> bool:
        """Whether the Jacobian that it has, if any, is from too far away."""
        known = Sensitivity.read(self.measured, MEASURED, self.setting.dimension)
        if known is None:
            return True
        variance = known.squares / (1 if self._residuals is None else len(self._residuals))
        return max(known.change(self.point), known.squares - self.squares) > _MOVED * variance

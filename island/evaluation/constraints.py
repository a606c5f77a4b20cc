"""How far a point is from meeting each constraint."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from island.evaluation.floats import as_floats
from island.evaluation.loading import Failure, Function, Limit, OutputLimit
from protocol.evaluations import WORST_VIOLATION, Output
from protocol.model import Array

EQUALITY_TOLERANCE = 1e-6
_TRUTH = np.dtype(bool)
_SHORT = 100
"""Up to this length, plain Python looks through an array sooner than NumPy has got ready."""

Excesses = tuple[float, Array]
"""The violation, 0 where all are met, and a row of `Evaluations.constraints`."""


@dataclass(frozen=True)
class Implied:
    """A constraint whose limits the user has not written, as in SciPy's dicts. They say nothing of True and False."""

    function: Function

    def __call__(self, x: Array) -> Any:
        return self.function(x)


class Constraints:
    """Cheap functions of the point, and limits on the objective's outputs."""

    def __init__(self, limits: Sequence[Limit], output_limits: Sequence[OutputLimit] = ()) -> None:
        self._limits = [(limit.function.load(), _Range(limit.low, limit.high)) for limit in limits]
        self._output_limits = [(limit.output, _Range(limit.low, limit.high)) for limit in output_limits]

    def of_point(self, point: Array) -> Excesses:
        """Raises whatever a constraint raises."""
        parts = []
        for function, allowed in self._limits:
            returned = function(point.copy())
            if isinstance(returned, float) and allowed.single is not None and math.isfinite(returned):
                below, above = allowed.single[0] - float(returned), float(returned) - allowed.single[1]
                parts.append((max(0.0, below, above), np.array([(below, above)])))
                continue
            value = as_floats(math.nan if returned is None else returned).ravel()
            is_moderate = len(value) <= _SHORT and math.hypot(*value.tolist()) < WORST_VIOLATION
            if not is_moderate and np.isnan(value).any():
                raise Failure("a constraint returned NaN, or nothing")
            if (truths := _truths(returned)) is None:
                parts.append(allowed.moderate_excesses(value) if is_moderate else allowed.excesses(value))
            else:
                parts.append(allowed.excesses_with_truths(value, truths, isinstance(function, Implied)))
        return _summed(parts)

    def of_outputs(self, outputs: Mapping[str, Output]) -> Excesses:
        parts = []
        for name, allowed in self._output_limits:
            if name not in outputs:
                returned = ", ".join(outputs) or "no named outputs"
                raise Failure(f"a constraint limits the output {name!r}, but the objective returned {returned}")
            entry = outputs[name]
            if isinstance(entry, str) or np.isnan(value := np.asarray(entry, dtype=float).ravel()).any():
                raise Failure(f"a constraint limits the output {name!r}, which is not a number: {entry!r:.60}")
            parts.append(allowed.excesses(value))
        return _summed(parts)


class _Range:
    """The limits of one constraint. An equality is widened, since no sampled point meets it exactly."""

    def __init__(self, low: Any, high: Any) -> None:
        low, high = np.broadcast_arrays(np.asarray(low, dtype=float), np.asarray(high, dtype=float))
        slack = np.where(low == high, EQUALITY_TOLERANCE * np.maximum(1.0, np.abs(low)), 0.0)
        self._low, self._high = low - slack, high + slack
        self.single = (self._low.item(), self._high.item()) if low.size == 1 else None
        """For one number, which plain Python handles several times as fast."""

    def excesses(self, value: Array) -> Excesses:
        with np.errstate(invalid="ignore", over="ignore"):
            # An infinite value under an absent limit gives NaN, which fmax turns into "met".
            sides = np.fmax(np.array([self._low - value, value - self._high]).T, -np.inf)
            return float(np.add.reduce(np.maximum(sides, 0.0), axis=None)), sides

    def moderate_excesses(self, value: Array) -> Excesses:
        """The same for a few numbers that cannot overflow."""
        sides = np.array([self._low - value, value - self._high])
        return sum([each for each in sides.ravel().tolist() if each > 0], 0.0), sides.T

    def excesses_with_truths(self, value: Array, truths: NDArray[np.bool_], is_implied: bool) -> Excesses:
        """True is met and False is broken, unless the user's own limits let only False through."""
        is_reversed = (self._low <= 0) & (self._high >= 0) & (self._high < 1) & (not is_implied)
        excess = np.where((value != 0) != is_reversed, -1.0, 1.0)
        of_truths = np.column_stack([excess, np.full(len(excess), -np.inf)])
        sides = np.where(truths[:, None], of_truths, self.excesses(value)[1])
        return float(np.maximum(sides, 0.0).sum()), sides


def _truths(returned: Any) -> NDArray[np.bool_] | None:
    """Which components are True or False, if any is."""
    if not isinstance(returned, list | tuple):
        is_truth = isinstance(returned, bool) or getattr(returned, "dtype", None) is _TRUTH
        return np.ones(np.size(returned), bool) if is_truth else None
    each = [None if isinstance(part, float) else _truths(part) for part in returned]
    if all(truths is None for truths in each):
        return None
    return np.repeat([truths is not None for truths in each], [np.size(part) for part in returned])


def _summed(parts: list[Excesses]) -> Excesses:
    if len(parts) == 1:
        return min(parts[0][0], WORST_VIOLATION / 2), parts[0][1]
    totals, sides = zip(*parts, strict=True)
    return min(sum(totals), WORST_VIOLATION / 2), np.concatenate(sides)

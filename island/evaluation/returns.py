"""What an objective may return, and how that becomes a value, residuals and named outputs."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from island.evaluation.constraints import Constraints
from island.evaluation.floats import as_floats
from island.evaluation.loading import Failure, ObjectiveSpec, shortened
from protocol.evaluations import (
    CHANGED_LENGTH,
    MAX_OUTPUT_BYTES,
    MAX_OUTPUTS,
    MAX_RESIDUALS,
    NOT_FINITE,
    Output,
    minimised,
    output_bytes,
)
from protocol.model import Array

VALUE, RESIDUALS = "value", "residuals"
CRITERION = "mceda criterion"
"""The key under which a built-in problem gives the value of its fit, in place of the sum of squares."""
_LARGEST = sys.float_info.max

Details = dict[str, Any]
"""What one evaluation has beside its value: outputs, residuals, constraints, output_constraints and error."""


class ReturnReader:
    """Reads what the objective returned for one point."""

    def __init__(self, spec: ObjectiveSpec, constraints: Constraints) -> None:
        self._spec, self._constraints = spec, constraints
        self._is_plain = not (spec.residuals or spec.output_constraints)
        self._names: set[str] = set()
        self._residual_count: int | None = None

    def read(self, returned: Any, details: Details) -> tuple[float, float]:
        """The minimised value and the violation of the outputs' limits. Fills `details`, also if it raises Failure."""
        if self._is_plain and isinstance(returned, (float, int)) and abs(returned) < _LARGEST:
            return minimised(float(returned), self._spec.maximize), 0.0
        main = RESIDUALS if self._spec.residuals else VALUE
        named = returned if isinstance(returned, Mapping) else {main: returned}
        if outputs := self._outputs({name: entry for name, entry in named.items() if name not in (main, CRITERION)}):
            details["outputs"] = outputs
        if main not in named:
            raise Failure(f"the objective returned named outputs without {main!r}: {', '.join(outputs) or 'none'}")
        residuals = self._residuals(named[main]) if self._spec.residuals else None
        if residuals is None or CRITERION in named:
            value = as_numbers(named[VALUE if residuals is None else CRITERION], 1).item()
        else:
            with np.errstate(over="ignore"):
                value = float(residuals @ residuals)
        if not math.isfinite(value):
            raise Failure(f"{NOT_FINITE}: {value}")
        violation = 0.0
        if self._spec.output_constraints:
            limited = outputs if VALUE in outputs else outputs | {VALUE: value}
            violation, details["output_constraints"] = self._constraints.of_outputs(limited)
        if residuals is not None:
            details["residuals"] = residuals
        return minimised(value, self._spec.maximize), violation

    def _residuals(self, returned: Any) -> Array:
        residuals = _as_array(returned, "an array of real residuals").flatten()
        if not (finite := np.isfinite(residuals)).all():
            raise Failure(f"{NOT_FINITE}: residual {finite.argmin()} is {residuals[finite.argmin()]}")
        if not 0 < len(residuals) <= MAX_RESIDUALS:
            raise Failure(f"the objective returned {len(residuals):,} residuals, not from 1 to {MAX_RESIDUALS:,}")
        self._residual_count = self._residual_count or len(residuals)
        if len(residuals) != self._residual_count:
            raise Failure(f"{CHANGED_LENGTH}, but it was {self._residual_count:,} and then {len(residuals):,}")
        return residuals

    def _outputs(self, named: dict[Any, Any]) -> dict[str, Output]:
        outputs = {shortened(str(name)): _as_output(name, entry) for name, entry in named.items() if entry is not None}
        if len(self._names | outputs.keys()) > MAX_OUTPUTS:
            raise Failure(f"the objective has returned more than {MAX_OUTPUTS} different names of outputs")
        self._names |= outputs.keys()
        if (size := sum(len(name) + output_bytes(entry) for name, entry in outputs.items())) > MAX_OUTPUT_BYTES:
            largest = max(outputs, key=lambda name: output_bytes(outputs[name]))
            raise Failure(
                f"the named outputs take {size:,} bytes, and the limit is {MAX_OUTPUT_BYTES:,}; "
                f"the largest is {largest!r}"
            )
        return outputs


def rows_of(returned: Any, count: int) -> list[Any]:
    """What a vectorised objective returned, as if from one call a point."""
    columns = returned if isinstance(returned, Mapping) else {None: returned}
    for name, column in columns.items():
        try:
            is_right = len(column) == count and not isinstance(column, str)
        except TypeError:
            is_right = False
        if not is_right:
            what = "what the objective returned" if name is None else f"the output {name!r}"
            raise Failure(f"{what} must have {count} rows, one for each row of the argument, but is {column!r:.80}")
    # Going through a data frame would yield its columns, or their names.
    entries = [np.asarray(column) if hasattr(column, "columns") else column for column in columns.values()]
    if not isinstance(returned, Mapping):
        return list(entries[0])
    return [dict(zip(columns, row, strict=True)) for row in zip(*entries, strict=True)] or [{}] * count


def as_numbers(returned: Any, count: int) -> Array:
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype == float:
        return returned
    wanted = "one real number" if count == 1 else f"{count} real numbers, one for each row of its argument"
    array = _as_array(returned, wanted)
    if array.size != count or max(array.shape, default=1) != count:
        raise Failure(f"the objective must return {wanted}, but returned an array of shape {array.shape}")
    return array.ravel()


def _as_array(returned: Any, wanted: str) -> Array:
    try:
        return as_floats(returned)
    except Exception:
        raise Failure(f"the objective must return {wanted}, but returned {returned!r:.80}") from None


def _as_output(name: Any, entry: Any) -> Output:
    entry = entry.item() if isinstance(entry, np.generic) else entry
    if isinstance(entry, str):
        return entry.encode(errors="backslashreplace").decode()
    if type(entry) in (bool, float) or (type(entry) is int and abs(entry) < 2**63):
        plain: bool | int | float = entry
        return plain
    array = _as_array(entry, f"a number, a text or a list of numbers as the output {name!r}")
    return array.ravel() if array.ndim else float(array)

"""The loop that calls the objective, and makes a value or a failure of whatever comes back."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from island.evaluation.buffer import BEGUN, DONE, HALT, STARTED_AT, ResultBuffer
from island.evaluation.constraints import Constraints
from island.evaluation.loading import Failure, ObjectiveSpec, describe
from island.evaluation.returns import Details, ReturnReader, as_numbers, rows_of
from protocol.evaluations import CHECKED, FAILED, INFEASIBLE, OK, WORST_VIOLATION, minimised
from protocol.model import Array

_SLICE_SECONDS = 0.1
_FAILURES_A_BATCH = 8
"""Then the island gets a look at them, since they may be an outage."""
_LAYOUT = "A vectorised objective gets one point in each row, here an array of shape {}. In SciPy they are the columns."


class Caller:
    """Evaluates onto a buffer. What does not fit there goes to `note`, before the evaluation counts as ended."""

    def __init__(self, spec: ObjectiveSpec, buffer: ResultBuffer, note: Callable[[int, Details], None]) -> None:
        self._spec, self._buffer, self._note = spec, buffer, note
        self.objective = spec.objective.load()
        self._as_given = getattr(self.objective, "as_given", None) if spec.is_command else None
        self._constraints = Constraints(spec.constraints, spec.output_constraints)
        self._reader = ReturnReader(spec, self._constraints)
        self._returns_number = not (spec.residuals or spec.output_constraints)
        self._takes_rows = False
        """Whether a vectorised objective has been seen to return a value for each row, and not for each column."""

    def run(self, points: Array, constraints_only: bool = False) -> None:
        """Onto the prepared buffer. Stops early on a halt, at the target, after a slice of time or a command's run."""
        # The objective may change its argument or keep it, so it gets a copy.
        if self._spec.vectorized and not constraints_only:
            self._run_together(points.copy())
        else:
            self._run_each(points.copy(), constraints_only)

    def take(self, point: Array, returned: Any) -> None:
        """An evaluation that someone else has made and paid for, wherever the point lies."""
        details: Details = {}
        self._buffer.marks[BEGUN] = self._buffer.marks[DONE] = 1
        if self._spec.constraints:
            self._buffer.violation[0] = self._violation(point, details)
        self._store(0, returned, details)

    def _run_each(self, points: Array, constraints_only: bool) -> None:
        marks, (values, violation, seconds, ended_at, status) = self._buffer.marks, self._buffer.cells
        objective, goal, sign = self.objective, self._spec.goal, minimised(1.0, self._spec.maximize)
        is_screened = bool(self._spec.constraints or self._as_given or constraints_only)
        is_plain, is_command = self._returns_number and not is_screened, self._spec.is_command
        clock, failures = time.monotonic, 0
        details: Details = {}
        now = clock()
        deadline, epoch, highest = now + _SLICE_SECONDS, time.time() - now, math.inf
        for index, point in enumerate(points):
            if marks[HALT] or now > deadline:
                break
            marks[STARTED_AT] = started = now
            marks[BEGUN] = number = index + 1.0
            if not is_screened or self._passes(index, point, details := {}, constraints_only):
                try:
                    returned = objective(point)
                except (Exception, SystemExit) as error:
                    self._note(index, details | {"error": describe(error)})
                else:
                    # The usual case by itself, since with a quick objective this loop is most of our own time.
                    if is_plain and isinstance(returned, float) and goal < (value := sign * float(returned)) < highest:
                        values[index] = value
                        status[index] = OK
                        now = clock()
                        seconds[index] = now - started
                        ended_at[index] = now + epoch
                        marks[DONE] = number
                        continue
                    self._store(index, returned, details if is_screened else {})
            now = clock()
            seconds[index], ended_at[index], marks[DONE] = now - started, now + epoch, number
            if is_command and status[index] < INFEASIBLE:
                break
            if status[index] == FAILED:
                if (failures := failures + 1) == _FAILURES_A_BATCH:
                    break
            elif values[index] <= goal and not violation[index]:
                break

    def _run_together(self, points: Array) -> None:
        buffer, count = self._buffer, len(points)
        if buffer.marks[HALT]:
            return
        buffer.marks[STARTED_AT] = started = time.monotonic()
        buffer.marks[BEGUN] = count
        details: dict[int, Details] = {}
        rows: Any = range(count)
        if self._spec.constraints:
            rows = [row for row in rows if self._passes(row, points[row], details.setdefault(row, {}), False)]
            points = points[rows]
        if rows:
            self._call_in_parts(points, rows, details)
            buffer.seconds[:count] = (time.monotonic() - started) / len(rows)
        buffer.ended_at[:count] = time.time()
        buffer.marks[DONE] = count

    def _call_in_parts(self, points: Array, rows: Any, details: dict[int, Details]) -> None:
        has_passed, wrong_shape = False, None
        for part in self._parts(*points.shape):
            given, its_rows = points[part], rows[part]
            shape = given.shape
            try:
                each = self._unless_stored(self.objective(given), its_rows, is_plain=not details)
            except (Exception, SystemExit) as error:
                is_suspect = not self._takes_rows and isinstance(error, Failure | IndexError | ValueError)
                text = describe(error) + f"\n{_LAYOUT.format(shape)}" * is_suspect
                self._fail(its_rows, text, details)
                wrong_shape = text if isinstance(error, Failure) else wrong_shape
            else:
                has_passed |= len(its_rows) > 1
                for row, returned in zip(its_rows, each, strict=False):
                    self._store(row, returned, details.get(row, {}))
        if wrong_shape is None:
            self._takes_rows |= has_passed
        else:  # Another part had the right shape only by chance.
            self._fail([row for row in rows if self._buffer.status[row] == OK], wrong_shape, details)

    def _parts(self, count: int, dimension: int) -> tuple[slice, ...]:
        """Two, if the whole batch might pass as well with an objective that has its points in columns.

        That is a square batch, and in a fit one with as many points as residuals. Their number is not known yet, so
        the parts of a fit differ in size.
        """
        if self._takes_rows or count == 1 or not (self._spec.residuals or count == dimension):
            return (slice(None),)
        first = max(1, (count - 1) // 2) if self._spec.residuals else count // 2
        return slice(first), slice(first, None)

    def _fail(self, rows: Sequence[int], error: str, details: dict[int, Details]) -> None:
        buffer = self._buffer
        for row in rows:
            buffer.status[row], buffer.values[row], buffer.violation[row] = FAILED, np.nan, 0.0
            self._note(row, details.get(row, {}) | {"error": error})

    def _unless_stored(self, returned: Any, rows: Any, *, is_plain: bool) -> list[Any]:
        """Each row's part of a vectorised call. Finite numbers alone are stored here and now, which is far faster."""
        count = len(rows)
        if self._spec.residuals or isinstance(returned, Mapping):
            return rows_of(returned, count)
        values = as_numbers(returned, count)
        if is_plain and self._returns_number and np.count_nonzero(np.isfinite(values)) == count:
            self._buffer.values[rows.start : rows.stop] = minimised(values, self._spec.maximize)
            self._buffer.status[rows.start : rows.stop] = OK
            return []
        return list(values.tolist())

    def _passes(self, row: int, point: Array, details: Details, constraints_only: bool) -> bool:
        """Whether the objective is to be called. Moves the point to where a simulator's input formats put it."""
        try:
            if self._as_given is not None:
                point[:] = details["point"] = self._as_given(point)
        except Exception as error:
            self._note(row, {"error": describe(error)})
            return False
        violation = self._violation(point, details) if self._spec.constraints else 0.0
        if violation or constraints_only:
            self._buffer.violation[row], self._buffer.status[row] = violation, INFEASIBLE if violation else CHECKED
            self._note(row, details)
            return False
        if "point" in details:
            self._note(row, details)  # In case the evaluation never ends.
        return True

    def _violation(self, point: Array, details: Details) -> float:
        try:
            violation, details["constraints"] = self._constraints.of_point(point)
        except (Exception, SystemExit) as error:
            details["error"] = describe(error)
            return WORST_VIOLATION
        return violation

    def _store(self, row: int, returned: Any, details: Details) -> None:
        try:
            value, violation = self._reader.read(returned, details)
        except Exception as error:
            self._note(row, details | {"error": describe(error)})
            return
        if details:
            self._note(row, details)
        values, violations, _, _, status = self._buffer.cells
        violations[row] += violation
        values[row], status[row] = value, OK

"""`Optimizer`: ask and tell."""

import itertools
import operator
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from coordinator.results.summary import model_in_units
from coordinator.storage.schema import job_from
from island.evaluation.floats import as_floats
from mceda.arguments import as_limits, check_still_met, constraints_from, island_settings, parameters_from, seed_from
from mceda.ask_tell import NEAR, AskTell
from mceda.jobs.planning import RunSettings, settle
from mceda.results import Result, as_result
from mceda.scipy_habits import check_options, with_advice
from protocol.errors import InputError, parse
from protocol.model import Array
from protocol.objective import Objective
from protocol.parameter import dimension_of
from protocol.space import Space
from protocol.whole_files import write_whole
from protocol.wire.packing import pack, unpack

_KIND, _FORMAT = "mceda.Optimizer", 1


class Optimizer:
    """One island's search, for those who run the evaluations themselves.

    The arguments mean what they do for `minimize`. Give the real `budget`: the default engine plans by it.
    `evaluators` says how many evaluations you run at a time, so that generations come in sizes that suit.
    With `residuals`, you tell an array of residuals for each point, and the result is that of `fit`.

    Examples
    --------
    >>> optimizer = Optimizer([(-5, 5), (-5, 5)], budget=2000, seed=1)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell(points, [(x - 1) ** 2 + y**2 for x, y in points])
    >>> round(float(optimizer.result.x[0]), 3)
    1.0
    """

    @with_advice
    def __init__(
        self,
        bounds: Any,
        *,
        budget: float | None = None,
        x0: Any = None,
        seed: Any = None,
        rng: Any = None,
        target: float | None = None,
        engine: str = "auto",
        options: Mapping[str, Any] | None = None,
        evaluators: int = 1,
        integrality: Any = None,
        log: Any = None,
        constraints: Any = (),
        maximize: bool = False,
        residuals: bool = False,
        absolute_sigma: bool = False,
        noisy: bool = False,
        stall: int | None = None,
    ) -> None:
        if not isinstance(engine, str):
            raise InputError(f"engine: an Optimizer has one island, and so one engine, not {engine!r:.60}")
        if residuals and maximize:
            raise InputError("maximize: a fit minimises the sum of squares")
        check_options(options)
        parameters = parameters_from(bounds, integrality, log, x0)
        cheap, on_outputs = constraints_from(constraints, dimension_of(parameters))
        run = {"budget": budget, "seed": seed_from(seed, rng), "target": target, "noisy": noisy, "stall": stall}
        job = settle(
            parse(Objective, {"maximize": maximize, "residuals": residuals, "absolute_sigma": absolute_sigma}),
            parameters,
            parse(RunSettings, run),
            island_settings(1, engine=engine, options=options, evaluators=evaluators, topology="none"),
            processes=False,
            x0=x0,
            constraints=on_outputs,
            handed_constraints=len(cheap),
        )
        self._search = AskTell(job, as_limits(cheap))

    @property
    def done(self) -> bool:
        """Whether the search has a reason to end, which `result.message` gives."""
        return self._search.reason is not None

    def ask(self, count: int | None = None) -> Array:
        """Points to evaluate, one a row: `count` of them, or else a generation.

        You may ask again before you have told. There are fewer rows, or none, once the budget is handed out.
        """
        if count is not None and operator.index(count) < 1:
            raise InputError(f"count: should be at least 1, not {count}")
        rows = self._search.ask(count)
        return np.array(rows).reshape(len(rows), self._search.job.dimension)

    def tell(self, points: Any, values: Any) -> None:
        """Give the values of points, in any order and any number at a time. NaN or None marks a failure.

        A value may be a dict of named outputs, as an objective returns it. A point that was not asked for is
        welcome too, if the parameters can take it, and counts in the budget.
        """
        job, space = self._search.job, self._search.core.space
        try:
            rows = np.array(points, dtype=float, ndmin=2)
            each = _each_value(values, job.objective.residuals, is_one=np.ndim(points) < 2 and rows.size > 0)
        except (TypeError, ValueError) as error:
            raise InputError(f"tell: points and values should be numbers: {error}") from None
        if rows.size == len(each) == 0:
            return
        if rows.shape != (len(each), job.dimension):
            raise InputError(
                f"tell: {len(each)} values need points of shape ({len(each)}, {job.dimension}), not {rows.shape}"
            )
        rows, refusals = _admitted(rows, space)
        for index, (row, value) in enumerate(zip(rows, each, strict=True)):
            if index not in refusals:
                self._search.tell(row, value)
        for refusal in refusals.values():
            warnings.warn(refusal, OptimizeWarning, stacklevel=2)

    @property
    def result(self) -> Result:
        """The best so far, as `minimize` returns it."""
        search = self._search
        generations = search.core.generations
        result = as_result(search.result(), search.job, search.best(), generations.generation)
        model = generations.model()
        result.history = search.history.until(search.nfev, search.job.objective.maximize)
        result.model = None if model is None else OptimizeResult(model_in_units(model, search.core.space))
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file that every later release can load. Points that are out can be told afterwards."""
        content = pack({"kind": _KIND, "format": _FORMAT, **self._search.state()})
        try:
            write_whole(Path(path).absolute(), content)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, constraints: Any = ()) -> Self:
        """Carry on from `save`. A file holds no code, so constraints that are functions must be given again."""
        try:
            state = unpack(Path(path).read_bytes())
            if state["kind"] != _KIND:
                raise ValueError(state["kind"])
            if state["format"] > _FORMAT:
                raise InputError(f"{path} has format {state['format']}, which needs a newer mceda")
            job = job_from(state["job"])
            cheap, _ = constraints_from(constraints, job.dimension)
            if len(cheap) != job.handed_constraints:
                raise InputError(
                    f"constraints: the search in {path} had {job.handed_constraints} that are functions, "
                    f"and {len(cheap)} are given"
                )
            loaded = cls.__new__(cls)
            loaded._search = AskTell(job, as_limits(cheap))
            loaded._search.restore(state)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except InputError:
            raise
        except (ValueError, TypeError, LookupError):
            raise InputError(f"{path} is not a file that Optimizer.save wrote, or it is damaged") from None
        check_still_met(cheap, loaded._search.core.progress.best(), f"the search in {path}")
        return loaded


def _admitted(rows: Array, space: Space) -> tuple[Array, dict[int, str]]:
    """The points that are meant, and why any row is none. Rounding may have moved one off a bound, step or choice."""
    slack = NEAR * np.maximum(np.abs(space.low), np.abs(space.high))
    inside = ((rows >= space.low - slack) & (rows <= space.high + slack)).all(axis=1)
    if not inside.all():
        raise InputError(f"tell: points[{inside.argmin()}] is outside the bounds")
    rows, refusals = np.clip(rows, space.low, space.high), {}
    for row, index in itertools.product(range(len(rows)), np.flatnonzero(space.discrete).tolist()):
        try:
            rows[row, index] = space.admitted(index, rows[row, index])
        except ValueError as error:
            nearest = space.decode(space.encode(rows[[row]]))[0, index]
            if abs(nearest - rows[row, index]) > slack[index]:
                refusals[row] = f"tell: points[{row}] is left out; {space.names[index]}: {error}"
            rows[row, index] = nearest
    return rows, refusals


def _each_value(values: Any, are_residuals: bool, *, is_one: bool) -> list[Any]:
    """What was told, as one return of an objective for each point."""
    if isinstance(values, Mapping):
        return [values]
    if are_residuals:
        each = [values] if is_one else list(values)
    elif isinstance(values, list | tuple) and any(isinstance(value, Mapping) for value in values):
        each = list(values)
    else:
        return list(_numbers(values).ravel().tolist())
    return [value if isinstance(value, Mapping) else _numbers(value) for value in each]


def _numbers(given: Any) -> Array:
    """With NaN for None, and for what is masked."""
    return as_floats(given) if np.ma.isMaskedArray(given) else np.asarray(given, dtype=float)

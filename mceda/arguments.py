"""The arguments of `minimize` and `Optimizer`, in SciPy's many forms, as a job."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from island.evaluation.constraints import Constraints, Implied
from island.evaluation.loading import Function, Given, Limit
from mceda.jobs.planning import IslandCount, IslandSettings, as_vector, check_dimension
from protocol.errors import InputError, Table, parse
from protocol.job import Constraint
from protocol.model import Array
from protocol.parameter import Parameter
from protocol.wire.messages import Best


@dataclass(frozen=True)
class WithArguments:
    """A function of the point alone, with its further arguments bound."""

    function: Function
    arguments: tuple[Any, ...]

    def __call__(self, x: Array) -> Any:
        return self.function(x, *self.arguments)


class _IslandCount(Table):
    """Checks `islands` under the name that Python callers know."""

    islands: IslandCount | None


def island_settings(islands: Any, **others: Any) -> IslandSettings:
    return parse(IslandSettings, {"count": parse(_IslandCount, {"islands": islands}).islands, **others})


def bound(function: Any, arguments: Any, name: str) -> Function:
    if not callable(function):
        raise InputError(f"{name}: should be a function, not {function!r:.60}")
    arguments = tuple(arguments) if isinstance(arguments, tuple | list) else (arguments,)
    return WithArguments(function, arguments) if arguments else function


def seed_from(seed: Any, rng: Any) -> Any:
    if seed is not None and rng is not None:
        raise InputError("seed: give seed or rng, not both")
    given = rng if seed is None else seed
    if isinstance(given, np.random.RandomState):
        return int(given.randint(2**31 - 1))
    is_long = isinstance(given, int) and given >= 2**64
    if is_long or isinstance(given, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(given).integers(2**63))
    return given


def parameters_from(bounds: Any, integrality: Any, log: Any, x0: Any) -> dict[str, Parameter]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        # Bounds(0, 1) leaves the dimension to x0.
        shape = np.broadcast_shapes(np.shape(bounds.lb), (1,))
        with contextlib.suppress(ValueError):  # Points of unequal lengths get their error later.
            shape = np.shape(x0)[-1:] if shape == (1,) and np.ndim(x0) else shape
        bounds = np.column_stack([np.broadcast_to(side, shape) for side in (bounds.lb, bounds.ub)])
    try:
        given = dict(bounds) if isinstance(bounds, Mapping) else dict(enumerate(bounds))
    except TypeError:
        raise InputError(f"bounds: should be a (low, high) pair for each parameter, not {bounds!r:.60}") from None
    try:
        check_dimension(len(given))
    except InputError as error:
        raise InputError(f"bounds: {error}") from None
    flags = {"integer": _mask(integrality, len(given), "integrality"), "log": _mask(log, len(given), "log")}
    each = [
        _parameter(entry, {flag: bool(mask[index]) for flag, mask in flags.items()}, f"bounds[{key!r}]")
        for index, (key, entry) in enumerate(given.items())
    ]
    return dict(zip(map(str, given), each, strict=True)) if isinstance(bounds, Mapping) else as_vector(each)


def _parameter(entry: Any, flags: dict[str, bool], where: str) -> Parameter:
    if not isinstance(entry, Mapping):
        try:
            low, high = entry
        except (TypeError, ValueError):
            raise InputError(
                f"{where}: should be a (low, high) pair, not {entry!r:.60}; "
                "all the lows and all the highs go into scipy.optimize.Bounds(lows, highs)"
            ) from None
        if any(side is None or (isinstance(side, float) and not np.isfinite(side)) for side in (low, high)):
            raise InputError(f"{where}: both bounds must be finite, not ({low}, {high})")
        entry = {"low": low, "high": high}
    return parse(Parameter, {**flags, **entry}, where)


def _mask(given: Any, count: int, name: str) -> Any:
    try:
        return np.broadcast_to(np.asarray(False if given is None else given, dtype=float) != 0, count)
    except (TypeError, ValueError):
        raise InputError(f"{name}: should be one true or false, or one for each of {count} parameters") from None


def constraints_from(constraints: Any, dimension: int) -> tuple[list[tuple[Function, Any, Any]], list[Constraint]]:
    """The cheap ones, each as a function with its low and high, and the limits on outputs."""
    given = constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
    cheap, on_outputs = [], []
    for index, each in enumerate(given):
        if isinstance(each, Mapping) and "output" in each:
            on_outputs.append(parse(Constraint, each, f"constraints[{index}]"))
        else:
            cheap.append(_constraint(each, dimension, f"constraints[{index}]"))
    return cheap, on_outputs


def as_limits(cheap: list[tuple[Function, Any, Any]]) -> list[Limit]:
    return [Limit(Given(function), low, high) for function, low, high in cheap]


def check_still_met(cheap: list[tuple[Function, Any, Any]], best: Best | None, saved: str) -> None:
    """Functions are not saved, and under stricter ones the old best point would be reported as feasible."""
    if not cheap or best is None or best.violation:
        return
    try:
        violation, _ = Constraints(as_limits(cheap)).of_point(np.array(best.x))
    except Exception:  # It may work only on a cluster's workers. If it fails there too, the run says so.
        return
    if violation:
        raise InputError(
            f"constraints: the best point of {saved} breaks them, so they have changed; change them back, or start anew"
        )


def _constraint(given: Any, dimension: int, where: str) -> tuple[Function, Any, Any]:
    if isinstance(given, Mapping):
        if given.get("type") not in ("eq", "ineq"):
            raise InputError(f"{where}: its 'type' should be 'eq' or 'ineq', not {given.get('type')!r}")
        function = bound(given.get("fun"), given.get("args", ()), f"{where}['fun']")
        return Implied(function), 0.0, 0.0 if given["type"] == "eq" else np.inf
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise InputError(
            f"{where}: should be a NonlinearConstraint, LinearConstraint, Bounds or dict, not {given!r:.60}"
        )
    try:
        low, high = np.broadcast_arrays(np.asarray(given.lb, dtype=float), np.asarray(given.ub, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{where}: lb and ub should be numbers of the same shape") from None
    if not (low <= high).all():
        raise InputError(f"{where}: lb is above ub")
    if hasattr(given, "fun"):
        return bound(given.fun, (), f"{where}.fun"), low, high
    if hasattr(given, "A"):
        if given.A.shape[1] != dimension:
            raise InputError(f"{where}: A has {given.A.shape[1]} columns for {dimension} parameters")
        return given.A.dot, low, high
    if low.size not in (1, dimension):
        raise InputError(f"{where}: has {low.size} bounds for {dimension} parameters")
    return np.asarray, low, high

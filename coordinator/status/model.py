"""The parameters' part of the status: their bounds, where the best point lies, and the search's model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coordinator.results.bounds import on_bound, per_parameter
from coordinator.results.summary import model_in_units
from protocol.model import Array, Model
from protocol.space import Space

CORRELATED_SHOWN = 24
COLUMNS_SHOWN = 12
"""Parameters of any point but the best."""
_LONGEST_CHOICE = 60


def space_view(
    space: Space, x: Sequence[float] | None, model: Model | None, stderr: Sequence[float | None] | None
) -> dict[str, Any]:
    """Lists with one entry a parameter. Positions run from 0 at the lower bound to 1 at the upper."""
    view: dict[str, Any] = {name: getattr(space, name).tolist() for name in ("low", "high", "log", "integer")}
    view |= {"names": space.names, "position": None, "on_bound": on_bound(space, x, model, stderr)}
    view["texts"] = {
        space.names[index]: None if x is None else as_named(space, index, x[index])
        for index in np.flatnonzero(space.unordered).tolist()
    }
    view["columns"] = [space.names[index] for index in columns_of(space)]
    if x is not None:
        view["position"] = per_parameter(space, space.encode(np.array([x]))[0]).round(4).tolist()
    return view


def model_view(space: Space, model: Model) -> dict[str, Any]:
    in_units, correlation, count = model_in_units(model, space), model.correlation, len(space.free)
    return {
        "copula": model.copula,
        "mean": in_units["mean"].tolist(),
        "sigma": [float(f"{sigma:.3g}") for sigma in np.minimum(in_units["sigma"], 1e308).tolist()],
        "position": per_parameter(space, model.mean).round(4).tolist(),
        "width": per_parameter(space, model.sigma).round(4).tolist(),
        "correlation": None
        if correlation is None
        else most_correlated([space.names[index] for index in space.free], correlation[:count, :count]),
    }


def most_correlated(names: list[str], correlation: Array) -> dict[str, Any] | None:
    if len(names) < 2:
        return None
    strength = np.abs(correlation)
    np.fill_diagonal(strength, 0.0)
    axes = np.sort(np.argsort(-strength.max(axis=1), kind="stable")[:CORRELATED_SHOWN])
    return {
        "names": [names[axis] for axis in axes],
        "matrix": (correlation[np.ix_(axes, axes)].round(3) + 0.0).tolist(),
        "of": len(names),
    }


def columns_of(space: Space) -> list[int]:
    """The places in `names` of the parameters that tables of points show."""
    return [int(index) for index in space.free[:COLUMNS_SHOWN]]


def point_view(space: Space, x: Sequence[float] | Array) -> list[float | str | None]:
    return [as_named(space, index, float(x[index])) for index in columns_of(space)]


def as_named(space: Space, index: int, value: float) -> float | str | None:
    """The text of a choice, or else the number."""
    if space.unordered[index]:
        return str(space.meanings[index].get(value, value))[:_LONGEST_CHOICE]
    return value if np.isfinite(value) else None


def rounded(numbers: Array, digits: int) -> list[float | None]:
    """Short in JSON, which has no NaN."""
    short = (float(f"{number:.{digits}g}") for number in numbers.tolist())
    return [number if abs(number) < np.inf else None for number in short]

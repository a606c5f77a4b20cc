"""The part of a result that only a fit has: its residuals, how sure it is, and its other minima."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from coordinator.results.fit_errors import Uncertainty, uncertainty
from protocol.job import Job
from protocol.model import Array
from protocol.sensitivity import MEASURED, ROUGH, VALUE_SLOPE, Sensitivity
from protocol.space import Space
from protocol.wire.messages import Best

MOST_MINIMA = 10
_SAME_PLACE = 1e-4
"""In the unit cube."""
_SAME_VALUE = 1e-6
_SAME_BOWL = 0.05
"""In the unit cube: as far as the linear model is trusted."""
_CHI_SQUARED_95 = 3.84
"""For one parameter."""


def fit_fields(job: Job, space: Space, best: Best, conclusions: Sequence[dict[str, Array]]) -> dict[str, Any]:
    """As JSON takes them, with None for NaN. `conclusions` has each search's latest. Any `notes` join the others."""
    point = space.encode(np.array([best.x]))[0]
    measured, rough = (
        [each for arrays in conclusions if (each := Sensitivity.read(arrays, prefix, space.dimension)) is not None]
        for prefix in (MEASURED, ROUGH)
    )
    with np.errstate(all="ignore"):
        found = uncertainty(space, best, measured, rough, absolute_sigma=job.objective.absolute_sigma)
        minima = [] if best.violation else _minima(job, space, best, point, conclusions, found)
        stderr = np.sqrt(found.covariance.diagonal())
    notes, has_deviation = found.notes, math.isfinite(found.squares) and not best.violation
    if others := sum(minimum["as_good"] for minimum in minima[1:]):
        counted = "another minimum fits" if others == 1 else f"{others} other minima fit"
        notes = [*notes, f"{counted} about as well (see `minima`); the standard errors describe only the best"]
    return {
        "residuals": None if best.residuals is None else best.residuals.tolist(),
        "stderr": _as_json(stderr),
        "covariance": _as_json(found.covariance),
        "dof": found.dof,
        "residual_std": math.sqrt(found.squares / found.dof) if found.dof and has_deviation else None,
        "minima": minima,
        "notes": notes,
    }


def is_sum_of_squares(best: Best) -> bool:
    """A fit's value may be another measure, such as a catchment's efficiency."""
    with np.errstate(over="ignore"):
        return best.residuals is None or math.isclose(best.value, np.square(best.residuals).sum(), rel_tol=1e-9)


def _minima(
    job: Job, space: Space, best: Best, point: Array, conclusions: Sequence[dict[str, Array]], found: Uncertainty
) -> list[dict[str, Any]]:
    """The best point, and then each minimum that is apart from all the better ones."""
    tables = [table for each in conclusions if (table := each.get("minima")) is not None]
    rows = np.vstack([np.append(point, best.value), *(each for each in tables if each.shape[1:] == (len(point) + 1,))])
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, -1] >= best.value)]
    rows = rows[rows[:, -1].argsort(kind="stable")]
    slopes = [slope for each in conclusions for slope in each.get(VALUE_SLOPE, np.empty(0)).ravel() if slope > 0]
    rows[:, :-1] = space.snap(rows[:, :-1])
    rises = (rows[:, -1] - best.value) / (1.0 if is_sum_of_squares(best) or not slopes else slopes[0])
    kept: list[int] = []
    for index, row in enumerate(rows[:, :-1]):
        offsets = ((row - rows[other, :-1], rises[index] - rises[other]) for other in kept)
        if len(kept) < MOST_MINIMA and not any(_is_same(offset, rise, space, found) for offset, rise in offsets):
            kept.append(index)
    places = [best.x, *space.decode(rows[kept[1:], :-1]).tolist()]
    margin = _margin(found, space.dimension, job.objective.absolute_sigma) if len(kept) > 1 else 0.0
    return [
        {
            "x": x,
            "fun": job.reported(float(rows[index, -1])),
            "parameters": space.named(x),
            "as_good": bool(rises[index] <= margin),
        }
        for x, index in zip(places, kept, strict=True)
    ]


def _margin(found: Uncertainty, count: int, absolute_sigma: bool) -> float:
    """The rise of the sum of squares at the edge of the joint 95% region of `count` parameters."""
    from scipy.special import chdtri, fdtri  # Slow to import, and few results need it.

    quantile = chdtri(count, 0.05) if absolute_sigma else count * fdtri(count, found.dof or 1, 0.95)
    return _rise(found, quantile)


def _rise(found: Uncertainty, variances: float) -> float:
    """Of the sum of squares. Where a fit is exact, what is left is the rounding."""
    return float(np.nan_to_num(found.variance * variances) + (0.0 if found.source is None else found.source.rounding))


def _is_same(offset: Array, rise: float, space: Space, found: Uncertainty) -> bool:
    """Near, or in one bowl with it, or on a plateau or ridge of parameters that the data do not determine."""
    offset = np.where(found.undetermined, 0.0, offset)
    distance = np.abs(offset).max()
    if distance < _SAME_PLACE and rise <= _SAME_VALUE * found.squares + _rise(found, _CHI_SQUARED_95):
        return True
    if found.source is None:
        return bool(distance < _SAME_PLACE)
    # The slopes say nothing of a parameter that takes separate values.
    if (np.abs(offset[space.discrete[space.axes]]) >= _SAME_BOWL).any():
        return False
    change = np.square(found.source.factor[:, :-1] @ offset).sum()
    return bool(change <= found.variance + 2 * rise and (distance < _SAME_BOWL or rise <= found.variance))


def _as_json(array: Array) -> Any:
    return np.where(np.isfinite(array), array, np.array(None)).tolist()

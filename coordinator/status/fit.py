"""A fit's part of the status: how sure it is, its other minima, and its residuals, thinned."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coordinator.results.fit import fit_fields, is_sum_of_squares
from coordinator.results.fit_errors import MOST_PARAMETERS, TOO_MANY
from coordinator.status.model import most_correlated, point_view, rounded
from protocol.job import Job
from protocol.model import Array
from protocol.outputs import Observed
from protocol.space import Space
from protocol.wire.messages import Best

MOST_PARAMETERS_LIVE = 200
"""The covariance of more is too costly to work out every few seconds."""
_SERIES_SHOWN = 40
_POINTS_IN_ALL_SERIES = 1_200
_POINTS_IN_A_SERIES = 400
_LARGEST_SHARE = 0.05
"""Of a thinned series' points, so many are its largest residuals."""
_LONGEST_KEY = 40


def fit_view(
    job: Job, space: Space, best: Best, conclusions: Sequence[dict[str, Array]], *, has_ended: bool
) -> dict[str, Any]:
    is_due = has_ended or len(space.names) <= MOST_PARAMETERS_LIVE
    fields = fit_fields(job, space, best, conclusions) if is_due else {}
    stderr = np.array(fields.get("stderr", [None] * len(space.names)), dtype=float)
    notes = fields.get("notes", [])
    if not has_ended and space.dimension > MOST_PARAMETERS:
        notes = [TOO_MANY]
    elif not has_ended:
        when = "the search has come to rest at its best point" if is_due else "the run has ended"
        has_errors = np.isfinite(stderr).any()
        notes = true_so_far(notes) if has_errors else []
        notes.append(
            "the standard errors may change until the run ends" if has_errors else f"standard errors come once {when}"
        )
    known = np.flatnonzero(stderr > 0)
    covariance = np.array([fields["covariance"][row] for row in known], dtype=float).reshape(-1, len(stderr))
    correlation = np.nan_to_num(covariance[:, known] / stderr[known] / stderr[known, None]).clip(-1, 1)
    residuals, dof = np.empty(0) if best.residuals is None else best.residuals, fields.get("dof")
    return {
        "is_sum_of_squares": is_sum_of_squares(best),
        "stderr": rounded(stderr, 6),
        "t95": _quantile(None if job.objective.absolute_sigma else dof) if np.isfinite(stderr).any() else None,
        "dof": dof,
        "residual_std": fields.get("residual_std"),
        "correlation": most_correlated([space.names[index] for index in known], correlation),
        "minima": [
            {"fun": each["fun"], "as_good": each["as_good"], "point": point_view(space, each["x"])}
            for each in fields.get("minima", [])
        ],
        "notes": notes,
        "count": len(residuals),
        "series": list(_series(job.objective.observations, residuals)),
    }


def true_so_far(notes: list[str]) -> list[str]:
    """Of a result's notes, those that hold for a run that is still going."""
    return [note for note in notes if "the run ended" not in note]


def _quantile(dof: int | None) -> float:
    """So many standard errors to each side make a 95% interval."""
    from scipy.special import stdtrit

    return round(float(stdtrit(dof or np.inf, 0.975)), 4)


def _series(observations: dict[str, Observed], residuals: Array) -> Iterator[dict[str, Any]]:
    """One for each observed output, or else one of all the residuals."""
    if not len(residuals):
        return
    if sum(len(observed.values) for observed in observations.values()) != len(residuals):
        yield _residuals(residuals, _picked(residuals, _POINTS_IN_A_SERIES))
        return
    shown = list(observations.items())[:_SERIES_SHOWN]
    plotted = sum(len(observed.values) > 1 for _, observed in shown)
    most, start = min(_POINTS_IN_A_SERIES, _POINTS_IN_ALL_SERIES // max(plotted, 1)), 0
    for name, observed in shown:
        own = residuals[start : start + len(observed.values)]
        rows = _picked(own, most)
        yield _residuals(own, rows) | {"name": name} | _compared(observed, own, rows.tolist())
        start += len(own)


def _picked(residuals: Array, most: int) -> NDArray[np.intp]:
    """Evenly spaced ones, and the largest, which are what one looks for."""
    if len(residuals) <= most:
        return np.arange(len(residuals))
    largest = max(1, int(_LARGEST_SHARE * most))
    even = np.linspace(0, len(residuals) - 1, most - largest).astype(np.intp)
    return np.union1d(even, np.argpartition(np.abs(residuals), -largest)[-largest:])


def _residuals(residuals: Array, rows: NDArray[np.intp]) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        (rms,) = rounded(np.sqrt(np.square(residuals).mean(keepdims=True)), 4)
    return {
        "name": None,
        "count": len(residuals),
        "rms": rms,
        "key_name": None,
        "keys": rows.tolist(),
        "residuals": rounded(residuals[rows], 4),
        "observed": None,
        "simulated": None,
        "sigma": None,
    }


def _compared(observed: Observed, residuals: Array, rows: list[int]) -> dict[str, Any]:
    values = np.array([observed.values[row] for row in rows])
    given = observed.sigma
    sigma = np.array([given[row] for row in rows]) if isinstance(given, list) else np.full(len(rows), given)
    keys: list[Any]
    if observed.keys is None:
        keys = [1 + (observed.rows[row] if observed.rows else row) for row in rows]
    else:
        keys = [key[:_LONGEST_KEY] if isinstance(key := observed.keys[row], str) else key for row in rows]
    with np.errstate(over="ignore"):
        simulated = values + sigma * residuals[rows]
    return {
        "key_name": "row" if observed.keys is None else observed.key_name,
        "keys": keys,
        "observed": rounded(values, 8),
        "simulated": rounded(simulated, 8),
        "sigma": None if given == 1 else rounded(sigma, 3),
    }

"""The covariance of a fit, from the Jacobian at its best point, and the reason for each entry that is missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protocol.model import Array
from protocol.sensitivity import JAGGED, Sensitivity
from protocol.space import Space
from protocol.wire.messages import Best

Mask = NDArray[np.bool_]

MOST_PARAMETERS = 500
"""The islands measure no Jacobian of more."""
TOO_MANY = f"there are no standard errors for more than {MOST_PARAMETERS} free parameters"
_REMEDY = "it needs more evaluations, unless a constraint or failing evaluations hold it back"

_SAME_LEVEL = 1e-12
_UNFINISHED = 0.03
"""A fit has no errors if a Gauss-Newton step would gain this share, and leave the confidence region too."""
_IN_REGION = 2
"""Across that region the sum of squares rises by about so many variances for each parameter."""
_AT_BOUND = 0.01
"""Of the standard error that the parameter would have if all others were known."""
_LEAST_SINGULAR = 1e-8
_MOST_ERROR = 1e-3
_CENTRAL_ERROR, _ONE_SIDED_ERROR = 0.29, 1.04
"""The relative error of a difference over its roughness, if that comes from rounding: √(1/12) and √(13/12)."""
_CLEAR_OF_ERROR = 1.7
"""A singular value of so many times its error is a quarter too large."""
_INVOLVED = 0.01
"""A parameter is part of a combination if it has this share of its direction."""
_CORRELATED = 0.999
_MOST_NAMED = 8


@dataclass(slots=True)
class Uncertainty:
    """How sure a fit is."""

    covariance: Array
    """Over all parameters, in the user's units."""
    notes: list[str]
    squares: float
    """The sum of them at the best point."""
    dof: int | None
    variance: float
    """Of one residual."""
    undetermined: Mask
    """For each axis of the cube."""
    source: Sensitivity | None = None


@dataclass(frozen=True, slots=True)
class _Kinds:
    """Masks over the axes. Each real parameter is in one of the first four."""

    estimated: Mask
    idle: Mask
    """It has no effect on the residuals."""
    at_bound: Mask
    unknown: Mask
    """No slope could be measured."""
    barely_held: Mask
    """Those at a bound that the data would take no further than one standard error, with all others known."""


def uncertainty(
    space: Space, best: Best, measured: Sequence[Sensitivity], rough: Sequence[Sensitivity], *, absolute_sigma: bool
) -> Uncertainty:
    count = 0 if best.residuals is None else len(best.residuals)
    dof = max(count - len(space.free), 0)
    squares = np.nan if best.residuals is None else float(np.square(best.residuals).sum())
    found = Uncertainty(
        covariance=np.full((len(space.names),) * 2, np.nan),
        notes=[],
        squares=squares,
        dof=dof if count else None,
        variance=1.0 if absolute_sigma else squares / max(dof, 1),
        undetermined=np.zeros(space.dimension, dtype=bool),
    )
    is_fixed = space.low == space.high
    _note(found, space, is_fixed, "{} is fixed, and has no standard error", "{} are fixed, and have no standard errors")
    _note(
        found,
        space,
        space.discrete & ~is_fixed,
        "{} takes only separate values, and has no standard error; the others' hold for the value found",
        "{} take only separate values, and have no standard errors; the others' hold for the values found",
    )
    if (is_fixed | space.discrete).all():
        return found
    if best.violation or not count:
        reason = "no point met the constraints" if best.violation else "the residuals at the best point are not known"
        found.notes.append(f"there are no standard errors: {reason}")
        return found
    if space.dimension > MOST_PARAMETERS:
        found.notes.append(TOO_MANY)
        return found
    point = space.encode(np.array([best.x]))[0]
    found.source = _nearest(measured, space, point, squares, dof) or _nearest(rough, space, point, squares, dof)
    if found.source is None:
        found.notes.append(
            "there are no standard errors: the run ended before the search had come to rest at its best point and "
            "measured the slopes there; give it more evaluations, or start another from this point with x0"
        )
    elif _propagate(found, space, found.source, point, best, absolute_sigma) and found.source in rough:
        found.notes.append(
            "the standard errors are rough: they come from the search's own model, since the run ended before the "
            "slopes at the best point had been measured"
        )
    return found


def _nearest(known: Sequence[Sensitivity], space: Space, point: Array, squares: float, dof: int) -> Sensitivity | None:
    """A Jacobian serves within about one standard error of its point for each parameter."""
    reach, discrete = space.dimension * squares / max(dof, 1), space.discrete[space.free]

    def serves(each: Sensitivity) -> bool:
        offset = np.abs(each.point - point)
        is_near = max(each.change(point), each.squares - squares) <= reach or each.change(point) <= each.rounding
        return bool(is_near and (offset[discrete] <= _SAME_LEVEL).all())

    return min(filter(serves, known), key=lambda each: each.change(point), default=None)


def _propagate(
    found: Uncertainty, space: Space, source: Sensitivity, point: Array, best: Best, absolute_sigma: bool
) -> bool:
    """Fills in what can be known. Returns whether that is anything."""
    assert best.residuals is not None
    count, jacobian = len(best.residuals), source.factor[:, :-1]
    residuals = source.factor[:, -1] + jacobian @ (point - source.point)
    kinds = _kinds(source, point, residuals, ~space.discrete[space.free], np.sqrt(found.variance))
    (axes,) = kinds.estimated.nonzero()
    singular, right, is_null = _decomposed(source, axes)
    rank, is_held = int((~is_null).sum()), source.constrained.any()
    dof = found.dof = max(count - rank, 0)

    step_gain = _gain_within_bounds(jacobian[:, axes], residuals, point[axes], singular[is_null].max(initial=0.0))
    gain = 0.0 if is_held else step_gain - source.rounding
    if gain > min(max(_UNFINISHED, _IN_REGION * rank / count), 0.9) * found.squares:
        found.notes.append(
            "there are no standard errors: the fit has not converged, and by its slopes the sum of squares could "
            f"still fall by {min(step_gain / found.squares, 1):.0%}; {_REMEDY}"
        )
        return False

    if not absolute_sigma:
        found.variance = found.squares / dof if dof else np.nan
    root = right[~is_null].T / singular[~is_null] / np.linalg.norm(jacobian[:, axes], axis=0)[:, None]
    covariance = found.variance * root @ root.T
    tied, wide = np.zeros((2, space.dimension), dtype=bool)
    tied[axes] = np.linalg.norm(right[is_null], axis=0) > _INVOLVED
    wide[axes] = (covariance.diagonal() > 1) & ~tied[axes]
    found.undetermined = kinds.idle | tied | wide
    kept = ~tied[axes]
    rows, stretch = space.free[axes[kept]], space.spread(point, np.ones(space.dimension))
    found.covariance[np.ix_(rows, rows)] = covariance[np.ix_(kept, kept)] * np.outer(stretch[rows], stretch[rows])

    has_errors = bool(np.isfinite(found.covariance).any())
    blurred = _blurred(source, kinds) & ~found.undetermined & has_errors
    _explain(found, space, point, kinds, tied=tied, wide=wide, blurred=blurred)
    # With many residuals, a small share of their sum of squares is many standard errors.
    if has_errors and gain > _IN_REGION * max(rank, 2) * max(found.variance, found.squares / count):
        found.notes.append(
            "the fit may not have converged: by its slopes the minimum lies about "
            f"{np.sqrt(gain / found.variance):,.0f} standard errors from this point; {_REMEDY}"
        )
    if is_held:
        found.notes.append("the best point lies on a constraint, which the standard errors take no account of")
    if not dof and not absolute_sigma:
        found.notes.append(
            "there are no standard errors: with no more residuals than parameters, their variance cannot be "
            "estimated; if the residuals are divided by known errors, set absolute_sigma"
        )
    _note_correlation(found, space)
    return has_errors


def _kinds(source: Sensitivity, point: Array, residuals: Array, real: Mask, deviation: float) -> _Kinds:
    """`deviation` is that of one residual."""
    jacobian, has_slope = source.factor[:, :-1], source.roughness <= JAGGED
    norms, pull = np.linalg.norm(jacobian, axis=0), np.abs(residuals @ jacobian)
    idle = real & has_slope & ((norms == 0) | (norms < deviation * _LEAST_SINGULAR))
    clearance = np.minimum(point, 1 - point)
    at_bound = real & ~idle & (clearance <= np.clip(_AT_BOUND * deviation / (norms + 1e-300), 1e-14, 1e-4))
    # A ridge of equal fits may end at a bound. The bound then holds nothing back, and must not hide the ridge.
    usable = real & has_slope & ~idle
    (axes,) = (usable & (~at_bound | (pull <= _AT_BOUND * deviation * norms))).nonzero()
    _, right, is_null = _decomposed(source, axes)
    at_bound[axes] &= np.linalg.norm(right[is_null], axis=0) <= _INVOLVED
    return _Kinds(
        estimated=usable & ~at_bound,
        idle=idle,
        at_bound=at_bound,
        unknown=real & ~has_slope & ~at_bound,
        barely_held=usable & at_bound & (pull <= deviation * norms),
    )


def _blurred(source: Sensitivity, kinds: _Kinds) -> Mask:
    """The axes that owe most of their variance to directions in which J may be no more than its own error.

    Rounding makes the columns of J differ where the model's do not, and so passes a ridge off as a minimum. One pair
    of points cannot tell it from a smooth bend, which is harmless. So this is a doubt, and takes no figure away.
    """
    (axes,) = (kinds.estimated | kinds.barely_held).nonzero()
    singular, right, is_null = _decomposed(source, axes)
    singular, shares = singular[~is_null], np.square(right[~is_null])
    error = source.roughness * np.where(kinds.at_bound, _ONE_SIDED_ERROR, _CENTRAL_ERROR)
    is_blurred = singular <= _CLEAR_OF_ERROR * np.sqrt(shares @ np.square(error[axes]))
    variances = shares / np.square(singular)[:, None]
    blurred = np.zeros_like(kinds.estimated)
    blurred[axes] = variances[is_blurred].sum(axis=0) > variances[~is_blurred].sum(axis=0)
    return blurred & kinds.estimated


def _decomposed(source: Sensitivity, axes: NDArray[np.intp]) -> tuple[Array, Array, Mask]:
    """The singular values and vectors of these columns of J at the length 1, and which are lost in its error."""
    columns = source.factor[:, axes]
    _, singular, right = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), full_matrices=False)
    error = np.abs(right) @ np.square(source.roughness[axes]).clip(max=_MOST_ERROR) / 3
    return singular, right, singular <= _LEAST_SINGULAR + error


def _gain_within_bounds(jacobian: Array, residuals: Array, point: Array, lost: float) -> float:
    """What a Gauss-Newton step would take off the sum of squares. It ignores singular values up to `lost`."""
    norms, step, free = np.linalg.norm(jacobian, axis=0), np.zeros(len(point)), np.ones(len(point), dtype=bool)
    while free.any():
        left, singular, right = np.linalg.svd(jacobian[:, free] / norms[free], full_matrices=False)
        kept, rest = singular > 1.01 * lost, residuals + jacobian[:, ~free] @ step[~free]
        step[free] = -(rest @ left[:, kept] / singular[kept]) @ right[kept] / norms[free]
        outside = free & ((point + step < 0) | (point + step > 1))
        if not outside.any():
            break
        # Only the first to reach its bound is held there: the others may not need to go so far without it.
        first = np.where(outside, np.where(step < 0, point, 1 - point) / np.abs(step), np.inf).argmin()
        step[first], free[first] = np.clip(step[first], -point[first], 1 - point[first]), False
    return float(residuals @ residuals - np.square(residuals + jacobian @ step).sum())


def _explain(
    found: Uncertainty, space: Space, point: Array, kinds: _Kinds, *, tied: Mask, wide: Mask, blurred: Mask
) -> None:
    def note(axes: Mask, one: str, several: str) -> None:
        _note(found, space, np.isin(np.arange(len(space.names)), space.free[axes]), one, several)

    for side, name in ((point < 0.5, "lower"), (point >= 0.5, "upper")):
        note(
            kinds.at_bound & side,
            f"{{}} is on its {name} bound, and has no standard error; the others' hold for it staying there",
            f"{{}} are on their {name} bounds, and have no standard errors; the others' hold for them staying there",
        )
    note(
        kinds.idle,
        "the data do not determine {}: it has no effect on the residuals here",
        "the data do not determine {}: they have no effect on the residuals here",
    )
    note(
        tied,
        "the data do not determine {}: the other parameters can make up for a change of it",
        "the data do not determine {} separately, only a combination of them: fix one, or add other data",
    )
    note(
        wide,
        "the data do not determine {}: its standard error is wider than its bounds",
        "the data do not determine {}: their standard errors are wider than their bounds",
    )
    note(
        kinds.unknown,
        "{} has no standard error: beside the best point the residuals jump with it, or cannot be evaluated; "
        "the others' hold for it staying there",
        "{} have no standard errors: beside the best point the residuals jump with them, or cannot be evaluated; "
        "any others' hold for them staying there",
    )
    doubt = "may be far too small: the slopes are too inexact to tell the parameters apart, as when outputs are rounded"
    note(blurred, f"the standard error of {{}} {doubt}", f"the standard errors of {{}} {doubt}")


def _note_correlation(found: Uncertainty, space: Space) -> None:
    stderr = np.sqrt(found.covariance.diagonal())
    correlation = np.nan_to_num(np.triu(found.covariance / stderr / stderr[:, None], 1))
    first, second = np.unravel_index(np.abs(correlation).argmax(), correlation.shape)
    if abs(strongest := correlation[first, second]) >= _CORRELATED:
        found.notes.append(
            f"{space.names[first]} and {space.names[second]} are almost interchangeable (correlation {strongest:.4f}): "
            "the data determine a combination of them far better than either"
        )


def _note(found: Uncertainty, space: Space, parameters: Mask, one: str, several: str) -> None:
    names = [space.names[index] for index in np.flatnonzero(parameters)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    if names:
        listed = " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
        found.notes.append((several if len(names) > 1 else one).format(listed))

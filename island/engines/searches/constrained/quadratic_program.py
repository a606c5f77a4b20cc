"""The lowest point of a convex quadratic within linear limits.

In the coordinates in which the quadratic is round, this is the point of a polytope that is nearest to the origin,
which non-negative least squares finds (Lawson and Hanson's least distance programming).
"""

import numpy as np

from island.engines.population import Mask
from protocol.model import Array

_DEPENDENT = 1e-6
"""Rows that come from finite differences are not known better than this."""
_GUESSES = 3
_SLIP = 1e-12
"""By how much a solution may miss a limit."""


def solve_quadratic_program(
    hessian: Array, gradient: Array, rows: Array, limits: Array, is_equality: Mask
) -> tuple[Array, Array] | None:
    """Minimise ½ xᵀ·hessian·x + gradientᵀx with rows·x ≤ limits, or = where `is_equality`. Rows have length 1.

    Returns x and each row's Lagrange multiplier, or None if the limits contradict each other.
    """
    equalities, others = rows[is_equality], rows[~is_equality]
    origin, basis = np.zeros(len(gradient)), np.eye(len(gradient))
    if len(equalities):
        origin, basis = _least_squares(equalities, limits[is_equality]), null_space(equalities)
        if np.abs(equalities @ origin - limits[is_equality]).max() > 1e-3 * np.abs(origin).max() + _SLIP:
            return None
    try:
        frame = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ hessian @ basis)).T
    except np.linalg.LinAlgError:
        return None
    lowest = origin - frame @ (frame.T @ (gradient + hessian @ origin))
    found = _least_distance(others @ frame, limits[~is_equality] - others @ lowest)
    if found is None:
        return None
    point, multipliers = lowest + frame @ found[0], np.zeros(len(rows))
    multipliers[~is_equality] = found[1]
    active = (multipliers > 0) | is_equality
    if active.any():
        # Where the quadratic is nearly flat, its lowest point is far away and digits were lost on the way back.
        point += _least_squares(rows[active], limits[active] - rows[active] @ point)
    if not (others @ point - limits[~is_equality] <= 1e-6 * np.abs(point).max() + _SLIP).all():
        return None
    if len(equalities):
        multipliers[is_equality] = _least_squares(equalities.T, -(gradient + hessian @ point + multipliers @ rows))
    return point, multipliers


def nearest_point(rows: Array, limits: Array, is_equality: Mask) -> Array | None:
    """The same for the quadratic xᵀx. Mostly the limits that bind are just those that are broken, which is quicker."""
    active = is_equality | (limits < 0)
    for _ in range(_GUESSES):
        try:
            pulls = np.linalg.solve(rows[active] @ rows[active].T, limits[active])
        except np.linalg.LinAlgError:
            break
        point = pulls @ rows[active]
        if ((pulls > 0) & ~is_equality[active]).any() or not pulls @ pulls * _DEPENDENT <= point @ point:
            break
        is_broken = (rows @ point > limits) & ~active
        if not is_broken.any():
            return np.asarray(point)
        active |= is_broken
    found = solve_quadratic_program(np.eye(rows.shape[1]), np.zeros(rows.shape[1]), rows, limits, is_equality)
    return None if found is None else found[0]


def null_space(rows: Array) -> Array:
    """Orthonormal columns that span the directions along which no row changes."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, strengths, directions = np.linalg.svd(rows)
    return np.asarray(directions[np.count_nonzero(strengths > _DEPENDENT) :].T)


def hull_weights(rows: Array, limits: Array) -> Array | None:
    """The weights that solve the dual of the least distance problem. None if SciPy's solver gives up."""
    from scipy.optimize import nnls  # Islands without constraints need not load it.

    target = np.zeros(rows.shape[1] + 1)
    target[-1] = -1.0
    try:
        return np.asarray(nnls(np.vstack([rows.T, limits]), target, maxiter=10 * len(rows) + 50)[0])
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return None


def _least_distance(rows: Array, limits: Array) -> tuple[Array, Array] | None:
    """The shortest x with rows·x ≤ limits, and the multipliers."""
    if (limits >= -_SLIP).all():
        return np.zeros(rows.shape[1]), np.zeros(len(rows))
    lengths = np.linalg.norm(rows, axis=1)
    # A row that the equalities leave no say in is met or not, whatever x is. The caller checks which.
    lengths[lengths <= 1e-12 * lengths.max()] = np.inf
    rows, limits = rows / lengths[:, None], limits / lengths
    scale = -limits.min()
    if scale <= 0:
        return np.zeros(rows.shape[1]), np.zeros(len(rows))
    weights = hull_weights(rows, limits / scale)
    if weights is None or (shortfall := 1 + weights @ limits / scale) < 1e-13:
        return None
    weights *= scale / shortfall
    return -weights @ rows, weights / lengths


def _least_squares(matrix: Array, target: Array) -> Array:
    return np.asarray(np.linalg.lstsq(matrix, target, rcond=1e-9)[0])

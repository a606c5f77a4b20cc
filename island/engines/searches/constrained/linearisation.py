"""Constraints near one point, as planes, and the steps that those planes allow.

An `excess` has a row for each constraint g, with low - g and g - high, as in `protocol.evaluations`.
"""

import math

import numpy as np

from island.engines.population import Mask
from island.engines.searches.constrained.quadratic_program import (
    hull_weights,
    nearest_point,
    null_space,
    solve_quadratic_program,
)
from island.engines.searches.constrained.spacing import MARGIN, SPACING
from protocol.model import Array

_HUGE = 1e100
_THIN = 1e-3


def is_known(excess: Array) -> Mask:
    """For each point, whether its constraints are numbers that can be calculated with."""
    return np.asarray((excess < _HUGE).all(axis=(-2, -1)))


def rises(base: Array, excesses: Array) -> Array:
    """How much each g has risen from `base`, for one point or several. The nearer side has the more digits."""
    with np.errstate(invalid="ignore"):
        change = excesses - base
        change = np.where(base[:, 1] > base[:, 0], change[..., 1], -change[..., 0])
        return np.where(np.abs(change) < _HUGE, change, 0.0)


def shifted(excess: Array, rise: Array) -> Array:
    """The excess after each g has risen by so much."""
    return np.asarray(excess + np.column_stack([-rise, rise]))


def axis_probes(point: Array, spacing: float) -> Array:
    """A move along each axis that stays in the cube. It has the length that rounding leaves of `spacing`."""
    return np.diag(point + np.where(point > 0.5, -spacing, spacing) - point)


class Linearisation:
    """The planes of the constraints at `point`, and the faces of the cube."""

    def __init__(self, point: Array, excess: Array, jacobian: Array, margin: Array | float = MARGIN) -> None:
        self.point, self.excess, self.jacobian = point, excess, jacobian
        lengths = np.linalg.norm(jacobian, axis=1)
        self.has_slope = lengths > 1 / _HUGE
        self.lengths = np.where(self.has_slope, lengths, 1.0)
        self.normals = jacobian / self.lengths[:, None]
        with np.errstate(over="ignore"):
            width = -excess.sum(axis=1) / self.lengths
        self.width = np.where(self.has_slope, width, np.inf)
        self.is_equality = self.width <= np.maximum(2.5 * margin, np.minimum(margin / MARGIN, 1.0) * SPACING)
        """A band that is too narrow to aim at either side of is held to its middle."""
        self.margin = np.where(self.is_equality, self.width / 2, margin * self.has_slope)

    @property
    def is_thin(self) -> bool:
        """Whether a random point would hardly ever be within all planes."""
        return bool((self.width < _THIN).any())

    def gaps(self, excess: Array) -> Array:
        """How far each side is from where steps aim, as a distance in the cube. Above 0 is outside."""
        return np.asarray(excess / self.lengths[:, None] + self.margin[:, None])

    def distances(self, excess: Array) -> Array:
        """How far each constraint is from being met with its margin."""
        return np.asarray(np.maximum(self.gaps(excess).max(axis=-1), 0.0))

    def sides_reached(self, move: Array, tolerance: float) -> Mask:
        """The planes that a move ends on, at most one for each constraint."""
        gaps = self.gaps(shifted(self.excess, self.jacobian @ move))
        is_nearer = np.arange(2) == gaps.argmax(axis=1)[:, None]
        return np.asarray((gaps > -tolerance) & is_nearer & self.has_slope[:, None])

    def step(self, hessian: Array, gradient: Array, box: Array | None = None) -> tuple[Array, Array] | None:
        """The step that is best for this quadratic, and each g's multiplier. None if no step meets all planes.

        `box` has the least and the greatest step along each axis, if not those to the faces of the cube.
        """
        return self._solve(hessian, gradient, *self._sides(), box)

    def shortest_step(self, box: Array | None = None, held: Mask | None = None) -> Array | None:
        """The shortest that meets all planes, and ends on each side that is `held`."""
        sides, exact = self._sides(held)
        for has_margin in (True, False):
            if (step := nearest_point(*self._limits(sides, exact, box, has_margin))) is not None:
                return self._clipped(step, box)
        return None

    def restoring_step(self, firm: int, damping: float, box: Array | None = None) -> Array | None:
        """A Levenberg-Marquardt step towards the broken constraints, within the others and the first `firm` ones."""
        gaps = self.gaps(self.excess)
        pulled = self.has_slope & ((gaps.max(axis=1) > 0) | self.is_equality)
        pulled[:firm] = False
        normals = self.normals[pulled]
        misses = np.where(gaps[:, 1] > gaps[:, 0], gaps[:, 1], -gaps[:, 0])[pulled]
        sides, exact = self._sides()
        sides[pulled] = False
        hessian = normals.T @ normals + damping * np.eye(len(self.point))
        found = self._solve(hessian, misses @ normals, sides, exact, box)
        return None if found is None else found[0]

    def probes(self, spacing: float) -> Array:
        """Short moves that stay within all planes, and span every direction in which one can move at all."""
        dimension = len(self.point)
        rows, room = self._with_faces(np.stack([-self.normals, self.normals], 1), -self.excess / self.lengths[:, None])
        is_near = room < 20 * spacing
        is_near[2 * dimension :] &= np.repeat(self.has_slope, 2)
        near = rows[is_near]
        basis, inward = _cone(near)
        slopes = near @ basis
        blocking = np.abs(slopes).max(axis=1, initial=0.0) > 1e-6
        # Each direction is taken to the side that needs less tilting inwards, and tilted clear of every plane.
        clearance = 0.01 * (np.flatnonzero(is_near)[blocking] >= 2 * dimension)[:, None]
        descents = -(near[blocking] @ inward)[:, None]
        forth, back = (((sign * slopes[blocking] + clearance) / descents).max(axis=0, initial=0.0) for sign in (1, -1))
        moves = np.where(forth <= back, 1.0, -1.0)[:, None] * basis.T + np.minimum(forth, back)[:, None] * inward
        return np.asarray(moves * (spacing / np.linalg.norm(moves, axis=1, keepdims=True)))

    def _with_faces(self, rows: Array, room: Array, box: Array | None = None) -> tuple[Array, Array]:
        dimension = len(self.point)
        least, greatest = (-self.point, 1 - self.point) if box is None else box
        identity = np.eye(dimension)
        rows = np.vstack([-identity, identity, rows.reshape(-1, dimension)])
        return rows, np.concatenate([-least, greatest, room.ravel()])

    def _sides(self, held: Mask | None = None) -> tuple[Mask, Mask]:
        """The sides that limit a step, and those of them that it must end on."""
        sides = (self.gaps(self.excess) > -math.sqrt(2 * len(self.point))) & self.has_slope[:, None]
        exact = np.zeros_like(sides)
        if held is not None:
            exact = held & sides
            sides &= ~exact[:, ::-1]
        sides[self.is_equality] = exact[self.is_equality] = (False, True)
        return sides, exact

    def _limits(self, sides: Mask, exact: Mask, box: Array | None, has_margin: bool) -> tuple[Array, Array, Mask]:
        """Constraints may leave no room for a margin: two that make an equality, or one that touches a bound."""
        which, side = np.nonzero(sides)
        room = -self.gaps(self.excess)[sides]
        if not has_margin:
            room += (self.margin * ~self.is_equality)[which]
        rows, limits = self._with_faces(self.normals[which] * (2.0 * side - 1)[:, None], room, box)
        return rows, limits, np.concatenate([np.zeros(2 * len(self.point), bool), exact[sides]])

    def _solve(
        self, hessian: Array, gradient: Array, sides: Mask, exact: Mask, box: Array | None
    ) -> tuple[Array, Array] | None:
        for has_margin in (True, False):
            found = solve_quadratic_program(hessian, gradient, *self._limits(sides, exact, box, has_margin))
            if found is not None:
                which, side = np.nonzero(sides)
                pulls = (2.0 * side - 1) * found[1][2 * len(self.point) :]
                return self._clipped(found[0], box), np.bincount(which, pulls, len(self.excess)) / self.lengths
        return None

    def _clipped(self, step: Array, box: Array | None) -> Array:
        return step.clip(-self.point, 1 - self.point) if box is None else step.clip(box[0], box[1])


def _cone(rows: Array) -> tuple[Array, Array]:
    """Columns that span the cone rows·x ≤ 0, and a direction into its interior."""
    basis = np.eye(rows.shape[1])
    while True:
        slopes = rows @ basis
        lengths = np.linalg.norm(slopes, axis=1)
        slopes = slopes[lengths > 1e-6] / lengths[lengths > 1e-6, None]
        if not len(slopes):
            return basis, np.zeros(len(basis))
        weights = hull_weights(slopes, -np.ones(len(slopes)))
        if weights is None:
            return basis[:, :0], np.zeros(len(basis))
        inward = -weights @ slopes
        if np.linalg.norm(inward) > 1e-5 and (slopes @ inward < 0).all():
            return basis, basis @ inward / np.linalg.norm(inward)
        # These rows cancel each other, so they hold as equalities throughout the cone.
        basis = basis @ null_space(slopes[weights > 1e-3 * weights.max()])

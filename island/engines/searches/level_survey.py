"""A look at the other levels of the discrete parameters around one point.

First come the neighbours and pairs of moves, to which a quadratic is fitted. Then come its lowest points with whole
levels. Those may differ in several levels at once, as a slanted valley demands, and have the real parameters moved
to suit them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from island.engines.discrete.lattice import convex, lowest_points
from island.engines.discrete.levels import Levels
from island.engines.population import Mask
from island.engines.searches.base import PENALTY, Context, Search, Shape
from island.engines.searches.saving import keys
from protocol.model import Array

MOST_MODELLED = 24
"""Ordered and real axes. With more, only the neighbours are tried."""
_REAL_MOVE = 0.04
"""In the unit cube. Tuned."""
_FINEST_MOVE = 0.02
"""An axis with finer levels is moved by several of them, so that the differences show its curvature."""
_FARTHEST = 6
"""In moves, how far the quadratic is believed on a discrete axis."""
_MOST_NEIGHBOURS = 500
_BEAM = 200
_PROPOSED = 2
"""For each discrete axis, in one round."""
_ROUNDS = 3
_RIDGE = 1e-10
_STIFFER = 1e-3
"""Of the largest curvature among the axes with two levels."""


@dataclass(kw_only=True)
class LevelSurvey(Search):
    """`seen` has all that it found. The real parameters of those points are roughly right at best."""

    kind = "level_survey"
    saved = Search.saved | keys("centre", "seen", "proposed", "rounds")

    centre: Array
    seen: Array
    """Points, each with its value appended."""
    proposed: Array | None = None
    rounds: int = 0

    @classmethod
    def start(cls, point: Array, value: float) -> Self:
        return cls(best=point, value=value, centre=point, seen=np.append(point, value)[None])

    def shape(self) -> Shape:
        return self.best, np.full(len(self.best), _REAL_MOVE), None

    def ask(self, context: Context) -> Array:
        if self.proposed is not None:
            return self.proposed
        levels = _levels(context)
        neighbours = levels.neighbours(self.centre, _MOST_NEIGHBOURS, context.rng)
        if not _is_modelled(levels):
            return neighbours
        frame = _Frame(levels, self.centre)
        return np.unique(np.vstack([neighbours, frame.points(frame.design(context.rng))]), axis=0)

    def tell(self, points: Array, values: Array, context: Context) -> None:
        self.keep_best(points, values)
        self.seen = np.vstack([self.seen, np.column_stack([points, values])])
        self.rounds += 1
        levels = _levels(context)
        self.proposed = self._propose(levels) if self.rounds <= _ROUNDS and _is_modelled(levels) else None
        self.done = self.proposed is None or not len(self.proposed)

    def _propose(self, levels: Levels) -> Array | None:
        frame, points, values = _Frame(levels, self.centre), self.seen[:, :-1], self.seen[:, -1]
        cells = levels.space.levels_at(points)
        usable = (values < PENALTY) & (cells == cells[0])[:, levels.unordered].all(axis=1)
        if usable.sum() <= len(frame.axes) or not np.ptp(values[usable]):
            return None
        gradient, curvature = _quadratic(frame.offsets(points[usable]) / frame.move, values[usable])
        gradient, curvature = gradient / frame.move, convex(curvature) / np.outer(frame.move, frame.move)
        farthest = np.where(frame.whole, _FARTHEST * frame.move, 1.0)
        low, high = np.maximum(frame.low, -farthest), np.minimum(frame.high, farthest)
        lowest = frame.points(lowest_points(gradient, curvature, frame.whole, low, high, _BEAM))
        # The first round's points had the centre's reals, so their levels are worth another try.
        tried = cells[-self._count_proposed(levels) :] if self.rounds > 1 else cells[:1]
        is_new = ~(levels.space.levels_at(lowest)[:, None] == tried).all(axis=2).any(axis=1)
        return np.asarray(lowest[is_new][: _PROPOSED * int(frame.whole.sum())])

    def _count_proposed(self, levels: Levels) -> int:
        return (self.rounds - 1) * _PROPOSED * int((~levels.is_real & ~levels.unordered).sum())


class _Frame:
    """Offsets from a centre on the axes that have an order: in levels, or in the unit cube for a real parameter."""

    def __init__(self, levels: Levels, centre: Array) -> None:
        self._space, self._centre = levels.space, centre
        self.axes = np.flatnonzero(~levels.unordered)
        self._is_real, counts = levels.is_real, levels.counts[self.axes]
        self.whole = counts > 0
        self._origin = self._coordinates(centre[None])[0]
        self.low, self.high = -self._origin[self.axes], np.where(self.whole, counts - 1, 1.0) - self._origin[self.axes]
        self.move = np.where(self.whole, np.maximum(1.0, np.floor(_FINEST_MOVE * counts)), _REAL_MOVE)

    def offsets(self, points: Array) -> Array:
        return np.asarray((self._coordinates(points) - self._origin)[:, self.axes])

    def points(self, offsets: Array) -> Array:
        coordinates = np.tile(self._origin, (len(offsets), 1))
        coordinates[:, self.axes] += offsets
        return self._space.with_levels(coordinates.clip(0.0, 1.0), coordinates)

    def design(self, rng: np.random.Generator) -> Array:
        """Two moves on each axis and one on each pair: just what determines a quadratic."""
        ahead = rng.choice((-1.0, 1.0), len(self.axes)) * self.move
        ahead = np.where((ahead < self.low) | (ahead > self.high), -ahead, ahead)
        behind = np.where((-ahead < self.low) | (-ahead > self.high), 2 * ahead, -ahead).clip(self.low, self.high)
        singles, (first, second) = np.diag(ahead), np.triu_indices(len(ahead), 1)
        return np.vstack([singles, np.diag(behind), singles[first] + singles[second]])

    def _coordinates(self, points: Array) -> Array:
        return np.where(self._is_real, points, self._space.levels_at(points))


def _levels(context: Context) -> Levels:
    assert context.space is not None
    return Levels(context.space)


def _is_modelled(levels: Levels) -> bool:
    ordered = ~levels.unordered
    return bool(2 <= ordered.sum() <= MOST_MODELLED and (ordered & ~levels.is_real).any())


def _quadratic(rows: Array, values: Array) -> tuple[Array, Array]:
    """The gradient and the curvature. The lower a point is, the more it counts."""
    count, dimension = rows.shape
    first, second = np.triu_indices(dimension)
    rises = (values - values.min()) / np.ptp(values)
    weights = 1 / (rises + np.median(rises) / 10 + _RIDGE)
    terms = np.column_stack([np.ones(count), rows, rows[:, first] * rows[:, second]]) * weights[:, None]
    normal = terms.T @ terms
    normal.flat[:: len(normal) + 1] += _RIDGE * normal.diagonal() + _RIDGE
    solution = np.linalg.solve(normal, terms.T @ (weights * rises))
    gradient, curvature = solution[1 : dimension + 1], np.zeros((dimension, dimension))
    curvature[first, second] = solution[dimension + 1 :] / 2
    curvature += curvature.T
    # Of two levels, no values tell slope from curvature.
    is_binary = np.array([len(np.unique(column)) < 3 for column in rows.T])
    if is_binary.any():
        gradient, curvature = _stiffened(gradient, curvature, is_binary, rows.max(axis=0) + rows.min(axis=0))
    return gradient, curvature


def _stiffened(gradient: Array, curvature: Array, is_binary: Mask, other: Array) -> tuple[Array, Array]:
    """Adds c·z·(z − other) on the binary axes, which is 0 at both levels, with the least c that makes them convex."""
    rest = ~is_binary
    block = curvature[np.ix_(is_binary, is_binary)]
    if rest.any():
        coupling = curvature[np.ix_(is_binary, rest)]
        block = block - coupling @ np.linalg.solve(convex(curvature[np.ix_(rest, rest)]), coupling.T)
    bends = np.linalg.eigvalsh(block)
    added = is_binary * (max(0.0, -bends[0]) + _STIFFER * np.abs(bends).max())
    return gradient - added * other, curvature + np.diag(added)

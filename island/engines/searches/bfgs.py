"""Quasi-Newton descent (BFGS) on finite differences, within the bounds.

The differences are taken along the axes of the curvature learnt so far, at a length tied to the last gain.
That keeps them accurate in narrow valleys, and the same for f and a·f + b.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from island.engines.population import Indices
from island.engines.searches import constants as tuned
from island.engines.searches.base import (
    MOST_CORRELATED,
    PENALTY,
    Context,
    Search,
    Shape,
    real_axes,
    rounding,
    split_covariance,
)
from island.engines.searches.saving import keys
from protocol.model import Array

HIGHEST = 1e100
"""Heights and variances are kept below this, so that their products do not overflow."""


@dataclass(kw_only=True)
class Bfgs(Search):
    """Takes a gradient and searches along a line, in turn."""

    kind = "bfgs"
    saved = Search.saved | keys(
        *("axes", "allowance", "inverse_hessian", "unit", "gains", "gradient", "step", "direction", "lengths"),
        *("heights", "careful", "foreseen", "held", "retries"),
    )

    axes: Indices
    """The coordinates that move: all but the integers."""
    allowance: int
    inverse_hessian: Array
    """For values in multiples of `unit`."""
    unit: float = 0.0
    gains: list[float] = field(default_factory=list)
    """What each line search gained, in `unit`s."""
    careful: bool = False
    """Whether short one-sided differences have failed, and longer two-sided ones are used."""
    gradient: Array | None = None
    step: Array | None = None
    """The last move."""
    direction: Array | None = None
    """Set during a line search."""
    lengths: list[float] = field(default_factory=list)
    """The multiples of `direction` that have been tried, and then those to be tried next."""
    heights: list[float] = field(default_factory=list)
    foreseen: bool = False
    """Whether `value` is a forecast. `best` is then evaluated together with the next differences."""
    held: Array | None = None
    """Points for differences, each with its value appended, while those that failed are tried again."""
    retries: int = 0
    """How many in a row have failed again."""

    @classmethod
    def start(cls, point: Array, value: float, reach: Array | float, allowance: int, steps: Array | None) -> Self:
        """`reach` is the length of the first step, perhaps for each coordinate."""
        axes = real_axes(len(point), steps)
        metric = np.diag(np.broadcast_to(reach**2, len(point))[axes])
        return cls(best=point, value=value, axes=axes, allowance=allowance, inverse_hessian=metric)

    def take_metric(self, shape: Shape) -> None:
        """Start from a Gaussian's covariance, which CMA-ES makes about proportional to the inverse Hessian."""
        _, sigma, correlation = shape
        covariance = np.diag(sigma**2) if correlation is None else correlation * np.outer(sigma, sigma)
        self.inverse_hessian = covariance[np.ix_(self.axes, self.axes)]

    def shape(self) -> Shape:
        sigma = np.zeros(len(self.best))
        sigma[self.axes], inner = split_covariance(self.inverse_hessian)
        sigma *= min(self.distance(), 0.3 / sigma.max())
        if len(sigma) > MOST_CORRELATED or _factor(inner) is None:
            return self.best, sigma, None
        correlation = np.eye(len(sigma))
        correlation[np.ix_(self.axes, self.axes)] = inner
        return self.best, sigma, correlation

    def ask(self, context: Context) -> Array:
        if self.held is not None:
            return self.held[self.held[:, -1] == math.inf, :-1]
        if self.direction is not None:
            return self.moved(self.best, np.outer(self.lengths[len(self.heights) :], self.direction))
        if self.value == math.inf:
            return self.best[None].copy()
        probes = self._probes()
        points = self.moved(self.best, np.vstack([probes, -probes]) if self.careful else probes)
        return np.vstack([points, self.best]) if self.foreseen else points

    def tell(self, points: Array, values: Array, context: Context) -> None:
        if self.direction is not None:
            self._search_line(values, context)
        elif (whole := self.completed(points, values)) is not None:
            self._take_differences(*whole, context)
        self.check_progress(context)

    def completed(self, points: Array, values: Array) -> tuple[Array, Array] | None:
        """These points with those held back, or None while failed ones are to be tried again."""
        if self.held is not None:
            rows, self.held = self.held, None
            self.retries = self.retries + len(values) if values.min() == math.inf else 0
            rows[rows[:, -1] == math.inf, -1] = values
            points, values = rows[:, :-1], rows[:, -1]
        if values.max() == math.inf and self.retries < tuned.MOST_RETRIES and self.value < PENALTY:
            self.held = np.column_stack([points, values])
            return None
        self.retries = 0
        return points, values

    def check_progress(self, context: Context) -> None:
        recent = self.gains[-tuned.RECENT_GAINS - len(self.axes) // 2 :]
        if len(recent) >= tuned.RECENT_GAINS:
            self.done |= tuned.HOPELESS_DESCENT * sum(recent) * self.unit < self.value - context.rival
        self.done |= self.spent >= self.allowance

    def moved(self, centre: Array, moves: Array) -> Array:
        points = np.repeat(centre[None], len(moves), axis=0)
        points[:, self.axes] += moves
        return points.clip(0.0, 1.0)

    def distance(self) -> float:
        """The likely distance to the minimum, in the learnt metric."""
        return math.sqrt(self.gains[-1]) if self.gains else 1.0

    def probe_length(self, share: float) -> float:
        """In the learnt metric."""
        length = self.distance() * share
        if self.unit:
            length = max(length, 2 * math.sqrt(rounding(self.value) / self.unit))
        return min(length, tuned.LONGEST_PROBE / float(np.sqrt(self.inverse_hessian.diagonal()).max()))

    def _probes(self) -> Array:
        """One move a row. They are conjugate under the learnt curvature."""
        here = self.best[self.axes]
        length = self.probe_length(tuned.CENTRAL_PROBE if self.careful else tuned.FORWARD_PROBE)
        reach = np.sqrt(self.inverse_hessian.diagonal()) * length
        # A coordinate at a bound is probed alone and inwards.
        near = np.minimum(here, 1 - here) < reach
        metric = self.inverse_hessian
        if near.any():
            metric = np.where(near | near[:, None], np.diag(metric.diagonal()), metric)
        factor = _factor(metric)
        probes = np.diag(reach) if factor is None else factor.T * length
        probes[near & (here > 0.5)] *= -1
        return probes

    def _take_differences(self, points: Array, values: Array, context: Context) -> None:
        if self.foreseen:
            self.value, self.foreseen = float(values[-1]), False
            points, values = points[:-1], values[:-1]
        if self.value == math.inf:
            self.value = float(values[0])
            self.done = self.value > PENALTY
            return
        if max(values.max(), self.value) > PENALTY:
            self.done = True
            return
        count = len(self.axes)
        ends, base = (points[count:], values[count:]) if self.careful else (self.best, self.value)
        gradient = self.gradient_from((points[:count] - ends)[:, self.axes], values[:count] - base)
        if gradient is not None and (first := self.aim(gradient)) is not None:
            self.lengths, self.heights = [0.0], [0.0]
            # `first` errs on the short side, so many evaluators try more lengths above it than below.
            self._try(first * 2 ** min(context.evaluators // 5, 3), 2.0, context)

    def gradient_from(self, moves: Array, rises: Array) -> Array | None:
        """In `unit`s, which the first gradient sets. None if the differences are of no use."""
        if not rises.any() or not np.linalg.slogdet(moves)[0]:
            self.fail()
            return None
        if not self.unit:
            self.unit = float(np.abs(rises).max())
            self.unit *= float(np.linalg.norm(rises / self.unit)) * math.sqrt(self.inverse_hessian.diagonal().max())
            self.unit /= float(np.abs(moves).max())
        if not self.unit or np.abs(rises).max() > 1e50 * self.unit:
            self.done = True
            return None
        return np.asarray(np.linalg.solve(moves, rises / self.unit), dtype=float)

    def aim(self, gradient: Array) -> float | None:
        """Learn from the gradient at `best`, and set `direction`. Returns the first length to try, if it leads down."""
        here = self.best[self.axes]
        held = ((here == 0) & (gradient > 0)) | ((here == 1) & (gradient < 0))
        if self.step is not None and self.gradient is not None:
            self._learn_curvature(self.step, np.where(held & (self.step == 0), 0.0, gradient - self.gradient))
        if held.any():
            diagonal = self.inverse_hessian.diagonal().copy()
            self.inverse_hessian[held] = self.inverse_hessian[:, held] = 0.0
            np.fill_diagonal(self.inverse_hessian, diagonal)
        self.gradient, self.step = gradient, None
        direction = -self.inverse_hessian @ np.where(held, 0.0, gradient)
        direction[((here == 0) & (direction < 0)) | ((here == 1) & (direction > 0))] = 0.0
        slope = float(gradient @ direction)
        if not slope < 0:
            self.fail()
            return None
        self.direction = direction
        first = min(1.0, tuned.LONGEST_STEP / float(np.abs(direction).max()))
        return min(first, tuned.GAIN_GROWTH * self.gains[-1] / -slope) if self.gains else first

    def advance(self, length: float, height: float) -> None:
        """End a line search at this multiple of `direction`, where the value has changed by `height` units."""
        assert self.direction is not None
        point = self.moved(self.best, length * self.direction[None])[0]
        self.step, self.direction = (point - self.best)[self.axes], None
        self.best, self.value = point, self.value + height * self.unit
        self.gains = [*self.gains[-len(self.axes) - tuned.RECENT_GAINS :], -height]

    def _learn_curvature(self, step: Array, turn: Array) -> None:
        curvature = float(step @ turn)
        if curvature > 1e-10 * math.sqrt(float(step @ step) * float(turn @ turn)) and curvature > 1e-100:
            image = self.inverse_hessian @ turn / curvature
            half = np.outer(step, step * ((1 + turn @ image) / (2 * curvature)) - image)
            updated = self.inverse_hessian + half + half.T
            if updated.diagonal().min() > 0 and updated.diagonal().max() < HIGHEST:
                self.inverse_hessian = updated

    def _try(self, length: float, ratio: float, context: Context) -> None:
        """Queue this length, and for each further evaluator one that is longer or shorter."""
        for index in range(min(context.evaluators, tuned.MOST_LENGTHS)):
            self.lengths.append(length * ratio ** ((index + 1) // 2 * (-1) ** index))

    def _search_line(self, values: Array, context: Context) -> None:
        assert self.direction is not None
        assert self.gradient is not None
        if values.min() == math.inf and not self.retries:
            # The failure may have nothing to do with the point, so it is no reason yet to take a tiny step.
            self.retries = 1
            self.lengths[len(self.heights) :] = [
                tuned.AFTER_FAILURE * each for each in self.lengths[len(self.heights) :]
            ]
            return
        self.heights += [min((value - self.value) / self.unit, HIGHEST) for value in values.tolist()]
        line = sorted(dict(zip(self.lengths, self.heights, strict=True)).items())
        lowest = min(range(len(line)), key=lambda index: line[index][1])
        length, height = line[lowest]
        better = next_length(line, lowest, float(self.gradient @ self.direction))
        rounds = len(self.heights) // len(values)
        if context.evaluators > 3 and (forecast := _forecast(line, lowest, better)) is not None:
            # This spares the evaluators a round in which all but one would be of no use.
            length, height, self.foreseen = better, forecast, True
        elif abs(better - length) > tuned.LINE_TOLERANCE * length and rounds <= tuned.MOST_LINE_ROUNDS:
            self._try(better, 1.2, context)
            return
        self.retries = 0
        if -height * self.unit <= rounding(self.value):
            self.foreseen = False
            self.fail()
        else:
            self.advance(length, height)

    def fail(self) -> None:
        """Turn to two-sided differences, or give up if it has done so already."""
        self.done, self.direction = self.careful, None
        self.careful = True


def _factor(metric: Array) -> Array | None:
    try:
        return np.asarray(np.linalg.cholesky(metric), dtype=float)
    except np.linalg.LinAlgError:
        return None


def _forecast(line: list[tuple[float, float]], lowest: int, length: float) -> float | None:
    """The height at `length`, if the four points around the lowest lie on one parabola."""
    if not 0 < lowest < len(line) - 2:
        return None
    (a, height_a), (b, height_b), (c, height_c), (far, height_far) = line[lowest - 1 : lowest + 3]
    slope = (height_b - height_a) / (b - a)
    bend = ((height_c - height_b) / (c - b) - slope) / (c - a)

    def parabola(place: float) -> float:
        return height_a + (place - a) * (slope + bend * (place - b))

    return parabola(length) if abs(parabola(far) - height_far) < -0.2 * height_b else None


def next_length(line: list[tuple[float, float]], lowest: int, slope: float) -> float:
    """Where a parabola through the lowest of these (length, height) pairs and its neighbours has its vertex."""
    length = line[lowest][0]
    if lowest == 0 or len(line) == 2:
        far, height = line[1]
        bend = height - slope * far
        vertex = -slope * far * far / (2 * bend) if bend > 0 else math.inf
        return min(max(vertex, 0.02 * far), 5 * far)
    last = lowest == len(line) - 1
    (a, height_a), (b, height_b), (c, height_c) = line[-3:] if last else line[lowest - 1 : lowest + 2]
    left, right = (height_b - height_a) / (b - a), (height_c - height_b) / (c - b)
    if right <= left:
        return 5 * length if last else length
    return min(max((a + b) / 2 - left * (c - a) / (2 * (right - left)), 0.2 * length), 5 * length)

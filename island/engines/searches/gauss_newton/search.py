"""A derivative-free Gauss-Newton search in a trust region.

It goes in cycles. One generation samples the parameters whose column of J is stale. Then it takes steps, each of
which also corrects the model, for as long as they gain more for an evaluation than the cycle has on average.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from island.engines.searches.base import PENALTY, Context, Search, Shape, split_covariance
from island.engines.searches.gauss_newton import constants as tuned
from island.engines.searches.gauss_newton.archive import Archive
from island.engines.searches.gauss_newton.regression import ResidualModel
from island.engines.searches.gauss_newton.rough_steps import rough_steps
from island.engines.searches.gauss_newton.step import Region, Step, best_step, pressing, region_metric
from island.engines.searches.gauss_newton.units import evaluated_at
from island.engines.searches.saving import keys
from protocol.evaluations import Evaluations, NumberT
from protocol.model import Array
from protocol.space import Space

# Larger residuals would overflow in the products of the regression.
_HUGE = 1e100
_MOST_RATIO = 1e30


@dataclass(kw_only=True)
class GaussNewton(Search):
    """Descends from the best of its first points to a minimum of the sum of squares."""

    kind = "gauss_newton"
    saved = Search.saved | keys(
        *("archive", "starts", "radius", "least_gain", "metric", "bending", "sides", "sampled", "tried", "cycle"),
        *("longest", "failures", "trail", "settled", "told", "squares", "slope", "walls", "zero", "units"),
        *("has_failed", "window"),
    )
    parts = {"archive": Archive}  # noqa: RUF012

    archive: Archive
    starts: Array | None
    """The candidates for the start, until they have been evaluated."""
    radius: float
    least_gain: float
    metric: Array
    bending: Array
    """For each parameter, the logarithm of how much its column of J changes from cycle to cycle."""
    sides: Array
    """The sign of each parameter's last sample. It alternates, so that two samples give a central difference."""
    walls: Array
    """The bounds for the steps, low and high. They close in where a sample has failed or was refused."""
    units: Array
    """For each parameter, the length that stands for the whole cube. Less than 1 in bounds that are far too wide."""
    zero: Array
    """Where each parameter is 0. Its unit grows with the distance from there."""
    squares: float = math.inf
    """The sum of squares at the best point. The value may be another measure that rises with it."""
    slope: float = 1.0
    """Of the value over the sum of squares."""
    sampled: list[int] = field(default_factory=list)
    """The parameters that were sampled for this cycle."""
    tried: list[list[float]] = field(default_factory=list)
    """For each step of the open generation: its length, the predicted gain, and the squares that it set out from."""
    cycle: list[float] = field(default_factory=list)
    """The sum of squares before this cycle's first step, and after each."""
    longest: float = 0.0
    """Of the steps that succeeded in this cycle."""
    failures: int = 0
    """Steps in a row."""
    trail: list[list[float]] = field(default_factory=list)
    """The evaluations and the sum of squares after each recent generation."""
    settled: bool = False
    """Whether it has no more to gain, as far as it can tell."""
    told: int = 0
    has_failed: bool = False
    """Whether a point of the last generation had no value, or its first step gained nothing."""
    window: float = tuned.WINDOW

    def __post_init__(self) -> None:
        self._space: Space | None = None

    @classmethod
    def start(
        cls,
        starts: Array,
        rng: np.random.Generator,
        radius: float = tuned.FIRST_RADIUS,
        least_gain: float = tuned.LEAST_GAIN,
    ) -> "GaussNewton":
        dimension = starts.shape[1]
        return cls(
            best=starts[0].copy(),
            archive=Archive.empty(dimension),
            starts=starts,
            radius=radius,
            least_gain=least_gain,
            metric=np.eye(dimension),
            bending=np.zeros(dimension),
            sides=rng.choice([-1.0, 1.0], dimension),
            walls=np.array([np.zeros(dimension), np.ones(dimension)]),
            units=np.ones(dimension),
            zero=np.zeros(dimension),
        )

    def narrow(self, zero: Array, sizes: Array) -> None:
        """Measure steps by the size of each parameter, wherever its range is far larger."""
        self.zero, self.units = zero, (tuned.WIDEST_RANGE * sizes).clip(tuned.LEAST_UNIT, 1.0)
        self.metric = np.diag(np.square(self._scales))

    def begin_at(self, point: Array, value: float, residuals: Array) -> None:
        """Start from a point that has been evaluated."""
        if np.abs(residuals).max() < _HUGE:
            self.best, self.value, self.starts = point.copy(), value, None
            self.squares = float(residuals @ residuals)
            self.archive.add(point[None], residuals[None])

    def ask(self, context: Context) -> Array:
        self.tried, self._space = [], context.space
        if self.starts is not None:
            return self.starts
        try:
            with np.errstate(all="ignore"):
                points = self._next_points(context)
        except np.linalg.LinAlgError:
            points = None
        if points is None or not np.isfinite(points).all():
            # Only an ask shows that there is nothing left to do, and it cannot come back empty.
            self.done, self.tried = True, []
            return self._samples([int(context.rng.integers(len(self.best)))], context)
        return points

    def tell(self, points: Array, values: Array, context: Context) -> None:
        is_first, self._space = self.starts is not None, context.space
        self.starts, self.told = None, self.told + len(points)
        self.has_failed = bool((values >= PENALTY).any())
        if not is_first:
            self._note_walls(points[len(self.tried) :], values[len(self.tried) :])
        squares = np.full(len(points), math.inf)
        if context.evaluations is not None:
            squares = self._take_in(points, values, context.evaluations, only_best=is_first)
        if is_first and self.squares == math.inf and self.told < tuned.MOST_DRAWS * (len(self.best) + 1):
            self.starts = context.rng.random((context.whole_rounds(len(self.best)), len(self.best)))
        elif not 0 < self.squares < math.inf or context.evaluations is None:
            self.done, self.settled = True, self.squares == 0
        elif self.tried:
            self.has_failed |= bool(squares[0] >= self.tried[0][2])
            self._adapt_radius(squares[: len(self.tried)], _most_radius(context))
            self.cycle += [self.squares] if self.cycle else []
        if not self.done and not is_first:
            self._judge(self.as_squares(context.rival))

    def offer_evaluations(self, points: Array, evaluations: Evaluations) -> None:
        """Its own spares, and whatever else is near."""
        offsets = points - self.best
        near = (offsets @ self.metric * offsets).sum(axis=1) <= (2 * self.radius) ** 2
        if self.starts is None and not self.done and self._space is not None and near.any():
            self._take_in(points[near], evaluations.ranking()[near], evaluations[near])

    def spare(self, count: int, context: Context) -> Array | None:
        if self.starts is not None or self.done:
            return None
        offsets = context.rng.standard_normal((count, len(self.best))) / np.sqrt(
            len(self.best) * self.metric.diagonal()
        )
        return np.asarray((self.best + self.radius * offsets).clip(0.0, 1.0))

    def shape(self) -> Shape:
        steepness, coupling = split_covariance(self.metric)
        sigma, correlation = split_covariance(np.asarray(np.linalg.inv(coupling), dtype=float))
        return self.best, (sigma / steepness * self.radius).clip(1e-15, 0.5), correlation

    def jacobian(self) -> Array | None:
        """At the best point, one row a parameter, in coordinates that keep JᵀJ. The residuals are one more row."""
        try:
            with np.errstate(all="ignore"):
                model = self._model()
        except np.linalg.LinAlgError:
            return None
        return None if model is None else np.vstack([model.jacobian, model.residuals]) * math.sqrt(self.squares)

    def as_squares(self, value: NumberT) -> NumberT:
        """The sum of squares that goes with a value near its own."""
        return self.squares + (value - self.value) / self.slope

    @property
    def is_at_minimum(self) -> bool:
        """And not merely held up by failures or a constraint."""
        return self.settled and not self.walls[0].any() and bool((self.walls[1] == 1).all())

    @property
    def _scales(self) -> Array:
        scales = np.exp(tuned.CURVATURE_POWER * (self.bending - self.bending.max())).clip(min=tuned.LEAST_SCALE)
        units = np.maximum(self.units, (tuned.WIDEST_RANGE * np.abs(self.best - self.zero)).clip(max=1.0))
        return np.asarray(scales / np.exp(np.log(scales).mean()) / units)

    def _next_points(self, context: Context) -> Array | None:
        dimension = len(self.best)
        if (model := self._model(context)) is None:
            if self.sampled and self.archive.find(self.best) is not None and self.failures > 1:
                return None
            self.sampled, self.cycle, self.failures = list(range(dimension)), [], self.failures + bool(self.sampled)
            samples = self._samples(self.sampled, context)
            return samples if self.archive.find(self.best) is not None else np.vstack([self.best, samples])
        if self.cycle and not self._steps_pay(context.evaluators):
            return self._next_cycle(model, context)
        if is_fresh := not self.cycle:
            model = self._reshape(model, context)
            self.cycle, self.longest, self.failures = [self.squares], 0.0, 0
        steps = self._steps(model, context, is_fresh)
        if self.done:
            return None
        if not steps:
            return self._next_cycle(model, context)
        room = min(context.evaluators - len(steps), dimension)
        if room <= 0:
            return np.array(steps)
        beside = model.stalest(self._worth_sampling(model, context), room)[:room]
        if room >= tuned.WHOLE_CYCLE * dimension:
            self.archive.marked, self.sampled, self.cycle = model.jacobian * math.sqrt(self.squares), beside, []
        # About the first step, where the next J will most likely be wanted, unless that is where steps fail.
        return np.vstack([steps, self._samples(beside, context, None if self.has_failed else steps[0])])

    def _model(self, context: Context | None = None) -> ResidualModel | None:
        """About the best point, with its residuals scaled to the length 1."""
        archive, scales = self.archive, self._scales
        archive.prune(np.square((archive.points - self.best) * scales).sum(axis=1))
        if (centre := archive.find(self.best)) is None or not (size := np.linalg.norm(archive.rows[centre])):
            return None
        offsets, changes = archive.points - self.best, (archive.rows - archive.rows[centre]) / size
        usable = (np.abs(offsets).max(axis=1) > 1e-16) & (np.abs(changes).max(axis=1) < _MOST_RATIO)
        if not usable.any():
            return None
        # One step at a time finds its way round a jump. In a wide round, many points land beyond it together.
        may_jump = context is not None and is_wide(context) and len(scales) <= tuned.MOST_ROUGH
        residuals = archive.rows[centre] / size
        return ResidualModel.fit(residuals, offsets[usable], changes[usable], scales, self.radius, may_jump=may_jump)

    def _reshape(self, model: ResidualModel, context: Context) -> ResidualModel:
        """Learn from the samples how each parameter bends, and shape the trust region."""
        if self.archive.marked is not None and len(self.sampled) > 1:
            change = model.jacobian * math.sqrt(self.squares) - self.archive.marked
            sizes = np.linalg.norm(change[self.sampled], axis=1)
            sizes = np.log(sizes + 1e-4 * sizes.max() + 1e-300)
            surprise = sizes - self.bending[self.sampled]
            self.bending[self.sampled] += (1 - tuned.CURVATURE_MEMORY) * np.nan_to_num(surprise - surprise.mean())
            model, self.archive.marked = self._model(context) or model, None
        if np.isfinite(metric := region_metric(model.jacobian, self._scales)).all():
            self.metric = metric
        return model

    def _steps(self, model: ResidualModel, context: Context, is_fresh: bool) -> list[Array]:
        snap = None if context.steps is None or context.space is None else partial(_snapped, context.space)
        region, steps = Region(self.best, self.walls, self.metric, self.radius, snap), list[Step]()
        for factor in tuned.STEP_LADDER[: context.evaluators]:
            radius = min(self.radius, steps[0].length) * factor if factor < 1 else self.radius * factor
            step = best_step(model, replace(region, radius=radius))
            if not steps and is_fresh and step.length < 0.9 * radius:
                self._foresee(step.gain, self.as_squares(context.rival))
            if not step.is_worth_trying:
                if not steps:
                    self.radius = max(min(self.radius, step.length), self.radius / 10)
                    return []
                break
            steps.append(step)
        steps += rough_steps(model, region, context.evaluators - len(tuned.STEP_LADDER), context.rng)
        points: list[Array] = []
        for step in steps:
            if step.is_worth_trying and not any(np.array_equal(step.point, other) for other in points):
                points.append(step.point)
                self.tried.append([step.length, step.gain, self.squares])
        return points

    def _foresee(self, gain: float, rival: float) -> None:
        """The fresh model has its minimum within the region, `gain` below the best point."""
        is_local = self.radius < tuned.FIRST_RADIUS
        self.settled = bool(is_local and gain < tuned.SETTLED)
        is_beaten = self.squares * (1 - 10 * gain) > rival
        self.done |= bool(self.settled and (is_beaten or (gain <= tuned.CONVERGED and self.radius < 1e-3)))

    def _steps_pay(self, evaluators: int) -> bool:
        width = min(evaluators, len(tuned.STEP_LADDER))
        steps, recent = len(self.cycle) - 1, -(-tuned.PATIENCE // width)
        if steps < recent + (self.cycle[0] == self.squares and width == 1):
            return True
        average = math.log(self.cycle[0] / self.squares) / (steps * evaluators + len(self.sampled))
        return math.log(self.cycle[-1 - recent] / self.squares) / (recent * evaluators) > average

    def _next_cycle(self, model: ResidualModel, context: Context) -> Array:
        self.radius = min(max(self.radius, self.longest), _most_radius(context))
        model = self._model(context) or model
        self.archive.marked = model.jacobian * math.sqrt(self.squares)
        self.sampled = model.stalest(self._worth_sampling(model, context), min(context.evaluators, len(self.best)))
        self.sampled, self.cycle = self.sampled or [int(context.rng.integers(len(self.best)))], []
        return self._samples(self.sampled, context)

    def _worth_sampling(self, model: ResidualModel, context: Context) -> Array:
        idle = pressing(model, -self.best, 1 - self.best) & (context.rng.random(len(self.best)) < tuned.RESTING)
        if context.steps is not None:
            idle |= context.steps * np.sqrt(self.metric.diagonal()) > 4 * self.radius
        return (~idle).astype(float)

    def _samples(self, axes: list[int], context: Context, centre: Array | None = None) -> Array:
        """One point along each of these axes. Unlike other directions, an axis keeps a jump to its own column of J."""
        spreads = tuned.SPREAD * self.radius / np.sqrt(self.metric.diagonal())
        spreads = spreads.clip((tuned.LEAST_SPREAD * self.units).clip(min=1e-15), tuned.MOST_SPREAD)
        centre = self.best if centre is None else centre
        points = np.tile(centre, (len(axes), 1))
        for point, axis in zip(points, axes, strict=True):
            self.sides[axis] *= -1
            level = 0.0 if context.steps is None else context.steps[axis]
            offset = max(spreads[axis], level) * self.sides[axis]
            while True:
                point[axis] = centre[axis] + (offset if 0 <= centre[axis] + offset <= 1 else -offset)
                if not level or context.space is None or abs(offset) > 0.5:
                    break
                # On a log scale, most integers are wider than the narrowest.
                if abs(_snapped(context.space, point)[axis] - centre[axis]) > level / 4:
                    break
                offset *= 1.5
        return points.clip(0.0, 1.0)

    def _note_walls(self, samples: Array, values: Array) -> None:
        """Steps keep short of a sample that has no value, and slide along it, until that side is sampled again."""
        for sample, value in zip(samples, values, strict=True):
            (axes,) = (sample != self.best).nonzero()
            if len(axes) == 1:
                side = int(sample[axes[0]] > self.best[axes[0]])
                self.walls[side, axes[0]] = side if value < PENALTY else self.best[axes[0]]
            elif value < PENALTY:
                self.walls = np.where([sample < self.walls[0], sample > self.walls[1]], [[0.0], [1.0]], self.walls)

    def _take_in(self, points: Array, values: Array, evaluations: Evaluations, *, only_best: bool = False) -> Array:
        """Returns the sums of squares: infinite where there is none, or a constraint is broken."""
        if (residuals := evaluations.residuals) is None:
            return np.full(len(points), math.inf)
        squares = np.einsum("ij,ij->i", residuals, residuals)
        (rows,) = (squares < _HUGE**2).nonzero()
        squares = np.where((squares < _HUGE**2) & (values < PENALTY), squares, math.inf)
        best = squares.argmin()
        if only_best:
            rows = rows[rows == best]
        if len(rows):
            points = evaluated_at(points, evaluations.points, self._space)
            self.archive.add(points[rows], residuals[rows])
        if squares[best] < self.squares:
            if squares[best] < (1 - 1e-9) * self.squares < math.inf and values[best] < self.value:
                self.slope = float((self.value - values[best]) / (self.squares - squares[best]))
            self.best, self.value, self.squares = points[best].copy(), float(values[best]), float(squares[best])
        return squares

    def _adapt_radius(self, squares: Array, most: float) -> None:
        lengths, predicted, before = np.array(self.tried).T
        chosen = squares.argmin()
        ratio, length = (1 - squares[chosen] / before[0]) / predicted[chosen], float(lengths[chosen])
        if ratio > tuned.POOR_RATIO:
            self.longest, self.failures = max(self.longest, length), 0
            wanted = tuned.GROWTH * length if ratio > tuned.GOOD_RATIO else min(length, self.radius)
            self.radius = min(max(wanted, self.radius / 2), most)
            return
        self.failures += len(squares)
        # The first failure shows the model how the residuals bend, and the same length is worth another try.
        if self.failures > 1 or squares[chosen] == math.inf:
            shrinkage = tuned.SHRINKAGE if len(lengths) == 1 else tuned.ROUND_SHRINKAGE
            self.radius = max(min(self.radius, float(lengths[0])) * shrinkage, self.radius / 10)

    def _judge(self, rival: float) -> None:
        """End a search that has stopped gaining, or that gains too slowly ever to lead."""
        self.done = bool(self.radius < tuned.LEAST_RADIUS)
        self.trail.append([self.told, self.squares])
        opens = self.told - self.window * (len(self.best) + 1)
        while len(self.trail) > self.window + 2 and self.trail[1][0] <= opens:
            del self.trail[0]
        if self.trail[0][0] <= opens and len(self.trail) >= self.window + 2 and not self.cycle:
            gain = math.log(self.trail[0][1] / self.squares)
            self.settled = gain < tuned.SETTLED
            self.done |= bool(gain < self.least_gain or self.squares * math.exp(-tuned.HOPE * gain) > rival)


def is_wide(context: Context) -> bool:
    """Whether a round has room for shorter and longer steps as well, so that a radius may be bold."""
    return context.evaluators >= len(tuned.STEP_LADDER)


def _most_radius(context: Context) -> float:
    return tuned.MOST_WIDE_RADIUS if is_wide(context) else tuned.MOST_RADIUS


def _snapped(space: Space, point: Array) -> Array:
    return np.asarray(space.snap(point[None])[0])

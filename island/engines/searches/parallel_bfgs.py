"""BFGS with a whole iteration in one round of evaluations.

Each round tries several step lengths, and takes the gradient at the likeliest of them before it is known to be
accepted: a speculative gradient. Evaluators that are left over measure the curvature along the principal axes of the
metric, and with enough of them the whole Hessian, which makes it Newton's method. Both ideas are those of Byrd,
Schnabel and Shultz, "Parallel quasi-Newton methods for unconstrained optimization"; the updates are not theirs.
"""

import math
from dataclasses import dataclass

import numpy as np

from island.engines.searches import constants as tuned
from island.engines.searches.base import PENALTY, Context, rounding
from island.engines.searches.bfgs import HIGHEST, Bfgs, next_length
from island.engines.searches.saving import keys
from protocol.model import Array


def hessian_size(dimension: int) -> int:
    """The probes that give a gradient and a Hessian, beside their centre."""
    return dimension * (dimension + 3) // 2


@dataclass(kw_only=True)
class ParallelBfgs(Bfgs):
    """A round is one or more stencils of probes, and then the points along the line, the stencils' centres first.

    A stencil is a probe along each axis of the metric, a second one along some or all, and perhaps each pair's sum.
    """

    kind = "parallel_bfgs"
    saved = Bfgs.saved | keys("stencils", "size", "length", "trial", "rounds", "turn")

    stencils: int = 1
    size: int = 0
    """Of each stencil in this round."""
    length: float = 0.0
    """Of their probes, in the learnt metric."""
    trial: float = 0.0
    """The likeliest multiple of `direction`."""
    rounds: int = 0
    """Of this line search."""
    turn: int = 0
    """The first axis to get a second probe. They take turns."""

    def ask(self, context: Context) -> Array:
        if self.held is not None:
            return super().ask(context)
        count = len(self.axes)
        least = 2 * count if self.careful else count
        width = context.whole_rounds(least + 1)
        room = width - 1 - tuned.FURTHER_LENGTHS
        self.size = hessian_size(count) if room >= hessian_size(count) else min(max(room, least), 2 * count)
        share = tuned.CURVATURE_PROBE if self.size >= 2 * count else tuned.MIXED_PROBE
        self.length = self.probe_length(tuned.CENTRAL_PROBE if self.careful else share)
        if self.direction is None:
            self.stencils = 1
            return np.vstack([self._stencil(self.best), self.best])
        self.stencils = min(max(1, (room + 1) // (self.size + 1)), tuned.MOST_STENCILS)
        order = np.arange(min(width - self.stencils * self.size, tuned.MOST_LENGTHS))
        # 0, 1, -1, 2, -2 ..., ever farther apart
        powers = (-1) ** (order + 1) * ((order + 1) // 2) ** tuned.LENGTH_SPREAD
        self.lengths[len(self.heights) :] = (self.trial * 2.0**powers).tolist()
        centres = self.moved(self.best, np.outer(self.lengths[len(self.heights) :], self.direction))
        return np.vstack([*map(self._stencil, centres[: self.stencils]), centres])

    def tell(self, points: Array, values: Array, context: Context) -> None:
        if self.held is None:
            line = values[self.stencils * self.size :]
            chosen = self._stay(float(line[0])) if self.direction is None else self._choose(line)
            if chosen is None:
                self.check_progress(context)
                return
            rows = slice(chosen * self.size, (chosen + 1) * self.size)
            points, values = points[rows], values[rows]
        if (whole := self.completed(points, values)) is not None:
            self._differentiate(*whole)
        self.check_progress(context)

    def distance(self) -> float:
        # One poor step says little here, since its length was a guess.
        return math.sqrt(max(self.gains[-tuned.SCALE_GAINS :])) if self.gains else 1.0

    def _stay(self, value: float) -> int:
        if value < math.inf:
            self.value = value
        return 0

    def _choose(self, values: Array) -> int | None:
        """Step to the centre of a stencil and return its number, unless another length is far better."""
        assert self.gradient is not None
        assert self.direction is not None
        lengths = self.lengths[len(self.heights) :]
        heights = [min((value - self.value) / self.unit, HIGHEST) for value in values.tolist()]
        self.heights += heights
        self.rounds += 1
        line = sorted(dict(zip(self.lengths, self.heights, strict=True)).items())
        lowest = min(range(len(line)), key=lambda index: line[index][1])
        chosen, noise = int(values[: self.stencils].argmin()), rounding(self.value) / self.unit
        if heights[chosen] < min(-noise, tuned.ACCEPTED_GAIN * line[lowest][1]):
            self.advance(lengths[chosen], heights[chosen])
            self.value = float(values[chosen])
            return chosen
        if self.rounds < tuned.MOST_PARALLEL_ROUNDS:
            self.trial = next_length(line, lowest, float(self.gradient @ self.direction))
        elif line[lowest][1] < -noise:
            self.advance(*line[lowest])
        else:
            self.fail()
        return None

    def _stencil(self, centre: Array) -> Array:
        here, count = centre[self.axes], len(self.axes)
        reach = np.sqrt(self.inverse_hessian.diagonal()) * self.length
        # A coordinate at a bound is probed alone and inwards, once and twice as far.
        inner = np.minimum(here, 1 - here) >= 2 * reach
        probes = np.diag(np.where(here > 0.5, -reach, reach))
        if inner.any():
            variances, axes = np.linalg.eigh(self.inverse_hessian[np.ix_(inner, inner)])
            lengths = self.length * np.sqrt(np.maximum(variances, tuned.FLATTEST * variances[-1]))
            probes[np.ix_(inner, inner)] = (axes * lengths).T
        probes, inner = np.roll(probes, -self.turn, axis=0), np.roll(inner, -self.turn)
        first, second = np.triu_indices(count if self.size > 2 * count else 0, 1)
        moves = np.vstack([probes, np.where(inner, -1.0, 2.0)[:, None] * probes, probes[first] + probes[second]])
        return self.moved(centre, moves[: self.size])

    def _differentiate(self, points: Array, values: Array) -> None:
        if max(values.max(), self.value) > PENALTY:
            self.done = True
            return
        count = len(self.axes)
        twice = min(self.size - count, count)
        moves, rises = (points - self.best)[:, self.axes], values - self.value
        probes, again = moves[:count], slice(count, count + twice)
        multiple = np.where((moves[again] * probes[:twice]).sum(axis=1) > 0, 2.0, -1.0)
        bends = (rises[again] - multiple * rises[:twice]) * 2 / (multiple * (multiple - 1))
        slopes = rises[:count].copy()
        slopes[:twice] -= bends / 2
        if (gradient := self.gradient_from(probes, slopes)) is None:
            return
        if twice and not self.careful:
            self._measure_curvature(probes, bends, rises)
        self.turn = (self.turn + twice) % count
        if (first := self.aim(gradient)) is not None:
            self.lengths, self.heights, self.trial, self.rounds = [0.0], [0.0], first, 0

    def _measure_curvature(self, probes: Array, bends: Array, rises: Array) -> None:
        """Rescale the metric so that it agrees with the second differences."""
        count = len(probes)
        expected = self.unit * self.length**2
        if not np.abs(rises).max() < HIGHEST * expected:
            return
        if is_whole := len(rises) > 2 * count:
            first, second = np.triu_indices(count, 1)
            hessian = np.diag(bends)
            hessian[first, second] = hessian[second, first] = rises[2 * count :] - rises[first] - rises[second]
            ratios, axes = np.linalg.eigh(hessian / expected)
            probes, self.step = axes.T @ probes, None
        else:
            ratios = np.append(bends / expected, np.ones(count - len(bends)))
        floor = tuned.LEAST_BEND if self.gains else tuned.LEAST_FIRST_BEND
        change = np.log(np.maximum(np.abs(ratios), floor))
        if not is_whole and len(self.gains) > 1:
            # The secant updates know the curvature over a whole step, so a small disagreement counts only in part.
            change -= (1 - tuned.BEND_TRUST) * change.clip(-tuned.SMALL_BEND, tuned.SMALL_BEND)
            change[ratios < 0] = 0.0
        # Along an axis that the objective ignores, or is linear in, the metric would grow for ever.
        before = np.linalg.norm(probes, axis=1) / self.length
        longest = tuned.MOST_ELONGATION * float((before * np.exp(-change / 2)).min())
        change = np.maximum(change, np.minimum(2 * np.log(before / longest), 0.0))
        root = probes * (np.exp(-change / 2) / self.length)[:, None]
        if (metric := root.T @ root).diagonal().max() < HIGHEST and metric.diagonal().min() > 0:
            self.inverse_hessian = metric

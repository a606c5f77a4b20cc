"""How far SQP goes along a step. A trial costs one evaluation and new slopes cost D, so several trials pay."""

import math
from dataclasses import dataclass, field

import numpy as np

from island.engines.searches.constrained.linearisation import shifted
from island.engines.searches.constrained.quadratic_model import QuadraticModel
from island.engines.searches.constrained.site import Site
from island.engines.searches.saving import Saved, keys
from protocol.model import Array

_RATIOS = (1.0, 0.4, 2.5, 0.15, 6.0, 0.05, 0.65, 0.015)
"""The multiples of a length that further evaluators try."""
_MOST_ROUNDS = 10
# These three are shares of the gain that was promised. All were tuned.
_ENOUGH = 0.05
_NEARLY_ALL = 0.8
_WORTH_BENDING = 0.2
_LENGTHENING = 4.0


@dataclass(kw_only=True)
class LineSearch(Saved):
    """Lengths up to 1 are shares of the step. A greater one is the step of a quadratic that is so much flatter."""

    saved = keys("step", "promise", "is_restoring", "lengths", "bend", "rounds", "length", "gain", "site")
    parts = {"site": Site}  # noqa: RUF012

    step: Array
    promise: float
    """What the merit would fall by over the whole step, if all were linear."""
    is_restoring: bool
    """Whether the step only lessens the excess, since none meets all planes."""
    lengths: list[float] = field(default_factory=list)
    """Those last asked for."""
    bend: Array | None = None
    """The second-order correction, for a move of length 1."""
    rounds: int = 0
    site: Site | None = None
    """The best trial that has gained, with its `length` and its `gain`."""
    length: float = 0.0
    gain: float = 0.0

    def moves(self, model: QuadraticModel, length: float, evaluators: int) -> Array:
        """The trials around this length, without the bend."""
        moves: dict[float, Array] = {}
        for each in (length * ratio for ratio in _RATIOS[:evaluators]):
            move = self._move(model, each)
            if all(np.abs(move - other).max() > 1e-3 * np.abs(move).max() for other in moves.values()):
                moves[each] = move
        self.lengths = list(moves)
        return np.array(list(moves.values()))

    def points(self, model: QuadraticModel, moves: Array) -> Array:
        if self.bend is not None:
            moves = moves + np.square(moves).sum(axis=1, keepdims=True) * self.bend
        return np.asarray((model.here.point + moves.clip(*model.box())).clip(0.0, 1.0))

    def tell(self, model: QuadraticModel, sites: list[Site | None], shortest: float) -> float | None:
        """Returns the length to try next, or None at the end."""
        self.rounds += 1
        merit = model.merit(model.here.value, model.here.excess, self.is_restoring)
        gains = [merit - model.merit(s.value, s.excess, self.is_restoring) if s else -math.inf for s in sites]
        index = int(np.argmax(gains) if max(gains) > 0 else np.argmin(self.lengths))
        site, gain, length = sites[index], gains[index], self.lengths[index]
        if is_better := gain > self.gain:
            self.site, self.gain, self.length = site, gain, length
        if self.rounds >= _MOST_ROUNDS:
            return None
        move = self._move(model, length)
        promise = self.promise * min(length, 1.0)
        if length > 1:
            promise -= float(model.slopes.gradient @ (move - self.step))
        if site is not None and self.bend is None and not self.is_restoring:
            self.bend = _bend(model, site, move, length, promise)
            if self.bend is not None:
                return length
        may_grow = is_better and length == max(self.lengths) and (length >= 1 or self.rounds == 1)
        if may_grow and gain > _NEARLY_ALL * promise:
            longer = min(1.0, _LENGTHENING * length) if length < 1 else _LENGTHENING * length
            if np.linalg.norm(self._move(model, longer) - move) > 0.5 * np.linalg.norm(move):
                return longer
        if self.gain < _ENOUGH * promise and (self.site is None or is_better) and np.abs(move).max() > shortest:
            if site is None:
                # One failure may be chance. Several mean that the step is far too long.
                return length * (0.5 if self.rounds <= 2 else 0.1)
            # To the vertex of the parabola that has the promised slope.
            return length * min(max(promise / (2 * (promise - gain)), 0.1), 0.5)
        return None

    def _move(self, model: QuadraticModel, length: float) -> Array:
        bolder = model.bolder_step(length) if length > 1 and not self.is_restoring else None
        return min(length, 1.0) * self.step if bolder is None else bolder


def _bend(model: QuadraticModel, site: Site, move: Array, length: float, promise: float) -> Array | None:
    """If the limits' curvature has cost this trial much, the correction that would have followed them."""
    if len(site.excess) == model.cheap:
        return None
    linear = model.forecast(site.point - model.here.point)[1]
    if model.merit(0.0, site.excess, False) - model.merit(0.0, linear, False) <= _WORTH_BENDING * promise:
        return None
    share = min(length, 1.0)
    corrected = model.bolder_step(max(length, 1.0), shifted(model.here.excess, model.surprise(site) / share))
    if corrected is None or np.linalg.norm(share * corrected - move) >= np.linalg.norm(move):
        return None
    return np.asarray((share * corrected - move) / (move @ move))

"""Newton's method for a nearby point that meets the cheap constraints. None of its points costs an evaluation."""

from dataclasses import dataclass

import numpy as np

from island.engines.population import Indices, Mask
from island.engines.searches.constrained.linearisation import Linearisation, axis_probes, is_known, rises
from island.engines.searches.constrained.spacing import MARGIN, SPACING
from island.engines.searches.saving import Saved, keys
from protocol.evaluations import Evaluations
from protocol.model import Array

FAR_STEPS = 40
"""The most steps from a random place."""
NEAR_STEPS = 15
_GOOD_PROGRESS = 0.2
"""While a step leaves no more than this share of the distance, the slopes need not be measured again."""
_HOLDING_STEPS = 8
_SHORTENING = 0.3
_SHORTEST = 1e-3
_DAMPING = 1e-3


@dataclass(kw_only=True)
class Projection(Saved):
    """Of one point, in the coordinates that may move. `ask` and `tell` alternate until it is `done`."""

    saved = keys(
        *("point", "most_steps", "jacobian", "held", "margin", "bounds", "excess", "move", "length", "is_measured"),
        *("spacing", "steps", "done"),
    )

    point: Array
    most_steps: int = NEAR_STEPS
    jacobian: Array | None = None
    """That of a point nearby will do to begin with. Broyden's update keeps it current."""
    held: Mask | None = None
    """The sides of constraints that the point should end on, and not merely within."""
    spacing: float = SPACING
    margin: float = MARGIN
    bounds: Array | None = None
    """The lowest and the highest place on each axis, if not those of the cube."""
    excess: Array | None = None
    move: Array | None = None
    """The step to be tried next. Without one, the slopes are measured."""
    length: float = 1.0
    """The share of `move` that is tried."""
    is_measured: bool = False
    """Whether `jacobian` was measured at `point`."""
    steps: int = 0
    done: bool = False

    @property
    def is_feasible(self) -> bool:
        return self.excess is not None and bool((self.excess <= 0).all())

    def ask(self) -> Array:
        if self.excess is None:
            return self.point[None]
        if self.move is None:
            return self.point + axis_probes(self.point, self.spacing)
        return (self.point + self.length * self.move).clip(0.0, 1.0)[None]

    def tell(self, evaluations: Evaluations) -> None:
        known = self.jacobian if self.excess is None else self.excess
        excesses = cheap_excess(evaluations, None if known is None else len(known))
        if self.excess is None:
            self.excess = excesses[0]
            self.done = not is_known(self.excess)
        elif self.move is None:
            self.jacobian = rises(self.excess, excesses).T / axis_probes(self.point, self.spacing).diagonal()
            self.is_measured = True
        elif not self._take_step(excesses[0]):
            return
        self.done = self.done or self._has_arrived() or self.steps >= self.most_steps
        if not self.done and self.jacobian is not None:
            self._plan_step()

    def planes(self) -> Linearisation:
        assert self.excess is not None
        assert self.jacobian is not None
        return Linearisation(self.point, self.excess, self.jacobian, self.margin)

    def _distance(self, planes: Linearisation, excess: Array) -> float:
        distances = planes.distances(excess)
        if self.held is not None:
            distances = np.where(self.held, np.abs(planes.gaps(excess)), distances[:, None]).max(axis=1)
        return float(np.linalg.norm(distances))

    def _has_arrived(self) -> bool:
        if self.steps >= _HOLDING_STEPS:
            self.held = None
        if not self.is_feasible or self.held is None or self.jacobian is None:
            return self.is_feasible
        planes = self.planes()
        return bool((planes.gaps(planes.excess)[self.held] > -self.margin).all())

    def _plan_step(self) -> None:
        planes = self.planes()
        box = None if self.bounds is None else self.bounds - self.point
        move = planes.shortest_step(box, self.held)
        if move is None and self.held is not None:
            self.held, self.done = None, self.is_feasible
            move = planes.shortest_step(box)
        if move is None and self.is_measured:
            move = planes.restoring_step(0, _DAMPING, box)
        self.move, self.length = move if move is not None and move.any() else None, 1.0
        self.done |= self.move is None and self.is_measured

    def _take_step(self, excess: Array) -> bool:
        """Returns whether a new step is to be planned."""
        planes, point = self.planes(), self.ask()[0]
        self.steps += 1
        before = self._distance(planes, planes.excess)
        after = self._distance(planes, excess) if is_known(excess) else np.inf
        if not (after < before * (1 - 0.01 * self.length) or (after < before and (excess <= 0).all())):
            self.length *= _SHORTENING
            self.done = self.length < _SHORTEST or self.steps >= self.most_steps
            if not self.is_measured:
                self.move = None
            return False
        move = point - self.point
        surprise = rises(planes.excess, excess) - planes.jacobian @ move
        is_useful = after < _GOOD_PROGRESS * before and move @ move > 0
        self.jacobian = planes.jacobian + np.outer(surprise, move / (move @ move)) if is_useful else None
        self.point, self.excess, self.move, self.is_measured = point, excess, None, False
        return True


@dataclass(kw_only=True)
class Projections(Saved):
    """Several side by side, so that they share their generations."""

    saved = keys("origins", "axes", "each")
    parts = {"each": Projection}  # noqa: RUF012

    origins: Array
    """A whole point for each. Its coordinates outside `axes` stay."""
    axes: Indices
    each: list[Projection]

    @property
    def done(self) -> bool:
        return all(one.done for one in self.each)

    def ask(self) -> Array:
        rows, asked = zip(*((row, one.ask()) for row, one in enumerate(self.each) if not one.done), strict=True)
        points = self.origins[np.repeat(rows, [len(part) for part in asked])]
        points[:, self.axes] = np.vstack(asked)
        return np.asarray(points)

    def tell(self, evaluations: Evaluations) -> None:
        start = 0
        for one in self.each:
            if not one.done:
                stop = start + (len(self.axes) if one.excess is not None and one.move is None else 1)
                one.tell(evaluations[start:stop])
                start = stop

    def ends(self) -> Array:
        points = self.origins.copy()
        points[:, self.axes] = [one.point for one in self.each]
        return points

    def planes(self) -> Linearisation | None:
        """Those at one of the ends, if any has slopes."""
        known = (one for one in self.each if one.jacobian is not None and one.excess is not None)
        return next((one.planes() for one in known if one.is_feasible or one.is_measured), None)


def cheap_excess(evaluations: Evaluations, count: int | None) -> Array:
    """That of the cheap constraints, of which there should be `count`. NaN where they could not be computed."""
    excess = evaluations.constraints
    if excess is None or count not in (None, excess.shape[1]):
        return np.full((len(evaluations), count or 1, 2), np.nan)
    return excess

"""Sequential quadratic programming (SQP) on finite differences.

Each iteration measures the slopes, finds the step that is best within the constraints' planes, and searches along it.

- Cheap constraints hold at every point that is paid for: a step is first projected onto them, free of charge.
- Limits on outputs may be broken on the way. A step is judged by its value plus a penalty on each excess.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from island.engines.population import Indices, Mask
from island.engines.searches.base import Context, Search, Shape, real_axes, rounding
from island.engines.searches.constrained.feasible_probes import Slopes
from island.engines.searches.constrained.line_search import LineSearch
from island.engines.searches.constrained.projection import FAR_STEPS, Projection, Projections, cheap_excess
from island.engines.searches.constrained.quadratic_model import QuadraticModel, is_on_bound
from island.engines.searches.constrained.site import Site
from island.engines.searches.constrained.slope_survey import SlopeSurvey
from island.engines.searches.constrained.spacing import SPACING, Spacing
from island.engines.searches.saving import keys
from protocol.evaluations import INFEASIBLE
from protocol.model import Array

Ending = Literal["stuck", "converged", "outdone", "paused"]

# All these numbers were tuned.
_MOST_STARTS = 3
_MOST_RESTORING = 20
_MOST_SETTLING = 5
_LEAST_RESTORING = 0.01
"""A step that promises to remove a smaller share of the excess is at a local minimum of it."""
_OFF_BOUNDS = 0.01
"""How far from the bounds a start is moved after it has failed on one."""
_HOPE = 10.0
"""A search gives up if so many more steps like the last would leave it above its rival."""
_CRAWL = 1e-6
"""Steps that gain under this share of what the search has gained, and hardly less each time, can wait."""
_WORTH_RECHECKING = 1e-5
"""As a share of the value."""
_RADIUS_GROWTH = 4.0
_STUMBLE = 0.03
_MOST_STUMBLES = 4
"""So many steps in a row that are cut to under that share are the mark of a kink."""
_ROUGH_PROJECTION = 1e-3
"""Times its square, how far inside the constraints a move may end."""


@dataclass(kw_only=True)
class Sqp(Search):
    """Descends along the active constraints to a local minimum. Integers stay where they are."""

    kind = "sqp"
    saved = Search.saved | keys(
        *("axes", "allowance", "reach", "has_cheap", "survey", "queue", "hessian", "phase", "projections", "here"),
        *("model", "line", "gains", "gained", "radius", "stumbles", "attempts", "is_rechecked", "ending", "bar"),
    )
    parts = {  # noqa: RUF012
        "survey": SlopeSurvey,
        "projections": Projections,
        "here": Site,
        "model": QuadraticModel,
        "line": LineSearch,
    }

    axes: Indices
    """The coordinates that move. Every array but `best` has only these."""
    allowance: int
    reach: float
    has_cheap: bool
    survey: SlopeSurvey
    queue: Array
    """The points to ask for next, once their `projections` are done."""
    hessian: Array | None = None
    """That of an earlier search nearby, to begin with."""
    bar: float = -math.inf
    """It pauses once it is well below this value, by the measure of what is left to gain."""
    phase: Literal["start", "survey", "line", "settle"] = "start"
    projections: Projections | None = None
    here: Site | None = None
    model: QuadraticModel | None = None
    line: LineSearch | None = None
    gains: list[float] = field(default_factory=list)
    """In merit, of the last few steps."""
    gained: float = 0.0
    radius: float = 1.0
    """No first trial is longer."""
    stumbles: int = 0
    attempts: int = 0
    """In a row, to start, to restore or to settle."""
    is_rechecked: bool = False
    """Whether a step that failed has had the spacings checked again, since they were chosen far from here."""
    ending: Ending = "stuck"

    @classmethod
    def start(
        cls,
        points: Array,
        reach: float,
        allowance: int,
        steps: Array | None,
        *,
        has_cheap: bool,
        spacing: float = SPACING,
        cheap_spacing: float = SPACING,
        hessian: Array | None = None,
    ) -> Self:
        """From this point, or the best of these, whose integers are those of the first. `reach` is the first step."""
        points = np.atleast_2d(points)
        axes = real_axes(points.shape[1], steps)
        search = cls(
            best=points[0],
            axes=axes,
            allowance=allowance,
            reach=reach,
            has_cheap=has_cheap,
            survey=SlopeSurvey(spacing=Spacing(length=spacing), cheap_spacing=Spacing(length=cheap_spacing)),
            queue=points[:, axes],
            hessian=hessian,
        )
        search._project([search.survey.projection(point, FAR_STEPS) for point in search.queue])
        return search

    @property
    def constraints_only(self) -> bool:
        return self.projections is not None or (self.phase == "survey" and self.survey.is_free)

    @property
    def is_thin(self) -> bool:
        """Whether it has met a cheap constraint that a random point would hardly ever meet."""
        return self.survey.is_thin

    def shape(self) -> Shape:
        width = self.reach if self.line is None else min(self.reach, float(np.abs(self.line.step).max()) + 1e-12)
        return self.best, np.full(len(self.best), width), None

    def ask(self, context: Context) -> Array:
        return self._whole(self.queue) if self.projections is None else self.projections.ask()

    def tell(self, points: Array, values: Array, context: Context) -> None:
        evaluations = context.evaluations
        if evaluations is None:
            self.done = True
        elif self.projections is not None:
            self.projections.tell(evaluations)
            if self.projections.done:
                self._take_projections(self.projections, context)
        elif self.constraints_only:
            assert self.here is not None
            self.survey.tell_free(self.here, cheap_excess(evaluations, self.here.cheap))
            self._queue_probes(self.here)
        else:
            self.keep_best(points, values)
            sites = Site.each_of(points[:, self.axes], evaluations, like=self.here)
            self._advance(sites, evaluations.status == INFEASIBLE, context)

    def _whole(self, moved: Array) -> Array:
        points = np.repeat(self.best[None], len(moved), axis=0)
        points[:, self.axes] = moved
        return points

    def _project(self, each: list[Projection]) -> None:
        if self.has_cheap:
            self.projections = Projections(origins=self._whole(self.queue), axes=self.axes, each=each)

    def _take_projections(self, projections: Projections, context: Context) -> None:
        self.queue, self.projections = projections.ends()[:, self.axes], None
        if self.phase == "start" and (planes := projections.planes()) is not None:
            self.survey.is_thin = planes.is_thin
        if not any(one.is_feasible for one in projections.each):
            self._advance([None] * len(self.queue), np.ones(len(self.queue), bool), context)

    def _advance(self, sites: list[Site | None], is_infeasible: Mask, context: Context) -> None:
        if self.here is None:
            self._take_start(sites, bool(is_infeasible.all()))
        elif self.phase == "line":
            self._take_trials(sites, is_infeasible, context)
        elif self.phase == "settle":
            self.here = sites[0] or self.here
            self._finish(context)
        elif (slopes := self.survey.tell_paid(self.here, sites, is_infeasible)) is None:
            self._queue_probes(self.here)
        else:
            self._take_slopes(self.here, slopes, context)

    def _take_start(self, sites: list[Site | None], is_infeasible: bool) -> None:
        # A point that is answered from memory may come without its constraints, and is then asked for a hair away.
        usable = [site for site in sites if site and len(site.excess) and bool(site.cheap) == self.has_cheap]
        if usable:
            self.attempts = 0
            self._measure(min(usable, key=lambda site: (np.maximum(site.excess, 0).sum(), site.value)))
            return
        self.attempts += 1
        self.done = is_infeasible or self.attempts >= _MOST_STARTS
        inset = _OFF_BOUNDS if is_on_bound(self.queue).any() else 0.0
        bounds = np.outer([inset, 1 - inset], np.ones(len(self.axes)))
        self.queue = (self.queue + (0.5 - self.queue) * SPACING).clip(*bounds)
        self._project([self.survey.projection(point, FAR_STEPS, bounds) for point in self.queue])

    def _measure(self, site: Site) -> None:
        self.phase, self.here = "survey", site
        self.survey.begin(site)
        self._queue_probes(site)

    def _queue_probes(self, here: Site) -> None:
        self.queue = self.survey.ask(here)
        if not len(self.queue):
            self.done, self.ending = True, "converged"
        elif self.survey.needs_projection:
            self._project([self.survey.projection(point) for point in self.queue])

    def _take_slopes(self, here: Site, slopes: Slopes, context: Context) -> None:
        if self.model is None:
            margins = self.survey.cheap_spacing.margin, self.survey.spacing.margin
            self.model = QuadraticModel.at(here, slopes, *margins, self.reach, self.hessian)
        else:
            self.model.move_to(here, slopes, learns=self.line is not None and not self.line.is_restoring)
        self._plan(self.model, context)

    def _plan(self, model: QuadraticModel, context: Context) -> None:
        here, step = model.here, model.plan()
        if is_restoring := step is None:
            step = None if here.is_feasible else model.restoring_step()
        self.attempts = self.attempts + 1 if is_restoring else 0
        if step is None:
            self._finish(context)
            return
        merit, (value, excess) = model.merit(here.value, here.excess, is_restoring), model.forecast(step)
        promise, size = merit - model.merit(value, excess, is_restoring), float(np.abs(step).max())
        if not is_restoring and (ending := self._verdict(model, value, promise, size, context.rival)):
            self.ending = ending
            self._finish(context)
        elif is_restoring and (promise <= _LEAST_RESTORING * merit or self.attempts > _MOST_RESTORING):
            self._finish(context)
        else:
            self.line = LineSearch(step=step, promise=promise, is_restoring=is_restoring)
            self._try(model, self.line, min(1.0, self.radius / size), context)

    def _verdict(
        self, model: QuadraticModel, forecast: float, promise: float, size: float, rival: float
    ) -> Ending | None:
        """Why the search should end without taking a step of this size, if it should."""
        gains, spacing = self.gains, self.survey.spacing
        if promise <= rounding(model.here.value) or size < 0.02 * spacing.length:
            return "converged"
        if len(gains) > 3 and sum(gains[-3:]) + promise < 1e-3 * spacing.length * model.steepness:
            return "converged"
        is_informed = len(gains) >= 2 or self.hessian is not None
        if is_informed and _HOPE * (promise + 0.3 * sum(gains[-2:])) < forecast - rival:
            return "outdone"
        if gains and _HOPE * promise < self.bar - forecast:
            return "paused"
        if len(gains) > 3 and 0.01 * gains[-4] < gains[-1] < gains[-2] < gains[-3] < gains[-4] < _CRAWL * self.gained:
            return "paused"
        return None

    def _try(self, model: QuadraticModel, line: LineSearch, length: float, context: Context) -> None:
        moves = line.moves(model, length, context.evaluators)
        self.phase, self.queue = "line", line.points(model, moves)
        if self.has_cheap:
            planes, bounds = model.cheap_planes(), model.here.point + model.box()
            each = [self.survey.projection(point, bounds=bounds) for point in self.queue]
            for one, move in zip(each, moves, strict=True):
                # A trial stays on the constraints whose planes it is on, whichever way they curve.
                one.margin = max(one.margin, _ROUGH_PROJECTION * float(move @ move))
                one.held = planes.sides_reached(move, one.margin)
            self._project(each)

    def _take_trials(self, sites: list[Site | None], is_infeasible: Mask, context: Context) -> None:
        model, line, spacing = self.model, self.line, self.survey.spacing
        assert model is not None
        assert line is not None
        if not self.gains and sites[0] is not None and model.was_blind_to(sites[0]) and spacing.widen():
            self.model = None
            self._measure(model.here)
        elif sites[0] is None and not is_infeasible[0] and line.site is None and model.shun_bounds(self.queue[0]):
            self._plan(model, context)
        elif (length := line.tell(model, sites, 0.3 * spacing.length)) is not None:
            self._try(model, line, length, context)
        elif line.site is not None:
            self._take_step(model, line, line.site, context)
        else:
            self._recover(model, line, context)

    def _take_step(self, model: QuadraticModel, line: LineSearch, site: Site, context: Context) -> None:
        size = float(np.abs(site.point - model.here.point).max())
        self.here, self.radius = site, 1.0 if line.length >= 1 else _RADIUS_GROWTH * size
        self.stumbles = self.stumbles + 1 if line.length < _STUMBLE else 0
        if not line.is_restoring:
            self.gains, self.gained = [*self.gains[-3:], line.gain], self.gained + line.gain
            if line.length > 1 or (model.is_fresh and line.length < _STUMBLE):
                model.flatten(line.length)
        is_last_chance = not site.is_feasible and context.remaining <= len(self.axes) + _MOST_SETTLING
        if self.stumbles >= _MOST_STUMBLES:
            self._finish(context)
        elif self.spent >= self.allowance or is_last_chance:
            self.ending = "paused"
            self._finish(context)
        else:
            self._measure(site)

    def _recover(self, model: QuadraticModel, line: LineSearch, context: Context) -> None:
        """No length has gained. The slopes may be wrong, or the curvature, or there is no more to gain."""
        if self.gains and not self.is_rechecked and line.promise > _WORTH_RECHECKING * abs(model.here.value):
            self.is_rechecked, self.model, self.hessian, self.radius = True, None, None, 1.0
            self.survey.doubt_spacings()
            self._measure(model.here)
        elif np.abs(line.step).max() < 100 * self.survey.spacing.length:
            self.ending = "converged"
            self._finish(context)
        elif model.is_fresh or line.is_restoring:
            self._finish(context)
        else:
            model.hessian = None
            self._plan(model, context)

    def _finish(self, context: Context) -> None:
        """An end that is outside a limit but would set a record is moved inside, by a margin that grows."""
        here, model = self.here, self.model
        assert here is not None
        assert model is not None
        self.attempts = self.attempts + 1 if self.phase == "settle" else 0
        self.phase, model.here, step = "settle", here, None
        if not here.is_feasible and self.attempts < _MOST_SETTLING and here.value < min(context.rival, self.value):
            step = model.step_inside(3.0**self.attempts)
        if step is not None and step.any():
            self.queue = (here.point + step).clip(0.0, 1.0)[None]
            self._project([self.survey.projection(self.queue[0])])
            return
        self.done = True
        is_doubtful = self.ending == "converged" and not self.survey.spacing.is_sound and model.multipliers.any()
        if is_doubtful or (here.excess[~model.planes().has_slope] > 0).any():
            self.ending = "stuck"

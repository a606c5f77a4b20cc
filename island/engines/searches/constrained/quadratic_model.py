"""What SQP believes about the problem around its current point, and the steps that follow from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from island.engines.population import Mask
from island.engines.searches.constrained.feasible_probes import Slopes
from island.engines.searches.constrained.linearisation import Linearisation, rises, shifted
from island.engines.searches.constrained.site import Site
from island.engines.searches.saving import Saved, keys
from protocol.model import Array

_PENALTY_FACTOR = 1.5
"""A penalty must exceed its constraint's multiplier, or the merit's minimum is outside."""
_LEAST_PENALTY = 0.1
"""As a share of the objective's slope, so that a step cannot break an inactive constraint for nothing."""
_POWELL_DAMPING = 0.2
_RESTORING_DAMPING = 0.01
_FIT_SHARE = 0.1
"""In a fit JᵀJ holds most of the curvature, and BFGS starts with only this share of its usual guess."""
_FLAT = 1e-150
"""The square of a smaller slope would underflow."""
_SHY_SHARE = 0.9
_STRIKES = 3
"""After so many failures on a bound, it is taken for their cause."""


@dataclass(kw_only=True)
class QuadraticModel(Saved):
    """A quadratic for the Lagrangian, a plane for each constraint, and a merit that weighs value against excess."""

    saved = keys(
        *("here", "slopes", "cheap", "cheap_margin", "margin", "reach", "hessian", "is_fresh", "multipliers"),
        *("penalties", "strikes", "is_shy"),
    )
    parts = {"here": Site, "slopes": Slopes}  # noqa: RUF012

    here: Site
    slopes: Slopes
    cheap: int
    """How many of the constraints are. They come first."""
    cheap_margin: float
    margin: float
    """That of the limits on outputs."""
    reach: float
    """The length of a first step."""
    strikes: Array
    """For each axis, how often a step to its bound has failed."""
    is_shy: Mask
    """The axes along which a step goes only most of the way to the bound."""
    multipliers: Array
    penalties: Array
    hessian: Array | None = None
    is_fresh: bool = False
    """Whether `hessian` is a mere guess."""

    @classmethod
    def at(
        cls, here: Site, slopes: Slopes, cheap_margin: float, margin: float, reach: float, hessian: Array | None
    ) -> Self:
        return cls(
            here=here,
            slopes=slopes,
            cheap=here.cheap,
            cheap_margin=cheap_margin,
            margin=margin,
            reach=reach,
            strikes=np.zeros(len(here.point)),
            is_shy=np.zeros(len(here.point), bool),
            multipliers=np.zeros(len(here.excess)),
            penalties=np.zeros(len(here.excess)),
            hessian=hessian,
        )

    @property
    def steepness(self) -> float:
        slope = float(np.linalg.norm(self.slopes.gradient)) or 1e-8 * abs(self.here.value)
        return slope if slope > _FLAT else 1.0

    def planes(self, excess: Array | None = None, margin: float | None = None) -> Linearisation:
        here = self.here
        margins = np.where(np.arange(len(here.excess)) < self.cheap, self.cheap_margin, margin or self.margin)
        return Linearisation(here.point, here.excess if excess is None else excess, self.slopes.jacobian, margins)

    def cheap_planes(self) -> Linearisation:
        rows = slice(self.cheap)
        return Linearisation(self.here.point, self.here.excess[rows], self.slopes.jacobian[rows], self.cheap_margin)

    def box(self) -> Array:
        """The least and the greatest step along each axis."""
        return np.asarray([-self.here.point, 1 - self.here.point] * np.where(self.is_shy, _SHY_SHARE, 1.0), float)

    def shun_bounds(self, failed: Array) -> bool:
        """Keep off the bounds that a failed step has run into. Returns whether there were any."""
        is_struck = is_on_bound(failed) & ~is_on_bound(self.here.point) & ~self.is_shy
        self.strikes, self.is_shy = self.strikes + is_struck, self.is_shy | is_struck
        return bool(is_struck.any())

    def plan(self) -> Array | None:
        """The best step, whose multipliers set the penalties. None if no step meets all planes."""
        planes = self.planes()
        found = planes.step(self._curvature(), self.slopes.gradient, self.box())
        if found is None and not self.is_fresh and planes.shortest_step(self.box()) is not None:
            self.hessian = None
            found = planes.step(self._curvature(), self.slopes.gradient, self.box())
        if found is None:
            return None
        step, self.multipliers = found
        least = _LEAST_PENALTY * self.steepness / planes.lengths * planes.has_slope
        least = np.maximum(least, _PENALTY_FACTOR * np.abs(self.multipliers))
        self.penalties = np.maximum(least, np.sqrt(self.penalties) * np.sqrt(least))
        return step

    def restoring_step(self) -> Array | None:
        return self.planes().restoring_step(self.cheap, _RESTORING_DAMPING, self.box())

    def step_inside(self, factor: float) -> Array | None:
        """The shortest step to within the limits, by a margin that is wider by this factor."""
        margin = factor * max(self.margin, 0.01 * self.planes().distances(self.here.excess).max())
        return self.planes(margin=margin).shortest_step(self.box())

    def bolder_step(self, factor: float, excess: Array | None = None) -> Array | None:
        """The best step if the curvature were less by this factor."""
        found = self.planes(excess).step(self._curvature() / factor, self.slopes.gradient, self.box())
        return None if found is None else found[0]

    def forecast(self, move: Array) -> tuple[float, Array]:
        """The value and the excess, if all were linear."""
        value = self.here.value + float(self.slopes.gradient @ move)
        return value, shifted(self.here.excess, self.slopes.jacobian @ move)

    def surprise(self, site: Site) -> Array:
        """How much more each limited output has risen than its plane."""
        surprise = rises(self.here.excess, site.excess) - self.slopes.jacobian @ (site.point - self.here.point)
        surprise[: self.cheap] = 0.0
        return np.asarray(surprise)

    def was_blind_to(self, trial: Site) -> bool:
        """Whether a step has changed an output that the probes did not: it has too few digits for them."""
        is_value_blind = not self.slopes.gradient.any() and trial.value != self.here.value
        return is_value_blind or bool(self.surprise(trial)[~self.planes().has_slope].any())

    def merit(self, value: float, excess: Array, is_restoring: bool) -> float:
        planes = self.planes()
        distances = (planes.distances(excess) * planes.has_slope)[self.cheap :]
        if is_restoring:
            return float(np.linalg.norm(distances))
        return value + float((self.penalties * planes.lengths)[self.cheap :] @ distances)

    def move_to(self, site: Site, slopes: Slopes, learns: bool) -> None:
        if not self.here.is_feasible:
            # The curvature learnt on a steep wall far outside says little about the floor below it.
            self.flatten(max(1.0, self.steepness / (float(np.linalg.norm(slopes.gradient)) or self.steepness) / 10))
        if learns:
            self._learn_curvature(site.point - self.here.point, slopes)
        self.here, self.slopes, self.is_shy = site, slopes, self.strikes >= _STRIKES

    def flatten(self, factor: float) -> None:
        if self.hessian is not None:
            self.hessian = self.hessian / factor

    def _curvature(self) -> Array:
        identity, gauss_newton = np.eye(len(self.here.point)), self.slopes.gauss_newton
        if self.hessian is None:
            share = 1.0 if gauss_newton is None else _FIT_SHARE
            self.hessian, self.is_fresh = identity * (share * self.steepness / self.reach), True
        hessian = self.hessian if gauss_newton is None else self.hessian + gauss_newton
        # Any flatter, and the quadratic program would lose all its digits.
        floor = 1e-13 * hessian.diagonal().max() + 1e-7 * np.linalg.norm(self.slopes.gradient)
        return np.asarray(hessian + floor * identity)

    def _learn_curvature(self, step: Array, new: Slopes) -> None:
        """BFGS, with Powell's damping to keep the quadratic convex."""
        hessian, old = self.hessian, self.slopes
        assert hessian is not None
        turn = new.tangent @ (new.gradient + self.multipliers @ new.jacobian)
        turn -= old.tangent @ (old.gradient + self.multipliers @ old.jacobian)
        if new.gauss_newton is not None:
            turn -= new.gauss_newton @ step
        expected, seen = float(step @ hessian @ step), float(step @ turn)
        if not (1e-200 < expected < 1e200 and np.abs(turn).max() < 1e140):
            return
        # In a fit, what JᵀJ leaves out shrinks with the residuals, and in all directions.
        if (self.is_fresh and 0 < seen < expected) or (new.gauss_newton is not None and abs(seen) < expected):
            scale = max(abs(seen) / expected, 0.1)
            hessian, expected = hessian * scale, expected * scale
        image = hessian @ step
        if seen < _POWELL_DAMPING * expected:
            share = (1 - _POWELL_DAMPING) * expected / (expected - seen)
            turn, seen = share * turn + (1 - share) * image, _POWELL_DAMPING * expected
        self.hessian = hessian + np.outer(turn, turn / seen) - np.outer(image, image / expected)
        self.is_fresh = False


def is_on_bound(point: Array) -> Mask:
    return np.asarray(np.minimum(point, 1 - point) < 1e-14)

"""All that it takes to learn the slopes at one point, in the order that keeps paid probes feasible."""

from dataclasses import dataclass

import numpy as np

from island.engines.population import Mask
from island.engines.searches.constrained.feasible_probes import FeasibleProbes, Slopes
from island.engines.searches.constrained.linearisation import Linearisation, axis_probes, rises
from island.engines.searches.constrained.projection import NEAR_STEPS, Projection
from island.engines.searches.constrained.site import Site
from island.engines.searches.constrained.spacing import CHECK_SHARE, Spacing
from island.engines.searches.saving import Saved, keys
from protocol.model import Array


@dataclass(kw_only=True)
class SlopeSurvey(Saved):
    """First the cheap constraints are probed along the axes, and then the objective within their planes."""

    saved = keys("spacing", "cheap_spacing", "cheap_jacobian", "differences", "is_thin")
    parts = {"spacing": Spacing, "cheap_spacing": Spacing, "differences": FeasibleProbes}  # noqa: RUF012

    spacing: Spacing
    cheap_spacing: Spacing
    cheap_jacobian: Array | None = None
    differences: FeasibleProbes | None = None
    """None while the cheap constraints are probed."""
    is_thin: bool = False

    @property
    def is_free(self) -> bool:
        return self.differences is None

    @property
    def needs_projection(self) -> bool:
        """Whether the paid probes are too long for the cheap constraints' planes to hold."""
        return not self.is_free and self.spacing.length > self.cheap_spacing.length

    def begin(self, here: Site) -> None:
        self.differences = None
        if not here.cheap:
            self._aim(here, np.empty((0, len(here.point))))

    def doubt_spacings(self) -> None:
        self.spacing = Spacing(length=self.spacing.length)
        self.cheap_spacing = Spacing(length=self.cheap_spacing.length)

    def projection(self, point: Array, most_steps: int = NEAR_STEPS, bounds: Array | None = None) -> Projection:
        """One that starts from what is known of the cheap constraints."""
        return Projection(
            point=point,
            most_steps=most_steps,
            bounds=bounds,
            jacobian=self.cheap_jacobian,
            spacing=self.cheap_spacing.length,
            margin=self.cheap_spacing.margin,
        )

    def ask(self, here: Site) -> Array:
        """No points at all if the constraints leave no direction to move in."""
        if self.differences is not None:
            return self.differences.ask(here)
        moves = axis_probes(here.point, self.cheap_spacing.length)
        if not self.cheap_spacing.is_settled:
            moves = np.vstack([moves, CHECK_SHARE * moves.mean(axis=0)])
        return here.point + moves

    def tell_free(self, here: Site, excesses: Array) -> None:
        moves, changes = self.ask(here) - here.point, rises(here.excess[: here.cheap], excesses)
        jacobian = changes[: len(here.point)].T / moves.diagonal()
        errors, slopes = np.abs(jacobian @ moves[-1] - changes[-1]), np.linalg.norm(jacobian, axis=1)
        if self.cheap_spacing.is_settled or self.cheap_spacing.judge(errors, slopes):
            self._aim(here, jacobian)
        elif self.cheap_spacing.is_narrowing:
            self.spacing.length = self.cheap_spacing.length

    def tell_paid(self, here: Site, sites: list[Site | None], is_infeasible: Mask) -> Slopes | None:
        """The slopes, unless more probes are needed."""
        differences, jacobian = self.differences, self.cheap_jacobian
        assert differences is not None
        assert jacobian is not None
        differences.tell(here, sites, is_infeasible)
        if not differences.done:
            return None
        slopes = differences.slopes(here, jacobian)
        if self.spacing.is_settled or self.spacing.judge(*differences.check(here, slopes)):
            self.differences = None
            return slopes
        self._aim(here, jacobian)
        return None

    def _aim(self, here: Site, cheap_jacobian: Array) -> None:
        planes = Linearisation(here.point, here.excess[: here.cheap], cheap_jacobian)
        moves = planes.probes(self.spacing.length)
        self.cheap_jacobian, self.is_thin = cheap_jacobian, self.is_thin or planes.is_thin
        self.differences = FeasibleProbes.start(here, moves, check=len(moves) > 0 and not self.spacing.is_settled)

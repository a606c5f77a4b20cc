"""The noisy CMA-ES on the cheap constraints."""

from dataclasses import dataclass

import numpy as np

from island.engines.searches.base import Context
from island.engines.searches.constrained.projected_cma import ProjectedCma
from island.engines.searches.constrained.projection import Projections
from island.engines.searches.noisy_cma import NoisyCma
from island.engines.searches.saving import keys
from protocol.model import Array


@dataclass(kw_only=True)
class ProjectedNoisyCma(ProjectedCma, NoisyCma):
    """Its mean may lie outside the constraints, so its favourites are projected with each generation."""

    kind = "projected_noisy_cma"
    saved = ProjectedCma.saved | NoisyCma.saved | keys("feasible_favourites")
    parts = ProjectedCma.parts | NoisyCma.parts

    feasible_favourites: Array | None = None

    def favourites(self) -> Array:
        return self.best[None] if self.feasible_favourites is None else self.feasible_favourites

    def passengers(self) -> Array:
        return NoisyCma.favourites(self)

    def learn_from_ends(self, projections: Projections, points: Array, values: Array, context: Context) -> None:
        is_feasible = np.array([one.is_feasible for one in projections.each[self.samples :]])
        if is_feasible.any():
            self.feasible_favourites = projections.ends()[self.samples :][is_feasible]
        super().learn_from_ends(projections, points, values, context)

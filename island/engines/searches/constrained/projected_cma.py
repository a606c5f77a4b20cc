"""CMA-ES whose samples are projected onto the cheap constraints before they are paid for.

It needs no smooth objective, and it works where no sample would meet the constraints by chance. A sample is ranked
by the value at its projection, and set back by how far it had to be moved, as those outside the bounds are.
"""

from dataclasses import dataclass

import numpy as np

from island.engines.searches.base import PENALTY, Context, real_axes
from island.engines.searches.cma import Cma
from island.engines.searches.constrained.projection import Projection, Projections
from island.engines.searches.saving import keys
from protocol.model import Array

_MOST_BARREN = 5
"""Generations in a row without a feasible point."""


@dataclass(kw_only=True)
class ProjectedCma(Cma):
    """Each generation takes a few free rounds of projection, and then one that is paid for."""

    kind = "projected_cma"
    saved = Cma.saved | keys("projections", "samples", "jacobian", "barren", "is_thin")
    parts = Cma.parts | {"projections": Projections}

    projections: Projections | None = None
    samples: int = 0
    """How many of the projections are of samples. They come first."""
    jacobian: Array | None = None
    """Of the constraints somewhere in the last generation. Those that are linear are never probed again."""
    barren: int = 0
    is_thin: bool = False

    @property
    def constraints_only(self) -> bool:
        return self.projections is not None and not self.projections.done

    def passengers(self) -> Array:
        """Points that are projected with a generation, but not evaluated."""
        return np.empty((0, len(self.best)))

    def ask(self, context: Context) -> Array:
        if self.projections is None:
            drawn = super().ask(context)
            samples, self.samples = np.vstack([drawn, self.passengers()]), len(drawn)
            axes = real_axes(len(self.best), context.steps)
            each = [Projection(point=sample, jacobian=self.jacobian) for sample in samples[:, axes]]
            self.projections = Projections(origins=samples, axes=axes, each=each)
        return self.projections.ends()[: self.samples] if self.projections.done else self.projections.ask()

    def tell(self, points: Array, values: Array, context: Context) -> None:
        projections = self.projections
        assert projections is not None
        if context.evaluations is None:
            self.done = True
        elif not projections.done:
            projections.tell(context.evaluations)
        else:
            self.learn_from_ends(projections, points, values, context)

    def learn_from_ends(self, projections: Projections, points: Array, values: Array, context: Context) -> None:
        if (planes := projections.planes()) is not None:
            self.jacobian, self.is_thin = planes.jacobian, self.is_thin or planes.is_thin
        assert self.normal is not None
        moves = (points - projections.origins[: self.samples])[: len(self.normal)]
        moved = np.square(moves / self.distribution.sigma).sum(axis=1)
        self.excess = moved if self.excess is None else self.excess + moved
        self.projections = None
        super().tell(points, values, context)
        self.barren = 0 if values.min() < PENALTY else self.barren + 1
        self.done |= self.barren >= _MOST_BARREN

"""CMA-ES that spares rounds: between two real generations it runs some on a quadratic fitted to recent points.

lq-CMA-ES evaluates only part of a generation, which gains nothing where a whole one runs at once. This is the other
use of a surrogate, that of saACM-ES (Loshchilov, Schoenauer and Sebag), with lq-CMA-ES's quadratic as the model.
"""

from dataclasses import dataclass

import numpy as np

from island.engines.searches import constants as tuned
from island.engines.searches.base import PENALTY, Context
from island.engines.searches.cma import Cma
from island.engines.searches.quadratic import Quadratic, kendall_tau, terms
from island.engines.searches.saving import keys
from protocol.model import Array


@dataclass(kw_only=True)
class SurrogateCma(Cma):
    """The better the quadratic foretold the last generations, the more generations it ranks by itself."""

    kind = "surrogate_cma"
    saved = Cma.saved | keys("archive", "agreement", "hint", "frame", "forecast")

    archive: Array | None = None
    """Recent points, each with its value appended."""
    agreement: float = 0.0
    """Kendall's τ between forecasts and values, smoothed over the generations."""
    hint: Array | None = None
    """The quadratic's minimum, to be evaluated next."""
    frame: Array | None = None
    """The last quadratic's centre, and below it the matrix that whitens a point."""
    forecast: Array | None = None
    """Its gradient, and below it its curvature."""

    def ask(self, context: Context) -> Array:
        points = super().ask(context)
        return points if self.hint is None else self.inject(self.hint)

    def tell(self, points: Array, values: Array, context: Context) -> None:
        if self.forecast is not None:
            checked = slice(tuned.MOST_CHECKED)
            self.agreement = (self.agreement + kendall_tau(self._predict(points[checked]), values[checked])) / 2
        rows = np.vstack([np.column_stack([points, values]), *self._offered_near()])
        super().tell(points, values, context)
        self.hint = self.forecast = None
        if self.done or not self._refit(rows[: tuned.MOST_SURROGATE_POINTS]):
            return
        low, high = tuned.SURROGATE_AGREEMENT
        trust = min(max((self.agreement - low) / (high - low), 0.0), 1.0)
        size = min(max(tuned.SURROGATE_POPULATION * len(self.best), 2 * len(points)), tuned.MOST_SURROGATE_POINTS)
        for _ in range(int(tuned.SURROGATE_GENERATIONS * trust + context.rng.random())):
            normal = context.rng.standard_normal((size, len(self.best)))
            samples, excess = self.distribution.colour(normal)
            self.distribution.learn(normal[self.penalised(self._predict(samples).argsort(), excess)])
            self.confine(context)

    def _offered_near(self) -> list[Array]:
        return [row for row in self.offered if self.distribution.distance(row[:-1]) < tuned.WITHIN]

    def _refit(self, generation: Array) -> bool:
        dimension, distribution = len(self.best), self.distribution
        rows = generation[generation[:, -1] < PENALTY]
        size = max(tuned.ARCHIVE * terms(dimension), len(rows))
        archive = self.archive = (rows if self.archive is None else np.vstack([self.archive, rows]))[-size:]
        # The quadratic knows nothing of failures and constraints, and would lead into them.
        is_clear = len(rows) >= (1 - tuned.STRAY_FAILURES) * len(generation)
        if not is_clear or len(archive) < dimension + 2 or not np.ptp(archive[:, -1]):
            return False
        centre = distribution.mean.clip(0.0, 1.0)
        whitening = np.eye(dimension) if distribution.inverse_root is None else distribution.inverse_root
        self.frame = np.vstack([centre, whitening / distribution.sigma[:, None]])
        quadratic = Quadratic.fit(distribution.whiten(archive[:, :-1]), archive[:, -1])
        self.forecast = np.vstack([quadratic.gradient, quadratic.curvature])
        self.hint = distribution.colour(quadratic.lowest()[None])[0][0]
        return True

    def _predict(self, points: Array) -> Array:
        assert self.frame is not None
        assert self.forecast is not None
        return Quadratic(self.forecast[0], self.forecast[1:])((points - self.frame[0]) @ self.frame[1:])

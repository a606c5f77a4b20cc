"""The Gaussian copula, sampled through a factor of its correlation matrix."""

import numpy as np

from island.copulas.base import Copula
from island.copulas.correlation import factorise
from protocol.model import Array


class Gaussian(Copula):
    def _fit(self, correlation: Array) -> Array:
        valid, self._factor = factorise(correlation)
        return valid

    def scores(self, count: int, rng: np.random.Generator) -> Array:
        normal = rng.standard_normal((count, self.dimension))
        return normal if self.correlation is None else normal @ self._factor.T  # N(0, R)

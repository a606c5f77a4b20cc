"""What every copula is."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from protocol.model import Array

# Φ⁻¹ is infinite at 0 and 1, which rounding can reach.
_EDGE = 2.0**-53


class Copula(ABC):
    """The member of a family that comes nearest to a correlation matrix, which need not be a valid one."""

    dependent: ClassVar[bool] = True
    """Whether the family has any use for a correlation matrix."""

    def __init__(self, dimension: int, correlation: Array | None, nu: float) -> None:
        self.dimension = dimension
        self.nu = nu
        self.correlation = None if correlation is None or dimension == 1 else self._fit(correlation)
        """The valid matrix that describes this member. None stands for the identity."""

    @abstractmethod
    def _fit(self, correlation: Array) -> Array | None:
        """Set the parameters, and return the matrix that they stand for."""

    @abstractmethod
    def scores(self, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` rows u from the copula and return Φ⁻¹(u), whose columns are standard normal."""


def normal_scores(uniform: Array) -> Array:
    from scipy.special import ndtri

    scores: Array = ndtri(uniform.clip(_EDGE, 1 - _EDGE))
    return scores

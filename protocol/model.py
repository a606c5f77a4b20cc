"""The model that migrates: normal marginals (μ, σ) on the unit cube, joined by a copula with correlation R."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

COPULAS = ("gaussian", "student", "clayton", "gumbel", "frank", "product")
MAX_NOTES = 16
# A model describes the unit cube. Far outside it, squares overflow in whoever merges it.
_REACH = 1e6
_ROUNDING = 1e-6


@dataclass(frozen=True, slots=True, eq=False)
class Model:
    """What an engine knows, in a form that any other engine can take in. Nobody changes its arrays."""

    mean: Array
    sigma: Array
    correlation: Array | None
    """None stands for the identity, which spares high dimensions d² numbers."""
    quality: float
    """The mean value of the points that it was fitted to. Lower is better."""
    copula: str = "gaussian"
    notes: dict[str, Array] = field(default_factory=dict)
    """Finite extras for engines of the same kind. Whoever reads one checks its shape; others ignore it."""

    def check(self, dimension: int) -> None:
        """Raise ValueError unless this is a sound model of that dimension."""
        for name, vector in (("mean", self.mean), ("sigma", self.sigma)):
            if vector.shape != (dimension,):
                raise ValueError(f"{name} has shape {vector.shape}, not ({dimension},)")
            if not (np.abs(vector) <= _REACH).all():
                raise ValueError(f"{name} is not finite, or far outside the unit cube")
        if (self.sigma < 0).any():
            raise ValueError("sigma is negative")
        if not np.isfinite(self.quality):
            raise ValueError("quality is not finite")
        if self.copula not in COPULAS:
            raise ValueError("unknown copula")
        if len(self.notes) > MAX_NOTES or not all(np.isfinite(note).all() for note in self.notes.values()):
            raise ValueError("the notes are too many or not finite")
        if self.correlation is not None:
            _check_correlation(self.correlation, dimension)


def _check_correlation(matrix: Array, dimension: int) -> None:
    if matrix.shape != (dimension, dimension):
        raise ValueError(f"correlation has shape {matrix.shape}, not ({dimension}, {dimension})")
    if not (np.abs(matrix) <= 1 + _ROUNDING).all():
        raise ValueError("correlation has an entry outside [-1, 1]")
    if np.abs(matrix - matrix.T).max() > _ROUNDING or matrix.diagonal().min() < 1 - _ROUNDING:
        raise ValueError("correlation is not symmetric with a unit diagonal")
    try:
        np.linalg.cholesky(matrix + _ROUNDING * np.eye(dimension))
    except np.linalg.LinAlgError:
        raise ValueError("correlation is not positive semi-definite") from None

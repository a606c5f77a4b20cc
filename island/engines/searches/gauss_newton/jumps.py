"""The rough part of a model of the residuals: a random walk along each axis, for the jumps that thresholds cause."""

from dataclasses import dataclass

import numpy as np

from island.engines.searches.gauss_newton import constants as tuned
from protocol.model import Array


@dataclass(frozen=True, slots=True)
class Jumps:
    """Points on the same side of a jump share it, so that it is not mistaken for a slope of the other parameters."""

    roughness: Array
    """For each parameter, the variance of its walk over one radius, relative to that of the quadratic term."""
    offsets: Array
    """Of the points from the centre, in the cube."""
    units: Array
    """The radii that one length of the cube has, along each axis."""
    weights: Array
    """Of the points in a prediction, one row each."""

    def along(self, axis: int, moves: Array) -> Array:
        """What these moves of one parameter add to the residuals, beyond its slope. One row a move."""
        return np.asarray(
            self.roughness[axis] * self.units[axis] * shared_way(moves, self.offsets[:, axis]) @ self.weights
        )


def shared_way(some: Array, others: Array) -> Array:
    """The covariance of a random walk from 0 at each pair of places. Leading axes are those of several walks."""
    some, others = some[..., :, None], others[..., None, :]
    return np.asarray(np.minimum(np.abs(some), np.abs(others)) * (np.sign(some) == np.sign(others)))


def likeliest_roughness(kernel: Array, walks: Array, design: Array, targets: Array) -> Array:
    """The weight of each walk's covariance beside `kernel`, by fixed-point steps on the restricted likelihood.

    Each step compares the squares that a term explains with those expected of it. With one observation of each term
    for every residual, a few points are enough.
    """
    roughness, products = np.full(len(walks), tuned.FIRST_ROUGHNESS), targets @ targets.T
    for _ in range(tuned.ROUGHNESS_STEPS):
        inverse = np.linalg.inv(kernel + np.tensordot(roughness, walks, 1))
        weighted = inverse @ design
        expected = inverse - weighted @ slope_covariance(design, weighted) @ weighted.T
        seen = expected @ products @ expected
        excess = np.tensordot(walks, seen, 2) / np.tensordot(walks, expected, 2).clip(min=1e-12)
        excess /= (seen * kernel).sum() / (expected * kernel).sum()
        if not np.isfinite(excess).all():
            break
        roughness *= excess.clip(1e-2, 1e2) ** tuned.ROUGHNESS_HASTE
    return roughness


def slope_covariance(design: Array, weighted: Array) -> Array:
    """Of a weighted linear regression. It is large, but finite, along directions in which no point lies."""
    precisions, axes = np.linalg.eigh(design.T @ weighted)
    return np.asarray((axes / precisions.clip(min=1e-15 * precisions[-1] + 1e-8)) @ axes.T)

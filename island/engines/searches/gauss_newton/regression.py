"""A quadratic model of every residual, from however few points there are."""

from dataclasses import dataclass

import numpy as np

from island.engines.searches.gauss_newton import constants as tuned
from island.engines.searches.gauss_newton.jumps import Jumps, likeliest_roughness, shared_way, slope_covariance
from protocol.model import Array


@dataclass(frozen=True, slots=True)
class ResidualModel:
    """r(μ + s) ≈ r + s J + Σᵢ (dᵢ·s)² cᵢ, where dᵢ points from μ to the i-th point.

    It is the mean of a Gaussian process: a flat prior for J, and independent normal second derivatives. All the
    residuals share that prior, so that one factorisation serves them all. A point pins J down the better the nearer
    it is, and what J leaves unexplained at the others is put down to curvature.
    """

    residuals: Array
    jacobian: Array
    """One row a parameter."""
    directions: Array
    curvatures: Array
    uncertainty: Array
    """The covariance of J, in units of the change that curvature makes to it over one radius."""
    jumps: Jumps | None
    """What was set aside as rough, if that was asked for. `at` and `jacobian_at` give the smooth rest."""

    @classmethod
    def fit(
        cls, residuals: Array, offsets: Array, changes: Array, scales: Array, radius: float, *, may_jump: bool = False
    ) -> "ResidualModel":
        """`changes` are those of the residuals at `offsets`. Lengths count in `radius / scales`."""
        units = scales / radius
        in_radii = offsets * units
        lengths = np.sqrt(np.square(in_radii).sum(axis=1))
        directions = in_radii / lengths[:, None]
        slopes = np.sqrt(np.square(changes).sum(axis=1)) / lengths
        near_slopes = np.sort(slopes[lengths.argsort()[: len(scales) + 1]])
        outlying = slopes / (tuned.OUTLYING_SLOPE * near_slopes[-2:][0] + 1e-6 * near_slopes[-1] + 1e-100)
        # Each equation is divided by its length squared, so that points at any distance can stand side by side.
        kernel = np.square(directions @ directions.T)
        unexplained = tuned.NUGGET + np.square(lengths * radius / tuned.CUBIC_LENGTH) + outlying.clip(max=1e20) ** 4
        kernel.flat[:: len(kernel) + 1] += unexplained
        design, targets = directions / lengths[:, None], changes / np.square(lengths)[:, None]
        roughness = None
        if may_jump and len(offsets) > len(scales) + tuned.SPARE_POINTS:
            walks = shared_way(in_radii.T, in_radii.T) / np.square(np.outer(lengths, lengths))
            roughness = likeliest_roughness(kernel, walks, design, targets)
            kernel += np.tensordot(roughness, walks, 1)
        inverse = np.linalg.inv(kernel)
        weighted = inverse @ design
        uncertainty = slope_covariance(design, weighted)
        jacobian = uncertainty @ (weighted.T @ targets)
        curvatures = inverse @ (targets - design @ jacobian)
        jumps = (
            None if roughness is None else Jumps(roughness, offsets, units, curvatures / np.square(lengths)[:, None])
        )
        return cls(residuals, jacobian * units[:, None], directions * units, curvatures, uncertainty, jumps)

    def at(self, step: Array) -> Array:
        return np.asarray(self.residuals + step @ self.jacobian + np.square(self.directions @ step) @ self.curvatures)

    def jacobian_at(self, step: Array) -> Array:
        return np.asarray(self.jacobian + 2 * (self.directions.T * (self.directions @ step)) @ self.curvatures)

    def stalest(self, eligible: Array, least: int) -> list[int]:
        """The parameters to sample, most urgent first: all that are stale, and at least so many."""
        left = self.uncertainty * np.outer(eligible, eligible)
        chosen: list[int] = []
        for _ in range(np.count_nonzero(eligible)):
            axis = int(left.diagonal().argmax())
            if left[axis, axis] <= (0.0 if len(chosen) < least else tuned.STALE**2):
                break
            chosen.append(axis)
            # Knowing one column of J tells something about those that were confounded with it.
            left = left - np.outer(left[axis], left[axis] / left[axis, axis])
            left[axis, axis] = 0.0
        return chosen

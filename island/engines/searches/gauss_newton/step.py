"""The Levenberg-Marquardt step within an ellipsoid and the bounds, bent to follow a curved valley."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from island.engines.population import Mask
from island.engines.searches.gauss_newton import constants as tuned
from island.engines.searches.gauss_newton.regression import ResidualModel
from protocol.model import Array


@dataclass(frozen=True, slots=True)
class Region:
    """Where a step may go."""

    centre: Array
    bounds: Array
    """Low and high."""
    metric: Array
    radius: float
    snap: Callable[[Array], Array] | None
    """Moves a point's integers to their nearest values."""


@dataclass(frozen=True, slots=True)
class Step:
    """A point to try, and what the model expects of it."""

    point: Array
    length: float
    """In the metric of the trust region."""
    gain: float
    """The share by which the sum of squares should fall."""

    @property
    def is_worth_trying(self) -> bool:
        return self.gain > tuned.CONVERGED and self.length > 0


def region_metric(jacobian: Array, scales: Array) -> Array:
    """W of the trust region sᵀWs ≤ radius². It is narrow where the residuals are steep, and where they bend."""
    scaled = jacobian / scales[:, None]
    eigenvalues, axes = np.linalg.eigh(scaled @ scaled.T)
    relative = eigenvalues.clip(min=0.0) / max(eigenvalues[-1], 1e-300) + tuned.LEAST_EIGENVALUE
    axes = axes * scales[:, None]
    return np.asarray((axes * (relative / relative[0]) ** (2 * tuned.STIFFNESS_POWER)) @ axes.T)


def pressing(model: ResidualModel, low: Array, high: Array) -> Mask:
    """The parameters that are on a bound, and would gain by passing it. The bounds are those of a step."""
    gradient = model.jacobian @ model.residuals
    return np.asarray(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0)))


def best_step(model: ResidualModel, region: Region) -> Step:
    """The model's residuals have the length 1 at the search's best point."""
    centre, bounds, metric, radius, snap = region.centre, region.bounds, region.metric, region.radius, region.snap
    low, high = np.minimum(bounds[0] - centre, 0.0), np.maximum(bounds[1] - centre, 0.0)
    step, free, damping = _linear_step(
        model, metric, radius, low, high, np.zeros(len(centre)), ~pressing(model, low, high)
    )
    if snap is not None:
        snapped = snap(centre + step)
        free &= snapped == centre + step
        step, free, damping = _linear_step(model, metric, radius, low, high, snapped - centre, free)
    gain = 1 - np.square(model.residuals + step @ model.jacobian).sum()
    if free.any():
        step = _bent(model, metric, radius, low, high, step, free, damping)
        if (bent_gain := 1 - np.square(model.at(step)).sum()) > 0:
            gain = bent_gain
    point = np.where(step >= 1 - centre, 1.0, centre + step).clip(0.0, 1.0)
    return Step(point, float(np.sqrt(step @ metric @ step)), float(gain))


def _linear_step(
    model: ResidualModel, metric: Array, radius: float, low: Array, high: Array, step: Array, free: Mask
) -> tuple[Array, Mask, float]:
    """Solves for the free parameters. Those that pass a bound are held there, and the rest solved for again."""
    jacobian, damping = model.jacobian, 0.0
    while free.any():
        whiten = np.linalg.inv(np.linalg.cholesky(metric[free][:, free]))
        left, singular, right = np.linalg.svd(whiten @ jacobian[free], full_matrices=False)
        gradient = singular * (right @ (model.residuals + step[~free] @ jacobian[~free]))
        damping = _damping(np.square(singular), gradient, radius)
        step[free] = -(left @ (gradient / (np.square(singular) + damping))) @ whiten
        outside = free & ((step < low) | (step > high))
        if not outside.any():
            break
        step, free = step.clip(low, high), free & ~outside
    return step, free, damping


def _damping(eigenvalues: Array, gradient: Array, radius: float) -> float:
    """The least λ that keeps the step within the radius, by Newton's method on the reciprocal of its length."""
    damping = max(1e-28 * eigenvalues[0] + 1e-200, (np.abs(gradient) / radius - eigenvalues).max())
    for _ in range(12):
        step = gradient / (eigenvalues + damping)
        square = step @ step
        if square <= 1.1 * radius**2:
            break
        damping += (np.sqrt(square) / radius - 1) * square / (step @ (step / (eigenvalues + damping)))
    return float(damping)


def _bent(
    model: ResidualModel, metric: Array, radius: float, low: Array, high: Array, step: Array, free: Mask, damping: float
) -> Array:
    """Gauss-Newton iterations on the quadratic model, at the same damping. They cost no evaluation."""
    residuals, square = model.at(step), step @ metric @ step
    best, least, longest = step, residuals @ residuals + damping * square, max(4 * float(square), radius**2)
    penalty = damping * metric[free][:, free]
    for _ in range(tuned.CORRECTIONS):
        jacobian = model.jacobian_at(step)[free]
        normal = jacobian @ jacobian.T + penalty
        normal.flat[:: len(normal) + 1] *= 1 + 1e-14
        step = step.copy()
        step[free] -= np.linalg.solve(normal, jacobian @ residuals + damping * (metric @ step)[free])
        step = step.clip(low, high)
        residuals, square = model.at(step), step @ metric @ step
        if (damped := residuals @ residuals + damping * square) < least and square < longest:
            best, least = step, damped
    return best

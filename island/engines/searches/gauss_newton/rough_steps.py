"""Further steps for a wide round, where the residuals jump. They keep the rough parameters where the model is sure."""

from dataclasses import replace

import numpy as np

from island.engines.searches.gauss_newton import constants as tuned
from island.engines.searches.gauss_newton.regression import ResidualModel
from island.engines.searches.gauss_newton.step import Region, Step, best_step, pressing


def rough_steps(model: ResidualModel, region: Region, count: int, rng: np.random.Generator) -> list[Step]:
    """At most `count`, and none for a smooth model."""
    if model.jumps is None or model.jumps.roughness.max() < tuned.LEAST_ROUGHNESS:
        return []
    steps, wider = [], replace(region, radius=region.radius * tuned.HELD_RADIUS)
    for held in tuned.HELD[: max(count, 0)]:
        ranks = (-np.log(model.jumps.roughness) - rng.gumbel(size=len(region.centre))).argsort().argsort()
        is_held = ranks < max(1, round(held * len(ranks)))
        steps.append(best_step(model, replace(wider, bounds=np.where(is_held, region.centre, region.bounds))))
    if len(steps) < count and (step := _step_to_best_level(model, region)) is not None:
        steps.append(step)
    return steps


def _step_to_best_level(model: ResidualModel, region: Region) -> Step | None:
    """Gives the roughest parameter a value that it has had: the one that fits best once the others have followed.

    The point that had the value may have been poor, only because the others had not.
    """
    assert model.jumps is not None
    axis, centre, metric = int(model.jumps.roughness.argmax()), region.centre, region.metric
    moves = np.unique(model.jumps.offsets[:, axis])
    is_near = np.abs(moves) * np.sqrt(metric[axis, axis]) < tuned.LEVEL_REACH * region.radius
    is_allowed = (region.bounds[0, axis] <= centre[axis] + moves) & (centre[axis] + moves <= region.bounds[1, axis])
    if not len(moves := moves[is_near & is_allowed & (moves != 0)]):
        return None
    residuals = model.residuals + np.outer(moves, model.jacobian[axis]) + model.jumps.along(axis, moves)
    is_moved = np.arange(len(centre)) == axis
    free = ~(is_moved | pressing(model, -centre, 1 - centre))
    jacobian = model.jacobian[free]
    normal = jacobian @ jacobian.T + tuned.LEVEL_DAMPING / region.radius**2 * metric[free][:, free]
    gradients = jacobian @ residuals.T
    best = (np.square(residuals).sum(axis=1) - (gradients * np.linalg.solve(normal, gradients)).sum(axis=0)).argmin()
    centre = centre + moves[best] * is_moved
    there = replace(region, centre=centre, bounds=np.where(is_moved, centre, region.bounds))
    step = best_step(replace(model, residuals=residuals[best]), there)
    # The model is too unsure of a jump to rule the step out.
    return replace(step, gain=max(step.gain, tuned.LEAST_LEVEL_GAIN))

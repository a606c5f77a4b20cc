"""The lowest points of a convex quadratic where some coordinates must be integers."""

import numpy as np

from island.engines.population import Mask
from protocol.model import Array

_FLATTEST = 1e-9
"""Of the largest curvature."""
_BRANCHES = np.array([0, -1, 1, -2, 2])


def convex(curvature: Array) -> Array:
    """With each downward bend turned upward."""
    bends, axes = np.linalg.eigh(curvature)
    bends = np.abs(bends)
    return np.asarray((axes * np.maximum(bends, _FLATTEST * bends.max() + 1e-300)) @ axes.T)


def lowest_points(gradient: Array, curvature: Array, whole: Mask, low: Array, high: Array, count: int) -> Array:
    """Of gradient·z + z·curvature·z within the bounds, lowest first, each with other integers.

    A beam search: the coordinates are fixed one by one near their best value given those before, and the `count`
    best beginnings are kept. The real ones come last, so each choice of integers is judged with the reals that suit it.
    """
    covariance = np.linalg.inv(curvature)
    beam, rises = (-covariance @ gradient / 2)[None], np.zeros(1)
    left = list(range(len(gradient)))
    while left:
        # The one that is most sharply determined is the least likely to be regretted.
        axis = min(left, key=lambda axis: (not whole[axis], covariance[axis, axis]))
        left.remove(axis)
        variance = max(covariance[axis, axis], 1e-300)
        wanted = beam[:, axis, None].clip(low[axis], high[axis])
        values = np.rint(wanted) + _BRANCHES if whole[axis] else wanted
        shifts = values - beam[:, axis, None]
        totals = np.where((values >= low[axis]) & (values <= high[axis]), rises[:, None] + shifts**2 / variance, np.inf)
        kept = totals.argsort(axis=None)[: min(count, np.isfinite(totals).sum())]
        pull = covariance[axis] / variance
        beam = beam[kept // values.shape[1]] + shifts.ravel()[kept, None] * pull
        beam[:, axis], rises = values.ravel()[kept], totals.ravel()[kept]
        covariance = covariance - np.outer(covariance[axis], pull)
        covariance[axis] = covariance[:, axis] = 0.0
    return np.asarray(beam)

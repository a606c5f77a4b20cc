"""Which parameters of a point press against a bound."""

from collections.abc import Sequence

import numpy as np

from protocol.model import Array, Model
from protocol.space import Space

# A point is on a bound within 3σ of it, kept between these shares of the range. So a search that has
# settled on a small value in a wide range is not taken for one that is pressed against zero.
_NEAR_BOUND = (1e-5, 1e-3)


def on_bound(
    space: Space, point: Sequence[float] | None, model: Model | None, stderr: Sequence[float | None] | None = None
) -> dict[str, str]:
    """Their names, each with "low" or "high". `stderr` is a fit's."""
    if point is None:
        return {}
    x = np.array(point)
    position = per_parameter(space, space.encode(x[None])[0])
    near = np.clip(3 * (1.0 if model is None else per_parameter(space, model.sigma)), *_NEAR_BOUND)
    # A fixed parameter, or one with two values, has nowhere else to be, and texts have no order.
    has_inside = (space.low < space.high) & (space.levels != 2) & ~space.unordered
    if stderr is not None:
        # However wide its bounds, a parameter is clear of them at more than its standard error.
        has_inside &= ~(np.minimum(x - space.low, space.high - x) > np.array(stderr, dtype=float))
    sides = {"low": (position <= near) | (x == space.low), "high": (position >= 1 - near) | (x == space.high)}
    return {space.names[index]: side for side, is_on in sides.items() for index in np.flatnonzero(is_on & has_inside)}


def per_parameter(space: Space, per_axis: Array) -> Array:
    """Fixed parameters have no axis, and get 0."""
    values = np.zeros(len(space.names))
    values[space.free] = per_axis[: len(space.free)]
    return values

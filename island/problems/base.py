"""What a built-in problem is."""

from collections.abc import Callable
from dataclasses import dataclass

from protocol.model import Array


@dataclass(frozen=True)
class Problem:
    function: Callable[[Array], Array]
    """Takes an (n, d) array and returns n values."""
    bounds: list[tuple[float, float]]
    names: list[str] | None = None
    """The parameters' names. Without them the parameters are one vector, x."""
    maximize: bool = False
    zero_optimum: bool = False
    """Whether the optimum is known and has been subtracted from the values."""

"""What a built-in problem is."""

from collections.abc import Callable
from dataclasses import dataclass

from protocol.errors import InputError
from protocol.model import Array


@dataclass(frozen=True)
class Problem:
    """A vectorised objective with its bounds."""

    function: Callable[[Array], Array]
    """Takes an (n, d) array and returns n values."""
    bounds: list[tuple[float, float]]
    names: list[str] | None = None
    """The parameters' names. Without them the parameters are one vector, x."""
    maximize: bool = False
    zero_optimum: bool = False
    """Whether the optimum is known and has been subtracted from the values."""
    with_residuals: Callable[[Array], dict[str, Array]] | None = None
    """Where the value follows a sum of squares: `function` as CRITERION, and a row of "residuals" a point."""

    def objective(self, residuals: bool) -> Callable[[Array], Array | dict[str, Array]]:
        return self.with_residuals if residuals and self.with_residuals else self.function

    def is_fit(self, asked: bool | None, maximize: bool, engine: object) -> bool:
        """Whether a job is searched by the residuals. Unless it says so, that is when its only engine can use them."""
        is_possible = self.with_residuals is not None and maximize == self.maximize
        if asked and not is_possible:
            raise InputError("objective.residuals: this built-in problem does not seek the least sum of squares")
        if asked is None:
            return is_possible and all(name == "auto" for name in (engine if isinstance(engine, list) else [engine]))
        return asked

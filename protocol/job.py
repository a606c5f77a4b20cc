"""The job with every default settled: what the coordinator stores and hands to each island."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from protocol.errors import Table

MAX_DIMENSION = 2_000
UNLIMITED = 10**15
"""The budget of a run that only its time limit ends."""

Topology = Literal["ring", "one-way-ring", "random", "complete", "none"]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {value}")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Seconds = Annotated[Number, Field(gt=0, le=1e9)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=UNLIMITED)]


class Parameter(Table):
    low: Number
    high: Number
    log: bool = False
    integer: bool = False
    size: Count | None = None
    """Makes it a vector of that many values."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        if self.high - self.low > 1e307:
            raise ValueError("the range is too wide to compute with; narrow it or use a log scale")
        if self.log and self.low <= 0:
            raise ValueError(f"a log scale needs low above 0, not {self.low:g}")
        if self.integer and math.ceil(self.low) > self.high:
            raise ValueError(f"there is no integer between low ({self.low:g}) and high ({self.high:g})")
        return self


class Objective(Table):
    """At most one of `function`, `builtin` and `command`. With none, a launcher hands over a callable."""

    function: str | None = None
    builtin: str | None = None
    dimension: Annotated[Count, Field(le=MAX_DIMENSION)] | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    command: Annotated[list[str], Field(min_length=1)] | None = None
    templates: dict[str, str] = Field(default_factory=dict)
    """The name of each input file in the working folder, and the template that it is made from."""
    output: str | None = None
    maximize: bool = False
    vectorized: bool = False
    timeout: Seconds | None = None

    @property
    def label(self) -> str:
        return self.function or self.builtin or " ".join(self.command or ["a Python callable"])

    @property
    def is_callable(self) -> bool:
        return self.function is None and self.builtin is None and self.command is None


class Constraint(Table):
    """low ≤ function(x) ≤ high."""

    function: str
    low: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("give low, high or both")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self


class EngineChoice(Table):
    name: str
    options: dict[str, Any]
    period: Count


class Job(Table):
    objective: Objective
    parameters: Annotated[dict[str, Parameter], Field(min_length=1)]
    constraints: list[Constraint]
    x0: list[float] | None
    zero_optimum: bool
    source: str | None
    """The job file, if there was one."""
    folder: str
    """Where the objective's files were when the job was read."""
    files: dict[str, str]
    """The digest of each of those files, so that every island is known to run the same version."""

    budget: Count
    seed: Annotated[int, Field(ge=0)]
    target: float | None
    time_limit: Seconds | None
    record: bool | None
    """None records evaluations for as long as that is cheap."""

    islands: Count
    engines: Annotated[list[EngineChoice], Field(min_length=1)]
    topology: Topology
    evaluators: Count
    lost_after: Seconds

    @property
    def dimension(self) -> int:
        return sum(parameter.size or 1 for parameter in self.parameters.values())

    @property
    def sign(self) -> float:
        """Times the user's value, it gives the value that is minimised, and back."""
        return -1.0 if self.objective.maximize else 1.0

    @property
    def goal(self) -> float:
        """The minimised value that ends the run."""
        return -math.inf if self.target is None else self.sign * self.target

    @property
    def heartbeat(self) -> float:
        return min(1.0, self.lost_after / 5)

    def engine_for(self, seat: int) -> EngineChoice:
        return self.engines[seat % len(self.engines)]

"""Every message of the wire protocol; docs/protocol.md tells their order.

Reports and orders carry running totals, never increments, so a message that is lost, late or doubled does no
harm. Values are the minimised ones, and points are in the user's units.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator

from protocol.evaluations import ERROR_KINDS_KEPT, MAX_ERROR_TEXT, MAX_OUTPUTS, OK, Evaluations, Output
from protocol.job import Job
from protocol.model import Array, Model
from protocol.wire.columns import as_output, from_columns, to_columns

VERSION = 2


def _to_array(value: Any) -> Array:
    if not isinstance(value, np.ndarray):
        raise ValueError("not an array")
    return value.astype(float, copy=False)


WireArray = Annotated[Array, PlainValidator(_to_array)]
Total = Annotated[int, Field(ge=0, le=2**62)]
Name = Annotated[str, Field(max_length=255)]
Text = Annotated[str, Field(max_length=MAX_ERROR_TEXT)]


class WireData(BaseModel):
    """A message, or a piece of one. Its types are checked strictly."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class _ModelFields(WireData):
    """The keys of a model, on the wire and on disk."""

    mean: WireArray
    sigma: WireArray
    correlation: WireArray | None
    quality: float
    copula: Name
    notes: dict[Name, WireArray]


def model_from_fields(value: Any) -> Model:
    return value if isinstance(value, Model) else Model(**dict(_ModelFields.model_validate(value)))


def model_fields(model: Model) -> dict[str, Any]:
    return {name: getattr(model, name) for name in _ModelFields.model_fields}


WireModel = Annotated[Model, PlainValidator(model_from_fields), PlainSerializer(model_fields)]
WireEvaluations = Annotated[Evaluations, PlainValidator(from_columns), PlainSerializer(to_columns)]
WireOutput = Annotated[Output, PlainValidator(as_output), PlainSerializer(lambda entry: entry)]


class Best(WireData):
    """The best evaluation: that of the lowest value, or while none meets the constraints, of the least violation."""

    x: list[float]
    value: float
    """Without meaning where `violation` is above 0."""
    violation: Annotated[float, Field(ge=0)]
    found_at: Total
    """The run's nfev at the time, as far as the island knew it."""
    outputs: Annotated[dict[str, WireOutput], Field(max_length=MAX_OUTPUTS)] = Field(default_factory=dict)
    residuals: WireArray | None = None

    @classmethod
    def of(cls, evaluations: Evaluations, row: int, found_at: int) -> "Best":
        violation = 0.0 if evaluations.violation is None else float(evaluations.violation[row])
        residuals = evaluations.residuals if evaluations.status[row] == OK else None
        return cls(
            x=evaluations.points[row].tolist(),
            value=0.0 if violation else float(evaluations.values[row]),
            violation=violation,
            found_at=found_at,
            outputs=evaluations.outputs_of(row),
            residuals=None if residuals is None else residuals[row].copy(),
        )

    def as_evaluations(self) -> Evaluations:
        made = Evaluations.of_values(np.array([self.x]), np.array([self.value]))
        made.outputs = {name: [entry] for name, entry in self.outputs.items()}
        made.residuals = None if self.residuals is None else self.residuals[None]
        return made

    def beats(self, other: "Best | None") -> bool:
        if other is None:
            return True
        return (self.violation, self.value, self.found_at) < (other.violation, other.value, other.found_at)


class Records(WireData):
    """Evaluations number `first` onwards of those that one island has recorded."""

    first: Total
    evaluations: WireEvaluations


class ErrorAt(WireData):
    """An error of the objective or of a constraint, with its point."""

    text: Text
    x: list[float]


class Counters(WireData):
    """What an island has counted since it joined."""

    spent: Total = 0
    succeeded: Total = 0
    failed: Total = 0
    infeasible: Total = 0
    probes: Total = 0
    restarts: Total = 0
    generations: Total = 0
    """Of its search, with those of the islands that held it before."""
    models_sent: Total = 0
    models_received: Total = 0
    dropped: Total = 0


class Seat(WireData):
    """A search, for the island that is to hold it."""

    number: Total
    outlook: Total
    snapshot: bytes | None
    """The last state of the island that had this seat before."""
    hint: Best | None
    """Where to start if the seat was held before and its state is of no use."""
    hint_is_news: bool
    """Whether the saved search may not know of that point."""


class Parcel(WireData):
    """A letter of parcels.py, between the two ends of a helper's assignment."""

    assignment: Total
    content: bytes


class Neighbour(WireData):
    """An island to listen to."""

    id: Total
    address: Name


class Message(WireData):
    """One frame on the wire."""

    version: int = VERSION
    run: Name
    """The run's id. Empty in `Hello`, whose sender does not know it yet, and in a `Refusal`."""


class Hello(Message):
    """To the coordinator: which job is this?"""


class Offer(Message):
    """The answer to `Hello`."""

    job: Job
    run_folder: str | None = None
    """An island that sees it puts a command's best working folder there."""


class Decline(Message):
    """To the coordinator: this island cannot run the job."""

    host: Name
    reason: Text


class Refusal(Message):
    """To an island: go away. It also acknowledges a `Decline`."""

    reason: Text


class Join(Message):
    """To the coordinator: this island has loaded the objective."""

    token: Name
    """Random, and new each time an island starts. It names the island in all that it sends."""
    host: Name
    pid: Total
    address: Name
    """Where it publishes its model."""
    evaluators: Annotated[int, Field(ge=0, le=2**16)] = 0
    """0 stands for the job's."""


class Welcome(Message):
    """The answer to `Join`."""

    id: Total
    assignment: Total
    """Numbers the roles that have been given in this run."""
    seat: Seat | None
    """None makes it a helper."""
    keep_state: bool
    record: bool | None


class Report(Message):
    """Heartbeat, results and the request for a lease, in one."""

    token: Name
    sequence: Total
    assignment: Total = 0
    """The one that it is acting on."""
    tally: Counters
    wanted: Total
    """The total that it would like to have been granted."""
    returned: Total
    """The total of its leases that it has given back."""
    rate: Annotated[float, Field(ge=0, le=1e12)] = 0.0
    running: Total = 0
    """Evaluators that are at work."""
    busy: Annotated[float, Field(ge=0, le=1)] = 0.0
    seconds_each: Annotated[float, Field(ge=1e-12, le=1e12)] | None = None
    best: Best | None = None
    """Like the errors, it is sent until a report that has it is acknowledged."""
    trail: list[Annotated[tuple[Total, float], Field(strict=False)]] = Field(default_factory=list)
    """Each improvement since the last report, with the run's nfev at the time."""
    error: ErrorAt | None = None
    """The latest."""
    first_errors: Annotated[list[ErrorAt], Field(max_length=ERROR_KINDS_KEPT)] = Field(default_factory=list)
    notes: Annotated[list[Text], Field(max_length=8)] = Field(default_factory=list)
    fatal: Text | None = None
    """Why the run must not go on."""
    varies: bool = False
    """It has seen two different values."""
    unreachable: list[Total] = Field(default_factory=list)
    x0_done: bool = False
    x0_count: Total = 0
    """How many of `Job.starts` it knows to have been evaluated, from the first on."""
    stuck: bool = False
    """It has given up looking for feasible points."""
    suspect: bool = False
    """It has failed so often in a row that it evaluates nothing but probes."""
    exhausted: bool = False
    """It has evaluated every point that there is."""
    leaving: bool = False
    """It will never evaluate again, and so returns whatever it has been granted and not spent."""
    model: WireModel | None = None
    snapshot: bytes | None = None
    conclusions: Annotated[dict[Name, WireArray], Field(max_length=64)] | None = None
    records: Records | None = None


class Orders(Message):
    """The answer to a report, or news. Whatever it acknowledges is on disk."""

    sequence: Total
    """That of the last report taken in."""
    granted: Total
    recorded: Total
    roster: Total
    """Grows with each change of anybody's role."""
    assignment: Total
    seat: Seat | None
    """If the assignment is new to the island and makes it a search."""
    helpers: list[Total]
    """Their assignments."""
    probes: Total
    """The total of probes that a suspect may have made."""
    probe: list[float] | None
    outage: bool
    neighbours: list[Neighbour]
    nfev: Total
    islands: Total
    outlook: Total
    """How many more evaluations the budget should bring its search, or a helper by itself."""
    time_left: float | None
    best_value: float | None
    has_succeeded: bool = False
    """Whether any evaluation of the run has, even one that broke a limit."""
    evaluate_x0: bool
    x0_count: Total = 0
    """Where in `Job.starts` to go on."""
    stop: bool


class Relay(Message):
    """To the coordinator, which passes each parcel on in a message of the same kind."""

    token: Name
    parcels: list[Parcel]


class Stop(Message):
    """From `mceda stop`, and back to it as the acknowledgement."""


class Migrant(Message):
    """From island to island. Without a model it only shows that the link is up."""

    sender: Total
    model: WireModel | None = None


MESSAGES: dict[str, type[Message]] = {
    kind.__name__: kind
    for kind in (Hello, Offer, Decline, Refusal, Join, Welcome, Report, Orders, Relay, Stop, Migrant)
}

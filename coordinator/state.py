"""All that a coordinator must remember. coordinator/storage/schema.py says how it is stored."""

import secrets
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, Field

from coordinator.history import History
from coordinator.ledger import Account
from coordinator.stall import LastGain
from coordinator.status.sample import Sampler
from protocol.job import Job
from protocol.model import Array, Model
from protocol.wire.messages import Best, Counters, Records

Reason = Literal[
    "budget",
    "target",
    "time_limit",
    "callback",
    "stopped",
    "interrupted",
    "infeasible",
    "exhausted",
    "stalled",
    "failed",
]


class Member(BaseModel):
    """One start of one island. Its seat, with the engine and the state that go with it, may outlive it."""

    id: int
    token: str
    seat: int
    """The search that it holds, or evaluates for."""
    role: Literal["search", "helper"] = "search"
    assignment: int = 0
    engine: str
    host: str
    pid: int
    address: str
    state: Literal["running", "lost", "left"] = "running"
    account: Account = Field(default_factory=Account)
    tally: Counters = Counters()
    sequence: int = 0
    wanted: int = 0
    recorded: int = 0
    rate: float = 0.0
    last_seen: float = 0.0
    """On the run's own clock, `RunState.elapsed`."""
    best_value: float | None = None
    history: History = Field(default_factory=lambda: History(resolution=6))
    unreachable: list[int] = Field(default_factory=list)
    stuck: bool = False
    evaluators: int = 1
    running: int = 0
    """Evaluators that were at work at its last report."""
    busy: float = 0.0
    """The share of its evaluators' time that they have been at work."""
    seconds_each: float | None = None
    suspect: bool = False
    is_dead: bool = False
    """It is lost and known never to come back."""

    @property
    def is_at_work(self) -> bool:
        return self.state == "running" and not (self.suspect or self.stuck)


class Trouble(BaseModel):
    """An error, with where and when it happened."""

    host: str
    text: str
    elapsed: float
    x: list[float] | None = None


class RunState(BaseModel):
    """What is true of the run as a whole."""

    id: str = Field(default_factory=lambda: secrets.token_hex(8))
    elapsed: float = 0.0
    """Seconds that a coordinator has run it."""
    time_limit_from: float = 0.0
    reason: Reason | None = None
    failure: str = ""
    finished: bool = False
    best: Best | None = None
    best_island: int | None = None
    history: History = Field(default_factory=lambda: History(resolution=50))
    x0_done: bool = False
    x0_count: int = 0
    """How many of `Job.starts` have been evaluated, from the first on."""
    error: Trouble | None = None
    """The objective's latest error."""
    first_errors: list[Trouble] = Field(default_factory=list)
    """Its first error of each kind."""
    varies: bool = False
    """Whether it has returned two different values."""
    notes: list[str] = Field(default_factory=list)
    roster: int = 0
    last_gain: LastGain = Field(default_factory=LastGain)
    declined: list[Trouble] = Field(default_factory=list)
    """The latest islands that could not run the job."""
    dropped: dict[str, int] = Field(default_factory=dict)

    @property
    def best_value(self) -> float | None:
        return None if self.best is None or self.best.violation > 0 else self.best.value


@dataclass
class CoordinatorState:
    """All that a run folder holds, but for the evaluations."""

    job: Job
    run: RunState = field(default_factory=RunState)
    members: dict[int, Member] = field(default_factory=dict)
    snapshots: dict[int, bytes] = field(default_factory=dict)
    """By seat, like `conclusions`."""
    conclusions: dict[int, dict[str, Array]] = field(default_factory=dict)
    model: Model | None = None
    """That of the island with the best point."""
    format: int | None = None
    """That of the folder that it was read from."""
    sampler: Sampler = field(default_factory=Sampler, compare=False)
    """Of the recorded evaluations, for the page. It is not stored."""

    def reopen(self, job: Job) -> None:
        """Let a run that has ended go on, under `job`. Its end is reached again if nothing has changed."""
        if self.run.reason == "time_limit":
            self.run.time_limit_from = self.run.elapsed
        if self.run.reason == "stalled" and job.budget > self.job.budget:
            self.run.last_gain.nfev = sum(member.account.spent for member in self.members.values())
        if (job.x0, job.further_x0) != (self.job.x0, self.job.further_x0):
            self.run.x0_done, self.run.x0_count = False, 0
        self.job = job
        self.run.reason, self.run.failure, self.run.finished = None, "", False
        self.run.declined = []


@dataclass
class Changes:
    """What of the state is not yet on disk."""

    run: bool = False
    best: bool = False
    model: bool = False
    members: set[int] = field(default_factory=set)
    seats: set[int] = field(default_factory=set)
    records: list[tuple[int, Records]] = field(default_factory=list)
    """With the id of the island that made them."""

    def __bool__(self) -> bool:
        return bool(self.run or self.best or self.model or self.members or self.seats or self.records)

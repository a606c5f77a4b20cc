"""Format 2 of the run folder; docs/run-folder.md describes it.

Each table below gives a stored key with the attribute that it holds, so renaming an attribute changes a line here and
nothing on disk. A job's objective, parameters and constraints are stored under the keys of the job file.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from coordinator.stall import LastGain
from coordinator.state import Member, RunState
from protocol.job import Job
from protocol.model import Model
from protocol.wire.messages import Best, model_fields, model_from_fields
from protocol.wire.packing import pack, unpack

FORMAT = 2

TABLES = (
    "CREATE TABLE run (key TEXT PRIMARY KEY, value)",
    "CREATE TABLE islands (id INTEGER PRIMARY KEY, island TEXT NOT NULL)",
    "CREATE TABLE states (seat INTEGER PRIMARY KEY, state BLOB NOT NULL)",
    "CREATE TABLE evaluations (batch INTEGER PRIMARY KEY, island INTEGER NOT NULL, records BLOB NOT NULL)",
)
CONCLUSIONS_TABLE = "CREATE TABLE conclusions (seat INTEGER PRIMARY KEY, conclusions BLOB NOT NULL)"


@dataclass(frozen=True)
class StoredKeys:
    """How one kind of object is stored. A key that a stored one lacks gets the attribute's default."""

    attributes: Mapping[str, str]
    inner: Mapping[str, "StoredKeys"] = field(default_factory=dict)
    """For the keys that hold an object, or a list of them."""

    def stored(self, thing: Any) -> Any:
        if thing is None or isinstance(thing, list):
            return thing and [self.stored(each) for each in thing]
        values = {key: getattr(thing, name) for key, name in self.attributes.items()}
        return values | {key: keys.stored(values[key]) for key, keys in self.inner.items()}

    def fields(self, stored: Any) -> Any:
        if stored is None or isinstance(stored, list):
            return stored and [self.fields(each) for each in stored]
        return {
            name: self.inner[key].fields(stored[key]) if key in self.inner else stored[key]
            for key, name in self.attributes.items()
            if key in stored
        }


def _keys(same: str, inner: Mapping[str, StoredKeys] | None = None, **renamed: str) -> StoredKeys:
    """`same` are the keys whose attribute has their name today; the others are given as key=attribute."""
    inner = inner or {}
    return StoredKeys({key: key for key in (*same.split(), *inner)} | renamed, inner)


_HISTORY = _keys("resolution steps")
_TROUBLE = _keys("host text elapsed x")
JOB = _keys(
    "objective parameters constraints handed_constraints x0 further_x0 zero_optimum source folder files "
    "budget seed target time_limit record noisy stall islands topology evaluators lost_after flags",
    {"engines": _keys("name options period"), "warm_start": _keys("x fun")},
)
BEST = _keys("x value violation found_at outputs residuals")
LAST_GAIN = _keys("nfev value first_value violation")
RUN = _keys(
    "id elapsed time_limit_from reason failure finished best_island x0_done x0_count varies notes roster dropped",
    {"history": _HISTORY, "error": _TROUBLE, "first_errors": _TROUBLE, "declined": _TROUBLE, "last_gain": LAST_GAIN},
)
ISLAND = _keys(
    "id token seat engine host pid address state sequence wanted recorded rate last_seen best_value unreachable stuck "
    "role assignment evaluators running busy seconds_each suspect",
    {
        "account": _keys("granted spent returned"),
        "tally": _keys(
            "spent succeeded failed infeasible probes restarts generations models_sent models_received dropped"
        ),
        "history": _HISTORY,
    },
    dead="is_dead",
)


def to_json(keys: StoredKeys, thing: Any) -> str:
    return json.dumps(keys.stored(thing), separators=(",", ":"), default=_job_file_table)


def job_from(text: str) -> Job:
    return Job.model_validate(JOB.fields(json.loads(text)))


def run_from(text: str) -> RunState:
    return RunState.model_validate(RUN.fields(json.loads(text)))


def member_from(text: str) -> Member:
    return Member.model_validate(ISLAND.fields(json.loads(text)))


def last_gain_from(text: str) -> LastGain:
    return LastGain.model_validate(LAST_GAIN.fields(json.loads(text)))


def pack_best(best: Best) -> bytes:
    return pack(BEST.stored(best))


def best_from(packed: bytes) -> Best:
    return Best.model_validate(BEST.fields(unpack(packed)))


def pack_model(model: Model) -> bytes:
    return pack(model_fields(model))


def model_from(packed: bytes) -> Model:
    return model_from_fields(unpack(packed))


def _job_file_table(table: BaseModel) -> Any:
    return table.model_dump(mode="json")

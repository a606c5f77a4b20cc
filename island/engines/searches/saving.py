"""Saved states under explicit keys, so that renaming an attribute cannot change a run folder's format."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from island.engines.base import State


def keys(*same: str, **renamed: str) -> dict[str, str]:
    """A table from attributes to their keys. A key never changes: a renamed attribute is listed as `new="key"`."""
    return {name: name for name in same} | renamed


def state_of(owner: object, table: Mapping[str, str]) -> State:
    return {key: _state(getattr(owner, attribute)) for attribute, key in table.items()}


def attributes_in(state: State, table: Mapping[str, str]) -> dict[str, Any]:
    """Without those that an older state lacks, which keep their defaults."""
    return {attribute: copy.deepcopy(state[key]) for attribute, key in table.items() if key in state}


def restore_attributes(owner: object, state: State, table: Mapping[str, str]) -> None:
    for attribute, value in attributes_in(state, table).items():
        setattr(owner, attribute, value)


class Saved:
    """A dataclass whose fields are its whole state. `saved` lists every one of them."""

    saved: ClassVar[dict[str, str]] = {}
    parts: ClassVar[dict[str, type["Saved"]]] = {}
    """The fields that hold a `Saved` themselves, a list of them or None, each with its class."""

    def state(self) -> State:
        return state_of(self, self.saved)

    @classmethod
    def from_state(cls, state: State) -> Self:
        fields = attributes_in(state, cls.saved)
        for name, kind in cls.parts.items():
            if isinstance(part := fields.get(name), list):
                fields[name] = [kind.from_state(each) for each in part]
            elif part is not None:
                fields[name] = kind.from_state(part)
        return cls(**fields)


def _state(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], Saved):
        return [each.state() for each in value]
    return value.state() if isinstance(value, Saved) else copy.deepcopy(value)

"""Opening what a caller has handed over: its functions, and the state of its own modules.

A worker imports the user's modules anew. Where that gives the values that the caller has, nothing more is done. Where
it does not, the caller's are put in their place, together with all values that share an object with them.
"""

import contextlib
import functools
import importlib
import inspect
import sys
import types
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from island.evaluation.handed.payload import Payload, StoredPayload
from island.evaluation.handed.pickler import fingerprint
from island.evaluation.loading import Failure, Function


@dataclass(frozen=True)
class Variable:
    """A global of a module, an attribute of one of its classes, or the defaults of one of its functions."""

    module: str
    names: tuple[str, ...]

    def __str__(self) -> str:
        return ".".join([self.module, *self.names])

    def differs_from(self, expected: bytes | None) -> bool:
        try:
            holder, name = self._holder(), self.names[-1]
            # A class gives out its static and class methods in another form than it holds them.
            found = inspect.getattr_static(holder, name) if isinstance(holder, type) else getattr(holder, name)
            return expected is None or fingerprint(found) != expected
        except AttributeError:
            return True

    def set(self, value: Any) -> None:
        with contextlib.suppress(AttributeError):  # It is in a class that the import does not make, and which is sent.
            setattr(self._holder(), self.names[-1], value)

    def _holder(self) -> Any:
        return functools.reduce(getattr, self.names[:-1], sys.modules.get(self.module))


@dataclass(frozen=True)
class Group:
    """Variables that share objects, with their fingerprints. The payload has their values, and then any others."""

    variables: dict[Variable, bytes | None]
    payload: Payload | StoredPayload

    def install(self) -> list[Any]:
        """Returns the further values."""
        *values, copied = self.payload.open()
        for variable, value in zip(self.variables, values, strict=False):
            variable.set(value)
        for name, value in copied.items():
            _give_name(name, value)
        return list(values[len(self.variables) :])


def _give_name(name: str, value: Any) -> None:
    """So that plain pickle finds it, as it must when the objective has a pool of its own."""
    module, _, attribute = name.partition(":")
    if "." not in attribute:
        vars(sys.modules.setdefault(module, types.ModuleType(module)))[attribute] = value


@dataclass
class Delivery:
    """The objective and the constraints, with the variables that they share objects with, and all other variables."""

    functions: Group
    modules: Sequence[str]
    others: Sequence[Group]
    _loaded: list[Function] = field(default_factory=list)

    def load(self) -> list[Function]:
        if not self._loaded:
            for module in self.modules:
                with contextlib.suppress(Exception):  # If the objective needs it, that will say why.
                    importlib.import_module(module)
            changed = [group for group in self.others if _has_changed(group)]
            self._loaded = self.functions.install()
            for group in changed:
                try:
                    group.install()
                except Exception as error:
                    names = ", ".join(map(str, group.variables))
                    raise Failure(f"a worker cannot be given the caller's {names}: {error!r}") from None
            for group in self.others:
                group.payload.drop()
        return self._loaded


def _has_changed(group: Group) -> bool:
    return any(each.module in sys.modules and each.differs_from(expected) for each, expected in group.variables.items())

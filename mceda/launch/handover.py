"""Packing the user's callables, with all that they see here, for processes that a launcher starts."""

import contextlib
import enum
import logging
import os
import sys
import types
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.machinery import NamespaceLoader
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from island.evaluation.handed.delivery import Delivery, Group, Variable
from island.evaluation.handed.payload import LARGE_BYTES
from island.evaluation.handed.pickler import Pickler, fingerprint
from island.evaluation.handed.surroundings import Surroundings
from island.evaluation.loading import Function, Given, Limit, ObjectiveSpec, Pickled
from island.evaluation.scratch import Scratch
from island.evaluation.versions import Versions, digest, own_file
from mceda.launch.own_modules import OwnModule, imported_by, is_handle, is_overwritten
from protocol.errors import InputError

Constraint = tuple[Function, Any, Any]
"""With its low and high."""

_NEVER_CHANGED = (
    *(str, bytes, tuple, frozenset, type, PurePath, enum.Enum, logging.Logger, np.dtype, np.ufunc),
    *(types.ModuleType, types.FunctionType, types.BuiltinFunctionType, types.CodeType),
)
_NAMES_SHOWN = 5


@contextlib.contextmanager
def handed_over(
    function: Function, constraints: Sequence[Constraint], *, to_workers: bool, local: bool = True
) -> Iterator[ObjectiveSpec]:
    """Warns of what workers will see otherwise than the caller. `local`: they all run on this machine."""
    if not to_workers:
        yield ObjectiveSpec(Given(function), [Limit(Given(each), low, high) for each, low, high in constraints])
        return
    survey = _Survey([function, *(each[0] for each in constraints)], local)
    with contextlib.ExitStack() as stack:
        try:
            delivery = survey.delivery(stack.enter_context(contextlib.closing(Scratch())).path if local else None)
        except OSError as error:
            raise InputError(f"fun: cannot be written to the temporary folder ({error}); set TMPDIR") from None
        for doubt in survey.doubts():
            warnings.warn(doubt, stacklevel=_first_frame_outside())
        files = {str(module.file): digest(module.file) for module in survey.modules.values() if local}
        path = [str(Path(entry).absolute()) for entry in sys.path]
        yield ObjectiveSpec(
            Pickled(delivery, 0, path),
            [Limit(Pickled(delivery, index, path), low, high) for index, (_, low, high) in enumerate(constraints, 1)],
            versions=Versions.of(files),
            surroundings=Surroundings.here(),
        )


@dataclass(eq=False)
class _Item:
    """One of the functions, or else a variable, and the objects in it that could be changed in place."""

    variable: Variable | None
    value: Any
    objects: dict[int, Any]
    copied: dict[str, Any]


class _Survey:
    """Finds the user's modules that the functions lead to, and tries what of them can be sent."""

    def __init__(self, functions: Sequence[Function], local: bool) -> None:
        self._local = local
        self.modules: dict[str, OwnModule] = {}
        self._waiting: set[str] = set()
        self._used_names: set[str] = set()
        self._items: list[_Item] = []
        self._unsent: list[Variable] = []
        self._overwritten: list[Variable] = []
        for index, function in enumerate(functions):
            try:
                self._add(None, function)
            except Exception as error:
                raise InputError(
                    f"{'constraints' if index else 'fun'}: cannot be sent to another process ({error}); make that "
                    "object inside the function, or run without processes, evaluators, workers and timeout"
                ) from None
        while self._waiting:
            module = sys.modules.get(name := self._waiting.pop())
            if name not in self.modules and (file := own_file(module)) is not None:
                self._add_module(OwnModule(sys.modules[name], file), name)
            elif isinstance(getattr(module, "__loader__", None), NamespaceLoader):  # A folder without __init__.py.
                self._waiting |= {inner for inner in list(sys.modules) if inner.startswith(f"{name}.")}

    def _add_module(self, module: OwnModule, name: str) -> None:
        self.modules[name] = module
        self._read(module.code[1:], sys.modules[name].__package__ or "")
        for variable, value in module.variables():
            if variable.names[0] in module.per_process:
                is_plain = isinstance(value, str | int | PurePath | np.random.Generator | None) or is_handle(value)
                self._unsent += [] if is_plain or callable(value) else [variable]
                continue
            try:
                self._add(variable, value)
            except Exception:
                self._overwritten += [variable] * is_overwritten(value)
                self._unsent += [variable] * (not is_handle(value))

    def _add(self, variable: Variable | None, value: Any) -> None:
        pickler = Pickler(local=self._local)
        pickler.payload(value)
        objects = {key: each for key, (_, each) in pickler.memo.copy().items() if not isinstance(each, _NEVER_CHANGED)}
        self._items.append(_Item(variable, value, objects, pickler.copied))
        self._waiting |= pickler.modules
        self._read(pickler.code)

    def _read(self, code: Sequence[types.CodeType], package: str = "") -> None:
        self._used_names.update(name for each in code for name in each.co_names)
        self._waiting |= imported_by(code, package)

    def delivery(self, folder: Path | None) -> Delivery:
        """With the payloads in files of the folder, if there is one."""
        groups = []
        for number, items in enumerate(self._sharing_objects()):
            variables = {item.variable: fingerprint(item.value) for item in items if item.variable is not None}
            values = [item.value for item in sorted(items, key=lambda item: item.variable is None)]
            copied = {name: value for item in items for name, value in item.copied.items()}
            payload = Pickler(local=self._local).payload([*values, copied])
            if folder is not None and (payload.arrays or len(payload.stream) > LARGE_BYTES):
                groups.append(Group(variables, payload.stored(folder / str(number))))
            else:
                groups.append(Group(variables, payload))
        return Delivery(groups[0], sorted(self.modules), groups[1:])

    def _sharing_objects(self) -> list[list[_Item]]:
        """The first group has the functions."""
        leaders = list(range(len(self._items)))

        def leader(index: int) -> int:
            while leaders[index] != index:
                leaders[index] = leaders[leaders[index]]
                index = leaders[index]
            return index

        first_with: dict[int, int] = {}
        for index, item in enumerate(self._items):
            for other in {first_with.setdefault(key, index) for key in item.objects} | {index if item.variable else 0}:
                leaders[leader(index)] = leader(other)
        groups: dict[int, list[_Item]] = {}
        for index, item in enumerate(self._items):
            groups.setdefault(leader(index), []).append(item)
        return list(groups.values())

    def doubts(self) -> Iterator[str]:
        if unsent := [each for each in self._unsent if self._used_names.intersection(each.names)]:
            yield (
                f"{_listed(unsent)} cannot be sent to the workers. Each has what importing the module makes, "
                "without the changes that were made to it since"
            )
        if self._overwritten:
            yield (
                f"each worker opens {_listed(self._overwritten)} anew, and they overwrite each other's lines; "
                'open it with mode "a", or put os.getpid() in its name'
            )
        if edited := [module.file for module in self.modules.values() if module.is_edited]:
            yield f"{_listed(edited)} has been edited since it was imported, and the workers run it as it is now"


def _listed(things: Sequence[object]) -> str:
    return ", ".join(map(str, things[:_NAMES_SHOWN])) + " and more" * (len(things) > _NAMES_SHOWN)


def _first_frame_outside() -> int:
    """The stack level of the user's call."""
    ours = (str(Path(__file__).parents[1]) + os.sep, contextlib.__file__)
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    return level

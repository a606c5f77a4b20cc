"""How to get hold of an objective and its constraints, in a form that can be handed to a worker."""

import importlib
import pkgutil
import re
import sys
import traceback
import types
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from protocol.evaluations import MAX_ERROR_TEXT

if TYPE_CHECKING:
    from island.evaluation.handed.delivery import Delivery
    from island.evaluation.handed.surroundings import Surroundings
    from island.evaluation.versions import Versions

Function = Callable[..., Any]

_OWN_FOLDER = str(Path(__file__).parent)
_RELATIVE_IMPORT = re.compile(rb"^[ \t]*from +\.[\w.]* +import\b", re.MULTILINE)


class Failure(Exception):
    """A failed evaluation or load whose message says it all, so that no traceback is shown."""


class Source(Protocol):
    """A way to get hold of a function."""

    def load(self) -> Function: ...


@dataclass(frozen=True)
class Given:
    """A callable that is in this process already."""

    function: Function

    def load(self) -> Function:
        return self.function


@dataclass(frozen=True)
class Pickled:
    """One of the callables from the launcher that started this process, with the launcher's import path."""

    delivery: "Delivery"
    index: int
    path: list[str]

    def load(self) -> Function:
        sys.path[:0] = [entry for entry in self.path if entry not in sys.path]
        return self.delivery.load()[self.index]


@dataclass(frozen=True)
class Reference:
    """`file.py:name`, relative to a folder, or `package.module:name`."""

    text: str
    folder: Path

    @property
    def file(self) -> str | None:
        module = self.text.rpartition(":")[0]
        return module if module.endswith(".py") else None

    def load(self) -> Function:
        where, _, name = self.text.rpartition(":")
        path = None if self.file is None else self.folder / self.file
        if path is None:
            _put_on_path(self.folder)
        found = pkgutil.resolve_name(where + ":") if path is None else _run_file(path, self.folder)
        for attribute in name.split("."):
            if not hasattr(found, attribute):
                known = [key for key, value in vars(found).items() if isinstance(value, types.FunctionType)]
                raise Failure(f"{where} has no {name!r}; its functions are: {', '.join(known) or 'none'}")
            found = getattr(found, attribute)
        if not callable(found):
            raise Failure(f"{self.text} is a {type(found).__name__}, not a function")
        function: Function = found
        return function


def _run_file(path: Path, folder: Path) -> types.ModuleType:
    source, name = path.read_bytes(), path.stem
    if package := _package_of(path, folder) if _RELATIVE_IMPORT.search(source) else "":
        importlib.import_module(package)
        name = package if name == "__init__" else f"{package}.{name}"
    _put_on_path(path.parent)
    if name in sys.modules and not _is_from(sys.modules[name], path):
        name = str(path)  # A file called random.py must not replace the module of that name.
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__, module.__package__ = str(path), package or None
        try:
            # From the source, whose digest was checked: cached bytecode may be that of an earlier version.
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _put_on_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _is_from(module: types.ModuleType, path: Path) -> bool:
    return Path(getattr(module, "__file__", None) or "").resolve() == path.resolve()


def _package_of(path: Path, folder: Path) -> str:
    """For a file's relative imports. Puts the folder that holds the package on the import path."""
    home, folder = path.parent.resolve(), folder.resolve()
    root = home
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    if root == home:  # A package needs no __init__.py.
        root = folder if folder in home.parents else home.parent
    _put_on_path(root)
    return ".".join(home.relative_to(root).parts)


@dataclass(frozen=True)
class Limit:
    """low ≤ function(x) ≤ high, for numbers or arrays."""

    function: Source
    low: Any
    high: Any


@dataclass(frozen=True)
class OutputLimit:
    """low ≤ a named output ≤ high."""

    output: str
    low: float
    high: float


@dataclass(frozen=True)
class ObjectiveSpec:
    """All that a worker needs to load an objective, call it and read what it returns."""

    objective: Source
    constraints: Sequence[Limit] = field(default_factory=tuple)
    output_constraints: Sequence[OutputLimit] = field(default_factory=tuple)
    vectorized: bool = False
    residuals: bool = False
    maximize: bool = False
    goal: float = float("-inf")
    folder: Path | None = None
    """Where a worker goes first, so that the objective finds its data by relative paths."""
    is_command: bool = False
    """A worker then goes to an empty folder instead, and runs it once a batch."""
    versions: "Versions | None" = None
    """Of the objective's files."""
    surroundings: "Surroundings | None" = None
    """Those of a Python caller."""


def describe(error: BaseException) -> str:
    """The user's own part of a traceback, cut to what a message can carry."""
    if isinstance(error, Failure):
        return shortened(str(error))
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(_OWN_FOLDER):
        frames = frames.tb_next
    return shortened("".join(traceback.format_exception(type(error), error, frames)).rstrip())


def shortened(text: str) -> str:
    # Lone surrogates, as in undecodable file names, cannot be sent or stored.
    text = text.encode(errors="backslashreplace").decode()
    half = MAX_ERROR_TEXT // 2 - 200
    return text if len(text) <= 2 * half else f"{text[:half]}\n[…]\n{text[-half:]}"

"""What the user's own modules hold, and which of it a worker must not, or cannot, take from the caller."""

import ast
import dis
import enum
import io
import sys
import types
from collections.abc import Iterable, Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

from island.evaluation.handed.caches import PER_PROCESS, Cached, all_code
from island.evaluation.handed.delivery import Variable

_CONSTRUCTORS = ("__init__", "__post_init__")
# An object of these packages is a handle, with no setting in it that an objective's value would depend on.
_HANDLES = ("_io", "_thread", "threading", "queue", "concurrent", "multiprocessing", "logging", "tempfile", "ctypes")


class OwnModule:
    """A module that the workers import by its name."""

    def __init__(self, module: types.ModuleType, file: Path) -> None:
        self._module, self.name, self.file = module, module.__name__, file
        try:
            tree = ast.parse(file.read_bytes(), file)
        except (SyntaxError, ValueError, OSError):
            tree = ast.Module([], [])
        self.code = list(all_code(compile(tree, file, "exec", dont_inherit=True)))
        self.per_process = _per_process(tree)
        """The globals that each import is meant to make anew, such as a temporary folder."""

    @property
    def is_edited(self) -> bool:
        """Whether a function is no longer what the file says."""
        if type(getattr(self._module, "__loader__", None)) is not SourceFileLoader:
            return False
        functions = [value for _, value in self.variables() if isinstance(value, types.FunctionType)]
        own = [each.__code__ for each in functions if each.__code__.co_filename == self._module.__file__]
        return not set(own) <= set(self.code)

    def variables(self) -> Iterator[tuple[Variable, Any]]:
        return self._variables_of(self._module, ())

    def _variables_of(self, holder: Any, path: tuple[str, ...]) -> Iterator[tuple[Variable, Any]]:
        for name, value in list(vars(holder).items()):
            is_function = isinstance(value, types.FunctionType | Cached) or _is_method_of_script(value)
            is_machinery = name.startswith("_abc_") or (path and hasattr(type(value), "__get__") and not is_function)
            if not name.isidentifier() or is_machinery:
                continue
            inner = (*path, name)
            if is_function or not (name.startswith("__") and name.endswith("__")):
                yield Variable(self.name, inner), value
            if not (isinstance(value, type | types.FunctionType) and self._defines(value, inner)):
                continue
            if isinstance(value, types.FunctionType):
                for attribute in ("__defaults__", "__kwdefaults__", "__dict__"):
                    if getattr(value, attribute) and not (attribute == "__dict__" and hasattr(value, "__wrapped__")):
                        yield Variable(self.name, (*inner, attribute)), getattr(value, attribute)
            elif not isinstance(value, enum.EnumMeta):
                yield from self._variables_of(value, inner)

    def _defines(self, value: Any, names: tuple[str, ...]) -> bool:
        return bool(value.__module__ == self.name and value.__qualname__ == ".".join(names))


def _is_method_of_script(value: Any) -> bool:
    """A static method, a class method or a property that the script has put into a class."""
    if not isinstance(value, staticmethod | classmethod | property):
        return False
    function = value.fget if isinstance(value, property) else value.__func__
    return isinstance(function, types.FunctionType) and function.__module__ == "__main__"


def imported_by(code: Iterable[types.CodeType], package: str = "") -> set[str]:
    """The loaded modules that import statements in this code may mean."""
    names = {each.argval for block in code for each in dis.get_instructions(block) if each.opname == "IMPORT_NAME"}
    return {full for name in names for full in (name, f"{package}.{name}".rstrip(".")) if full in sys.modules}


def is_handle(value: Any) -> bool:
    return any(kind.__module__.partition(".")[0] in _HANDLES for kind in type(value).__mro__)


def is_overwritten(value: Any) -> bool:
    """Whether it is a file that each import empties."""
    return isinstance(value, io.IOBase) and not value.closed and _is_written_anew(value)


def _is_written_anew(file: Any) -> bool:
    name = getattr(file, "name", None)
    return str(getattr(file, "mode", "")).startswith("w") and isinstance(name, str | Path) and Path(name).is_file()


def _per_process(tree: ast.Module) -> set[str]:
    """Follows `PER_PROCESS` through the calls and the assignments to globals, in the order of the source."""
    makers, made = set(PER_PROCESS), set[str]()

    def uses(node: ast.AST) -> bool:
        for inner in ast.walk(node):
            if isinstance(inner, ast.Name) and inner.id in made:
                return True
            if isinstance(inner, ast.Call) and getattr(inner.func, "id", getattr(inner.func, "attr", "")) in makers:
                return True
        return False

    def visit(node: ast.AST, globals_here: set[str] | None) -> None:
        if isinstance(node, ast.ClassDef):
            if any(uses(each) for each in node.body if getattr(each, "name", "") in _CONSTRUCTORS):
                makers.add(node.name)
            return
        if isinstance(node, ast.FunctionDef):
            makers.update([node.name] * uses(node))
            globals_here = {name for each in ast.walk(node) if isinstance(each, ast.Global) for name in each.names}
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None and uses(node.value):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = {each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)}
            made.update(names if globals_here is None else names & globals_here)
        for inner in ast.iter_child_nodes(node):
            if isinstance(inner, ast.stmt | ast.ExceptHandler):
                visit(inner, globals_here)

    visit(tree, None)
    return made

"""Which imports of an objective may be made once, in the template, for all its workers."""

import ast
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from island.evaluation.loading import ObjectiveSpec

FORKABLE = ("numpy", "scipy", "pandas", "matplotlib", "sklearn", "numba", "xarray", "sympy", "cloudpickle")
"""Importing these starts no thread and opens no device that a fork would break. They are also what takes the time."""
SET_BY_LIBRARIES = ("KMP_DUPLICATE_LIB_OK", "KMP_INIT_AT_FORK")
"""Any other variable that is set during a load may be meant for the import that follows it."""
_FOR_A_CALLER = ("island.evaluation.handed.delivery", "island.evaluation.handed.surroundings", "numpy.random")


def is_forkable(module: str) -> bool:
    return module.partition(".")[0] in FORKABLE


def foreseen(spec: ObjectiveSpec) -> list[str]:
    """Before any worker has loaded the objective and can tell."""
    modules = [type(spec.objective).__module__, *(_FOR_A_CALLER if spec.surroundings else ())]
    for file in spec.versions.expected if spec.versions and not spec.is_command else ():
        if file.endswith(".py"):
            with contextlib.suppress(OSError, SyntaxError, ValueError, RecursionError):
                modules += _leading_imports(Path(file))
    return [module for module in modules if is_forkable(module) or module.startswith("island.")]


def _leading_imports(file: Path) -> Iterator[str]:
    """Up to the first statement that could change what an import does."""
    for statement in ast.parse(file.read_bytes()).body:
        if isinstance(statement, ast.Import):
            names = [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and not statement.level:
            names = [str(statement.module), *(f"{statement.module}.{alias.name}" for alias in statement.names)]
        elif isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
            continue
        else:
            return
        for name in names:
            if not is_forkable(name) and name.partition(".")[0] not in sys.stdlib_module_names:
                return
            yield name

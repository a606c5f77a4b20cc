"""The built-in objectives by name. Each family is a file in this folder, imported when it is asked for."""

import pkgutil
import re
from collections.abc import Callable, Mapping
from typing import Any

from island.problems.base import Problem
from protocol.errors import InputError, unknown

CLASSIC = (
    "elliptic",
    "rastrigin",
    "ackley",
    "schwefel-1.2",
    "rosenbrock",
    "summation-cancellation",
    "sphere",
    "griewank",
    "schwefel-2.26",
)
_NUMBERED = {"cec2013": 28, "cec2022": 12, "bbob": 24}
SUITES = {"classic": CLASSIC} | {
    suite: tuple(f"{suite}-f{number}" for number in range(1, size + 1)) for suite, size in _NUMBERED.items()
}
"""The names of each suite's problems."""


def builtin(name: str, dimension: int | None = None, options: Mapping[str, Any] | None = None) -> Problem:
    """The problem of that name, such as "rastrigin", "cec2013-f9" or "bilan"."""
    given = dict(options or {})
    if name == "bilan":
        problem: Problem = pkgutil.resolve_name("island.problems.bilan:bilan_problem")(given)
        if dimension not in (None, len(problem.bounds)):
            raise InputError(f"dimension: bilan has {len(problem.bounds)} parameters, not {dimension}")
        return problem
    suite = next((suite for suite, names in SUITES.items() if name in names), None)
    if suite is None:
        raise InputError(_no_such_problem(name))
    if dimension is None:
        raise InputError(f"dimension: is missing; {name} needs one, such as dimension = 10")
    family: Callable[..., Problem] = pkgutil.resolve_name(f"island.problems.{suite}:{suite}_problem")
    return family(name, dimension, given)


def _no_such_problem(name: str) -> str:
    numbered = re.fullmatch(r"([a-z]+\d*)(-f[1-9]\d*)?", name)
    if numbered and numbered[1] in _NUMBERED:
        names = SUITES[numbered[1]]
        return f"unknown problem {name!r}; that suite runs from {names[0]} to {names[-1]}"
    known = [problem for names in SUITES.values() for problem in names]
    message = unknown("problem", name, [*known, "bilan"])
    if "did you mean" in message:
        return message
    ranges = [f"{suite}-f1 to -f{size}" for suite, size in _NUMBERED.items()]
    return f"unknown problem {name!r}; choose from {', '.join([*CLASSIC, 'bilan', *ranges])}"

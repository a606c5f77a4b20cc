"""The 12 functions of the CEC 2022 bound-constrained competition, from minionpy."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from island.problems.base import Problem
from island.problems.suite import Function, check_dimension, function_number, library, suite_problem
from protocol.errors import Table, parse

_HYBRIDS = (6, 7, 8)


def cec2022_problem(name: str, dimension: int, options: Mapping[str, Any]) -> Problem:
    parse(Table, options, "options")
    number = function_number(name)
    check_dimension(name, dimension, (10, 20) if number in _HYBRIDS else (2, 10, 20))
    return suite_problem(partial(_error_function, number, dimension), 100.0, dimension)


def _error_function(number: int, dimension: int) -> Function:
    function = library("minionpy", "CEC 2022").CEC2022Functions(number, dimension)
    # The binding reads lists much faster than arrays.
    return lambda points: np.array(function(points.tolist())) - function.f_opt

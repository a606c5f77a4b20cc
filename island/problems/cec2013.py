"""The 28 functions of the CEC 2013 real-parameter competition, from pygmo."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from island.problems.base import Problem
from island.problems.suite import Function, check_dimension, function_number, library, suite_problem
from protocol.errors import Table, parse

_DIMENSIONS = (2, 5, *range(10, 101, 10))
_OPTIMA = [*range(-1400, 0, 100), *range(100, 1401, 100)]


def cec2013_problem(name: str, dimension: int, options: Mapping[str, Any]) -> Problem:
    parse(Table, options, "options")
    check_dimension(name, dimension, _DIMENSIONS)
    return suite_problem(partial(_error_function, function_number(name), dimension), 100.0, dimension)


def _error_function(number: int, dimension: int) -> Function:
    pygmo = library("pygmo", "CEC 2013")
    fitness = pygmo.problem(pygmo.cec2013(number, dimension)).fitness
    return lambda points: np.concatenate(list(map(fitness, points))) - _OPTIMA[number - 1]

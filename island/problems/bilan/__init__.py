"""Calibrating the monthly BILAN model on one catchment."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from island.evaluation.returns import CRITERION, RESIDUALS
from island.problems.base import Problem
from island.problems.bilan.criteria import CRITERIA
from island.problems.bilan.model import BOUNDS, CEILINGS, Bilan
from island.problems.bilan.options import BilanOptions
from protocol.errors import parse
from protocol.model import Array

# Rows are simulated in blocks of about this many numbers, which keeps the work in the processor's cache.
_BLOCK = 32_000
_CEILINGS = np.array(list(CEILINGS.values()))


def bilan_problem(options: Mapping[str, Any]) -> Problem:
    """`options` has the keys of BilanOptions. The values are the criterion's own: NS, not −NS."""
    checked = parse(BilanOptions, options)
    criterion, fit = CRITERIA[checked.criterion], _Fit(checked)
    return Problem(
        fit,
        list(BOUNDS.values()),
        names=list(BOUNDS),
        maximize=criterion.maximize,
        with_residuals=None if criterion.residuals is None else fit.with_residuals,
    )


class _Fit:
    """The criterion of many parameter sets. It is NaN for a set without physical meaning, which own bounds allow."""

    def __init__(self, options: BilanOptions) -> None:
        self._scored = options.scored("calibration")
        needed = int(self._scored[-1]) + 1
        self._model = Bilan(*options.weather()[:, :needed], initial_groundwater=options.initial_groundwater)
        criterion, observed = CRITERIA[options.criterion], options.observed[self._scored]
        self._score = criterion.prepare(observed)
        self._residuals = None if criterion.residuals is None else criterion.residuals(observed)
        self._rows = max(1, _BLOCK // needed)
        # Once it has freed something this large, glibc keeps its heap rather than fault it in for each block.
        np.empty(32 * _BLOCK)

    def __call__(self, parameters: Array) -> Array:
        return self._evaluate(parameters, None)

    def with_residuals(self, parameters: Array) -> dict[str, Array]:
        residuals = np.empty((len(parameters), len(self._scored)))
        return {CRITERION: self._evaluate(parameters, residuals), RESIDUALS: residuals}

    def _evaluate(self, parameters: Array, residuals: Array | None) -> Array:
        meaningful = np.fmin(np.fmax(parameters, 0.0), _CEILINGS)
        values = np.empty(len(parameters))
        for first in range(0, len(parameters), self._rows):
            block = slice(first, first + self._rows)
            runoff = self._model.simulate(meaningful[block]).runoff.take(self._scored, axis=1)
            values[block] = self._score(runoff)
            if residuals is not None and self._residuals is not None:
                residuals[block] = self._residuals(runoff)
        meaningless = (meaningful != parameters).any(axis=1)
        values[meaningless] = np.nan
        if residuals is not None:
            residuals[meaningless] = np.nan
        return values

"""Runs arranged for comparison: one sample of values for each problem and configuration."""

from collections.abc import Sequence

import numpy as np

from mceda.studies.results import Measure, StudyRun, problem_label
from protocol.errors import InputError
from protocol.model import Array

TARGETS = np.logspace(3, -8, 56)
"""The errors that a run may reach, five to a decade."""


class Samples:
    """Each run's best value at `at` evaluations, or at its end. Errors below `floor` count as 0."""

    def __init__(self, runs: Sequence[StudyRun], at: int | None = None, floor: float = 1e-8) -> None:
        self.at, self.floor = at, floor
        self.configurations = list(dict.fromkeys(run.configuration for run in runs))
        several_dimensions = len({(run.problem, run.dimension) for run in runs}) > len({run.problem for run in runs})
        self.runs: dict[tuple[str, str], list[StudyRun]] = {}
        self.measures: dict[str, Measure] = {}
        for run in runs:
            problem = problem_label(run.problem, run.dimension) if several_dimensions else run.problem
            if self.measures.setdefault(problem, run.measure) != run.measure:
                raise InputError(
                    f"{problem} is measured both as {self.measures[problem]} and as {run.measure}; "
                    "a CSV file without the column measure holds errors"
                )
            self.runs.setdefault((problem, run.configuration), []).append(run)
        self.problems = list(self.measures)
        self.complete = [
            problem for problem in self.problems if all((problem, name) in self.runs for name in self.configurations)
        ]
        """The problems that every configuration has run. Only these enter the tests."""
        self.values: dict[tuple[str, str], Array] = {
            cell: np.array([self.curve(run)[1][-1] for run in runs]) for cell, runs in self.runs.items()
        }
        """In the user's sign. A run without one successful evaluation is infinitely bad."""

    def sign(self, problem: str) -> float:
        return -1.0 if self.measures[problem] == "maximum" else 1.0

    def losses(self, problem: str, configuration: str) -> Array:
        """The values in the sign in which lower is better."""
        return self.sign(problem) * self.values[problem, configuration]

    def curve(self, run: StudyRun) -> tuple[Array, Array]:
        """The checkpoints up to `at`, and the best value at each."""
        if self.at is not None and self.at not in run.evaluations:
            raise InputError(
                f"--at: {run.configuration} on {run.problem} has no checkpoint at {self.at}; "
                f"its last are {', '.join(map(str, run.evaluations[-8:]))}"
            )
        end = None if self.at is None else run.evaluations.index(self.at) + 1
        best = np.array(run.best[:end], dtype=float)
        best[np.isnan(best)] = -np.inf if run.measure == "maximum" else np.inf
        if run.measure == "error":
            best[np.abs(best) < self.floor] = 0.0
        return np.array(run.evaluations[:end], dtype=float), best


def mean(values: Array) -> float:
    """Unlike NumPy's, it does not overflow."""
    return float((values / len(values)).sum())


def median(values: Array) -> float:
    """Unlike NumPy's, it copes with infinities."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2]) / 2 + float(ordered[len(ordered) // 2]) / 2

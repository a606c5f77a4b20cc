"""COCO's bbob-mixint in 10-D with 5,000 evaluations: the default beside pycma with its integer handling.

python benchmarks/mixed_integer.py [--optimisers mceda pycma] [--instances 1 2 3] [--results FILE]
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import cocoex
import numpy as np
from markdown_tables import table
from resumable import read_rows, run_missing

DIMENSION, BUDGET = 10, 5000
TARGETS = np.logspace(2, -8, 51)
CHECKPOINTS = (500, 1000, 2000, BUDGET)


class Over(Exception):
    """The budget is spent, or the last target is reached."""


class Problem:
    """Returns the function's own value, and keeps the errors to itself."""

    def __init__(self, number, instance):
        self._suite = cocoex.Suite("bbob-mixint", f"instances:{instance}", f"dimensions:{DIMENSION}")
        self._function = self._suite.get_problem_by_function_dimension_instance(number, DIMENSION, instance)
        self.low, self.high = self._function.lower_bounds.copy(), self._function.upper_bounds.copy()
        self.integer = np.arange(DIMENSION) < self._function.number_of_integer_variables
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            self._function._best_parameter("print")
            self.optimum = self._function(np.loadtxt("._bbob_problem_best_parameter.txt"))
        self.errors, self.points = [], set()

    def __call__(self, x):
        x = np.where(self.integer, np.rint(x), x) + 0.0
        value = self._function(x)
        self.errors.append(value - self.optimum)
        self.points.add(x.tobytes())
        return value


def ours(problem, seed):
    import mceda

    bounds, target = np.column_stack([problem.low, problem.high]), problem.optimum + TARGETS[-1]
    mceda.minimize(problem, bounds, integrality=problem.integer, budget=BUDGET, seed=seed, target=target)


def pycma(problem, seed):
    """With restarts that double the population."""
    import cma

    def counted(x):
        value = problem(x)
        if len(problem.errors) >= BUDGET or problem.errors[-1] <= TARGETS[-1]:
            raise Over
        return value

    rng, span = np.random.default_rng(seed), problem.high - problem.low + problem.integer
    options = {
        "bounds": [problem.low.tolist(), problem.high.tolist()],
        "integer_variables": np.flatnonzero(problem.integer).tolist(),
        "CMA_stds": span,
        "seed": seed,
        "verbose": -9,
    }
    with contextlib.suppress(Over):
        cma.fmin2(counted, lambda: rng.uniform(problem.low, problem.high), 0.2, options, restarts=20)


OPTIMISERS = {"mceda": ours, "pycma": pycma}


def run(optimiser, function, instance):
    problem = Problem(function, instance)
    OPTIMISERS[optimiser](problem, 100 * instance + function)
    best = np.minimum.accumulate(problem.errors)
    errors = {f"error_{count}": f"{best[:count][-1]:.3g}" for count in CHECKPOINTS}
    return errors | {"calls": len(best), "distinct": len(problem.points)}


def print_table(rows):
    lines = []
    for name in dict.fromkeys(row["optimiser"] for row in rows):
        own = [row for row in rows if row["optimiser"] == name]
        errors = np.array([[float(row[f"error_{count}"]) for count in CHECKPOINTS] for row in own])
        scores = (errors[:, :, None] <= TARGETS).mean(axis=(0, 2))
        repeated = 1 - sum(int(row["distinct"]) for row in own) / sum(int(row["calls"]) for row in own)
        solved = (errors[:, -1] <= TARGETS[-1]).sum()
        lines.append([name, len(own), *(f"{score:.3f}" for score in scores), solved, f"{repeated:.1%}"])
    table(["optimiser", "runs", *(f"{count:,}" for count in CHECKPOINTS), "solved", "repeated calls"], lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimisers", nargs="*", default=list(OPTIMISERS), choices=OPTIMISERS)
    parser.add_argument("--functions", nargs="+", type=int, default=range(1, 25))
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--results", default=Path(__file__).parent / "results" / "mixed-integer.csv")
    given = parser.parse_args()
    cases = [
        {"optimiser": optimiser, "function": function, "instance": instance}
        for instance in given.instances
        for function in given.functions
        for optimiser in given.optimisers
    ]
    run_missing(given.results, cases, run)
    print_table(read_rows(given.results))


if __name__ == "__main__":
    main()

"""The 24 BBOB functions with noise: the true error at the returned point, and how honest the reported value is.

python benchmarks/noisy.py [--optimisers NAME ...] [--instances 1 4] [--results FILE]

To measure release 0.1.0, put its folder on PYTHONPATH and run `--optimisers release`.
"""

import argparse
from functools import partial
from pathlib import Path

import cocoex
import numpy as np
from markdown_tables import table
from resumable import read_rows, run_missing

NOISES = {
    "additive": lambda errors, normal: errors + normal,
    # Log-normal, with a mean of 1.
    "relative": lambda errors, normal: errors * np.exp(0.5 * normal - 0.125),
}
SUITES = {
    "additive-5": ("additive", 5, 2000),
    "relative-5": ("relative", 5, 2000),
    "additive-10": ("additive", 10, 5000),
}
LEAST_ERROR = 1e-8


def ours(function, dimension, budget, seed, **settings):
    import mceda

    result = mceda.minimize(function, [(-5, 5)] * dimension, budget=budget, seed=seed, vectorized=True, **settings)
    return result.x, result.fun, result.get("fun_stderr")


def pycma(function, dimension, budget, seed, populations=1):
    """The mean of one run that takes the whole budget."""
    import cma

    population = populations * (4 + int(3 * np.log(dimension)))
    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "popsize": population}
    search = cma.CMAEvolutionStrategy(np.random.default_rng(seed).uniform(-4, 4, dimension), 2, options)
    for _ in range(budget // population):
        points = search.ask()
        search.tell(points, function(np.array(points)).tolist())
    return search.result.xfavorite, None, None


OPTIMISERS = {
    "noisy": partial(ours, noisy=True),
    "release": ours,
    "pycma": pycma,
    "pycma-4x": partial(pycma, populations=4),
    "de": partial(ours, engine="de"),
    "de-noisy": partial(ours, engine="de", noisy=True),
}


def run(suite, optimiser, function, instance):
    noise, dimension, budget = SUITES[suite]
    problem, seed = cocoex.BareProblem("bbob", function, dimension, instance), 100 * instance + function
    rng = np.random.default_rng([seed, 1])

    def error(points):
        return problem(np.ascontiguousarray(points, dtype=float)) - problem.best_value()

    def noisy(points):
        return NOISES[noise](np.atleast_1d(error(points)), rng.standard_normal(len(points)))

    x, reported, stderr = OPTIMISERS[optimiser](noisy, dimension, budget, seed)
    figures = {"error": error(x), "reported": reported, "stderr": stderr}
    return {name: "" if figure is None else f"{figure:.6g}" for name, figure in figures.items()}


def print_table(rows):
    header = ["suite", "optimiser", "runs", "true error", "median", "`noisy` is better", "within two standard errors"]
    lines = []
    errors = {(row["suite"], row["optimiser"], row["function"], row["instance"]): float(row["error"]) for row in rows}
    for suite in SUITES:
        for name in OPTIMISERS:
            own = [row for row in rows if (row["suite"], row["optimiser"]) == (suite, name)]
            if not own:
                continue
            error = np.array([float(row["error"]) for row in own])
            rival = np.array([errors.get((suite, "noisy", row["function"], row["instance"]), np.nan) for row in own])
            mean = np.exp(np.log(np.maximum(error, LEAST_ERROR)).mean())
            covered = [
                abs(float(row["reported"]) - float(row["error"])) <= 2 * float(row["stderr"])
                for row in own
                if row["stderr"]
            ]
            wins = "" if name == "noisy" else (rival < error).sum()
            lines.append([suite, name, len(own), mean, np.median(error), wins, sum(covered) if covered else ""])
    table(header, lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimisers", nargs="*", default=["noisy", "pycma", "pycma-4x"], choices=OPTIMISERS)
    parser.add_argument("--suites", nargs="+", default=list(SUITES), choices=SUITES)
    parser.add_argument("--functions", nargs="+", type=int, default=range(1, 25))
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 4])
    parser.add_argument("--results", default=Path(__file__).parent / "results" / "noisy.csv")
    given = parser.parse_args()
    cases = [
        {"suite": suite, "optimiser": optimiser, "function": function, "instance": instance}
        for instance in given.instances
        for suite in given.suites
        for optimiser in given.optimisers
        for function in given.functions
    ]
    run_missing(given.results, cases, run)
    print_table(read_rows(given.results))


if __name__ == "__main__":
    main()

"""Measure the default engine on constrained problems beside SciPy's SLSQP, and print the tables of docs/constraints.md.

    python benchmarks/constrained [SUITE ...]

Each run is a line of the file given by --out. Started again, it measures only what is missing; after a change to an
engine, use a new file.
"""

import argparse
import os
import statistics
import sys
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1]))

from markdown_tables import table
from problems import SUITES, problem_named
from resumable import read_rows, run_missing
from solvers import SOLVERS, run

CASE = ("problem", "solver", "seed")


def measure(problem, solver, seed):
    calls, error = run(solver, problem_named(problem), seed)
    return {"calls": calls, "error": f"{error:.9g}"}


def print_table(suite, names, solvers, seeds, path):
    """Each cell has the runs that solved the problem, and the median of their calls."""
    runs = {(row["problem"], row["solver"], int(row["seed"])): row for row in read_rows(path)}
    rows, totals = [], dict.fromkeys(solvers, 0)
    for name in names:
        rows.append([name, len(problem_named(name).bounds)])
        for solver in solvers:
            own = [runs[name, solver, seed] for seed in seeds]
            calls = [int(row["calls"]) for row in own if float(row["error"]) <= problem_named(name).tolerance]
            rows[-1].append(f"{len(calls)} ({statistics.median_low(calls)})" if calls else "0")
            totals[solver] += len(calls)
    rows.append([f"solved, of {len(names)}", "", *(f"{total / len(seeds):.1f}" for total in totals.values())])
    table(["problem", "D", *solvers], rows, suite)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)}; by default all")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("runs.csv"))
    parser.add_argument("--runs", type=int, default=3, help="for each problem")
    parser.add_argument("--solver", action="append", choices=SOLVERS, help="only this one; may be repeated")
    parser.add_argument("--problem", action="append", help="likewise")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite {min(unknown)!r}; choose from {', '.join(SUITES)}")
    seeds = range(arguments.runs)
    for suite in arguments.suites or SUITES:
        solvers = arguments.solver or [name for name in SOLVERS if name != "both" or suite == "designs"]
        if names := [name for name in SUITES[suite] if name in (arguments.problem or SUITES[suite])]:
            cases = [dict(zip(CASE, each, strict=True)) for each in product(names, solvers, seeds)]
            run_missing(arguments.out, cases, measure)
            print_table(suite, names, solvers, seeds, arguments.out)


if __name__ == "__main__":
    main()

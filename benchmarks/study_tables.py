"""What the scripts share that turn a finished study into the tables of docs/papers."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from mceda.studies.results import csv_text
from mceda.studies.sources import read_results
from mceda.studies.statistics import verdicts
from protocol.errors import InputError

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results" / "papers"


def against(samples, reference):
    """For each other configuration, the problems on which it is better / not different / worse."""
    counts = {name: Counter(each.values()) for name, each in verdicts(samples, reference).items()}
    return {reference: ""} | {name: f"{count[1]} / {count[0]} / {count[-1]}" for name, count in counts.items()}


def keep(runs, path, checkpoints=()):
    """Write what the tables need: each run's end, and its values at `checkpoints`."""
    rows = [
        [*run.key, run.measure, count, None if best is None else f"{best:.7g}"]
        for run in runs
        for count, best in zip(run.evaluations, run.best, strict=True)
        if count in (*checkpoints, run.evaluations[-1])
    ]
    header = ["configuration", "problem", "dimension", "repeat", "measure", "evaluations", "best"]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(csv_text([header, *rows]), encoding="utf-8")


def main(studies, description, checkpoints):
    """Call the function that `studies` has for the NAME on the command line, with its runs."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=Path, help="the study's folder; default: its file in benchmarks/results/papers")
    parser.add_argument("--keep", action="store_true", help="replace that file by the runs in the folder")
    given = parser.parse_args()
    kept = RESULTS / f"{given.study}.csv"
    try:
        runs = read_results([given.runs or kept])
    except InputError as error:
        sys.exit(f"{error}; run the study first (see --help)")
    if given.keep:
        keep(runs, kept, checkpoints.get(given.study, ()))
    studies[given.study](runs)

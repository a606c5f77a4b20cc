"""What the scripts share that turn a finished study into the tables of docs/papers."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from mceda.studies.folder import read_results
from mceda.studies.statistics import verdicts
from protocol.errors import InputError

HERE = Path(__file__).resolve().parent


def against(samples, reference):
    """For each other configuration, the problems on which it is better / not different / worse."""
    counts = {name: Counter(each.values()) for name, each in verdicts(samples, reference).items()}
    return {reference: ""} | {name: f"{count[1]} / {count[0]} / {count[-1]}" for name, count in counts.items()}


def main(studies, description):
    """Hand the runs in benchmarks/scratch/NAME to the function that `studies` has for the NAME on the command line."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=studies)
    study = parser.parse_args().study
    try:
        runs = read_results([HERE / "scratch" / study])
    except InputError as error:
        sys.exit(f"{error}; run the study first (see --help)")
    studies[study](runs)

"""The 38 problems by name, each with the least sum of squares that is known. Only NIST's are proven."""

import importlib

import nist

FAMILIES = {"nist": "nist", "daily": "runoff", "petab": "odes"}
"""With the module that reads each."""
BEST_KNOWN = {
    "daily/A273011002.csv": 1057.362114,
    "daily/E540031001.csv": 28.90071501,
    "daily/J171171001.csv": 382.4992642,
    "daily/K265401001.csv": 1070.93925,
    "daily/X031001001.csv": 643.0685862,
    "daily/Y643401001.csv": 697.5696271,
    "petab/Armistead_CellDeathDis2024": 57.85371915,
    "petab/Boehm_JProteomeRes2014": 47.97650702,
    "petab/Bruno_JExpBot2016": 65.11142639,
    "petab/Crauste_CellSystems2017": 19.66904537,
    "petab/Elowitz_Nature2000": 57.9992015,
    "petab/Sneyd_PNAS2002": 134.7666511,
}


def nist_files(data):
    # The residuals of Lanczos1 are zero, so that an excess over them means nothing.
    return [path for path in sorted(data.glob("nist/*.dat")) if path.stem != "Lanczos1"]


def problems_in(data):
    """The name and the best known value of each problem that the folder holds."""
    found = {f"nist/{path.name}": nist.least_squares(path) for path in nist_files(data)}
    return found | {name: best for name, best in BEST_KNOWN.items() if (data / name).exists()}


def load(data, name):
    return importlib.import_module(FAMILIES[name.partition("/")[0]]).load(data / name)

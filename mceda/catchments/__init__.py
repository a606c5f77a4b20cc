"""Catchment files, and what a calibration of BILAN on one leaves in its run folder."""

import logging
from pathlib import Path
from typing import Any

from island.problems.base import Problem
from mceda.catchments.calibration import Calibration
from protocol.errors import parse

__all__ = ["catchment_problem"]

log = logging.getLogger("mceda")


def catchment_problem(
    path: Path | str, criterion: str = "ns", *, latitude: float | None = None, **options: Any
) -> Problem:
    """BILAN on a catchment file, ready for `mceda.minimize(problem, None)` or `mceda.fit(problem, None)`.

    Parameters
    ----------
    path : path
        A CSV, TSV or xlsx table of days or months, or a file in BILAN's own format.
    criterion : str
        "mse", "mae", "mape", "ns", "lnns" or "kge". The last three are maximised.
    latitude : float
        In degrees north. With it, PET is computed from the temperature and not read from the file.
    **options
        As those of `mceda calibrate`: warm_up, calibration, validation, bounds, initial_groundwater, columns,
        sheet, decimal, runoff_unit and area.

    Returns
    -------
    Problem
        The criterion with the parameters' names and bounds. `fit` takes it with "mse", "ns" and "lnns".
    """
    problem, notes = parse(Calibration, {"criterion": criterion, "latitude": latitude} | options).problem(path)
    for note in notes:
        log.warning("note: %s: %s", path, note)
    return problem

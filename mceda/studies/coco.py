"""A BBOB run in COCO's own log format, written by COCO's own observer."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from island.problems.suite import function_number, library
from protocol.model import Array

DIMENSIONS = (2, 3, 5, 10, 20, 40)
"""The observer knows no others."""

# The observer keeps its state in globals, and a Dask worker runs several threads.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def observed(
    name: str, dimension: int, instance: int, algorithm: str, files: dict[str, bytes]
) -> Iterator[Callable[[Array], None]]:
    """Yields what logs a batch of points. In the end `files` has the log, which can travel between machines."""
    cocoex = library("cocoex", "BBOB")
    cocoex.log_level("warning")
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="mceda-coco-") as folder:
        selection = f"dimensions: {dimension} function_indices: {function_number(name)}"
        suite = cocoex.Suite("bbob", f"instances: {instance}", selection)
        settings = f'result_folder: log algorithm_name: {algorithm} outer_folder: "{folder}"'
        problem = suite.get_problem(0, cocoex.Observer("bbob", settings))

        def log(points: Array) -> None:
            for point in points:
                problem(point)

        try:
            yield log
        finally:
            problem.free()
        root = Path(folder, "log")
        for path in root.rglob("*.*"):
            files[path.relative_to(root).as_posix()] = path.read_bytes()

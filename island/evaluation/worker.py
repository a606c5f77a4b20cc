"""The main function of an evaluator's process."""

import faulthandler
import mmap
import os
import pickle
import sys
from pathlib import Path

from island.evaluation.caller import Caller
from island.evaluation.children import become_child, receive, send
from island.evaluation.recipe import Recipe, describe
from island.evaluation.slate import Slate
from protocol.packing import pack, unpack

SLATE_FILE, CRASH_FILE, WORK_FOLDER = "slate", "crash", "work"


def main() -> None:
    """Answers the recipe, and then each array of points, with an error text or None."""
    from_island, to_island = become_child()
    if (first := receive(from_island)) is None:
        return
    recipe, scratch = pickle.loads(first)
    with (scratch / SLATE_FILE).open("r+b") as file:
        slate = Slate(mmap.mmap(file.fileno(), 0))
    faulthandler.enable((scratch / CRASH_FILE).open("w"), all_threads=False)
    try:
        caller = _load(recipe, slate, scratch)
    except BaseException as error:
        send(to_island, pack(describe(error)))
        return
    send(to_island, pack(None))
    while (points := receive(from_island)) is not None:
        caller.run(unpack(points))
        send(to_island, pack(caller.error))


def _load(recipe: Recipe, slate: Slate, scratch: Path) -> Caller:
    if recipe.folder is not None:
        os.chdir(scratch / WORK_FOLDER if recipe.in_scratch else recipe.folder)
        # All of ours is loaded by now, so a user's own protocol.py or island.py may have the name.
        for name in ("protocol", "island"):
            if (recipe.folder / f"{name}.py").exists() or (recipe.folder / name / "__init__.py").exists():
                del sys.modules[name]
    return Caller(recipe, slate)

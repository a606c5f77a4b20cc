"""How busy evaluators and islands are kept on an objective that only sleeps."""

import multiprocessing
import os
import random
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import mceda

BOX = [(-5, 4)] * 10


@dataclass
class Sleeper:
    """Notes when each call began and ended, and in which process."""

    log: Path
    shortest: float
    longest: float

    def __call__(self, x):
        began = time.monotonic()
        time.sleep(random.uniform(self.shortest, self.longest))
        with self.log.open("a") as file:
            file.write(f"{began} {time.monotonic()} {os.getpid()}\n")
        return float(np.dot(x, x))


def timed(optimise, shortest, longest):
    """For each call its beginning and end, in seconds after the optimiser's start, and its process."""
    with tempfile.TemporaryDirectory() as folder:
        sleeper, called = Sleeper(Path(folder, "log"), shortest, longest), time.monotonic()
        optimise(sleeper)
        began, ended, process = np.loadtxt(sleeper.log).T
    return began - called, ended - called, process


def busy_share(began, ended, since):
    return (ended.clip(since) - began.clip(since)).sum() / (ended.max() - since) / 16


def evaluators():
    """16 evaluators, 10 to 90 ms a call, 10-D, 3,000 evaluations"""

    def ours(**how):
        return lambda f: mceda.minimize(f, BOX, budget=3000, evaluators=16, islands=1, seed=1, **how)

    def pycma(f):
        import cma
        from cma.optimization_tools import EvalParallel2

        search = cma.CMAEvolutionStrategy([1.0] * 10, 2, {"popsize": 16, "verbose": -9, "seed": 1})
        with EvalParallel2(f, 16) as evaluate:
            for _ in range(3000 // 16):
                search.tell(points := search.ask(), evaluate(points))

    contenders = {
        "mceda auto": ours(),
        "mceda auto, island process": ours(processes=True),
        "mceda ceda": ours(engine="ceda"),
        "mceda shade": ours(engine="shade"),
        "SciPy differential_evolution": lambda f: differential_evolution(
            f, BOX, maxiter=19, workers=16, updating="deferred", polish=False, seed=1
        ),
        "pycma, population 16": pycma,
    }
    for name, optimise in contenders.items():
        began, ended, process = timed(optimise, 0.01, 0.09)
        first, all_up = began.min(), max(began[process == each].min() for each in set(process))
        print(
            f"  {name}: {busy_share(began, ended, all_up):.1%} busy once all are up ({all_up:.1f} s),",
            f"{busy_share(began, ended, first):.1%} from the first call ({first:.1f} s); ended at {ended.max():.1f} s",
            flush=True,
        )


def islands():
    """island processes in a ring, 100 ms a call, 10-D, 300 evaluations an island, with a run folder"""

    def ours(count):
        return lambda f: mceda.minimize(
            f, BOX, budget=300 * count, islands=count, processes=True, seed=1, out=f.log.with_name("run")
        )

    def bare_pool(f):
        with multiprocessing.Pool(64) as pool:
            pool.map(f, np.zeros((300 * 64, 10)), chunksize=1)

    alone = None
    for name, count, optimise in [("1 island", 1, ours(1)), ("64 islands", 64, ours(64)), ("Pool", 64, bare_pool)]:
        began, ended, _ = timed(optimise, 0.1, 0.1)
        calls, span, start = len(began), ended.max() - began.min(), began.min()
        alone = alone or calls / span
        linear = calls / span / (count * alone)
        print(
            f"  {name}: {calls / span:.1f} a second, {linear:.1%} of linear, after a start of {start:.1f} s", flush=True
        )

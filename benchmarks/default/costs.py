"""What an optimiser costs by itself: CPU time and memory."""

import time
import warnings

import numpy as np
import psutil
from markdown_tables import table
from optimisers import OPTIMISERS
from scipy.optimize import OptimizeWarning

import mceda

TIMED = ("auto", "ceda", "minion-arrde", "scipy-de-vectorised")
EVALUATIONS = 200_000
REPEATS = 9


class Timed:
    """An objective that keeps the time spent in it."""

    def __init__(self, formula):
        self._formula, self.seconds, self.count = formula, 0.0, 0

    def __call__(self, points):
        started = time.thread_time()
        values = self._formula(np.asarray(points))
        self.count += len(values)
        self.seconds += time.thread_time() - started
        return values

    @property
    def is_over(self):
        return self.count >= EVALUATIONS


def rastrigin(points):
    """Shifted, and raised so that no run ends early."""
    shifted = points - 1.3
    return 1 + (shifted**2 + 10 - 10 * np.cos(2 * np.pi * shifted)).sum(axis=1)


def own_microseconds(optimiser, formula, dimension, seed):
    objective, started = Timed(formula), time.process_time()
    OPTIMISERS[optimiser](objective, [(-5.0, 5.0)] * dimension, EVALUATIONS, seed)
    return 1e6 * (time.process_time() - started - objective.seconds) / objective.count


def cpu_time():
    warnings.simplefilter("ignore", OptimizeWarning)  # That random numbers look noisy.
    rng = np.random.default_rng(0)
    formulas = {"random numbers": lambda points: 1 + rng.random(len(points)), "Rastrigin": rastrigin}
    cases = [(name, dimension) for name in formulas for dimension in (10, 100)]
    # Turn by turn, so that a change in the machine's load falls on all alike.
    times = [
        [[own_microseconds(optimiser, formulas[name], size, seed) for optimiser in TIMED] for name, size in cases]
        for seed in range(REPEATS)
    ]
    medians = np.median(times, axis=0).T
    rows = [[name, *(f"{each:.1f}" for each in row)] for name, row in zip(TIMED, medians, strict=True)]
    for ours, peer in (("ceda", "minion-arrde"), ("auto", "scipy-de-vectorised")):
        ratios = np.array(times)[..., TIMED.index(ours)] / np.array(times)[..., TIMED.index(peer)]
        cells = [f"{np.median(each):.2f} ({each.min():.2f} to {each.max():.2f})" for each in ratios.T]
        rows.append([f"{ours} ÷ {peer}", *cells])
    table(["", *(f"{name}, {size}-D" for name, size in cases)], rows, "Own CPU time an evaluation, µs")


def island_megabytes(engine, budget):
    """The most that the one island process held, looked at whenever it reported."""
    sizes = []

    def look(_):
        sizes.extend(child.memory_info().rss for child in psutil.Process().children(recursive=True))

    settings = {"engine": engine, "islands": 1, "processes": True, "vectorized": True, "callback": look}
    mceda.minimize(rastrigin, [(-5, 5)] * 1000, budget=budget, seed=1, **settings)
    return max(sizes) / 1e6


def memory():
    cases = (("auto", 200_000), ("adaptive", 50_000), ("ceda", 20_000))
    rows = [[engine, f"{budget:,}", f"{island_megabytes(engine, budget):.0f}"] for engine, budget in cases]
    table(["engine", "evaluations", "MB"], rows, "Memory of an island process at 1,000 dimensions")

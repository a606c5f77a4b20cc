"""The score against the evaluations spent."""

import numpy as np
from matplotlib.figure import Figure
from suites import SUITES
from tables import PEERS, SCORED, reached

# Okabe and Ito's colours, which colour-blind readers can tell apart.
LINES = {
    "auto": ("#000000", "-"),
    "ceda": ("#999999", "-"),
    "minion-jso": ("#E69F00", "--"),
    "minion-arrde": ("#D55E00", "-."),
    "minion-bipop_acmaes": ("#0072B2", "--"),
    "pycma-bipop": ("#009E73", "-."),
    "scipy-de": ("#CC79A7", ":"),
}


def convergence(records, path):
    figure = Figure(figsize=(11, 6.4), layout="constrained")
    handles = {}
    for axes, name in zip(figure.subplots(2, 3).flat, SCORED, strict=True):
        suite = SUITES[name]
        for optimiser, (colour, dashes) in LINES.items():
            curves = {}
            for record in records:
                if (record["suite"], record["optimiser"]) == (name, optimiser):
                    curves.setdefault(record["function"], []).append(record["curve"])
            if len(curves) == suite.size:
                scores = np.mean([reached(each).mean(axis=0) for each in curves.values()], axis=0)
                label = PEERS.get(optimiser, f"mceda {optimiser}")
                (handles[label],) = axes.plot(suite.checkpoints, scores, dashes, color=colour)
        axes.set(title=suite.title, xscale="log", xlabel="evaluations", ylabel="share of targets reached")
        axes.set(xlim=(suite.dimension, suite.budget), ylim=(0, 0.8))
        axes.grid(alpha=0.25)
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)

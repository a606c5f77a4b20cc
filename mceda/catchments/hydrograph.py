"""Observed and simulated runoff under the precipitation that drives them."""

from pathlib import Path
from typing import Any

import numpy as np

from island.problems.bilan.options import BilanOptions
from protocol.model import Array

_SHADES = {"warm-up": "#e4e4e4", "validation": "#fdf1d6"}


def draw_hydrograph(path: Path, options: BilanOptions, simulated: Array, scores: dict[str, Any]) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    months = len(simulated)
    edges = 1970 + (options.months[0].astype(int) + np.arange(months + 1)) / 12
    middles = edges[:-1] + 1 / 24
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    rain, runoff = figure.subplots(2, sharex=True, height_ratios=(1, 3))

    rain.stairs(options.precipitation, edges, fill=True, color="#7fb2d6")
    rain.invert_yaxis()
    rain.set_ylabel("precipitation\n(mm a month)")
    name = options.criterion
    fits = [f"{own[name]:.4g} in {period}" for period, own in scores.items() if own[name] is not None]
    rain.set_title(f"BILAN: {name.upper()} {', '.join(fits)}")

    for period, within in options.periods().items():
        if period in _SHADES and within.any():
            first, last = np.flatnonzero(within)[[0, -1]]
            runoff.axvspan(edges[first], edges[last + 1], color=_SHADES[period], label=period)
    # Without markers, an observation between two gaps would not show.
    runoff.plot(middles, options.observed, ".-", color="black", linewidth=0.9, markersize=3, label="observed")
    runoff.plot(middles, simulated, color="#d55e00", linewidth=1.2, label="simulated")
    runoff.set(xlim=(edges[0], edges[-1]), ylim=(0, None), xlabel="year", ylabel="runoff (mm a month)")
    runoff.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    runoff.ticklabel_format(axis="x", useOffset=False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=120)

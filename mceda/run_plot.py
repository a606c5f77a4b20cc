"""The figure of `Run.plot`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import get_backend, pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import NDArray

from mceda.evaluation_table import LEADING_COLUMNS
from mceda.results import Result
from protocol.job import Job
from protocol.model import Array
from protocol.space import Space

_MOST_PARAMETERS = 12
_MOST_DOTS = 5_000
_COLUMNS = 4
_LOG_FROM_RATIO = 100
_DOTS: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 4, "alpha": 0.45, "markeredgewidth": 0}


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure that is still open."""

    def _repr_html_(self) -> None:
        if "inline" in get_backend():
            pyplot.close(self)


def plot_run(result: Result, evaluations: Mapping[str, NDArray[Any]], job: Job) -> Figure:
    space = Space(job.parameters)
    shown = space.axes[:_MOST_PARAMETERS].tolist()
    columns = len(shown) if len(shown) <= _COLUMNS else math.ceil(len(shown) / math.ceil(len(shown) / _COLUMNS))
    rows = math.ceil(len(shown) / columns)
    figure = pyplot.figure(figsize=(9, 3.2 + 2.2 * rows), layout="constrained", FigureClass=_ShownOnce)
    grid = figure.add_gridspec(2, 1, height_ratios=[3, 2.2 * rows])
    residuals = result.get("residuals")
    above, below = grid[0].subgridspec(1, 1 if residuals is None else 2), grid[1].subgridspec(rows, columns)

    every = list(evaluations.values())
    drawn = np.random.default_rng(0).permutation(len(evaluations["fun"]))[:_MOST_DOTS]
    points = [column[drawn] for column in every[len(LEADING_COLUMNS) :][: len(space.names)]]
    numbers, _, _, violation = (column[drawn] for column in every[len(LEADING_COLUMNS) + len(space.names) :][:4])
    values, failed = evaluations["fun"][drawn], evaluations["status"][drawn] == "failed"
    label = "sum of squares" if residuals is not None and math.isclose(result.fun, residuals @ residuals) else "value"

    def scatter(axes: Axes, places: NDArray[Any]) -> None:
        axes.plot(places[violation == 0], values[violation == 0], color="C0", label="evaluations", **_DOTS)
        if (violation > 0).any():
            axes.plot(places[violation > 0], values[violation > 0], color="0.6", label="infeasible", **_DOTS)
        if failed.any():
            top = np.full(failed.sum(), 0.97)
            axes.plot(places[failed], top, "|", color="C3", label="failed", transform=axes.get_xaxis_transform())

    course = figure.add_subplot(above[0])
    scatter(course, numbers)
    if result.history:
        course.step(*zip(*result.history, strict=True), where="post", color="C1", label="best so far")
    course.set(xlabel="evaluation", ylabel=label, yscale=_scale(np.append(values, result.fun)))
    figure.legend(loc="outside upper left", ncols=4, frameon=False, markerscale=2)
    if residuals is not None:
        _plot_residuals(figure.add_subplot(above[1]), residuals)

    for place, index in enumerate(shown):
        axes, choices = figure.add_subplot(below[place], sharey=course), space.meanings[index]
        if space.unordered[index]:
            indices = {text: at for at, text in choices.items()}
            points[index] = np.array([indices[text] for text in points[index]])
            axes.set_xticks(list(choices), [str(text) for text in choices.values()], parse_math=False)
        elif space.log[index]:
            axes.set_xscale("log")
            if space.high[index] >= 10 * space.low[index]:
                axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5], integer=bool(space.integer[index])))
        scatter(axes, points[index])
        axes.plot(result.x[index], result.fun, "o", color="C1")
        axes.set_xlabel(space.names[index], parse_math=False)
        axes.set_ylabel("" if place % columns else label)
        axes.tick_params(which="both", labelleft=not place % columns)
    if len(space.axes) > len(shown):
        figure.supxlabel(f"the first {len(shown)} of {len(space.axes):,} parameters", fontsize="medium")
    return figure


def _plot_residuals(axes: Axes, residuals: Array) -> None:
    numbers = np.arange(len(residuals))[:: math.ceil(len(residuals) / _MOST_DOTS)]
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.plot(numbers, residuals[numbers], ".", color="C1")
    axes.set(xlabel="number of the residual", ylabel="residual at the best point")


def _scale(values: Array) -> str:
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    is_wide = len(positive) and values.min() >= 0 and positive.max() > _LOG_FROM_RATIO * positive.min()
    return "log" if is_wide else "linear"

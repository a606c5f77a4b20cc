"""`minimize` and `fit`."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from island.problems.base import Problem
from mceda.results import Result
from mceda.scipy_habits import with_advice
from mceda.scipy_method import also_a_scipy_method
from mceda.solving import Call, solve


@also_a_scipy_method
@with_advice
def minimize(
    fun: Callable[..., Any] | Problem,
    bounds: Any,
    args: Any = (),
    budget: float | None = None,
    x0: Any = None,
    seed: Any = None,
    target: float | None = None,
    time_limit: float | None = None,
    engine: str | Sequence[str] = "auto",
    options: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    islands: int | None = None,
    topology: str = "ring",
    period: int | None = None,
    processes: bool = False,
    evaluators: int = 1,
    vectorized: bool = False,
    integrality: Any = None,
    constraints: Any = (),
    timeout: float | None = None,
    callback: Callable[..., Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    *,
    rng: Any = None,
    maximize: bool = False,
    log: Any = None,
    workers: int | None = None,
    record: bool | None = None,
    resume: bool = False,
    noisy: bool = False,
    stall: int | None = None,
    warm_start: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    http: str | bool | None = None,
) -> Result:
    """Find the lowest value of a function within bounds.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a number, or a dict with that number as "value" and further named outputs: numbers,
        texts or 1-D arrays. NaN, infinity or an exception makes one failed evaluation.
    bounds : sequence of (low, high), scipy.optimize.Bounds, or dict
        Finite. ``low == high`` fixes a parameter. A dict names the parameters; its values are pairs, or dicts
        with the keys of a job file's parameters: low, high, log, integer, step, choices and size.
    args : tuple
        Further arguments of `fun`.
    budget : int
        The most calls of `fun`. By default 10,000 a free parameter, or no limit if there is a `time_limit`.
    x0 : array_like or dict
        A point, or a list of them. They are evaluated first, and the result is never worse.
    warm_start : path
        A run folder or an exported CSV file, whose best evaluations within these bounds the search starts from.
        The very best is evaluated again, to see that it still has its value. The others are free of charge.
    seed, rng : int or numpy.random.Generator
        With one process and one evaluator, one seed gives one result.
    target : float
        Stop at this value or a better one.
    time_limit : float
        Stop after this many seconds.
    stall : int
        Stop after this many evaluations that together gain no more than a millionth, with the reason "stalled".
    noisy : bool
        `fun` gives another value each time. Good points are then repeated, and the result's ``fun`` is a mean, with
        the standard error ``fun_stderr``.
    engine : str or list of str
        auto, ceda, adaptive, de, shade, bbo, cea, scde, bs or ga. The islands take those of a list in turn.
    options : dict or list of dict
        The engine's own settings, or those of each engine in the list.
    islands : int
        How many searches share the budget. By default the engine chooses, and auto nearly always takes one. With
        `client`, the other engines take one for each Dask thread.
    topology : str
        Which islands send their models to which: ring, one-way-ring, random, complete or none.
    period : int
        Generations between two publications of an island's model.
    processes : bool
        One process an island. Otherwise the islands take turns in this one.
    evaluators : int
        Parallel calls of `fun` on each island. Without `processes`, the islands share them.
    workers : int
        Parallel calls in all, in place of `evaluators`; the split among islands is chosen for you. -1 is one for each
        core.
    vectorized : bool
        `fun` takes an (n, d) array and returns n values.
    integrality, log : bool or array_like of bool
        Which parameters are integers, and which are searched on a log scale.
    constraints : NonlinearConstraint, LinearConstraint, Bounds, dict, or a list of them
        SciPy's forms are checked on one point at a time. Where one is broken, `fun` is not called and no budget is
        spent. ``{"output": name, "low": a, "high": b}``, with one limit or both, bounds a named output of `fun`, and
        so costs the evaluation.
    timeout : float
        Seconds after which one evaluation is killed and counts as failed.
    callback : callable
        Gets the result so far. It stops the run by returning True or raising StopIteration. SciPy's forms
        ``(intermediate_result)``, ``(xk, convergence)`` and ``(x, f, context)`` work too.
    progress : bool
        Show the progress from the start, or never. By default a terminal or a notebook shows it after three seconds.
    http : str or bool
        Serve the status page at "HOST:PORT" while the run lasts, and print its address. True takes a local port.
    maximize : bool
        Find the highest value. `target` and the result are in the sign of `fun`.
    out : path
        A run folder, which keeps the run as it goes.
    record : bool
        Whether `out` keeps every evaluation. By default it does for as long as that is cheap.
    resume : bool
        Carry on from the run in `out`, if there is one. `budget` is then the new total.
    client : dask.distributed.Client
        Run the islands on its workers.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x``, ``fun``, ``nfev``, ``nfail``, ``success``, ``message``, ``feasible``, ``history``, ``outputs`` (the
        named ones at ``x``), ``errors``, ``notes`` and the other fields in docs/python.md. After Ctrl-C it is the best
        so far.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        At the first exception of each kind, with its traceback and its point, and with the result's ``notes``.

    Raises
    ------
    InputError
        A ValueError that names the argument at fault.
    RunError
        A RuntimeError. If the first evaluations all failed, it shows the traceback of `fun`.

    Examples
    --------
    >>> result = minimize(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [(-5, 5), (-5, 5)], budget=2000, seed=1)
    >>> round(float(result.x[0]), 3)
    1.0
    """
    return solve(fun, Call(**locals()), is_fit=False)


@with_advice
def fit(
    residuals: Callable[..., Any] | Problem,
    bounds: Any,
    args: Any = (),
    budget: float | None = None,
    *,
    absolute_sigma: bool = False,
    x0: Any = None,
    seed: Any = None,
    target: float | None = None,
    time_limit: float | None = None,
    engine: str | Sequence[str] = "auto",
    options: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    islands: int | None = None,
    topology: str = "ring",
    period: int | None = None,
    processes: bool = False,
    evaluators: int = 1,
    vectorized: bool = False,
    integrality: Any = None,
    constraints: Any = (),
    timeout: float | None = None,
    callback: Callable[..., Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    rng: Any = None,
    log: Any = None,
    workers: int | None = None,
    record: bool | None = None,
    resume: bool = False,
    noisy: bool = False,
    stall: int | None = None,
    warm_start: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    http: str | bool | None = None,
) -> Result:
    """Fit a model to data: find the least sum of squared residuals within bounds, and say how sure that is.

    Every keyword that is not listed here means what it does for `minimize`.

    Parameters
    ----------
    residuals : callable
        ``residuals(x, *args)`` returns an array of the same length at every point, such as
        ``(simulated - measured) / sigma``, or a dict with that array as "residuals" and further named outputs.
        With `vectorized` it takes an (n, d) array and returns one row for each point.
    bounds : sequence of (low, high), scipy.optimize.Bounds, or dict
        As for `minimize`. No first guess is needed.
    budget : int
        The most calls of `residuals`, including those for the standard errors. Without it and without a
        `time_limit`, the fit ends once it has stopped gaining: `stall` is then 200 a free parameter by default.
    absolute_sigma : bool
        You have divided the residuals by the measurements' true errors. Otherwise the covariance is scaled by the
        residuals' variance, as in ``scipy.optimize.curve_fit``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`, with the sum of squares as ``fun``. It also has ``residuals`` at ``x``, ``stderr`` (NaN
        where there is none, and ``notes`` says why), ``covariance``, ``dof``, ``residual_std``, and ``minima``, the
        distinct ones that were found, best first.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        As `minimize` does, and where a standard error is missing or in doubt.

    Examples
    --------
    >>> import numpy as np
    >>> hours, measured = np.arange(5), np.array([8.1, 4.8, 3.0, 1.7, 1.1])
    >>> bounds = {"dose": (1, 20), "rate": (0, 2)}
    >>> result = fit(lambda x: x[0] * np.exp(-x[1] * hours) - measured, bounds, seed=1)
    >>> print(f"{result.x[1]:.3f} +/- {result.stderr[1]:.3f}")
    0.508 +/- 0.008
    """
    return solve(residuals, Call(**locals()), is_fit=True)

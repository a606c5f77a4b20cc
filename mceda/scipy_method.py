"""Lets `minimize` be the `method=` of scipy.optimize.minimize, which calls it with other arguments."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from mceda.scipy_habits import check_keywords
from protocol.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")


def also_a_scipy_method(minimize: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(minimize)
    def either(*args: P.args, **kwargs: P.kwargs) -> R:
        # SciPy always passes hessp, and minimize has no such argument.
        return _for_scipy(minimize, *args, **kwargs) if "hessp" in kwargs else minimize(*args, **kwargs)

    return either


def _for_scipy(minimize: Callable[..., R], *args: Any, **options: Any) -> R:
    fun, x0 = args
    for ignored in ("jac", "hess", "hessp", "tol"):
        options.pop(ignored, None)
    if "disp" in options:
        options.setdefault("progress", bool(options.pop("disp")))
    if "maxfev" in options:
        options["budget"] = options.pop("maxfev")
    try:
        check_keywords(options, inspect.signature(minimize).parameters)
    except InputError as error:
        raise InputError(f"options: {error}") from None
    if (callback := options["callback"]) is not None:
        # SciPy's rule: the result goes to a parameter of this name, and otherwise just the point.
        if _argument_names(callback) == {"intermediate_result"}:
            options["callback"] = lambda result: callback(intermediate_result=result)
        else:
            options["callback"] = lambda result: callback(result.x)
    return minimize(fun, x0=x0, **options)


def _argument_names(function: Callable[..., Any]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return set()

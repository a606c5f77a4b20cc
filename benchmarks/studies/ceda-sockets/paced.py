"""Classic functions that take 10 ms a generation, so that four islands keep step on fewer than four cores."""

import time

from island.problems import builtin


def _paced(name):
    function = builtin(name, 10).function

    def objective(points):
        time.sleep(0.01)
        return function(points)

    return objective


rastrigin, rosenbrock, elliptic = map(_paced, ("rastrigin", "rosenbrock", "elliptic"))

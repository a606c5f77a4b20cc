"""`mceda.Optimizer`: ask and tell."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, OptimizeWarning

from island.engines import ENGINES
from mceda import InputError, Optimizer

BOX = [(-5, 3)] * 3


def bowl(points):
    return ((np.asarray(points) - 1) ** 2).sum(axis=-1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("count", [None, 7])
def test_a_loop_spends_the_budget_exactly(engine, count):
    optimizer, values = Optimizer(BOX, budget=1003, engine=engine, seed=1), []
    while not optimizer.done:
        points = optimizer.ask(count)
        optimizer.tell(points, bowl(points))
        values.extend(bowl(points))
    result = optimizer.result
    assert (len(values), result.nfev, result.fun, result.success) == (1003, 1003, min(values), True)
    assert optimizer.ask().shape == (0, 3)


def test_results_may_come_back_late_out_of_order_and_rounded():
    optimizer, rng = Optimizer(BOX, budget=1500, evaluators=8, seed=1), np.random.default_rng(1)
    running = list(optimizer.ask(8))
    while running:
        point = running.pop(rng.integers(len(running))).round(7)
        optimizer.tell(point, bowl(point))
        running.extend(optimizer.ask(1))
    assert (optimizer.result.nfev, optimizer.done) == (1500, True)
    assert optimizer.result.fun < 1e-6


def test_x0_failures_own_points_and_the_sign():
    optimizer = Optimizer(BOX, budget=100, x0=[0, 0, 0], maximize=True, target=-1e-9)
    points = optimizer.ask(3)
    assert points[0].tolist() == [0, 0, 0]
    optimizer.tell(points, [-3, None, np.inf])
    assert (optimizer.result.fun, optimizer.result.nfail, optimizer.done) == (-3, 2, False)
    optimizer.tell([1, 1, 1], 0)
    assert (optimizer.result.x.tolist(), optimizer.result.nfev, optimizer.done) == ([1, 1, 1], 4, True)


def test_only_feasible_integers_are_asked_for():
    optimizer = Optimizer(BOX, budget=200, integrality=True, constraints=LinearConstraint([[1, 1, 1]], ub=0), seed=1)
    while not optimizer.done:
        points = optimizer.ask()
        assert (points == points.round()).all()
        assert (points.sum(axis=1) <= 0).all()
        optimizer.tell(points, bowl(points))
    assert optimizer.result.fun == 3


def test_a_told_point_is_one_that_the_parameters_can_take():
    optimizer = Optimizer({"share": {"choices": [1 / 7, 2 / 7, 1]}, "count": {"low": 0, "high": 9, "integer": True}})
    for point, cause in (([0.5, 3], "share: 0.5 is not one of the choices"), ([1, 2.5], "count: 2.5 is not an int")):
        with pytest.warns(OptimizeWarning, match=rf"points\[1\] is left out; {cause}"):
            optimizer.tell([[1, point[1] // 1], point], [2, 0])
    optimizer.tell([0.285714, 2.9999999], 1)
    assert (optimizer.result.parameters, optimizer.result.nfev) == ({"share": 2 / 7, "count": 3}, 3)


@pytest.mark.parametrize("residuals", [False, True])
def test_a_masked_value_is_a_failure(residuals):
    optimizer = Optimizer(BOX, residuals=residuals)
    optimizer.tell([[0, 0, 0], [1, 1, 1]], np.ma.array([[0], [1]], mask=[[True], [False]]))
    assert (optimizer.result.fun, optimizer.result.nfail) == (1, 1)


@pytest.mark.parametrize("dimension", [3, 40])
def test_it_can_be_pickled_between_ask_and_tell(dimension):
    optimizer = Optimizer([(-5, 3)] * dimension, budget=500, seed=1)
    points = optimizer.ask()
    twin = pickle.loads(pickle.dumps(optimizer))
    for each in (optimizer, twin):
        each.tell(points, bowl(points))
    assert np.array_equal(optimizer.ask(), twin.ask())


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [([[0, 0, 0]], [1, 2], "shape"), ([[0, 0, 9]], [1], "outside the bounds"), ([[0, 0, 0]], ["a"], "numbers")],
)
def test_a_wrong_tell_is_refused_whole(points, values, cause):
    optimizer = Optimizer(BOX)
    with pytest.raises(InputError, match=cause):
        optimizer.tell(points, values)
    assert optimizer.result.nfev == 0

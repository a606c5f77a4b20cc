"""Objectives that fail, crash, hang, or return odd things."""

import ctypes
import os
import subprocess
import sys
import threading
import time
from decimal import Decimal

import numpy as np
import pytest
from real_runs import is_gone, wait_for
from scipy.optimize import NonlinearConstraint, rosen

from mceda import InputError, RunError, minimize

BOX = [(-1, 1)] * 2


def broken(x):
    raise KeyError("a typo")


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("failure", [lambda x: np.nan, lambda x: np.inf, lambda x: -np.inf, broken, sys.exit])
def test_a_failure_is_counted_and_never_the_best(failure, maximize):
    failed = []
    sign = -1 if maximize else 1

    def objective(x):
        return failed.append(x) or failure(x) if x[0] < 0 else sign * (x @ x)

    result = minimize(objective, BOX, budget=600, seed=1, maximize=maximize)
    assert (result.nfev, result.nfail) == (600, len(failed))
    assert failed
    assert 0 <= sign * result.fun < 1e-2


def test_rows_of_a_vectorised_objective_fail_one_by_one():
    failed = []

    def objective(x):
        failed.extend(x[x[:, 0] < 0])
        return np.where(x[:, 0] < 0, np.nan, x[:, 1] ** 2)

    result = minimize(objective, BOX, budget=500, vectorized=True, seed=1)
    assert (result.nfail, result.fun < 1e-3) == (len(failed), True)


@pytest.mark.parametrize(
    ("death", "how"),
    [
        (lambda: ctypes.string_at(0), {"processes": True}),
        (lambda: os._exit(3), {"evaluators": 2}),
        (lambda: time.sleep(1e6), {"timeout": 2}),
    ],
    ids=["segfault", "exit", "timeout"],
)
def test_a_crash_or_a_hang_costs_one_evaluation(tmp_path, death, how):
    def objective(x):
        with (tmp_path / "calls").open("a") as file:
            file.write(".")
            is_fatal = file.tell() in (1, 30)
        return death() if is_fatal else x @ x

    result = minimize(objective, BOX, budget=100, x0=[0, 0], **how)
    assert result.nfev == len((tmp_path / "calls").read_text()) == 100
    assert 1 <= result.nfail <= 3  # Two evaluators may both see the same length.
    assert result.fun < 1e-2


def test_a_timeout_kills_the_whole_process_tree(tmp_path):
    def objective(x):
        if x[0] == 0:
            sleepers = [subprocess.Popen(["sleep", "1000"], start_new_session=apart) for apart in (False, True)]
            (tmp_path / "pids").write_text(" ".join(str(sleeper.pid) for sleeper in sleepers))
            sleepers[0].wait()
        return x @ x

    assert minimize(objective, BOX, budget=5, x0=[0, 0], timeout=2).nfail == 1
    wait_for(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()))


@pytest.mark.parametrize("how", [{}, {"processes": True, "islands": 2}])
def test_a_typo_stops_the_run_early_with_the_users_traceback(tmp_path, how):
    def objective(x):
        with (tmp_path / "calls").open("a") as file:
            file.write(".")
        return broken(x)

    with pytest.raises(RunError, match=r"(?s)all failed.*test_objectives\.py.*in broken.*KeyError: 'a typo'") as caught:
        minimize(objective, BOX, budget=1e6, **how)
    assert "caller.py" not in str(caught.value)
    assert len((tmp_path / "calls").read_text()) < 100


class Tensor:
    """Like one with a gradient, which refuses to become an array."""

    def __init__(self, value):
        self._value = value

    def __float__(self):
        return self._value

    def __array__(self, *_, **__):
        raise RuntimeError("detach it first")


class Total(Tensor):
    def __array__(self, *_, **__):
        return np.ones(3)


@pytest.mark.parametrize(
    "wrap",
    [np.float32, np.array, np.atleast_1d, np.atleast_2d, Decimal, round, repr, np.complex128, Tensor, Total]
    + [lambda value, wrap=wrap: [wrap(value)] for wrap in (float, Tensor)],
)
def test_any_kind_of_one_number_will_do(wrap):
    result = minimize(lambda x: wrap(float(x @ x)), BOX, budget=200, seed=1)
    assert (type(result.fun), result.nfail, result.fun < 1e-3) == (float, 0, True)


@pytest.mark.parametrize(
    ("objective", "vectorized", "cause"),
    [
        (lambda x: x, False, r"one real number.*shape \(2,\)"),
        (lambda x: None, False, "returned None"),
        (lambda x: "1,5", False, "returned '1,5'"),
        (lambda x: np.complex128(1j), False, "returned np.complex128"),
        (lambda x: 1j, False, "returned 1j"),
        (lambda x: np.nan, False, "nan"),
        (lambda x: x, True, "shape"),
    ],
)
def test_a_wrong_return_value_is_named(objective, vectorized, cause):
    with pytest.raises(RunError, match=cause):
        minimize(objective, BOX, vectorized=vectorized)


@pytest.mark.parametrize("objective", [rosen, lambda x: x[0] ** 2 + x[1] ** 2])
@pytest.mark.parametrize("dimension", [2, 6, 10])
def test_scipys_layout_is_caught_although_each_batch_is_square(objective, dimension):
    settings = {"engine": "de", "options": {"population": max(dimension, 6)}, "islands": 1, "budget": 2 * dimension}
    with pytest.raises(RunError, match="In SciPy they are the columns"):
        minimize(objective, [(-1, 1)] * dimension, vectorized=True, **settings)


def test_square_batches_in_the_right_layout_are_the_points_of_single_calls():
    def points(vectorized):
        seen = []
        settings = {"engine": "de", "options": {"population": 6}, "islands": 1, "budget": 30, "seed": 1}
        minimize(lambda x: seen.append(x) or (x**2).sum(axis=-1), [(-1, 1)] * 6, vectorized=vectorized, **settings)
        return np.vstack(seen)

    assert points(True).shape == (30, 6)
    assert np.array_equal(points(True), points(False))


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: x[0] >= 0.5},
        {"type": "eq", "fun": lambda x: bool(x[0] >= 0.5)},
        {"type": "ineq", "fun": lambda x: x >= [0.5, -1]},
        {"type": "ineq", "fun": lambda x: [x[0] >= 0.5, x[1] + 1]},
        NonlinearConstraint(lambda x: x[0] >= 0.5, 0, np.inf),
        NonlinearConstraint(lambda x: x[0] >= 0.5, 1, 1),
        NonlinearConstraint(lambda x: x[0] < 0.5, -np.inf, 0),
    ],
)
def test_a_constraint_may_be_true_or_false(constraint):
    result = minimize(lambda x: x @ x, BOX, constraints=constraint, budget=300, seed=1)
    assert result.feasible
    assert 0.5 <= result.x[0] < 0.55


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("root", [np.emath.sqrt, np.ma.sqrt])
def test_a_constraint_is_not_met_where_it_is_complex_or_masked(root):
    constraint = {"type": "ineq", "fun": lambda x: root(x[0] - 0.5)}
    assert minimize(lambda x: x @ x, BOX, constraints=constraint, budget=60, seed=1, engine="de").x[0] >= 0.5


def test_a_vectorised_objective_that_sums_over_all_rows_is_named():
    with pytest.raises(RunError, match="one for each row"):
        minimize(lambda x: (x**2).sum(), BOX, vectorized=True, budget=500)


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_may_change_its_argument(vectorized):
    def objective(x):
        x -= 0.5
        x **= 2
        return x.sum(axis=-1)

    assert minimize(objective, BOX, budget=500, vectorized=vectorized).x == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("engine", ["auto", "ceda", "shade"])
@pytest.mark.parametrize("objective", [lambda x: 0.0, lambda x: 1e308 * x[0], lambda x: 1e-310 * x[0]])
def test_flat_huge_and_tiny_values_do_no_harm(engine, objective):
    result = minimize(objective, BOX, budget=1500, engine=engine, islands=2, seed=1)
    assert (result.nfev, result.nfail) == (1500, 0)
    assert result.fun <= objective([-0.9])


def test_an_objective_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"fun: cannot be sent.*lock"):
        minimize(lambda x: lock.locked(), BOX, processes=True)


def test_evaluators_run_side_by_side_and_work_on_past_a_straggler(tmp_path):
    def objective(x):
        (tmp_path / str(time.monotonic_ns())).touch()
        if len(list(tmp_path.iterdir())) == 5:
            while len(list(tmp_path.iterdir())) < 60:  # Three generations on.
                time.sleep(0.01)
        time.sleep(0.01)
        return x @ x

    result = minimize(objective, BOX, budget=80, evaluators=3, engine="de", options={"population": 20})
    assert (result.nfev, result.nfail) == (80, 0)


class LoadedBy:
    """An objective that each evaluator gets by calling `load`."""

    def __init__(self, load):
        self._load = load

    def __reduce__(self):
        return self._load, ()

    def __call__(self, x):
        raise AssertionError("only the evaluators' copies are called")


def test_the_search_does_not_wait_for_an_evaluator_that_is_slow_to_load(tmp_path):
    def load():
        try:
            (tmp_path / "first").mkdir()
        except FileExistsError:
            threading.Event().wait()
        return lambda x: x @ x

    result = minimize(LoadedBy(load), BOX, budget=30, evaluators=2)
    assert (result.nfev, result.nfail) == (30, 0)


def test_more_evaluators_than_cores_all_start_although_none_has_loaded(tmp_path, monkeypatch):
    def load():
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 3:
            time.sleep(0.01)
        return lambda x: x @ x

    monkeypatch.setattr("island.evaluation.pool.usable_cores", lambda: 1)
    assert minimize(LoadedBy(load), BOX, budget=30, evaluators=3).nfev == 30
    assert len(list(tmp_path.iterdir())) == 3

"""`mceda.minimize`: the budget, the result, the ways to end, and the processes that it starts."""

import os
import signal
import sys
import time
from collections import deque

import numpy as np
import psutil
import pytest
import scipy.optimize
from real_runs import is_gone, wait_for

from island.engines import ENGINES
from island.problems import builtin
from mceda import InputError, minimize

BOX = [(-5, 3), (0.5, 4), (-2, 2)]
LOW, HIGH = np.transpose(BOX)


def bowl(x):
    return float(((x - 1) ** 2).sum())


def watched(points):
    return lambda x: points.append(x) or bowl(x)


def logging_to(path):
    def objective(x):
        with path.open("a") as file:
            file.write(" ".join(map(str, x)) + "\n")
        return bowl(x)

    return objective


@pytest.mark.parametrize("budget", [1, 7, 1003])
@pytest.mark.parametrize("engine", ENGINES)
def test_the_calls_are_the_budget_and_lie_within_the_bounds(engine, budget):
    points = []
    result = minimize(watched(points), BOX, budget=budget, engine=engine, islands=3)
    assert len(points) == result.nfev == budget
    assert ((points >= LOW) & (points <= HIGH)).all()
    assert result.fun == min(map(bowl, points)) == bowl(result.x)


@pytest.mark.parametrize(
    ("budget", "how"),
    [(7, {"processes": True}), (1003, {"processes": True, "evaluators": 2}), (1003, {"evaluators": 3})],
)
def test_the_calls_are_the_budget_in_several_processes(tmp_path, budget, how):
    before = set(psutil.Process().children(recursive=True))
    result = minimize(logging_to(tmp_path / "calls"), BOX, budget=budget, islands=2, **how)
    points = np.loadtxt(tmp_path / "calls")
    assert len(points) == result.nfev == budget
    assert ((points >= LOW) & (points <= HIGH)).all()
    assert result.fun == min(map(bowl, points))
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_problems_own_bounds_take_integrality():
    assert minimize(builtin("sphere", 2, {}), None, integrality=True, budget=1).x % 1 == pytest.approx(0)


def test_a_vectorised_objective_gets_batches_and_the_same_budget():
    sizes = []
    result = minimize(lambda x: sizes.append(len(x)) or (x**2).sum(axis=1), BOX, budget=1003, vectorized=True)
    assert sum(sizes) == result.nfev == 1003
    assert len(sizes) < 500


@pytest.mark.parametrize("topology", ["ring", "one-way-ring", "random", "complete", "none"])
def test_one_seed_gives_one_run_whatever_the_clock_does(topology):
    def run(seed, pause):
        points = []

        def objective(x):
            if len(points) % 500 == 0:
                time.sleep(pause)
            return watched(points)(x)

        engines = ["ceda", "shade", "auto", "bbo"]
        minimize(objective, BOX, budget=3000, seed=seed, engine=engines, period=1, topology=topology)
        return points

    first = run(5, 0)
    assert np.array_equal(first, run(5, 0.03))
    assert not np.array_equal(first, run(6, 0))


def test_the_topology_changes_the_search():
    settings = {"budget": 4000, "seed": 1, "engine": "ceda", "islands": 4, "period": 1}
    topologies = ["ring", "one-way-ring", "random", "complete", "none"]
    assert len({minimize(bowl, BOX * 5, topology=topology, **settings).fun for topology in topologies}) == 5


def test_a_run_can_be_repeated_from_its_result_or_a_generator():
    first = minimize(bowl, BOX, budget=30)
    assert minimize(bowl, BOX, budget=30, seed=first.seed).fun == first.fun
    assert len({minimize(bowl, BOX, budget=30, rng=np.random.default_rng(3)).fun for _ in range(2)}) == 1


def test_the_result_is_scipys_with_a_history_and_a_model():
    result = minimize(lambda x, at: ((x - at) ** 2).sum(), scipy.optimize.Bounds(LOW, HIGH), args=(1,), budget=2000)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert (result.success, result.reason, result.nfail) == (True, "budget", 0)
    assert result.x == pytest.approx([1, 1, 1], abs=1e-5)
    counts, values = np.transpose(result.history)
    assert (np.diff(counts) > 0).all()
    assert (np.diff(values) <= 0).all()
    assert values[-1] == result.fun
    assert (result.model.mean.shape, result.model.sigma.shape, result.model.correlation.shape) == ((3,), (3,), (3, 3))


@pytest.mark.parametrize("processes", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_target_ends_the_run_in_the_users_sign(processes, sign):
    result = minimize(
        lambda x: sign * (bowl(x) + 2), BOX, budget=1e6, target=sign * 2.01, maximize=sign < 0, processes=processes
    )
    assert (result.reason, result.success) == ("target", True)
    assert 2 <= sign * result.fun <= 2.01
    assert result.history[-1][1] == result.fun
    assert result.nfev < 1e5


@pytest.mark.parametrize("how", [{}, {"evaluators": 2}])
def test_a_time_limit_cuts_off_an_evaluation_that_would_never_end(tmp_path, how):
    def objective(x):
        if (tmp_path / "once").exists():
            time.sleep(1e6)
        (tmp_path / "once").touch()
        return bowl(x)

    result = minimize(objective, BOX, time_limit=5 if how else 0.5, x0=[0, 1, 1], **how)
    assert (result.reason, result.fun, result.nfail) == ("time_limit", 1, 0)


@pytest.mark.parametrize("processes", [False, True])
def test_a_callback_sees_the_best_so_far_and_can_stop_the_run(processes):
    seen = []
    result = minimize(
        bowl, BOX, budget=1e9, processes=processes, callback=lambda now: seen.append(now) or now.nfev >= 200
    )
    assert result.reason == "callback"
    assert [now.fun for now in seen] == sorted((bowl(now.x) for now in seen), reverse=True)


def test_a_callback_stops_by_raising_and_its_own_error_loses_nothing(tmp_path):
    assert minimize(bowl, BOX, callback=lambda now: next(iter(()))).reason == "callback"
    with pytest.raises(ZeroDivisionError):
        minimize(bowl, BOX, callback=lambda now: 1 / 0, out=tmp_path)
    assert (tmp_path / "result.json").exists()


def test_it_is_a_method_of_scipys_minimize():
    seen = deque()  # Its append has no signature.
    result = scipy.optimize.minimize(
        lambda x, at: ((x - at) ** 2).sum(),
        [0, 1, 0],
        args=(1,),
        method=minimize,
        bounds=BOX,
        constraints={"type": "ineq", "fun": lambda x: 0.5 - x[0]},
        callback=seen.append,
        options={"maxfev": 2000, "seed": 1},
    )
    assert result.nfev == 2000
    assert result.x == pytest.approx([0.5, 1, 1], abs=1e-3)
    assert seen[0].shape == (3,)
    with pytest.raises(InputError, match="bounds"):
        scipy.optimize.minimize(bowl, [0, 1], method=minimize)
    with pytest.raises(InputError, match="did you mean 'budget'"):
        scipy.optimize.minimize(bowl, [0, 1, 0], method=minimize, bounds=BOX, options={"budgt": 5})


UNGUARDED_SCRIPT = """
import json, os, sys, time, mceda
print("started", file=sys.stderr)
def scaled(factor):
    def objective(x):
        if os.path.exists("once"):
            open("hanging", "w").close()
            time.sleep(1e6)
        open("once", "w").close()
        return factor * x[0]
    return objective
result = mceda.minimize(scaled(3), [(0, 1)], x0=[0.5], islands=2, **{how})
print(json.dumps([result.reason, result.fun]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", [{}, {"evaluators": 2}, {"processes": True}])
def test_ctrl_c_in_an_evaluation_returns_the_best_so_far(lab, how):
    (lab.folder / "script.py").write_text(UNGUARDED_SCRIPT.format(how=how))
    script = lab.spawn([sys.executable, "script.py"])
    wait_for((lab.folder / "hanging").exists)
    family = psutil.Process(script.pid).children(recursive=True)
    script.send_signal(signal.SIGINT)
    assert script.result() == ["interrupted", 1.5]
    assert script.log == "started\n"
    wait_for(lambda: all(is_gone(process.pid) for process in family))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_script_leaves_no_process(lab):
    (lab.folder / "script.py").write_text(UNGUARDED_SCRIPT.format(how={"processes": True}))
    script = lab.spawn([sys.executable, "script.py"])
    wait_for((lab.folder / "hanging").exists)
    family = psutil.Process(script.pid).children(recursive=True)
    assert len(family) >= 4
    os.kill(script.pid, signal.SIGKILL)
    wait_for(lambda: all(is_gone(process.pid) for process in family))


def test_a_notebooks_function_runs_on_island_processes():
    cell = {"__name__": "__main__"}
    exec("import math\nclass Data: offset = 2\ndef loss(x): return math.hypot(*x) + Data.offset", cell)
    assert 2 <= minimize(cell["loss"], [(-1, 1)] * 2, budget=200, processes=True).fun < 2.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1), (0, 1), (5, 1)]}, r"^bounds\[2\]: low \(5\) is above high \(1\)$"),
        ({"bounds": [(0, np.inf)]}, r"bounds\[0\].*finite"),
        ({"bounds": [(0, np.nan)]}, r"bounds\[0\].*finite"),
        ({"bounds": [(None, 1)]}, r"bounds\[0\].*finite"),
        ({"bounds": scipy.optimize.Bounds([0, 0], [1, np.inf])}, r"bounds\[1\].*finite"),
        ({"bounds": (0, 1)}, r"bounds\[0\].*pair"),
        ({"bounds": []}, "bounds: there are 0 parameters"),
        ({"bounds": [(0, 1)] * 2001}, "from 1 to 2,000"),
        ({"bounds": [(0, 1)], "log": True}, "log scale needs low above 0"),
        ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "no integer"),
        ({"integrality": [True, False]}, "integrality"),
        ({"fun": 3}, "fun: should be a function"),
        ({"budget": 0}, "^budget"),
        ({"budget": 10.5}, "^budget"),
        ({"budget": True}, "^budget"),
        ({"x0": [0, 9, 0]}, r"x0\[1\].*outside"),
        ({"x0": [0, 1]}, "x0: has shape"),
        ({"x0": [[0, 1, 0], [0, 1, 9]]}, r"x0\[1\]\[2\].*outside"),
        ({"bounds": {"a": {"low": 0, "high": 1, "size": 2}, "b": (0, 1)}, "x0": {"a": 0, "b": [0, 1]}}, "a has 2"),
        ({"bounds": ([0, 0, 0], [1, 1, 1])}, r"Bounds\(lows, highs\)"),
        ({"out": True}, "^out"),
        ({"seed": -1}, "^seed"),
        ({"seed": 1, "rng": 1}, "seed or rng"),
        ({"engine": "shad"}, "did you mean 'shade'"),
        ({"engine": "ceda", "options": {"copola": "frank"}}, "did you mean 'copula'"),
        ({"topology": "rng"}, "did you mean 'ring'"),
        ({"islands": 0}, "^islands"),
        ({"evaluators": 0}, "^evaluators"),
        ({"time_limit": -1}, "^time_limit"),
        ({"timeout": 0}, "^timeout"),
        ({"target": np.nan}, "^target"),
        ({"constraints": [bowl]}, r"constraints\[0\]"),
        ({"callback": 1}, "^callback"),
        ({"client": "tcp://scheduler"}, "^client"),
        ({"resume": True}, "needs out"),
    ],
)
def test_a_wrong_argument_is_named_in_one_line(arguments, message):
    with pytest.raises(InputError, match=message) as caught:
        minimize(**{"fun": lambda x: pytest.fail("called"), "bounds": BOX} | arguments)
    assert "\n" not in str(caught.value)

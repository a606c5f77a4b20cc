"""`Optimizer` on the islands' core: constraints, outputs, and its file."""

import numpy as np
import pytest
from real_runs import ROOT

from island.engines import ENGINES
from mceda import InputError, Optimizer

BOX = [(-2, 2)] * 3
POSITIVE = {"type": "ineq", "fun": lambda x: x[0]}


def bowl(points):
    return ((np.asarray(points) - 1) ** 2).sum(axis=-1)


def test_a_told_point_that_breaks_a_constraint_counts_but_is_never_the_best():
    optimizer = Optimizer(BOX, budget=50, seed=1, constraints=POSITIVE)
    optimizer.tell([[1, 0, 0], [-1, 0, 0]], [{"value": 2, "steps": 7}, -99])
    result = optimizer.result
    assert (result.fun, result.nfev, result.outputs) == (2, 2, {"steps": 7})


def test_a_constraint_that_raises_does_not_escape_from_ask():
    optimizer = Optimizer(BOX, budget=50, seed=1, constraints={"type": "ineq", "fun": lambda x: x[9]})
    assert (len(optimizer.ask()), optimizer.done, optimizer.result.success) == (0, True, False)
    assert "IndexError" in optimizer.result.message


@pytest.mark.parametrize("engine", ENGINES)
def test_a_loaded_search_goes_on_as_the_saved_one_does(engine, tmp_path):
    optimizer = Optimizer(BOX, budget=400, seed=1, engine=engine, x0=[1, 0, 0], constraints=POSITIVE)
    for _ in range(4):
        optimizer.tell(points := optimizer.ask(25), bowl(points))
    out = optimizer.ask(5)
    optimizer.tell(out[1], bowl(out[1]))
    optimizer.save(tmp_path / "search")
    both = optimizer, Optimizer.load(tmp_path / "search", constraints=POSITIVE)
    points = out[[0, 2, 3, 4]]
    while len(points):
        for each in both:
            each.tell(points, bowl(points))
        points, twins = (each.ask() for each in both)
        assert np.array_equal(points, twins)
    assert both[0].result.history == both[1].result.history


def test_a_file_of_format_1_carries_on():
    optimizer = Optimizer.load(ROOT / "tests/fixtures/optimizer-format-1.msgpack")
    assert (optimizer.result.nfev, list(optimizer.result.outputs)) == (20, ["total"])
    for _ in range(300):
        optimizer.tell(points := optimizer.ask(1), bowl(points))
    assert optimizer.result.fun < 1e-6


def test_load_refuses_a_constraint_that_the_best_point_breaks(tmp_path):
    optimizer = Optimizer(BOX, constraints=POSITIVE)
    optimizer.tell([0.5, 0, 0], 1)
    optimizer.save(tmp_path / "search")
    with pytest.raises(InputError, match="they have changed"):
        Optimizer.load(tmp_path / "search", constraints={"type": "ineq", "fun": lambda x: x[0] - 1})


def test_load_names_what_is_wrong(tmp_path):
    Optimizer(BOX, constraints=POSITIVE).save(tmp_path / "search")
    with pytest.raises(InputError, match="had 1 that are functions, and 0 are given"):
        Optimizer.load(tmp_path / "search")
    (tmp_path / "search").write_bytes((tmp_path / "search").read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged"):
        Optimizer.load(tmp_path / "search")
    with pytest.raises(InputError, match="cannot write"):
        Optimizer(BOX).save(tmp_path / "no" / "folder")

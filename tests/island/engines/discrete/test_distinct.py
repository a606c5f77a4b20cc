"""No point twice and the end of a finite space, and the memory and the moves behind them."""

import itertools

import numpy as np
import pytest

from island.engines import create_engine
from island.engines.base import Setting
from island.engines.discrete.distinct import Distinct
from island.engines.discrete.levels import Levels
from island.engines.discrete.memory import Memory, keys_of
from island.generations import Generations
from mceda import Optimizer, minimize
from protocol.evaluations import Evaluations
from protocol.parameter import Parameter
from protocol.space import Space

TABLE = np.random.default_rng(1).random((6, 5, 4))
BOUNDS = [(0, 5), (0, 4), (0, 3)]
SPACE = Space(
    {
        "text": Parameter.model_validate({"choices": list("abcd")}),
        "count": Parameter(low=1, high=9, integer=True, log=True),
        "depth": Parameter(low=0, high=1, step=0.25),
    }
)


def look_up(x):
    return TABLE[tuple(x.astype(int))]


class Logged:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return self.function(x)


def test_a_finite_space_is_evaluated_once_and_ends_the_run():
    logged = Logged(look_up)
    result = minimize(logged, BOUNDS, integrality=True, x0=[1, 1, 1], seed=1)
    assert (result.reason, result.success, result.nfev, result.fun) == ("exhausted", True, 120, TABLE.min())
    assert len(set(logged.points)) == len(logged.points) == 120


def test_the_last_points_of_several_workers_are_not_cut():
    result = minimize(look_up, BOUNDS, integrality=True, workers=3, seed=2)
    assert (result.reason, result.nfev, result.nfail, result.fun) == ("exhausted", 120, 0, TABLE.min())


def test_only_the_feasible_points_are_paid_for_and_failures_are_not_repeated():
    logged = Logged(lambda x: np.nan if x[0] == 2 else look_up(x))
    limit = {"type": "ineq", "fun": lambda x: 5 - x.sum()}
    result = minimize(logged, BOUNDS, integrality=True, constraints=limit, seed=1)
    feasible = {point for point in itertools.product(*map(range, TABLE.shape)) if sum(point) <= 5}
    assert (result.reason, len(logged.points), set(logged.points)) == ("exhausted", len(feasible), feasible)


def test_a_resumed_run_remembers(tmp_path):
    logged = Logged(look_up)
    reasons = [
        minimize(logged, BOUNDS, integrality=True, budget=budget, seed=1, out=tmp_path, resume=budget > 50).reason
        for budget in (50, 500, 600)
    ]
    assert reasons == ["budget", "exhausted", "exhausted"]
    assert len(set(logged.points)) == len(logged.points) == 120


def test_an_optimizer_hands_out_each_point_once_and_waits_for_the_last(tmp_path):
    optimizer = Optimizer(BOUNDS, integrality=True, evaluators=7, seed=1)
    first = optimizer.ask(30)
    optimizer.tell(first, [look_up(x) for x in first])
    optimizer.save(tmp_path / "state")
    optimizer = Optimizer.load(tmp_path / "state")
    rest = optimizer.ask(1000)
    assert (len(rest), len(optimizer.ask(1)), optimizer.done) == (90, 0, False)
    optimizer.tell(rest, [look_up(x) for x in rest])
    assert len(np.unique(np.vstack([first, rest]), axis=0)) == 120
    assert (optimizer.done, optimizer.result.reason, optimizer.result.fun) == (True, "exhausted", TABLE.min())


def test_a_loaded_optimizer_does_not_hand_out_again_what_is_still_out(tmp_path):
    optimizer = Optimizer(BOUNDS, integrality=True, seed=1)
    first = optimizer.ask(70)
    optimizer.save(tmp_path / "state")
    rest = Optimizer.load(tmp_path / "state").ask(1000)
    assert (len(rest), len(np.unique(np.vstack([first, rest]), axis=0))) == (50, 120)


@pytest.mark.parametrize("loss", ["spare", "straggler", "island"])
def test_a_point_whose_result_never_comes_is_handed_out_again(loss):
    def started():
        setting = Setting(3, 1000, steps=SPACE.steps, space=SPACE)
        return Generations(Distinct(create_engine("auto", setting, {}, np.random.default_rng(1))), SPACE, 0)

    def evaluate(batch):
        seen.extend(map(tuple, batch.points))
        generations.finish(batch, Evaluations.of_values(batch.points, batch.points.sum(axis=1)), len(batch.points))

    def evaluate_the_rest():
        while not generations.engine.exhausted:
            if not generations.is_open:
                generations.open_generation(1000)
            elif batch := generations.take(99) if generations.queued else generations.take_spare():
                evaluate(batch)

    generations, seen = started(), []
    generations.open_generation(1000)
    lost = generations.take_spare() if loss == "spare" else generations.take(1)
    evaluate_the_rest()
    if loss == "island":
        snapshot, generations = generations.snapshot(), started()
        generations.restore(snapshot)
    else:
        generations.finish(lost, Evaluations.of_values(lost.points[:0], np.empty(0)), 0)
    evaluate_the_rest()
    assert len(set(seen)) == len(seen) == SPACE.size


def test_a_mixed_space_has_no_repeats_and_no_end():
    logged = Logged(lambda x: x[0] + (x[1] - 2) ** 2)
    result = minimize(logged, [(0, 1), (0, 5)], integrality=[False, True], budget=400, seed=1)
    assert (result.reason, len(set(logged.points)), result.fun) == ("budget", 400, 0)


@pytest.mark.parametrize("settings", [{"engine": "de"}, {"noisy": True}])
def test_a_published_engine_and_a_noisy_run_repeat_points(settings):
    assert minimize(look_up, BOUNDS, integrality=True, budget=300, seed=1, **settings).nfev == 300


def test_the_memory_forgets_what_was_of_no_use_for_longest():
    memory, points = Memory(capacity=10), np.arange(11.0)[:, None]
    keys = keys_of(points)
    memory.add(keys[:10], Evaluations.of_values(points[:10], np.arange(10.0)))
    assert memory.recall(keys[:1], points[:1]).values.tolist() == [0]
    memory.add(keys[10:], Evaluations.of_values(points[10:], np.array([10.0])))
    assert [key in memory for key in keys] == [True, False, False, False] + [True] * 7


@pytest.mark.parametrize("column", ["residuals", "constraints", "output_constraints"])
def test_the_memory_gives_back_more_than_the_value(column):
    memory, points = Memory(), np.eye(2)
    told = Evaluations.of_values(points, np.array([5.0, 25.0]))
    setattr(told, column, np.array([[1.0, 2.0], [3.0, 4.0]]))
    memory.add(keys_of(points), told)
    assert getattr(memory.recall(keys_of(points[::-1]), points[::-1]), column).tolist() == [[3, 4], [1, 2]]


def test_the_tour_visits_every_point_once():
    assert len(np.unique(SPACE.decode(Levels(SPACE).numbered(7, 7 + SPACE.size)), axis=0)) == 4 * 9 * 5


def test_every_other_text_is_a_neighbour_but_only_the_next_number():
    centre = SPACE.encode(np.array([[0, 9, 0.5]]))[0]
    found = SPACE.decode(Levels(SPACE).neighbours(centre, 99, np.random.default_rng(1)))
    assert sorted(found.tolist()) == [[0, 8, 0.5], [0, 9, 0.25], [0, 9, 0.75], [1, 9, 0.5], [2, 9, 0.5], [3, 9, 0.5]]

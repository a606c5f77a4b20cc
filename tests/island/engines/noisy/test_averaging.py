"""A noisy run's result through the public interface: a mean without bias, however the run ends."""

import numpy as np
import pytest

import mceda
from island.engines import ENGINES

BOX = [(-3, 4)] * 3


def noisy_bowl(seed, sign=1):
    rng = np.random.default_rng(seed)
    return lambda x: sign * (x @ x + rng.normal())


def miss(result, sign=1):
    """In standard errors."""
    return (result.fun - sign * result.x @ result.x) / result.fun_stderr


def test_the_reported_mean_has_no_bias_and_an_honest_standard_error():
    runs = [mceda.minimize(noisy_bowl(seed), BOX, noisy=True, budget=120, seed=seed) for seed in range(30)]
    misses = np.array([miss(result) for result in runs])
    assert abs(misses.mean()) < 0.5
    assert 0.7 < misses.std() < 1.4


def test_the_point_is_far_nearer_than_the_noise_would_show():
    result = mceda.minimize(noisy_bowl(1), BOX, noisy=True, budget=3000, seed=1)
    assert result.x @ result.x < 0.05
    assert (result.nfev, result.notes) == (3000, [])
    assert result.fun_stderr == pytest.approx(result.repeats**-0.5, rel=0.3)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_reports_a_mean_also_when_it_maximises(engine):
    result = mceda.minimize(noisy_bowl(2, -1), BOX, noisy=True, maximize=True, budget=400, engine=engine, seed=2)
    assert abs(miss(result, -1)) < 3.5
    assert result.repeats >= 10


def interrupted_at(count):
    function, calls = noisy_bowl(3), iter(range(count))

    def objective(x):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return function(x)

    return objective


@pytest.mark.parametrize(
    ("objective", "settings", "reason"),
    [
        (noisy_bowl(3), {"stall": 150}, "stalled"),
        (noisy_bowl(3), {"islands": 3, "budget": 900}, "budget"),
        (noisy_bowl(3), {"callback": lambda result: result.nfev > 400}, "callback"),
        (interrupted_at(400), {}, "interrupted"),
    ],
)
def test_any_end_has_a_mean(objective, settings, reason):
    result = mceda.minimize(objective, BOX, noisy=True, seed=3, **settings)
    assert (result.reason, result.repeats >= 5) == (reason, True)
    assert abs(miss(result)) < 3.5
    assert result.x @ result.x < 1.5


def test_a_lucky_draw_does_not_reach_the_target():
    unreachable = mceda.minimize(noisy_bowl(4), BOX, noisy=True, target=-1, budget=600, seed=4)
    assert (unreachable.reason, unreachable.history[-1][1] < -1) == ("budget", True)
    reached = mceda.minimize(noisy_bowl(4), BOX, noisy=True, target=2, budget=5000, seed=4)
    assert (reached.reason, reached.fun <= 2, reached.x @ reached.x <= 2) == ("target", True, True)


def test_a_run_too_short_for_repeats_says_so():
    with pytest.warns(UserWarning, match="the run ended before any point was repeated"):
        result = mceda.minimize(noisy_bowl(1), BOX, noisy=True, budget=2, seed=1)
    assert np.isnan(result.fun_stderr)


def test_the_point_meets_cheap_constraints_and_limits_on_outputs():
    function = noisy_bowl(5)
    limits = [{"type": "ineq", "fun": lambda x: x[0] - 1}, {"output": "second", "low": 1}]
    result = mceda.minimize(
        lambda x: {"value": function(x), "second": x[1]}, BOX, constraints=limits, noisy=True, budget=1500, seed=5
    )
    assert result.x[:2].min() >= 1
    assert result.x @ result.x < 3.5
    assert abs(miss(result)) < 3.5


def under_a_noisy_limit(mean, seed, **settings):
    rng = np.random.default_rng(seed)
    return mceda.minimize(
        lambda x: {"value": x @ x + 0.3 * rng.normal(), "margin": mean(x) + rng.normal()},
        BOX[:2],
        constraints={"output": "margin", "low": 0},
        noisy=True,
        budget=600,
        seed=seed,
        **settings,
    )


@pytest.mark.parametrize(("seed", "repeats"), [(0, 1), (6, 8)], ids=["no trial has a winner", "one has by luck"])
def test_a_limit_that_only_lucky_draws_meet_is_not_met(seed, repeats):
    with pytest.warns(UserWarning, match="the means of repeats have not"):
        result = under_a_noisy_limit(lambda x: -1.0, seed, target=5)
    assert (result.feasible, result.success, result.reason, result.repeats) == (False, False, "budget", repeats)
    assert result.constr_violation > 0


def test_a_mean_that_is_beyond_its_limit_within_the_noise_gets_a_note():
    with pytest.warns(UserWarning, match="no more than the noise explains"):
        result = under_a_noisy_limit(lambda x: x[0] - 1, 0)
    assert (result.feasible, result.outputs["margin"] < 0) == (True, True)


@pytest.mark.parametrize("seed", [1, 6])
def test_points_that_break_a_cheap_constraint_do_not_end_the_run_before_its_last_trial(seed):
    limit, settings = {"type": "ineq", "fun": lambda x: x[0] - 1}, {"integrality": True, "engine": "de", "seed": seed}
    result = mceda.minimize(noisy_bowl(seed), [(-9, 9)] * 3, constraints=limit, noisy=True, budget=200, **settings)
    assert (result.reason, result.nfev, result.repeats >= 15) == ("budget", 200, True)


def test_the_best_of_noisy_texts_is_found():
    rng, means = np.random.default_rng(6), [1.0, 2.0, 0.6, 3.0, 0.0, 2.5, 0.7]
    bounds = {"arm": {"choices": list("abcdefg")}}
    result = mceda.minimize(lambda x: means[int(x[0])] + rng.normal(), bounds, noisy=True, budget=600, seed=6)
    assert result.parameters == {"arm": "e"}


@pytest.mark.parametrize("engine", ["auto", "de"])
def test_an_optimizer_that_is_saved_at_every_step_ends_as_one_that_is_not(tmp_path, engine):
    results = []
    for is_saved in (False, True):
        function, optimizer = noisy_bowl(7), mceda.Optimizer(BOX, noisy=True, budget=300, engine=engine, seed=7)
        while not optimizer.done:
            points = optimizer.ask()
            if is_saved:
                optimizer.save(tmp_path / "state")
                optimizer = mceda.Optimizer.load(tmp_path / "state")
            optimizer.tell(points, [function(x) for x in points])
        results.append(optimizer.result)
    assert results[0].fun == results[1].fun
    assert abs(miss(results[0])) < 3.5


def test_the_outputs_are_those_of_the_reported_point():
    function = noisy_bowl(8)

    def objective(x):
        value = function(x)
        return {"value": value, "same": value, "first": x[0], "mode": "steady"}

    result = mceda.minimize(objective, BOX, noisy=True, budget=200, seed=8)
    assert result.outputs["same"] == pytest.approx(result.fun)
    assert (result.outputs["first"], result.outputs["mode"]) == (result.x[0], "steady")

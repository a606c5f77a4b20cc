"""Problems with constraints, solved by the default engine through each way in."""

import numpy as np
import pytest
from engine_driver import build
from real_runs import result_of
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import mceda

BOX = [(1, 5)] * 4
BEST = 17.0140173
"""Of Hock and Schittkowski's problem 71."""
SPHERE, PRODUCT = NonlinearConstraint(lambda x: x @ x, 40, 40), NonlinearConstraint(np.prod, 25, np.inf)
SPHERE_OUTPUT, PRODUCT_OUTPUT = {"output": "sphere", "low": 40, "high": 40}, {"output": "product", "low": 25}


def simulate(x):
    return {"value": x[0] * x[3] * x[:3].sum() + x[2], "sphere": x @ x, "product": x.prod()}


@pytest.mark.parametrize("limits", [[SPHERE, PRODUCT], [SPHERE_OUTPUT, PRODUCT_OUTPUT], [SPHERE, PRODUCT_OUTPUT]])
def test_an_equality_and_an_inequality_are_solved_in_few_calls(limits):
    result = mceda.minimize(simulate, BOX, constraints=limits, budget=200, seed=1)
    assert (result.feasible, result.fun) == (True, pytest.approx(BEST, abs=1e-5))


def test_the_objective_is_never_called_where_a_cheap_constraint_is_broken():
    calls = []

    def objective(x):
        calls.append(x.copy())
        return simulate(x)

    result = mceda.minimize(objective, BOX, constraints=[SPHERE, PRODUCT], budget=300, seed=2)
    assert (result.reason, len(calls)) == ("budget", 300)
    assert np.prod(calls, axis=1).min() >= 25
    assert np.square(calls).sum(axis=1) == pytest.approx(40, rel=1.001e-6)


def test_the_search_starts_at_x0():
    def two_dips(x):
        return -np.exp(-50 * np.square(x - [3, 3]).sum()) + 1e-3 * x @ x

    below = LinearConstraint([[1, 1]], ub=5.9)
    result = mceda.minimize(two_dips, [(-20, 20)] * 2, constraints=below, x0=[2.8, 2.9], budget=60, seed=1)
    assert result.x == pytest.approx([2.95, 2.95], abs=1e-4)


@pytest.mark.parametrize("evaluators", [1, 12])
def test_an_optimizer_carries_on_from_a_file_after_every_generation(evaluators, tmp_path):
    limits = [SPHERE, PRODUCT_OUTPUT]
    optimizer = mceda.Optimizer(BOX, constraints=limits, budget=100 + 20 * evaluators, seed=1, evaluators=evaluators)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.save(tmp_path / "search")
        optimizer = mceda.Optimizer.load(tmp_path / "search", constraints=[SPHERE])
        optimizer.tell(points, [simulate(x) for x in points])
    assert optimizer.result.fun == pytest.approx(BEST, abs=1e-5)


@pytest.mark.parametrize("is_cheap", [True, False])
def test_integers_are_searched_together_with_the_real_parameters(is_cheap):
    def tank(x):
        plates, radius, height = x
        return {"value": 300 / plates + 3 * plates + radius**2 + radius * height, "volume": radius**2 * height / plates}

    limit = NonlinearConstraint(lambda x: tank(x)["volume"], 2, np.inf) if is_cheap else {"output": "volume", "low": 2}
    bounds = [(1, 200), (0.1, 10), (0.1, 10)]
    result = mceda.minimize(tank, bounds, integrality=[1, 0, 0], constraints=limit, budget=400, seed=1)
    # With n plates the best radius is the cube root of n, and the height twice that.
    costs = {n: 300 / n + 3 * n + 3 * n ** (2 / 3) for n in range(1, 201)}
    assert (result.x[0], result.fun) == (min(costs, key=costs.get), pytest.approx(min(costs.values()), rel=1e-6))


def test_a_constraint_that_says_only_yes_or_no_is_left_to_the_other_searches():
    def model(x):
        return {"value": np.square(x - 1).sum(), "broken": float(x @ x > 1)}

    result = mceda.minimize(model, [(-2, 2)] * 2, constraints={"output": "broken", "high": 0}, budget=800, seed=1)
    assert result.fun == pytest.approx((np.sqrt(2) - 1) ** 2, abs=5e-3)


def test_an_objective_with_terraces_is_searched_on_an_equality():
    def terraces(x):
        return np.floor(20 * np.abs(x - [0.1, 0.3, 0.6])).sum()

    whole = LinearConstraint([[1, 1, 1]], 1, 1)
    assert mceda.minimize(terraces, [(0, 1)] * 3, constraints=whole, budget=400, target=0, seed=1).fun == 0


def test_a_noisy_objective_is_searched_on_an_equality():
    rng = np.random.default_rng(1)

    def noisy_bowl(x):
        return np.square(x - 1).sum() + 0.1 * rng.standard_normal()

    level = LinearConstraint([[1, 1, 1, 1]], 0, 0)
    result = mceda.minimize(noisy_bowl, [(-2, 2)] * 4, constraints=level, noisy=True, budget=400, seed=1)
    assert result.feasible
    assert np.square(result.x - 1).sum() == pytest.approx(4, abs=0.15)


def test_the_nearest_miss_is_returned_although_some_evaluations_raised():
    def gap(x):
        return {"value": 0, "gap": 1 / float(x[0])}

    with pytest.warns(OptimizeWarning):
        result = mceda.minimize(gap, [(0, 1)], constraints={"output": "gap", "high": 0}, x0=[[0], [1]], budget=5)
    assert (result.status, result.x[0], result.constr_violation) == (2, 1, 1)


def test_a_fit_ends_on_its_constraint():
    shares = np.array([0.5, 0.4, 0.4])
    with pytest.warns(OptimizeWarning, match="lies on a constraint"):
        result = mceda.fit(lambda x: x - shares, [(0, 1)] * 3, constraints=LinearConstraint([[1, 1, 1]], ub=1), seed=1)
    assert result.x == pytest.approx(shares - 0.1, abs=1e-6)


def test_a_job_file_may_mix_both_kinds(tmp_path):
    (tmp_path / "model.py").write_text(
        "def simulate(x):\n    return {'value': x[0] * x[3] * x[:3].sum() + x[2], 'product': x.prod()}\n"
        "def sphere(x):\n    return x @ x\n"
    )
    (tmp_path / "job.toml").write_text(
        'budget = 400\nseed = 1\n[objective]\nfunction = "model.py:simulate"\n'
        "[parameters]\nx = { low = 1, high = 5, size = 4 }\n"
        '[[constraints]]\nfunction = "model.py:sphere"\nlow = 40\nhigh = 40\n'
        '[[constraints]]\noutput = "product"\nlow = 25\n'
    )
    result = result_of("run", "job.toml", "--out", "run", cwd=tmp_path)
    assert (result["feasible"], result["fun"]) == (True, pytest.approx(BEST, abs=1e-5))


def test_the_moves_exist_only_where_there_are_constraints():
    plain = set(build("auto", {}).moves)
    assert set(build("auto", {}, output_constraints=True).moves) - plain == {"sqp", "sqp_polish"}
    assert set(build("auto", {}, cheap_constraints=True).moves) - plain == {"sqp", "sqp_polish", "projected"}

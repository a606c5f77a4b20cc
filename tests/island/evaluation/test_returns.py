"""Named outputs and residuals, from the objective to the result."""

import numpy as np
import pytest

from mceda import RunError, fit, minimize

BOX = [(-2, 2)] * 2


def simulate(x):
    value = ((x - 1) ** 2).sum(axis=-1)
    return {"value": value, "total": x.sum(axis=-1), "twice": 2 * x}


@pytest.mark.parametrize("settings", [{}, {"vectorized": True}, {"evaluators": 2}])
def test_the_result_has_the_outputs_of_its_own_point(settings):
    result = minimize(simulate, BOX, budget=60, seed=1, **settings)
    assert list(result.outputs) == ["total", "twice"]
    assert (result.outputs["total"], result.outputs["twice"].tolist()) == (result.x.sum(), (2 * result.x).tolist())


def test_a_limit_on_an_output_is_paid_for_and_met():
    calls = []
    limit = {"output": "total", "high": 1}
    result = minimize(lambda x: calls.append(x) or simulate(x), BOX, budget=600, seed=1, constraints=limit, engine="de")
    assert (result.nfev, len(calls), result.nfail) == (600, 600, 0)
    assert (
        min(simulate(x)["value"] for x in calls)
        < result.fun
        == min(simulate(x)["value"] for x in calls if x.sum() <= 1)
    )


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ({"cost": 1.0}, "without 'value': cost"),
        ({"value": 1.0, "field": np.zeros(10_000)}, "the largest is 'field'"),
        ({"value": 1.0, **{f"n{index}": 0 for index in range(257)}}, "more than 256"),
        ({"value": 1.0, "mesh": object()}, "as the output 'mesh'"),
    ],
)
def test_outputs_that_cannot_be_kept_are_an_error_with_its_cause(returned, cause):
    with pytest.raises(RunError, match=cause):
        minimize(lambda x: returned, BOX, budget=5)


def test_a_limit_on_an_output_that_is_not_there_names_those_that_are():
    with pytest.raises(RunError, match="'stress', but the objective returned total, twice"):
        minimize(simulate, BOX, budget=5, constraints={"output": "stress", "high": 1})


def test_residuals_that_change_their_length_end_the_fit():
    with pytest.raises(RunError, match=r"number of residuals must be the same.* [23] and then [23]"):
        fit(lambda x: np.ones(3 if x[0] < 0 else 2) * x[1], BOX, budget=500, seed=1, engine="de")


HOURS = np.arange(6)


def decay(x):
    return x[..., :1] * np.exp(-x[..., 1:] * HOURS) - np.exp(-0.5 * HOURS)


@pytest.mark.parametrize("population", [6, 12, 13])
def test_residuals_with_a_column_for_each_point_never_pass(population):
    settings = {"engine": "de", "options": {"population": population}, "islands": 1, "budget": 2 * population}
    with pytest.raises(RunError, match="one for each row"):
        fit(lambda x: decay(x).T, BOX, vectorized=True, seed=1, **settings)


def test_in_a_fit_value_is_an_output_like_any_other():
    result = fit(lambda x: {"residuals": decay(x), "value": x[0]}, BOX, budget=100, seed=1)
    assert (result.x.tolist(), result.fun) == (pytest.approx([1, 0.5]), pytest.approx(0))
    assert result.outputs == {"value": result.x[0]}


class Frame:
    """As in pandas, going through it yields the names of its columns."""

    def __init__(self, table):
        self._table, self.columns = table, range(table.shape[1])

    def __len__(self):
        return len(self._table)

    def __iter__(self):
        return iter(self.columns)

    def __array__(self, *_, **__):
        return self._table


@pytest.mark.parametrize("wrap", [Frame, lambda table: {"residuals": Frame(table)}])
def test_a_data_frame_of_residuals_is_read_by_its_rows(wrap):
    result = fit(lambda x: wrap(decay(x)), BOX, vectorized=True, budget=100, seed=1)
    assert (result.nfail, result.x.tolist()) == (0, pytest.approx([1, 0.5]))


def test_an_objective_that_never_changes_gets_a_note():
    assert "same value at every point" in minimize(lambda x: 4.0, BOX, budget=30).notes[0]
    assert minimize(simulate, BOX, budget=30).notes == []

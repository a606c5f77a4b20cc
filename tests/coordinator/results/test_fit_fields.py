"""What a result says of a fit whose slopes and minima are given."""

import numpy as np
import pytest
from scipy import optimize, stats
from staged_runs import Stage

from coordinator.results.fit_errors import MOST_PARAMETERS, TOO_MANY
from coordinator.results.summary import result_of
from island.engines.differences import FIRST_SPACING, Differences
from island.engines.searches.gauss_newton.constants import MOST_FITTED
from mceda.status.terminal import describe
from protocol.sensitivity import MEASURED, Sensitivity

A = {"a": {"low": 0, "high": 10}}


def mean_of(count, parameters=A, x=(5,), shift=0.0, rivals=(), value=None, **objective):
    """The first parameter is the mean of `count` values, and lies `shift` standard errors from it.

    Each rival is a point of the cube and its rise in variances.
    """
    stage = Stage(1, parameters, objective={"residuals": True, **objective}).join()
    space, scatter = stage.coordinator.space, np.random.default_rng(1).normal(size=count)
    residuals = (scatter - scatter.mean()) / scatter.std(ddof=1) + shift / np.sqrt(count)
    jacobian, squares = np.zeros((len(x), count)), residuals @ residuals
    jacobian[0] = space.high[0] - space.low[0]
    conclusions = Sensitivity.of(space.encode(np.array([x]))[0], jacobian, residuals).arrays(MEASURED)
    if rivals:
        conclusions["minima"] = np.array([[*point, squares + rise] for *point, rise in rivals])
    stage.report(0, 1, value or squares, x, residuals=residuals, conclusions=conclusions)
    stage.finish()
    return stage


def test_a_point_many_standard_errors_from_the_minimum_is_not_given_as_sure():
    near, far = (result_of(mean_of(20_000, shift=shift).coordinator) for shift in (1, 12))
    assert near["notes"] == []
    assert "the minimum lies about 12 standard errors from this point" in far["notes"][0]
    assert far["stderr"] == pytest.approx(near["stderr"], rel=0.01)


@pytest.mark.parametrize(
    ("absolute_sigma", "edge"), [(False, stats.f.ppf(0.95, 1, 3)), (True, stats.chi2.ppf(0.95, 1))]
)
def test_a_minimum_is_as_good_up_to_the_edge_of_the_95_percent_region(absolute_sigma, edge):
    stage = mean_of(4, rivals=[(0.1, 0.99 * edge), (0.9, 1.01 * edge)], absolute_sigma=absolute_sigma)
    assert [each["as_good"] for each in result_of(stage.coordinator)["minima"]] == [True, True, False]


def test_another_choice_that_fits_as_well_is_another_minimum():
    stage = mean_of(20, A | {"law": {"choices": ["linear", "power"]}}, (5, 0), rivals=[(0.5, 0.1, 0), (0.5, 0.8, 0.5)])
    minima = result_of(stage.coordinator)["minima"]
    assert [(each["parameters"]["law"], each["as_good"]) for each in minima] == [("linear", True), ("power", True)]


@pytest.mark.parametrize(("x", "on_bound"), [(3, {}), (0.05, {"a": "low"})])
def test_in_wide_bounds_the_standard_error_tells_what_is_on_a_bound(x, on_bound):
    stage = mean_of(100, {"a": {"low": 0, "high": 1e6}}, (x,))
    assert result_of(stage.coordinator)["on_bound"] == stage.status["space"]["on_bound"] == on_bound


def test_another_measure_is_not_called_a_sum_of_squares():
    assert "(the sum of squares)" in describe(mean_of(20).status)
    assert "sum of squares" not in describe(mean_of(20, value=0.9).status)


def test_too_many_parameters_are_not_blamed_on_the_budget():
    count = MOST_PARAMETERS + 1
    stage = mean_of(2, {"w": {"low": 0, "high": 10, "size": count}}, [5] * count)
    assert result_of(stage.coordinator)["notes"] == [TOO_MANY]
    assert MOST_PARAMETERS == MOST_FITTED


@pytest.mark.parametrize(("factor", "doubted"), [(1.0, "errors of rate and factor"), (2.0, "error of rate")])
def test_rounded_outputs_do_not_pass_a_ridge_off_as_a_minimum_nor_does_its_end_at_a_bound(factor, doubted):
    times, high = np.linspace(0, 5, 40), np.array([5.0, 2.0])
    seen = np.exp(-0.7 * times) + 0.02 * np.random.default_rng(0).standard_normal(40)
    (product,), _ = optimize.curve_fit(lambda t, rate: np.exp(-rate * t), times, seen)
    x = np.array([product / factor, factor])

    def residuals(points):
        return np.exp(-np.outer((points * high).prod(axis=1), times)).round(4) - seen

    differences = Differences.about(x / high, residuals(x[None] / high)[0], np.full(2, FIRST_SPACING), False)
    while not differences.done:
        points = differences.ask(4)
        differences.tell(points, points, residuals(points), np.zeros(len(points)))
    bounds = {"rate": {"low": 0, "high": 5}, "factor": {"low": 0, "high": 2}}
    stage, found = Stage(1, bounds, objective={"residuals": True}).join(), differences.sensitivity()
    stage.report(0, 1, found.squares, x, residuals=differences.residuals, conclusions=found.arrays(MEASURED))
    assert f"the standard {doubted} may be far too small" in " ".join(result_of(stage.coordinator)["notes"])

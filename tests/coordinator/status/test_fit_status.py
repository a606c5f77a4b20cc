"""A fit in the status."""

import json

import numpy as np
import pytest
from staged_runs import Stage, fit_stage


def test_the_errors_are_those_of_linear_regression_and_the_series_is_the_line():
    stage = fit_stage()
    t, values = stage.line
    x, covariance = np.polyfit(t, values, 1, cov=True)
    stderr, fit = np.sqrt(covariance.diagonal()), stage.status["fit"]
    assert fit["stderr"] == pytest.approx(stderr[::-1], rel=1e-5)
    assert (fit["dof"], fit["t95"]) == (18, 2.1009)
    assert fit["correlation"]["matrix"][0][1] == pytest.approx(covariance[0, 1] / stderr.prod(), abs=1e-3)
    (series,) = fit["series"]
    assert series["observed"] == pytest.approx(values)
    assert series["simulated"] == pytest.approx(np.polyval(x, t))
    assert [(minimum["point"], minimum["as_good"]) for minimum in fit["minima"][1:]] == [([9, 9], True)]


def test_a_fit_that_is_still_going_is_not_said_to_have_ended():
    stage = fit_stage(measured=False)
    assert stage.status["fit"]["notes"] == ["standard errors come once the search has come to rest at its best point"]
    stage.finish()
    assert "there are no standard errors" in stage.status["fit"]["notes"][0]


def test_many_observations_are_thinned_but_keep_their_largest_residual():
    stage = fit_stage(20_000)
    (series,) = stage.status["fit"]["series"]
    largest = np.abs(stage.coordinator.run.best.residuals).max()
    assert series["count"] == 20_000
    assert 380 <= len(series["keys"]) == len(series["simulated"]) <= 400
    assert np.abs(series["residuals"]).max() == pytest.approx(largest, rel=1e-3)


def test_100_000_residuals_and_2000_parameters_give_a_small_status():
    stage = Stage(1, {"w": {"low": -5, "high": 5, "size": 2000}}, objective={"residuals": True}).join()
    random = np.random.default_rng(1)
    stage.record(0, random.uniform(-5, 5, (400, 2000)), 2e5 + random.random(400))
    stage.report(0, 1, 1e5, random.uniform(-5, 5, 2000), residuals=random.normal(size=100_000))
    status = stage.status
    assert status["fit"]["notes"] == ["there are no standard errors for more than 500 free parameters"]
    assert len(json.dumps(status, allow_nan=False)) < 250_000

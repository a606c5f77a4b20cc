"""What the progress line, `mceda status` and the end of a run say of a result."""

import re

import numpy as np
import pytest
from staged_runs import Stage, fit_stage

import mceda
from coordinator.results.summary import result_of
from mceda.commands.progress import progress_line
from mceda.status.ending import describe_result
from mceda.status.sources import status_of_folder
from mceda.status.terminal import describe
from mceda.status.words import with_error
from protocol.estimate import Excess


def test_a_fit_has_its_standard_errors_and_its_rivals():
    stage = fit_stage()
    stage.finish()
    x, covariance = np.polyfit(*stage.line, 1, cov=True)
    ending, status = describe_result(result_of(stage.coordinator)), describe(stage.status)
    assert f"  b = {x[0]:.3f} +/- {covariance[0, 0] ** 0.5:.2g}\n" in ending
    assert re.search(rf"^b +{x[0]:.8g} +{covariance[0, 0] ** 0.5:.2g} +0 to 10$", status, re.MULTILINE)
    for text in (ending, status):
        for part in ("(18 degrees of freedom)", "a = 9, b = 9", "note: another minimum fits about as well", "8.25"):
            assert part in text


def test_texts_outputs_and_bounds_are_told_without_control_codes():
    parameters = {"solver": {"choices": ["cg", "lu\x1b[2J", "qr"]}, "w": {"low": 0, "high": 10, "size": 3}}
    stage = Stage(1, parameters).join()
    outputs = {"mode\x07": "a\nb", "profile": np.arange(50.0), "steps": 123456789012, "drift": float("nan")}
    stage.report(0, value=1.0, x=[1, 0, 5, 0], outputs=outputs)
    stage.finish()
    ending = describe_result(result_of(stage.coordinator))
    assert "note: w[0], w[2] are on their lower bounds; a better point may lie beyond them" in ending
    for text in (ending, describe(stage.status)):
        for part in (r"lu\x1b[2J", r"mode\x07", r"a\nb", "0 1 2 3 4 5 ... (50 in all)", "123456789012", "nan"):
            assert part in text
        assert text.replace("\n", "").isprintable()


def test_a_noisy_result_is_a_mean_with_its_standard_error(tmp_path):
    noise = np.random.default_rng(1)
    result = mceda.minimize(lambda x: x @ x + noise.normal(), [(-1, 2)], budget=200, noisy=True, seed=1, out=tmp_path)
    status = status_of_folder(tmp_path)
    assert status["best"]["fun"] == result.fun > status["history"][-1][1]
    assert f"{with_error(result.fun, result.fun_stderr)}, the mean of {result.repeats} repeats" in describe(status)


def test_a_lucky_draw_is_not_shown_as_the_best_once_its_repeats_have_broken_a_limit():
    stage = Stage(1, noisy=True).join()
    stage.report(0, value=1.0, conclusions=Excess(0.5, 0.5).arrays())
    assert progress_line(stage.coordinator) == "10 of 1,000, no feasible point yet (violation 0.5)"


def test_gains_in_the_last_digits_are_not_counted():
    stage = Stage(1, stall=500).join()
    for value in (9.0, 2.0, 2 - 1e-9, 2 - 2e-9):
        stage.report(0, 100, value)
    assert progress_line(stage.coordinator) == "400 of 1,000, best 2, no gain in the last 200 (ends at 500)"
    assert "200 evaluations ago; the run ends at 500" in describe(stage.status)


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (0.52285852, 0.0231, "0.523 +/- 0.023"),
        (1e6 + 0.123456, 2e-3, "1000000.1235 +/- 0.0020"),
        (5545.2, 123, "5550 +/- 120"),
        (0, 0, "0 +/- 0"),
    ],
)
def test_a_value_has_the_digits_that_its_error_calls_for(value, stderr, text):
    assert with_error(value, stderr) == text

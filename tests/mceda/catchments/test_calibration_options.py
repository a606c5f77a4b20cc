"""Python and studies take the options of `mceda calibrate`, and a sum of squares comes with its residuals."""

import shutil

import numpy as np
import pytest
from real_runs import ROOT

from island.evaluation.returns import CRITERION
from island.problems import builtin
from mceda import InputError, minimize
from mceda.catchments import catchment_problem
from mceda.catchments.calibration import Calibration
from mceda.studies.studyfile import load_study

EXAMPLE = ROOT / "examples/catchment/monthly.csv"
POINTS = np.array([[120, 9, 0.0008, 25, 0.35, 0.45, 0.6, 0.18], [60, 3, 0.002, 90, 0.1, 0.9, 0.2, 0.5]])


@pytest.fixture
def tasks(tmp_path):
    for name in ("upper", "lower"):
        shutil.copy(EXAMPLE, tmp_path / f"{name}.csv")

    def load(keys):
        top = 'repeats = 1\nbudget = 50\n[configurations.de]\nengine = "de"\n[[problems]]\ncatchments = ["*.csv"]\n'
        (tmp_path / "study.toml").write_text(top + keys)
        return {task.name: task for task in load_study(tmp_path / "study.toml").tasks}

    return load


def test_a_study_takes_the_options_and_a_latitude_for_each_file(tasks):
    found = tasks(
        'latitude = { upper = 60, "lower.csv" = 30 }\nwarm_up = 12\ncalibration = "2001:2009"\nlabel = "own"\n'
        "initial_groundwater = 5\nbounds = { Spa = [50, 300], Grd = 0.2 }"
    )
    for name, latitude in (("upper-ns-own", 60), ("lower-ns-own", 30)):
        options = Calibration(latitude=latitude).read(EXAMPLE).options
        own = {"warm_up": 12, "calibration": ["2001-01", "2009-12"], "initial_groundwater": 5}
        problem = found[name].problem(0)
        assert (problem.function(POINTS) == builtin("bilan", None, options | own).function(POINTS)).all()
        assert found[name].definition["latitude"] == latitude
    result = minimize(problem, None, budget=50, seed=0, engine="de")
    assert 50 <= result.x[0] <= 300
    assert result.x[7] == 0.2


def test_a_study_without_options_keeps_the_definition_of_the_first_release(tasks):
    assert list(tasks('criterion = "mae"')["upper-mae"].definition) == ["digest"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("latitude = { upper = 60 }", "latitude: has no entry for lower"),
        ("latitude = 91", r"\]: latitude: should be between"),
        ("area = 100", '`area` converts a discharge, .* add runoff_unit = "m3/s"$'),
        ("bounds = { Spaa = 1 }", "bounds: .*Spa"),
        ('validation = "soon"', "validation: should be like"),
    ],
)
def test_a_studys_errors_name_keys_and_not_flags(tasks, keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        tasks(keys)
    assert "--" not in str(refusal.value)


def test_initial_groundwater_drains_as_baseflow():
    default, more = (catchment_problem(EXAMPLE, **own) for own in ({}, {"initial_groundwater": 150}))
    gain = more.with_residuals(POINTS)["residuals"] - default.with_residuals(POINTS)["residuals"]
    share = POINTS[:, 7:]
    assert gain[:, :12] == pytest.approx(100 * share * (1 - share) ** np.arange(12))


@pytest.mark.parametrize("criterion", ["mse", "ns", "lnns"])
def test_the_criterion_follows_the_sum_of_the_squared_residuals(criterion):
    problem = catchment_problem(EXAMPLE, criterion, warm_up=12)
    returned = problem.with_residuals(np.vstack([POINTS, -POINTS[0]]))
    observed = np.array(Calibration().read(EXAMPLE).options["runoff"][12:], dtype=float)
    variance = np.nanvar(np.log(observed) if criterion == "lnns" else observed)
    mean_square = np.mean(returned["residuals"][:2] ** 2, axis=1)
    assert (returned[CRITERION][:2] == problem.function(POINTS)).all()
    assert returned[CRITERION][:2] == pytest.approx(mean_square if criterion == "mse" else 1 - mean_square / variance)
    assert np.isnan(returned[CRITERION][2])
    assert np.isnan(returned["residuals"][2]).all()


def test_only_auto_on_a_sum_of_squares_is_a_fit_unasked():
    ns, kge = (catchment_problem(EXAMPLE, criterion) for criterion in ("ns", "kge"))
    assert [ns.is_fit(None, True, engine) for engine in ("auto", ["auto"], "de", ["auto", "de"])] == [1, 1, 0, 0]
    assert [ns.is_fit(True, True, "de"), ns.is_fit(False, True, "auto"), ns.is_fit(None, False, "auto")] == [1, 0, 0]
    assert not kge.is_fit(None, True, "auto")
    with pytest.raises(InputError, match="least sum of squares"):
        kge.is_fit(True, True, "auto")

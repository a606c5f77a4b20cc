"""`mceda compare` on the folders of single runs."""

import csv
import shutil

import pytest
from real_runs import ROOT

from island.objective import spec_for
from mceda import minimize
from mceda.catchments.calibration import Calibration
from mceda.commands.compare import PlotFormat, compare
from mceda.jobs.file import job_from_table
from mceda.launch.folder import open_run
from mceda.launch.in_process import run_in_process
from protocol.errors import InputError


@pytest.fixture
def made(tmp_path):
    """Makes a run, and returns its folder with every value in the order of the calls."""

    def make(name, bounds=(-5, 5), **settings):
        seen = []

        def sphere(x):
            seen.append(float((x**2).sum()))
            return seen[-1]

        minimize(sphere, [bounds] * 2, out=tmp_path / name, **{"budget": 200, "engine": "de", "seed": 0} | settings)
        return tmp_path / name, seen

    return make


@pytest.fixture
def summary(tmp_path):
    def of(*folders, **arguments):
        compare(list(folders), out=tmp_path / "out", plots=PlotFormat.none, **arguments)
        return list(csv.DictReader((tmp_path / "out/summary.csv").read_text(encoding="utf-8-sig").splitlines()))

    return of


def test_runs_that_differ_only_in_their_seed_are_repeats(made, summary):
    (a, first), (b, second) = made("a"), made("b", seed=1)
    (c, third), (d, fourth) = made("c", options={"f": 0.7}), made("d", engine="bs")
    rows = summary(a, b, c, d, a / ".." / "a")
    assert [(row["configuration"], row["runs"]) for row in rows] == [("de", "2"), ("de f=0.7", "1"), ("bs", "1")]
    assert [float(row["best"]) for row in rows] == [min(first + second), min(third), min(fourth)]


def test_a_run_with_a_head_start_is_no_repeat_of_one_without(made, summary):
    cold, warm = made("a")[0], made("b", seed=1, warm_start=made("earlier", seed=2)[0])[0]
    assert [row["configuration"] for row in summary(cold, warm)] == ["de", "de warm_start=true"]


def test_calibrations_share_their_problem_whether_or_not_the_engine_sees_residuals(tmp_path, summary):
    objective = {"builtin": "bilan", "options": Calibration().read(ROOT / "examples/catchment/monthly.csv").options}
    for engine in ("auto", "de"):
        job = job_from_table({"budget": 20, "objective": objective, "islands": {"engine": engine}}, tmp_path)
        with open_run(job, tmp_path / engine) as opened:
            run_in_process(opened, spec_for(job, tmp_path))
    rows = summary(tmp_path / "auto", tmp_path / "de")
    assert [(row["problem"], row["configuration"]) for row in rows] == [("bilan", "auto"), ("bilan", "de")]


def test_a_maximum_is_compared_at_any_count_of_evaluations(made, summary):
    folder, seen = made("a", maximize=True)
    assert float(summary(folder, at=1)[0]["best"]) == seen[0] < max(seen)
    assert float(summary(folder, at=13)[0]["best"]) == max(seen[:13])
    with pytest.raises(InputError, match="no checkpoint at 300"):
        summary(folder, at=300)


def test_a_run_that_met_its_target_keeps_its_value(made, summary):
    folder, seen = made("a", target=1.0)
    assert len(seen) < 200
    assert float(summary(folder, at=200)[0]["best"]) == min(seen)


def test_other_bounds_are_another_problem_and_a_repeated_seed_is_named(made, summary, caplog):
    rows = summary(made("a")[0], made("b", bounds=(1, 5))[0], made("c")[0])
    assert [row["problem"] for row in rows] == ["a Python callable", "a Python callable (2)"]
    assert "b differs from an earlier run in its parameters" in caplog.text
    assert "c repeats the seed" in caplog.text


def test_a_killed_run_of_the_first_release_is_read_and_left_as_it_is(tmp_path, summary, caplog):
    folder = shutil.copytree(ROOT / "tests/fixtures/run-format-1-killed/run", tmp_path / "old")
    before = (folder / "run.sqlite").read_bytes()
    exported = csv.DictReader((ROOT / "tests/fixtures/run-format-1-killed/export.csv").read_text().splitlines())
    values = [float(row["fun"]) for row in exported if row["fun"]]
    assert float(summary(folder)[0]["best"]) == max(values)
    assert "did not run to its end" in caplog.text
    assert (folder / "run.sqlite").read_bytes() == before

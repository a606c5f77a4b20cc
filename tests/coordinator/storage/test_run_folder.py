"""What a run folder keeps, and what may be done with it."""

import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from real_runs import ROOT, mceda, result_of, working

from mceda import InputError, minimize

BOX = [(-5, 5)] * 3


@pytest.fixture
def exported(command_line):
    def rows(folder):
        code, out, errors = command_line("export", folder)
        assert code == 0, errors
        return list(csv.DictReader(io.StringIO(out)))

    return rows


def test_resume_extends_a_finished_run_from_its_saved_search(lab, exported, command_line):
    first = result_of("run", lab.write_job(1000), "--out", lab.out)
    assert first == json.loads((lab.out / "result.json").read_text())
    assert result_of("resume", lab.out) == first
    second = result_of("resume", lab.out, "--budget", "1.1e3")
    assert second["nfev"] == len(lab.values) == len(exported(lab.out)) == 1100
    assert second["fun"] <= first["fun"]
    # Points drawn afresh would have a median value near 35.
    assert np.median(lab.values[1000:]) < 0.2 * np.median(lab.values[:40])
    assert "below the 1,100 evaluations" in command_line("resume", lab.out, "--budget", 50)[2]


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [("model.py", "x - 1", "x - 2", "model.py changed"), ("job.toml", "low = -5", "low = -6", "parameters changed")],
)
def test_resume_refuses_a_changed_problem(lab, command_line, file, old, new, named):
    result_of("run", lab.write_job(50, islands=1), "--out", lab.out)
    (lab.folder / file).write_text((lab.folder / file).read_text().replace(old, new))
    code, _, errors = command_line("resume", lab.out, "--budget", 100)
    assert (code, len(lab.values), named in errors) == (2, 50, True)


def test_resume_finds_a_job_that_has_moved(lab, command_line):
    result_of("run", lab.write_job(50, islands=1), "--out", lab.out)
    (moved := lab.folder / "moved").mkdir()
    for name in ("job.toml", "model.py"):
        (lab.folder / name).rename(moved / name)
    assert "--job" in command_line("resume", lab.out, "--budget", 60)[2]
    assert result_of("resume", lab.out, "--budget", 60, "--job", moved / "job.toml")["nfev"] == 60


def test_a_folder_has_one_coordinator_and_one_run(lab, exported):
    job = lab.write_job(5000, islands=1, slow=True)
    run = lab.start_run()
    lab.status_when(working(1))
    second = mceda("coordinator", job, "--out", lab.out, "--bind", "127.0.0.1:0")
    assert (second.returncode, "is in use" in second.stderr) == (2, True)
    assert exported(lab.out)
    assert mceda("stop", lab.out).returncode == 0
    stopped = run.result()
    assert (stopped["reason"], stopped["nfev"]) == ("stopped", len(lab.values))
    again = mceda("run", job, "--out", lab.out)
    assert (again.returncode, "already holds a run" in again.stderr) == (2, True)
    assert json.loads((lab.out / "result.json").read_text()) == stopped


def test_minimize_resumes_in_the_middle_of_a_generation(tmp_path, command_line):
    def run(out, budget):
        points = []
        minimize(
            lambda x: points.append(x) or float(x @ x),
            BOX,
            budget=budget,
            engine="ceda",
            options={"population": 60, "selected": 20},
            islands=1,
            seed=1,
            out=tmp_path / out,
            resume=True,
        )
        return points

    in_two, in_one = run("in two", 100) + run("in two", 250), run("in one", 250)
    assert len(np.unique(in_two, axis=0)) == 250
    # The open generation is finished as it was drawn; later ones have new random numbers.
    assert np.array_equal(in_two[:110], in_one[:110])
    assert "resume=True" in command_line("resume", tmp_path / "in one")[2]
    with pytest.raises(InputError, match="parameters changed"):
        minimize(sum, BOX[:2], budget=300, engine="ceda", out=tmp_path / "in one", resume=True)


@pytest.mark.parametrize("processes", [False, True])
def test_export_has_every_evaluation_in_the_users_sign(tmp_path, exported, processes):
    result = minimize(
        lambda x: np.nan if x[0] > 4 else 7 - x @ x,
        {"=cmd()": (-5, 5), "fun": {"low": -3, "high": 3, "integer": True}},
        budget=1003,
        maximize=True,
        x0=[4.5, 1],
        islands=2,
        processes=processes,
        out=tmp_path,
    )
    rows = exported(tmp_path)
    assert list(rows[0])[:5] == ["island", "status", "fun", "'=cmd()", "parameter fun"]
    assert list(rows[0].values())[1:5] == ["failed", "", "4.5", "1"]
    assert (len(rows), sum(row["status"] == "failed" for row in rows)) == (1003, result.nfail)
    best = max((row for row in rows if row["fun"]), key=lambda row: float(row["fun"]))
    assert float(best["fun"]) == result.fun


@pytest.mark.parametrize(("record", "budget", "rows"), [(False, 500, 1), (True, 30_000, 30_000)])
def test_recording_can_be_forced_either_way(tmp_path, exported, record, budget, rows):
    result = minimize(
        lambda x: (x**2).sum(axis=1), BOX * 10, budget=budget, vectorized=True, engine="de", out=tmp_path, record=record
    )
    found = exported(tmp_path)
    assert (len(found), min(float(row["fun"]) for row in found)) == (rows, result.fun)


def test_a_folder_that_is_damaged_or_from_a_later_release_is_refused_by_name(tmp_path, command_line):
    assert "not a run folder" in command_line("export", tmp_path)[2]
    minimize(sum, BOX, budget=10, out=tmp_path)
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    assert "needs a newer mceda" in command_line("export", tmp_path)[2]
    (tmp_path / "run.sqlite").write_text("not a database " * 100)
    code, _, errors = command_line("resume", tmp_path)
    assert (code, errors.count("\n")) == (2, 1)


def test_a_run_folder_of_format_1_opens_whole(tmp_path, exported, command_line):
    """The fixture is never written again: a later format needs a migration, and a fixture of its own."""
    out = shutil.copytree(ROOT / "tests/fixtures/run-format-1", tmp_path / "run")
    saved = json.loads((out / "result.json").read_text())
    rows = exported(out)
    assert (len(rows), min(float(row["fun"]) for row in rows)) == (saved["nfev"], saved["fun"])
    assert command_line("report", out)[0] == 0
    done = mceda("resume", out, "--budget", saved["nfev"] + 900, "--json")
    assert "cannot be restored" not in done.stderr
    resumed = json.loads(done.stdout)
    assert resumed["nfev"] == saved["nfev"] + 900
    assert resumed["fun"] <= saved["fun"]
    assert exported(out)[: len(rows)] == rows

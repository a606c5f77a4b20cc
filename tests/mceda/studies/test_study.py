"""`mceda study`: what it runs, what it writes, where it runs, and how it carries on."""

import csv
import json
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from real_runs import COUNTING_MODEL, ROOT, is_gone, mceda, wait_for

from island.problems import SUITES, builtin
from mceda import minimize
from mceda.catchments import catchment_problem
from mceda.commands.compare import compare
from mceda.commands.study import study
from mceda.studies.studyfile import load_study
from protocol.errors import InputError, RunError

FORMAT_1 = ROOT / "tests" / "fixtures" / "study-format-1"
SPHERE = 'suite = "classic"\nfunctions = ["sphere"]\ndimensions = [2]'
OWN_JOB = 'job = "job.toml"'
ONE = 'a = { engine = "ceda" }'
TWO = f'{ONE}\nb = {{ engine = "de" }}'


def write_study(folder, problems=SPHERE, configurations=ONE, top="repeats = 2\nbudget = 120"):
    path = folder / "study.toml"
    path.write_text(f"{top}\n[[problems]]\n{problems}\n[configurations]\n{configurations}\n", encoding="utf-8")
    return path


def run_study(path, out="out", workers=1, **arguments):
    study(path, out=path.parent / out, workers=workers, **arguments)
    return rows_of(path.parent / out)


def rows_of(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def finals(rows):
    """The last row of each run."""
    return list({(r["configuration"], r["problem"], r["dimension"], r["repeat"]): r for r in rows}.values())


def timeless(rows):
    return [row | {"seconds": None} for row in rows]


def journal(folder):
    path = folder / "runs.jsonl"
    return path.read_text().split("\n")[:-1] if path.exists() else []


def test_the_csv_has_a_row_for_each_run_and_checkpoint(tmp_path, capsys):
    problems = 'suite = "classic"\nfunctions = ["sphere", "ackley"]\ndimensions = [2, 3]'
    top = "repeats = 2\nseed = 40\nbudget_per_dimension = 30\ncheckpoints = [25, 1000]"
    rows = run_study(write_study(tmp_path, problems, TWO, top))
    assert capsys.readouterr().out.strip() == str(tmp_path / "out" / "results.csv")
    columns = "configuration,problem,dimension,repeat,seed,measure,evaluations,best,nfev,nfail,seconds"
    assert ",".join(rows[0]) == columns
    assert [tuple(row.values())[:7] for row in finals(rows)] == [
        (name, problem, str(size), str(repeat), str(40 + repeat), "error", str(30 * size))
        for name in "ab"
        for size in (2, 3)
        for problem in ("sphere", "ackley")
        for repeat in (0, 1)
    ]
    assert [int(row["evaluations"]) for row in rows[:9]] == [1, 10, 15, 20, 25, 30, 40, 50, 60]
    assert all((row["nfev"], row["nfail"]) == (row["evaluations"], "0") for row in finals(rows))


def test_a_run_is_what_minimize_gives_for_its_settings_and_seed(tmp_path):
    defaults = '[defaults]\nengine = "ceda"\nislands = 3\noptions = { population = 20, copula = "frank" }'
    own = 'a = { period = 2, topology = "complete", budget = 500, options.copula = "gumbel" }'
    rows = run_study(write_study(tmp_path, SPHERE, own, f"repeats = 2\nseed = 7\nbudget = 90\n{defaults}"))
    settings = {"engine": "ceda", "islands": 3, "period": 2, "topology": "complete", "budget": 500}
    settings["options"] = {"population": 20, "copula": "gumbel"}
    expected = [minimize(builtin("sphere", 2), None, seed=seed, **settings).fun for seed in (7, 8)]
    assert [float(row["best"]) for row in finals(rows)] == expected


def test_a_run_that_reaches_the_target_keeps_its_value_to_the_last_checkpoint(tmp_path):
    last = run_study(write_study(tmp_path, top="repeats = 1\nbudget = 50_000\ntarget = 1e-3"))[-1]
    assert (last["evaluations"], float(last["best"]) <= 1e-3, int(last["nfev"]) < 20_000) == ("50000", True, True)


@pytest.mark.parametrize(
    ("suite", "library"), [("classic", "numpy"), ("cec2013", "pygmo"), ("cec2022", "minionpy"), ("bbob", "cocoex")]
)
def test_a_whole_suite_runs(tmp_path, suite, library):
    pytest.importorskip(library)
    rows = finals(run_study(write_study(tmp_path, f'suite = "{suite}"', top="repeats = 1\nbudget = 20")))
    assert [row["problem"] for row in rows] == list(SUITES[suite])
    assert all(row["dimension"] == "10" and float(row["best"]) > 0 for row in rows)


@pytest.mark.parametrize("processes", ["false", "true"])
def test_bbob_runs_are_logged_by_coco_and_its_log_agrees(tmp_path, monkeypatch, processes):
    pytest.importorskip("cocoex")
    monkeypatch.chdir(tmp_path)
    problems = 'suite = "bbob"\nfunctions = [8]\ndimensions = [2]\ninstances = [5, 9]'
    own, repeats = f'mine = {{ engine = "ceda", processes = {processes} }}', 3 if processes == "false" else 1
    rows = finals(run_study(write_study(tmp_path, problems, own), repeats=repeats))
    for row, instance in zip(rows, [5, 9, 5][:repeats], strict=True):
        log = tmp_path / "out" / "coco" / "mine" / f"bbob-f8-d2-r{row['repeat']}"
        info = (log / "bbobexp_f8.info").read_text()
        assert "algId = 'mine'" in info
        assert f", {instance}:120|" in info
        evaluations, _, error, *_ = (log / "data_f8" / "bbobexp_f8_DIM2.tdat").read_text().splitlines()[-1].split()
        assert (int(evaluations), float(error)) == (120, pytest.approx(float(row["best"]), rel=1e-8))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "study.toml"]


def test_ones_own_objective_is_counted_call_by_call(lab):
    model = COUNTING_MODEL.replace("    return value", "    assert x[0] > -3\n    return value if x[0] < 3 else 1e999")
    lab.write_job(5, model=model.replace("value!r", "value if abs(x[0]) < 3 else 1e999"))
    rows = run_study(write_study(lab.folder, OWN_JOB), repeats=1)
    so_far = np.minimum.accumulate(lab.values)
    assert [float(row["best"] or "inf") for row in rows] == [so_far[int(row["evaluations"]) - 1] for row in rows]
    last, failures = rows[-1], lab.values.count(np.inf)
    assert (last["problem"], last["dimension"], last["measure"]) == ("job", "4", "minimum")
    assert (int(last["nfev"]), int(last["nfail"])) == (len(lab.values), failures)
    assert (len(lab.values), failures > 0) == (120, True)


def test_ones_own_objective_is_counted_on_island_processes(lab):
    lab.write_job(5)
    last = run_study(
        write_study(lab.folder, OWN_JOB, 'a = { engine = "de", islands = 2, processes = true }'), repeats=1
    )[-1]
    assert (int(last["nfev"]), len(lab.values), float(last["best"])) == (120, 120, min(lab.values))


def test_an_external_program_is_maximised(tmp_path):
    (tmp_path / "job.toml").write_text(
        f"budget = 1\n[objective]\ncommand = {json.dumps([sys.executable, '-S', '-c', 'print({rate})'])}\n"
        "maximize = true\n[parameters]\nrate = { low = 1, high = 2 }\n"
    )
    rows = run_study(write_study(tmp_path, OWN_JOB, top="repeats = 1\nbudget = 15"))
    best = [float(row["best"]) for row in rows]
    assert 1 <= best[0] < best[-1] <= 2
    assert (rows[-1]["measure"], rows[-1]["nfev"], rows[-1]["nfail"]) == ("maximum", "15", "0")


def test_an_objective_that_always_raises_stops_the_study_and_names_the_run(lab):
    lab.write_job(5, model="def loss(x):\n    raise KeyError('no licence')\n")
    with pytest.raises(RunError, match=r"(?s)a on job 4-D, repeat 0: .*no licence"):
        run_study(write_study(lab.folder, OWN_JOB))
    assert journal(lab.folder / "out") == []


def write_catchment(path, seed):
    """Generated weather, and a runoff that follows the rain."""
    rng, lines = np.random.default_rng(seed), ["date,P,T,PET,R"]
    for month in range(36):
        rain, warmth = rng.uniform(20, 140), 9 - 10 * np.cos(month * np.pi / 6)
        lines.append(
            f"{2001 + month // 12}-{month % 12 + 1:02}-01,{rain:.1f},{warmth:.1f},{10 + 4 * warmth:.1f},{rain / 3:.1f}"
        )
    path.write_text("\n".join(lines))


def test_catchment_files_are_calibrated_in_the_criterions_own_sign(tmp_path):
    for seed, name in enumerate(["east", "west"]):
        write_catchment(tmp_path / f"{name}.csv", seed)
    path = write_study(tmp_path, 'catchments = ["*.csv"]\n[[problems]]\ncatchments = ["west.csv"]\ncriterion = "mae"')
    rows = finals(run_study(path, repeats=1))
    assert [(row["problem"], row["measure"]) for row in rows] == [
        ("east-ns", "maximum"),
        ("west-ns", "maximum"),
        ("west-mae", "minimum"),
    ]
    for row in rows:
        name, criterion = row["problem"].split("-")
        problem = catchment_problem(tmp_path / f"{name}.csv", criterion)
        assert float(row["best"]) == minimize(problem, None, budget=120, engine="ceda", seed=0).fun

    write_catchment(tmp_path / "east.csv", 5)
    with pytest.raises(InputError, match="holds runs of 'east-ns 8-D' with digest"):
        run_study(path)


def test_a_pool_and_dask_give_the_results_of_one_process(tmp_path):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("cocoex")
    path = write_study(tmp_path, f'{SPHERE}\n[[problems]]\nsuite = "bbob"\nfunctions = [1]\ndimensions = [2]', TWO)
    expected = timeless(run_study(path))
    assert timeless(run_study(path, "pool", workers=2)) == expected
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster:
        assert timeless(run_study(path, "dask", workers=None, dask=cluster.scheduler_address)) == expected
    assert len(list((tmp_path / "dask" / "coco").rglob("*.info"))) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("sent", "workers"), [("SIGKILL", 2), ("SIGINT", 1)])
def test_a_study_that_is_cut_off_carries_on_to_the_same_results(lab, sent, workers):
    # The long run crawls, so that the signal finds it under way.
    lab.write_job(5, slow=True)
    path = write_study(lab.folder, OWN_JOB, 'a = { engine = "ceda", budget = 2 }\nb = { engine = "de", budget = 2000 }')
    process = lab.start("study", path, "--out", lab.out, "--workers", workers, "--repeats", 1)
    wait_for(lambda: journal(lab.out) and len(lab.values) > 4)
    with pytest.raises(InputError, match="in use by another mceda process"):
        run_study(path, lab.out)
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(getattr(signal, sent))
    assert process.wait(60) == (130 if sent == "SIGINT" else -9)
    wait_for(lambda: all(is_gone(child.pid) for child in children))
    (finished,) = journal(lab.out)
    if sent == "SIGINT":
        assert [row["configuration"] for row in finals(rows_of(lab.out))] == ["a"]

    lab.hurry()
    calls = len(lab.values)
    rows = run_study(path, lab.out, repeats=1)
    assert (journal(lab.out)[0], len(lab.values) - calls) == (finished, 2000)
    assert timeless(rows) == timeless(run_study(path, "unbroken", repeats=1))


def test_a_torn_last_line_is_run_again_and_a_damaged_one_is_named(tmp_path):
    path, file = write_study(tmp_path), tmp_path / "out" / "runs.jsonl"
    expected = timeless(run_study(path))
    file.write_bytes(file.read_bytes()[:-20])
    assert timeless(run_study(path)) == expected
    assert len(journal(file.parent)) == 2

    file.write_bytes(b"?" + file.read_bytes())
    with pytest.raises(InputError, match=r"runs\.jsonl, line 1 is damaged"):
        run_study(path)
    assert timeless(rows_of(file.parent)) == expected


def test_a_study_grows_in_parts_and_runs_nothing_twice(tmp_path):
    problems = 'suite = "classic"\nfunctions = ["sphere", "schwefel-1.2", "schwefel-2.26"]\ndimensions = [2, 3]'
    path = write_study(tmp_path, problems, TWO)
    part = finals(run_study(path, repeats=1, configuration=["b"], problem=["schw*"], dimension=[3]))
    assert [tuple(row.values())[:3] for row in part] == [("b", "schwefel-1.2", "3"), ("b", "schwefel-2.26", "3")]
    before = journal(tmp_path / "out")
    rows = run_study(write_study(tmp_path, problems, f'{TWO}\nc = {{ engine = "bs" }}'))
    assert (journal(tmp_path / "out")[:2], len(journal(tmp_path / "out"))) == (before, 3 * 6 * 2)
    assert timeless(rows) == timeless(run_study(path, "at-once"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"top": "repeats = 2\nbudget = 121"}, "'a' with budget = 120, but now it is 121"),
        ({"top": "repeats = 2\nbudget = 120\nseed = 1"}, "seed = 0, but now it is 1"),
        ({"configurations": 'a = { engine = "ceda", islands = 2 }'}, "islands = unset, but now it is 2"),
        ({"problems": f"{SPHERE}\noptions.shifted = false"}, "'sphere 2-D' with options"),
    ],
)
def test_a_changed_study_is_not_mixed_with_the_old_runs(tmp_path, change, message):
    expected = run_study(write_study(tmp_path))
    with pytest.raises(InputError, match=message):
        run_study(write_study(tmp_path, **change))
    assert rows_of(tmp_path / "out") == expected


def test_a_changed_objective_is_not_mixed_with_the_old_runs(lab):
    lab.write_job(5)
    path = write_study(lab.folder, OWN_JOB)
    run_study(path, repeats=1)
    lab.write_job(5, model=COUNTING_MODEL.replace("x - 1", "x - 2"))
    with pytest.raises(InputError, match="holds runs of 'job 4-D' with files"):
        run_study(path)


def test_a_job_that_is_searched_otherwise_is_not_mixed_with_the_old_runs(tmp_path):
    job, rest = tmp_path / "job.toml", '\n[objective]\nbuiltin = "sphere"\ndimension = 1\n'
    (tmp_path / "known.csv").write_text("x[0],fun\n50,0\n")
    job.write_text("x0 = [1]" + rest)
    rows = run_study(path := write_study(tmp_path, OWN_JOB), repeats=1)
    changes = {
        "further_x0": "x0 = [[1], [2]]",
        "noisy": "x0 = [1]\nnoisy = true",
        "stall": "x0 = [1]\nstall = 20",
        "warm_start": 'x0 = [1]\nwarm_start = "known.csv"',
    }
    for key, top in changes.items():
        job.write_text(top + rest)
        with pytest.raises(InputError, match=f"holds runs of 'job 1-D' with {key} = "):
            run_study(path)

    # A folder from before these keys were recorded cannot tell, and carries on.
    manifest = json.loads((tmp_path / "out" / "study.json").read_text())
    for key in changes:
        del manifest["problems"]["job 1-D"][key]
    (tmp_path / "out" / "study.json").write_text(json.dumps(manifest))
    assert run_study(path, repeats=1) == rows


def test_a_job_that_is_a_fit_only_to_auto_runs_with_another_engine(tmp_path):
    series = "precipitation = [90, 40, 60], temperature = [-2, 1, 4], runoff = [30, 55, 48]"
    options = f'{{ start = "2001-01", latitude = 50, {series} }}'
    (tmp_path / "job.toml").write_text(f'[objective]\nbuiltin = "bilan"\noptions = {options}\n')
    rows = run_study(write_study(tmp_path, OWN_JOB, top="repeats = 1\nbudget = 20"))
    assert rows[-1]["nfev"] == "20"


def test_somebody_elses_results_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("precious")
    with pytest.raises(InputError, match=r"has a results\.csv but no study\.json"):
        run_study(write_study(tmp_path), ".")
    assert (tmp_path / "results.csv").read_text() == "precious"


def test_odd_names_stay_inside_the_folder_and_are_no_formulas(tmp_path, capsys):
    pytest.importorskip("cocoex")
    names = ["../up", "=1+1", "Žluť, 2"]
    configurations = "\n".join(f'"{name}" = {{ engine = "ceda" }}' for name in names)
    path = write_study(tmp_path, 'suite = "bbob"\nfunctions = [1]\ndimensions = [2]', configurations)
    assert [row["configuration"] for row in finals(run_study(path, repeats=1))] == ["../up", "'=1+1", "Žluť, 2"]
    assert len(list((tmp_path / "out" / "coco").iterdir())) == 3
    compare([tmp_path / "out" / "results.csv"])
    printed = capsys.readouterr().out
    assert all(f"| {name} " in printed for name in names)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"top": "budget = 5"}, "repeats: is missing"),
        ({"top": "repeats = 0\nbudget = 5"}, "repeats: "),
        ({"top": "repeats = 1"}, "budget: is missing, and configurations.a has none"),
        ({"top": "repeats = 1\nbudget = 5\nbudget_per_dimension = 5"}, "not both"),
        ({"top": "repeats = 1\nbudgte = 5"}, "did you mean 'budget'"),
        ({"top": "repeats = = 1"}, "line 1"),
        ({"problems": 'suite = "cec2014"'}, r"problems\[0\].suite: .*not 'cec2014'"),
        ({"problems": "dimensions = [2]"}, "exactly one of suite, catchments and job"),
        ({"problems": 'suite = "classic"\nfunctions = ["spere"]'}, "did you mean 'sphere'"),
        ({"problems": 'suite = "cec2013"\nfunctions = [29]'}, "the numbers 1 to 28, not 29"),
        ({"problems": 'suite = "cec2022"\ndimensions = [3]'}, "not in 3"),
        ({"problems": 'suite = "bbob"\ndimensions = [4]'}, "COCO logs only"),
        ({"problems": 'suite = "classic"\ninstances = [1]'}, "only the bbob suite has instances"),
        ({"problems": 'suite = "classic"\ncriterion = "ns"'}, "criterion does not go with suite"),
        ({"problems": f"{SPHERE}\n[[problems]]\n{SPHERE}"}, r"problems\[1\]: sphere 2-D is in the study twice"),
        ({"problems": 'catchments = ["rivers/*.csv"]'}, "no file matches"),
        ({"problems": OWN_JOB}, "job.toml: no such file"),
        ({"configurations": ""}, "configurations: "),
        ({"configurations": '" a" = {}'}, "no usable name"),
        ({"configurations": f'{ONE}\nb = {{ engine = "cead" }}'}, "configurations.b.engine.*did you mean"),
        ({"configurations": 'a = { engine = "ceda", options.elit = 1 }'}, "configurations.a.options.*'elite'"),
        ({"configurations": 'a = { topology = "star" }'}, "configurations.a: unknown topology"),
        ({"configurations": "a = { engine = 3 }"}, "configurations.a.engine"),
        ({"configurations": "a = { engine = [] }"}, "configurations.a.engine"),
        ({"configurations": 'a = { options = "fast" }'}, "configurations.a.options"),
    ],
)
def test_a_wrong_study_file_is_refused_before_anything_is_written(tmp_path, parts, message):
    with pytest.raises(InputError, match=message) as refusal:
        run_study(write_study(tmp_path, **parts))
    assert "study.toml" in str(refusal.value)
    assert "\n" not in str(refusal.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"configuration": ["z*"]}, "--configuration: unknown"),
        ({"problem": ["spher"]}, "did you mean 'sphere'"),
        ({"dimension": [5]}, "--dimension: unknown"),
        ({"dask": "127.0.0.1:1"}, "--workers: does not go with --dask"),
    ],
)
def test_wrong_flags_are_refused(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        run_study(write_study(tmp_path), **arguments)


def test_the_command_line_writes_below_runs_and_exits_with_2_on_bad_input(tmp_path):
    done = mceda("study", write_study(tmp_path).name, "--workers", 1, cwd=tmp_path)
    assert (done.returncode, Path(done.stdout.strip())) == (0, Path("runs/study/results.csv"))
    assert "2 of 2 runs to make" in done.stderr
    refused = mceda("study", "absent.toml", cwd=tmp_path)
    assert (refused.returncode, refused.stderr) == (2, "mceda: absent.toml: no such file\n")


def test_the_papers_studies_load(tmp_path):
    for library in ("pygmo", "minionpy", "cocoex"):
        pytest.importorskip(library)
    folder = shutil.copytree(ROOT / "benchmarks" / "studies", tmp_path / "studies")
    (tmp_path / "scratch" / "catchments").mkdir(parents=True)
    write_catchment(tmp_path / "scratch" / "catchments" / "river.csv", 0)
    assert min(load_study(path).repeats for path in folder.glob("*.toml")) >= 10


def test_a_folder_of_format_1_is_read_and_carried_on(tmp_path, capsys):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "out"))
    old_rows, old_lines = rows_of(folder), journal(folder)
    compare([folder])
    from_journal = capsys.readouterr().out
    compare([folder / "results.csv"])
    assert capsys.readouterr().out == from_journal

    study(folder / "study.toml", out=folder, workers=1, repeats=3)
    assert [row for row in rows_of(folder) if row["repeat"] != "2"] == old_rows
    assert (journal(folder)[: len(old_lines)], len(journal(folder))) == (old_lines, len(old_lines) * 3 // 2)


@pytest.mark.parametrize(("manifest", "message"), [('{"format": 2}', "needs a newer mceda"), ("[", "is damaged")])
def test_a_folder_that_cannot_be_understood_is_left_alone(tmp_path, manifest, message):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "out"))
    (folder / "study.json").write_text(manifest)
    with pytest.raises(InputError, match=message):
        study(folder / "study.toml", out=folder, workers=1)
    assert (rows_of(folder), journal(folder)) == (rows_of(FORMAT_1), journal(FORMAT_1))

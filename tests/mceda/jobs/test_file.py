"""Job files as people write them, `mceda init` and `mceda check`."""

import os
import sys

import pytest
from real_runs import mceda, result_of

from mceda.jobs.file import load_job
from mceda.jobs.resuming import job_with_flags
from mceda.jobs.toml import read_toml
from protocol.errors import InputError

MODEL = "def loss(x):\n    return float(x[0] + x[1])\n\ndef width(x):\n    return x[1]\n"
OBJECTIVE = '[objective]\nfunction = "model.py:loss"\n'
PARAMETERS = '[parameters]\nrate = { low = 1e-9, high = 1e-3, log = true }\n"šířka" = { low = 1, high = 8 }\n'
JOB = f"budget = 1e2\n{OBJECTIVE}{PARAMETERS}"
COMMAND = '[objective]\ncommand = ["echo", "{rate}", "{šířka}"]\n'


@pytest.fixture
def command(command_line, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)

    def call(*arguments, job=JOB):
        (tmp_path / "job.toml").write_bytes(job if isinstance(job, bytes) else job.encode())
        return command_line(*arguments)

    return call


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings_and_line_endings_make_no_difference(command, encoding):
    job = 'budget = 1e5 # šířka\n[objective]\nbuiltin = "rastrigin"\ndimension = 3\n'
    plain = command("check", "job.toml", job=job)
    assert (plain[0], "budget: 100,000" in plain[1]) == (0, True)
    assert command("check", "job.toml", job=job.replace("\n", "\r\n").encode(encoding)) == plain


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (JOB.replace("budget", "budgte"), "unknown key 'budgte'; did you mean 'budget'?"),
        (JOB.replace("log", "logs"), "parameters.rate: unknown key 'logs'; did you mean 'log'?"),
        (JOB.replace("function", "funtion"), "did you mean 'function'?"),
        (JOB.replace("[parameters]", "[Parameters]"), "did you mean 'parameters'?"),
        (JOB.replace("1e2", "1.5"), "budget: "),
        (JOB.replace("1e2", "-1"), "budget: "),
        (JOB.replace("1e2", "true"), "budget: "),
        (JOB.replace("1e2", "1,000"), "line 1"),
        (JOB.replace(" 1e2", "\xa01e2"), "'budget =\\xa01e2'"),
        (JOB.replace("high = 8", "high = 0"), "parameters.šířka: low (1) is above high (0)"),
        (JOB.replace("high = 8", "high = inf"), "parameters.šířka.high: should be a finite number"),
        (JOB.replace(", high = 8", ""), "parameters.šířka.high: is missing"),
        (JOB.replace("1e-9", "0"), "parameters.rate: a log scale needs low above 0"),
        (JOB.replace("high = 8", "high = 8, size = 1e12"), "there must be from 1 to 2,000"),
        (JOB.replace("model.py:loss", "model.py"), "objective.function: should be"),
        (JOB.replace("model.py", "modle.py"), "objective.function: cannot read"),
        (JOB.replace(":loss", ":los"), "its functions are: loss, width"),
        ("x0 = [1, 2]\n" + JOB, "x0[0]: 1 is outside the bounds"),
        (JOB + "[islands]\nengine = 'shad'", "islands.engine: unknown engine 'shad'; did you mean 'shade'?"),
        (JOB + "[islands]\ntopology = 'Ring'", "did you mean 'ring'?"),
        (JOB + "[islands]\nengine = 'ceda'\noptions = { copula = 'frnak' }", "islands.options"),
        (JOB + "[islands]\ncount = 5000", "islands.count: "),
        (JOB + "[[constraints]]\nfunction = 'model.py:width'", "constraints[0]: give low, high or both"),
        (JOB + "#" * 2**20, "1 MiB"),
        (OBJECTIVE, "parameters: is missing"),
        (PARAMETERS, "objective: is missing"),
        (OBJECTIVE + "builtin = 'sphere'\n" + PARAMETERS, "not function and builtin"),
        ("[objective]\nbuiltin = 'rastrign'\ndimension = 2", "did you mean 'rastrigin'?"),
        ("[objective]\ncommand = './simulate {rate}'\n" + PARAMETERS, "there is no shell"),
        (COMMAND.replace("{rate}", "{rtae}") + PARAMETERS, "unknown placeholder 'rtae'; did you mean 'rate'?"),
        (COMMAND + "templates = ['missing.in']\n" + PARAMETERS, "objective.templates: cannot read"),
        (COMMAND + "output = '../result'\n" + PARAMETERS, "objective.output: '../result' should lie within"),
        (bytes(range(256)), "job.toml"),
    ],
    ids=lambda value: ascii(value)[-24:],
)
def test_a_wrong_job_gets_one_line_before_anything_is_started(command, tmp_path, job, message):
    code, output, errors = command("run", "job.toml", "--http", "off", job=job)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.toml"], "missing.toml"),
        (["run"], "JOB"),
        (["run", "job.toml", "--jsn"], "--json"),
        (["run", "job.toml", "--http", "8700"], "--http: expected HOST:PORT"),
        (["rnu"], "rnu"),
        (["resume", ".", "--budget", "many"], "--budget"),
        (["resume", "nowhere"], "not a run folder"),
        (["coordinator", "job.toml", "--out", "runs"], "no secret"),
        (["island", "127.0.0.1"], "expected HOST:PORT"),
        (["island", "127.0.0.1:1", "--secret-file", "missing"], "missing"),
        (["stop", "."], "no coordinator is running"),
        (["init"], "exists already"),
    ],
)
def test_a_wrong_argument_gets_one_line(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.delenv("MCEDA_SECRET", raising=False)
    code, output, errors = command(*arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not (tmp_path / "runs").exists()


def test_init_writes_a_job_that_checks_and_runs(tmp_path):
    assert mceda("init", "fit", cwd=tmp_path).returncode == 0
    assert "is in order" in mceda("check", "fit/job.toml", cwd=tmp_path).stdout
    done = mceda("run", "fit/job.toml", cwd=tmp_path)
    assert done.returncode == 0
    assert "rate = 0.0" in done.stdout
    assert "5,000 evaluations" in done.stdout
    assert len(list(tmp_path.glob("runs/job-*/result.json"))) == 1


def test_a_module_a_constraint_and_prints_in_the_objective(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package/model.py").write_text(
        MODEL.replace("    return float", "    print('noise')\n    return float")
    )
    job = JOB.replace("model.py", "package.model") + "[[constraints]]\nfunction = 'package.model:width'\nlow = 3\n"
    (tmp_path / "job.toml").write_text(job, encoding="utf-16")
    result = result_of("run", tmp_path / "job.toml", "--out", tmp_path / "run")
    assert (result["nfev"], result["feasible"]) == (100, True)
    assert 3 <= result["parameters"]["šířka"] < 3.2


@pytest.mark.parametrize("line", ["a{} = 1", "[a{}]", "b = {{ a{} = 1 }}", "b = '''\n''''\n[[a{}]]"])
@pytest.mark.parametrize("part", [".a", ' . "#="', ".'['"])
def test_a_deeply_dotted_key_is_refused_before_it_is_parsed(tmp_path, line, part):
    (tmp_path / "job.toml").write_text("# first\n" + line.format(part * 2_000))
    with pytest.raises(InputError, match=f"line {2 + line.count(chr(10))}: a dotted key has more than 32 parts"):
        read_toml(tmp_path / "job.toml")


def test_dots_in_strings_comments_and_numbers_are_no_key(tmp_path):
    dots = "a." * 50
    (tmp_path / "job.toml").write_text(f'a = "\\"{dots}" # {dots}\nb = """\n"{dots}"""\nc = {[0.5] * 50}')
    assert read_toml(tmp_path / "job.toml") == {"a": f'"{dots}', "b": f'"{dots}', "c": [0.5] * 50}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_folder_whose_name_is_not_utf8_is_named(tmp_path):
    (folder := tmp_path / os.fsdecode(b"caf\xe9")).mkdir()
    (folder / "job.toml").write_text(JOB)
    with pytest.raises(InputError, match=r"caf\\xe9/job.toml is not UTF-8; rename"):
        load_job(folder / "job.toml")


def test_flags_override_the_keys_of_the_file(tmp_path):
    (path := tmp_path / "job.toml").write_text(
        "budget = 50\n[objective]\nbuiltin = 'sphere'\ndimension = 2\n"
        "[islands]\ncount = 2\nevaluators = 5\nengine = 'ceda'\noptions = { copula = 'student' }"
    )
    job = job_with_flags(path, {"engine": "de, shade", "budget": 900, "workers": 6})
    assert ([choice.name for choice in job.engines], job.budget, job.evaluators) == (["de", "shade"], 900, 3)
    job = job_with_flags(path, {"engine": "ceda", "budget": None, "workers": None})
    assert (job.engines[0].options, job.budget, job.evaluators) == ({"copula": "student"}, 50, 5)
    for flag, value in {"engine": "shad", "budget": 0, "workers": 1}.items():
        with pytest.raises(InputError, match=f"^--{flag}: "):
            job_with_flags(path, {flag: value})

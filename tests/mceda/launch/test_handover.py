"""An objective sees in a worker what it saw in the caller."""

import importlib
import json
import subprocess
import sys
import warnings

import numpy as np
import psutil
import pytest
from real_runs import ENVIRONMENT

from mceda import minimize
from mceda.launch.handover import handed_over

MODEL = """
import atexit, functools, logging, os, sys, tempfile
import numpy as np

logging.basicConfig(filename="fit.log", filemode="w", level=logging.ERROR)
OBSERVED, SETTINGS, FLAG = 0.0, {"gain": 1}, sys.argv[1]
WORK = tempfile.mkdtemp(dir=".")
INPUT = os.path.join(WORK, "input")
noise = np.random.default_rng(1)
trace = open(f"trace-{os.getpid()}", "w")
atexit.register(lambda: open(f"exit-{os.getpid()}", "w").close())

class Solver:
    steps = 10
    def __init__(self, settings):
        self.settings = settings
    @staticmethod
    def order():
        return 1

SOLVER = Solver(SETTINGS)

@functools.lru_cache(maxsize=4)
def table(name, *, rows):
    return os.urandom(rows).hex()

def scale():
    return 1

def seen(settings=SETTINGS):
    from folder import late
    trace.write("call\\n")
    is_shared = settings is SETTINGS is SOLVER.settings
    work = Solver.steps * Solver.order() * scale()
    return [OBSERVED, settings["gain"], is_shared, work, FLAG, late.RATE, table("a", rows=3)]
"""

SCRIPT = """
import copy, functools, json, logging, multiprocessing, os, random, sys, time
import numpy as np
logging.basicConfig(filename="fit.log", level=logging.INFO, format="%(name)s %(message)s")
import mceda, model
from folder import late

model.OBSERVED, model.SETTINGS["gain"], model.Solver.steps, late.RATE = 3.0, 2, 99, 0.5
model.scale = functools.wraps(model.scale)(lambda: 2)
model.Solver.order = staticmethod(lambda: 5)
np.seterr(under="raise")
np.random.seed(1)
noise, frozen = np.random.default_rng(), np.random.default_rng(5)
logging.info("before")

@functools.cache
def observed():
    return os.urandom(4).hex()

def square(number):
    return number**2

def seen():
    same = copy.deepcopy(frozen).random()
    return json.dumps([model.seen(), observed(), sys.argv[1:], np.geterr()["under"], same])

def loss(x):
    logging.getLogger("fit").info("at %s", x)
    logging.getLogger("fit").debug("hidden")
    draws = [noise.random(), model.noise.random(), np.random.random(), random.random()]
    with open("calls", "a") as file:
        file.write(json.dumps([os.getpid(), seen(), draws, model.INPUT]) + "\\n")
    while len({json.loads(line)[0] for line in open("calls")}) < WORKERS:
        time.sleep(0.01)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(square, [x[0]])

WORKERS, how = json.loads(sys.argv[2])
here = seen()
result = mceda.minimize(loss, [(-1, 1)], budget=8, **how)
print(json.dumps([here, result.nfev, result.nfail]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the objective forks")
@pytest.mark.parametrize(
    ("workers", "how"),
    [(1, {"timeout": 200}), (2, {"evaluators": 2}), (2, {"processes": True, "islands": 2, "engine": "de"})],
    ids=["timeout", "evaluators", "processes"],
)
def test_workers_change_nothing_but_the_speed(tmp_path, workers, how):
    (tmp_path / "folder").mkdir()
    for name, text in {"model.py": MODEL, "folder/late.py": "RATE = 0", "script.py": SCRIPT}.items():
        (tmp_path / name).write_text(text)
    line = [sys.executable, "script.py", "--fast", json.dumps([workers, how])]
    done = subprocess.run(line, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    here, *counts = json.loads(done.stdout)
    assert counts == [8, 0]
    assert json.loads(here)[0][:6] == [3.0, 2, True, 990, "--fast", 0.5]

    pids, seen, draws, inputs = zip(*map(json.loads, (tmp_path / "calls").read_text().splitlines()), strict=True)
    assert set(seen) == {here}
    assert len(np.unique(draws)) == 4 * 8
    assert len(set(inputs)) == len(set(pids)) == workers
    assert sum(len((tmp_path / f"trace-{pid}").read_text().split()) for pid in set(pids)) == 8
    assert all((tmp_path / f"exit-{pid}").exists() for pid in pids)
    logged = (tmp_path / "fit.log").read_text()
    assert (logged.startswith("root before\n"), logged.count("fit at ["), logged.count("hidden")) == (True, 8, 0)


def test_one_worker_draws_the_noise_that_the_caller_would():
    def run(**how):
        noise = np.random.default_rng(3)
        return minimize(lambda x: x[0] + noise.random(), [(0, 1)], budget=30, seed=1, engine="de", islands=1, **how).fun

    assert run(timeout=200) == run()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the memory that a process has to itself")
def test_a_large_argument_is_shared_and_a_mapped_file_stays_one(tmp_path):
    def objective(x, data, mapped):
        data[0] += 1
        mapped[0] = data[1:].sum()
        with open("/proc/self/status") as status:  # noqa: PTH123
            private = next(int(line.split()[1]) for line in status if line.startswith("RssAnon")) * 1024
        return private / data.nbytes

    data = np.ones(2**23)
    whole = np.memmap(tmp_path / "mapped", float, "w+", offset=8, shape=(5,))
    assert minimize(objective, [(0, 1)], args=(data, whole[3:]), budget=1, timeout=200).fun < 0.9
    assert (data[0], whole.tolist()) == (1, [0, 0, 0, 2**23 - 1, 0])
    assert not [each for each in psutil.Process().open_files() if "mceda-" in each.path]


@pytest.mark.parametrize(
    ("setup", "edit", "doubt"),
    [
        ("import threading\nSTATE = threading.Lock()", "", None),
        ("import sqlite3\nSTATE = sqlite3.connect(':memory:')", "", r"own_model\.STATE cannot be sent"),
        ("STATE = open(__file__ + '.txt', 'w')", "", r"opens own_model\.STATE anew"),
        ("STATE = open(__file__ + '.txt', 'a')", "", None),
        ("STATE = 1", " + 1", r"own_model\.py has been edited"),
    ],
)
def test_what_workers_cannot_have_is_said_before_the_run(tmp_path, monkeypatch, setup, edit, doubt):
    source = f"{setup}\ndef loss(x):\n    return bool(STATE)"
    (tmp_path / "own_model.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("own_model")
    (tmp_path / "own_model.py").write_text(source + edit)
    try:
        expected = pytest.warns(UserWarning, match=doubt) if doubt else warnings.catch_warnings(action="error")
        with expected, handed_over(model.loss, [], to_workers=True) as spec:
            assert list(spec.versions.expected) == [model.__file__]
    finally:
        getattr(sys.modules.pop("own_model").STATE, "close", bool)()

"""What an open status page costs a run, and whether its payload grows with the run's length.

One run keeps every core busy, and Chromium shows its page on the same machine. The browser is frozen and thawed in
turns, so that a drift of the machine's speed falls on both sides alike. The fall in the evaluation rate is the direct
figure, but needs a quiet machine. The CPU time of the browser and of the page's server is what causes that fall, and
other load hardly moves it.

    python benchmarks/page_cost.py [--pairs N]
"""

import argparse
import contextlib
import itertools
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright
from scipy import stats

import mceda
from mceda.launch.folder import LIVE_FILE, read_live
from mceda.status.sources import status_of_folder

CORES = len(psutil.Process().cpu_affinity())
TURN_SECONDS = 5.0
LENGTHS = (10**3, 10**4, 10**5, 10**6)

JOB = f"""
time_limit = 3600
seed = 1
record = false
[objective]
function = "model.py:loss"
[parameters]
x = {{ low = -5, high = 5, size = 10 }}
[islands]
count = {2 * CORES}
engine = "ceda"
"""
# It burns a fixed CPU time, so the rate does not follow the processor's speed. It falls all the time, so every view
# of the page changes at every update.
MODEL = """
import os, time

CALLS = os.open(os.path.join(os.path.dirname(__file__), "calls"), os.O_WRONLY | os.O_APPEND | os.O_CREAT)

def loss(x):
    until = time.thread_time() + 0.005
    while time.thread_time() < until:
        pass
    os.write(CALLS, b".")
    return float(((x[1:] - x[:-1] ** 2) ** 2).sum()) + 1e6 / os.fstat(CALLS).st_size
"""


@contextlib.contextmanager
def busy_run(folder):
    (folder / "job.toml").write_text(JOB)
    (folder / "model.py").write_text(MODEL)
    line = [sys.executable, "-m", "mceda", "run", "job.toml", "--out", "run", "--http", "127.0.0.1:0"]
    with psutil.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        try:
            while not (folder / "run" / LIVE_FILE).exists():
                if run.poll() is not None:
                    sys.exit("the run did not start")
                time.sleep(0.1)
            yield run
        finally:
            run.terminate()


@contextlib.contextmanager
def frozen(processes):
    try:
        for process in processes:
            process.suspend()
        yield
    finally:
        for process in processes:
            process.resume()


def turn(calls, coordinator, browser):
    """Evaluations, CPU seconds of the coordinator's side threads, and those of the browser: each a second."""

    def counters():
        threads = [thread for thread in coordinator.threads() if thread.id != coordinator.pid]
        serving = sum(thread.user_time + thread.system_time for thread in threads)
        drawing = sum(sum(process.cpu_times()[:2]) for process in browser)
        return np.array([time.monotonic(), calls.stat().st_size, serving, drawing])

    before = counters()
    time.sleep(TURN_SECONDS)
    seconds, *amounts = counters() - before
    return np.array(amounts) / seconds


def measure_turns(folder, pairs):
    """`turn`'s figures with the page open and without it, a row for each pair, and how often the page was updated."""
    with busy_run(folder) as run, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = chromium.new_page(viewport={"width": 1280, "height": 1000})
        page.goto(read_live(folder / "run")["page"])
        page.wait_for_selector("#correlation svg", timeout=120_000)
        time.sleep(2 * TURN_SECONDS)  # The browser's own start-up goes on for a while.
        listed = chromium.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
        browser = [psutil.Process(process["id"]) for process in listed]
        page.evaluate("performance.clearResourceTimings()")
        watched, unwatched = [], []
        for _ in range(pairs):
            watched.append(turn(folder / "calls", run, browser))
            with frozen(browser):
                unwatched.append(turn(folder / "calls", run, browser))
        updates = page.evaluate("performance.getEntriesByType('resource').length")
        if page.inner_text("#state") != "running":
            sys.exit("the page lost the run")
        return np.array(watched), np.array(unwatched), updates


def with_interval(shares):
    return f"{np.mean(shares):.2%} ± {stats.t.ppf(0.975, len(shares) - 1) * stats.sem(shares):.2%}"


def payload(folder, budget):
    """The bytes of /api/status and the points in its curves, after a run that improves at every evaluation."""
    calls = itertools.count(1)

    def falling(points):
        return 1 / np.fromiter(calls, float, len(points))

    bounds = [(-5, 5)] * 10
    mceda.minimize(
        falling, bounds, budget=budget, islands=4, engine="ceda", record=False, vectorized=True, seed=1, out=folder
    )
    status = status_of_folder(folder)
    points = sum(len(each["history"]) for each in (status, *status["islands"]))
    return len(json.dumps(status, separators=(",", ":"))), points


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--pairs", type=int, default=12, help="turns with and without the page; 0 for the payload alone"
    )
    pairs = parser.parse_args().pairs
    with tempfile.TemporaryDirectory() as scratch:
        if pairs:
            watched, unwatched, updates = measure_turns(Path(scratch), pairs)
            _, serving, drawing = (watched - unwatched).T / CORES
            print(f"{2 * CORES} islands on {CORES} cores, {pairs} pairs of turns, {updates} updates; 95% intervals")
            print(f"evaluations a second: {unwatched[:, 0].mean():.1f} unwatched, {watched[:, 0].mean():.1f} watched")
            print(f"slowdown:             {with_interval((unwatched - watched)[:, 0] / unwatched[:, 0].mean())}")
            print(f"share of the cores:   {with_interval(serving + drawing)}")
            print(f"  the page's server:  {with_interval(serving)}")
            print(f"  the browser:        {with_interval(drawing)}")
        for budget in LENGTHS:
            size, points = payload(Path(scratch, str(budget)), budget)
            print(f"payload after {budget:>9,} evaluations: {size:,} bytes, {points} points in the curves")


if __name__ == "__main__":
    main()

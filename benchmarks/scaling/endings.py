"""How long things take to end."""

import signal
import time

from footprint import PYTHON_JOB
from workbench import Workbench

STUCK_MODEL = """
import os, time
def loss(x):
    if os.path.exists("once"):
        open("stuck", "w").close()
        time.sleep(1e6)
    open("once", "w").close()
    return 1.0
"""
ISLANDS = "[islands]\ncount = 4"


def until_exit(process, code):
    start = time.monotonic()
    assert process.wait(60) == code
    return time.monotonic() - start


def ctrl_c():
    with Workbench(PYTHON_JOB + ISLANDS, STUCK_MODEL) as bench:
        run = bench.run()
        bench.await_file("stuck")
        run.send_signal(signal.SIGINT)
        return until_exit(run, 130)


def time_limit():
    with Workbench(f"time_limit = 4\n{PYTHON_JOB}{ISLANDS}", STUCK_MODEL) as bench:
        run = bench.run()
        bench.await_file("run/live.json")  # Written as the run's clock starts.
        return until_exit(run, 0) - 4


def wrong_secret():
    with Workbench(PYTHON_JOB, STUCK_MODEL) as bench:
        return until_exit(bench.start("island", bench.coordinator()[1], secret="another secret than the run's"), 1)


def endings():
    """seconds until the command has exited, with four islands in evaluations that never end; the worst of 5"""
    for case in (ctrl_c, time_limit, wrong_secret):
        print(f"  {case.__name__}: {max(case() for _ in range(5)):.2f} s", flush=True)

"""A job in a temporary folder, and mceda processes that end with it."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SECRET = "a secret for the benchmark alone"


class Workbench(contextlib.ExitStack):
    def __init__(self, job, model=""):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        (self.folder / "job.toml").write_text(job)
        (self.folder / "model.py").write_text(model)

    def start(self, *arguments, secret=SECRET):
        process = subprocess.Popen(
            [sys.executable, "-m", "mceda", *arguments],
            cwd=self.folder,
            env=os.environ | {"MCEDA_SECRET": secret},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def run(self):
        return self.start("run", "job.toml", "--out", "run", "--http", "off")

    def coordinator(self):
        """Returns it and its address."""
        process = self.start("coordinator", "job.toml", "--out", "run", "--bind", "127.0.0.1:0", "--http", "off")
        return process, json.loads(self.await_file("run/live.json").read_text())["coordinator"]

    def await_file(self, name):
        deadline = time.monotonic() + 120
        while not (self.folder / name).exists():
            assert time.monotonic() < deadline, f"{name} never appeared"
            time.sleep(0.01)
        return self.folder / name

import logging
import sys

import pytest
from namespaces import Machines
from real_runs import Lab

from mceda import cli


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture
def machines(lab):
    machines = Machines(lab)
    yield machines
    machines.close()


@pytest.fixture
def command_line(tmp_path, monkeypatch, capsys):
    """`mceda` without the cost of a new interpreter: its exit code, output and errors."""
    log = logging.getLogger("mceda")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(log, "handlers", [])

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["mceda", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return ending.value.code or 0, *capsys.readouterr()

    yield call
    log.setLevel(logging.NOTSET)

"""An island in the test's own process, with a coordinator on a socket."""

import pytest
from serving import serving

from island import unreported
from island.shell import Placement, run_island
from mceda.jobs.file import job_from_table
from protocol.errors import RunError
from protocol.wire.link import Link
from protocol.wire.messages import Counters, Join, Report, Welcome
from protocol.wire.secret import Secret
from protocol.wire.sockets import Network

SECRET = Secret()
EDITED_AT_THE_FIFTH_CALL = """
import itertools, os

calls = itertools.count(1)

def loss(x):
    if next(calls) == 5:
        with open(__file__, "a") as file:
            file.write("# edited")
        os._exit(1)
    return float(x[0])
"""


def test_an_island_that_has_no_worker_left_hands_in_its_results_and_its_lease(tmp_path):
    (tmp_path / "model.py").write_text(EDITED_AT_THE_FIFTH_CALL)
    table = {"objective": {"function": "model.py:loss"}, "parameters": {"x": {"low": 0, "high": 1}}}
    with serving(job_from_table(table | {"budget": 100, "islands": {"count": 1}}, tmp_path), SECRET) as server:
        with pytest.raises(RunError, match=r"model\.py"):
            run_island(Placement(server.address, SECRET, unreported=tmp_path / "kept"))
        ledger = server.coordinator.ledger
        assert (ledger.spent, ledger.held, (tmp_path / "kept").exists()) == (5, 0, False)


def test_a_kept_report_that_does_not_fit_the_run_does_not_hold_up_the_next_island(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(unreported, "_ANSWER_SECONDS", 0.05)
    table = {"budget": 10, "objective": {"builtin": "sphere", "dimension": 2}, "islands": {"engine": "de"}}
    with serving(job_from_table(table, tmp_path), SECRET) as server, Network(SECRET) as network:
        run = server.coordinator.run.id
        Link(network, server.address).request(Join(run=run, token="old", host="", pid=1, address=""), Welcome, 60)
        with server.lock:
            server.coordinator.lose(server.coordinator.members.by_token["old"], is_dead=True)
        never_granted = Report(run=run, token="old", sequence=1, tally=Counters(spent=5), wanted=5, returned=0)
        unreported.keep([never_granted], tmp_path)
        run_island(Placement(server.address, SECRET, unreported=tmp_path))
        assert (server.coordinator.ledger.spent, "cannot deliver" in caplog.text) == (10, True)
    assert len(list(tmp_path.glob("*.report"))) == 1

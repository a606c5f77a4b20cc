"""What the status says, and `mceda status` and `mceda report`."""

import json
import re
import socket

import pytest
from real_runs import ROOT, SECRET, mceda, wait_for, working
from staged_runs import Stage, fit_stage, model_of

from coordinator.status.metrics import metrics_of
from mceda.commands.report import report
from mceda.status.sources import status_of_folder, status_of_page
from mceda.status.terminal import describe
from protocol.errors import InputError, RunError
from protocol.wire.secret import Secret


def test_the_budget_adds_up_and_gives_the_time_left():
    stage = Stage(3).join(3)
    for island, lease in enumerate((20, 30, 50)):
        stage.report(island, 100, lease=lease, rate=5.0)
    stage.lose(2)
    status = stage.status
    assert [status[key] for key in ("nfev", "leased", "lost", "rate")] == [300, 50, 50, 10]
    assert status["time_left"] == (1000 - 300 - 50) / 10


def test_its_size_stops_growing_with_evaluations_and_with_islands_that_have_gone():
    stage, sizes = Stage(4, budget=10**14).join(4), []
    for step in range(1, 901):
        stage.report(step % 4, int(1.03**step), value=1 / (step + 0.1))
        if step % 450 == 0:
            sizes.append(len(json.dumps(stage.status)))
    assert stage.status["history"][-1] == (stage.status["nfev"], 1 / 900.1)
    for island in range(4, 604):
        stage.join().lose(island)
        if island % 300 == 3:
            sizes.append(len(json.dumps(stage.status)))
    assert sizes[1] < 1.25 * sizes[0]  # A million times the evaluations take more digits.
    assert sizes[3] < 1.01 * sizes[2]
    assert stage.status["totals"]["lost"] == 600


@pytest.mark.parametrize(
    ("parameter", "x", "sigma", "side"),
    [
        ({"low": 0, "high": 10}, 10, 0.1, "high"),
        ({"low": 0, "high": 10}, 0.001, 0.1, "low"),
        ({"low": 0, "high": 10}, 0.001, 1e-9, None),
        ({"low": 1e-9, "high": 10, "log": True}, 1e-6, 0.1, None),
        ({"low": 1, "high": 5, "integer": True}, 5, 0.1, "high"),
        ({"low": 0, "high": 1, "integer": True}, 1, 0.1, None),
        ({"low": 3, "high": 3}, 3, 0.1, None),
        ({"choices": ["cg", "gmres", "lu"]}, 2, 0.1, None),
        ({"choices": [80, 100, 125]}, 125, 0.1, "high"),
    ],
)
def test_a_parameter_is_flagged_only_if_it_presses_against_a_bound(parameter, x, sigma, side):
    stage = Stage(1, {"a": parameter}).join()
    stage.report(0, value=1.0, x=[x], model=model_of([0.5], [sigma]))
    assert stage.status["space"]["on_bound"].get("a") == side


@pytest.fixture
def troubled():
    stage = Stage(3).join(3, "node\x1b[2J")
    model = model_of([0.5, 0.5], [0.1, 0.1], [[1, 0.5], [0.5, 1]])
    stage.report(0, value=0.25, x=[10, 4], failed=1, error="first\n\x1b]0;last\x07", unreachable=[1], model=model)
    stage.report(2, lease=7)
    stage.lose(2)
    stage.decline("other", "no module named torch")
    return stage


def test_the_terminal_shows_every_trouble_and_gets_no_control_code(troubled):
    text = describe(troubled.status)
    for part in ("0.25", "20 of 1,000, 1 failed, 5 leased", "7 lost", "2 running, 1 lost", "does not hear 1", "torch"):
        assert part in text
    assert re.search(r"^a +10 +1 +0 to 10 +on its upper bound$", text, re.MULTILINE)
    assert "+/-" not in text
    assert r"\x1b]0;last\x07" in text
    assert text.replace("\n", "").isprintable()


def test_the_manual_names_every_key_and_metric(troubled):
    manual, status = (ROOT / "docs/status-api.md").read_text(encoding="utf-8"), troubled.status
    parts = [status, status["islands"][0], status["model"]["correlation"]]
    parts += [status[key] for key in ("best", "error", "totals", "space", "model")]
    fitted = fit_stage().status
    fit, evaluations = fitted["fit"], fitted["evaluations"]
    parts += [fit, fit["series"][0], fit["minima"][0], evaluations, evaluations["best"][0]]
    parts += [fitted["outputs"][0], status["first_errors"][0]]
    metrics = re.findall(r"# TYPE mceda_(\w+)", metrics_of(status).decode())
    assert [name for part in (*parts, metrics) for name in part if f"`{name}`" not in manual] == []


def test_a_page_is_read_with_its_token_or_the_secret(troubled):
    token = Secret(SECRET).page_token
    with troubled.served(token) as page:
        assert status_of_page(f"{page.url}?token={token}", lambda: None)["nfev"] == 20
        with pytest.raises(InputError, match="needs its token"):
            status_of_page(page.url, lambda: None)
        with pytest.raises(RunError, match="not an mceda status page"):
            status_of_page(f"{page.url}elsewhere", lambda: token)
        done = mceda("status", page.address, "--json")
    assert json.loads(done.stdout)["best"]["parameters"] == {"a": 10, "b": 4}


def test_what_is_no_run_gets_a_clear_error(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(RunError, match=r"no status page at 127\.0\.0\.1"):
            status_of_page(f"127.0.0.1:{deaf.getsockname()[1]}", lambda: None)
    for address in ("ftp://127.0.0.1", "127.0.0.1:port", "http://", "[::1"):
        with pytest.raises(InputError, match="expected a run folder"):
            status_of_page(address, lambda: None)
    with pytest.raises(InputError, match=re.escape(str(tmp_path))):
        report(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_folder_is_read_while_it_runs_once_it_is_killed_and_when_it_has_ended(lab, capsys):
    lab.write_job(budget=2000, islands=1, slow=True)
    coordinator, address = lab.start_coordinator()
    lab.start("island", address)
    seen = lab.status_when(working(1))["nfev"]
    assert status_of_folder(lab.out)["state"] == "running"

    coordinator.kill()
    coordinator.wait()
    status = status_of_folder(lab.out)
    assert (status["state"], status["rate"]) == ("halted", None)
    assert status["nfev"] >= seen
    assert "mceda resume" in describe(status)

    lab.hurry()
    http = ["--http", "127.0.0.1:0"]
    staying = lab.start("coordinator", "job.toml", "--out", lab.out, "--bind", address, *http, "--stay")
    wait_for((lab.out / "result.json").exists)
    assert lab.status_when(lambda status: status["state"] == "finished")
    staying.terminate()
    assert staying.wait(60) == 0
    text = mceda("status", lab.out).stdout
    assert "job.toml: finished: the budget is spent" in text
    assert f"{min(lab.values):.10g}" in text

    report(lab.out, lab.folder / "sent.html")
    assert capsys.readouterr().out == f"{lab.folder / 'sent.html'}\n"
    assert SECRET not in (lab.folder / "sent.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="cannot write"):
        report(lab.out, lab.folder / "missing" / "report.html")

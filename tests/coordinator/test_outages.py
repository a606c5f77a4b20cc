"""An objective that fails everywhere, for a while or for good, and one that fails only in places."""

import contextlib

import pytest

from mceda import RunError, load, minimize

BOX = [(-5, 5)] * 2


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("coordinator.outages.FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr("coordinator.outages.PATIENCE_SECONDS", (0.5, 0.5))


class Licensed:
    def __init__(self, down):
        self.down, self.calls = down, 0

    def __call__(self, x):
        self.calls += 1
        if self.calls in self.down:
            raise OSError("no licence")
        return float(((x - 1) ** 2).sum())


@pytest.mark.parametrize("islands", [1, 3])
def test_an_outage_that_lasts_is_a_failure_that_can_be_resumed(tmp_path, islands):
    settings = {"budget": 5000, "seed": 1, "out": tmp_path, "resume": True, "islands": islands}
    broken = Licensed(range(40, 10**6))
    with pytest.raises(RunError, match=r"(?s)fails everywhere.*no licence"):
        minimize(broken, BOX, **settings)
    assert broken.calls < 250
    result = minimize(Licensed(()), BOX, **settings)
    assert (result.success, result.nfev, result.nfail) == (True, 5000, broken.calls - 39)


def test_the_run_goes_on_when_an_outage_is_over(caplog, monkeypatch):
    monkeypatch.setattr("coordinator.outages.PATIENCE_SECONDS", (100, 100))
    result = minimize(Licensed(range(20, 60)), BOX, budget=700, seed=1, engine="de", options={"population": 6})
    assert (result.success, result.nfev, result.nfail) == (True, 700, 40)
    assert "works again" in caplog.text


def test_a_budget_that_ends_in_an_outage_is_no_success():
    with pytest.raises(RunError, match="fails everywhere"):
        minimize(Licensed(range(10, 100)), BOX, budget=24, seed=1, engine="de", options={"population": 6})


def test_evaluations_that_break_a_limit_have_not_failed_though_their_value_is_constant(tmp_path):
    def only_to_be_made_feasible(x):
        if x[0] > -2:
            raise ValueError("no mesh")
        return {"value": 0.0, "stress": float(abs(x + 3).sum())}

    limit = {"output": "stress", "high": -1}
    with contextlib.suppress(RunError):
        minimize(only_to_be_made_feasible, BOX, constraints=limit, budget=600, seed=1, engine="de", out=tmp_path)
    result = load(tmp_path).result
    assert (result.reason, result.nfail > 40) == ("budget", True)


def test_a_region_that_fails_is_no_outage(caplog):
    def island_in_the_sea(x):
        return float(x @ x) if abs(x).max() < 0.7 else float("nan")

    result = minimize(island_in_the_sea, BOX, budget=1500, seed=1, x0=[0.5, 0.5])
    assert (result.success, result.fun < 1e-8, "pausing" in caplog.text) == (True, True, False)
    assert "evaluations failed" in " ".join(result.notes)

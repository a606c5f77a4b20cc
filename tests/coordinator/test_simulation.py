"""The four promises: never past the budget, no acknowledged result lost, every run ends, and what ended counts once."""

import math
import os
from collections import Counter

import pytest
from simulation import BrokenPromise, World

from coordinator.machine import Coordinator
from island.recorder import Recorder


@pytest.mark.parametrize("first", range(0, int(os.environ.get("MCEDA_WORLDS", "300")), 100))
def test_the_promises_hold_in_a_hundred_worlds(first, tmp_path):
    written_off, seen = 0, Counter()
    for seed in range(first, first + 100):
        world = World(seed, tmp_path / str(seed))
        try:
            ended = world.run()
        except BrokenPromise as error:
            pytest.fail(f"seed {seed}: {error}")
        nfev, lost = ended.ledger.spent, ended.lost
        assert nfev <= world.calls <= nfev + lost, seed
        if ended.run.reason == "budget":
            # An island that comes back after the end may still return a lease.
            assert ended.ledger.free == 0 or world.mishaps or seed % 4 == 1 or world.loss or world.delay > 1, seed
        else:
            assert ended.run.reason == "failed", seed
            assert (
                "all failed" in ended.run.failure
                or world.outage[0] < math.inf
                or world.bad_machines
                or world.job.budget < 10
            ), seed
        assert sum(member.recorded for member in ended.state.members.values()) == nfev, seed
        written_off += lost
        seen += world.seen
    assert written_off > 0, "these worlds were too kind to show anything"
    assert seen.keys() == {"preemptions", "set aside", "taken over"}


def first_broken_promise(folder):
    for seed in range(300):
        try:
            World(seed, folder / str(seed)).run()
        except BrokenPromise as error:
            return str(error)
    return "none"


def test_it_catches_a_ledger_that_grants_a_lost_lease_again(tmp_path, monkeypatch):
    lose = Coordinator.lose

    def lose_and_reclaim(coordinator, member):
        lose(coordinator, member)
        coordinator.ledger.held -= member.account.held

    monkeypatch.setattr(Coordinator, "lose", lose_and_reclaim)
    assert "calls on a budget of" in first_broken_promise(tmp_path)


def test_it_catches_a_coordinator_that_answers_before_it_saves(tmp_path, monkeypatch):
    def answer_first(world):
        return lambda outgoing: world._answer([each for each in outgoing if each[1]]), world._save

    monkeypatch.setattr(World, "order_of_saving_and_sending", answer_first)
    assert first_broken_promise(tmp_path) != "none"


def test_it_catches_an_island_that_forgets_what_it_has_sent_once(tmp_path, monkeypatch):
    waiting = Recorder.waiting

    def send_and_forget(recorder):
        records = waiting(recorder)
        recorder._waiting.clear()
        return records

    monkeypatch.setattr(Recorder, "waiting", send_and_forget)
    assert "are not counted" in first_broken_promise(tmp_path)

"""Who holds a search, and who evaluates for whom."""

from pathlib import Path

import pytest

from coordinator.machine import Coordinator
from coordinator.pacing import Pace
from coordinator.state import CoordinatorState
from island.team import longest_wait
from mceda.jobs.file import job_from_table
from protocol.wire.messages import Join


def joined(engine, evaluators):
    table = {"objective": {"builtin": "sphere", "dimension": 2}, "islands": {"count": 2, "engine": engine}}
    coordinator = Coordinator(CoordinatorState(job_from_table(table, Path())), 0.0)
    for token, count in enumerate(evaluators):
        join = Join(run=coordinator.run.id, token=str(token), host="", pid=1, address="", evaluators=count)
        coordinator.handle(join, 0.0)
    return coordinator


def roles(coordinator):
    return [(member.role, member.seat) for member in coordinator.members.live.values()]


def test_further_processes_help_the_search_with_the_fewest_evaluators():
    helpers = [("helper", 1), ("helper", 1), ("helper", 0)]
    assert roles(joined("auto", [8, 1, 4, 4, 1])) == [("search", 0), ("search", 1), *helpers]


def test_with_a_published_engine_each_process_is_an_island():
    assert roles(joined("ceda", [1] * 4)) == [("search", seat) for seat in range(4)]


def test_the_fastest_helper_takes_a_search_over_and_its_last_holder_comes_back_as_a_helper():
    coordinator = joined("auto", [8, 1, 1, 1])
    members = coordinator.state.members
    members[2].seconds_each, members[3].seconds_each = 9.0, 1.0
    coordinator.lose(members[1])
    assert roles(coordinator) == [("search", 0), ("helper", 1), ("search", 1)]
    coordinator.members.readmit(members[1])
    assert roles(coordinator)[-1] == ("helper", 1)


@pytest.mark.parametrize(
    ("machines", "waits_for"), [([(1.0, 8), (30.0, 1)], 1), ([(1.0, 1), (3.0, 16)], 3), ([(1.0, 8), (3.0, 8)], 1)]
)
def test_a_generation_waits_for_slow_machines_only_if_they_do_most_of_the_work(machines, waits_for):
    assert waits_for <= longest_wait([*machines, (None, 4)]) < 1.5 * waits_for


def test_a_slow_machine_gets_none_of_the_last_evaluations():
    fast, slow = joined("auto", [16, 1]).state.members.values()
    fast.seconds_each, slow.seconds_each = 1.0, 30.0
    pace = Pace([fast, slow])
    assert [pace.would_hold_up(*case) for case in [(slow, 1000), (slow, 400), (fast, 1)]] == [False, True, False]


def test_a_search_too_quick_to_use_its_helper_gets_the_last_evaluations_itself():
    search, helper = joined("auto", [1, 1]).state.members.values()
    search.seconds_each, helper.seconds_each = 8e-4, 1e-4
    assert not Pace([search, helper]).would_hold_up(search, 1)


def test_a_successor_is_known_also_after_a_restart():
    coordinator = joined("ceda", [1, 1])
    coordinator.lose(coordinator.state.members[1])
    coordinator.handle(Join(run=coordinator.run.id, token="heir", host="", pid=1, address=""), 0.0)
    for members in (coordinator.members, Coordinator(coordinator.state, 0.0).members):
        assert [members.is_successor(member) for member in members.live.values()] == [False, True]

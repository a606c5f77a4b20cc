"""An island's decisions in cases that chance seldom brings about. The simulation has the others."""

from pathlib import Path

import numpy as np
import pytest

from coordinator.machine import Coordinator
from coordinator.state import CoordinatorState
from island.machine import Island
from mceda import minimize
from mceda.jobs.file import job_from_table
from protocol.evaluations import Evaluations
from protocol.wire.messages import Join

STARTS = [[4.0, 4.0], [1.0, 1.001], [-4.0, 3.0], [3.0, -4.0], [-3.0, -3.0]]


def called(out, budget, x0, interrupted_in=None, **settings):
    points = []

    def bowl(x):
        points.append(x.tolist())
        if len(points) == interrupted_in:
            raise KeyboardInterrupt
        return float(((x - 1) ** 2).sum())

    minimize(bowl, [(-5, 5)] * 2, budget=budget, x0=x0, seed=1, out=out, resume=True, **settings)
    return points


@pytest.mark.parametrize("islands", [1, 2])
def test_a_resumed_run_goes_on_in_the_list(tmp_path, islands):
    assert called(tmp_path, 9, STARTS, interrupted_in=4, islands=islands) == STARTS[:4]
    later = called(tmp_path, 9, STARTS, islands=islands)
    assert (later[:2], [point for point in later[2:] if point in STARTS]) == (STARTS[3:], [])


def test_a_resumed_run_evaluates_a_new_x0(tmp_path):
    called(tmp_path, 6, STARTS[0])
    assert called(tmp_path, 8, STARTS[2:4]) == STARTS[2:4]


class Cluster:
    """Islands that do nothing unless the test tells them to."""

    def __init__(self, job):
        self.coordinator = Coordinator(CoordinatorState(job), 0.0)

    def join(self, token):
        welcome = self.coordinator.handle(
            Join(run=self.coordinator.run.id, token=token, host="", pid=1, address=""), 0.0
        )
        return Island(self.coordinator.job, token, welcome, 0.0)

    def lose(self, island):
        self.coordinator.lose(self.coordinator.state.members[island.id])

    def next_batch(self, island):
        for _ in range(3):
            island.prepare(0.0)
            island.receive(self.coordinator.handle(island.report(0.0, force=True), 0.0), 0.0)
        island.prepare(0.0)
        return island.next_batch(0.0)


def job_of(**more):
    table = {"budget": 50, "objective": {"builtin": "sphere", "dimension": 2}, "islands": {"count": 1}}
    job = job_from_table(table | more, Path())
    return job.model_copy(update={"objective": job.objective.model_copy(update={"vectorized": False})})


def finish(island, batch):
    island.finish(batch, Evaluations.of_values(batch.points, np.ones(len(batch.points))), 0.0)


def test_an_island_that_lost_its_search_during_a_start_can_take_the_list_up_again():
    cluster = Cluster(job_of(x0=STARTS[:2]))
    first, second = cluster.join("first"), cluster.join("second")
    batch = cluster.next_batch(first)
    cluster.lose(first)
    finish(second, cluster.next_batch(second))
    cluster.next_batch(second)
    assert cluster.next_batch(first) is None
    finish(first, batch)
    cluster.lose(second)
    batch = cluster.next_batch(first)
    finish(first, batch)
    assert (batch.points.tolist(), cluster.next_batch(first) is not None) == ([STARTS[1]], True)


def test_islands_that_outlive_their_coordinator_are_not_held_back_by_an_x0_that_they_do_not_know():
    cluster = Cluster(job_of())
    island = cluster.join("first")
    cluster.coordinator.state.reopen(job_of(x0=STARTS[0]))
    cluster.coordinator = Coordinator(cluster.coordinator.state, 0.0)
    cluster.next_batch(island)
    assert cluster.coordinator.run.x0_done


def test_a_bad_machine_is_set_aside_while_no_point_has_met_the_limits_yet():
    cluster = Cluster(job_of(islands={"count": 2, "engine": "de"}))
    good, bad = cluster.join("good"), cluster.join("bad")
    batch = cluster.next_batch(good)
    over_a_limit = Evaluations.of_values(batch.points, np.ones(1))
    over_a_limit.violation = np.ones(1)
    good.finish(batch, over_a_limit, 0.0)
    cluster.next_batch(good)
    while (failing := cluster.next_batch(bad)) is not None:
        bad.finish(failing, Evaluations.of_values(failing.points, np.full(len(failing.points), np.nan)), 0.0)
    assert (cluster.coordinator.nfail < 10, bad.health.suspect) == (True, True)

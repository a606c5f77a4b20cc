"""Which job a run goes on under."""

import pytest
from scipy.optimize import LinearConstraint

import mceda
from coordinator.state import CoordinatorState, Trouble
from coordinator.storage.store import Store
from mceda.jobs.resuming import job_with_flags, saved_job_with_flags


@pytest.fixture
def job(tmp_path):
    def read(top, islands="", after=None, **flags):
        path = tmp_path / "job.toml"
        path.write_text(f'{top}\n[objective]\nbuiltin = "sphere"\ndimension = 2\n[islands]\n{islands}')
        return job_with_flags(path, flags, after and CoordinatorState(after))

    return read


def test_the_file_as_it_is_now_decides(job):
    assert job("budget = 50", after=job("budget = 900")).budget == 50
    now = job("budget = 50", after=job("time_limit = 5"))
    assert (now.budget, now.time_limit) == (50, None)
    assert job("", "count = 2", after=job("", "count = 4")).islands == 2


def test_a_flag_holds_until_its_key_in_the_file_changes(job):
    first = job("budget = 50", budget=900, engine="de", workers=4)
    again = job("budget = 50", after=first)
    assert (again.budget, again.engines[0].name, again.islands * again.evaluators) == (900, "de", 4)
    changed = job("budget = 70", after=again, workers=2)
    assert (changed.budget, changed.engines[0].name, changed.islands * changed.evaluators) == (70, "de", 2)


def test_islands_that_the_budget_chose_stay(job):
    first = job("budget = 20_000", 'engine = "ceda"')
    now = job("budget = 5_000", 'engine = "ceda"', after=first, workers=8)
    assert (first.islands, now.islands, now.evaluators) == (4, 4, 2)


def test_a_time_limit_alone_gets_one_search_unless_the_run_began_with_more(job):
    first = job("time_limit = 5", workers=4)
    assert (first.islands, first.evaluators) == (1, 4)
    assert job("time_limit = 5", after=first.model_copy(update={"islands": 4, "evaluators": 1})).islands == 4
    assert job("time_limit = 5", 'engine = "ceda"').islands == 4


@pytest.mark.parametrize(("workers", "split"), [(2, (2, 1)), (9, (4, 2)), (2000, (8, 250))])
def test_workers_are_shared_out_alike_with_and_without_the_file(job, workers, split):
    first = job("budget = 20_000", 'engine = "ceda"')
    for now in (job("", 'engine = "ceda"', after=first, workers=workers), saved_job_with_flags(first, None, workers)):
        assert (now.islands, now.evaluators) == split


def test_islands_that_the_budget_chose_stay_from_python_too(tmp_path):
    for budget in (20_000, 5_000):
        mceda.minimize(sum, [(0, 1)], budget=budget, engine="ceda", target=1, out=tmp_path, resume=True)
        with Store(tmp_path) as store:
            assert store.load().job.islands == 4


@pytest.mark.parametrize("before", [(), LinearConstraint([[1]], lb=0.2)])
def test_a_constraint_that_the_best_point_breaks_is_refused(tmp_path, before):
    def run(budget, constraints):
        return mceda.minimize(
            sum, [(0, 1)], budget=budget, x0=[0.3], constraints=constraints, out=tmp_path, resume=True
        )

    run(5, before)
    with pytest.raises(mceda.InputError, match=r"^constraints: the best point of the run in .* breaks them"):
        run(10, LinearConstraint([[1]], lb=0.5))
    assert run(10, before).nfev == 10


def test_an_island_that_once_declined_is_forgotten(job):
    state = CoordinatorState(job(""))
    state.run.declined = [Trouble(host="node", text="no licence", elapsed=0)]
    state.reopen(state.job)
    assert state.run.declined == []

"""`auto` with many evaluators, whose number may change."""

from dataclasses import replace

import numpy as np
import pytest
from engine_driver import build, generation, rastrigin, run, sphere
from search_driver import ellipsoid, rosenbrock

from protocol.evaluations import Evaluations
from protocol.wire.packing import pack, unpack


@pytest.mark.parametrize(
    ("function", "evaluators", "rounds"),
    [(ellipsoid(10), 16, 30), (rosenbrock, 200, 60), (rastrigin, 200, 50)],
    ids=["ellipsoid", "rosenbrock", "rastrigin"],
)
def test_few_wide_rounds_solve_it(function, evaluators, rounds):
    engine = build("auto", {}, 10, evaluators * rounds, evaluators=evaluators)
    assert run(engine, function, target=1e-6) < 1e-6


def test_several_searches_fill_a_wide_round_with_hardly_any_padding():
    engine, padding, most = build("auto", {}, 5, 40_000, evaluators=1000), 0, 0
    while engine.remaining:
        assert len(generation(engine, rastrigin)[0]) % 1000 == 0
        padding, most = padding + engine.padding, max(most, len(engine.lanes))
    assert most >= 8
    assert padding < 0.02 * engine.spent


@pytest.mark.parametrize(("budget", "widths"), [(1400, [8, 8]), (280, [16])])
def test_two_starts_of_a_fit_share_the_evaluators_if_the_budget_allows_a_race(budget, widths):
    engine = build("auto", {}, 14, budget, evaluators=16, residuals=True)
    for _ in range(6):
        points = engine.ask()
        residuals = np.exp(5 * points) - np.roll(points, 1, axis=1) - 2
        told = Evaluations.of_values(points, np.square(residuals).sum(axis=1))
        engine.tell_evaluations(points, replace(told, residuals=residuals))
    assert [lane.width for lane in engine.lanes[:2]] == widths


def test_the_width_may_change_at_any_generation_and_across_a_restore():
    def points(restores):
        engine, asked = build("auto", {}, 4, 20_000), []
        for width in np.random.default_rng(0).choice([1, 3, 7, 40, 150], 70).tolist():
            engine.setting = replace(engine.setting, evaluators=width)
            asked.append(batch := engine.ask())
            assert len(batch) % width == 0
            if restores:
                state, engine = unpack(pack(engine.state())), build("auto", {}, 4, 20_000, evaluators=5)
                engine.restore(state)
                engine.setting = replace(engine.setting, evaluators=width)
            engine.tell_evaluations(batch, Evaluations.of_values(batch, rosenbrock(batch)))
        return np.concatenate(asked)

    straight = points(restores=False)
    assert np.array_equal(straight, points(restores=True))
    assert rosenbrock(straight).min() < 1e-2


@pytest.mark.parametrize(("dimension", "evaluators"), [(1, 5), (3, 2), (3, 9), (3, 60)])
def test_points_and_models_are_sound_on_hostile_landscapes(dimension, evaluators):
    for function in (
        lambda points: np.zeros(len(points)),
        lambda points: np.full(len(points), np.inf),
        lambda points: np.where(points[:, 0] > 0.31, np.inf, sphere(points)),
        lambda points: np.where(points[:, 0] < 0.4, 1e150 * (1 - points[:, 0]), sphere(points)),
        lambda points: points[:, 1:].sum(axis=1) - points[:, 0],
        lambda points: 1e103 * np.sin(40 * points.sum(axis=1)),
        lambda points: 1e-300 * sphere(points),
    ):
        engine = build("auto", {}, dimension, 30 * evaluators, evaluators=evaluators)
        for _ in range(35):
            points, _ = generation(engine, function)
            assert ((points >= 0) & (points <= 1)).all()
            if model := engine.model():
                model.check(dimension)


def test_a_generation_that_was_never_told_is_forgotten():
    engine = build("auto", {}, 4, 3000, evaluators=50)
    while engine.remaining:
        engine.ask()
        generation(engine, sphere)
    assert engine.minima.value < 1e-12


def test_spares_help_the_gaussian_that_they_come_from():
    def best_after(spares):
        engine = build("auto", {"descent": False, "sweep": False, "surrogate": False}, 10, 10**5, evaluators=12)
        for _ in range(60):
            points = engine.ask()
            engine.offer(extra := engine.spare(12)[:spares], function(extra))
            engine.tell(points, function(points))
        return engine.minima.value

    function = ellipsoid(10, 1e3)
    assert best_after(12) < best_after(0) / 3


def test_a_few_evaluators_idle_rather_than_waste_a_tiny_budget():
    def spent(evaluators):
        engine = build("auto", {}, 6, 1500, evaluators=evaluators, may_idle=True)
        assert run(engine, rosenbrock, target=1e-8) < 1e-8
        assert not engine.wants_spares
        return engine.spent

    assert spent(4) < 1.25 * spent(1)

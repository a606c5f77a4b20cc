"""The Gauss-Newton search and its parts, driven by hand."""

import numpy as np
import pytest

from island.engines.searches.base import Context
from island.engines.searches.gauss_newton import constants
from island.engines.searches.gauss_newton.archive import Archive
from island.engines.searches.gauss_newton.regression import ResidualModel
from island.engines.searches.gauss_newton.search import GaussNewton
from protocol.evaluations import Evaluations
from protocol.wire.packing import pack, unpack

TIMES = np.linspace(0, 1, 30)


def valley(u):
    """Rosenbrock's, with its minimum at 0.75."""
    x = 4 * u - 2
    return np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]])


def decay(u, times=TIMES):
    return 5 * u[0] * np.exp(-10 * u[1] * times) + u[2] - (2 * np.exp(-3 * times) + 0.5)


def descend(function, start, most, evaluators=lambda: 1, rival=np.inf, between=lambda search: search):
    context = Context(np.random.default_rng(0), None, 1, rival=rival)
    search = GaussNewton.start(np.array([start], dtype=float), context.rng)
    while not search.done and search.told < most:
        context.evaluators = evaluators()
        points = search.ask(context)
        assert ((points >= 0) & (points <= 1)).all()
        residuals = np.array([function(point) for point in points])
        context.evaluations = Evaluations.of_values(points, (residuals**2).sum(axis=1))
        context.evaluations.residuals = residuals
        search = between(search)
        search.tell(points, context.evaluations.ranking(), context)
        search = between(search)
    return search


def through_a_file(search):
    return GaussNewton.from_state(unpack(pack(search.state())))


def test_it_follows_a_curved_valley_in_few_evaluations():
    assert descend(valley, [0.2, 0.75, 0.2, 0.75], 150).best == pytest.approx(0.75, abs=1e-6)


def test_the_number_of_evaluators_may_change_with_each_generation():
    widths = np.random.default_rng(1)
    search = descend(valley, [0.6] * 4, 300, evaluators=lambda: int(widths.integers(1, 17)))
    assert search.best == pytest.approx(0.75, abs=1e-6)


def test_it_stops_exactly_on_a_bound_and_knows_that_it_has_arrived():
    search = descend(lambda u: np.array([u[0] + 0.5, u[1] - u[0] - 0.3]), [0.5, 0.5], 100)
    assert (search.done, search.is_at_minimum, search.best[0]) == (True, True, 0.0)
    assert search.best[1] == pytest.approx(0.3, abs=1e-6)


def test_it_bears_residuals_of_three_digits():
    assert descend(lambda u: decay(u).round(3), [0.7] * 3, 100).best == pytest.approx([0.4, 0.3, 0.5], abs=2e-3)


def test_it_slides_along_a_region_that_fails():
    search = descend(lambda u: (u - [0.8, 0.9]) * (np.nan if u[0] > 0.5 else 1), [0.4, 0.1], 120)
    assert search.best == pytest.approx([0.5, 0.9], abs=5e-3)


def test_a_search_that_cannot_win_gives_up_sooner():
    def crawl(u):
        x = 4 * u - 2
        return np.array([1e3 * (x[1] - np.sin(4 * x[0])), 1 - x[0], 10.0])

    alone, beaten = (descend(crawl, [0.1, 0.5], 500, rival=rival) for rival in (np.inf, 1.0))
    assert beaten.done
    assert beaten.told < 0.7 * alone.told


def stairs(u):
    """Linear in eight parameters, and the first also switches on a pattern at each tenth. The best is on an edge."""
    rng = np.random.default_rng(3)
    slopes, patterns, noise = rng.standard_normal((8, 60)), rng.standard_normal((11, 60)), rng.standard_normal(60)
    level = int(u[0] * 10)
    return (u - [0.3, *[0.5] * 7]) @ slopes + 0.1 * noise + (level != 4) * 0.3 * patterns[level]


def test_wide_rounds_finish_the_other_parameters_on_the_edge_of_a_jump():
    edge = np.array([0.4, *[0.5] * 7])
    slopes = np.array([stairs(edge + axis) - stairs(edge) for axis in np.eye(8)[1:]])
    least = np.linalg.lstsq(slopes.T, stairs(edge))[1][0]
    for start in np.random.default_rng(0).uniform(0.41, 0.49, (4, 1)):
        assert descend(stairs, [*start, *[0.8] * 7], 16 * 20, evaluators=lambda: 16).squares < 1.01 * least


def test_a_saved_search_of_wide_rounds_goes_on_as_it_would_have():
    whole, saved = (descend(stairs, [0.7] * 8, 120, lambda: 16, between=each) for each in (lambda s: s, through_a_file))
    assert np.array_equal(saved.best, whole.best)


@pytest.mark.parametrize("function", [lambda u: u - 0.3, lambda u: np.ones(3), lambda u: 1e90 * np.sin(400 * u)])
def test_wide_rounds_bear_residuals_that_are_exactly_linear_flat_or_wild(function):
    search = descend(function, [0.7] * 3, 200, evaluators=lambda: 9)
    assert search.squares <= np.square(function(np.full(3, 0.7))).sum()
    assert np.isfinite(np.concatenate(search.shape()[:2])).all()


@pytest.mark.parametrize("count", [30, 1000])
def test_a_saved_search_goes_on_as_it_would_have(count):
    def function(u):
        return decay(u, np.linspace(0, 1, count)) + 0.01 * np.sin(np.arange(count))

    whole, saved = descend(function, [0.7] * 3, 40), descend(function, [0.7] * 3, 40, between=through_a_file)
    assert saved.best == pytest.approx(whole.best, abs=1e-9)


def test_it_converges_even_if_its_basis_is_too_large_ever_to_be_saved(monkeypatch):
    monkeypatch.setattr(constants, "MOST_SAVED", 10)
    search = descend(lambda u: decay(u, np.linspace(0, 1, 1000)), [0.7] * 3, 200, between=through_a_file)
    assert search.best == pytest.approx([0.4, 0.3, 0.5], abs=1e-5)


def test_the_archive_keeps_small_differences_between_long_residuals_of_any_size():
    rng, archive, kept = np.random.default_rng(0), Archive.empty(2), {}
    base = rng.standard_normal(500)
    for round_ in range(20):
        points = rng.random((3, 2))
        residuals = np.array([base + 1e-8 * rng.standard_normal(500), base, 1e20 * rng.standard_normal(500)])
        kept |= {point.tobytes(): row for point, row in zip(points, residuals, strict=True)}
        archive.add(points, residuals)
        archive.prune(np.ones(len(archive.points)) * (round_ + 1) / np.arange(1, len(archive.points) + 1))
    true = np.array([kept[point.tobytes()] for point in archive.points])
    assert archive.rows.shape[1] <= 2 * archive.capacity
    distances = [np.linalg.norm(rows[:, None] - rows, axis=2) for rows in (archive.rows, true)]
    assert distances[0] == pytest.approx(distances[1], rel=1e-5, abs=1e-12)


def test_the_regression_tells_slope_from_curvature():
    offsets = 0.01 * np.random.default_rng(0).standard_normal((12, 2))
    jacobian = np.array([[1.0, 0.0], [2.0, 3.0]])
    changes = offsets @ jacobian + 30 * offsets[:, :1] * offsets
    model = ResidualModel.fit(np.zeros(2), offsets, changes, np.ones(2), 0.01)
    plain = np.linalg.lstsq(offsets, changes)[0]
    assert np.abs(model.jacobian - jacobian).max() < 0.05 * np.abs(plain - jacobian).max()


def test_the_regression_lays_a_jump_on_its_own_parameter():
    rng = np.random.default_rng(0)
    offsets, jacobian, jump = 0.01 * rng.standard_normal((20, 4)), rng.standard_normal((4, 30)), rng.standard_normal(30)
    changes = offsets @ jacobian + 0.1 * np.outer(offsets[:, 2] > 0.004, jump)
    plain, rough = (
        ResidualModel.fit(np.zeros(30), offsets, changes, np.ones(4), 0.01, may_jump=may) for may in (False, True)
    )
    errors = [np.abs(model.jacobian - jacobian)[[0, 1, 3]].max() for model in (plain, rough)]
    assert errors[1] < 0.2 * errors[0]
    assert rough.jumps.roughness.argmax() == 2
    predicted = 0.015 * rough.jacobian[2] + rough.jumps.along(2, np.array([0.015]))[0]
    assert np.linalg.norm(predicted - 0.015 * jacobian[2] - 0.1 * jump) < 0.2 * np.linalg.norm(0.1 * jump)

"""Samples, trials, repeats and the patient search, each by itself."""

import numpy as np
import pytest

from island.engines.noisy.repeats import Repeats
from island.engines.noisy.sample import Sample
from island.engines.noisy.trial import Trial
from island.engines.searches.base import Context
from island.engines.searches.noisy_cma import NoisyCma
from protocol.estimate import Estimate
from protocol.evaluations import Evaluations


def told(values, points=None):
    values = np.array(values, dtype=float)
    return Evaluations.of_values(np.zeros((len(values), 1)) if points is None else points, values)


def test_a_sample_leaves_out_failures_and_averages_outputs():
    sample, first, second = Sample(), told([1, np.nan, 2]), told([6, 7])
    first.outputs = {"mass": [1, None, 3], "mode": ["a", None, "b"]}
    second.outputs = {"mass": [5, 7]}
    for part in (first, second):
        sample.add(part, in_full=True)
    assert (sample.tries, sample.count, sample.mean, sample.outputs) == (5, 4, 4, {"mass": 4, "mode": "a"})
    assert sample.stderr == pytest.approx(np.std([1, 2, 6, 7], ddof=1) / 2)


def test_a_sample_tells_a_clear_excess_from_one_within_the_noise():
    sample, excess = Sample(), np.array([[-2, 0.9], [3, 1.0], [-1, 1.1], [2, 1.2], [0, 0.8]])
    for rows in (excess[:2], excess[2:]):
        part = told(np.zeros(len(rows)))
        part.output_constraints = np.stack([np.full_like(rows, -np.inf), rows], axis=2)
        sample.add(part)
    assert sample.excess_squares[:, 1] == pytest.approx(5 * excess.var(axis=0))
    assert (sample.judged_excess().seen, sample.judged_excess().sure) == pytest.approx((1.4, 1.0))


@pytest.mark.parametrize(("means", "winner"), [([0.1, 0, 0.05], 0), ([5, 0, 6], 1), ([np.nan, 9, 12], 1)])
def test_a_trial_keeps_its_favourite_unless_that_is_clearly_beaten(means, winner):
    rng, trial, repeats = np.random.default_rng(1), Trial.start(np.arange(3.0)[:, None], 30, 20), []
    while not trial.is_over:
        trial = Trial.from_state(trial.state())
        points = trial.ask(1, 100)
        values = np.array(means)[points[:, 0].astype(int)] + rng.normal(size=len(points))
        repeats += [] if trial.is_racing else values.tolist()
        trial.tell(told(values, points))
    estimate = trial.estimate(20)
    assert (estimate.x.tolist(), estimate.repeats, estimate.mean) == ([winner], 20, pytest.approx(np.mean(repeats)))


@pytest.mark.parametrize(("noise", "least", "most"), [(0.01, 1, 1), (2.0, 8, 500)])
def test_points_are_repeated_only_where_noise_hides_their_differences(noise, least, most):
    rng, repeats, asked = np.random.default_rng(1), Repeats(), np.linspace(0, 2, 20)[:, None]
    for _ in range(40):
        points = repeats.spread_out(asked, 10**6, 1)
        _, means = repeats.averaged(told(points[:, 0] + noise * rng.normal(size=len(points)), points))
    assert least <= repeats.level <= most
    assert np.abs(means.values - asked[:, 0]).mean() < noise / least**0.5


def test_the_patient_search_widens_until_it_sees_through_the_noise():
    rng = np.random.default_rng(1)
    search = NoisyCma.start((np.full(3, 0.35), np.full(3, 1e-3), None), 12, diagonal=False)
    context = Context(rng, None, 1, remaining=4000)
    while context.remaining > 0:
        points = search.ask(context)
        search.spent, context.remaining = search.spent + len(points), context.remaining - len(points)
        search.tell(points, 100 * np.square(points - 0.3).sum(axis=1) + rng.normal(size=len(points)), context)
    assert search.population > 24
    assert 100 * np.square(search.favourites()[0] - 0.3).sum() < 0.03


def test_an_estimate_survives_the_wire_and_nonsense_does_not():
    outputs = {"mass": 2.5, "mode": "přímý", "flow": np.array([1.0])}
    arrays = Estimate(np.ones(2), 1.0, 0.1, 9, 0.9, 0.2, outputs).arrays()
    assert repr(Estimate.read(arrays, 2).outputs) == repr(outputs)
    assert Estimate.read(arrays, 3) is None
    assert Estimate.read(arrays | {"estimate": np.full(5, np.nan)}, 2) is None

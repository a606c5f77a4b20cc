"""What the engines with a population share: migration, their saved size, and the checking of options."""

import numpy as np
import pytest
from engine_driver import build, generation, sphere

from island.engines.population import reflect
from protocol.errors import InputError
from protocol.model import Model
from protocol.wire.packing import pack, unpack


def neighbour(centre):
    return Model(np.full(3, centre), np.full(3, 1e-3), None, 0.0)


def test_the_model_describes_the_best_fifth():
    engine = build("shade", {})
    assert engine.model() is None
    points, values = generation(engine, sphere)
    best, model = np.argsort(values)[:20], engine.model()
    assert model.mean == pytest.approx(points[best].mean(axis=0))
    assert model.sigma == pytest.approx(points[best].std(axis=0, ddof=1))
    assert model.correlation == pytest.approx(np.corrcoef(points[best].T))
    assert model.quality == pytest.approx(values[best].mean())


def test_too_few_points_publish_no_correlation():
    engine = build("shade", {}, 20)
    generation(engine, sphere)
    assert engine.model().correlation is None


@pytest.mark.parametrize(("share", "count"), [(0, 0), (0.001, 1), (0.25, 25)])
def test_immigrants_are_evaluated_once_at_the_end_of_the_next_batch(share, count):
    engine = build("shade", {"immigrants": share})
    generation(engine, sphere)
    engine.absorb(neighbour(0.8))
    points, _ = generation(engine, sphere)
    assert points[100:] == pytest.approx(np.full((count, 3), 0.8), abs=0.01)
    assert len(engine.ask()) == 100


@pytest.mark.parametrize(("centre", "admitted"), [(0.3, True), (1.0, False)])
def test_immigrants_displace_only_worse_individuals(centre, admitted):
    engine = build("de", {"population": 20, "immigrants": 1})
    generation(engine, sphere)
    engine.absorb(neighbour(centre))
    generation(engine, sphere)
    before = engine.model().quality
    engine.ask()
    assert engine.model().quality < 1e-5 if admitted else engine.model().quality == before


@pytest.mark.parametrize(("before", "after"), [(1, 128), (128, 1)])
@pytest.mark.parametrize(
    ("name", "options"),
    [("shade", {}), ("bs", {}), *(("de", {"adaptation": each}) for each in ("none", "jde", "jade", "sade", "epsde"))],
)
def test_a_population_keeps_its_size_when_it_is_resumed_on_other_evaluators(name, options, before, after):
    engine, resumed = (build(name, options, evaluators=count) for count in (before, after))
    for _ in range(2):
        generation(engine, sphere)
    resumed.restore(unpack(pack(engine.state())))
    for _ in range(3):
        assert np.array_equal(generation(resumed, sphere)[0], generation(engine, sphere)[0])


def test_reflection_folds_any_distance_into_the_cube():
    assert reflect(np.array([-0.25, 0.5, 1.0, 1.25, 2.25, -7.25])).tolist() == [0.25, 0.5, 1, 0.75, 0.25, 0.75]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("de", {"adaptation": "jde", "f": 0.7}, "f has no effect with adaptation = 'jde'"),
        ("de", {"adaptation": "jade", "strategy": "best/1"}, "strategy has no effect with adaptation"),
        ("de", {"cr_pool": [0.5]}, "cr_pool has no effect without adaptation = 'epsde'"),
        ("de", {"adaptation": "epsde", "f_pool": [0.5, 3]}, r"f_pool\[1\]"),
        ("de", {"population": 5}, "population: should be greater than or equal to 6"),
        ("de", {"strategy": "rand1"}, "did you mean 'rand/1'"),
        ("de", {"population": 10**9}, "too much memory"),
        ("shade", {"final_population": 8}, "final_population has no effect without shrink"),
        ("shade", {"shrink": True, "population": 9, "final_population": 10}, r"\(10\) is above population"),
        ("bbo", {"preset": "bbo2", "curve": "linear"}, "curve has no effect with preset"),
        ("bbo", {"preset": "bbosca", "alpha": 1}, "alpha has no effect on cauchy mutation"),
        ("bbo", {"mutation": "uniform", "scale": 0.1}, "scale has no effect on uniform mutation"),
        ("bbo", {"preset": "BBOSCA"}, "bbosca"),
        ("cea", {"population": 30, "max_population": 20}, "is above max_population"),
        ("cea", {"evolution": False, "max_age": 4}, "max_age has no effect with evolution = false"),
        ("cea", {"iterations": 0, "local_search": "quasi-newton"}, "local_search has no effect"),
        ("cea", {"cache": 1e-30}, "at least 1e-15"),
        ("scde", {"complex_size": 3}, "complex_size"),
        ("bs", {"step": 0}, "step"),
    ],
)
def test_senseless_options_are_refused_in_one_line(name, options, message):
    with pytest.raises(InputError, match=message) as refusal:
        build(name, options)
    assert "\n" not in str(refusal.value)

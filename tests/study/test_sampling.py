import itertools

import numpy as np
import pytest
from random_studies import random_sections
from scipy.stats import chisquare, qmc

from harmmc import InputError, load_study
from harmmc.study import points
from harmmc.study.points import RandomPoints, SobolPoints

VARY = {
    "switch": ["capacitor"],
    "step_weights": {"C1": [1, 0, 3]},
    "load_model": {"values": ["parallel", "series", "none"], "weights": [5, 3, 2]},
    "load_level": [0.5, 1.0],
    "outage": {"of": ["1-0-1", "F", "machine"], "depth": 2, "probability": 0.6, "weights": {"F": 2}},
}


def space_of(vary=VARY, **sampling):
    return load_study(random_sections(0) | {"vary": vary, "sampling": sampling}).space


def states_of(draw):
    return list(zip(draw.load_model, draw.load_level, *draw.outage, *draw.steps, strict=True))


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one, other)


def test_an_exhaustive_space_is_the_product_with_each_state_once():
    space = space_of()
    draw = space.draw(range(space.count))
    outages = [(-1, -1), (0, -1), (1, -1), (2, -1), (0, 1), (0, 2), (1, 2)]
    product = itertools.product(range(3), (0.5, 1.0), outages, range(2), range(3))
    assert space.method == "exhaustive"
    assert states_of(draw) == [(model, level, *out, c0, c1) for model, level, out, c0, c1 in product]


def test_weights_multiply_and_add_up_to_one():
    space = space_of()
    draw = space.draw(range(space.count))
    weight = dict(zip(states_of(draw), draw.weight, strict=True))
    assert draw.weight.sum() == pytest.approx(1)
    assert weight[1, 0.5, -1, -1, 0, 2] == pytest.approx(0.3 * 0.5 * 0.4 * 0.5 * 0.75)
    # The singles weigh 1, 2 and 1, and the pairs 2, 1 and 2.
    assert weight[0, 1.0, 0, 1, 1, 0] == pytest.approx(0.5 * 0.5 * (0.6 * 2 / 9) * 0.5 * 0.25)
    assert not draw.weight[draw.steps[1] == 1].any()


@pytest.mark.parametrize("method", ["random", "sobol"])
def test_samples_follow_the_exhaustive_weights(method):
    whole = space_of()
    every = whole.draw(range(whole.count))
    counts = dict.fromkeys(states_of(every), 0)
    for state in states_of(space_of(method=method, seed=4).draw(range(2**15))):
        counts[state] += 1
    found, possible = np.array(list(counts.values())), every.weight > 0
    assert not found[~possible].any()
    assert chisquare(found[possible], 2**15 * every.weight[possible]).pvalue > 0.01


@pytest.mark.parametrize("method", ["exhaustive", "random", "sobol"])
def test_a_scenario_is_the_same_alone_in_any_chunk_and_for_any_count(method):
    vary = VARY | ({} if method == "exhaustive" else {"tolerance": {"capacitor": 0.1}})
    together = space_of(vary, method=method, count=200).draw(range(200))
    other = space_of(vary, method=method, count=5000)
    for number in (0, 77, 199):
        assert_same(other.draw([number]), together.take([number]))
    for size in (7, 64):
        for chunk in other.chunks(10, 150, size):
            inside = (chunk.number >= 10) & (chunk.number < 150)
            assert_same(chunk.take(inside), together.take(chunk.number[inside]))
            assert not chunk.weight[~inside].any()


@pytest.mark.parametrize("kind", [RandomPoints, SobolPoints])
def test_seeds_give_unrelated_points(kind):
    first, again, second = (kind(6, seed).at(np.arange(4096)) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert (first != second).all()
    assert first.min() >= 0 and first.max() < 1
    assert abs(np.corrcoef(first) - np.eye(6)).max() < 0.06


def test_unscrambled_sobol_points_are_scipys():
    sobol, numbers = SobolPoints(40, 0), np.arange(1024)
    words = np.zeros((40, 1024), np.uint32)
    gray = numbers ^ (numbers >> 1)  # SciPy walks the points in Gray-code order.
    for byte in range(2):
        words ^= sobol._by_byte[:, byte].take(gray >> 8 * byte & 255, axis=1)
    expected = qmc.Sobol(40, scramble=False, bits=32).random(1024)
    np.testing.assert_array_equal(points._reverse_bits(words).T * 2.0**-32, expected)


@pytest.mark.parametrize("first", [0, 1024, 2**32 - 1024])
def test_scrambled_sobol_points_stay_a_net(first):
    x, y, *others = SobolPoints(12, 7).at(first + np.arange(1024))
    for bits in range(11):
        cells = (x * 2**bits).astype(int) * 2 ** (10 - bits) + (y * 2 ** (10 - bits)).astype(int)
        assert len(set(cells)) == 1024
    assert all(len(set((other * 1024).astype(int))) == 1024 for other in others)


def test_sobol_integrates_without_bias_and_as_well_as_scipys():
    def error(cube):
        return np.prod(1 + (cube**2 - 1 / 3), axis=0).mean() - 1

    ours = np.array([error(SobolPoints(6, seed).at(np.arange(1024))) for seed in range(60)])
    scipys = np.array([error(qmc.Sobol(6, rng=seed).random(1024).T) for seed in range(60)])
    random = np.array([error(RandomPoints(6, seed).at(np.arange(1024))) for seed in range(60)])
    assert abs(ours.mean()) < 3 * ours.std() / 60**0.5
    assert ours.std() < 1.5 * scipys.std() < random.std() / 4


def test_one_sobol_point_is_uniform_over_the_seeds():
    cube = np.array([SobolPoints(2, seed).at(np.array([5]))[:, 0] for seed in range(400)])
    assert chisquare(np.histogram2d(*cube.T, bins=4, range=[(0, 1)] * 2)[0].ravel()).pvalue > 0.01


def test_dimensions_beyond_sobols_are_random():
    cube = SobolPoints(1030, 0).at(np.arange(512))
    assert cube.shape == (1030, 512)
    assert abs(cube[1024:].mean() - 0.5) < 0.02


def test_a_range_of_load_levels_is_uniform():
    level = space_of({"load_level": {"uniform": [0.4, 1.2]}}).draw(range(1024)).load_level
    np.testing.assert_allclose(np.sort(level), np.linspace(0.4, 1.2, 1024), atol=1e-3)


def test_auto_samples_only_what_it_cannot_list():
    assert space_of(count=252).method == "exhaustive"
    assert (space_of(count=251).method, space_of(count=251).count) == ("sobol", 251)
    assert space_of({"tolerance": {"F": 0.1}}).count == 4096
    with pytest.raises(InputError, match=r"\[sampling\]: tolerances.*sobol"):
        space_of({"tolerance": {"F": 0.1}}, method="exhaustive")


def test_a_scenario_beyond_the_study_is_refused():
    study = load_study(random_sections(0) | {"vary": {"switch": "C1", "load_level": [0.5, 1]}})
    assert study.describe(2) == "C1 at 2 steps, light load (50 %)"
    with pytest.raises(InputError, match="from 0 to 5"):
        study.network_of(6)

import dask.array as da
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, binomtest

from harmmc.sweep import statistics_exact
from harmmc.sweep.histogram import LogHistogram
from harmmc.sweep.intervals import probability_interval
from harmmc.sweep.statistics import NO_SCENARIO, Maximum, Mean, above, merge_totals, weighted_quantiles

SHARES = [0, 0.05, 0.5, 0.95, 0.99, 1]
CELLS, COUNT = 5, 240
seeds = st.integers(0, 2**32)


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def sample(seed, spread=3.0):
    """The first cell is never alive, the second is often zero, and some scenarios have no weight."""
    rng = np.random.default_rng(seed)
    values = np.exp(rng.normal(rng.uniform(-5, 2), spread, (CELLS, COUNT)))
    values[1, ::3] = 0
    values[rng.random(values.shape) < 0.2] = values[0] = np.nan
    return values, rng.random(COUNT) * (rng.random(COUNT) < 0.9)


def numpy_quantiles(values, weight):
    found = np.full((len(SHARES), len(values)), np.nan)
    for cell, row in enumerate(values):
        if (counts := ~np.isnan(row) & (weight > 0)).any():
            found[:, cell] = np.quantile(row[counts], SHARES, weights=weight[counts], method="inverted_cdf")
    return found


@given(seeds, st.lists(st.integers(1, COUNT - 1), unique=True, max_size=6))
def test_maxima_and_means_are_the_same_however_the_scenarios_are_cut_and_merged(seed, cuts):
    values, weight = sample(seed)
    maximum, mean = Maximum("x", (CELLS,)), Mean("x", (CELLS,))
    totals = empty = maximum.empty() | mean.empty()
    for part in np.split(np.arange(COUNT), sorted(cuts))[::-1]:
        chunk = values[:, part], weight[part]
        totals = merge_totals(totals, maximum.update(empty, *chunk, part) | mean.update(empty, *chunk))
    counted = np.ma.masked_where(np.isnan(values) | (weight == 0), values)[1:]
    largest, scenario = maximum.result(totals)
    np.testing.assert_array_equal(largest, [np.nan, *counted.max(axis=1)])
    np.testing.assert_array_equal(scenario, [NO_SCENARIO, *counted.argmax(axis=1)])
    np.testing.assert_allclose(mean.result(totals), [np.nan, *np.ma.average(counted, 1, weight)], 1e-12)


@pytest.mark.parametrize("on_device", [False, True])
def test_rounding_does_not_decide_a_tie(on_device):
    maximum = Maximum("x", ())
    update = jax.jit(maximum.update) if on_device else maximum.update
    totals = update(maximum.empty(), np.array([1, 2, 2 + 1e-15, 1]), np.ones(4), np.arange(4, 8))
    assert maximum.result(totals)[1] == 5
    totals = update(totals, np.array([1, 1, 2 - 1e-15, 9]), np.array([1.0, 1, 1, 0]), np.arange(4))
    assert maximum.result(totals)[1] == 2


def test_a_missing_value_or_limit_is_neither_over_nor_under():
    found = above(np.array([1, 2, 3, np.nan, 3]), np.array([2, 2, 2, 2, np.nan]))
    np.testing.assert_array_equal(found, [0, 0, 1, np.nan, np.nan])


@given(seeds, st.booleans())
def test_exact_quantiles_are_numpys(seed, equal_weights):
    values, weight = sample(seed)
    weight = np.ones(COUNT) if equal_weights else weight
    np.testing.assert_array_equal(weighted_quantiles(values, weight, SHARES), numpy_quantiles(values, weight))


def test_a_share_that_is_just_reached_survives_rounding():
    assert weighted_quantiles(np.arange(1.0, 21), np.full(20, 0.05), [0.4, 0.5, 0.95]).tolist() == [8, 10, 19]


def test_kept_scenarios_too_many_for_memory_give_the_same_quantiles(monkeypatch, tmp_path):
    values, weight = sample(0)
    monkeypatch.setattr(statistics_exact, "VALUES_AT_ONCE", 2 * COUNT)
    kept = da.from_array(1j * values.T, chunks=(70, CELLS))
    found = statistics_exact.exact_quantiles(kept, weight, SHARES, tmp_path)
    np.testing.assert_array_equal(found, numpy_quantiles(values, weight))
    assert not list(tmp_path.iterdir())


@given(seeds, st.booleans())
def test_a_histogram_is_within_one_per_cent(seed, squared):
    values, weight = sample(seed)
    histogram = LogHistogram("x", (CELLS,), squared=squared)
    halves = (
        histogram.update(histogram.empty(), values[:, half] ** (1 + squared), weight[half])
        for half in (slice(0, None, 2), slice(1, None, 2))
    )
    found, is_bound = histogram.quantiles(merge_totals(*map(jax.device_get, halves)), SHARES)
    np.testing.assert_allclose(found, numpy_quantiles(values, weight), 0.01)
    assert not is_bound.any()


def test_each_cell_of_a_histogram_may_have_weights_of_its_own():
    values, weight = np.broadcast_to([1.0, 2, 4], (3, 2, 3)), np.array([[1.0, 0, 0], [0, 1, 3]])
    histogram = LogHistogram("x", (3, 2))
    found, _ = histogram.quantiles(histogram.update(histogram.empty(), values, weight), [0.5])
    np.testing.assert_allclose(found[0], [[1, 4]] * 3, 0.01)


@given(seeds)
def test_a_narrow_histogram_flags_what_it_cannot_hold_and_errs_upwards(seed):
    values, weight = sample(seed)
    histogram, middle = LogHistogram("x", (CELLS,), bins=200), np.full(CELLS, np.nanmedian(values))
    halves = (
        histogram.update(histogram.empty((middle * shift,) * 2), values[:, half], weight[half])
        for half, shift in ((slice(0, None, 2), 1), (slice(1, None, 2), 0.3))
    )
    found, is_bound = histogram.quantiles(merge_totals(*map(jax.device_get, halves)), SHARES)
    exact = numpy_quantiles(values, weight)
    assert is_bound.any()
    assert (found[is_bound] >= exact[is_bound]).all()
    np.testing.assert_allclose(found[~is_bound], exact[~is_bound], 0.01)


def test_intervals_are_clopper_and_pearsons():
    hits = np.array([0, 1, 17, 50])
    expected = [binomtest(int(count), 50).proportion_ci(0.9, "exact") for count in hits]
    np.testing.assert_allclose(np.transpose(probability_interval(hits / 50, 50, 0.9)), expected, 1e-8)
    assert np.isnan(probability_interval(np.array([np.nan, 0]), np.array([5, 0]), 0.9)).all()


@given(st.floats(0, 1), st.integers(1, 400), st.sampled_from([0.8, 0.95, 0.99]))
def test_an_interval_holds_the_truth_as_often_as_it_claims(truth, trials, confidence):
    truth, hits = round(truth, 6), np.arange(trials + 1)
    low, high = probability_interval(hits / trials, trials, confidence)
    assert binom.pmf(hits, trials, truth)[(low <= truth) & (truth <= high)].sum() >= confidence

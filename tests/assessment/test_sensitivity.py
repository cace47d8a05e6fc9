import math

import numpy as np
import pandas as pd
import pytest
from explained_studies import feeder_space, made_up
from hypothesis import given
from hypothesis import strategies as st

from harmmc.assessment import sensitivity
from harmmc.assessment.causes_sample import first_scenarios
from harmmc.assessment.sensitivity import exact_indices, indices_by_sampling, sampled_indices
from harmmc.study.points import RandomPoints, SobolPoints


@given(st.lists(st.integers(2, 4), min_size=1, max_size=4), st.integers(0, 999))
def test_exact_indices_follow_their_definitions(sizes, seed):
    rng = np.random.default_rng(seed)
    states = np.indices(sizes).reshape(len(sizes), -1)
    weight = math.prod(rng.dirichlet(np.ones(size))[state] for size, state in zip(sizes, states, strict=True))
    value = rng.normal(size=len(weight))

    def mean_given(factors):
        keys = [states[k] for k in factors] or [np.zeros(len(weight))]
        return pd.Series(weight * value).groupby(keys).transform("sum") / pd.Series(weight).groupby(
            keys
        ).transform("sum")

    variance, found = weight @ (value - mean_given([])) ** 2, exact_indices(value[None], weight, sizes)
    for k in range(len(sizes)):
        others = [j for j in range(len(sizes)) if j != k]
        assert found.first[0, k] == pytest.approx(
            weight @ (mean_given([k]) - mean_given([])) ** 2 / variance, abs=1e-9
        )
        assert found.total[0, k] == pytest.approx(
            weight @ (value - mean_given(others)) ** 2 / variance, abs=1e-9
        )


def test_a_constant_has_no_indices_and_a_gap_is_no_zero():
    values = np.array([[1, 1, np.nan, 1], [1, 2, np.nan, np.nan]])
    found = exact_indices(values, np.ones(4), [2, 2])
    assert np.isnan(found.total[0]).all()
    assert found.first[1] == pytest.approx([0, 0.5])


def ishigami(points):
    x = np.pi * (2 * points - 1)
    return (np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0]))[None]


def test_ishigami_indices_lie_within_their_stated_errors():
    alone, together = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]), 0.08 * np.pi**8 / 225
    variance = alone.sum() + together
    truth = np.array([alone, alone + together * np.array([1, 0, 1])]) / variance
    numbers, misses, errors = np.arange(2048), [], []
    for seed in range(50):
        one, other = SobolPoints(3, seed).at(numbers), RandomPoints(3, seed + 2**63).at(numbers)
        found = sampled_indices(ishigami, one, other, [[0], [1], [2]])
        misses.append(np.vstack([found.first, found.total]) - truth)
        errors.append(1.96 * np.vstack([found.first_error, found.total_error]))
    assert np.mean(np.abs(misses) < errors) > 0.93
    assert np.max(errors) < 0.07
    assert np.abs(np.mean(misses, axis=0)).max() < 0.01


def test_tolerances_and_load_level_count_and_idle_factors_share_a_pass(monkeypatch):
    monkeypatch.setattr(sensitivity, "MOST_FACTORS", 5)
    space = feeder_space(load_level={"uniform": [0.4, 1.2]}, tolerance={"capacitor": 0.05})

    def hit(draw):
        return 1.0 * ((draw.load_level < 0.8) & (draw.drawn[1] > 1))

    draw = first_scenarios(space, 4096)
    found = indices_by_sampling(space, made_up(draw, hit(draw)), hit, 4096).sel(outcome="risk")
    for name in ("load level", "C2 capacitance"):
        own = found.sel(factor=name)
        assert abs(own.first_order_index - 1 / 3) < own.first_order_index_error * 1.5 < 0.1
        assert abs(own.total_index - 2 / 3) < own.total_index_error * 1.5 < 0.1
    assert found.total_index.sel(factor="3 other factors together") == 0

"""What must hold of the statistics of any run: chunks, histograms, intervals, and what is left out."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from random_studies import random_sections

import harmmc
from harmmc.assessment import measures, risk
from harmmc.assessment.chance_words import per_cent
from harmmc.assessment.run_job import RunJob
from harmmc.assessment.run_result import run_result
from harmmc.sweep.intervals import probability_interval
from harmmc.sweep.job import Outcome
from harmmc.sweep.statistics import merge_totals

BLOCK, BLOCKS = 128, 60


@pytest.fixture(scope="module")
def study():
    """A random network in which some outages leave buses dead, with weighted choices."""
    return harmmc.load_study(
        random_sections(3)
        | {
            "source": [{"bus": 5, "spectrum": "six-pulse", "mva": 10}],
            "vary": {
                "switch": ["C0", "C1", "F"],
                "load_model": {"values": ["parallel", "series", "none"], "weights": [3, 2, 1]},
                "load_level": [0.4, 1.0],
                "outage": {"of": ["branch"], "probability": 0.6},
            },
            "observe": {"orders": "4:13:0.5", "limits": "ieee519", "duty": []},
            "compute": {"solver": "sparse"},
        }
    )


@pytest.fixture(scope="module")
def kept(study):
    return harmmc.run(study.changed(observe={"keep_scenarios": True}))


@pytest.fixture(scope="module")
def streamed(study):
    return harmmc.run(study)


def test_the_statistics_are_the_same_for_any_chunk_size_and_any_ranges(study, streamed):
    job = RunJob(study.changed(compute={"chunk": 14}))
    assert job.chunk_size == 14
    late, early, middle = (job.compute(*ends).totals for ends in [(333, job.count), (0, 5), (5, 333)])
    pieced = run_result(job, Outcome(merge_totals(merge_totals(late, early), middle), job.count))
    xr.testing.assert_allclose(pieced, streamed, rtol=1e-9)
    assert pieced.findings == streamed.findings
    assert streamed.dead_count.any()


def test_quantiles_of_scenarios_that_are_not_kept_are_within_one_per_cent(kept, streamed):
    for name in ("impedance_quantile", "voltage_quantile", "thd_quantile"):
        assert_allclose(streamed[name], kept[name], 0.01)
    xr.testing.assert_allclose(streamed.resonance_risk, kept.resonance_risk)


def test_a_large_result_has_narrow_histograms_at_chosen_buses_and_they_are_as_good(study, kept, monkeypatch):
    monkeypatch.setattr(measures, "_WIDE_HISTOGRAM_BYTES", 0)
    monkeypatch.setattr(risk, "HISTOGRAM_CELLS", 3 * 19)
    result = harmmc.run(study)
    has = result.has_envelope.values
    assert has.sum() == 3
    assert_allclose(result.impedance_quantile[:, has], kept.impedance_quantile[:, has], 0.01)
    assert_allclose(result.thd_quantile, kept.thd_quantile, 0.01)
    assert_allclose(result.impedance_max, kept.impedance_max)
    assert result.impedance_quantile[:, ~has].isnull().all()
    assert any("Impedance quantiles are for 3 of 8 buses" in line for line in result.assumptions)


@pytest.mark.parametrize(("method", "most"), [("random", 0.99), ("sobol", 1)])
def test_sampled_risks_hold_the_exhaustive_ones_as_often_as_their_intervals_claim(study, kept, method, most):
    """Blocks of one long sample stand for as many runs, and compile once."""
    sampling = {"method": method, "count": BLOCK * BLOCKS}
    job, held = RunJob(study.changed(sampling=sampling, compute={"chunk": BLOCK})), {}
    for start in range(0, job.count, BLOCK):
        for odds in job.odds(job.compute(start, start + BLOCK).totals):
            low, high = probability_interval(odds.probability, odds.weight, 0.95)
            truth = kept[odds.name].values
            uncertain = (truth > 0.01) & (truth < 0.99)
            held.setdefault(odds.name, []).extend(((low <= truth) & (truth <= high))[uncertain])
    for name in ("resonance_risk", "exceedance", "any_exceedance"):
        assert len(held[name]) > 5 * BLOCKS
        assert 0.95 <= np.mean(held[name]) <= most


def lossless(**sections):
    """A reactance and a bank that resonate at exactly the 5th, beside a bus with no supply."""
    return {
        "bus": [{"name": "a", "kv": 138}, {"name": "stranded", "kv": 138}],
        "grid": [{"bus": "a", "x_pu": 0.2}],
        "capacitor": [{"name": "bank", "bus": "a", "step_mvar": 20}],
        "load": [{"bus": "stranded", "mw": 5, "mvar": 1}],
        "vary": {"switch": ["bank"]},
        "observe": {"orders": "5,7"},
    } | sections


def test_failed_solves_and_buses_that_are_always_dead_are_left_out_and_reported():
    observe = {"orders": "5,7", "limits": "ieee519"}
    result = harmmc.run(lossless(source=[{"bus": "a", "pu": {"5": 0.001}}], observe=observe))
    assert result.failed_count.values.tolist() == [1, 0]
    assert result.dead_count.values.tolist() == [0, 2]
    assert_allclose(result.thd_quantile, [[0.1, np.nan]] * 4)
    stranded = result.sel(bus="stranded")
    for name in (
        "impedance_max",
        "resonance_risk",
        "exceedance",
        "thd_mean",
        "any_exceedance",
        "voltage_max",
    ):
        assert stranded[name].isnull().all()
    assert "1 bus could not be judged" in result.findings[0]
    assert "no solution" in result.findings[0]
    assert any("no accurate solution" in line for line in result.findings)
    assert any("coarser than 0.1" in line for line in result.findings)


def test_sampling_stops_once_the_intervals_are_narrow_enough():
    sampling = {"method": "random", "interval_width": 0.05}
    result = harmmc.run(lossless(sampling=sampling, observe={"buses": ["a"], "orders": "4.6:5.4:0.1"}))
    # A risk of one half needs (2·1.96·0.5/0.05)² = 1,537 scenarios.
    assert result.scenarios == 2048
    assert result.resonance_risk_low.item() < 0.5 < result.resonance_risk_high.item()
    assert result.widest_interval <= 0.05


def test_a_probability_never_rounds_to_a_certainty():
    shares = [0, 1e-6, 0.12345, 0.9994, 0.99996, 1 - 1e-15, 1]
    assert [*map(per_cent, shares)] == ["0", "0.0001", "12.3", "99.9", "99.996", "100", "100"]


def test_a_near_certainty_has_the_seven_digits_that_the_report_can_hold():
    assert [per_cent(1 - short) for short in (1e-6, 1e-7, 1e-8, 1e-10)] == [
        "99.9999",
        "99.99999",
        "99.99999",
        "100",
    ]

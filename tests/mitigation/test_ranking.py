"""Rankings against brute force, on seeded random grids."""

import numpy as np
import pandas as pd
import pytest
from filter_studies import FILTER, BruteForce, distorted_sections
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import harmmc
from harmmc.mitigation import ranking
from harmmc.mitigation.reduction import shunt_currents
from harmmc.mitigation.remedies import Candidate
from harmmc.mitigation.site_job import SiteJob
from harmmc.sweep.execute import execute

PASSIVE, BLOCK = {"filter": FILTER}, {"block": "source"}
SOME = ["4", "6", "spur"]
THD = {"bus": SOME}
FIFTH = {"quantity": "voltage", "harmonic": 5, "bus": ["spur"]}
PEAK = {"quantity": "impedance", "orders": [4.5, 5.0, 6.3], "bus": SOME}
CURRENT = {"quantity": "current", "element": ["F", "C1", "1-0-1"]}
FAR_END = {"quantity": "current", "element": ["2-*"], "end": "to", "harmonic": 7}
WORST, QUANTILE = {"statistic": "worst"}, {"statistic": "quantile", "quantile": 0.8}
CHANCE = {"statistic": "exceedance"}

CASES = {
    "passive, THD, twice": ("iec", PASSIVE | {"count": 2}, THD),
    "passive, voltage": ("phasor", PASSIVE, FIFTH | CHANCE),
    "passive, impedance": ("iec", PASSIVE, PEAK | WORST),
    "passive, current": ("iec", PASSIVE, CURRENT | QUANTILE),
    "ideal active, current": ("phasor", {"active_filter": {"harmonics": [5, 7]}}, FAR_END | WORST),
    "active in amperes, voltage": ("iec", {"active_filter": {"rating_amps": 15}}, FIFTH | CHANCE),
    "active, THD, twice": ("iec", {"active_filter": {"rating_mva": 5}, "count": 2}, THD),
    "blocking, THD, twice": ("phasor", BLOCK | {"count": 2}, THD | QUANTILE),
    "blocking, current": ("iec", BLOCK, CURRENT),
}


@pytest.mark.parametrize("name", CASES)
def test_every_site_equals_brute_force(name):
    summation, placement, objective = CASES[name]
    sections = distorted_sections(list(CASES).index(name), summation, placement=placement)
    brute = BruteForce(sections, objective)
    if objective.get("statistic") == "exceedance":
        brute.objective = objective = objective | {"limit": 0.9 * float(np.nanmedian(brute.values()))}
    sections["placement"] = placement | {"minimize": objective}
    result, placed = harmmc.place(sections), []
    assert result.sizes["turn"] == placement.get("count", 1)
    for turn in result.turn.values:
        one = result.sel(turn=turn).sortby("rank")
        expected = np.array([brute(*placed, site) for site in one.site.values])
        assert float(one.before) == pytest.approx(brute(*placed), rel=1e-6)
        np.testing.assert_allclose(one.after, expected, rtol=1e-6, atol=1e-10)
        assert np.ptp(expected) > 0
        assert (np.diff(expected) > -1e-7).all()
        placed.append(one.site.values[0])
    assert result.scenarios_dead == np.isnan(brute.values()).sum()
    fights = any("do not settle" in line for line in result.findings)
    assert fights == (name == "active, THD, twice")


def test_an_active_filter_on_a_dead_bus_leaves_the_next_one_to_work_alone():
    objective, placement = {"bus": ["spur", "4"]}, {"active_filter": {}, "candidates": ["spur", "4"]}
    sections = distorted_sections(1, placement=placement | {"minimize": objective})
    study, brute = harmmc.load_study(sections), BruteForce(sections, objective)
    sites = ranking.candidates_of(study)
    job = SiteJob("second", study, sites, (Candidate("spur"),))
    outcome = execute(job)
    assert outcome.totals["left_out"] == 0
    expected = [brute("spur"), *(brute("spur", site.bus) for site in sites)]
    np.testing.assert_allclose(job.objective(outcome), expected, rtol=1e-6, atol=1e-9)


def test_turns_end_when_nothing_is_left():
    placement = {"active_filter": {}, "minimize": {"bus": 4}, "count": 3}
    result = harmmc.place(distorted_sections(0, placement=placement))
    assert result.sizes["turn"] == 1
    assert result.after.sel(site="4").item() == 0


@given(st.integers(0, 2**32), st.integers(1, 4), st.floats(-3, 6))
def test_shunts_of_any_size_draw_what_a_new_inversion_gives(seed, count, log_size):
    rng = np.random.default_rng(seed)
    reactive = rng.normal(size=(6, 6))
    y = np.diag(rng.uniform(0.1, 1, 6)) + 1j * (reactive + reactive.T)
    shunts = 10**log_size * (rng.uniform(0.01, 1, count) + 1j * rng.normal(size=count))
    z, injected = np.linalg.inv(y), rng.normal(size=6)
    voltage = np.linalg.solve(y + np.diag(np.pad(shunts, (0, 6 - count))), injected)
    drawn = shunt_currents(z[None, ..., None], (z @ injected)[None, :, None, None], shunts[:, None, None])
    np.testing.assert_allclose(np.ravel(drawn), shunts * voltage[:count], rtol=1e-6)


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """As a large study goes: one pass for all sites, and one for the leaders at every bus."""
    objective = {"bus": ["4"]}
    sections = distorted_sections(
        11,
        vary={"tolerance": {"filter": {"detuning": 0.03}, "capacitor": 0.05}},
        sampling={"method": "random", "count": 64},
        observe={"buses": ["4"], "limits": {"total_pct": 3}},
        placement=PASSIVE | {"minimize": objective, "leaders": 3},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranking, "FEW_PAIRS", 0)
        folder = tmp_path_factory.mktemp("place")
        return harmmc.place(sections, folder).sel(turn=1), BruteForce(sections, objective), folder


def test_the_table_lists_every_site_best_first(sampled):
    _, brute, folder = sampled
    table = pd.read_csv(folder / "placement.csv", dtype={"bus": str})
    assert list(table.columns[:3]) == ["bus", "before", "after"]
    np.testing.assert_allclose(table.before, [brute()] * 8, rtol=1e-9)
    np.testing.assert_allclose(table.after, [brute(bus) for bus in table.bus], rtol=1e-9)
    assert table.after.is_monotonic_increasing
    assert {"placement_ranking.png", "placement_elsewhere.png"} <= {path.name for path in folder.iterdir()}


def test_leaders_are_compared_by_a_paired_t_interval(sampled):
    result, brute, _ = sampled
    best, second = result.leader_site.values[:2]
    for variable, other in (("behind_best_half_width", [best]), ("gain_half_width", [])):
        interval = stats.ttest_rel(brute.values(second), brute.values(*other)).confidence_interval()
        assert float(result[variable].sel(site=second)) == pytest.approx(np.ptp(interval) / 2, rel=1e-6)
    differ = stats.ttest_rel(brute.values(second), brute.values(best)).pvalue < 0.05
    assert differ == any("is more than the sampling error" in line for line in result.findings)


def test_side_effects_equal_brute_force_at_every_bus(sampled):
    result, brute, _ = sampled
    site, buses = result.leader_site.values[2], result.bus.values
    for name in ("mean", "worst", "exceedance"):
        before, after = (
            np.array([brute(*at, objective={"bus": [bus], "statistic": name, "limit": 3}) for bus in buses])
            for at in ([], [site])
        )
        found = result.sel(statistic=name, leader=3, site=site)
        np.testing.assert_allclose([found.elsewhere_before, found.elsewhere_after], [before, after], 1e-6)
        worse = after > 1.01 * before
        assert found.worsened_buses == worse.sum()
        assert found.worsened_bus == (buses[((after - before) * worse).argmax()] if worse.any() else "")
    assert result.worsened_buses.any()
    assert result.watched_buses.values.tolist() == [8] * 3 + [1] * 5


def test_quantiles_of_a_large_study_are_exact_for_the_leaders_and_flagged_elsewhere(monkeypatch):
    monkeypatch.setattr(ranking, "MOST_VALUES_KEPT", 0)
    objective = THD | QUANTILE
    sections = distorted_sections(12, placement=PASSIVE | {"minimize": objective, "leaders": 2})
    result, brute = harmmc.place(sections).sel(turn=1), BruteForce(sections, objective)
    error = abs(result.after / [brute(site) for site in result.site.values] - 1)
    assert result.exact[:2].all()
    assert not result.exact.all()
    assert (error < np.where(result.exact, 1e-6, 0.0101)).all()
    assert any("Quantiles are within 1 %" in line for line in result.assumptions)

from functools import reduce
from itertools import pairwise

import cloudpickle
import jax
import numpy as np
import pytest
import tomli_w
import xarray as xr
from plant_studies import CURRENTS_PU, plant_sections
from random_studies import dense_impedances
from scipy.optimize import nnls

from harmmc import load_study
from harmmc.assessment.connection import connection_study, locus_of
from harmmc.assessment.connection_tables import csv_tables, harmonics_table
from harmmc.assessment.locus_shapes import distance
from harmmc.study import describe
from harmmc.sweep.job import Outcome

HARMONICS = np.array(list(CURRENTS_PU))
UNITS_ADDED = 6 ** (1 / np.array([1.4, 1.4, 2]))
MODELS = ("parallel", "none")
VARY = {"switch": ["C0"]}


def run(connection=None, execute=None, **sections):
    with jax.enable_x64(True):
        return connection_study(load_study(plant_sections(connection, **sections)), execute)


def in_pieces(job):
    """At ragged cuts and merged backwards, as workers might."""
    cuts = [0, 1, 7, job.count // 2, job.count]
    parts = [job.compute(start, stop).totals for start, stop in pairwise(cuts)]
    return Outcome(reduce(cloudpickle.loads(cloudpickle.dumps(job)).merge, parts[::-1]), job.count)


def whole_space(**vary):
    """Grid and plant as one network, with the outages of the grid alone."""
    outage = {"of": ["branch"], "but": ["link"]}
    space = load_study(plant_sections(vary=VARY | {"outage": outage} | vary)).space
    return space, space.draw(range(space.count))


def voltages_pct(space, draw):
    """(harmonic, scenario) at the connection bus, with no Norton equivalent."""
    transfer = dense_impedances(space, draw, HARMONICS)[:, 2, space.network.bus_index("collector")]
    return 100 * np.abs(transfer) * (np.array(list(CURRENTS_PU.values())) * UNITS_ADDED)[:, None]


@pytest.fixture(scope="module")
def points():
    """The grid's admittances by load model, of the shape (order in tenths from 4, scenario)."""
    sections = plant_sections(vary=VARY)
    for name in ("bus", "branch", "capacitor", "source"):
        sections[name].pop()
    space = load_study(sections).space
    draw = space.draw(range(space.count))
    with np.errstate(invalid="ignore"):
        admittance = np.reciprocal(dense_impedances(space, draw, np.arange(40, 121) / 10)[:, 2, 2])
    return {name: admittance[:, draw.load_model == k] for k, name in enumerate(MODELS)}


def window(points, first, last, step=1):
    chosen = points[round(10 * first) - 40 : round(10 * last) - 39 : step].ravel()
    return chosen[~np.isnan(chosen)]


@pytest.fixture(scope="module")
def plain():
    return run(vary=VARY)


def test_the_bound_is_the_least_admittance_that_any_mix_of_the_points_gives(plain, points):
    for model in MODELS:
        for harmonic in HARMONICS:
            at = plain.sel(load_model=model, harmonic=harmonic)
            sums = window(points[model], harmonic - 0.5, harmonic + 0.5) + complex(
                at.plant_g_pu + 1j * at.plant_b_pu
            )
            mix, _ = nnls(np.array([sums.real, sums.imag, np.ones(len(sums))]), np.array([0, 0, 1.0]))
            least = abs(mix @ sums) / mix.sum()
            assert float(at.distortion_pct) == pytest.approx(100 * float(at.norton_pu) / least, rel=1e-7)
    assert plain.sizes["order"] == 33
    assert (plain.distortion_pct >= plain.worst_pct).all()


def test_the_worst_scenario_and_the_percentile_are_those_of_the_whole_network(plain):
    space, draw = whole_space()
    voltages = voltages_pct(space, draw)
    for k, model in enumerate(MODELS):
        one, own = plain.sel(load_model=model), np.where(draw.load_model == k, voltages, np.nan)
        total = np.sqrt((own**2).sum(axis=0))
        assert one.worst_pct.values == pytest.approx(np.nanmax(own, axis=1), rel=1e-9)
        assert float(one.total_worst_pct) == pytest.approx(np.nanmax(total), rel=1e-9)
        assert one.total_worst_scenario.item() == describe(space, int(np.nanargmax(total)))
        expected = np.nanquantile(np.r_[own, [total]], 0.95, axis=1, method="inverted_cdf")
        assert np.r_[one.p95_pct, one.total_p95_pct] == pytest.approx(expected, rel=0.01)


def test_scenarios_with_a_dead_bus_are_counted(plain, points):
    dead = sum(np.isnan(each[0]).sum() for each in points.values())
    assert plain.scenarios_dead == dead > 0
    assert f"Bus 2 is dead in {dead} of {plain.scenarios} scenarios, which are left out." in plain.findings


def test_trimming_drops_its_share_whatever_the_chunks(plain, points):
    trimmed = run({"trim_pct": 10}, vary=VARY)
    xr.testing.assert_allclose(
        trimmed, run({"trim_pct": 10}, in_pieces, vary=VARY, compute={"chunk": 6}), rtol=1e-9
    )
    xr.testing.assert_allclose(trimmed.worst_pct, plain.worst_pct, rtol=1e-9)
    assert (trimmed.total_pct < plain.total_pct).all()
    for model in MODELS:
        for harmonic in HARMONICS:
            own = window(points[model], harmonic - 0.5, harmonic + 0.5)
            outside = distance(locus_of(trimmed, model, harmonic), own) > 1e-9
            assert 0 < outside.mean() <= 0.1


def test_a_capped_band_of_all_load_models_encloses_every_point_in_both_planes(plain, points):
    result = run({"bands": ["5:8", "20:30"], "max_vertices": 5, "compare": "none"}, vary=VARY)
    assert result.load_model.values.tolist() == ["parallel + none"]
    assert (result.first_order.values.tolist(), result.last_order.values.tolist()) == ([5, 11], [8, 11])
    assert result.sizes["vertex"] == 5
    every = np.concatenate([window(each, 4.5, 8.5) for each in points.values()])
    for plane, power in (("admittance", 1), ("impedance", -1)):
        assert distance(locus_of(result, "parallel + none", 7, plane), every**power).max() < 1e-9
    assert (result.distortion_pct.values >= plain.distortion_pct.values * (1 - 1e-9)).all()


def test_a_sector_spans_the_extremes_of_three_orders(points):
    result = run({"locus": "sector"}, in_pieces, vary=VARY)
    assert result.order.values.tolist() == [4, 5, 6, 7, 8, 10, 11, 12]
    for row in csv_tables(result)["locus_sectors"].itertuples():
        own = window(points[row.load_model], row.first_order - 1, row.first_order + 1, 10)
        size, angle = np.abs(own), np.angle(own, deg=True)
        found = row.y_min_pu, row.y_max_pu, row.y_angle_min_deg, row.y_angle_max_deg, row.z_max_ohm
        assert found == pytest.approx((size.min(), size.max(), angle.min(), angle.max(), 190.44 / size.min()))


def test_a_switched_plant_is_judged_in_its_worst_state(plain):
    vary = {"switch": ["C0", "cables"]}
    result = run(vary=vary)
    space, draw = whole_space(**vary)
    voltages = voltages_pct(space, draw)
    for k, model in enumerate(MODELS):
        one, own = result.sel(load_model=model), voltages[:, draw.load_model == k]
        assert one.worst_pct.values == pytest.approx(np.nanmax(own, axis=1), rel=1e-9)
        expected = np.nanquantile(own, 0.95, axis=1, method="inverted_cdf")
        assert one.p95_pct.values == pytest.approx(expected, rel=0.01)
    assert result.scenarios == plain.scenarios
    assert (result.distortion_pct >= plain.distortion_pct * (1 - 1e-9)).all()
    assert (result.distortion_pct > 1.01 * plain.distortion_pct).any()
    assert "; in the plant, cables" in result.total_worst_scenario.values[0]


def test_a_random_source_is_taken_at_its_largest(plain):
    change = [{"name": "units", "set": {"scale_range": [0.5, 1.25]}}]
    result = run({"plant_samples": 64}, vary=VARY, change=change)
    for name in ("distortion_pct", "worst_pct"):
        xr.testing.assert_allclose(result[name], 1.25 * plain[name], rtol=1e-9)
    assert "64 sampled states and the 2 corners" in " ".join(result.assumptions)


@pytest.fixture(scope="module")
def lossless():
    """No plant buses. The grid's −j/(0.1·h) meets the plant's j·0.38·h at order 5.13, undamped."""
    sections = {
        "bus": [{"name": "A", "kv": 230}],
        "grid": [{"bus": "A", "x_pu": 0.1}],
        "capacitor": [{"name": "bank", "bus": "A", "step_mvar": 38}],
        "source": [
            {"name": "drive", "bus": "A", "pu": {5: 1e-4, 7: 1e-3, 7.5: 1e-3}},
            {"name": "mill", "bus": "A", "pu": {7: 1}},
        ],
        "connection": {"bus": "A", "plant_elements": ["bank", "drive"]},
    }
    with jax.enable_x64(True):
        return connection_study(load_study(sections))


def test_a_plant_inside_the_locus_has_no_bound(lossless):
    table = harmonics_table(lossless)
    assert table.distortion_pct.tolist() == pytest.approx([np.inf, 0.1 / (0.38 * 7 - 1 / 0.65)])
    assert table.worst_pct.tolist() == pytest.approx([0.01 / (2 - 1.9), 0.1 / (0.38 * 7 - 1 / 0.7)])
    assert table.verdict.tolist() == ["no bound", "within"]
    assert "at order 5 and in total; the total has no bound" in lossless.findings[0]
    assert "there is no bound at order 5: −Y of the plant lies inside the locus" in lossless.findings[1]


def test_currents_that_are_not_judged_are_named(lossless):
    text = " ".join(lossless.findings)
    assert "not counted as the plant's: the harmonics of mill" in text
    assert "the plant's current at order 7.5 is neither judged nor in the totals" in text


def test_each_case_meets_its_own_plant_and_an_active_grid_crosses_180_degrees(tmp_path):
    def case(r_pu, x_pu, **more):
        grid = {
            "name": "grid",
            "bus": "A",
            "impedance": {"order": [1, 9], "r_pu": [r_pu] * 2, "x_pu": [x_pu] * 2},
        }
        return {"bus": [{"name": "A", "kv": 230}], "grid": [grid], **more}

    drive = {"name": "drive", "bus": "A", "pu": {"5": 1e-3}}
    damper = {"name": "damper", "bus": "A", "step_mw": 100}
    (tmp_path / "early.toml").write_text(tomli_w.dumps(case(-0.1, 0.01, source=[drive])))
    (tmp_path / "late.toml").write_text(tomli_w.dumps(case(-0.2, -0.01, source=[drive], resistor=[damper])))
    sections = {
        "vary": {"case": [str(tmp_path / "early.toml"), str(tmp_path / "late.toml")]},
        "connection": {"bus": "A", "plant_elements": ["drive", "damper"], "locus": "sector"},
    }
    with jax.enable_x64(True):
        result = connection_study(load_study(sections))
    early, late = 1 / (-0.1 + 0.01j), 1 / (-0.2 - 0.01j)
    assert result.sector_angle_deg.values.ravel() == pytest.approx(np.angle([late, early], deg=True) % 360)
    assert result.distortion_pct.item() == pytest.approx(0.1 / (abs(late) - 1))
    assert result.worst_pct.item() == pytest.approx(0.1 / abs(late + 1))
    assert result.worst_scenario.item() == "late.toml"

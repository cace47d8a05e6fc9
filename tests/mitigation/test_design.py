"""Designs against closed forms, and against ordinary runs of the block that they print."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from plant_studies import plant_sections
from scipy.optimize import brentq
from typer.testing import CliRunner

import harmmc
from harmmc.cli import app
from harmmc.mitigation.sizing.start import textbook_mvar_pu
from harmmc.report.plots_mitigation import paste_blocks

PLANT = """
bus = [{ name = "supply", kv = 138 }, { name = "plant", kv = 13.8 }]
grid = [{ bus = "supply", fault_mva = 2000 }]
branch = [{ from = "supply", to = "plant", r_pu = 0.02, x_pu = 0.4 }]
load = [{ bus = "plant", mw = 8, mvar = 3 }]
capacitor = [{ name = "bank", bus = "plant", step_mvar = 1.5, steps = 2 }]
source = [{ name = "drive", bus = "plant", amps = { 5 = 80, 7 = 25 }, scale_range = [0.6, 1.0] }]

[observe]
buses = ["plant"]
orders = "5,7"
limits = "ieee519"

[vary]
switch = ["bank"]
load_level = { uniform = [0.3, 1.0] }
"""
DESIGN = """
[design]
filter = { bus = "plant", kind = ["single-tuned", "high-pass"] }
share = 0.9
overrating = 1.1
search_count = 512
verify_count = 2048
"""


def one_bus(**design):
    """0.1 pu of the 5th into a grid of j0.5 pu there makes 5 %."""
    return {
        "bus": [{"name": "a", "kv": 138}],
        "grid": [{"bus": "a", "r_pu": 0.0, "x_pu": 0.1}],
        "source": [{"bus": "a", "pu": {5: 0.1}}],
        "design": {"limits": {"individual_pct": 2}, "share": 1, "verify_count": 64} | design,
    }


def tuned_filter_pu(mvar, tuned, quality, order, detuning=0.0):
    x_l = 100 / mvar / (tuned**2 - 1)
    return tuned * x_l / quality + 1j * x_l * (order / (1 + detuning) ** 2 - tuned**2 / order)


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    (folder / "plant.toml").write_text(PLANT + DESIGN)
    done = CliRunner().invoke(app, ["design", str(folder / "plant.toml"), "--output", str(folder / "out")])
    assert done.exit_code == 0, done.output
    return folder / "out", done.output


def test_the_pasted_block_meets_the_limits_in_an_ordinary_run_of_unseen_scenarios(designed):
    folder, printed = designed
    block = (folder / "designed_filters.toml").read_text()
    assert block in printed
    detuning = 'tolerance = { "filter at plant" = { detuning = 0.02 } }'
    assert detuning in block
    sections = tomllib.loads(f"{PLANT}{detuning}\n{block}")
    sections["sampling"] = {"method": "random", "count": 4096, "seed": 77}
    sections["observe"] |= {"keep_scenarios": True, "duty": ["filter at plant"]}
    run, reported = harmmc.run(sections), pd.read_csv(folder / "design.csv").iloc[0]
    overloaded = (run.duty > run.duty_limit).any(["bank", "rating"])
    share = float(
        ((run.voltage <= 3).all(["bus", "harmonic"]) & (run.thd <= 5).all("bus") & ~overloaded).mean()
    )
    assert reported.meets
    assert 0.9 < share < 0.96, "it must hold, and not be oversized"
    assert reported.share_low - 0.01 < share < reported.share_high + 0.01
    assert overloaded.any()
    assert "of filter at plant is over its limit in" in printed


def test_the_least_kind_is_chosen_and_its_parts_make_that_filter(designed):
    folder, _ = designed
    options = pd.read_csv(folder / "design_options.csv", index_col="option")
    chosen = pd.read_csv(folder / "design.csv").iloc[0]
    assert list(options.index) == ["no filter", "textbook rule", "single-tuned", "high-pass"]
    assert chosen.mvar == options.mvar[options.ratio <= 1].min()
    x_l, x_c = 0.12 * np.pi * chosen.l_mh, 1e6 / (120 * np.pi * chosen.c_uf)
    assert (x_c / x_l) ** 0.5 == pytest.approx(chosen.tuned_order)
    assert 13.8**2 / (x_c - x_l) == pytest.approx(chosen.mvar)
    assert {"design_limits.png", "design_options.png", "report.html"} <= {p.name for p in folder.iterdir()}


def test_the_least_size_under_detuning_is_the_closed_form():
    def voltage_pct(mvar):
        z = tuned_filter_pu(mvar, 4.8, 40, 5, np.linspace(-0.02, 0.02, 41))
        return 10 * abs(1 / (1 / z + 1 / 0.5j)).max()

    keys = {"bus": "a", "kind": "single-tuned", "tuned_order": 4.8, "quality": 40}
    prices = {"per_filter": 100, "per_capacitor_mvar": 10, "per_reactor_mvar": 30, "per_loss_kw": 2}
    result = harmmc.design(one_bus(filter=keys, overrating=1.3, cost=prices)).squeeze()
    least = brentq(lambda mvar: voltage_pct(mvar) - 0.99 * 2, 1, 100)
    assert result.meets
    assert float(result.mvar) == pytest.approx(least, rel=1e-3)
    reactor = float(result.mvar) / (4.8**2 - 1)
    cost = 100 + 10 * 1.3**2 * 4.8**2 * reactor + 30 * reactor + 2e3 * reactor * 4.8 / 40
    assert float(result.cost) == pytest.approx(cost, rel=1e-4)


def test_a_filter_grows_until_its_own_duty_holds():
    keys = {"bus": "a", "kind": "single-tuned", "tuned_order": 5, "quality": 40}
    result = harmmc.design(one_bus(filter=keys, detuning=0)).squeeze()
    z = tuned_filter_pu(float(result.mvar), 5, 40, 5)
    fifth = 0.1 * abs(0.5j / (0.5j + z)) / (float(result.mvar) / 100)
    duties = [np.hypot(1, fifth / 5) / 1.1, (1 + fifth / 5) / 1.2, np.hypot(1, fifth) / 1.35]
    assert max(duties) == pytest.approx(0.999, abs=5e-4)
    assert float(result.limit_after.sel(limit="rms current of filter at a")) == pytest.approx(duties[2], 1e-4)
    assert result.limit_after.sel(limit="order 5") < 0.5


def test_an_impossible_design_says_so_and_gives_the_nearest():
    keys = {"bus": "a", "kind": "single-tuned", "tuned_order": 4.5, "quality": 40, "mvar": [1, 10]}
    result = harmmc.design(one_bus(filter=keys, detuning=0, overrating=2))
    assert not result.meets.item()
    assert result.mvar.item() == 10
    nearest = 10 * abs(1 / (1 / tuned_filter_pu(10, 4.5, 40, 5) + 1 / 0.5j)) / 2
    assert result.limit_after.sel(limit="order 5").item() == pytest.approx(nearest)
    assert result.findings[0].startswith("NO design")
    assert "does NOT meet" in paste_blocks(result)["designed_filters"]


def test_a_locus_design_passes_an_ordinary_connection_study_narrowly():
    sections = plant_sections({"limits": {"individual_pct": 0.3}}, vary={"load_model": ["parallel"]})
    design = {"method": "locus", "filter": {"bus": 2, "kind": "high-pass"}, "verify_count": 64}
    result = harmmc.design(sections | {"design": design}).squeeze()
    assert result.meets
    assert result.limit_before.max() > 1
    sections["filter"] += tomllib.loads(result.toml.item())["filter"]
    sections["connection"]["plant_elements"] = ["filter at 2"]
    sections["vary"]["tolerance"] = {"filter at 2": {"detuning": 0.02}}
    assert 0.98 * 0.3 < harmmc.connect(sections).distortion_pct.max() <= 0.3


@pytest.mark.parametrize(("order", "grid_pu", "kept"), [(5, 0.02 + 0.5j, 0.2), (11, 0.3 + 0.1j, 0.7)])
def test_the_textbook_filter_leaves_the_grid_its_share(order, grid_pu, kept):
    z = tuned_filter_pu(100 * textbook_mvar_pu(order, grid_pu, kept), order, 40, order)
    assert abs(z / (z + grid_pu)) == pytest.approx(kept)

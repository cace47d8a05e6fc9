"""Every release must open the stored result of every format version. make.py stores them."""

import json
import shutil
from pathlib import Path

import command_line
import numpy as np
import pytest
import xarray as xr
from same_results import assert_holds

import harmmc
from harmmc.sweep.store import RESULT_FORMAT, saved_study

HERE = Path(__file__).parent


@pytest.fixture(params=range(1, RESULT_FORMAT + 1), ids="format-{}".format)
def folder(request, tmp_path):
    shutil.unpack_archive(HERE / f"format-{request.param}.zip", tmp_path)
    assert xr.open_zarr(tmp_path / "results.zarr").format_version == request.param
    return tmp_path


def plant_impedance(result):
    """By scenario and order, in closed form from plant.toml."""
    order = result.order
    lines = sum(
        (result.outage != name) / (r + 1j * order * x) for name, r, x in (("A", 0.01, 0.12), ("B", 0.03, 0.4))
    )
    supply = 1 / (0.002 + 0.02j * order + 1 / lines)
    bank = 0.1j * order * result.steps.sel(switch="bank")
    return 1 / (supply + bank + result.load_level * (0.2 - 0.05j / order))


def test_xarray_alone_reads_the_right_numbers(folder):
    result = xr.open_zarr(folder / "results.zarr").load()
    expected = plant_impedance(result).transpose("scenario", "order")
    np.testing.assert_allclose(result.impedance.sel(bus="plant"), expected, rtol=1e-9)
    np.testing.assert_allclose(
        result.impedance_max.sel(bus="plant"), abs(expected).max("scenario"), rtol=1e-9
    )
    assert result.dead_count.sel(bus="spur") == (result.outage == "S").sum() > 0
    assert result.study.startswith("title =") and result.network_hash and result.scenarios_reused == 0


def test_its_study_gives_the_same_results_today(folder):
    """A variable may be added. To rename or drop one, or to number scenarios otherwise, raise the version."""
    assert_holds(harmmc.run(saved_study(folder)), xr.open_zarr(folder / "results.zarr"))


def test_its_report_is_rebuilt(folder):
    command_line.succeeds(f"report '{folder}'")
    page = (folder / "report.html").read_text("utf-8")
    assert "A plant behind two lines" in page and "spur" in page


def test_its_worst_scenario_is_explained(folder):
    cell = harmmc.open_result(folder).sel(bus="plant", harmonic=5)
    explained = harmmc.explain(folder, bus="plant", harmonic=5, risk="resonance")
    assert explained.attrs["scenario"] == cell.amplification_max_scenario
    assert float(explained.value) == pytest.approx(float(cell.amplification_max), rel=1e-9)


def test_its_netcdf_export_holds_every_value(folder):
    [file] = harmmc.export(folder)
    exported = xr.load_dataset(file)
    exported["impedance"] = exported.impedance_real + 1j * exported.impedance_imag
    assert_holds(exported, harmmc.open_result(folder))


@pytest.mark.parametrize("command", ["explain", "report", "export", "run plant.toml --output"])
def test_a_newer_version_gets_one_clear_message(folder, command, monkeypatch):
    monkeypatch.chdir(HERE)
    file = folder / "results.zarr/.zattrs"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": RESULT_FORMAT + 1}))
    status, _, errors = command_line.harmmc(f"{command} '{folder}'")
    [message] = errors.splitlines()
    assert status == 2 and f"format {RESULT_FORMAT + 1}" in message and "Upgrade harmmc" in message

import comtrade
import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr
from filtered_studies import VARY, one_bus
from numpy.testing import assert_allclose

from harmmc.cli import main
from harmmc.report.plots_transient import figures, tables
from harmmc.transient.comtrade import write_comtrade

NAME = "Filtro São João, $1^$"


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["simulate", *map(str, arguments)])
    return stop.value.code


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulate")
    keys = {"name": NAME, "gain_pu": 10, "integral_per_s": 400, "rating_mva": 25}
    simulation = {"waveform_span_s": [0.05, 0.2], "events": [{"at_s": 0.6, "load_level": 0.99}]}
    (folder / "study.toml").write_text(tomli_w.dumps(one_bus(keys, simulation, vary=VARY)), encoding="utf-8")
    assert status_of(folder / "study.toml", "--output", folder / "out", "--waveforms", 8) == 0
    return folder / "out"


def test_the_table_has_a_row_for_each_scenario(output):
    table = pd.read_csv(output / "simulation.csv")
    assert list(table)[:5] == ["scenario", "before", "after", "settling_s", "stable"]
    assert {"peak_current_amps", "dc_excursion_pct", "saturated_pct"} < set(table)
    assert table["scenario"].tolist() == [*range(24)]
    assert table["stable"].dtype == bool and 0 < table["stable"].sum() < 24
    assert (table["settling_s"].notna() == table["stable"]).all()


def test_the_saved_result_holds_envelopes_and_draws_again(output):
    saved = xr.open_zarr(output / "simulation.zarr").load()
    assert saved["envelope"].shape == (24, 96)
    assert [(output / f"{stem}.png").stat().st_size > 10_000 for stem in figures(saved)] == [True] * 3
    worst, filters, stages = tables(saved).values()
    assert worst["Stable"][0] == "NO" and filters["Filter"][0] == NAME and len(stages) == 3
    assert "UNSTABLE in" in (output / "report.html").read_text(encoding="utf-8")


def test_comtrade_reads_back_as_the_csv(output):
    table, record = pd.read_csv(output / "waveforms_8.csv"), comtrade.load(str(output / "waveforms_8.cfg"))
    assert record.frequency == 60 and record.total_samples == len(table) == 9 * 334
    assert record.trigger_time == pytest.approx(0.05, abs=1e-6)
    assert_allclose(record.time, table["time_s"] - 0.05, atol=1e-6)
    assert [channel.uu for channel in record.cfg.analog_channels] == [*["kV"] * 3, *"AAA", *"VVVV"]
    assert record.analog_channel_ids[3] == "current in active filter Filtro Sao Joao; $1^$ a"
    for values, name in zip(record.analog, table.columns[1:], strict=True):
        assert_allclose(values, table[name], atol=1e-5 * table[name].abs().max())
    assert table["voltage at city a (kV)"][-334:].std(ddof=0) == pytest.approx(88 / 3**0.5, rel=1e-3)


def test_comtrade_marks_what_has_diverged_as_missing(tmp_path):
    channel = ("time_s", [1.0, -2.0, np.inf, np.nan], {"units": "V", "phase": ""})
    attributes = {"title": "", "scenario": 0, "frequency_hz": 50, "step_s": 1e-3, "trigger_s": 0}
    write_comtrade(xr.Dataset({"x": channel}, {"time_s": 1e-3 * np.arange(4)}, attributes), tmp_path, "w")
    assert_allclose(comtrade.load(str(tmp_path / "w.cfg")).analog[0], [1, -2, np.nan, np.nan], rtol=1e-4)


@pytest.mark.parametrize("options", [("--scenario", 24), ("--all", "--scenario", 1), ("--all", "--worst", 2)])
def test_a_bad_choice_is_one_message_and_loses_nothing(output, capsys, options):
    before = (output / "simulation.csv").read_bytes()
    assert status_of(output.parent / "study.toml", "--output", output, *options) == 2
    assert len(capsys.readouterr().err.strip().splitlines()) == 1
    assert (output / "simulation.csv").read_bytes() == before

import base64
import html
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from harmmc.cli import main
from harmmc.commands.report import rebuild_report
from harmmc.errors import InputError
from harmmc.report.page import write_report
from harmmc.report.page_cells import cell_data
from harmmc.report.page_figures import embedded_figures
from harmmc.report.page_record import record_view
from harmmc.report.page_tables import table_view
from harmmc.report.style import new_figure


def unpacked(data, name):
    return np.frombuffer(base64.b64decode(data["numbers"][name]), "<f4")


def test_the_page_goes_from_the_verdict_to_the_command(feeder, result):
    text = html.unescape(re.sub("</?strong>", "", (feeder / "report.html").read_text("utf-8")))
    parts = [result.findings[0], 'id="risk-map"', 'id="network"', *result.assumptions]
    parts += ["Sampling error", "Dead buses", "Failed solves", result.command_line]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert all(finding in text for finding in result.findings)


def test_a_sample_gives_its_error_and_a_warning_joins_the_verdict(result, study, saved):
    findings = ["The lead.", "Long. " * 200, "Warning: coarse."]
    sampled = result.assign_attrs(sampling="sobol", widest_interval=0.042, failed=3, findings=findings)
    text = write_report(saved(sampled, study.changed(sampling={"method": "sobol"}))).read_text("utf-8")
    assert "spans 4.2 percentage points" in text
    assert f"3 of {result.solves:,}, left out" in text
    assert text.index("Warning: coarse.") < text.index('id="risk-map"') < text.index("Long. ")


@pytest.mark.parametrize(
    ("variables", "method", "expected"),
    [
        ({}, "exhaustive", ["None: every combination"]),
        ({}, "sobol", ["worse ones may exist"]),
        (
            {"status": ("scenario", ["ran", "dead", "failed", "failed"])},
            "exhaustive",
            ["4 of the study's 16", "Only the scenarios named", "bus dead: 1", "Failed solves: 2"],
        ),
        ({"share_low": 0.94, "share_high": 0.965}, "exhaustive", ["at most 2.5 percentage points"]),
        ({"gain_half_width": ("site", [0.031, np.nan], {"units": "A"})}, "sobol", ["± 0.031 A"]),
    ],
    ids=["whole", "sample", "simulation", "design", "placement"],
)
def test_each_kind_of_result_states_its_own_error(result, study, variables, method, expected):
    kept = ("assumptions", "study", "command", "command_line", "harmmc_version", "network_hash")
    other = xr.Dataset(variables, attrs={key: result.attrs[key] for key in kept})
    ((_, rows),) = record_view({"": other}, [study.changed(sampling={"method": method}).space])["checks"]
    text = "; ".join(map(": ".join, rows))
    assert all(words in text for words in expected), text


def test_the_command_rebuilds_the_same_page_from_the_result_alone(feeder, tmp_path, capsys):
    shutil.copytree(feeder / "results.zarr", tmp_path / "results.zarr")
    for _ in range(2):
        with pytest.raises(SystemExit) as stop:
            main(["report", str(tmp_path)])
        assert stop.value.code == 0
    assert str(tmp_path / "report.html") in capsys.readouterr().out
    assert (tmp_path / "report.html").read_bytes() == (feeder / "report.html").read_bytes()


@pytest.mark.parametrize(("name", "figures"), [("report.html", None), ("network.svg", "svg")])
def test_a_foreign_file_needs_force(result, study, saved, name, figures):
    folder = saved(result, study)
    (folder / name).write_text("mine")
    with pytest.raises(InputError, match="--force"):
        rebuild_report(folder, figures)
    assert (folder / name).read_text() == "mine"
    assert sorted(path.name for path in folder.iterdir()) == sorted([name, "results.zarr"])
    assert folder / name in rebuild_report(folder, figures, force=True)
    assert (folder / name).read_text("utf-8") != "mine"


def test_a_failure_leaves_the_old_page(copied, monkeypatch):
    before = (copied / "report.html").read_bytes()
    monkeypatch.setattr("harmmc.report.page.sweep_view", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_report(copied)
    assert (copied / "report.html").read_bytes() == before


def test_bad_input_leaves_nothing(tmp_path, feeder):
    with pytest.raises(InputError, match="no such folder"):
        rebuild_report(tmp_path / "missing")
    with pytest.raises(InputError, match="holds no results"):
        rebuild_report(tmp_path, "png")
    with pytest.raises(InputError, match="Did you mean svg"):
        rebuild_report(feeder, "svgz")
    assert not list(tmp_path.iterdir())


def test_every_figure_is_saved_with_names_as_text(copied, names):
    _, *pictures = rebuild_report(copied, "SVG")
    assert {path.stem for path in pictures} == {"risk_map", "envelope", "limit_map", "distortion", "network"}
    for path in pictures:
        texts = [node.text or "" for node in ElementTree.parse(path).iterfind(".//{*}text")]
        assert any(names[1] in text for text in texts), path.name


def test_a_fine_scan_is_thinned_without_losing_its_peak(result, study):
    fine = result.isel(order=[0] * 9601).assign_coords(order=np.linspace(2, 50, 9601))
    fine.impedance_max.values[1, 4321] = 1e3
    data = cell_data(fine, study.space, np.array([1]))
    assert data["isThinned"]
    assert len(data["orders"]) <= 2500
    assert unpacked(data, "worst").max() == 1e3
    assert data["orders"][unpacked(data, "worst").argmax()] == pytest.approx(
        fine.order.values[4321], abs=0.02
    )


def test_a_probability_short_of_one_stays_so(result, study):
    nearly = result.assign(resonance_risk=0 * result.resonance_risk + (1 - 1e-8))
    assert (unpacked(cell_data(nearly, study.space, np.array([1])), "resonance_risk") < 1).all()


def test_figures_are_drawn_again_only_for_a_new_result(copied):
    drawn = []

    def draw():
        drawn.append(1)
        return {"stem": (f"caption {len(drawn)}", new_figure()[0])}

    def caption(reuse):
        return embedded_figures(copied, "results", draw, reuse)[0]["caption"]

    assert [caption(True), caption(True), caption(False)] == ["caption 1", "caption 1", "caption 2"]
    shutil.copytree((copied / "results.zarr").rename(copied / "old"), copied / "results.zarr")
    assert caption(True) == "caption 3"


def test_table_cells():
    values = [np.nan, np.inf, 0.000123456, 99.9999, 123456.7]
    view = table_view("T", pd.DataFrame({"risk (%)": values * 50, "kV ok": True}))
    assert [row[0] for row in view["rows"][:5]] == ["–", "∞", "0.0001235", "99.9999", "123,457"]
    assert view["columns"] == [("Risk (%)", True), ("kV ok", False)]
    assert (len(view["rows"]), view["total"], view["rows"][0][1]) == (200, 250, "yes")

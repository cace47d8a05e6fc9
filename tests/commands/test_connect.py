import re

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import harmmc
from harmmc.assessment.locus_shapes import cross
from harmmc.cli import main
from harmmc.report.plots_connection import plot_loci, tables


def test_the_wind_study_from_the_command_line(shared, tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["connect", str(shared / "studies/ieee30_wind.toml"), "--output", str(tmp_path)])
    assert stop.value.code == 0
    assert "parallel 1.444 %, series 2.433 %, none 5.156 %" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "connection.csv")
    assert list(table)[:5] == ["load_model", "order", "norton_pu", "distortion_pct", "limit_pct"]
    assert table.order.tolist() == [*range(2, 11)] * 3
    assert table.limit_pct.tolist()[:2] == [0.3, 0.6]
    totals = pd.read_csv(tmp_path / "connection_totals.csv")
    assert totals.distortion_pct.tolist() == pytest.approx([1.444, 2.433, 5.156], abs=5e-4)
    assert totals.verdict.tolist() == ["within", "over", "over"]
    for plane, real, imaginary in (("admittance", "g_pu", "b_pu"), ("impedance", "r_ohm", "x_ohm")):
        loci = pd.read_csv(tmp_path / f"locus_{plane}.csv").groupby(["load_model", "first_order"])
        assert len(loci) == 27
        for _, rows in loci:
            edges = np.diff(np.tile(rows[real] + 1j * rows[imaginary], 2))
            assert (cross(edges[:-1], edges[1:]) < 0).all()
        assert (tmp_path / f"connection_{plane}.png").stat().st_size > 10_000
    saved = xr.open_zarr(tmp_path / "connection.zarr").load()
    assert len(plot_loci(saved, "impedance", [2, 3, 4, 5]).axes) == 4
    assert tables(saved)["Each order, series loads"]["Order"].tolist() == [*range(2, 11)]
    with pytest.raises(harmmc.InputError, match="order 11 was not studied"):
        plot_loci(saved, harmonics=[11])


def test_a_load_model_that_leaves_the_bus_dead_and_a_bus_without_limits_get_no_verdict(tmp_path):
    sections = {
        "network": {"machine_model": "none"},
        "bus": [{"name": "$x^$"}],
        "machine": [{"bus": "$x^$"}],
        "load": [{"bus": "$x^$", "mw": 50}],
        "source": [{"bus": "$x^$", "pu": {"5": 1e-3}}],
        "vary": {"load_model": ["parallel", "none"]},
        "connection": {"bus": "$x^$", "plant_elements": "source", "compare": "load_model"},
    }
    (tmp_path / "study.toml").write_text(tomli_w.dumps(sections))
    result = harmmc.connect(tmp_path / "study.toml", tmp_path / "out")
    assert result.total_pct.values == pytest.approx([0.2, np.nan], nan_ok=True)
    assert all("there is no verdict" in line for line in result.findings[1:3])
    assert pd.read_csv(tmp_path / "out/connection.csv").verdict.tolist() == ["no limit", "no locus"]


def test_the_manuals_mossoro_study(shared, scenarios, tmp_path):
    page = (scenarios.parent / "docs/connection.md").read_text()
    text = re.search(r"```text\n(# May a wind farm.*?)```", page, re.S)[1]
    case = re.search(r'file = "(.*?)"', text)[1]
    (tmp_path / case).symlink_to(shared / "networks/anarede" / case)
    assert text.count('"2:50"') == 1
    (tmp_path / "mossoro.toml").write_text(text.replace('"2:50"', '"2,10"'))
    result = harmmc.connect(tmp_path / "mossoro.toml")
    assert dict(result.distortion_pct.sizes) == {"load_model": 3, "harmonic": 2}
    assert (result.scenarios, result.failed) == (192, 0)
    # Table IV of Braga et al., on another planning case: order 2 hardly depends on the plant's network.
    assert result.distortion_pct.sel(harmonic=2).values == pytest.approx([0.064] * 3, rel=0.15)
    assert result.norton_pu.sel(harmonic=10).values == pytest.approx([0.0046] * 3, rel=0.02)
    assert (result.distortion_pct > result.limit_pct).values.tolist() == [[False, True]] * 3

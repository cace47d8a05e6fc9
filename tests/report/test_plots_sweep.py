import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from harmmc.errors import InputError
from harmmc.report import risk_scale
from harmmc.report.plots_sweep import (
    figures,
    plot_distortion,
    plot_envelope,
    plot_network,
    plot_risk_map,
    tables,
)
from harmmc.report.style import image_bytes, label, legend, new_figure, save_figure, shortened


def test_the_run_saves_two_pictures(feeder):
    for stem in ("risk_map", "envelope"):
        assert (feeder / f"{stem}.png").read_bytes().startswith(b"\x89PNG")


def test_the_map_colours_each_cell_by_its_risk(result):
    shown = plot_risk_map(result).axes[0].collections[0].get_array()
    risk = result.resonance_risk.values
    assert np.array_equal(shown == 0, risk == 0)
    assert np.array_equal(shown == risk_scale.NO_VALUE, np.isnan(risk))
    assert np.array_equal(shown == 5, (risk >= 0.2) & (risk < 0.5))
    assert (shown == 5).any()


def test_a_large_map_shows_the_worst_and_says_so(large):
    result, study = large
    axes = plot_risk_map(result).axes[0]
    worst = result.resonance_risk.max("harmonic").to_series().nlargest(40).index
    assert [tick.get_text() for tick in axes.get_yticklabels()] == list(worst)
    assert "40 worst of 3,000" in axes.get_ylabel()
    axes = plot_network(result, study.network).axes[0]
    assert "of 3,000 buses" in axes.get_title("left")
    assert worst[0] in [text.get_text() for text in axes.texts]


def test_the_envelope_is_in_ohms_where_the_voltage_is_known(result, names):
    worst = result.impedance_max.sel(bus=names[1]).values
    axes = plot_envelope(result, names[1]).axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx(worst * 88**2 / 100)
    assert "(Ω)" in axes.get_ylabel()
    axes = plot_envelope(result.assign_coords(base_ohm=result.base_ohm * np.nan), names[1]).axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx(worst)
    assert "(pu)" in axes.get_ylabel()


def test_no_line_crosses_a_gap_in_the_scan(result, names):
    line = plot_envelope(result.isel(order=[0, 1, 30, 50]), names[1]).axes[0].lines[0]
    assert line.get_xdata() == pytest.approx([2, 2.1, np.nan, 5, np.nan, 7], nan_ok=True)
    assert line.get_xdata()[line.get_markevery()] == pytest.approx([5, 7])


def test_distortion_stands_beside_its_limits(result, names):
    axes, at = plot_distortion(result, [names[1]]).axes[0], result.sel(bus=names[1], harmonic=[5, 7])
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["5", "7", "THD"]
    assert axes.lines[0].get_ydata() == pytest.approx([*at.voltage_max.values, at.thd_max.item()])
    assert [line[0, 1] for line in axes.collections[0].get_segments()] == [1.5, 1.5, 2.5]
    table = tables(result)["Distortion by bus"].set_index("Bus")
    assert table.loc[names[1], "Worst (%)"] == at.thd_max.item()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "part", [{"bus": [1], "order": [30], "harmonic": [3]}, {"bus": [3]}, {"order": [5], "harmonic": []}]
)
def test_thin_results_can_be_drawn(result, study, part):
    for _, figure in figures(result.isel(part), study.network).values():
        assert image_bytes(figure, "png").startswith(b"\x89PNG")


def test_bad_arguments(result, study, tmp_path):
    with pytest.raises(InputError, match=r"Did you mean =1\+1"):
        plot_envelope(result, "=1+2")
    with pytest.raises(InputError, match="Did you mean limit"):
        plot_risk_map(result, risk="limits")
    with pytest.raises(InputError, match="harmonic 99"):
        plot_network(result, study.network, 99)
    with pytest.raises(InputError, match="no distortion"):
        plot_distortion(result.drop_vars("thd_max"))
    with pytest.raises(InputError, match="PNG or SVG"):
        save_figure(new_figure()[0], tmp_path / "map.jpg")


def test_names_stay_text_and_no_setting_changes():
    before = dict(matplotlib.rcParams)
    figure, axes = new_figure()
    legend(axes, axes.plot([1, 2], label=r"_$\y$"))
    label(axes, title=r"$\x$")
    svg = image_bytes(figure, "svg").decode()
    assert r">_$\y$<" in svg
    assert r">$\x$<" in svg
    assert dict(matplotlib.rcParams) == before


@given(st.text(), st.integers(3, 40))
def test_a_shortened_name_fits_one_line(name, longest):
    assert len(shortened(name, longest)) <= longest
    assert shortened(name, longest).isprintable()


@given(st.floats(0, 1), st.floats(0, 1))
def test_the_scale_rises_and_never_hides_a_risk(a, b):
    low, high = risk_scale.levels(np.array(sorted([a, b])))
    assert low <= high < risk_scale.NO_VALUE
    assert (high > 0) == (max(a, b) > 0)
    assert risk_scale.cell_text(a) != "0"
    assert (risk_scale.cell_text(a) == "100") == (a >= 1 - 1e-9)


@pytest.mark.parametrize(
    "weights",
    [(0.2126, 0.7152, 0.0722), (0.11, 0.8, 0.09), (0.3, 0.68, 0.02)],
    ids=["ordinary luminance", "red weighted less", "red weighted more"],
)
def test_the_scale_darkens_at_every_step(weights):
    """So it does not rest on hue."""
    light = np.array([to_rgb(colour) for colour in risk_scale.LEVEL_COLOURS[1:]]) ** 2.2 @ weights
    assert ((light[:-1] + 0.05) / (light[1:] + 0.05) > 1.25).all()

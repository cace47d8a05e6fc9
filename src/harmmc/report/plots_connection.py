"""Pictures and tables of a connection study."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from harmmc.assessment.connection import band_of, locus_of
from harmmc.assessment.connection_tables import harmonics_table, totals_table
from harmmc.errors import InputError, suggest
from harmmc.report.style import GREY, INK, SERIES, WIDTH_INCHES, label, legend, log_scale, new_figure

_PANELS, _COLUMNS = 6, 3
_MARKERS = "osD^v"
_AXES = {"admittance": ("G (pu)", "B (pu)"), "impedance": ("R (pu)", "X (pu)")}
_HEADINGS = {
    "load_model": "Load model",
    "order": "Order",
    "norton_pu": "Norton current (pu)",
    "distortion_pct": "Locus bound (%)",
    "limit_pct": "Limit (%)",
    "worst_pct": "Worst scenario (%)",
    "p95_pct": "95th percentile (%)",
    "bound_over_worst": "Bound / worst",
    "bound_over_p95": "Bound / 95th",
    "verdict": "Verdict",
    "worst_scenario": "Worst scenario",
}


def _models(result: xr.Dataset) -> Iterator[tuple[xr.Dataset, str, str, str]]:
    """Each load model's part of the result, with its name in words, its colour and its marker."""
    for k, name in enumerate(result.load_model.values):
        words = "loads left out" if name == "none" else f"{name} loads"
        yield result.sel(load_model=name), words, SERIES[k % len(SERIES)], _MARKERS[k % len(_MARKERS)]


def _whole_orders(axes: Axes, result: xr.Dataset) -> None:
    axes.set_xlim(result.harmonic.values[0] - 1, result.harmonic.values[-1] + 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def plot_bounds(result: xr.Dataset) -> Figure:
    """Each order's bound against its limit, with a line down to its worst scenario."""
    figure, axes = new_figure(size=(WIDTH_INCHES, 4.8))
    orders, count = result.harmonic.values, result.sizes["load_model"]
    if result.limit_pct.notnull().any():
        axes.hlines(result.limit_pct, orders - 0.45, orders + 0.45, color=INK, linewidth=1.8, label="limit")
    for k, (one, words, colour, marker) in enumerate(_models(result)):
        places, bound = orders + 0.66 * (k - (count - 1) / 2) / count, one.distortion_pct.values
        bounded = np.isfinite(bound)
        axes.vlines(places[bounded], one.worst_pct[bounded], bound[bounded], color=colour, linewidth=1)
        axes.plot(places[bounded], bound[bounded], marker, color=colour, markersize=4, label=words)
        if len(endless := places[np.isinf(bound)]):
            top = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(endless, np.ones(len(endless)), "^", color=colour, label=f"no bound, {words}", **top)
    axes.plot([], [], "|", color=GREY, markersize=11, label="down to the worst scenario")
    log_scale(axes)
    _whole_orders(axes, result)
    label(axes, "Harmonic order", "Voltage (% of nominal)", f"Locus bound at bus {result.bus}")
    legend(figure, loc="outside lower center", ncols=5)
    return figure


def plot_margins(result: xr.Dataset) -> Figure:
    """How many times the bound is the worst scenario, and the 95th percentile."""
    figure, panels = new_figure(2, size=(WIDTH_INCHES, 5.2), sharex=True, sharey=True)
    for axes, name, title in zip(
        panels, ("worst_pct", "p95_pct"), ("the worst scenario", "the 95th percentile"), strict=True
    ):
        axes.plot(result.harmonic.values[[0, -1]] + [-1, 1], [1, 1], color=GREY, linewidth=1)
        for one, words, colour, marker in _models(result):
            ratio = one.distortion_pct / one[name]
            axes.plot(one.harmonic, ratio, marker, color=colour, markersize=4, label=words)
        label(axes, y="Ratio", title=f"Locus bound over {title}")
    log_scale(panels[0])
    _whole_orders(panels[1], result)
    label(panels[1], x="Harmonic order")
    legend(figure, loc="outside lower center", ncols=5)
    return figure


def _critical_harmonics(result: xr.Dataset, count: int = _PANELS) -> list[int]:
    """Those nearest their limit or furthest over it, rising."""
    share = result.distortion_pct / (result.limit_pct if result.limit_pct.notnull().any() else 1)
    ranked = np.argsort(-share.fillna(0).max("load_model").values, kind="stable")
    return sorted(result.harmonic.values[ranked[:count]].tolist())


def plot_loci(
    result: xr.Dataset,
    plane: str = "admittance",
    harmonics: Sequence[int] | None = None,
    close_up: bool = False,
) -> Figure:
    """The loci of some harmonics, by default the most critical, in the `admittance` or `impedance` plane.

    `close_up` shows only the gap between the plant and the admittance loci, which sets the bound.
    """
    if plane not in _AXES:
        raise InputError(f'there is no plane "{plane}". {suggest(plane, _AXES)}')
    harmonics = list(harmonics or _critical_harmonics(result))
    for stray in set(harmonics) - set(result.harmonic.values.tolist()):
        raise InputError(f"order {stray} was not studied. Choose from those in connection.csv.")
    rows, columns = math.ceil(len(harmonics) / _COLUMNS), min(len(harmonics), _COLUMNS)
    height = 0.6 + rows * (3.0 if columns == _COLUMNS else 4.2)
    figure, panels = new_figure(rows, columns, (WIDTH_INCHES, height), squeeze=False)
    for axes, harmonic in zip(panels.flat, harmonics, strict=False):
        _draw_loci(axes, result, plane, harmonic)
        if close_up and plane == "admittance":
            _zoom_to_gap(axes, result.sel(harmonic=harmonic))
    for axes in panels.flat[len(harmonics) :]:
        axes.remove()
    legend(figure, loc="outside lower center", ncols=5)
    return figure


def _zoom_to_gap(axes: Axes, at: xr.Dataset) -> None:
    ends = np.r_[-at.plant_g_pu - 1j * at.plant_b_pu, at.grid_g_pu + 1j * at.grid_b_pu]
    ends = ends[~np.isnan(ends)]
    if reach := 1.2 * max(np.ptp(ends.real), np.ptp(ends.imag)):
        axes.set_aspect("equal", adjustable="box")
        for set_range, part in ((axes.set_xlim, ends.real), (axes.set_ylim, ends.imag)):
            middle = (part.min() + part.max()) / 2
            set_range(middle - reach, middle + reach)


def _draw_loci(axes: Axes, result: xr.Dataset, plane: str, harmonic: int) -> None:
    power, band = 1 if plane == "admittance" else -1, band_of(result, harmonic)
    first, last = int(result.first_order[band]), int(result.last_order[band])
    reach = result.window_orders + 1e-9
    within = (result.order.values >= first - reach) & (result.order.values <= last + reach)
    impedances = result.cloud_r_pu.values[:, within] + 1j * result.cloud_x_pu.values[:, within]
    plants = []
    for one, words, colour, _ in _models(result):
        locus = locus_of(result, one.load_model.item(), harmonic, plane)
        if locus is None:
            continue
        points = impedances[result.cloud_load_model.values == one.load_model.item()].ravel()
        points, outline = points[np.abs(points) > 0] ** -power, locus.outline()
        axes.plot(points.real, points.imag, ".", color=colour, markersize=2, alpha=0.35, rasterized=True)
        axes.plot(outline.real, outline.imag, color=colour, linewidth=1.3, label=words)
        at = one.sel(harmonic=harmonic)
        plants.append(-complex(at.plant_g_pu.item(), at.plant_b_pu.item()))
        if plane == "admittance":
            ends = np.array([plants[-1], complex(at.grid_g_pu.item(), at.grid_b_pu.item())])
            axes.plot(ends.real, ends.imag, ":", color=colour, linewidth=1.2)
    # In the impedance plane a plant that is nearly an open circuit would shrink the loci to a dot.
    extent = 3 * np.abs(axes.dataLim.extents).max()
    marks = np.array([each**power for each in plants if power == 1 or abs(each) * extent > 1], complex)
    if len(marks):
        name = f"−{'Y' if power == 1 else 'Z'} of the plant"
        axes.plot(marks.real, marks.imag, "x", color=INK, markeredgewidth=1.6, label=name)
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=5)
    label(axes, *_AXES[plane], f"Order {harmonic}" + f" (band {first} to {last})" * (first < last))


def figures(result: xr.Dataset) -> dict[str, tuple[str, Figure]]:
    foremost = _critical_harmonics(result, _COLUMNS)
    return {
        "connection_bounds": (
            "The locus bound of each order against its limit. Each line runs from the bound to the worst "
            "scenario.",
            plot_bounds(result),
        ),
        "connection_admittance": (
            "The grid's admittance loci at the most critical orders, with the points of some scenarios.",
            plot_loci(result),
        ),
        "connection_gap": (
            "Close to the plant. The bound is its current over the length of the dotted line.",
            plot_loci(result, harmonics=foremost, close_up=True),
        ),
        "connection_impedance": (
            "The grid's loci in the impedance plane.",
            plot_loci(result, "impedance", foremost),
        ),
        "connection_margins": (
            "The margin that the locus adds, by enclosing the scenarios and the orders beside each harmonic.",
            plot_margins(result),
        ),
    }


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    def headed(table: pd.DataFrame) -> pd.DataFrame:
        return table[[name for name in _HEADINGS if name in table]].rename(columns=_HEADINGS)

    each = harmonics_table(result)
    by_model = {
        f"Each order, {words}": headed(
            each[each.load_model == one.load_model.item()].drop(columns="load_model")
        )
        for one, words, _, _ in _models(result)
    }
    return {"Total distortion": headed(totals_table(result))} | by_model

"""Pictures and tables of a time-stepped check."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from harmmc.report.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    WIDTH_INCHES,
    label,
    legend,
    new_figure,
    shortened,
)

_MOST_CURVES, _MOST_FILTERS, _MOST_CHANNELS = 256, 2, 5


def _watched(result: xr.Dataset) -> str:
    return f"Order {result.attrs['harmonic']} of the {shortened(result.attrs['watched'], 70)}"


def _size_label(result: xr.Dataset) -> str:
    return "Current (A rms)" if result["before"].attrs["units"] == "A" else "Voltage (% of nominal)"


def _worst_first(result: xr.Dataset) -> np.ndarray:
    """Unstable ones, then by what is left beyond a thousandth of the largest harmonic, then by settling."""
    floor = max(1e-3 * np.nan_to_num(result["before"].values).max(), 1e-12)
    left = np.round(np.nan_to_num(result["after"].values) / floor)
    slowness = np.nan_to_num(result["settling_s"].values, nan=1e9).astype(np.float32)
    holds = result["stable"].values & result["linearly_stable"].values
    return np.lexsort((-slowness, -left, holds, result["status"].values != "ran"))


def _shown(result: xr.Dataset) -> xr.Dataset:
    """The worst scenarios that ran and an even spread of the others, the worst first."""
    order = _worst_first(result)[: (result["status"].values == "ran").sum()]
    if len(order) > _MOST_CURVES:
        half = _MOST_CURVES // 2
        order = np.r_[order[:half], order[np.linspace(half, len(order) - 1, half).astype(int)]]
    return result.isel(scenario=order)


def _curves(axes: Axes, shown: xr.Dataset, values: np.ndarray, named: bool = False) -> None:
    time_s, stable = shown["time_s"].values, shown["stable"].values
    opacity = float(np.clip(3 / len(values) ** 0.5, 0.15, 1))
    for mask, colour, word in ((~stable, VERMILION, "unstable"), (stable, BLUE, "stable")):
        if mask.any():
            lines = [np.c_[time_s, row] for row in values[mask]]
            axes.add_collection(
                LineCollection(lines, colors=colour, linewidths=0.9, alpha=opacity, rasterized=True)
            )
            axes.plot([], [], color=colour, label=word if named else None)
    axes.autoscale_view()


def plot_transients(result: xr.Dataset) -> Figure:
    """The watched harmonic, and each filter's current and DC link, cycle by cycle."""
    shown = _shown(result)
    names = list(result["active_filter"].values[:_MOST_FILTERS]) if "active_filter" in result.coords else []
    ratios = [2] + [1] * 2 * len(names)
    figure, grid = new_figure(
        len(ratios),
        size=(WIDTH_INCHES, 1.2 + 1.4 * sum(ratios)),
        sharex=True,
        squeeze=False,
        height_ratios=ratios,
    )
    axes, starts_s = grid[:, 0], result["stage_start_s"].values
    _curves(axes[0], shown, shown["envelope"].values, named=bool(names))
    if names and len(starts_s) > 2:
        edges_s = np.r_[starts_s, result["time_s"].values[-1]]
        most = shown["stage_unfiltered"].max("scenario").values
        axes[0].stairs(
            most, edges_s, baseline=None, color=INK, linestyle="--", label="greatest with no active filter"
        )
    label(axes[0], y=_size_label(result), title=_watched(result))
    axes[0].set_ylim(bottom=0)
    for name, current, link in zip(names, axes[1::2], axes[2::2], strict=True):
        own = shown.sel(active_filter=name)
        _curves(current, shown, own["current_envelope_amps"].values)
        current.axhline(
            own["rated_peak_amps"].item(), color=GREY, linestyle=":", label="rated peak, set point"
        )
        label(current, y="Current (A)", title=f"Peak current of {shortened(name)}")
        for variable in ("dc_lowest_volts", "dc_highest_volts"):
            _curves(link, shown, own[variable].values)
        link.axhline(own["dc_volts"].item(), color=GREY, linestyle=":")
        label(link, y="Voltage (V)", title=f"DC link of {shortened(name)}, lowest and highest in each cycle")
    for start_s in starts_s[1:]:
        axes[0].axvline(start_s, color=GREY, linewidth=0.5, zorder=0, label="start or event")
    label(axes[-1], x="Time (s)")
    if len(starts_s) > 1:
        legend(figure, loc="outside lower center", ncols=5)
    return figure


def plot_outcomes(result: xr.Dataset) -> Figure:
    """Each scenario's harmonic before and after, and its settling time."""
    ran = result.isel(scenario=result["status"].values == "ran")
    order = np.argsort(-ran["before"].values, kind="stable")
    before, after, settling_s, stable = (
        ran[name].values[order] for name in ("before", "after", "settling_s", "stable")
    )
    rank = np.arange(1, len(order) + 1)
    figure, (sizes, times) = new_figure(2, size=(WIDTH_INCHES, 5), sharex=True, height_ratios=[2, 1])
    dots: dict[str, Any] = {
        "linestyle": "none",
        "markersize": 5 if len(order) < 100 else 2.5,
        "rasterized": True,
        "clip_on": False,
    }
    sizes.plot(rank, before, marker="o", color=GREY, markerfacecolor="none", label="before", **dots)
    for mask, marker, colour, word in (
        (stable, "o", BLUE, "after"),
        (~stable, "x", VERMILION, "after, unstable"),
    ):
        if mask.any():
            sizes.plot(rank[mask], after[mask], marker=marker, color=colour, label=word, **dots)
    times.plot(rank, 1e3 * settling_s, marker="o", color=BLUE, **dots)
    label(
        sizes,
        y=_size_label(result),
        title=_watched(result),
    )
    label(times, x="Scenarios, from the largest harmonic before to the smallest", y="Settling (ms)")
    times.xaxis.get_major_locator().set_params(integer=True)
    for axes in (sizes, times):
        axes.set_ylim(bottom=0)
    legend(figure, loc="outside lower center", ncols=3)
    return figure


def plot_waveforms(result: xr.Dataset) -> Figure:
    """Phase a of the first recorded scenario, around its first start or event."""
    waveform = result["waveform"][:_MOST_CHANNELS]
    figure, grid = new_figure(
        len(waveform), size=(WIDTH_INCHES, 1 + 1.6 * len(waveform)), sharex=True, squeeze=False
    )
    for axes, channel in zip(grid[:, 0], waveform, strict=True):
        name, units = str(channel["channel"].item()).rsplit(", ", 1)
        axes.plot(channel["instant_s"].values, channel.values, linewidth=0.9)
        label(
            axes,
            y=f"{'Current' if units == 'A' else 'Voltage'} ({units})",
            title=shortened(name[0].upper() + name[1:], 80),
        )
    label(grid[-1, 0], x="Time (s)")
    return figure


def figures(result: xr.Dataset) -> dict[str, tuple[str, Figure]]:
    count = int((result["status"].values == "ran").sum())
    made = {}
    if count:
        which = (
            "each scenario" if count <= _MOST_CURVES else f"{_MOST_CURVES} scenarios, the worst among them"
        )
        made["simulation_envelopes"] = (f"The runs in time: a line for {which}.", plot_transients(result))
    if count > 1:
        made["simulation_outcomes"] = (
            "The watched harmonic before and after, and the time to settle.",
            plot_outcomes(result),
        )
    if "waveform" in result:
        caption = f"Phase a in scenario {result['waveform'].attrs['scenario']}."
        made["simulation_waveforms"] = (caption, plot_waveforms(result))
    return made


def worst_scenarios(result: xr.Dataset) -> pd.DataFrame:
    """With several filters, the greatest of their values."""
    ranked, units = result.isel(scenario=_worst_first(result)), result["before"].attrs["units"]
    status = ranked["status"].values
    verdict = np.where(ranked["stable"], np.where(ranked["linearly_stable"], "yes", "not linearly"), "NO")
    table = {
        "Scenario": ranked["scenario"].values,
        f"Before ({units})": ranked["before"].values,
        f"After ({units})": ranked["after"].values.round(5),
        "Settling (s)": ranked["settling_s"].values,
        "Stable": np.where(status == "ran", verdict, status),
    }
    columns = {
        "peak_current_amps": "Peak (A)",
        "dc_excursion_pct": "DC link (±%)",
        "saturated_pct": "At a limit (% of time)",
    }
    table |= {heading: ranked[name].values.max(axis=1) for name, heading in columns.items() if name in ranked}
    return pd.DataFrame(table | {"In words": ranked["description"].values})


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    made = {"Scenarios stepped in time, the worst first": worst_scenarios(result)}
    if "active_filter" in result.coords:
        columns = {
            "active_filter": "Filter",
            "arrangement": "Arrangement",
            "control": "Control",
            "rating_mva": "Rating (MVA)",
            "needed_mva": "Least rating (MVA)",
            "dc_volts": "DC link (V)",
            "dc_uf": "DC capacitor (µF)",
            "gain_pu": "G or resistance (pu)",
        }
        made["Active filters"] = pd.DataFrame(
            {heading: result[name].values for name, heading in columns.items()}
        )
    if result.sizes["stage"] > 2:
        units, most = (
            result["before"].attrs["units"],
            result[["stage_unfiltered", "stage_after", "stage_settling_s"]].max("scenario"),
        )
        made["Stages, the greatest over the scenarios"] = pd.DataFrame(
            {
                "From (s)": result["stage_start_s"].values,
                "After": result["stage_label"].values,
                f"Unfiltered ({units})": most["stage_unfiltered"].values,
                f"At its end ({units})": most["stage_after"].values.round(5),
                "Settling (s)": most["stage_settling_s"].values,
            }
        )
    return made

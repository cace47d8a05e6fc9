"""Pictures of a run: the risk map, impedance envelopes, distortion, and risk on the network."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from harmmc.errors import InputError, suggest
from harmmc.network import Network
from harmmc.report import risk_scale as scale
from harmmc.report.layout import lay_out, place_names
from harmmc.report.style import (
    BLUE,
    GREY,
    INK,
    SKY,
    VERMILION,
    WIDTH_INCHES,
    label,
    legend,
    log_scale,
    name_ticks,
    new_figure,
    shortened,
)
from harmmc.study.words import counted

Buses = str | int | Sequence[str | int] | None
_ORDER_AXIS = "Harmonic order (× fundamental)"
_PANELS = 4
_NO_VALUE_COLOUR = "#a9b1b9"
_COLOURS = (*scale.LEVEL_COLOURS, _NO_VALUE_COLOUR)
_MOST_CELLS_WRITTEN = 150


def _rows(result: xr.Dataset, buses: Buses, default: np.ndarray) -> np.ndarray:
    if buses is None:
        return default
    names = result.bus.values.tolist()
    row_of = {name.casefold(): row for row, name in enumerate(names)}
    wanted = [str(bus) for bus in ([buses] if isinstance(buses, str | int | np.integer) else buses)]
    for bus in wanted:
        if bus.casefold() not in row_of:
            raise InputError(f"bus {bus} was not observed. {suggest(bus, names)}")
    if not wanted:
        raise InputError("the list of buses is empty. Name some, or leave it out for the worst.")
    return np.array([row_of[bus.casefold()] for bus in wanted])


def _message(text: str) -> Figure:
    figure, axes = new_figure(size=(WIDTH_INCHES, 1.2))
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY)
    return figure


def _scale_key(levels: np.ndarray, risk: str) -> list[Patch]:
    names = [*scale.LEVEL_NAMES, *[scale.MEASURES[risk].no_value] * bool((levels == scale.NO_VALUE).any())]
    return [
        Patch(facecolor=colour, edgecolor=GREY, linewidth=0.4, label=name)
        for name, colour in zip(names, _COLOURS, strict=False)
    ]


def _title(result: xr.Dataset, risk: str) -> str:
    threshold = f" (amplification above {result.amplification_threshold:g})" * (risk == "resonance")
    return f"{scale.MEASURES[risk].title}{threshold}, {counted(result.scenarios, 'scenario')}"


def plot_risk_map(result: xr.Dataset, buses: Buses = None, risk: str = "resonance") -> Figure:
    """Bus against harmonic, for `buses` or at most the 40 worst. `risk` is `resonance` or `limit`."""
    probability, columns = scale.probabilities(result, risk), scale.mapped_harmonics(result, risk)
    harmonics, count = result.harmonic.values[columns], result.sizes["bus"]
    if not len(harmonics):
        return _message("There is no risk map: the scan holds no integer order above 1.")
    fit = count <= scale.MOST_ROWS
    rows = _rows(
        result, buses, np.arange(count) if fit else scale.worst_first(result, risk)[: scale.MOST_ROWS]
    )
    probability = probability[np.ix_(rows, columns)]
    levels = scale.levels(probability)
    figure, axes = new_figure(size=(WIDTH_INCHES, 1.6 + 0.17 * len(rows) + 0.3 * (len(rows) < 10)))
    edges = np.arange(len(harmonics) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    lines = {"edgecolors": "white", "linewidth": 0.5 * (len(harmonics) <= 100)}
    axes.pcolormesh(
        *edges, levels, cmap=ListedColormap(_COLOURS), vmin=-0.5, vmax=len(_COLOURS) - 0.5, **lines
    )
    if len(harmonics) <= 25 and probability.size <= _MOST_CELLS_WRITTEN:
        for row, column in np.argwhere(probability > 0):
            colour = "white" if levels[row, column] >= scale.FIRST_DARK_LEVEL else INK
            text = scale.cell_text(probability[row, column])
            axes.text(column, row, text, ha="center", va="center", size=8, color=colour, in_layout=False)
    step = math.ceil(len(harmonics) / 25)
    marked = np.arange(len(harmonics))[(harmonics[0] + 1) % 2 if step == 2 else 0 :: step]
    name_ticks(axes.xaxis, harmonics[marked], marked.tolist())
    name_ticks(axes.yaxis, result.bus.values[rows])
    axes.invert_yaxis()
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    which = "Bus" if fit or buses is not None else f"Bus (the {len(rows)} worst of {count:,})"
    label(axes, _ORDER_AXIS + ", where sources inject" * (risk == "limit"), which, _title(result, risk))
    key = _scale_key(levels, risk)
    legend(figure, key, loc="outside lower center", ncols=len(key), handlelength=1.1, columnspacing=1.1)
    return figure


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    size = WIDTH_INCHES, 4.4 if count == 1 else 0.6 + 2.9 * rows
    figure, grid = new_figure(rows, columns, size, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def _bus_title(at: xr.Dataset) -> str:
    kv = at.bus_kv.item()
    return f"Bus {shortened(at.bus.item())}" + ("" if math.isnan(kv) else f" ({kv:g} kV)")


def plot_envelope(result: xr.Dataset, buses: Buses = None) -> Figure:
    """Median, 5–95 % and worst impedance of `buses`, or of the four worst of those that have quantiles."""
    ranked = scale.worst_first(result)
    ranked = ranked[result.impedance_max.notnull().any("order").values[ranked]]
    enveloped = ranked[result.has_envelope.values[ranked]]
    rows = _rows(result, buses, (enveloped if len(enveloped) else ranked)[:_PANELS])
    if not len(rows):
        return _message("There is no impedance: every observed bus is dead or unsolved.")
    figure, panels = _panels(len(rows))
    for axes, row in zip(panels, rows, strict=True):
        _draw_envelope(axes, result[["impedance_max", "impedance_quantile"]].isel(bus=row))
    if buses is None and len(rows) < result.sizes["bus"]:
        among = f"{len(enveloped):,} that have quantiles" if 0 < len(enveloped) < len(ranked) else ""
        among = among or f"{result.sizes['bus']:,} observed"
        figure.suptitle(f"Impedance at the riskiest buses of the {among}", fontsize=11)
    legend(figure, loc="outside lower center", ncols=3)
    return figure


def _draw_envelope(axes: Axes, at: xr.Dataset) -> None:
    base, unit = (1.0, "pu") if at.base_ohm.isnull() else (at.base_ohm.item(), "Ω")
    orders, worst = at.order.values, base * at.impedance_max.values
    low, median, high = base * at.impedance_quantile.sel(quantile=[0.05, 0.5, 0.95]).values
    # A line across a gap in the scan would claim that no peak lies there.
    gaps = np.flatnonzero(np.diff(orders) > scale.WIDEST_JOINED_STEP) + 1
    orders, worst, low, median, high = (
        np.insert(each, gaps, np.nan) for each in (orders, worst, low, median, high)
    )
    is_break = np.isnan(np.r_[np.nan, orders, np.nan])
    alone = is_break[:-2] & is_break[2:]
    dots: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": alone} if alone.any() else {}
    axes.plot(orders, worst, color=VERMILION, linewidth=1, label="worst", **dots)
    if np.isfinite(median).any():
        axes.fill_between(orders, low, high, color=SKY, alpha=0.45, linewidth=0, label="5–95 % of scenarios")
        if alone.any():
            axes.vlines(orders[alone], low[alone], high[alone], color=SKY, alpha=0.45, linewidth=7)
        axes.plot(orders, median, color=BLUE, linewidth=1.4, label="median", **dots)
    if (worst > 0).any():
        log_scale(axes)
    axes.margins(x=0.04 if alone.any() else 0.01)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    label(
        axes, _ORDER_AXIS, f"Impedance |Z| ({unit})", _bus_title(at) + ", dead" * bool(np.isnan(worst).all())
    )


def plot_distortion(result: xr.Dataset, buses: Buses = None) -> Figure:
    """Each harmonic voltage and the THD against their limits, at `buses` or at the four worst."""
    if "thd_max" not in result:
        raise InputError(
            "the result has no distortion. Give the study a [[source]] at an order that it scans."
        )
    ranked = scale.descending(result.any_exceedance.values, result.thd_max.values)
    rows = _rows(result, buses, ranked[:_PANELS])
    figure, panels = _panels(len(rows))
    fed = result.isel(harmonic=scale.mapped_harmonics(result, "limit"))
    for axes, row in zip(panels, rows, strict=True):
        at = fed.isel(bus=row)
        usual, worst, limit = (
            np.r_[part.values, whole.values]
            for part, whole in (
                (at.voltage_quantile.sel(quantile=0.95), at.thd_quantile.sel(quantile=0.95)),
                (at.voltage_max, at.thd_max),
                (at.voltage_limit, at.thd_limit),
            )
        )
        step = math.ceil(len(usual) / 14)
        places = np.r_[np.arange(len(usual) - 1), len(usual) - 1.7 + 1.2 * step]
        axes.bar(places, usual, 0.6, color=BLUE, label="95th percentile")
        axes.plot(places, worst, "D", color=VERMILION, markersize=4, label="worst")
        if np.isfinite(limit).any():
            axes.hlines(limit, places - 0.45, places + 0.45, color=INK, linewidth=1.8, label="limit")
        name_ticks(axes.xaxis, [*at.harmonic.values[::step], "THD"], [*places[:-1:step], places[-1]])
        axes.grid(False, axis="x")
        axes.set_ylim(bottom=0)
        label(axes, _ORDER_AXIS, "Voltage (% of nominal)", _bus_title(at))
    bars = [each for axes in panels[:1] for each in axes.containers]
    marks = {each.get_label(): each for axes in panels for each in (*axes.lines, *axes.collections)}
    legend(figure, [*bars, *marks.values()], loc="outside lower center", ncols=3)
    return figure


def plot_network(
    result: xr.Dataset, network: Network, harmonic: int | None = None, risk: str = "resonance"
) -> Figure:
    """Each bus's probability at `harmonic`, or its highest. Of a large network, the worst neighbourhoods."""
    if harmonic is not None:
        if harmonic not in result.harmonic.values:
            raise InputError(f"harmonic {harmonic} was not studied. Choose an integer among the orders.")
        result = result.sel(harmonic=[harmonic])
    observed = np.array([network.bus_index(bus) for bus in result.bus.values])
    drawing = lay_out(network, observed[scale.worst_first(result, risk)])
    probability, is_observed = np.full(len(network.buses), np.nan), np.zeros(len(network.buses), bool)
    probability[observed], is_observed[observed] = scale.highest(scale.probabilities(result, risk)), True
    probability, is_observed = probability[drawing.buses], is_observed[drawing.buses]
    points, size = drawing.scaled(72 * (WIDTH_INCHES - 0.2), 72 * 7.5, margin=45, longest_link=70)
    figure, axes = new_figure(size=(WIDTH_INCHES, size[1] / 72 + 1.0))
    dashes = ["--" if each else "-" for each in drawing.is_transformer]
    axes.add_collection(
        LineCollection(points[drawing.links], colors=GREY, linewidths=0.7, linestyles=dashes or "-")
    )
    levels, radius = scale.levels(probability[is_observed]), 6.5 if len(points) <= 60 else 4.5
    axes.scatter(*points[drawing.continues].T, (2 * radius + 5) ** 2, "none", edgecolors=GREY, linewidths=0.5)
    axes.scatter(*points[~is_observed].T, 14, GREY, zorder=3)
    colours = np.array(_COLOURS)[levels]
    axes.scatter(*points[is_observed].T, (2 * radius) ** 2, colours, edgecolors=INK, linewidths=0.6, zorder=3)
    names = [shortened(network.buses[bus].name, 22) for bus in drawing.buses]
    first = scale.descending(probability, is_observed.astype(float))
    for k, centre in place_names(points, drawing.links, names, first, radius + 2, 7.5).items():
        axes.text(*centre, names[k], size=7.5, ha="center", va="center", parse_math=False, in_layout=False)
    axes.set(xlim=(0, size[0]), ylim=(size[1], 0), aspect="equal")
    axes.set_axis_off()
    where = "highest over the harmonics" if harmonic is None else f"harmonic {harmonic}"
    part = f"; {len(points)} of {len(network.buses):,} buses" * (len(points) < len(network.buses))
    label(axes, title=f"{scale.MEASURES[risk].title}, {where}{part}")
    key: list[Patch | Line2D] = [*_scale_key(levels, risk)]
    for shown, name, look in (
        (drawing.is_transformer, "transformer", {"linestyle": "--", "linewidth": 0.7}),
        (~is_observed, "not observed", {"linestyle": "", "marker": "o", "markersize": 4}),
        (drawing.continues, "more branches", {"linestyle": "", "marker": "o", "mfc": "none", "ms": 11}),
    ):
        key += [Line2D([], [], color=GREY, label=name, **look)] * bool(shown.any())  # type: ignore[arg-type]
    legend(
        figure,
        key,
        loc="outside lower center",
        ncols=8 if len(key) <= 8 else 6,
        columnspacing=1.0,
        handlelength=1.4,
    )
    return figure


def figures(result: xr.Dataset, network: Network | None = None) -> dict[str, tuple[str, Figure]]:
    """By file stem, with captions. The drawing of the network needs `network`."""
    found = {
        "risk_map": ("The probability of resonance by bus and harmonic.", plot_risk_map(result)),
        "envelope": ("The impedance of the riskiest buses over all scenarios.", plot_envelope(result)),
    }
    if "limit" in scale.available(result):
        caption = "The probability of exceeding the voltage limit by bus and harmonic."
        found["limit_map"] = caption, plot_risk_map(result, risk="limit")
    if "thd_max" in result:
        found["distortion"] = "Harmonic voltages at the worst buses.", plot_distortion(result)
    if network is not None:
        found["network"] = "The highest probability of resonance at each bus.", plot_network(result, network)
    return found


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """By heading, each with its worst rows first."""
    found = {}
    if "thd_max" in result:
        columns = {
            "Nominal (kV)": result.bus_kv,
            "Median THD (%)": result.thd_quantile.sel(quantile=0.5),
            "95th percentile (%)": result.thd_quantile.sel(quantile=0.95),
            "Worst (%)": result.thd_max,
            "Limit (%)": result.thd_limit,
            "Probability of any limit exceeded (%)": 100 * result.any_exceedance,
        }
        found["Distortion by bus"] = _table(
            {"Bus": result.bus} | columns, result.any_exceedance, result.thd_max
        )
    if "current_total_max" in result:
        columns = {
            "Worst harmonic rms (pu)": result.current_total_max,
            "Worst harmonic rms (A)": result.current_total_max * result.base_amps,
        }
        if "any_current_exceedance" in result:
            columns["Worst TDD (%)"] = 100 * result.current_total_max / result.demand_current
            columns["Limit (%)"] = 100 * result.current_total_limit / result.demand_current
            columns["Probability of any limit exceeded (%)"] = 100 * result.any_current_exceedance
        found["Currents"] = _table({"Element": result.terminal} | columns, *list(columns.values())[::-1])
    if "duty_max" in result:
        used = result.duty_max / result.duty_limit
        nearest = result.isel(rating=used.fillna(-1).argmax("rating"))
        columns = {
            "Rating nearest its limit": nearest.rating,
            "Worst (% of rated)": nearest.duty_max,
            "Limit (% of rated)": nearest.duty_limit,
            "Probability of any overload (%)": 100 * result.any_duty_exceedance,
        }
        keys = result.any_duty_exceedance, nearest.duty_max / nearest.duty_limit
        found["Duty of capacitors and filters"] = _table({"Bank": result.bank} | columns, *keys)
    return found


def _table(columns: dict[str, xr.DataArray], *keys: xr.DataArray) -> pd.DataFrame:
    rows = scale.descending(*(key.values for key in keys))
    table = pd.DataFrame({heading: column.values[rows] for heading, column in columns.items()})
    return table.dropna(axis="columns", how="all")

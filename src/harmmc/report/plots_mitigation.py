"""Pictures and tables of `harmmc place` and `harmmc design`, from their saved results alone."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from harmmc.report.style import (
    BLUE,
    GREY,
    INK,
    SERIES,
    VERMILION,
    WIDTH_INCHES,
    label,
    legend,
    log_scale,
    name_ticks,
    new_figure,
)

_BEST_SHOWN, _WORST_SHOWN, _TURNS_SHOWN, _BUSES_SHOWN, _LIMITS_SHOWN = 17, 3, 3, 16, 16
_ROWS_PRINTED = 10
_MARKERS = "osD^v"
_COMPONENTS = {
    "mvar": "Mvar",
    "tuned_order": "tuned order",
    "second_tuned_order": "second order",
    "quality": "quality",
    "rated_kv": "rated kV",
    "r_ohm": "R (Ω)",
    "l_mh": "L (mH)",
    "c_uf": "C (µF)",
    "r2_ohm": "R2 (Ω)",
    "l2_mh": "L2 (mH)",
    "c2_uf": "C2 (µF)",
}


def _in_units(result: xr.Dataset) -> tuple[float, str]:
    units = result.after.attrs["units"]
    return (100.0, "%") if units == "probability" else (1.0, units)


def _ranked(result: xr.Dataset, turn: int) -> xr.Dataset:
    return result.sel(turn=turn).sortby("rank")


def plot_ranking(result: xr.Dataset, turn: int = 1) -> Figure:
    """The objective with each of the best sites used, and with the worst few."""
    one, (factor, unit) = _ranked(result, turn), _in_units(result)
    count = one.sizes["site"]
    skipped = max(count - _BEST_SHOWN - _WORST_SHOWN - 4, 0) and count - _BEST_SHOWN - _WORST_SHOWN
    if skipped:
        one = one.isel(site=np.r_[:_BEST_SHOWN, count - _WORST_SHOWN : count])
    rows = np.arange(one.sizes["site"])
    rows += (rows >= _BEST_SHOWN) * bool(skipped)
    before, after = factor * float(one.before), factor * one.after.values
    figure, axes = new_figure(size=(WIDTH_INCHES, 1.9 + 0.24 * (rows[-1] + 1)))
    axes.barh(rows, after - before, 0.7, before, color=np.where(after <= before, BLUE, VERMILION))
    if (one.gain_half_width > 0).any():
        widths = factor * one.gain_half_width.values
        axes.errorbar(after, rows, xerr=widths, fmt="none", ecolor=INK, capsize=2, label="sampling error")
    axes.axvline(before, color=INK, linewidth=1, label=f"before: {before:.4g} {unit}")
    right = axes.secondary_yaxis("right")
    name_ticks(right.yaxis, [f"{value:.4g}" for value in after], rows.tolist(), fontsize=9)
    right.spines["right"].set_visible(False)
    right.tick_params(length=0)
    names, places = list(one.site.values), rows.tolist()
    name_ticks(
        axes.yaxis, names + [f"… {skipped:,} more"] * bool(skipped), places + [_BEST_SHOWN] * bool(skipped)
    )
    axes.use_sticky_edges = False
    axes.set_ylim(rows[-1] + 0.7, -0.7)
    title = f"Sites for {result.attrs['mitigation']}" + f", turn {turn}" * (result.sizes["turn"] > 1)
    words = result.attrs["objective"].removeprefix("the ")
    objective = textwrap.fill(f"{words[0].upper()}{words[1:]} ({unit})", 95)
    label(axes, objective, result.attrs["site_kind"].capitalize(), textwrap.fill(title, 80))
    legend(figure, loc="outside lower center", ncols=2)
    return figure


def plot_side_effects(result: xr.Dataset, turn: int = 1) -> Figure:
    """How the leading sites change the mean and the worst case, at the buses where that changes most."""
    one = result.sel(turn=turn).isel(leader=slice(len(_MARKERS)))
    change = (one.elsewhere_after - one.elsewhere_before).sel(statistic=["mean", "worst"]).fillna(0)
    mean = change.sel(statistic="mean")
    rising = np.argsort(
        -(change / abs(change).max(["bus", "leader"]).clip(1e-300)).max(["statistic", "leader"]).values
    )
    largest = np.argsort(-abs(mean).max("leader").values)
    named = np.flatnonzero(one.bus.isin(one.worsened_bus.sel(site=one.leader_site.values[0]).values))
    shown = np.array(list(dict.fromkeys([*named, *rising[: _BUSES_SHOWN // 2], *largest]))[:_BUSES_SHOWN])
    change = change.isel(bus=shown[np.argsort(-mean.values[shown, 0], kind="stable")])
    figure, panels = new_figure(1, 2, (WIDTH_INCHES, 1.9 + 0.26 * len(shown)), sharey=True)
    quantity, unit = (
        result.attrs["elsewhere_quantity"],
        result.attrs["elsewhere_unit"].replace("%", "% points"),
    )
    for axes, statistic in zip(panels, ("mean", "worst"), strict=True):
        axes.axvline(0, color=INK, linewidth=1)
        handles = [
            axes.plot(
                change.sel(statistic=statistic).values[:, k],
                np.arange(len(shown)) + 0.12 * (k - (one.sizes["leader"] - 1) / 2),
                _MARKERS[k],
                color=SERIES[k],
                markersize=4.5,
                label=f"{k + 1}. {result.attrs['site_kind']} {site}",
            )[0]
            for k, site in enumerate(one.leader_site.values)
        ]
        axes.locator_params("x", nbins=5)
        label(axes, f"Change in the {statistic} {quantity} ({unit})")
    name_ticks(panels[0].yaxis, change.bus.values)
    panels[0].set_ylim(len(shown) - 0.4, -0.6)
    label(panels[0], y="Bus", title="What the leading sites do elsewhere")
    legend(figure, handles, loc="outside lower center", ncols=3 if len(handles) > 3 else len(handles))
    return figure


def _ranking_table(result: xr.Dataset, turn: int) -> pd.DataFrame:
    one = _ranked(result, turn)
    columns = {"bus": one.site_bus.values, "before": float(one.before), "after": one.after.values}
    if result.attrs["site_kind"] == "source":
        columns["source"] = one.site.values
    for name in (
        "exact",
        "gain_half_width",
        "behind_best_half_width",
        "filter_amps",
        "saturated",
        "unsettled",
    ):
        if name in one:
            columns[name] = one[name].values
    columns |= {name: one[name].values for name in ("worst_scenario", "watched_buses")}
    for statistic in one.statistic.values:
        for name in ("buses", "bus", "before", "after"):
            columns[f"{statistic}_worsened_{name}"] = one[f"worsened_{name}"].sel(statistic=statistic).values
    return pd.DataFrame(columns)


def placement_files(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """By file stem: each turn's ranking, and what its leaders do at every bus."""
    files = {
        "placement" if turn == 1 else f"placement_{turn}": _ranking_table(result, turn)
        for turn in result.turn.values
    }
    parts = result[["leader_site", "elsewhere_before", "elsewhere_after"]]
    table = parts.to_dataframe(["turn", "leader", "statistic", "bus"]).reset_index().dropna()
    table.columns = [name.removeprefix("elsewhere_").removeprefix("leader_") for name in table.columns]
    return files | {"placement_elsewhere": table[["turn", "site", "statistic", "bus", "before", "after"]]}


def _placement_tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    (factor, unit), found = _in_units(result), {}
    for turn in result.turn.values:
        table = _ranking_table(result, turn).head(_ROWS_PRINTED)
        shown = table[[name for name in ("source", "bus") if name in table]].copy()
        shown[f"before ({unit})"], shown[f"after ({unit})"] = factor * table.before, factor * table.after
        if (table.behind_best_half_width > 0).any():
            shown["± of the gap to the best"] = factor * table.behind_best_half_width
        if "filter_amps" in table and table.filter_amps.notna().any():
            shown["filter current (A)"] = table.filter_amps
        if "saturated" in table:
            shown["at its rating (%)"] = 100 * table.saturated
        rises = zip(
            table.mean_worsened_bus, table.mean_worsened_before, table.mean_worsened_after, strict=True
        )
        quantity = f"{result.attrs['elsewhere_quantity']} ({result.attrs['elsewhere_unit']})"
        shown[f"largest rise of the mean {quantity}"] = [
            f"{before:.3g} to {after:.3g} at {bus}"
            if bus
            else f"none at {watched:,} buses"
            if watched
            else "not checked"
            for (bus, before, after), watched in zip(rises, table.watched_buses, strict=True)
        ]
        found[
            f"The best of {result.sizes['site']:,} sites" + f", turn {turn}" * (result.sizes["turn"] > 1)
        ] = shown
    return found


def _loads(model: str) -> str:
    return "no loads" if model == "none" else f"{model} loads"


def plot_limits(result: xr.Dataset) -> Figure:
    """The tightest limits and duties, before and after, for each design."""
    tightness = np.fmax(result.limit_before, result.limit_after).max("load_model").values
    tight_after = result.limit_after.max("load_model").fillna(0).values
    chosen = dict.fromkeys([*np.argsort(-tight_after)[: _LIMITS_SHOWN // 2], *np.argsort(-tightness)])
    shown = result.isel(limit=sorted(list(chosen)[:_LIMITS_SHOWN]))
    rows, count = np.arange(shown.sizes["limit"]), result.sizes["load_model"]
    figure, panels = new_figure(
        1, count, (WIDTH_INCHES, 1.9 + 0.26 * len(rows)), sharey=True, sharex=True, squeeze=False
    )
    both = 100 * np.stack([shown.limit_before, shown.limit_after])
    ceiling = 2 * max(both[np.isfinite(both)].max(), 100)
    for k, axes in enumerate(panels[0]):
        before, after = np.clip(both[:, k], 1, ceiling)
        unbounded = np.isinf(both[:, k]).any(axis=0)
        axes.hlines(rows, before, after, color=GREY, linewidth=0.8)
        axes.plot(
            np.where(np.isinf(both[0, k]), np.nan, before),
            rows,
            "o",
            color=GREY,
            mfc="white",
            label="no filter",
        )
        if unbounded.any():
            axes.plot([ceiling] * unbounded.sum(), rows[unbounded], ">", color=GREY, label="unbounded")
        for within, colour, name in (
            (after <= 100, BLUE, "designed"),
            (after > 100, VERMILION, "designed, over"),
        ):
            if within.any():
                axes.plot(after[within], rows[within], "o", color=colour, markersize=4.5, label=name)
        axes.axvline(100, color=INK, linewidth=1)
        one = result.isel(load_model=k)
        label(
            axes,
            "Level (% of the limit)",
            title=(f"{_loads(one.load_model.item())}: " if count > 1 else "Limits and duty with ")
            + f"{float(one.total_mvar):.4g} Mvar",
        )
    log_scale(panels[0, 0], "x")
    name_ticks(panels[0, 0].yaxis, shown.limit.values)
    panels[0, 0].set_ylim(len(rows) - 0.4, -0.6)
    legend(figure, loc="outside lower center", ncols=4)
    return figure


def plot_options(result: xr.Dataset) -> Figure:
    """What each kind needs; hatched where it does not meet the limits."""
    shown, count = result.isel(option=slice(1, None)), result.sizes["load_model"]
    rows = np.arange(shown.sizes["option"])
    figure, axes = new_figure(size=(WIDTH_INCHES, min(1.7 + (0.12 + 0.22 * count) * len(rows), 10)))
    handles = []
    for k, model in enumerate(result.load_model.values):
        one, colour = shown.isel(load_model=k), SERIES[k]
        bars = axes.barh(
            rows + 0.8 * ((k + 0.5) / count - 0.5), one.option_cost.fillna(0), 0.72 / count, color=colour
        )
        words = []
        for bar, cost, ratio in zip(bars, one.option_cost.values, one.option_ratio.values, strict=True):
            bar.set(**{"facecolor": "white", "hatch": "////", "edgecolor": colour} if ratio > 1 else {})
            words.append(
                "none needed"
                if np.isnan(cost)
                else f"{cost:.4g}" + f", fails at {ratio:.3g} × a limit" * int(ratio > 1)
            )
        axes.bar_label(bars, words, padding=3, fontsize=8)
        handles += axes.plot([], [], "s", color=colour, label=_loads(model))
    name_ticks(axes.yaxis, shown.option.values)
    axes.set(xlim=(0, 1.3 * float(shown.option_cost.max())), ylim=(len(rows) - 0.4, -0.6))
    label(
        axes,
        "Cost (currency of the study)" if result.attrs["minimized"] == "cost" else "Net output (Mvar)",
        title="The least filter of each kind",
    )
    if count > 1:
        legend(figure, handles, loc="outside lower center", ncols=count)
    return figure


def design_files(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """By file stem: the filters, the options compared, and each limit."""

    def table(dimension: str, names: list[str]) -> pd.DataFrame:
        frame = result[names].to_dataframe(["load_model", dimension]).reset_index()
        return frame.rename(columns=lambda name: name.removeprefix(f"{dimension}_"))

    def starting(prefix: str) -> list[str]:
        return sorted(str(name) for name in result if str(name).startswith(prefix))

    filters = table("filter", ["kind", *_COMPONENTS, "meets", "share", "share_low", "share_high"])
    return {
        "design": filters[
            ["load_model", "filter", "bus", "kind", *_COMPONENTS, "meets", "share", "share_low", "share_high"]
        ],
        "design_options": table("option", starting("option_")).dropna(),
        "design_limits": table("limit", starting("limit_")).dropna(subset="after"),
    }


def paste_blocks(result: xr.Dataset) -> dict[str, str]:
    """By file stem, the TOML of each design that has a filter."""
    blocks, several = {}, result.sizes["load_model"] > 1
    for model, block, meets in zip(
        result.load_model.values, result.toml.values, result.meets.values, strict=True
    ):
        warning = "" if meets else " It does NOT meet the limits."
        if block:
            heading = f"# The design for load model {model}, to paste into the study.{warning}"
            blocks["designed_filters" + f"_{model}" * several] = f"{heading}\n{block}"
    return blocks


def _design_tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    files = design_files(result)
    options, filters = files["design_options"], files["design"].dropna(subset="mvar")
    shown = options[
        ["load_model", "option", "mvar", *["cost"] * (result.attrs["minimized"] == "cost"), "tuning"]
    ].copy()
    if result.attrs["method"] != "locus":
        shown["passes (%)"] = 100 * options.share
    shown["worst (% of limit)"] = 100 * options.ratio
    found = {}
    if len(filters):
        columns = ["load_model", "filter", "bus", "kind", *_COMPONENTS]
        found["Filters, per phase of the equivalent star"] = filters[columns].dropna(axis=1, how="all")
    found["Options, on the search's scenarios"] = shown
    dropped = ["load_model"] * (result.sizes["load_model"] == 1)
    headings = _COMPONENTS | {"load_model": "load model"}
    return {heading: table.drop(columns=dropped).rename(columns=headings) for heading, table in found.items()}


def figures(result: xr.Dataset) -> dict[str, tuple[str, Figure]]:
    """Of a placement or of a design, by file stem, with captions."""
    if "site" in result.dims:
        found = {
            "placement_ranking" + f"_{turn}" * int(turn > 1): (
                f"Sites, best first, by {result.attrs['objective']}"
                + f", in turn {turn}" * int(turn > 1)
                + ".",
                plot_ranking(result, int(turn)),
            )
            for turn in result.turn.values[:_TURNS_SHOWN]
        }
        caption = "What the leading sites change at other buses. To the right of the line is worse."
        return found | {"placement_elsewhere": (caption, plot_side_effects(result))}
    level = f"The level not passed in {100 * result.attrs['share_wanted']:g} % of scenarios, at the worst bus"
    caption = "The locus bounds and the filters' worst duty" if result.attrs["method"] == "locus" else level
    found = {"design_limits": (f"{caption}, for the tightest limits.", plot_limits(result))}
    if result.sizes["option"] > 1:
        found["design_options"] = (
            "The kinds compared, on the scenarios of the search.",
            plot_options(result),
        )
    return found


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Of a placement or of a design, by heading."""
    return _placement_tables(result) if "site" in result.dims else _design_tables(result)

"""The picture of an explanation: causes over all scenarios above, and one scenario below."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harmmc.assessment.explanation_words import (
    leading_factors,
    place_words,
    quantity_words,
    raising_states,
    telling_outcome,
)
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
)

_BARS = 7


def plot_explanation(result: xr.Dataset) -> Figure:
    figure, axes = new_figure(3, 2, (WIDTH_INCHES + 1, 9.5))
    axes[1, 1].remove()
    axes[1, 0].set_subplotspec(axes[1, 0].get_gridspec()[1, :])
    _states(axes[0, 0], result)
    _indices(axes[0, 1], result)
    _scan(axes[1, 0], result)
    _participation(axes[2, 0], result)
    _sensitivities(axes[2, 1], result)
    what = "Resonance" if result.risk_kind == "resonance" else "Voltage limit"
    figure.suptitle(f"{what} at {place_words(result.bus, result.harmonic)}", parse_math=False, fontsize=13)
    return figure


def _rows(axes: Axes, names: np.ndarray, if_none: str = "") -> np.ndarray:
    name_ticks(axes.yaxis, names)
    axes.set_ylim(max(len(names), 3) - 0.4, -0.6)
    axes.grid(False, axis="y")
    if not len(names):
        axes.text(0.5, 0.5, if_none, color=GREY, ha="center", transform=axes.transAxes)
    return np.arange(len(names))


def _states(axes: Axes, result: xr.Dataset) -> None:
    states = raising_states(result).head(state=_BARS)
    rows = _rows(axes, states.state.values, "No state stands out")
    within, outside = 100 * states.state_risk.values, 100 * states.state_risk_otherwise.values
    label(axes, "Risk (%)", title="States that raise the risk")
    if len(rows):
        error = (
            None
            if result.exact
            else np.abs(100 * np.array([states.state_risk_low, states.state_risk_high]) - within)
        )
        axes.barh(rows - 0.2, within, 0.38, xerr=error, color=VERMILION, label="in this state")
        axes.barh(rows + 0.2, outside, 0.38, color=GREY, label="otherwise")
        legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    axes.set_xlim(0, None if len(rows) else 100)


def _indices(axes: Axes, result: xr.Dataset) -> None:
    factors = leading_factors(result).head(factor=_BARS)
    rows = _rows(axes, factors.factor.values, "Nothing changes it")
    outcome = "risk" if telling_outcome(result) == "risk" else quantity_words(result)
    label(axes, "Share of the variance (0 to 1)", title=f"What drives the {outcome}")
    if len(rows):
        for shift, name, colour, text in (
            (-0.2, "total", BLUE, "in total"),
            (0.2, "first_order", SKY, "alone"),
        ):
            error = None if result.exact else factors[f"{name}_index_error"].values
            axes.barh(
                rows + shift, factors[f"{name}_index"].values, 0.38, xerr=error, color=colour, label=text
            )
        legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    axes.set_xlim(left=0)


def _scan(axes: Axes, result: xr.Dataset) -> None:
    scan = (
        np.r_[result.order, result.resonance_order],
        np.r_[abs(result.impedance), result.resonance_impedance_pu],
    )
    orders, sizes = (each[np.argsort(scan[0])] for each in scan)
    axes.plot(orders, sizes, color=BLUE, label="|Z|")
    inductive = orders * result.fundamental_impedance_pu.item()
    axes.plot(orders, inductive, color=GREY, linestyle=":", label="order · |Z(1)|")
    if result.risk_kind == "resonance":
        limit = result.limit.item()
        axes.plot(
            orders, limit * inductive, color=INK, linestyle="--", linewidth=1, label=f"{limit:g} times that"
        )
    order = result.mode_order.item()
    axes.plot(
        order, abs(result.mode_order_impedance_pu.item()), "o", color=VERMILION, label=f"order {order:g}"
    )
    axes.margins(x=0)
    log_scale(axes)
    name = f"Scenario {result.scenario}" if result.scenario >= 0 else "Found by the search"
    title = textwrap.fill(
        f"{name}: {result.scenario_words}", 100, max_lines=3, placeholder=" …", break_on_hyphens=False
    )
    label(axes, "Harmonic order", "Impedance (pu)", title)
    legend(axes, loc="best", ncols=2)


def _participation(axes: Axes, result: xr.Dataset) -> None:
    shares = result.participation[:_BARS]
    axes.barh(_rows(axes, shares.mode_bus.values), 100 * shares.values, 0.7, color=BLUE)
    label(axes, "Participation (%)", "Bus", f"The mode at order {result.mode_order.item():g}")


def _sensitivities(axes: Axes, result: xr.Dataset) -> None:
    slopes = result.sensitivity[:_BARS]
    axes.barh(_rows(axes, slopes.parameter.values), np.abs(slopes.values), 0.7, color=BLUE)
    label(axes, "|ΔZ| / |Z| (%) for 1 % more", title="What Z is most sensitive to")

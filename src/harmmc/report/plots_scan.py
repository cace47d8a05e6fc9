"""The picture of one impedance curve."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harmmc.report import style

_MOST_NAMED_PEAKS = 6
_LABEL_SHARE_OF_WIDTH = 0.04
_FEW_ORDERS = 30
_MARKS = {"parallel": ("^", style.VERMILION), "series": ("v", style.GREEN)}


def plot_scan(result: xr.Dataset) -> Figure:
    """The size and the angle of a scan against order, in ohms where the voltage is known."""
    scale, unit = (result.attrs["base_ohm"], "Ω") if "base_ohm" in result.attrs else (1.0, "pu")
    orders, impedance = result["order"].values, result["impedance"].values * scale
    figure, (size, angle) = style.new_figure(
        2, size=(style.WIDTH_INCHES, 5.5), sharex=True, height_ratios=(3, 1)
    )
    line = {"color": style.BLUE, "marker": "." if len(orders) <= _FEW_ORDERS else None}
    size.plot(*_through_resonances(result, scale), **line)
    _mark_resonances(size, result, scale)
    size.margins(x=0.01)
    angle.margins(x=0.01)
    if (abs(impedance) > 0).any():
        size.set_yscale("log")
        size.margins(y=0.1)
        style.log_scale(size)
    angle.plot(orders, np.angle(impedance, deg=True), **line)
    is_driving_point = result.attrs["bus"] == result.attrs["to"]
    angle.set_yticks((-90, 0, 90) if is_driving_point else (-180, 0, 180))
    bus, to, network = (style.shortened(result.attrs[key]) for key in ("bus", "to", "network"))
    where = f"at bus {bus}" if is_driving_point else f"from bus {bus} to bus {to}"
    style.label(size, y=f"|Z| ({unit})", title=f"{network}: impedance {where}")
    style.label(angle, f"Harmonic order (× {result.attrs['frequency_hz']:g} Hz)", "Angle (°)")
    return figure


def _through_resonances(result: xr.Dataset, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The scanned sizes with the refined ones among them, so that a narrow peak has its full height."""
    orders = np.r_[result["order"], result["resonance_order"]]
    sizes = np.r_[abs(result["impedance"]), result["resonance_impedance_pu"]] * scale
    rising = orders.argsort()
    return orders[rising], sizes[rising]


def _mark_resonances(axes: Axes, result: xr.Dataset, scale: float) -> None:
    orders, sizes = result["resonance_order"].values, result["resonance_impedance_pu"].values * scale
    kinds = np.where(np.isfinite(sizes), result["resonance_kind"].values, "")
    for kind, (marker, colour) in _MARKS.items():
        if (among := kinds == kind).any():
            axes.plot(
                orders[among], sizes[among], marker, color=colour, markersize=4, label=f"{kind} resonance"
            )
    peaks = np.flatnonzero(kinds == "parallel")
    named: list[float] = []
    room = _LABEL_SHARE_OF_WIDTH * np.ptp(result["order"].values)
    for peak in peaks[np.argsort(-sizes[peaks])]:
        at = orders[peak], sizes[peak]
        if len(named) < _MOST_NAMED_PEAKS and all(abs(at[0] - other) > room for other in named):
            named.append(at[0])
            axes.annotate(f"{at[0]:.2f}", at, (0, 6), textcoords="offset points", ha="center", fontsize=9)
    if (kinds != "").any():
        style.legend(axes)

"""The look that all plots share. No global matplotlib setting is changed, and users' names stay text."""

import io
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, NullLocator

from harmmc.errors import InputError

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
SKY, PURPLE = "#56b4e9", "#cc79a7"
INK, GREY, FAINT = "#1c2530", "#6b7682", "#e3e7eb"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
RISK_STOPS = ("#fff0a8", "#fdc45f", "#f08a3c", "#c93a4c", "#84206f", "#24104a")
"""Lightness falls all the way, so the scale reads in any colour vision and in grey print."""

IMAGE_FORMATS = ("png", "svg")
WIDTH_INCHES = 9.0
_DOTS_PER_INCH = 130
_LONGEST_NAME = 32


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (WIDTH_INCHES, 4.5), **options: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches and its axes, as `Figure.subplots(rows, columns, **options)` gives them."""
    figure = Figure(figsize=size, layout="constrained", facecolor="white")
    axes = figure.subplots(rows, columns, **options)
    for each in figure.axes:
        each.set_prop_cycle(color=SERIES)
        each.spines[["top", "right"]].set_visible(False)
        each.spines[["left", "bottom"]].set_color(GREY)
        each.tick_params(which="both", color=GREY, labelsize=9)
        each.grid(color=FAINT, linewidth=0.6)
        each.set_axisbelow(True)
    return figure, axes


def shortened(name: object, longest: int = _LONGEST_NAME) -> str:
    """On one line, without its middle if it is long: names tend to differ at their ends."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(name)).split())
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"


def label(axes: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    """Axis labels and a title that may hold users' names."""
    if x is not None:
        axes.set_xlabel(x, parse_math=False, fontsize=10)
    if y is not None:
        axes.set_ylabel(y, parse_math=False, fontsize=10)
    if title is not None:
        axes.set_title(title, parse_math=False, fontsize=11, loc="left")


def name_ticks(
    axis: Axis, names: Iterable[object], positions: Sequence[float] | None = None, **text: Any
) -> None:
    """Names along `axes.xaxis` or `axes.yaxis`, at 0, 1, 2, … unless `positions` says otherwise."""
    labels = [shortened(name) for name in names]
    axis.set_ticks(range(len(labels)) if positions is None else positions, labels, parse_math=False, **text)


def legend(owner: Axes | Figure, handles: Sequence[Any] | None = None, **options: Any) -> Legend:
    """A legend of `handles`, or of all that has a label. Give the handles if a name may start with `_`."""
    if handles is None:
        every = owner.axes if isinstance(owner, Figure) else [owner]
        found = [handle for axes in every for handle in axes.get_legend_handles_labels()[0]]
        handles = list({handle.get_label(): handle for handle in found}.values())
    defaults: dict[str, Any] = {"frameon": False, "fontsize": 9}
    made = owner.legend(handles, ["-"] * len(handles), **defaults | options)
    for text, handle in zip(made.get_texts(), handles, strict=True):
        text.set(text=shortened(handle.get_label(), 90), parse_math=False)
    made.get_title().set_parse_math(False)
    return made


def log_scale(axes: Axes, which: str = "y") -> None:
    """A logarithmic `x` or `y` axis with plain numbers. Call it once the data is plotted."""
    axis = axes.yaxis if which == "y" else axes.xaxis
    (axes.set_yscale if which == "y" else axes.set_xscale)("log")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(
        LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5)) if decades > 0.8 else AutoLocator()
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def image_bytes(figure: Figure, image_format: str) -> bytes:
    """PNG or SVG, the same bytes every time. The text of an SVG stays text."""
    buffer = io.BytesIO()
    metadata = {"Date": None} if image_format == "svg" else {}
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "harmmc"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(buffer, format=image_format, dpi=_DOTS_PER_INCH, metadata=metadata)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | Path) -> Path:
    """As PNG or SVG, by the ending of `path`."""
    path = Path(path)
    image_format = path.suffix.lower().removeprefix(".")
    if image_format not in IMAGE_FORMATS:
        raise InputError("a picture is saved as PNG or SVG. End its name with .png or .svg.", path)
    content = image_bytes(figure, image_format)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path

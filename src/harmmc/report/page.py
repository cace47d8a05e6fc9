"""report.html: one page that works offline, made from the saved results of a folder."""

import base64
import math
from importlib import import_module
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup
from matplotlib.figure import Figure

from harmmc import __version__
from harmmc.report import plots_sweep, risk_scale
from harmmc.report.page_record import record_view
from harmmc.report.page_sweep import sweep_view
from harmmc.report.style import image_bytes
from harmmc.study import Study
from harmmc.sweep.folder_files import REPORT, open_files
from harmmc.sweep.store import open_result, saved_results, saved_study

PAGE = "report.html"
_SECTIONS = {
    "results": ("Resonance and distortion", "plots_sweep"),
    "connection": ("Connection study", "plots_connection"),
    "placement": ("Filter placement", "plots_mitigation"),
    "design": ("Filter design", "plots_mitigation"),
    "simulation": ("Time-domain check", "plots_transient"),
}
"""By the name of a result: its heading, and the module that has its `figures` and `tables`."""
_MOST_TABLE_ROWS = 200
_MOST_SVG_BYTES = 150_000
_VERDICT_CHARACTERS = 600


def write_report(
    folder: str | Path, into: Path | None = None, force: bool = False, study: Study | None = None
) -> Path:
    """Write the page of `folder`'s results there, or in the staging folder `into` of whoever holds its lock.

    Only `force` replaces a report.html that harmmc did not write. A `study` of the same scenarios saves
    reading the saved one.
    """
    results = open_results(folder)
    if into is not None:
        page = _render(results, study or saved_study(folder, next(iter(results))))
        (into / PAGE).write_bytes(page.encode(errors="replace"))
        return into / PAGE
    with open_files(Path(folder), force) as output:
        output.refuse_foreign([PAGE])
        write_report(folder, output.staging, study=study)
        output.publish(REPORT)
    return Path(folder) / PAGE


def open_results(folder: str | Path) -> dict[str, xr.Dataset]:
    """By name. A folder that has none is refused."""
    return {name: open_result(folder, name) for name in saved_results(folder) or ["results"]}


def figures_of(name: str, result: xr.Dataset, study: Study) -> dict[str, tuple[str, Figure]]:
    """Every figure of a result by its file stem, with its caption."""
    if name == "results":
        return plots_sweep.figures(result, study.network)
    return _plots(name).figures(result) if _plots(name) else {}


def _plots(name: str) -> Any:
    module = f"harmmc.report.{_SECTIONS[name][1]}"
    return import_module(module) if find_spec(module) else None


def _render(results: dict[str, xr.Dataset], study: Study) -> str:
    web = files("harmmc.report") / "web"
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harmmc.report", "web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {
        "separators": (",", ":"),
        "ensure_ascii": False,
        "allow_nan": False,
    }
    headings = {name: _SECTIONS[name][0] for name in results}
    return environment.get_template("page.html").render(
        version=__version__,
        title=next(iter(results.values())).attrs["title"],
        network=study.network,
        sections=[_section(name, result, study, len(results)) for name, result in results.items()],
        sweep=sweep_view(results["results"], study.space) if "results" in results else None,
        record=record_view(results, headings),
        colours=risk_scale.LEVEL_COLOURS,
        first_dark=risk_scale.FIRST_DARK_LEVEL,
        style=Markup((web / "page.css").read_text("utf-8")),
        script=Markup(
            "\n".join((web / name).read_text("utf-8") for name in ("charts.js", "cell.js", "map.js"))
        ),
    )


def _section(name: str, result: xr.Dataset, study: Study, section_count: int) -> dict[str, Any]:
    """The page draws a run's pictures itself, so that they follow the chosen cell."""
    lead, *others = result.attrs["findings"]
    warnings = [line for line in others if line.startswith("Warning")]
    others = [line for line in others if line not in warnings]
    lengths = np.cumsum([len(line) for line in (lead, *others)])
    told = int((lengths[1:] <= _VERDICT_CHARACTERS).sum()) if section_count == 1 else 0
    pictures = {} if name == "results" else figures_of(name, result, study)
    tables = _plots(name).tables(result) if _plots(name) else {}
    return {
        "name": name,
        "heading": _SECTIONS[name][0],
        "lead": lead,
        "verdict": others[:told] + warnings,
        "findings": others[told:],
        "figures": [_embedded(stem, caption, figure) for stem, (caption, figure) in pictures.items()],
        "tables": [_table(heading, table) for heading, table in tables.items() if not table.empty],
    }


def _embedded(stem: str, caption: str, figure: Figure) -> dict[str, Any]:
    """As SVG, which prints sharply, unless it has too many points."""
    kind, content = "svg+xml", image_bytes(figure, "svg")
    if len(content) > _MOST_SVG_BYTES:
        kind, content = min(
            (kind, content), ("png", image_bytes(figure, "png")), key=lambda pair: len(pair[1])
        )
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return {"stem": stem, "caption": caption, "source": source, "width": round(100 * figure.get_figwidth())}


def _table(heading: str, table: pd.DataFrame) -> dict[str, Any]:
    shown = table.head(_MOST_TABLE_ROWS)
    return {
        "heading": heading,
        "columns": [(str(name), dtype.kind in "iuf") for name, dtype in table.dtypes.items()],
        "rows": [[_cell(value) for value in row] for row in shown.itertuples(index=False, name=None)],
        "total": len(table),
    }


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 1e3 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{4 if abs(value) >= 99.9 else 3}g}"

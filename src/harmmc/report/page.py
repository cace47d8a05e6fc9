"""report.html: one page that works offline, made from the saved results of a folder."""

import re
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from harmmc import __version__
from harmmc.report import risk_scale
from harmmc.report.page_figures import Figures, embedded_figures
from harmmc.report.page_record import record_view
from harmmc.report.page_sweep import sweep_view
from harmmc.report.page_tables import table_view
from harmmc.study import ScenarioSpace, Study
from harmmc.sweep.folder_files import REPORT, open_files
from harmmc.sweep.store import open_result, saved_results, saved_study

PAGE = "report.html"
_SECTIONS = {
    "results": ("Resonance and distortion", "harmmc.report.plots_sweep"),
    "connection": ("Connection study", "harmmc.report.plots_connection"),
    "placement": ("Filter placement", "harmmc.report.plots_mitigation"),
    "design": ("Filter design", "harmmc.report.plots_mitigation"),
    "simulation": ("Time-domain check", "harmmc.report.plots_transient"),
}
"""By the name of a result: its heading, and the module that has its `figures` and `tables`."""
_SCRIPTS = ("charts.js", "cell.js", "map.js")
_VERDICT_CHARACTERS = 600
_TOPIC = re.compile(r"[^\d:.,;]{3,40}:(?= )")


def write_report(
    folder: str | Path, into: Path | None = None, force: bool = False, study: Study | None = None
) -> Path:
    """Write the page of `folder`'s results there, or in the staging folder `into` of whoever holds its lock.

    Only `force` replaces a report.html that harmmc did not write. A `study` of the same scenarios saves
    reading the saved one.
    """
    folder = Path(folder)
    if into is not None:
        (into / PAGE).write_bytes(_render(folder, study, reuse_figures=True))
        return into / PAGE
    if not saved_results(folder):
        open_result(folder)  # Refuses, with the reason, before a lock is made there.
    with open_files(folder, force) as output:
        output.refuse_foreign([PAGE])
        (output.staging / PAGE).write_bytes(_render(folder, study, reuse_figures=False))
        output.publish(REPORT)
    return folder / PAGE


def open_results(folder: str | Path) -> dict[str, xr.Dataset]:
    """By name. A folder that has none is refused."""
    return {name: open_result(folder, name) for name in saved_results(folder) or ["results"]}


def figures_of(name: str, result: xr.Dataset, study: Study) -> Figures:
    """Every figure of a result by its file stem, with its caption."""
    figures = import_module(_SECTIONS[name][1]).figures
    return dict(figures(result, study.network) if name == "results" else figures(result))


def _render(folder: Path, study: Study | None, reuse_figures: bool) -> bytes:
    results = open_results(folder)
    first_name, first = next(iter(results.items()))
    study = study or saved_study(folder, first_name)

    def section(name: str, result: xr.Dataset) -> dict[str, Any]:
        """The page draws a run's pictures itself, so that they follow the chosen cell."""
        heading, module = _SECTIONS[name]
        figures = []
        if name != "results":
            figures = embedded_figures(folder, name, lambda: figures_of(name, result, study), reuse_figures)
        tables = import_module(module).tables(result)
        return _split_findings(result.attrs["findings"], is_alone=len(results) == 1) | {
            "name": name,
            "heading": heading,
            "figures": figures,
            "tables": [table_view(title, table) for title, table in tables.items() if not table.empty],
        }

    def space_of(name: str) -> ScenarioSpace:
        """Results that share a folder may differ in their count of samples."""
        is_same = results[name].attrs["study_hash"] == first.attrs["study_hash"]
        return (study if is_same else saved_study(folder, name)).space

    web = files("harmmc.report") / "web"
    by_heading = {_SECTIONS[name][0]: result for name, result in results.items()}
    page = _template().render(
        version=__version__,
        title=first.attrs["title"],
        network=study.network,
        sections=[section(name, result) for name, result in results.items()],
        sweep=sweep_view(first, study.space) if first_name == "results" else None,
        record=record_view(by_heading, [space_of(name) for name in results]),
        colours=risk_scale.LEVEL_COLOURS,
        first_dark=risk_scale.FIRST_DARK_LEVEL,
        style=(web / "page.css").read_text("utf-8"),
        script="\n".join((web / name).read_text("utf-8") for name in _SCRIPTS),
    )
    return page.encode(errors="replace")


def _template() -> jinja2.Template:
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
    return environment.get_template("page.html")


def _split_findings(findings: list[str], is_alone: bool) -> dict[str, Any]:
    """The verdict takes the first and every warning; of a lone result, also the next few that are short."""
    lead, *others = findings
    warnings = [line for line in others if line.startswith("Warning")]
    others = [line for line in others if line not in warnings]
    lengths = np.cumsum([len(line) for line in (lead, *others)])
    told = int((lengths[1:] <= _VERDICT_CHARACTERS).sum()) if is_alone else 0
    return {
        "lead": lead,
        "verdict": others[:told],
        "warnings": warnings,
        "findings": [_with_topic(line) for line in others[told:]],
    }


def _with_topic(finding: str) -> tuple[str, str]:
    """A few words before a colon, which the page sets in bold, and the rest."""
    topic = _TOPIC.match(finding)
    return (topic[0], finding[topic.end() :]) if topic else ("", finding)

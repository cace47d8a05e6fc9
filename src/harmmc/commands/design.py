"""`harmmc design`: size and tune filters."""

from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from harmmc.commands.workspace import Options, open_workspace
from harmmc.formats.csv_writing import write_csv
from harmmc.mitigation.sizing.designing import design_filters
from harmmc.mitigation.sizing.result import design_dataset


def design(study: Any, output: str | Path | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """Find the least filters that meet the study's [design], and verify them on other scenarios.

    `meets` says whether they do; if not, the result is the nearest design.
    """
    with open_workspace(study, output, "design", options) as workspace:
        result = workspace.save("design", design_dataset(*design_filters(workspace.study, workspace.execute)))
        if workspace.folder:
            from harmmc.report.plots_mitigation import design_files, figures, paste_blocks
            from harmmc.report.style import save_figure

            for stem, table in design_files(result).items():
                write_csv(table, workspace.folder / f"{stem}.csv")
            for stem, block in paste_blocks(result).items():
                (workspace.folder / f"{stem}.toml").write_text(block, encoding="utf-8")
            for stem, (_, figure) in figures(result).items():
                save_figure(figure, workspace.folder / f"{stem}.png")
    return result

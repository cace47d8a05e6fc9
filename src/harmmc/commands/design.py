"""`harmmc design`: size and tune filters."""

from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from harmmc.commands.workspace import Options, open_workspace
from harmmc.mitigation.sizing.designing import design_filters
from harmmc.mitigation.sizing.result import design_dataset


def design(study: Any, output: str | Path | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """Find the least filters that meet the study's [design], and verify them on other scenarios.

    `meets` says whether they do; if not, the result is the nearest design.
    """
    with open_workspace(study, output, "design", options) as workspace:
        result = workspace.save("design", design_dataset(*design_filters(workspace.study, workspace.execute)))
        if workspace.folder:
            from harmmc.commands.result_files import write_result_files  # Only a folder needs matplotlib.
            from harmmc.report.plots_mitigation import design_files, figures, paste_blocks

            write_result_files(workspace.folder, design_files(result), figures(result))
            for stem, block in paste_blocks(result).items():
                (workspace.folder / f"{stem}.toml").write_text(block, encoding="utf-8")
    return result

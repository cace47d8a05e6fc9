"""`harmmc place`: rank the sites for a filter, or the sources to block."""

from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from harmmc.commands.workspace import Options, open_workspace
from harmmc.mitigation.placement_result import placement_dataset
from harmmc.mitigation.ranking import candidates_of, rank_in_turn, with_fixed_count


def place(study: Any, output: str | Path | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """Rank every candidate of the study's [placement] over all its scenarios. Sites come best first."""
    with open_workspace(study, output, "place", options) as workspace:
        fixed = with_fixed_count(workspace.study)
        sites = candidates_of(fixed)
        turns = rank_in_turn(fixed, sites, workspace.execute)
        result = workspace.save("placement", placement_dataset(fixed, sites, turns))
        if workspace.folder:
            from harmmc.commands.result_files import write_result_files  # Only a folder needs matplotlib.
            from harmmc.report.plots_mitigation import figures, placement_files

            write_result_files(workspace.folder, placement_files(result), figures(result))
    return result

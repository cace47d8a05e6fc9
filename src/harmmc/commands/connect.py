"""The connection study of a plant."""

from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from harmmc.assessment.connection import connection_study
from harmmc.assessment.connection_tables import csv_tables
from harmmc.commands.workspace import Options, open_workspace


def connect(study: Any, output: str | Path | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """Bound the distortion that the plant of [connection] causes, by the locus method, and judge it.

    With `output`, also write `connection.csv`, the totals, the loci, their pictures and the report.
    """
    with open_workspace(study, output, "connect", options) as workspace:
        result = workspace.save("connection", connection_study(workspace.study, workspace.execute))
        if workspace.folder:
            from harmmc.commands.result_files import write_result_files  # Only a folder needs matplotlib.
            from harmmc.report.plots_connection import figures

            write_result_files(workspace.folder, csv_tables(result), figures(result))
    return result

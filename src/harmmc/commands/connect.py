"""The connection study of a plant."""

from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from harmmc.assessment.connection import connection_study
from harmmc.assessment.connection_tables import csv_tables
from harmmc.commands.workspace import Options, open_workspace
from harmmc.formats.csv_writing import write_csv


def connect(study: Any, output: str | Path | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """Bound the distortion that the plant of [connection] causes, by the locus method, and judge it.

    With `output`, also write `connection.csv`, the totals, the loci, their pictures and the report.
    """
    with open_workspace(study, output, "connect", options) as workspace:
        result = workspace.save("connection", connection_study(workspace.study, workspace.execute))
        if workspace.folder:
            from harmmc.report.plots_connection import figures
            from harmmc.report.style import save_figure

            for stem, table in csv_tables(result).items():
                write_csv(table, workspace.folder / f"{stem}.csv")
            for stem, (_, figure) in figures(result).items():
                save_figure(figure, workspace.folder / f"{stem}.png")
    return result

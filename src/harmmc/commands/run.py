"""`harmmc run`: resonance risk and distortion over all the scenarios of a study."""

from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from harmmc.assessment.run_cost import refuse_what_cannot_finish
from harmmc.assessment.run_job import RunJob
from harmmc.assessment.run_result import run_result
from harmmc.assessment.run_tables import run_tables
from harmmc.commands.workspace import Options, open_workspace
from harmmc.formats.csv_writing import write_csv
from harmmc.sweep.job import Totals


def run(study: Any, output: str | Path | None = None, **options: Unpack[Options]) -> xr.Dataset:
    """Sweep a study: a path, a dictionary of its sections, or a `Study`.

    With an `output` folder, also write results.zarr, CSV tables, two pictures and report.html there.
    """
    with open_workspace(study, output, "run", options) as workspace:
        study = workspace.study
        job = RunJob(study)
        on_cluster = bool(options.get("scheduler") or options.get("client"))
        refuse_what_cannot_finish(job, workspace.output, on_cluster, options.get("workers") or 0)
        width = study.sampling.interval_width

        def enough(totals: Totals, _: int) -> bool:
            return job.widest_interval(totals) <= width

        outcome = workspace.execute(job, enough if width and study.space.is_sampled else None)
        result = run_result(job, outcome, workspace.folder)
        del outcome
        result = workspace.save("results", result)
        if workspace.folder:
            for stem, table in run_tables(result, study.space).items():
                write_csv(table, workspace.folder / f"{stem}.csv")
            _draw(result, workspace.folder)
    return result


def _draw(result: xr.Dataset, folder: Path) -> None:
    from harmmc.report.plots_sweep import plot_envelope, plot_risk_map  # Only a folder needs matplotlib.
    from harmmc.report.style import save_figure

    save_figure(plot_risk_map(result), folder / "risk_map.png")
    save_figure(plot_envelope(result), folder / "envelope.png")

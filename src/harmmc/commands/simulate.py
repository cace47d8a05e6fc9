"""The time-stepped check of active filters and switching events."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from harmmc.commands.workspace import Options, open_workspace
from harmmc.errors import InputError
from harmmc.formats.csv_writing import write_csv
from harmmc.study import Study, load_study
from harmmc.transient.comtrade import write_comtrade
from harmmc.transient.findings import scenario_table
from harmmc.transient.result import simulation_study


def simulate(
    study: Any,
    output: str | Path | None = None,
    *,
    scenarios: str | Sequence[int] | None = None,
    sample: int | None = None,
    worst: int | None = None,
    waveforms: Sequence[int] | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Step the study's scenarios in time, with its active filters and timed events.

    `scenarios` (`"all"` or numbers), `sample` or `worst` (counts) and `waveforms` override [simulation].
    With `output`, also write `simulation.csv`, the waveforms as CSV and COMTRADE, pictures and the report.
    """
    study = _overridden(load_study(study), scenarios, sample, worst, waveforms)
    with open_workspace(study, output, "simulate", options) as workspace:
        folder = workspace.folder
        keep = partial(_write_waveforms, folder) if folder else None
        result = workspace.save("simulation", simulation_study(workspace.study, workspace.execute, keep))
        if folder:
            from harmmc.commands.result_files import write_result_files  # Only a folder needs matplotlib.
            from harmmc.report.plots_transient import figures

            write_result_files(folder, {"simulation": scenario_table(result)}, figures(result))
    return result


def _overridden(study: Study, scenarios: Any, sample: int | None, worst: int | None, waveforms: Any) -> Study:
    ways = {"scenarios": (scenarios, None), "sample": ("sample", sample), "worst": ("worst", worst)}
    given = [way for way, value in zip(ways, (scenarios, sample, worst), strict=True) if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each choose the scenarios. Keep one.")
    keys = dict(zip(("scenarios", "count"), ways[given[0]], strict=True)) if given else {}
    if waveforms is not None:
        keys["waveforms"] = waveforms
    return study.changed(simulation=keys) if keys else study


def _write_waveforms(folder: Path, waveforms: xr.Dataset) -> None:
    stem = f"waveforms_{waveforms.attrs['scenario']}"
    names = {name: f"{name} ({channel.attrs['units']})" for name, channel in waveforms.items()}
    write_csv(waveforms.to_dataframe().rename(columns=names).reset_index(), folder / f"{stem}.csv")
    write_comtrade(waveforms, folder, stem)

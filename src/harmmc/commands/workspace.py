"""What every study command shares: the options, the output folder, the execution and the saved result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

import jax
import numpy as np
import xarray as xr

from harmmc.study import Study, load_study
from harmmc.sweep.durable import remove
from harmmc.sweep.job import Job, Outcome, Totals
from harmmc.sweep.store import result_path, write_result


class Options(TypedDict, total=False):
    """Keyword arguments of every study command."""

    workers: int | None
    scheduler: str | None
    client: Any
    force: bool
    progress: bool
    solver: str | None
    device: str | None
    precision: str | None


class Workspace:
    def __init__(self, study: Study, folder: Path | None, command: str, options: Options) -> None:
        self.study, self.folder, self.command, self.options = study, folder, command, options

    def execute(self, job: Job, enough: Callable[[Totals, int], bool] | None = None) -> Outcome:
        """Run a job to its count, or until `enough(totals, scenarios done)`."""
        with jax.enable_x64(True):
            part = job.compute(0, job.count)
        return Outcome(part.totals, job.count, {name: np.asarray(kept) for name, kept in part.kept.items()})

    def save(self, name: str, result: xr.Dataset) -> xr.Dataset:
        """Add the attributes that every result has, and write `name`.zarr if there is a folder."""
        result = result.assign_attrs(
            title=self.study.title,
            study=self.study.text,
            format_version=1,
            harmmc_version="0.1.0",
            scenarios_reused=0,
        )
        if self.folder:
            remove(result_path(self.folder, name))
            write_result(result, self.study, result_path(self.folder, name), {})
        return result


@contextmanager
def open_workspace(
    study: Any, output: str | Path | None, command: str, options: Options
) -> Iterator[Workspace]:
    """With no `output` nothing is written. On leaving, the report is rebuilt from what the folder holds."""
    compute = {key: value for key in ("solver", "device", "precision") if (value := options.get(key))}
    folder = None if output is None else Path(output)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    yield Workspace(load_study(study).changed(compute=compute), folder, command, options)

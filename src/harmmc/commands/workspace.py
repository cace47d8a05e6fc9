"""What every study command shares: the options, the output folder, the execution and the saved result."""

import hashlib
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, TypedDict

import xarray as xr

from harmmc import __version__
from harmmc.errors import InputError, suggest
from harmmc.study import Study, load_study
from harmmc.sweep.checkpoint import Checkpoint
from harmmc.sweep.execute import execute, run_here
from harmmc.sweep.folder import Claim, claimed, marks
from harmmc.sweep.folder_files import REPORT, Files
from harmmc.sweep.job import Enough, Interrupted, Job, Outcome
from harmmc.sweep.store import RESULT_FORMAT, open_result, result_path, write_result

_COMPUTE_OPTIONS = ("solver", "device", "precision")
_CLUSTER_OPTIONS = ("workers", "scheduler", "client")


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
    """Use it through `open_workspace`."""

    def __init__(
        self, study: Study, command: str, options: Options, claim: Claim | None, resources: ExitStack
    ) -> None:
        self.study, self.command, self.options = study, command, options
        self.output = claim.files.path if claim else None
        """The folder that the user named."""
        self.folder = claim.files.staging if claim else None
        """Where to write tables and pictures. They move to `output` on leaving the workspace."""
        self.with_report = True
        """Whether leaving rebuilds report.html."""
        self._claim, self._resources = claim, resources
        self._reused = 0
        self._on_disk: dict[str, Path] = {}
        self._cluster = None
        if any(options.get(key) is not None for key in _CLUSTER_OPTIONS):
            from harmmc.sweep.cluster import Cluster  # Dask takes a second to import.

            self._cluster = Cluster(self._connect, study.compute.device)

    def execute(self, job: Job, enough: Enough | None = None) -> Outcome:
        """Run a job to its count, or until `enough(totals, scenarios done)` at 1,024, 2,048, 4,096, …"""
        store = None
        if self._claim:
            key = hashlib.sha256(f"{__version__} {job.name} {job.identity}".encode()).hexdigest()[:16]
            store = Checkpoint(self._claim.checkpoint_folder(key), self._claim.mark_unfinished)
        rule = f"{self.study.sampling.interval_width} at {self.study.sampling.confidence}"
        progress = bool(self.options.get("progress"))
        outcome = execute(job, self._cluster or run_here, store, enough, rule, progress)
        self._reused = max(self._reused, outcome.reused)
        self._on_disk |= store.on_disk if store else {}
        return outcome

    def _connect(self) -> Any:
        from harmmc.sweep.cluster_setup import connected, local_workers

        if workers := self.options.get("workers"):
            return self._resources.enter_context(local_workers(workers, self.study.compute.device))
        if scheduler := self.options.get("scheduler"):
            return self._resources.enter_context(connected(str(scheduler)))
        return self.options["client"]

    def save(self, name: str, result: xr.Dataset) -> xr.Dataset:
        """Add the attributes that every result has, and write `name`.zarr if there is a folder."""
        result = result.assign_attrs(
            marks(self.study, self.command),
            format_version=RESULT_FORMAT,
            harmmc_version=__version__,
            study=self.study.text,
            network_hash=_network_hash(self.study),
            scenarios_reused=self._reused,
            command_line=self._command_line(),
        )
        if self._cluster:
            result.attrs["assumptions"] = [*result.attrs["assumptions"], *self._cluster.assumptions()]
        if not self._claim:
            return result
        write_result(result, self.study, result_path(self._claim.files.staging, name), self._on_disk)
        self._claim.publish_result(name)
        if lazy := [key for key, variable in result.variables.items() if variable.chunks]:
            saved = open_result(self._claim.files.path, name)
            result = result.copy()
            for key in lazy:
                result.variables[key].data = saved[key].data
        return result

    def _command_line(self) -> str:
        words = ["harmmc", self.command, str(self.study.path)]
        for key, value in _compute_options(self.options).items():
            words += [f"--{key}", value]
        return shlex.join(words)


@contextmanager
def open_workspace(
    study: Any, output: str | Path | None, command: str, options: Options
) -> Iterator[Workspace]:
    """With no `output` nothing is written. On leaving, the report is rebuilt from what the folder holds."""
    _check_options(options)
    study = load_study(study).changed(compute=_compute_options(options))
    with ExitStack() as resources:
        claim = None
        if output is not None:
            claim = resources.enter_context(claimed(Path(output), study, command, bool(options.get("force"))))
            resources.enter_context(_disk_failures_explained(claim.files))
        if "distributed" in sys.modules:
            # Kept scenarios are on this machine's disk, which the workers of a default client may not see.
            resources.enter_context(import_module("dask").config.set(scheduler="threads"))
        with ExitStack() as cluster:
            workspace = Workspace(study, command, options, claim, cluster)
            yield workspace
        if claim and claim.has_result:
            claim.finish()
            if workspace.with_report:
                _rebuild_report(claim.files)


def _rebuild_report(files: Files) -> None:
    from harmmc.report.page import write_report  # Only a folder needs matplotlib.

    write_report(files.path, files.staging)
    files.publish(REPORT)


def _check_options(options: Options) -> None:
    for key in options.keys() - Options.__annotations__.keys():
        raise InputError(f'unknown option "{key}". {suggest(key, Options.__annotations__)}')
    given = [key for key in _CLUSTER_OPTIONS if options.get(key) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where to compute. Keep one.")
    workers = options.get("workers")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers is {workers!r}. Give a whole number, 1 or more.")
    if given == ["scheduler"] and not str(options["scheduler"]).strip():
        raise InputError("the scheduler's address is empty. Give one such as tcp://HOST:8786.")
    if given == ["client"] and not hasattr(options["client"], "submit"):
        raise InputError("client is not a dask.distributed Client. Give one, or an address as scheduler.")


def _compute_options(options: Options) -> dict[str, str]:
    return {key: str(value) for key in _COMPUTE_OPTIONS if (value := options.get(key))}


def _network_hash(study: Study) -> str:
    digests = [case.digest for case in study.cases]
    return digests[0] if len(digests) == 1 else hashlib.sha256(" ".join(digests).encode()).hexdigest()


@contextmanager
def _disk_failures_explained(files: Files) -> Iterator[None]:
    """As `Interrupted`, so that the checkpoints stay."""
    try:
        yield
    except (OSError, InputError) as error:
        # The writers of tables blame their file, which here is not one that the user named.
        is_staged = isinstance(error, InputError) and Path(error.file or "").is_relative_to(files.staging)
        failure = error.__context__ if is_staged else error
        if not isinstance(failure, OSError):
            raise
        raise Interrupted(
            f"a write failed ({failure.strerror or failure}). Check the free space and the permissions, "
            "then run the same command to carry on.",
            files.path,
        ) from failure

"""What a run will take, and the refusal of what cannot be done."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from harmmc.assessment.run_job import RunJob
from harmmc.errors import InputError
from harmmc.study.words import counted

_DAY_S = 86400
LONGEST_S = 30 * _DAY_S
LONGEST_UNASKED_S = _DAY_S
"""For an exhaustive space, whose size the user may never have worked out."""
_PROGRAM_BYTES = 600 * 2**20
_START_S = 5.0
_FOLD_S_PER_VALUE = 8e-9
_DRAW_S_PER_DIMENSION = 2e-8
_KEPT_S_PER_BYTE = 2e-8
_DESCRIPTION_BYTES = 200
"""Of a kept scenario's weight, outage and the like, which stay in memory."""


class Estimate(NamedTuple):
    """Rough, for this machine."""

    scenarios: int
    solves: int
    memory_bytes: int
    disk_bytes: int
    """Before compression."""
    seconds: float


def _kept_bytes(job: RunJob) -> int:
    return job.count * sum(
        math.prod(shape) * np.dtype(kind).itemsize for shape, kind in job.kept_layout.values()
    )


def estimate(job: RunJob, has_folder: bool = True, workers: int = 0) -> Estimate:
    """Compiles and solves nothing. `workers` are further processes that share this machine's devices."""
    space, solvers, devices = job.study.space, job.solvers, job.solvers[0].devices
    totals = sum(each.nbytes for each in job.records) + sum(each.nbytes for _, each in job.histograms)
    quantiles = (
        8
        * (4 + len(job.study.observe.quantiles))
        * sum(math.prod(each.result_shape) for each in job.measures)
    )
    kept = _kept_bytes(job)
    chunk = job.chunk_size * (sum(each.bytes_per_scenario for each in solvers) + 8 * job.values_per_scenario)
    # A device's totals are copied as they leave it. A process also holds them empty, merged and so far.
    each_process = _PROGRAM_BYTES + 3 * totals
    memory = (
        (1 + workers) * each_process + 2 * max(devices.count, workers) * totals + 2 * quantiles + 3 * chunk
    )
    if kept:
        memory += job.count * (_DESCRIPTION_BYTES + 8 * len(space.switches)) + (
            min(3 * kept, 2**29) if has_folder else 2 * kept
        )
    each_s = (
        sum(solver.seconds_per_scenario for solver in solvers) + _FOLD_S_PER_VALUE * job.values_per_scenario
    )
    host_s = job.count * _DRAW_S_PER_DIMENSION * (space.dimensions + 10) + kept * _KEPT_S_PER_BYTE
    return Estimate(
        scenarios=job.count,
        solves=job.count * sum(len(solver.orders) for solver in solvers),
        memory_bytes=int(memory),
        # Checkpoints are replaced, not rewritten, and exact quantiles regroup the kept magnitudes in a file.
        disk_bytes=int(3 * totals + quantiles + 1.5 * kept),
        seconds=_START_S + job.count * each_s / devices.count + host_s,
    )


def refuse_what_cannot_finish(
    job: RunJob, folder: Path | None, on_cluster: bool = False, workers: int = 0
) -> None:
    study, cost = job.study, estimate(job, folder is not None, workers)
    keeps = study.observe.keep_scenarios
    smaller = "Observe fewer buses or orders" + ", or set keep_scenarios = false" * keeps
    if cost.memory_bytes > (memory := _memory_limit_bytes()):
        others = (
            ", or give an output folder"
            if keeps and folder is None
            else ", or cut envelope_buses, currents or shares"
        )
        problem = f"the run needs about {_gib(cost.memory_bytes)} of memory, and there is {_gib(memory)}."
        others += ", or use fewer workers" * (workers > 1)
        raise InputError(f"{problem} {smaller}{others}.", study.path, "[observe]")
    if folder is not None:
        # What an interrupted run has written is not needed again.
        written = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        if cost.disk_bytes > (room := shutil.disk_usage(folder).free + written):
            problem = f"the run needs about {_gib(cost.disk_bytes)} of disk, and {folder} has {_gib(room)}."
            raise InputError(f"{problem} {smaller}, or choose another folder.", study.path, "[observe]")
    if not on_cluster:
        _refuse_too_long(job, cost)


def _refuse_too_long(job: RunJob, cost: Estimate) -> None:
    sampling, is_sampled = job.study.sampling, job.study.space.is_sampled
    is_asked = is_sampled or (sampling.count or 0) >= job.count
    stops_early = is_sampled and sampling.interval_width
    if stops_early or cost.seconds <= (LONGEST_S if is_asked else LONGEST_UNASKED_S):
        return
    anyway = f" To solve them all here, set count = {job.count}." * (cost.seconds <= LONGEST_S)
    raise InputError(
        f"{job.count:,} scenarios would take about {counted(round(cost.seconds / _DAY_S), 'day')} on "
        f'{job.solvers[0].devices}. Use method = "sobol" with a count such as 65536, or --scheduler.{anyway}',
        job.study.path,
        "[sampling]",
    )


def _memory_limit_bytes() -> int:
    """The machine's memory, or the container's if that is less."""
    try:
        return min(psutil.virtual_memory().total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return psutil.virtual_memory().total


def _gib(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB"

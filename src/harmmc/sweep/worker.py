"""The tasks that run on a worker. JAX is imported late, because a Dask scheduler imports this module too."""

import os
import pickle
import threading
import time
import zlib
from contextlib import suppress
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from harmmc import __version__
from harmmc.engine.allocator import keep_freed_memory
from harmmc.sweep.job import Interrupted, Job, Totals

# A job uses every device of its process, so the threads of a worker take turns.
_turn = threading.Lock()
_unpacking = threading.Lock()


class Extras(NamedTuple):
    """What a range gives besides its totals."""

    kept: dict[str, np.ndarray]
    seconds: float
    worker: tuple[str, str] = ("", "")
    """Its address, and its devices in words."""


class Parcel(NamedTuple):
    """A job as it travels."""

    version: str
    pickled: bytes

    @classmethod
    def of(cls, job: Job) -> "Parcel":
        import cloudpickle

        return cls(__version__, zlib.compress(cloudpickle.dumps(job), 1))


def compute_range(job: Job, start: int, stop: int) -> tuple[Totals, Extras]:
    import jax

    began = time.monotonic()
    with jax.enable_x64(True):
        part = job.compute(start, stop)
    totals, kept = ({name: np.asarray(array) for name, array in arrays.items()} for arrays in part)
    for name, values in kept.items():
        if len(values) != stop - start or values.dtype.kind not in "biufc":
            raise ValueError(f"{job.name} must keep one row of numbers of {name} for each scenario")
    return totals, Extras(kept, time.monotonic() - began)


def chunk_size_task(parcel: Parcel) -> int:
    with _turn:
        return _job_in(parcel).chunk_size


def compute_task(parcel: Parcel, device: str, start: int, stop: int) -> tuple[Totals, Extras]:
    from distributed import get_worker

    from harmmc.engine.devices import Devices

    with _turn:
        totals, extras = compute_range(_job_in(parcel), start, stop)
    return totals, extras._replace(worker=(get_worker().address, str(Devices.of_kind(device))))


def merge_task(parcel: Parcel, *totals: Totals) -> Totals:
    return reduce(_job_in(parcel).merge, totals)


def _job_in(parcel: Parcel) -> Job:
    with _unpacking:
        return _unpacked(parcel)


@lru_cache(maxsize=2)
def _unpacked(parcel: Parcel) -> Job:
    """One job object serves all its tasks in a process, and so compiles once."""
    if parcel.version != __version__:
        raise Interrupted(
            f"a worker has harmmc {__version__}, and this is {parcel.version}. Install the same on all."
        )
    _prepare_worker()
    job: Job = pickle.loads(zlib.decompress(parcel.pickled))
    return job


def _prepare_worker() -> None:
    """A JAX device for each thread that Dask gave this worker, unless JAX has started or is configured."""
    import jax
    from distributed import get_worker

    keep_freed_memory()
    if jax.config.values["jax_num_cpu_devices"] < 0 and "device_count" not in os.environ.get("XLA_FLAGS", ""):
        with suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", get_worker().state.nthreads)
            keep_compiled_kernels()


def keep_compiled_kernels() -> None:
    """Share compiled kernels between processes and runs, in the user's cache folder."""
    import jax
    from platformdirs import user_cache_path

    if not jax.config.values["jax_compilation_cache_dir"] and "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError):  # A read-only home only costs the compile time.
            folder = user_cache_path("harmmc", ensure_exists=True) / "kernels"
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_compilation_cache_max_size", 2**29)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)

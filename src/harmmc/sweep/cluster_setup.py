"""Dask clients: for workers started on this machine, or for a scheduler that exists."""

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Nanny, Scheduler, SpecCluster
from distributed.system import MEMORY_LIMIT

from harmmc.engine.allocator import keep_freed_memory
from harmmc.engine.devices import Devices
from harmmc.errors import InputError

CONNECT_TIMEOUT_S = 10
_LEAST_WORKER_BYTES = 400 * 2**20
_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_QUIET = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's setting returns every freed block to the system, and each chunk then faults its pages in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def connected(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'no Dask scheduler answers at "{address}" ({error}). Start one with `dask scheduler`, '
            "and give the address that it prints, such as tcp://HOST:8786."
        ) from None
    with client:
        yield client


@contextmanager
def local_workers(count: int, device: str) -> Iterator[Client]:
    """Processes that share this machine's cores, or take a GPU each. They listen on loopback only."""
    devices = Devices.of_kind(device)
    environments = worker_environments(count, 0 if devices.are_cpus else devices.count)
    if len(environments) > (most := max(1, MEMORY_LIMIT // _LEAST_WORKER_BYTES)):
        raise InputError(
            f"{count:,} workers do not fit in {MEMORY_LIMIT / 2**30:,.1f} GiB of memory, which holds at most "
            f"{most:,}. This machine has {CPU_COUNT} cores, and more workers than that gain nothing."
        )
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_QUIET))
        common = _LOOPBACK | {
            "nthreads": max(1, CPU_COUNT // len(environments)),
            "memory_limit": 0,  # Pausing or spilling would free nothing.
            "local_directory": stack.enter_context(TemporaryDirectory(prefix="harmmc-")),
            "preload": [__name__],
            "silence_logs": logging.CRITICAL,
        }
        workers = {k: {"cls": Nanny, "options": common | {"env": env}} for k, env in enumerate(environments)}
        scheduler = {"cls": Scheduler, "options": _LOOPBACK | {"port": 0}}
        try:
            cluster = stack.enter_context(SpecCluster(workers, scheduler, silence_logs=logging.CRITICAL))
        except RuntimeError as error:
            raise InputError(
                f"the workers did not start ({error}). In a script, put the call under "
                '`if __name__ == "__main__":`, as each worker imports the script.'
            ) from None
        yield stack.enter_context(Client(cluster, set_as_default=False))


def worker_environments(count: int, gpus: int) -> list[dict[str, str]]:
    """With GPUs, at most one worker for each, which sees only its own."""
    if not gpus:
        return [{"JAX_PLATFORMS": "cpu"} for _ in range(count)]
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = visible.split(",") if visible else [str(number) for number in range(gpus)]
    return [
        {"CUDA_VISIBLE_DEVICES": name.strip(), "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        for name in names[: min(count, gpus)]
    ]


def dask_setup(worker: Any) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the main process, which then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    keep_freed_memory()  # Before its threads start, as each would take an arena of its own.

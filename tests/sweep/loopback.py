"""A Dask scheduler and workers as real processes on loopback, and a gate that holds them at one scenario."""

import json
import os
import signal
import subprocess
import sys
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

from sweep.toy_job import GATE, wait_for

from harmmc.sweep import worker

TESTS = Path(__file__).parent.parent
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_compute_range = worker.compute_range


@contextmanager
def process(*arguments, settings=None, **keywords):
    """In a group of its own, as a shell would start it."""
    environment = os.environ | {"PYTHONPATH": str(TESTS)} | (settings or {})
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, env=environment, start_new_session=True, text=True, **keywords) as started:
        try:
            yield started
        finally:
            with suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)


@contextmanager
def scheduler_process(folder):
    file = folder / "scheduler.json"

    def address():
        with suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]

    with process("-m", "dask", "scheduler", *_LOOPBACK, "--port", 0, "--scheduler-file", file) as started:
        yield started, wait_for(address)


def worker_process(address, folder, threads):
    """It works in `folder`, where no study or result is."""
    settings = {
        "JAX_NUM_CPU_DEVICES": "-1",  # So that its threads decide.
        "JAX_DISABLE_MOST_OPTIMIZATIONS": "1",  # Compiles sooner, and rounds differently.
        "JAX_COMPILATION_CACHE_DIR": str(folder / "kernels"),
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    }
    options = ["--no-nanny", "--nthreads", threads, "--local-directory", folder]
    return process("-m", "dask", "worker", address, *_LOOPBACK, *options, settings=settings, cwd=folder)


def _hold_at_gate(signals):
    def compute_range(job, start, stop):
        if start <= GATE < stop and not (signals / "open").exists():
            (signals / f"waiting-{os.getpid()}").touch()
            wait_for((signals / "open").exists)
        return _compute_range(job, start, stop)

    worker.compute_range = compute_range


@contextmanager
def gate(client, signals):
    """Until the block ends, a worker that comes to scenario GATE waits there."""
    signals.mkdir()
    client.run(_hold_at_gate, signals)
    try:
        yield signals
    finally:
        (signals / "open").touch()


def waiting_pid(signals):
    return int(wait_for(lambda: list(signals.glob("waiting-*")))[0].name.split("-")[1])


def has_checkpoint(output):
    return any(map(zipfile.is_zipfile, output.glob(".harmmc/*/*/totals.zip")))

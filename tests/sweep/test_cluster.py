"""Real processes on loopback, killed at known points. Every run must end like an undisturbed one."""

import json
import os
import signal
import socket
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
from distributed import Client
from sweep.toy_job import GATE, PATIENCE_S, assert_undisturbed, toy, toy_study, wait_for

from harmmc.errors import InputError
from harmmc.sweep import cluster_setup, worker

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
TESTS = Path(__file__).parent.parent
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def process(*arguments, **keywords):
    """In a group of its own, as a shell would start it."""
    environment = os.environ | {"PYTHONPATH": str(TESTS)}
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, env=environment, start_new_session=True, text=True, **keywords) as started:
        try:
            yield started
        finally:
            with suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)


def scheduler_address(file):
    with suppress(OSError, ValueError):
        return json.loads(file.read_text())["address"]


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    with process("-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file) as started:
        yield started, wait_for(lambda: scheduler_address(file))


def worker_process(address, folder, threads=1):
    options = ["--no-nanny", "--nthreads", threads, "--local-directory", folder]
    return process("-m", "dask", "worker", address, *LOOPBACK, *options)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two workers, of which one has two threads and so two devices."""
    folder = tmp_path_factory.mktemp("dask")
    with (
        scheduler(folder) as (_, address),
        worker_process(address, folder),
        worker_process(address, folder, threads=2),
        Client(address, set_as_default=False, timeout=PATIENCE_S) as client,
    ):
        client.wait_for_workers(2, timeout=PATIENCE_S)
        yield client


def waiting_pid(signals):
    return int(wait_for(lambda: list(signals.glob("waiting-*")))[0].name.split("-")[1])


def has_checkpoint(output):
    return any(map(zipfile.is_zipfile, output.glob(".harmmc/*/*/totals.zip")))


def test_each_worker_builds_the_job_once_and_nothing_stays_on_the_cluster(client, tmp_path):
    (tmp_path / "open").touch()
    result = toy(output=tmp_path / "out", job={"signals": tmp_path}, scheduler=client.scheduler.address)
    assert_undisturbed(result)
    builds = map(int, (tmp_path / "builds").read_text().split())
    assert sorted(builds) == sorted(client.run(os.getpid).values())
    wait_for(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_a_cluster_stops_early_where_one_process_does(client):
    result = toy(toy_study(10**6), enough=lambda totals, done: done > 1100, client=client)
    assert_undisturbed(result, toy_study(2048))


def test_totals_merge_in_a_tree_of_many_levels(client, monkeypatch):
    addresses = list(client.nthreads())
    monkeypatch.setattr("harmmc.sweep.cluster._Tasks._addresses", lambda self: addresses * 9)
    assert_undisturbed(toy(job={"chunk_size": 7}, client=client))


def test_bad_input_found_on_a_worker_arrives_as_itself(client, tmp_path):
    with pytest.raises(InputError, match=r"^a\.toml, here: wrong$"):
        toy(output=tmp_path / "out", job={"fails_with": InputError("wrong", "a.toml", "here")}, client=client)
    assert not (tmp_path / "out").exists()


def test_a_worker_with_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(worker, "__version__", "0.0.0")
    with pytest.raises(InputError, match="Install the same"):
        toy(client=client)


def test_a_worker_is_killed_and_then_the_scheduler(tmp_path):
    first, second = (tmp_path / name for name in "12")
    for signals in (first, second):
        signals.mkdir()
    with (
        ThreadPoolExecutor() as pool,
        scheduler(tmp_path) as (scheduler_process, address),
    ):
        # The run begins before its workers, as under a batch queue.
        run = pool.submit(toy, output=first / "out", job={"signals": first}, scheduler=address)
        with worker_process(address, tmp_path), worker_process(address, tmp_path):
            os.kill(waiting_pid(first), signal.SIGKILL)
            (first / "open").touch()
            assert_undisturbed(run.result(PATIENCE_S))
            assert len(list(first.glob("waiting-*"))) == 2

            run = pool.submit(toy, output=second / "out", job={"signals": second}, scheduler=address)
            waiting_pid(second)
            wait_for(lambda: has_checkpoint(second / "out"))
            scheduler_process.kill()
            with pytest.raises(InputError, match="scheduler was lost"):
                run.result(PATIENCE_S)
    result = toy(output=second / "out")
    assert result.scenarios_reused > 0
    assert_undisturbed(result)


@pytest.mark.parametrize(
    ("workers", "sent"), [((), signal.SIGKILL), ((2,), signal.SIGKILL), ((2,), signal.SIGINT)], ids=str
)
def test_the_main_process_is_killed_and_resumed(tmp_path, workers, sent):
    output = tmp_path / "out"
    with process(TESTS / "sweep/toy_job.py", output, tmp_path, *workers, stderr=subprocess.PIPE) as main:
        waiting_pid(tmp_path)
        wait_for(lambda: has_checkpoint(output))
        with pytest.raises(InputError, match="another run"):
            toy(output=output)
        family = [psutil.Process(main.pid), *psutil.Process(main.pid).children(recursive=True)]
        listening = {c.laddr.ip for each in family for c in each.net_connections() if c.status == "LISTEN"}
        assert listening == ({"127.0.0.1"} if workers else set())

        # Ctrl-C goes to the whole group.
        (os.killpg if sent == signal.SIGINT else os.kill)(main.pid, sent)
        # The pipe closes only when no worker is left.
        _, errors = main.communicate(timeout=PATIENCE_S)
    if sent == signal.SIGINT:
        assert (main.returncode, errors) == (130, "")
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(output / "results.zarr")
    result = toy(output=output)
    assert 0 < result.scenarios_reused <= GATE
    assert_undisturbed(result)


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_setup, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "nonsense://127.0.0.1", "127.0.0.1:port"):
            with pytest.raises(InputError, match="no Dask scheduler answers"):
                toy(output=tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_each_gpu_gets_one_worker(monkeypatch):
    def visible(count, gpus):
        return [each["CUDA_VISIBLE_DEVICES"] for each in cluster_setup.worker_environments(count, gpus)]

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert visible(8, gpus=2) == ["0", "1"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4, 6,7")
    assert visible(2, gpus=3) == ["4", "6"]

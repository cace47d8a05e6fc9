"""Real processes on loopback, disturbed at known points. Every run must end like an undisturbed one."""

import os
import shlex
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import command_line
import dask.array
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client
from same_results import assert_same
from sweep.loopback import (
    TESTS,
    gate,
    has_checkpoint,
    process,
    scheduler_process,
    waiting_pid,
    worker_process,
)
from sweep.toy_job import GATE, PATIENCE_S, assert_undisturbed, toy, toy_study, wait_for

import harmmc
from harmmc.errors import InputError
from harmmc.sweep import cluster, cluster_setup, worker

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")
COUNT = 3000


@pytest.fixture(scope="module")
def loopback(tmp_path_factory):
    """Two workers, of which one has two threads and so two devices."""
    folder = tmp_path_factory.mktemp("dask")
    with (
        scheduler_process(folder) as (scheduler, address),
        worker_process(address, folder, threads=1),
        worker_process(address, folder, threads=2),
        Client(address, set_as_default=False, timeout=PATIENCE_S) as client,
    ):
        client.wait_for_workers(2, timeout=PATIENCE_S)
        yield SimpleNamespace(scheduler=scheduler, address=address, client=client)


@pytest.fixture
def client(loopback):
    return loopback.client


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """In small chunks, so that it has many ranges."""
    path = tmp_path_factory.mktemp("study") / "plant.toml"
    text = (TESTS / "stored/plant.toml").read_text().replace("count = 32", f"count = {COUNT}")
    path.write_text(f"{text}\n[compute]\nchunk = 128\n")
    return path


@pytest.fixture(scope="module")
def undisturbed(study):
    """In this process, in one chunk, with no folder."""
    return harmmc.run(harmmc.load_study(study).changed(compute={"chunk": None}))


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """They would take most of the time. The stored result's tests draw them."""
    monkeypatch.setattr("harmmc.commands.run._draw", lambda *arguments: None)
    monkeypatch.setattr("harmmc.commands.workspace._rebuild_report", lambda files: None)


def test_the_main_process_is_killed_and_the_same_command_carries_on(loopback, study, undisturbed, tmp_path):
    output = tmp_path / "out"
    arguments = ("run", str(study), "--output", str(output), "--scheduler", loopback.address)
    with gate(loopback.client, tmp_path / "gate") as signals, process("-m", "harmmc", *arguments) as first:
        wait_for(lambda: first.poll() or (has_checkpoint(output) and list(signals.iterdir())))
        status, _, message = command_line.harmmc(shlex.join([*arguments, "--force"]))
        assert status == 2 and "another run is writing" in message
        first.kill()
        first.wait()
    assert [path.name for path in output.iterdir()] == [".harmmc"]
    status, _, message = command_line.harmmc(f"explain '{output}'")
    assert status == 2 and "has not finished" in message

    status, _, message = command_line.harmmc(shlex.join(arguments))
    result = xr.open_zarr(output / "results.zarr")
    assert status == 0 and f"carrying on from {result.scenarios_reused:,}" in message
    assert 0 < result.scenarios_reused <= GATE
    assert isinstance(result.impedance.data, dask.array.Array)
    assert_same(result, undisturbed)
    assert "workers: 1 with 1 CPU device, 1 with 2 CPU devices" in result.assumptions[-1]


@contextmanager
def files_limited_to(size_bytes):
    """The operating system fails the write, part of the way through."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_writes_fail_and_the_same_command_carries_on(client, study, undisturbed, tmp_path):
    for size_bytes in (100, 300_000):
        with pytest.raises(InputError, match=r"a write failed.*same command"), files_limited_to(size_bytes):
            harmmc.run(study, tmp_path, client=client)
        assert [path.name for path in tmp_path.iterdir()] in ([], [".harmmc"])
    result = harmmc.run(study, tmp_path, client=client)
    assert 0 < result.scenarios_reused < COUNT
    assert_same(result, undisturbed)


def test_a_run_is_extended_to_a_stated_width_and_then_to_a_higher_count(client, study, undisturbed, tmp_path):
    short = harmmc.load_study(study).changed(sampling={"count": 1001})
    toy(output=tmp_path)
    with pytest.raises(InputError, match=r"another study.*--force"):
        harmmc.run(short, tmp_path, client=client)
    assert harmmc.run(short, tmp_path, client=client, force=True).scenarios_reused == 0

    result = harmmc.run(
        short.changed(sampling={"count": COUNT, "interval_width": 0.05}), tmp_path, client=client
    )
    assert result.scenarios_reused == 1001
    # At 95 %, a probability near a half has an interval of 0.063 after 1,024 scenarios and 0.044 after 2,048.
    assert result.scenarios == result.sizes["scenario"] == 2048
    assert 0.05 / np.sqrt(2) < (result.resonance_risk_high - result.resonance_risk_low).max() <= 0.05
    result = harmmc.run(study, tmp_path, client=client)
    assert result.scenarios_reused == 2048
    assert_same(result, undisturbed)


@pytest.mark.parametrize("command", ["connect", "place", "simulate"])
def test_other_commands_give_the_same_on_a_cluster(client, study, command):
    whole = harmmc.load_study(study).changed(sampling={"count": 300}, compute={"chunk": None})
    result = getattr(harmmc, command)(whole.changed(compute={"chunk": 128}), client=client)
    assert "Dask workers" in result.assumptions[-1]
    assert_same(result, getattr(harmmc, command)(whole))


def test_each_worker_builds_the_job_once_and_nothing_stays_on_the_cluster(client, tmp_path):
    (tmp_path / "open").touch()
    assert_undisturbed(toy(job={"signals": tmp_path}, client=client))
    builds = map(int, (tmp_path / "builds").read_text().split())
    assert sorted(builds) == sorted(client.run(os.getpid).values())
    wait_for(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_workers_are_waited_for_and_totals_merge_in_a_tree_of_many_levels(client, monkeypatch, caplog):
    late, addresses = [[]], list(client.nthreads()) * 9
    monkeypatch.setattr(cluster._Tasks, "_addresses", lambda self: late.pop() if late else addresses)
    assert_undisturbed(toy(toy_study(500), job={"chunk_size": 11}, client=client), toy_study(500))
    assert "no workers" in caplog.text


def test_bad_input_found_on_a_worker_arrives_as_itself(client, tmp_path):
    with pytest.raises(InputError, match=r"^a\.toml, here: wrong$"):
        toy(output=tmp_path / "out", job={"fails_with": InputError("wrong", "a.toml", "here")}, client=client)
    assert not (tmp_path / "out").exists()


def test_a_cluster_with_another_harmmc_or_none_is_refused(client, monkeypatch):
    monkeypatch.setattr(worker, "__version__", "0.0.0")
    with pytest.raises(InputError, match="Install the same"):
        toy(client=client)
    monkeypatch.setattr(cluster, "find_spec", {}.get)
    with pytest.raises(InputError, match=r"not installed at tcp://127\.0\.0\.1"):
        toy(client=client)


def test_a_worker_is_killed_and_then_the_scheduler(loopback, study, undisturbed, tmp_path):
    """The last test with the cluster, which it destroys."""
    output = tmp_path / "out"
    with ThreadPoolExecutor() as pool:
        with gate(loopback.client, tmp_path / "first") as signals:
            run = pool.submit(harmmc.run, study, output, scheduler=loopback.address)
            os.kill(waiting_pid(signals), signal.SIGKILL)
        assert_same(run.result(PATIENCE_S), undisturbed)
        assert len(loopback.client.nthreads()) == 1

        shutil.rmtree(output)
        with gate(loopback.client, tmp_path / "second") as signals:
            loopback.client.close()
            run = pool.submit(toy, output=output, scheduler=loopback.address)
            waiting_pid(signals)
            loopback.scheduler.kill()
            with pytest.raises(InputError, match="scheduler was lost"):
                run.result(PATIENCE_S)
    result = toy(output=output)
    assert result.scenarios_reused > 0
    assert_undisturbed(result)


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT], ids=lambda sent: sent.name)
def test_local_workers_listen_on_loopback_and_end_with_the_main_process(tmp_path, sent):
    output = tmp_path / "out"
    program = "import sys, sweep.toy_job as toy; toy.on_a_local_worker(*sys.argv[1:])"
    with process("-c", program, output, tmp_path, stderr=subprocess.PIPE) as first:
        wait_for(lambda: first.poll() or list(tmp_path.glob("waiting-*")))
        assert first.poll() is None, first.stderr.read()
        family = [psutil.Process(first.pid), *psutil.Process(first.pid).children(recursive=True)]
        listening = {c.laddr.ip for each in family for c in each.net_connections() if c.status == "LISTEN"}
        assert listening == {"127.0.0.1"}

        # Ctrl-C goes to the whole group.
        (os.killpg if sent == signal.SIGINT else os.kill)(first.pid, sent)
        # The pipe closes only when no worker is left.
        _, errors = first.communicate(timeout=PATIENCE_S)
    if sent == signal.SIGINT:
        assert (first.returncode, errors) == (130, "")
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


def test_more_workers_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(cluster_setup, "MEMORY_LIMIT", 2**30)
    with pytest.raises(InputError, match=r"3 workers do not fit in 1\.0 GiB"):
        toy(workers=3)


def test_each_gpu_gets_one_worker(monkeypatch):
    def visible(count, gpus):
        return [each["CUDA_VISIBLE_DEVICES"] for each in cluster_setup.worker_environments(count, gpus)]

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert visible(8, gpus=2) == ["0", "1"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4, 6,7")
    assert visible(2, gpus=3) == ["4", "6"]

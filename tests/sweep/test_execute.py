"""Ranges, early stopping, progress and resuming, in one process."""

import errno
import itertools
import os
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from sweep.toy_job import COUNT, GATE, assert_undisturbed, toy, toy_study

from harmmc.errors import InputError
from harmmc.sweep import checkpoint, progress
from harmmc.sweep.checkpoint import Checkpoint, State
from harmmc.sweep.pace import Pace, is_stage, limits
from harmmc.sweep.store import open_result

CTRL_C = {"fails_with": KeyboardInterrupt()}


@given(st.integers(1, 99), st.integers(1, 99), st.integers(0, 999), st.integers(1, 9999), st.integers(1, 9))
def test_ranges_follow_each_other_and_are_cut_at_whole_chunks(size, chunks, start, length, most):
    starts, stops = zip(*Pace(size, chunks).batch(start, start + length, most), strict=True)
    assert starts == (start, *stops[:-1])
    assert len(starts) <= most
    assert all(np.less(starts, stops)) and stops[-1] <= start + length
    assert all(stop % size == 0 or stop == start + length for stop in stops)


@pytest.mark.parametrize(
    ("fixed_s", "chunk_s", "least_s", "most_s"), [(0, 1e-3, 1.9, 2), (1.5, 1e-3, 14, 16), (0, 100, 100, 100)]
)
def test_ranges_grow_until_the_fixed_cost_is_small(fixed_s, chunk_s, least_s, most_s):
    pace = Pace(10)
    for _ in range(12):
        pace.learn(10 * pace.chunks, fixed_s + chunk_s * pace.chunks, 0)
    assert least_s <= fixed_s + chunk_s * pace.chunks <= most_s


def test_many_workers_get_longer_ranges():
    pace = Pace(10)
    for _ in range(12):
        pace.learn(10 * pace.chunks, 0.01 * pace.chunks, 0, workers=100)
    assert 0.01 * pace.chunks == pytest.approx(10, abs=0.02)


def test_kept_values_bound_a_range():
    pace = Pace(10)
    for _ in range(9):
        pace.learn(10 * pace.chunks, 1e-3, pace.chunks * 2**20)
    assert pace.chunks == 64


def test_stages_double():
    assert list(limits(1500, 9000, staged=True)) == [2048, 4096, 8192, 9000]
    assert [done for done in range(5000) if is_stage(done)] == [1024, 2048, 4096]


@pytest.mark.parametrize("size", [1, 7, 1024, 5000])
def test_the_chunk_size_changes_nothing(tmp_path, size):
    assert_undisturbed(toy(output=tmp_path, job={"chunk_size": size}))


@given(array=arrays.arrays(st.sampled_from("?ilfdD"), arrays.array_shapes(min_dims=0, min_side=0)))
def test_a_checkpoint_gives_back_the_same_bits(tmp_path, monkeypatch, array):
    monkeypatch.setattr(checkpoint, "_PIECE_BYTES", 64)
    Checkpoint(tmp_path).save(State(7, {"a": array.T}, "rule"))
    done, totals, rule = Checkpoint(tmp_path).load()
    assert (done, rule, totals["a"].dtype, totals["a"].shape) == (7, "rule", array.dtype, array.T.shape)
    assert totals["a"].tobytes() == array.T.tobytes()


@pytest.fixture
def small_zarr_chunks(monkeypatch):
    monkeypatch.setattr(checkpoint, "_MOST_KEPT_CHUNK_ROWS", 700)


def test_ctrl_c_saves_what_is_done_and_nothing_looks_complete(
    tmp_path, monkeypatch, capsys, small_zarr_chunks
):
    monkeypatch.setattr(checkpoint, "MOST_SHARE_OF_TIME", 1e-9)
    monkeypatch.setattr(Pace, "learn", lambda *arguments: None)
    with pytest.raises(KeyboardInterrupt):
        toy(output=tmp_path, job=CTRL_C, progress=True)
    assert "stopped with 1,500 scenarios saved" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == [".harmmc"]
    with pytest.raises(InputError, match="has not finished"):
        open_result(tmp_path)
    result = toy(output=tmp_path, job={"chunk_size": 333})
    assert result.scenarios_reused == GATE
    assert_undisturbed(result)


def test_a_higher_count_extends_and_the_old_result_stands_meanwhile(tmp_path, small_zarr_chunks):
    toy(toy_study(1001), tmp_path)
    with pytest.raises(KeyboardInterrupt):
        toy(output=tmp_path, job=CTRL_C)
    assert_undisturbed(open_result(tmp_path), toy_study(1001))
    result = toy(output=tmp_path)
    assert 1001 < result.scenarios_reused <= GATE
    assert_undisturbed(result)
    assert (tmp_path / "results-toy.csv").read_text() == f"{COUNT}\n"


def test_a_lower_count_is_computed_afresh(tmp_path, small_zarr_chunks):
    toy(output=tmp_path)
    result = toy(toy_study(900), tmp_path)
    assert result.scenarios_reused == 0
    assert_undisturbed(result, toy_study(900))


@pytest.mark.parametrize("file", ["totals.zip", "kept-0/0.0", "kept-0/.zarray"])
@pytest.mark.parametrize("harm", ["lost", "cut"])
def test_a_damaged_checkpoint_is_not_trusted(tmp_path, file, harm):
    toy(toy_study(1000), tmp_path)
    [path] = tmp_path.glob(f".harmmc/*/*/{file}")
    path.unlink() if harm == "lost" else path.write_bytes(path.read_bytes()[:-30])
    result = toy(output=tmp_path)
    assert result.scenarios_reused == 0
    assert_undisturbed(result)


def precise_at(needed):
    return {
        "study": toy_study(9000, interval_width=1 / needed),
        "enough": lambda totals, done: done >= needed,
    }


def test_an_early_stop_does_not_depend_on_what_went_before(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        toy(output=tmp_path, job=CTRL_C, **precise_at(1100))
    for needed, count, least_reused in [
        (1100, 2048, 1024),
        (1100, 2048, 2048),
        (4000, 4096, 2048),
        (9, 1024, 0),
    ]:
        result = toy(output=tmp_path, job={"chunk_size": 77}, **precise_at(needed))
        assert_undisturbed(result, toy_study(count))
        assert least_reused <= result.scenarios_reused <= count
    assert toy(**precise_at(10**6)).sizes["scenario"] == 9000


def test_whichever_write_fails_the_same_command_ends_the_same(tmp_path, monkeypatch):
    """The disk fills at the nth flush or rename, for every fifth n, and stays full."""
    allowed = [0]

    def limited(function):
        def call(*arguments, **keywords):
            allowed[0] -= 1
            if allowed[0] < 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return function(*arguments, **keywords)

        return call

    toy(toy_study(100), tmp_path / "start")
    study = toy_study(200)
    for name in ("fsync", "replace", "rename"):
        monkeypatch.setattr(os, name, limited(getattr(os, name)))
    for failing in itertools.count(0, 5):
        folder = shutil.copytree(tmp_path / "start", tmp_path / str(failing))
        allowed[0] = failing
        try:
            toy(study, folder)
            break
        except InputError as error:
            assert "No space left" in str(error) and "same command" in str(error)
        allowed[0] = 10**9
        if (folder / "results.zarr").exists():
            seen = xr.open_zarr(folder / "results.zarr")
            assert_undisturbed(seen, toy_study(seen.sizes["scenario"]))
            for table in folder.glob("*.csv"):
                assert int(table.read_text()) == seen.sizes["scenario"]
        result = toy(study, folder)
        assert result.scenarios_reused >= 100
        assert_undisturbed(result, study)
    assert failing > 30


def test_kept_values_that_cannot_fit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**5))
    with pytest.raises(InputError, match="more of disk"):
        toy(output=tmp_path / "out", job=CTRL_C)
    assert not (tmp_path / "out").exists()


def test_progress_is_silent_unless_asked_for_and_plain_in_a_log(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    toy()
    assert capsys.readouterr() == ("", "")
    toy(progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "\x1b" not in err
    assert err.endswith("toy: 3,000 of 3,000 scenarios, about 0:00:00 left\n")


def test_the_time_left_does_not_count_compiling(capsys, monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=iter([0, 100, 110]).__next__))
    with progress.open_meter(True, "toy", 1000, 0) as meter:
        meter.reach(100)
        meter.reach(200)
    assert capsys.readouterr().err == "toy: 200 of 1,000 scenarios, about 0:01:20 left\n"


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    toy(progress=True)
    assert "3,000 of 3,000 scenarios" in capsys.readouterr().err


def test_chunks_move_the_meter_within_their_range():
    meter, seen = progress.Meter(), []
    meter.reach = seen.append
    with meter.counting_chunks(15, 45, 10):
        for _ in range(5):
            progress.chunk_done()
    progress.chunk_done()
    assert seen == [20, 30, 40, 45, 45]

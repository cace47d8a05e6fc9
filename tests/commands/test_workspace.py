"""Who owns an output folder, and what a saved result holds."""

import json
import shutil
import warnings

import dask.array
import pytest
import xarray as xr
from sweep.toy_job import COUNT, ToyJob, assert_undisturbed, toy, toy_study

from harmmc import __version__
from harmmc.commands.workspace import open_workspace
from harmmc.errors import InputError
from harmmc.formats.csv_writing import write_csv_text
from harmmc.sweep.store import open_result, saved_results, saved_study

PLACE = {"command": "place", "name": "placement"}
NEVER_COMPUTED = {"job": {"chunk_size": None}}
"""Fails with a TypeError as soon as any work begins."""


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_undisturbed(toy())
    assert not contents(tmp_path)


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_the_result_without_a_warning(tmp_path, consolidated):
    with warnings.catch_warnings(action="error"):
        returned = toy(output=tmp_path, solver="sparse")
        result = xr.open_zarr(tmp_path / "results.zarr", consolidated=consolidated).load()
    xr.testing.assert_identical(result, returned.compute())
    assert_undisturbed(result)
    assert list(result.bus.values) == ["São", "=2", ""]
    assert result.value.units == "pu"
    study = toy_study()
    expected = {
        "format_version": 1,
        "harmmc_version": __version__,
        "title": "Toy",
        "study": study.text,
        "network_hash": study.cases[0].digest,
        "scenarios_reused": 0,
        "command_line": "harmmc run study.toml --solver sparse",
    }
    assert expected.items() <= result.attrs.items()
    assert saved_study(tmp_path).digest("observe") == study.digest("observe")


def test_kept_scenarios_are_lazy_and_stored_once(tmp_path):
    returned = toy(output=tmp_path)
    assert (tmp_path / "results.zarr/value/0.0").stat().st_nlink == 2
    shutil.rmtree(tmp_path / ".harmmc")
    for result in (returned, open_result(tmp_path)):
        assert isinstance(result.value.data, dask.array.Array)
        assert result.bins.chunks is None
        assert_undisturbed(result)


def test_kept_scenarios_are_copied_where_there_are_no_links(tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError

    monkeypatch.setattr("harmmc.sweep.store.os", type("os", (), {"link": refuse}))
    assert_undisturbed(toy(output=tmp_path))
    assert (tmp_path / "results.zarr/value/0.0").stat().st_nlink == 1


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (toy_study(seed=1), "has changed"),
        (toy_study(mvar=11), "has changed"),
        (toy_study().changed(observe={"orders": "5,7"}), "has changed"),
        (toy_study(seed=1, title="Other"), 'another study, "Toy"'),
    ],
)
def test_another_study_needs_force_and_reuses_nothing(tmp_path, other, message):
    toy(output=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{message}.*--force"):
        toy(other, tmp_path, **NEVER_COMPUTED)
    assert contents(tmp_path) == before
    result = toy(other, tmp_path, force=True)
    assert result.scenarios_reused == 0
    assert_undisturbed(result, other)
    assert len(list(tmp_path.glob(".harmmc/run-*"))) == 1


def test_unfinished_work_of_another_study_needs_force_too(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        toy(output=tmp_path, job={"fails_with": KeyboardInterrupt()})
    with pytest.raises(InputError, match="unfinished results"):
        toy(toy_study(seed=1), tmp_path, **NEVER_COMPUTED)
    assert_undisturbed(toy(toy_study(seed=1), tmp_path, force=True), toy_study(seed=1))
    assert toy(toy_study(seed=1), tmp_path).scenarios_reused == COUNT


def test_a_new_title_or_a_needless_force_loses_nothing(tmp_path):
    toy(output=tmp_path)
    assert toy(toy_study(title="Renamed"), tmp_path).scenarios_reused == COUNT
    assert toy(output=tmp_path, force=True).scenarios_reused == COUNT


@pytest.mark.parametrize("name", ["report.html", "results.zarr", "results.zarr/.zattrs"])
def test_foreign_files_are_refused_before_the_work(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    (tmp_path / "notes.csv").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"did not write.*--force"):
        toy(output=tmp_path, **NEVER_COMPUTED)
    assert contents(tmp_path) == before
    assert_undisturbed(toy(output=tmp_path, force=True))
    assert (tmp_path / "notes.csv").read_text() == "mine"


def test_a_foreign_file_of_an_unforeseen_name_is_kept_and_so_is_the_work(tmp_path):
    (tmp_path / "results-toy.csv").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        toy(output=tmp_path)
    assert (tmp_path / "results-toy.csv").read_text() == "mine"
    assert toy(output=tmp_path, force=True).scenarios_reused == COUNT


def test_commands_of_one_study_share_a_folder_until_another_is_forced_in(tmp_path):
    toy(output=tmp_path)
    toy(output=tmp_path, **PLACE)
    toy(output=tmp_path, force=True)
    assert saved_results(tmp_path) == ["results", "placement"]
    assert (tmp_path / "placement-toy.csv").exists()
    with pytest.raises(InputError, match="--force"):
        toy(toy_study(mvar=11), tmp_path, command="connect", name="connection")
    toy(toy_study(mvar=11), tmp_path, force=True)
    assert {path.name for path in tmp_path.iterdir()} == {".harmmc", "results.zarr", "results-toy.csv"}
    assert not list(tmp_path.glob(".harmmc/place-*"))


def test_a_table_that_cannot_be_written_loses_no_work(tmp_path):
    with (
        pytest.raises(InputError, match=r"a write failed.*same command"),
        open_workspace(toy_study(), tmp_path, "run", {}) as workspace,
    ):
        workspace.execute(ToyJob(workspace.study))
        (workspace.folder / "table.csv").mkdir()
        write_csv_text("a,b", workspace.folder / "table.csv")
    assert toy(output=tmp_path).scenarios_reused == COUNT


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match="late"):
        toy(output=tmp_path / "a/b", job={"fails_with": InputError("late")})
    assert not contents(tmp_path)


def test_bad_input_with_force_loses_nothing(tmp_path):
    toy(output=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="late"):
        toy(toy_study(seed=1), tmp_path, job={"fails_with": InputError("late")}, force=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 2, "scheduler": "127.0.0.1:1"}, "Keep one"),
        ({"scheduler": ""}, "address is empty"),
        ({"client": "tcp://127.0.0.1:1"}, "not a dask.distributed Client"),
        ({"worker": 2}, "Did you mean workers"),
        ({"solver": "dense"}, "solver"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        toy(output=tmp_path / "out", **options)
    assert not contents(tmp_path)


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").touch()
    for output in ("file", "file/inside"):
        with pytest.raises(InputError, match="--output"):
            toy(output=tmp_path / output, force=True)


def test_two_runs_cannot_write_one_folder(tmp_path):
    with open_workspace(toy_study(), tmp_path, "place", {}) as first:
        with pytest.raises(InputError, match="another run"):
            toy(output=tmp_path, force=True)
        assert first.folder.is_dir()
    assert_undisturbed(toy(output=tmp_path))


def test_a_newer_format_is_named_and_left_alone(tmp_path):
    toy(output=tmp_path)
    file = tmp_path / "results.zarr/.zattrs"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 2}))
    for attempt in (open_result, saved_study, lambda folder: toy(output=folder)):
        with pytest.raises(InputError, match=r"format 2.*Upgrade harmmc"):
            attempt(tmp_path)


def test_a_missing_or_damaged_result_is_explained(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        open_result(tmp_path / "nowhere")
    toy(output=tmp_path)
    with pytest.raises(InputError, match="harmmc place"):
        open_result(tmp_path, "placement")
    (tmp_path / "results.zarr/bins/0").write_bytes(b"rubbish" * 9)
    with pytest.raises(InputError, match="damaged"):
        open_result(tmp_path)
    (tmp_path / "results.zarr/bins/0").unlink()
    with pytest.raises(InputError, match="damaged"):
        open_result(tmp_path)

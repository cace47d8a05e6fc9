"""Saved results: one zarr group for each, with the study that made it inside."""

import json
import math
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from harmmc.errors import InputError
from harmmc.study import Study

RESULT_FORMAT = 1
RESULT_OF = {
    "run": "results",
    "connect": "connection",
    "place": "placement",
    "design": "design",
    "simulate": "simulation",
}
"""The name of each command's result."""
PRIVATE = ".harmmc"
"""The part of an output folder that holds its lock, checkpoints and unfinished files."""
_STUDY_GROUP = "study"
_DAMAGE = (OSError, KeyError, ValueError, RuntimeError)


def result_path(folder: str | Path, name: str) -> Path:
    return Path(folder) / f"{name}.zarr"


def result_attributes(path: Path) -> dict[str, Any] | None:
    """Those of a result of any format version, or None if `path` is not a result of harmmc."""
    for file in (".zattrs", "zarr.json"):
        try:
            found = json.loads((path / file).read_bytes())
        except (OSError, ValueError):
            continue
        if isinstance(found, dict):
            found = found.get("attributes", found)
            if {"format_version", "harmmc_version"} <= found.keys():
                return dict(found)
    return None


def saved_results(folder: str | Path) -> list[str]:
    """The names of the finished results in a folder, in the order of `RESULT_OF`."""
    return [name for name in RESULT_OF.values() if result_attributes(result_path(folder, name))]


def open_result(folder: str | Path, name: str = "results") -> xr.Dataset:
    """Kept scenarios stay on the disk, as dask arrays; everything else is in memory."""
    path = _readable(folder, name)
    try:
        lazy: Any = zarr.open_group(path / _STUDY_GROUP, mode="r").attrs["lazy_variables"]
        result: xr.Dataset = xr.open_zarr(path, decode_timedelta=False)
        for key, variable in result.variables.items():
            # zarr would read a lost file, as after a broken-off copy, as zeros.
            if len(list((path / str(key)).glob("[0-9]*"))) < _chunk_count(variable):
                raise ValueError(f"part of {key} is missing")
            if key not in lazy:
                variable.load()
    except _DAMAGE as error:
        raise _damaged(path, error) from None
    return result


def _chunk_count(variable: xr.Variable) -> int:
    sizes = zip(variable.shape, variable.encoding["chunks"], strict=True)
    return math.prod(-(-size // max(1, chunk)) for size, chunk in sizes)


def saved_study(folder: str | Path, name: str = "results") -> Study:
    """The study that made a result, with its networks. It needs none of the original files."""
    path = _readable(folder, name)
    try:
        text = np.asarray(zarr.open_array(path / _STUDY_GROUP / "json", mode="r")).tobytes().decode()
    except _DAMAGE as error:
        raise _damaged(path, error) from None
    return Study.from_json(text)


def _readable(folder: str | Path, name: str) -> Path:
    path = result_path(folder, name)
    attributes = result_attributes(path)
    if attributes is None:
        command = next((command for command, result in RESULT_OF.items() if result == name), "run")
        if any(Path(folder, PRIVATE).glob(f"{command}-*/unfinished.json")):
            raise InputError(f"`harmmc {command}` has not finished here. Run it again to carry on.", folder)
        problem = f"it holds no {path.name} of harmmc." if Path(folder).is_dir() else "no such folder."
        raise InputError(f"{problem} Give the --output folder of `harmmc {command}`.", folder)
    version = attributes["format_version"]
    if not isinstance(version, int) or version > RESULT_FORMAT:
        raise InputError(
            f"it has result format {version}, newer than the format {RESULT_FORMAT} that this harmmc reads. "
            "Upgrade harmmc.",
            path,
        )
    return path


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"it is damaged ({error}). Run the study again to rebuild it.", path)


def write_result(result: xr.Dataset, study: Study, path: Path, on_disk: Mapping[str, Path]) -> None:
    """`on_disk` gives, by dask name, zarr arrays whose chunks are linked instead of written again."""
    result = result.drop_encoding()
    lazy = [key for key, variable in result.variables.items() if variable.chunks]
    linked = {key: on_disk[result[key].data.name] for key in lazy if result[key].data.name in on_disk}
    plain = _storable(result.drop_vars(linked))
    # Format 2, because format 3 has no settled form for text or for consolidated metadata.
    plain.to_zarr(path, mode="w-", zarr_format=2, consolidated=False, write_empty_chunks=True)
    for key, source in linked.items():
        _link_array(source, path / str(key), result[key])
    root = zarr.open_group(path, mode="r+")
    group = root.create_group(_STUDY_GROUP, attributes={"lazy_variables": lazy})
    text = np.frombuffer(study.to_json().encode(), np.uint8)
    group.create_array("json", data=text, chunks=text.shape, attributes={"_ARRAY_DIMENSIONS": ["byte"]})
    zarr.consolidate_metadata(path)


def _storable(result: xr.Dataset) -> xr.Dataset:
    """With text of a fixed width, and the even chunks that zarr needs."""
    changed = {}
    for key, variable in result.variables.items():
        if variable.chunks:
            changed[key] = variable.chunk({dim: max(1, *sizes) for dim, sizes in variable.chunksizes.items()})
        elif variable.dtype.kind in "OT":
            text = np.array(variable.values.tolist(), str).reshape(variable.shape)
            changed[key] = xr.Variable(variable.dims, text, variable.attrs)
    coordinates = {key: changed.pop(key) for key in result.coords if key in changed}
    return result.assign_coords(coordinates).assign(changed)


def _link_array(source: Path, target: Path, variable: xr.DataArray) -> None:
    target.mkdir()
    for file in source.iterdir():
        if file.name.startswith("."):
            shutil.copyfile(file, target / file.name)
        elif file.name.replace(".", "").isdigit():
            try:
                os.link(file, target / file.name)
            except OSError:  # Not every file system has hard links.
                shutil.copyfile(file, target / file.name)
    array = zarr.open_array(target, mode="r+")
    array.resize(variable.shape)
    attributes = {key: np.asarray(value).tolist() for key, value in variable.attrs.items()}
    array.attrs.update(attributes | {"_ARRAY_DIMENSIONS": list(map(str, variable.dims))})

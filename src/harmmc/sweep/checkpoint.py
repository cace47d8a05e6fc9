"""What a job has done so far: the totals of scenarios 0 to `done`, and their kept values."""

import json
import math
import shutil
import time
import uuid
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import zarr
from numcodecs import Blosc

from harmmc.errors import InputError
from harmmc.sweep.durable import flush, flush_tree, remove, replacing
from harmmc.sweep.job import Totals

_CODEC = Blosc("lz4")
MOST_SHARE_OF_TIME = 0.05
_PIECE_BYTES = 2**24
_KEPT_CHUNK_BYTES = 2**23
_MOST_KEPT_CHUNK_ROWS = 2**16


class State(NamedTuple):
    done: int
    totals: Totals
    rule: str = ""
    """The rule for stopping early that every stage below `done` has failed."""


NOTHING_DONE = State(0, {})


class Memory:
    """For runs without an output folder: nothing outlives the process."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[np.ndarray]] = {}

    def load(self) -> State:
        return NOTHING_DONE

    def save(self, state: State, if_cheap: bool = False) -> None:
        """Record a state whose kept values have all been given to `keep`."""

    def keep(self, start: int, kept: dict[str, np.ndarray]) -> None:
        for name, values in kept.items():
            self._pieces.setdefault(name, []).append(values)

    def kept(self, count: int) -> dict[str, Any]:
        return {name: np.concatenate(self._pieces.pop(name)) for name in list(self._pieces)}

    def require_room(self, kept_bytes: float) -> None:
        # Joining the pieces takes as much again.
        _require(2 * kept_bytes, psutil.virtual_memory().available, "memory", "Give an output folder")


class Checkpoint(Memory):
    """A folder with `totals.zip`, which is replaced whole, and a zarr array for each kept value."""

    def __init__(self, folder: Path, before_saving: Callable[[], None] = lambda: None) -> None:
        self.folder, self._before_saving = folder, before_saving
        self.on_disk: dict[str, Path] = {}
        """The zarr array behind each dask array that `kept` gave."""
        self._file = folder / "totals.zip"
        self._arrays: dict[str, Any] = {}
        self._saved_done = 0
        self._cheap_from = -math.inf

    def load(self) -> State:
        """A damaged checkpoint counts as none."""
        try:
            with zipfile.ZipFile(self._file) as archive:
                header = json.loads(archive.read("header.json"))
                totals = {name: _read_array(archive, name, *form) for name, form in header["totals"].items()}
            arrays = {name: self._open(position) for position, name in enumerate(header["kept"])}
            done = header["done"]
            for position, array in enumerate(arrays.values()):
                for file in self._chunk_files(position, array, 0, done):
                    file.stat()
                array[done - 1]
        except (OSError, ValueError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile):
            return NOTHING_DONE
        self._arrays, self._saved_done = arrays, done
        return State(done, totals, header["rule"])

    def save(self, state: State, if_cheap: bool = False) -> None:
        began = time.monotonic()
        if state.done == self._saved_done or (if_cheap and began < self._cheap_from):
            return
        self._before_saving()
        self.folder.mkdir(parents=True, exist_ok=True)
        with replacing(self._file) as file, zipfile.ZipFile(file, "w") as archive:
            forms = {name: _write_array(archive, name, array) for name, array in state.totals.items()}
            header = {"done": state.done, "rule": state.rule, "totals": forms, "kept": list(self._arrays)}
            archive.writestr("header.json", json.dumps(header))
        self._saved_done = state.done
        self._cheap_from = began + (time.monotonic() - began) / MOST_SHARE_OF_TIME

    def keep(self, start: int, kept: dict[str, np.ndarray]) -> None:
        if start == 0:
            self._start_afresh(kept)
        for position, (name, array) in enumerate(self._arrays.items()):
            stop = start + len(kept[name])
            # Rows past the checkpoint, from a run that was killed, are written again.
            array.resize((max(stop, array.shape[0]), *array.shape[1:]))
            array[start:stop] = kept[name]
            path = self._path(position)
            for written in (*self._chunk_files(position, array, start, stop), path / ".zarray", path):
                flush(written)

    def kept(self, count: int) -> dict[str, Any]:
        if not self._arrays:
            return {}
        import dask.array

        lazy = {}
        for position, (name, array) in enumerate(self._arrays.items()):
            array.resize((count, *array.shape[1:]))
            lazy[name] = dask.array.from_zarr(array, name=f"kept-{uuid.uuid4().hex}")
            self.on_disk[lazy[name].name] = self._path(position)
        return lazy

    def require_room(self, kept_bytes: float) -> None:
        nearest = next(path for path in (self.folder, *self.folder.parents) if path.exists())
        _require(kept_bytes, shutil.disk_usage(nearest).free, "disk", "Free some, choose another --output")

    def _start_afresh(self, kept: dict[str, np.ndarray]) -> None:
        remove(self._file)
        remove(self.folder)
        self._arrays, self._saved_done = {}, 0
        for position, (name, values) in enumerate(kept.items()):
            rows = min(max(1, _KEPT_CHUNK_BYTES // max(1, values[0].nbytes)), _MOST_KEPT_CHUNK_ROWS)
            zarr.create_array(
                self._path(position),
                shape=values.shape,
                chunks=(rows, *(max(1, size) for size in values.shape[1:])),
                dtype=values.dtype,
                fill_value=None,
                zarr_format=2,
                compressors=_CODEC.get_config(),
            )
            flush_tree(self._path(position))
            self._arrays[name] = self._open(position)

    def _open(self, position: int) -> Any:
        # With a file for every chunk, a lost file cannot pass for zeros.
        return zarr.open_array(self._path(position), mode="r+").with_config({"write_empty_chunks": True})

    def _path(self, position: int) -> Path:
        return self.folder / f"kept-{position}"

    def _chunk_files(self, position: int, array: Any, start: int, stop: int) -> list[Path]:
        rows, rest = array.chunks[0], ".0" * (array.ndim - 1)
        numbers = range(start // rows, -(-stop // rows)) if array.size else ()
        return [self._path(position) / f"{number}{rest}" for number in numbers]


def _require(needed_bytes: float, free_bytes: int, where: str, fix: str) -> None:
    if needed_bytes > free_bytes:
        raise InputError(
            f"the kept scenarios need {needed_bytes / 2**30:,.1f} GiB more of {where}, and "
            f"{free_bytes / 2**30:,.1f} GiB is free. {fix}, or keep fewer scenarios, buses or orders."
        )


def _pieces(array: np.ndarray) -> list[np.ndarray]:
    """Views of a contiguous array, small enough to compress without a second copy of it in memory."""
    flat, size = array.reshape(-1), _PIECE_BYTES // array.itemsize
    return [flat[first : first + size] for first in range(0, flat.size, size)]


def _write_array(archive: zipfile.ZipFile, name: str, array: np.ndarray) -> tuple[str, tuple[int, ...]]:
    array = np.asarray(array, order="C")
    for number, piece in enumerate(_pieces(array)):
        archive.writestr(f"{name}/{number}", _CODEC.encode(piece))
    return array.dtype.str, array.shape


def _read_array(archive: zipfile.ZipFile, name: str, dtype: str, shape: list[int]) -> np.ndarray:
    array = np.empty(shape, dtype)
    for number, piece in enumerate(_pieces(array)):
        piece[:] = np.frombuffer(_CODEC.decode(archive.read(f"{name}/{number}")), dtype)
    return array

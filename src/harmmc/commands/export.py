"""Results as NetCDF files, for programs that do not read zarr."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from harmmc.errors import InputError
from harmmc.formats.csv_writing import unwritable
from harmmc.formats.overwriting import refuse_overwrite
from harmmc.sweep.durable import flush
from harmmc.sweep.store import open_result, saved_results


def export(folder: str | Path, output: str | Path | None = None, *, force: bool = False) -> list[Path]:
    """Write each result in `folder` as NAME.nc, in `output` or beside it. Returns the files.

    An `output` that ends in .nc names the file, for a folder with one result.
    """
    results = {name: open_result(folder, name) for name in saved_results(folder) or ["results"]}
    output = Path(output or folder)
    if output.suffix.lower() != ".nc":
        files = [output / f"{name}.nc" for name in results]
    elif len(results) == 1:
        files = [output]
    else:
        raise InputError(f"there are {len(results)} results, and each needs a file. Give a folder.", output)
    for file in files:
        refuse_overwrite(file, force)
    for file, result in zip(files, results.values(), strict=True):
        _write(_for_netcdf(result), file)
    return files


def _for_netcdf(result: xr.Dataset) -> xr.Dataset:
    """Classic NetCDF readers know no complex numbers, and only flat attributes."""
    result = result.drop_encoding()
    for name, variable in list(result.data_vars.items()):
        if variable.dtype.kind == "c":
            # NumPy's complex NaN has an imaginary part of 0.
            parts = {"real": variable.real, "imag": variable.imag.where(variable.notnull())}
            result = result.drop_vars([name]).assign(
                {f"{name}_{part}": values.assign_attrs(variable.attrs) for part, values in parts.items()}
            )
    holders: list[Any] = [result, *result.variables.values()]
    for holder in holders:
        holder.attrs = {key: _plain(value) for key, value in holder.attrs.items()}
    return result


def _plain(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return "\n".join(value)
    if isinstance(value, list) and all(isinstance(each, int | float) for each in value):
        return np.array(value, float)
    if isinstance(value, bool):
        return int(value)
    return value if isinstance(value, str | int | float) else json.dumps(value)


def _write(result: xr.Dataset, file: Path) -> None:
    draft = file.with_name(f".{file.name}.part")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with dask.config.set(scheduler="synchronous"):
            result.to_netcdf(draft, engine="h5netcdf")
        flush(draft)
        draft.replace(file)
    except OSError as error:
        raise unwritable(file, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()

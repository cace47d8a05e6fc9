import numpy as np
import pytest
import xarray as xr
from sweep.toy_job import toy

from harmmc.cli import main
from harmmc.commands.export import export
from harmmc.errors import InputError


def test_netcdf_holds_the_same_values(tmp_path, capsys):
    result = toy(output=tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(tmp_path)])
    assert "results.nc" in capsys.readouterr().out
    exported = xr.load_dataset(tmp_path / "results.nc")
    np.testing.assert_array_equal(exported.value_real + 1j * exported.value_imag, result.value)
    np.testing.assert_array_equal(exported.bins, result.bins)
    assert list(exported.bus.values) == ["São", "=2", ""]
    assert exported.value_imag.units == "pu"
    assert exported.assumptions == "One.\nTwo."
    assert exported.study == result.study


def test_where_the_files_go(tmp_path):
    toy(output=tmp_path)
    assert export(tmp_path, tmp_path / "new/one.nc") == [tmp_path / "new/one.nc"]
    with pytest.raises(InputError, match="--force"):
        export(tmp_path, tmp_path / "new/one.nc")
    assert export(tmp_path, tmp_path / "new/one.nc", force=True)
    toy(output=tmp_path, command="place", name="placement")
    with pytest.raises(InputError, match="Give a folder"):
        export(tmp_path, tmp_path / "two.nc")
    assert [file.name for file in export(tmp_path)] == ["results.nc", "placement.nc"]


def test_a_folder_without_results(tmp_path):
    with pytest.raises(InputError, match=r"holds no results\.zarr"):
        export(tmp_path)

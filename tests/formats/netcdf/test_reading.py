"""Files that are damaged or streamed, and variables that Iris cannot name or find."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from iris_lsm_regrid import FileError, load
from iris_lsm_regrid.formats.netcdf import lazy_reading
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import GRID, TO_OUT, add, new_file, small_file


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
def test_a_classic_file_that_is_cut_short_is_refused(form):
    with small_file(form) as file:
        add(file, "tas", ("time", *GRID), np.ones((3, 4, 5)), "f4", units="K")
    assert load("in.nc")[0].data.min() == 1
    whole = Path("in.nc").read_bytes()
    for length in (len(whole) - 1, len(whole) // 2, 30):
        Path("in.nc").write_bytes(whole[:length])
        with pytest.raises(FileError, match="cut short"):
            load("in.nc")


@pytest.mark.parametrize(
    "marks", [{}, {"missing_value": np.float32(7)}, {"valid_max": np.float32(9)}]
)
def test_a_streamed_field_is_what_the_library_reads(marks, monkeypatch):
    monkeypatch.setattr(lazy_reading, "_CHUNK", 2000)
    values = np.arange(40 * 4 * 50, dtype="f4").reshape(40, 4, 50) % 11
    values[3, 2] = netCDF4.default_fillvals["f4"]
    with netCDF4.Dataset("in.nc", "w") as file:
        add(file, "tas", ("time", "y", "x"), values, "f4", **marks)
        expected = file["tas"]
        expected.set_auto_mask(True)
        expected = expected[:]
    (cube,) = load("in.nc")
    assert cube.lazy_data().chunksize == (2, 4, 50)
    assert cube.data.tolist() == expected.tolist()


def write_spaced_name_and_group():
    with new_file() as file:
        add(file, "sea temp", GRID, 280)
        add(file.createGroup("land"), "soil", GRID, 290)


def test_a_field_in_a_group_is_named_in_a_warning():
    write_spaced_name_and_group()
    assert "/land/soil" in command(f"regrid in.nc {TO_OUT}")


def test_a_field_with_a_space_in_its_name_is_regridded():
    write_spaced_name_and_group()
    assert "sea temp" not in command(f"regrid in.nc {TO_OUT}")
    assert load("out.nc").extract_cube("sea temp").shape == (3, 4)

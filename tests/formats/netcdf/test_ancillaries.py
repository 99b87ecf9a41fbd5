"""Each field stays linked to its own ancillary variables."""

import netCDF4
from numpy.testing import assert_allclose

from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import GRID, TO_OUT, add, add_hybrid_field, new_file


def test_files_of_different_days_keep_their_own_ancillary_variables():
    for number in (0, 1):
        with new_file(f"{number}.nc", first_day=2 * number, lev=2, bnds=2) as file:
            add_hybrid_field(file, 9e4 + 1e4 * number)
            add(file, "sst", ("time", *GRID), 280 + number, ancillary_variables="error")
            add(file, "error", ("time", *GRID), number)
    command(f"regrid 0.nc 1.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        for name, number in (("sst", 0), ("sst_0", 1)):
            assert_allclose(file[name][:], 280 + number)
            assert_allclose(file[file[name].ancillary_variables][:], number)


def test_files_of_one_time_each_keep_their_own_ancillary_variables():
    for number in range(2):
        with new_file(f"{number}.nc") as file:
            add(file, "day", (), number, units="days since 2000-01-01")
            add(file, "sst", GRID, 280 + number, ancillary_variables="error", coordinates="day")
            add(file, "error", GRID, number, coordinates="day")
    command(f"regrid 0.nc 1.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        for name in ("sst", "sst_0"):
            assert_allclose(file[name][:] - file[file[name].ancillary_variables][:], 280)


def test_a_file_with_an_ancillary_variable_keeps_its_global_attributes():
    with new_file() as file:
        file.institution = "Met Office"
        add(file, "sst", GRID, 280, ancillary_variables="error")
        add(file, "error", GRID, 1)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file.__dict__.get("institution") == "Met Office"

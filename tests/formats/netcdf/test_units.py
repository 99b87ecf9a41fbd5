"""Units and calendars that Iris cannot read, or cannot hold, reach the output."""

import netCDF4
import pytest

from iris_lsm_regrid import load, save
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import DAYS, GRID, TO_OUT, add, new_file


def test_units_with_braces_are_kept():
    with new_file() as file:
        add(file, "residual", GRID, 1, units="W m{-2}")
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file["residual"].units == "W m{-2}"


def test_units_that_the_user_repairs_are_written():
    with new_file() as file:
        add(file, "t", GRID, 15, units="deg. C")
    t = load("in.nc").extract_cube("t")
    t.units = "celsius"
    save(t, "out.nc")
    assert load("out.nc")[0].units == "celsius"


def test_a_calendar_that_is_only_a_global_attribute_is_written():
    with new_file() as file:
        file.calendar = "360_day"
        add(file, "tas", ("time", *GRID), 280)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert (file.calendar, file["time"].calendar) == ("360_day", "360_day")


@pytest.mark.parametrize(
    ("units", "calendar"),
    [("months", "360_day"), ("day as %Y%m%d.%f", "proleptic_gregorian"), (DAYS, "none")],
)
def test_a_time_that_iris_cannot_decode_keeps_its_calendar(units, calendar):
    with new_file() as file:
        file["time"].setncatts({"units": units, "calendar": calendar})
        add(file, "tas", ("time", *GRID), 280)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        time = file[file["tas"].dimensions[0]]
        assert (time.units, time.calendar, time[:].tolist()) == (units, calendar, [0, 1])

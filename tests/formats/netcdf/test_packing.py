"""Packed and unsigned values, and valid ranges, which must hide no good value."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from iris_lsm_regrid import load, regrid_cubes, save
from tests import builders as make
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import (
    GRID,
    HYBRID,
    TO_OUT,
    add,
    add_mask,
    by_every_route,
    masked_target,
    new_file,
    small_file,
    terms_of,
)


@pytest.mark.parametrize("limits", [np.float32([0, 50]), np.int16([0, 250])], ids=str)
def test_a_valid_range_may_be_packed_or_not(limits):
    packed = np.resize([0, 100, 250, 251, 255], (4, 5))
    with small_file() as file:
        add(file, "wind", GRID, packed, "i2", scale_factor=np.float32(0.2), valid_range=limits)
    for found in by_every_route("wind"):
        assert_allclose(found.values[0], [0, 20, 50, np.nan, np.nan], 1e-6)


def test_the_unsigned_byte_129_is_a_value():
    with new_file() as file:
        packed = file.createVariable("packed", "i1", GRID, fill_value=False)
        packed[:] = -127
        packed.setncatts({"_Unsigned": "true", "scale_factor": 0.5, "valid_range": [0.0, 127.5]})
    assert load("in.nc")[0].data[0, 0] == 64.5


def test_the_flags_of_an_unsigned_field_are_unsigned():
    with new_file() as file:
        add(file, "cover", GRID, -56, "i1", _Unsigned="true", flag_values=np.array([10, -56], "i1"))
    assert load("in.nc").extract_cube("cover").attributes["flag_values"].tolist() == [10, 200]


def test_a_valid_range_is_kept_only_if_it_holds():
    with new_file() as file:
        limits = {"valid_range": np.array([0.0, 100])}
        add(file, "total", GRID, 80, cell_methods="area: sum", **limits)
        add(file, "mean", GRID, 80, **limits)
    command(f"regrid in.nc --scheme area-weighted {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["total"][:].filled(0), 320, 1e-3)
        assert file["mean"].valid_range.tolist() == [0, 100]


def test_limits_that_a_coordinates_type_cannot_hold_do_no_harm():
    with small_file() as file:
        file["time"].setncattr("valid_range", np.float32([-1e15, 1e15]))
        add(file, "tas", ("time", *GRID), np.ones((3, 4, 5)), "f4")
    for found in by_every_route("tas"):
        assert found.values.min() == 1


def packed(scale, offset, low, high):
    """The attributes of packed integers whose valid range is in unpacked units."""
    return {"scale_factor": scale, "add_offset": offset, "valid_range": np.array([low, high], "f8")}


@pytest.mark.parametrize("selection", ["", "-v ta"])
def test_packed_formula_terms_keep_their_values(selection):
    with new_file(lev=2) as file:
        terms = "ap: ap b: b ps: ps"
        add(file, "lev", ("lev",), [0.9, 0.5], standard_name=HYBRID, formula_terms=terms)
        add(file, "ap", ("lev",), 0, units="Pa")
        add(file, "b", ("lev",), [900, 500], "i2", units="1", **packed(1e-3, 0.0, 0, 1))
        add(file, "ps", GRID, 5000, "i2", units="Pa", **packed(2.0, 8e4, 5e4, 11e4))
        add(file, "ta", ("lev", *GRID), 250, units="K")
    command(f"regrid in.nc {selection} {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        terms = terms_of(file, file["lev"])
        assert_allclose(terms["b"][:].filled(np.nan), [0.9, 0.5])
        assert_allclose(terms["ps"][:].filled(np.nan), np.full((3, 4), 9e4))


@pytest.mark.filterwarnings("ignore:Nothing says what")
@pytest.mark.parametrize("route", ["command", "python"])
def test_a_packed_ancillary_variable_keeps_its_values(route):
    masked_target()
    with new_file() as file:
        add_mask(file)
        add(
            file,
            "tas",
            GRID,
            280,
            standard_name="air_temperature",
            units="K",
            ancillary_variables="error",
        )
        add(file, "error", GRID, 150, "i2", units="K", **packed(0.01, 0.0, 0, 5))
    if route == "command":
        command("regrid in.nc --scheme auto -t target.nc -o out.nc")
    else:
        save(regrid_cubes(load("in.nc"), load("target.nc")), "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        error = file[file["tas"].ancillary_variables]
        assert_allclose(error[:].filled(np.nan), np.full((3, 4), 1.5))


def test_a_missing_value_inside_an_unpacked_valid_range_is_missing():
    with new_file() as file:
        values, gap = np.resize([-999, 100], (10, 12)), np.int16(-999)
        add(file, "tas", GRID, values, "i2", missing_value=gap, **packed(0.01, 280.0, 200, 350))
    assert_allclose(make.filled(load("in.nc")[0])[0, :2], [np.nan, 281])


def test_missing_data_do_not_remove_a_valid_range():
    with new_file() as file:
        values = np.ma.masked_where(np.tile(np.arange(12) < 5, (10, 1)), np.full((10, 12), 80))
        add(file, "cover", GRID, values, valid_range=np.array([0.0, 100]))
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert np.ma.is_masked(file["cover"][:])
        assert file["cover"].valid_range.tolist() == [0, 100]

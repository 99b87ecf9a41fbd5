"""Fields that are compressed by gathering."""

import netCDF4
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import TO_OUT, add, by_every_route, small_file


def test_a_gathered_field_is_regridded():
    with small_file() as file:
        add(file, "landpoint", ("landpoint",), [6, 7, 19], "i4", compress="lat lon")
        add(file, "tsl", ("time", "landpoint"), np.arange(9).reshape(3, 3), "f4", units="K")
    expected = np.full((3, 20), np.nan)
    expected[:, [6, 7, 19]] = np.arange(9).reshape(3, 3)
    for found in by_every_route("tsl"):
        assert_array_equal(found.values.reshape(3, 20), expected)
        assert found.dims[0] == "time"


def test_a_gathered_field_on_a_curvilinear_grid_and_its_ancillary():
    with netCDF4.Dataset("in.nc", "w") as file:
        for dim, length in {"y": 10, "x": 12, "land": 120}.items():
            file.createDimension(dim, length)
        lat, lon = np.meshgrid(np.arange(40, 50), np.arange(12), indexing="ij")
        add(file, "lat", ("y", "x"), lat, units="degrees_north")
        add(file, "lon", ("y", "x"), lon, units="degrees_east")
        add(file, "land", ("land",), np.arange(120), "i4", compress="y x")
        add(file, "soil", ("land",), lon.ravel(), ancillary_variables="error")
        add(file, "error", ("land",), 1)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["soil"][0], [2, 4, 6, 8], 1e-3)
        assert_allclose(file["error"][:], np.ones((3, 4)))

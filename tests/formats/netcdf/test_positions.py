"""A file's positions and coordinate systems are found, and the old grid's are not passed on."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from iris_lsm_regrid import LSMBilinear, load, points_cube, save
from tests import builders as make
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import (
    GRID,
    TO_OUT,
    add,
    add_flexpart_output,
    by_every_route,
    new_file,
    small_file,
)


def test_index_axes_are_not_degrees_if_the_file_has_positions():
    with netCDF4.Dataset("in.nc", "w") as file:
        for dim, name, first in (("y", "lat", 50), ("x", "lon", 10)):
            file.createDimension(dim, 3)
            add(file, dim, (dim,), np.arange(3))
            add(file, name, (dim,), first + np.arange(3))
        add(file, "crs", (), 0, grid_mapping_name="latitude_longitude", earth_radius=6371229.0)
        add(file, "t", ("y", "x"), np.eye(3), grid_mapping="crs")
    result = load("in.nc")[0].regrid(make.points([51.0], [11.0]), LSMBilinear(use_masks=False))
    assert result.data.tolist() == [1]


def test_a_system_that_is_given_as_arcgis_gives_it():
    with new_file(y=3, x=3) as file:
        for axis, origin in [("x", 4_321_000), ("y", 3_210_000)]:
            name = f"projection_{axis}_coordinate"
            add(file, axis, (axis,), origin + np.arange(-1, 2) * 5e3, units="m", standard_name=name)
        wkt = pyproj.CRS(3035).to_wkt("WKT1_ESRI")
        add(file, "dis", ("y", "x"), np.arange(9).reshape(3, 3), esri_pe_string=wkt)
    # The origin of Europe's equal-area grid.
    result = load("in.nc")[0].regrid(make.points([52.0], [10.0]), LSMBilinear(use_masks=False))
    assert_allclose(make.filled(result), 4, 0, 1e-6)


@pytest.mark.parametrize("columns", [4, 5])
def test_a_transposed_field_keeps_its_positions(columns):
    y, x = np.indices((4, columns))
    with new_file(y=4, x=columns) as file:
        add(file, "la", ("y", "x"), 43 + y + x / 10, standard_name="latitude", units="degrees")
        add(file, "lo", ("y", "x"), 3 + x + y / 10, standard_name="longitude", units="degrees")
        add(file, "a", ("y", "x"), file["la"][:], coordinates="la lo")
        add(file, "b", ("x", "y"), file["la"][:].T, coordinates="la lo")
    command("fill in.nc -o out.nc")
    with xr.open_dataset("out.nc") as result:
        assert_allclose([abs(result[name] - result[name].la).max() for name in "ab"], 0)


def test_a_field_of_text_keeps_its_positions(tmp_path):
    save(points_cube([50, 51], [0, 1]).copy(np.array(["a", "b"])), tmp_path / "text.nc")
    with netCDF4.Dataset(tmp_path / "text.nc") as file:
        assert file["latitude"][:].tolist() == [50, 51]


def test_axes_that_flexpart_calls_rotated_may_be_called_true():
    with new_file(numpoint=1) as file:
        add_flexpart_output(file)
    command(f"regrid in.nc --source-crs EPSG:4326 {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["spec001"][0], [2, 4, 6, 8])


def test_the_old_grids_edges_are_not_copied():
    with new_file(y=10, x=12, y_b=11, x_b=13) as file:
        for suffix, dims, shift in [("", ("y", "x"), 0), ("_b", ("y_b", "x_b"), 0.5)]:
            rows, columns = np.indices([len(file.dimensions[dim]) for dim in dims]) - shift
            add(file, f"latitude{suffix}", dims, rows + 40, units="degrees_north")
            add(file, f"longitude{suffix}", dims, columns, units="degrees_east")
        add(file, "tas", ("y", "x"), 280, units="K")
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["tas"][:], 280)
        assert not [name for name in file.variables if name.endswith("_b")]


def test_the_sources_projection_is_not_claimed_for_the_result():
    names = ["proj4string", "proj4_params", "crs_wkt", "spatial_ref", "esri_pe_string"]
    with new_file() as file:
        add(file, "tas", GRID, 1, **dict.fromkeys(names, "the source's"))
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert set(names).isdisjoint(file["tas"].ncattrs())


def test_the_old_grid_type_is_not_claimed_for_the_result():
    with small_file() as file:
        add(file, "tas", ("time", *GRID), np.ones((3, 4, 5)), "f4", grid_type="gaussian")
    for found in by_every_route("tas"):
        assert "grid_type" not in found.attrs

"""Coordinates that are large enough to be written in chunks, and Iris's settings for loading."""

import iris
import netCDF4
import numpy as np
from iris.coords import AuxCoord
from numpy.testing import assert_array_equal

import iris_lsm_regrid as lsm
from iris_lsm_regrid.formats.netcdf import storing
from tests import builders as make


def test_real_and_lazy_copies_of_a_large_coordinate_are_one_variable(tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "_SMALL_PART", 0)
    first = make.curvilinear(make.with_field(lsm.make_grid(30)))
    second = first.copy()
    for coord in second.aux_coords:
        coord.points = coord.lazy_points()
    lsm.save([first, second], tmp_path / "out.nc")
    for cube in lsm.load(tmp_path / "out.nc"):
        assert_array_equal(make.latlon(cube), make.latlon(first))


def test_the_gaps_of_a_long_lazy_coordinate_are_declared(tmp_path, monkeypatch):
    monkeypatch.setattr(storing, "_SMALL_PART", 0)
    cube, depth = make.points([1, 2], [3, 4]), AuxCoord(np.ma.masked_equal([5.0, 0], 0), "depth")
    cube.add_aux_coord(depth.copy(depth.lazy_points()), 0)
    lsm.save(cube, tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["depth"][:].data[1] == file["depth"].missing_value


def test_files_are_joined_if_iris_is_told_to(tmp_path):
    grid, paths = lsm.make_grid(30), [tmp_path / "a.nc", tmp_path / "b.nc"]
    for day, path in enumerate(paths):
        iris.save(make.stack(grid, grid.data[None], "time", [day], "days since 2000-01-01"), path)
    assert len(lsm.load(paths)) == 2
    with iris.COMBINE_POLICY.context("recommended"):
        assert [cube.shape for cube in lsm.load(paths)] == [(2, 6, 12)]

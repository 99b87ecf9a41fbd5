"""Dimensions that fields share in the input are shared in the output, and no others."""

import iris
import netCDF4
import numpy as np
import pytest
from iris.coords import AuxCoord

from iris_lsm_regrid import LSMAreaWeighted, LSMBilinear, load, save
from tests import builders as make
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import GRID, TO_OUT, add, new_file


def test_equal_coordinates_on_different_dimensions_are_all_written():
    cubes = []
    for name, bounds in (("instant", None), ("mean", [[0, 1], [1, 2]]), ("listed", None)):
        cube = make.stack(make.grid([0.0, 1], [0.0, 1]), np.zeros((2, 2, 2)), "time", [1.0, 2], "s")
        cube.rename(name)
        cube.coord("time").bounds = bounds
        cube.add_aux_coord(AuxCoord([7, 8], "realization"), 0)
        cubes.append(cube)
    cubes[2].remove_coord("time")
    iris.util.promote_aux_coord_to_dim_coord(cubes[2], "realization")
    save(cubes, "out.nc")
    assert [cube.coord("realization").points.tolist() for cube in load("out.nc")] == [[7, 8]] * 3


@pytest.mark.parametrize("target", ["sites.csv", "O8"])
def test_fields_of_different_rank_share_their_points_and_not_their_other_dimensions(
    tmp_path, target
):
    (tmp_path / "sites.csv").write_text("lat,lon\n45,5\n46,6\n47,7\n")
    with new_file(pft=3, tile=3) as file:
        add(file, "flat", ("time", *GRID), 1)
        for name in ("pft", "tile"):
            add(file, f"by_{name}", ("time", name, *GRID), 1)
    command(f"regrid in.nc -t {target} --no-masks -o out.nc")
    with netCDF4.Dataset("out.nc") as file:
        [point] = file["latitude"].dimensions
        assert file["flat"].dimensions == ("time", point)
        for name in ("pft", "tile"):
            assert file[f"by_{name}"].dimensions == ("time", name, point)


def test_conservative_and_bilinear_results_share_one_grid():
    field = make.with_field(make.grid(np.arange(8.0), np.arange(8.0)))
    target = make.grid([2.0, 4], [2.0, 4])
    save(
        [field.regrid(target, kind(use_masks=False)) for kind in (LSMBilinear, LSMAreaWeighted)],
        "out.nc",
    )
    with netCDF4.Dataset("out.nc") as file:
        assert set(file.dimensions) == {"latitude", "longitude", "bnds"}


@pytest.mark.parametrize("rival", [("band", *GRID), ("member", "Time", *GRID)])
def test_a_dimension_of_times_gets_no_index(rival):
    with new_file(Time=2, band=2, member=3) as file:
        add(file, "XTIME", ("Time",), [0, 60], units="minutes since 2000-01-01")
        add(file, "T2", ("Time", *GRID), 1, coordinates="XTIME")
        for name in "ab":
            add(file, name, rival, 1, coordinates="XTIME" * ("Time" in rival))
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        dim = file["T2"].dimensions[0]
        along = [each[:].tolist() for each in file.variables.values() if each.dimensions == (dim,)]
        assert along == [[0, 60]]
        assert (dim in file["a"].dimensions) == ("Time" in rival)


def test_dimensions_after_the_grids_stay_apart():
    with new_file(pft=3, tile=3) as file:
        add(file, "a", (*GRID, "pft"), 1)
        add(file, "b", (*GRID, "tile"), 1)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file["a"].dimensions[-1] != file["b"].dimensions[-1]


def test_a_column_of_sites_keeps_the_name_that_an_index_would_take(tmp_path):
    (tmp_path / "sites.csv").write_text("point,lat,lon\n17,45,5\n4,46,6\n9,47,7\n")
    with new_file() as file:
        add(file, "flat", GRID, 1)
        add(file, "series", ("time", *GRID), 1)
    command("regrid in.nc -t sites.csv --no-masks -o out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert file["point"][:].tolist() == [17, 4, 9]

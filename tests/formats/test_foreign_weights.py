"""Weights of other tools give those tools' results."""

import shutil
import subprocess

import iris
import netCDF4
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    FileError,
    GridError,
    LSMAreaWeighted,
    LSMBilinear,
    load,
    load_regridder,
    make_grid,
    save,
)
from iris_lsm_regrid.cli import main
from tests import builders as make

needs_cdo = pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cdo(*arguments):
    subprocess.run(["cdo", "-s", *arguments], check=True, capture_output=True)


def rough(grid):
    cube = grid.copy(np.random.default_rng(0).normal(280, 5, grid.shape))
    cube.standard_name, cube.var_name, cube.units = "air_temperature", "tas", "K"
    return cube


@needs_cdo
@pytest.mark.parametrize("method", ["bil", "con", "nn", "dis"])
def test_cdos_weights_give_its_result_with_or_without_the_grids(method):
    cube = rough(make_grid(10)[::-1])
    cube.data = np.ma.masked_greater(cube.data, 288)
    save(cube, "in.nc")
    cdo(f"gen{method},r20x10", "in.nc", "weights.nc")
    cdo("remap,r20x10,weights.nc", "in.nc", "cdo.nc")
    (expected,) = load("cdo.nc")
    for grids in ({}, {"source": cube, "target": expected}):
        result = load_regridder("weights.nc", **grids)(cube)
        assert_allclose(make.filled(result), make.filled(expected), 1e-13)
        assert_allclose(make.latlon(result), make.latlon(expected), atol=1e-9)
        assert result.metadata == cube.metadata
    outcome = CliRunner().invoke(main, "regrid in.nc --weights weights.nc -o out.nc")
    assert (outcome.exit_code, outcome.output) == (0, "")
    assert_allclose(make.filled(load("out.nc")[0]), make.filled(expected), 1e-13)
    with pytest.raises(GridError, match="another grid"):
        load_regridder("weights.nc")(cube[::-1])
    with pytest.raises(GridError, match="another source grid"):
        load_regridder("weights.nc", source=cube[::-1])


@needs_cdo
@pytest.mark.parametrize(("method", "name"), [("bic", "Bicubic"), ("laf", "Largest area")])
def test_weights_that_are_more_than_a_matrix_are_refused_by_name(method, name):
    save(rough(make_grid(10)), "in.nc")
    cdo(f"gen{method},r20x10", "in.nc", "weights.nc")
    with pytest.raises(FileError, match=f"{name}.*more than a matrix"):
        load_regridder("weights.nc")


ROTATED = make.grid(np.linspace(-9, 9, 10), np.linspace(350, 370, 12), make.ROTATED)
GRIDS = {"rotated": ROTATED, "curvilinear": make.curvilinear(ROTATED), "mesh": make.mesh(12)}


@pytest.mark.parametrize("form", ["esmf", "scrip"])
@pytest.mark.parametrize("name", GRIDS)
def test_a_grid_is_known_by_its_positions_alone(form, name):
    there, back = GRIDS[name], make_grid(4, bounds=(-20, 40, 20, 64))
    for source, target in ((there, back), (back, there)):
        cube, scheme = rough(source), LSMAreaWeighted(use_masks=False)
        scheme.regridder(cube, target).export("weights.nc", form)
        load_regridder("weights.nc").save("ours.nc")
        for path in ("weights.nc", "ours.nc"):
            found = cube.regrid(target, load_regridder(path))
            assert_allclose(make.filled(found), make.filled(cube.regrid(target, scheme)), 1e-13)
            assert_allclose(make.unit(found), make.unit(target), atol=1e-9)


def as_xesmf_writes(matrix, path="weights.nc"):
    """Only the links, with a NaN for each target that has none."""
    links, unmapped = matrix.tocoo(), np.flatnonzero(np.diff(matrix.indptr) == 0)
    columns = {
        "S": np.r_[links.data, unmapped * np.nan],
        "col": np.r_[links.col, unmapped * 0] + 1,
        "row": np.r_[links.row, unmapped] + 1,
    }
    xr.Dataset({name: ("n_s", each) for name, each in columns.items()}).to_netcdf(path)


@pytest.fixture
def regional():
    cube, target = rough(make_grid(2, bounds=(0, 0, 40, 30))), make_grid(3, bounds=(6, 6, 48, 27))
    regridder = LSMBilinear(use_masks=False).regridder(cube, target)
    as_xesmf_writes(regridder.matrix)
    return cube, target, regridder(cube)


def test_xesmfs_weights_take_their_grids_from_the_user(regional):
    cube, target, expected = regional
    assert np.isnan(expected.data).any()
    with pytest.raises(GridError, match="Give source too"):
        load_regridder("weights.nc")
    array = xr.DataArray(
        cube.data, {"lat": cube.dim_coords[0].points, "lon": cube.dim_coords[1].points}
    )
    grid = xr.Dataset(
        coords={"lat": target.dim_coords[0].points, "lon": target.dim_coords[1].points}
    )
    result = load_regridder("weights.nc", source=array, target=grid)(array.chunk())
    assert result.chunks
    assert result.dims == ("lat", "lon")
    assert_allclose(result, expected.data, 1e-14)

    iris.save(cube, "in.nc")
    command = "regrid in.nc --weights weights.nc -o out.nc"
    assert "--target" in CliRunner().invoke(main, command).stderr
    assert CliRunner().invoke(main, f"{command} -t 3 --bounds 6 6 48 27").exit_code == 0
    assert_allclose(make.filled(load("out.nc")[0]), expected.data, 1e-14)


def test_grids_that_the_links_do_not_fit_are_refused(regional):
    cube, target, _ = regional
    for source in (cube[::-1], cube[:5], rough(make_grid(2))):
        with pytest.raises(GridError, match="The weights in"):
            load_regridder("weights.nc", source=source, target=target)


@pytest.mark.parametrize(
    ("name", "value"),
    [("col", 0), ("row", 10**6), ("S", np.inf), ("col", np.ma.masked), ("yc_a", 99)],
)
def test_a_damaged_file_is_refused(regional, name, value):
    LSMBilinear(use_masks=False).regridder(*regional[:2]).export("weights.nc", "esmf")
    with netCDF4.Dataset("weights.nc", "a") as file:
        file[name][3] = value
    with pytest.raises(FileError, match="damaged"):
        load_regridder("weights.nc")


def test_copies_keep_their_type(regional):
    cube = regional[0]
    matrix = LSMBilinear(use_masks=False).regridder(cube, cube[::2]).matrix
    as_xesmf_writes(matrix)
    codes = cube.copy(cube.data.astype(np.int16))
    found = load_regridder("weights.nc", source=cube, target=cube[::2])(codes).data
    assert_array_equal(found, codes.data[::2], strict=True)

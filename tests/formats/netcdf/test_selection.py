"""Which of a file's variables are regridded, which are copied, and which are dropped."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from iris_lsm_regrid import RegridWarning, load, regrid_cubes
from tests import builders as make
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import (
    GRID,
    TO_OUT,
    add,
    add_flexpart_output,
    add_mask,
    masked_target,
    new_file,
    write_fvcom_file,
)


def test_fvcoms_node_numbers_are_not_regridded():
    write_fvcom_file()
    command("regrid in.nc -t 1 --bounds 0 50 4 53 --no-masks -o out.nc")
    assert "nbsn" not in xr.load_dataset("out.nc")


def test_flexparts_releases_are_copied():
    with new_file(numpoint=1) as file:
        add_flexpart_output(file)
    command(f"regrid in.nc --source-crs EPSG:4326 {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert [file[name][0] for name in ("RELPART", "RELLAT2", "RELLNG1")] == [5000, 45, 5]


def test_the_settings_of_a_grid_are_not_a_station():
    settings = {"tra_lat": 45, "tra_lon": 5, "rotate": 30}
    with new_file(one=1) as file:
        add(file, "h", GRID, 100)
        for name, value in settings.items():
            add(file, name, ("one",), value, units="degree")
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert {name: file[name][:].item() for name in settings} == settings


def test_a_large_array_with_no_positions_is_named_in_a_warning():
    with new_file(rows=6, columns=7) as file:
        add(file, "tas", GRID, 280)
        add(file, "unplaced", ("rows", "columns"), 1)
    assert "unplaced" in command(f"regrid in.nc {TO_OUT}")


@pytest.mark.parametrize("columns", [2, 4])
def test_a_table_like_bounds_is_copied_with_no_warning(columns):
    values = np.arange(6 * columns).reshape(6, columns)
    with new_file() as file:
        add(file, "tas", GRID, 280)
        add(file, "band_limits", ("band", "ends"), values)
    assert "band_limits" not in command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file["band_limits"][:].tolist() == values.tolist()


@pytest.mark.filterwarnings("ignore:Nothing says what")
def test_the_product_of_cell_areas_and_a_flux_is_a_field():
    masked_target()
    with new_file() as file:
        add_mask(file)
        add(file, "area", GRID, 1e10, standard_name="cell_area", units="m2")
        add(file, "pr", GRID, 2e-5, standard_name="precipitation_flux", units="kg m-2 s-1")
    cubes = load("in.nc")
    area, flux, mask = cubes.extract_cubes(["cell_area", "precipitation_flux", "land_binary_mask"])
    # Areas are dropped only if there are other fields, so the flux is given too.
    with pytest.warns(RegridWarning, match="not summed"):
        results = regrid_cubes([area * flux, flux, mask], load("target.nc"))
    assert [each.units for each in results] == ["kg s-1", "kg m-2 s-1", "1"]
    assert_allclose(make.filled(results[0]), np.full((3, 4), 2e5))

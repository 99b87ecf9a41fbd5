"""A whole model file: each field gets the scheme that suits it, by every front."""

import re

import eccodes
import iris
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from iris.coords import AuxCoord
from iris.cube import Cube, CubeList
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    LSMDownscale,
    LSMNearest,
    OptionError,
    RegridWarning,
    cache_info,
    points_cube,
    regrid_cubes,
    regrid_vectors,
)
from iris_lsm_regrid.cli import main
from iris_lsm_regrid.xarray import regrid
from tests import builders as make

SOURCE = make.grid(np.linspace(-4, 6, 31), np.linspace(355, 365, 33), make.ROTATED)
FINE = make.grid(np.linspace(50, 57, 41), np.linspace(-7, 2, 43))
COARSE = make.grid(np.linspace(51, 56, 6), np.linspace(-6, 1, 5))


def field(grid, name, units, values, **scalars):
    cube = grid.copy(np.broadcast_to(values, grid.shape).astype(float))
    cube.rename(name)
    cube.units, cube.var_name = units, name
    for key, (value, own_units) in scalars.items():
        cube.add_aux_coord(AuxCoord(value, key, units=own_units))
    return cube


def ground(grid):
    lat, lon = make.latlon(grid)
    land = make.islands(lat, lon)
    return [
        field(grid, "land_binary_mask", "1", land),
        field(grid, "surface_altitude", "m", land * 400 * (1 + np.sin(5 * lat))),
    ]


def model():
    land, heights = (each.data for each in ground(SOURCE))
    rain = np.random.default_rng(0).normal(size=SOURCE.shape).clip(min=0)
    return CubeList(
        [
            field(
                SOURCE, "air_temperature", "K", 280 + 5 * land - 0.0065 * heights, height=(1.5, "m")
            ),
            field(SOURCE, "y_wind", "m s-1", 3),
            field(SOURCE, "precipitation_flux", "kg m-2 s-1", rain),
            field(SOURCE, "soil_temperature", "K", np.where(land, 285, -999)),
            field(SOURCE, "relative_humidity", "%", 50, air_pressure=(85000, "Pa")),
            field(SOURCE, "x_wind", "m s-1", 10),
            field(SOURCE, "visibility_in_air", "m", 100 * land),
            *ground(SOURCE),
            Cube([1.0, 2.0], var_name="table"),
        ]
    )


def schemes_of(cubes):
    return [cube.attributes.get("regridded_with", "").split("(")[0] for cube in cubes]


def test_each_field_is_treated_as_what_it_is():
    cubes, target = model(), ground(FINE)
    results = regrid_cubes(cubes, target)
    down, linear, own = "LSMDownscale", "LSMBilinear", "the target's own"
    assert schemes_of(results) == [down, down, linear, linear, linear, down, linear, own, own, ""]
    assert cache_info().misses == 4
    temperature, v, rain, soil, humidity, u, _, land, heights, table = results
    scheme = LSMDownscale(
        cubes[7], target[0], source_orography=cubes[8], target_orography=target[1]
    )
    assert temperature.attributes["regridded_with"] == re.sub(
        r" \(\d+, \d+\) \w+>", ">", repr(scheme)
    )
    assert_allclose(temperature.data, 280 + 5 * land.data - 0.0065 * heights.data, 0, 0.3)
    assert_array_equal(
        [u.data, v.data], [each.data for each in regrid_vectors(cubes[5], cubes[1], FINE, scheme)]
    )
    assert (u.name(), v.name()) == ("eastward_wind", "northward_wind")
    assert 0 <= rain.data.min() <= rain.data.max() <= cubes[2].data.max()
    assert_allclose(soil.data[target[0].data == 1], 285)
    assert "use_masks=False" in humidity.attributes["regridded_with"]
    assert_allclose([land.data, heights.data], [each.data for each in target])
    assert table == cubes[-1]


@pytest.mark.filterwarnings("ignore:The .* has heights but")
def test_amounts_go_to_a_coarser_grid_by_area_and_to_sites_by_points():
    assert schemes_of(regrid_cubes(model(), ground(COARSE)[0]))[2] == "LSMAreaWeighted"
    sites = points_cube([52, 55], [-3, 0], land=[1, 0], altitudes=[100, 0])
    assert schemes_of(regrid_cubes(model(), sites))[2] == "LSMBilinear"


def test_heights_on_one_side_are_left_out():
    sites = points_cube([52, 55], [-3, 0], land=[1, 0], altitudes=[100, 0])
    with pytest.warns(RegridWarning, match="they went unused"):
        assert "orography=False" in regrid_cubes(model()[:8], sites)[0].attributes["regridded_with"]
    with pytest.warns(RegridWarning, match="they went unused"):
        assert schemes_of(regrid_cubes(model(), ground(FINE)[0]))[8] == "LSMBilinear"


@pytest.mark.filterwarnings("ignore:The .* has heights but")
def test_a_mask_keeps_its_own_convention():
    cubes = model()
    cubes[7] = field(SOURCE, "sea_area_fraction", "%", 100 - 100 * cubes[7].data)
    assert_array_equal(
        regrid_cubes(cubes, ground(FINE)[0])[7].data, 100 - 100 * ground(FINE)[0].data
    )


@pytest.mark.filterwarnings("ignore:The .* has heights but")
def test_with_no_mask_the_coastline_stands_in():
    with pytest.warns(RegridWarning, match="no land-sea mask for the source"):
        assert (
            "'builtin'" in regrid_cubes(model()[:1], ground(FINE))[0].attributes["regridded_with"]
        )


def test_schemes_overrule_the_table():
    results = regrid_cubes(
        model(),
        ground(FINE),
        schemes={"y_wind": LSMNearest(), "visibility_in_air": iris.analysis.Linear()},
    )
    assert [schemes_of(results)[n] for n in (1, 5, 6)] == ["LSMNearest", "LSMNearest", "Linear"]
    with pytest.raises(OptionError, match="'wind', which is no field"):
        regrid_cubes(model(), ground(FINE), schemes={"wind": LSMNearest()})


def test_winds_pair_by_their_levels():
    winds = [
        field(SOURCE, name, "m s-1", speed, air_pressure=(level, "hPa"))
        for name, level, speed in (
            ("x_wind", 500, 30),
            ("x_wind", 850, 3),
            ("y_wind", 850, 4),
            ("y_wind", 500, 40),
        )
    ]
    found = [each.data for each in regrid_cubes(winds, FINE)]
    assert_allclose([np.hypot(found[0], found[3]) / 50, np.hypot(found[1], found[2]) / 5], 1, 1e-4)


def test_the_interfaces_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    iris.save(model(), "in.nc")
    iris.save(ground(FINE), "target.nc")
    command = "regrid in.nc -t target.nc --scheme auto"
    dry = CliRunner().invoke(main, f"{command} --dry-run -o out.nc")
    rows = {line.split()[0]: re.split(r"  +", line)[1:] for line in dry.output.splitlines()}
    assert rows["Field"] == ["Kind", "Surface", "Level", "Quantity", "Treatment"]
    assert rows["x_wind"][:4] == ["x (standard name)", "-", "-", "wind (standard name)"]
    assert rows["x_wind"][4].startswith("LSMDownscale(), with y_wind, in the grid frame")
    assert rows["relative_humidity"][2] == "aloft (coordinate air_pressure)"
    assert not (tmp_path / "out.nc").exists()
    assert CliRunner().invoke(main, f"{command} -o out.nc").exit_code == 0
    assert CliRunner().invoke(main, f"{command} -v air_temperature -o one.nc").exit_code == 0
    dataset = regrid(xr.load_dataset("in.nc"), xr.load_dataset("target.nc"), "auto")
    by_name = {each.attrs.get("standard_name"): each for each in dataset.values()}
    for cube in regrid_cubes(model(), ground(FINE))[:-1]:
        assert_array_equal(iris.load_cube("out.nc", cube.name()).data, cube.data)
        assert_array_equal(by_name[cube.name()], cube.data)
        assert (
            by_name[cube.name()].attrs["regridded_with"][:9]
            == cube.attributes["regridded_with"][:9]
        )
    assert_array_equal(iris.load_cube("one.nc").data, by_name["air_temperature"])


@pytest.mark.parametrize("flag", [0, 1])
def test_the_command_line_reads_gribs_flag(flag, tmp_path, monkeypatch):

    monkeypatch.chdir(tmp_path)
    with open("in.grib2", "wb") as file:
        for number, speed in ((2, 10.0), (3, 0.0)):
            message = eccodes.codes_grib_new_from_samples("rotated_ll_pl_grib2")
            keys = {"parameterCategory": 2, "parameterNumber": number, "uvRelativeToGrid": flag}
            pole = {
                "latitudeOfSouthernPoleInDegrees": -40.0,
                "longitudeOfSouthernPoleInDegrees": 10.0,
            }
            eccodes.codes_set_key_vals(message, keys | pole)
            eccodes.codes_set_values(
                message,
                np.linspace(speed, speed + 0.1, eccodes.codes_get(message, "numberOfValues")),
            )
            eccodes.codes_write(message, file)
    result = CliRunner().invoke(
        main, "regrid in.grib2 -t 1 --bounds 50 58 54 62 --scheme auto -o out.nc"
    )
    assert result.exit_code == 0, result.output
    assert (np.abs(iris.load_cube("out.nc", "northward_wind").data).min() > 3) == flag


@pytest.mark.parametrize("source", [lambda: make.reduced_gaussian(24), lambda: make.mesh(12)])
def test_rain_stays_within_range_on_any_grid(source):
    grid = source()
    rain = field(
        grid, "precipitation_flux", "kg m-2 s-1", np.random.default_rng(0).random(grid.shape) < 0.3
    )
    (result,) = regrid_cubes([rain], make.grid(np.linspace(-90, 90, 91), np.arange(0, 360, 2.0)))
    assert 0 == result.data.min() < result.data.max() < 1 + 1e-12

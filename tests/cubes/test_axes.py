"""Each axis has one role, under any of its usual names. The names are those of real files."""

import iris
import netCDF4
import numpy as np
import pytest
from iris.coords import AuxCoord

from iris_lsm_regrid import LSMBilinear, load
from iris_lsm_regrid.cubes.axes import Role, axes_of, role_in, role_of_dimension
from iris_lsm_regrid.cubes.provenance import dimension_names
from iris_lsm_regrid.fields.identification import Field
from iris_lsm_regrid.support.classification import Level
from tests import builders as make

GRID = make.grid([0.0, 1, 2], [0.0, 1, 2])
DIMENSIONS = {
    Role.TIME: "Time time_counter ocean_time time1 t XTIME month season_year dayofyear",
    Role.MEMBER: "realization ensemble_member member number ens mem",
    Role.PRESSURE: "plev plev19 isobaric1 pressure_level",
    Role.HEIGHT: "height height_2 height_above_ground1 heightAboveGround",
    Role.ALTITUDE: "altitude",
    Role.DEPTH: "depth deptht soil_layers_stag s_rho siglay z_t levgrnd nav_lev snow_layers",
    Role.MODEL_LEVEL: "lev ilev bottom_top num_metgrid_levels nVertLevels hybrid nlevels pfull",
    Role.PERCENTILE: "percentile percentile_over_time quantile",
    Role.THRESHOLD: "threshold",
    Role.UNKNOWN: "pft tile band z pseudo_level station_number mean_sea_level string64",
}


@pytest.mark.parametrize("role", DIMENSIONS)
def test_a_dimension_is_known_by_its_name(role):
    assert {name: role_of_dimension(name) for name in DIMENSIONS[role].split()} == dict.fromkeys(
        DIMENSIONS[role].split(), role
    )


@pytest.mark.parametrize(
    ("labels", "role"),
    [
        ({"long_name": "step", "units": "hours"}, Role.TIME),
        ({"long_name": "ensemble member numerical id", "var_name": "number"}, Role.MEMBER),
        ({"long_name": "perturbed run", "var_name": "realization"}, Role.MEMBER),
        ({"standard_name": "air_pressure", "units": "Pa"}, Role.PRESSURE),
        ({"long_name": "altitude", "var_name": "lev", "units": "hPa"}, Role.PRESSURE),
        ({"long_name": "level_pressure", "units": "Pa"}, Role.MODEL_LEVEL),
        ({"long_name": "reference pressure", "var_name": "P0", "units": "Pa"}, Role.UNKNOWN),
        ({"long_name": "pressure", "units": "dbar"}, Role.DEPTH),
        ({"var_name": "z", "units": "m", "attributes": {"positive": "down"}}, Role.DEPTH),
        ({"var_name": "z", "units": "m", "attributes": {"positive": "up"}}, Role.HEIGHT),
        ({"var_name": "z", "units": "m"}, Role.UNKNOWN),
        ({"long_name": "generic", "var_name": "lev"}, Role.UNKNOWN),
        ({"long_name": "generic", "var_name": "depth"}, Role.DEPTH),
        ({"standard_name": "air_pressure", "var_name": "threshold", "units": "Pa"}, Role.THRESHOLD),
    ],
)
def test_a_coordinate_is_known_by_its_units_and_names(labels, role):
    cube, coord = GRID.copy(), AuxCoord(5.0, **labels)
    cube.add_aux_coord(coord)
    assert role_in(cube, coord) is role


@pytest.fixture
def on_levels(tmp_path):
    """Three members on four levels, neither of which has a coordinate."""
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        for dim, length in {"member": 3, "nVertLevels": 4, "lat": 3, "lon": 3}.items():
            file.createDimension(dim, length)
        for name, units in (("lat", "degrees_north"), ("lon", "degrees_east")):
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = np.arange(3)
        file.createVariable("t", "f4", tuple(file.dimensions)).standard_name = "air_temperature"
        file["t"][:] = 250
    return load(tmp_path / "in.nc")[0]


def test_a_bare_dimension_keeps_its_name_and_role(on_levels):
    roles = {axis.name: (axis.dim, axis.role) for axis in axes_of(on_levels)}
    assert roles == {
        "member": (0, Role.MEMBER),
        "nVertLevels": (1, Role.MODEL_LEVEL),
        "lat": (2, Role.HORIZONTAL),
        "lon": (3, Role.HORIZONTAL),
    }


def test_names_follow_their_dimensions(on_levels):
    assert dimension_names(on_levels[0]) == ("nVertLevels", "lat", "lon")
    result = on_levels.regrid(make.points([1.0], [1.0]), LSMBilinear(use_masks=False))
    assert dimension_names(result) == ("member", "nVertLevels", None)
    on_levels.transpose([3, 1, 2, 0])
    assert dimension_names(on_levels) == ("lon", "nVertLevels", "lat", "member")


def test_a_name_is_not_guessed_once_a_slice_makes_it_unclear(on_levels):
    assert dimension_names(on_levels[:2, :3])[:2] == ("member", "nVertLevels")
    assert dimension_names(on_levels[0, :3])[0] is None


def test_one_level_is_still_aloft_even_through_iris_save(on_levels, tmp_path):
    iris.save(on_levels[:, 0], tmp_path / "one.nc")
    for cube in (
        on_levels[:, 0],
        load(tmp_path / "one.nc")[0],
        iris.load_cube(tmp_path / "one.nc"),
    ):
        assert Field(cube).level is Level.ALOFT


def test_the_attribute_in_release_1_2s_files_is_read():
    cube = GRID.copy()
    cube.attributes["vertical_dimension"] = "soil_layers_stag"
    assert Field(cube).level is Level.BELOW

"""Grids whose labels mislead. Most fields hold their own latitude, so the answer is known."""

import json

import dask.array as da
import iris
import iris.coord_systems as cs
import netCDF4
import numpy as np
import pyproj
import pytest
import shapely
from iris.coords import AuxCoord
from iris.cube import Cube
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    GridError,
    LSMBilinear,
    LSMDelaunay,
    LSMKriging,
    LSMNearest,
    RegridWarning,
    geojson,
    land_mask_from_coastline,
    load_regridder,
    points_cube,
)
from tests import builders as make

PLAIN = LSMBilinear(use_masks=False)
WGS84, OSGB36 = (cs.GeogCS.from_datum(name) for name in ("WGS84", "OSGB36"))


def with_positions(cube, lat, lon, dims=(0, 1)):
    cube = cube.copy()
    for values, name in ((lat, "latitude"), (lon, "longitude")):
        cube.add_aux_coord(AuxCoord(values, name, var_name=f"true_{name}", units="degrees"), dims)
    return cube


def at(cube, lat, lon, scheme=PLAIN):
    return make.filled(cube.regrid(make.points([lat], [lon]), scheme))[..., 0]


@pytest.mark.parametrize("lazy", [False, True])
def test_nominal_axes_give_way_to_true_positions_with_one_warning(lazy):
    nominal = make.grid(np.arange(50.0, 81), np.arange(61.0))
    lat, lon = make.latlon(nominal)
    lat = lat - (lat - 75).clip(0) * 0.3 * np.sin(np.radians(3 * lon))
    ocean = with_positions(
        nominal.copy(lat), *(da.from_array(a) if lazy else a for a in (lat, lon))
    )
    with pytest.warns(RegridWarning, match="are up to 166.* km from its 2-D") as said:
        regridder = PLAIN.regridder(ocean, make.points([77.0], [30.0]))
    assert len(said) == 1
    assert_allclose(regridder(ocean).data, 77)
    assert "curvilinear, from 'true_latitude' and 'true_longitude', as" in repr(regridder)
    world = make.grid(np.arange(91.0), np.arange(91.0))
    with pytest.warns(RegridWarning):
        assert_allclose(world.copy(make.latlon(world)[0]).regrid(ocean, PLAIN).data, lat)


@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_positions_that_were_never_filled_in_are_no_evidence(coast, blank):
    nothing = np.full(coast.cube.shape, blank)
    assert at(with_positions(coast.cube, nothing, nothing), 52, 1) == at(coast.cube, 52, 1)


def tiles(n=12):
    lat, lon = make.to_latlon(*make.cube_faces((np.arange(n) + 0.5) / n * np.pi / 2 - np.pi / 4))
    cube = make.stack(
        make.grid(lat[0, :, 0], lon[0, 0]), make.smooth(lat, lon), "model_level_number"
    )
    return with_positions(cube, lat, lon, (0, 1, 2)), lat, lon


@pytest.mark.parametrize("lazy", [False, True])
def test_tiles_are_one_set_of_points(lazy, tmp_path):
    cube, lat, lon = tiles()
    world = make.with_field(make.grid(np.linspace(-90, 90, 91), np.arange(0.0, 360, 2)))
    members = make.stack(cube, np.stack([cube.data, 2 * cube.data]))
    result = (members.copy(members.lazy_data()) if lazy else members).regrid(world, PLAIN)
    assert_allclose(result.data, [world.data, 2 * world.data], 1e-3)

    PLAIN.regridder(world, cube).save(tmp_path / "w.nc")
    back = load_regridder(tmp_path / "w.nc")(result)
    assert back.coord_dims(cube.coord(var_name="true_latitude")) == (1, 2, 3)
    assert_allclose(back.data[0], make.smooth(lat, lon), 1e-3)
    assert land_mask_from_coastline(cube).shape == cube.shape


def test_positions_that_repeat_in_time_are_one_grid(coast):
    lat, lon = (np.stack([each] * 3) for each in make.latlon(coast.cube))
    wrf = with_positions(Cube(lat + np.arange(3)[:, None, None]), lat, lon, (0, 1, 2))
    assert_allclose(at(wrf, 52.2, 1), [52.2, 53.2, 54.2])
    assert_array_equal(coast.cube.regrid(wrf, PLAIN).data, coast.cube.data)

    lon[2, 3, 3] += 0.1
    with pytest.raises(GridError, match="If the grid moves"):
        at(with_positions(Cube(lat), lat, lon, (0, 1, 2)), 52, 1)


def test_a_nest_that_jumps_in_time_is_not_tiles():
    cube = tiles()[0]
    cube.coord("model_level_number").rename("time")
    with pytest.raises(GridError, match="If the grid moves"):
        at(cube, 0, 0)


@pytest.mark.parametrize(("units", "metres"), [("km", 1e3), ("ft", 0.3048)])
@pytest.mark.parametrize("origin_in_metres", [False, True])
def test_a_false_origin_is_in_the_units_of_x_unless_shown_otherwise(
    units, metres, origin_in_metres
):
    cone = pyproj.Proj(proj="lcc", lat_0=50, lon_0=10, lat_1=50, lat_2=50, R=6371229)
    axis = np.arange(0, 2e6, 5e4)
    lon, lat = cone(*np.meshgrid(axis - 1e6, axis - 1e6), inverse=True)
    origin = 1e6 if origin_in_metres else 1e6 / metres
    cube = make.grid(axis, axis, cs.LambertConformal(50, 10, origin, origin, (50, 50), make.SPHERE))
    for coord in cube.coords():
        coord.convert_units(units)
    # A million kilometres is off the Earth, but a million feet needs the positions to tell.
    if origin_in_metres and units == "ft":
        cube = with_positions(cube, lat, lon)
    assert_allclose(at(cube.copy(lat), 55, 20), 55, 0, 2e-3)


def test_parameters_that_cartopy_drops():
    axis = np.linspace(-1e5, 1e6, 12)
    cube = make.grid(axis, axis, cs.Orthographic(50, 10, 5e5, 3e5, make.SPHERE))
    assert_allclose(at(cube.copy(np.add.outer(2 * axis, axis)), 50, 10), 11e5)

    paris = cs.GeogCS(6371229, longitude_of_prime_meridian=2.5)
    for system, lat in (
        (paris, 0),
        (cs.RotatedGeogCS(40, 180, ellipsoid=paris), 50),
        (cs.Stereographic(50, 0, ellipsoid=paris), 50),
    ):
        axis = np.arange(-5.0, 6) * (1e5 if isinstance(system, cs.Stereographic) else 1)
        cube = make.grid(axis, axis, system).copy(np.tile(np.arange(-5.0, 6), (11, 1)))
        assert_allclose(at(cube, lat, 2.5), 0, 0, 1e-9)


def national_grid():
    cube = make.grid(np.arange(1.99e5, 2.01e5, 50), np.arange(4.99e5, 5.01e5, 50), cs.OSGB())
    lon, lat = pyproj.Transformer.from_crs(27700, 4326, always_xy=True).transform(5e5, 2e5)
    return cube.copy(np.tile(cube.coord(axis="x").points, (40, 1))), lat, lon


def test_points_shift_between_datums_and_geojson_is_wgs84(tmp_path):
    eastings, lat, lon = national_grid()
    station = geojson.read_points({"type": "Point", "coordinates": [lon, lat]})
    assert_allclose(eastings.regrid(station, PLAIN).data, 5e5, 0, 5)

    geojson.write(eastings[20:21, 20:21], tmp_path / "out.geojson")
    (feature,) = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert_allclose(feature["geometry"]["coordinates"], [lon, lat], 0, 5e-5)
    square = shapely.box(lon - 2e-4, lat - 2e-4, lon + 2e-4, lat + 2e-4)
    assert np.argwhere(land_mask_from_coastline(eastings, square).data).tolist() == [[20, 20]]


@pytest.mark.parametrize("form", [lambda cube: cube, make.scattered])
def test_another_datum_is_another_grid(form):
    cubes = [form(make.grid(*[np.linspace(51, 51.01, 5)] * 2)) for _ in range(2)]
    for cube, system in zip(cubes, (WGS84, OSGB36), strict=True):
        for coord in cube.coords():
            coord.coord_system = system
    with pytest.raises(GridError, match="another datum"):
        PLAIN.regridder(cubes[0], cubes[0])(cubes[1])


def test_a_rotated_mesh_is_written_where_it_is(tmp_path):
    cube = make.mesh(2)
    for coord in (*cube.mesh.node_coords, *cube.mesh.face_coords):
        coord.coord_system = cs.RotatedGeogCS(0, 180)
    geojson.write(cube.mesh, tmp_path / "mesh.geojson")
    first = json.loads((tmp_path / "mesh.geojson").read_text())["features"][0]["geometry"]
    # Its first face has a corner at the rotated origin, which is the North Pole.
    assert shapely.geometry.shape(first).bounds[3] == 90


@pytest.mark.parametrize("code", [4326, 27700])
def test_a_datum_named_by_wkt(code, tmp_path):
    eastings, lat, lon = national_grid()
    station = geojson.read_points({"type": "Point", "coordinates": [lon, lat]})
    if code == 4326:
        eastings = eastings.regrid(
            make.grid(*(c + np.linspace(-3e-3, 3e-3, 9) for c in (lat, lon)), WGS84), PLAIN
        )
    for coord in eastings.coords():
        coord.coord_system = None
    iris.save(eastings, tmp_path / "in.nc")
    with netCDF4.Dataset(tmp_path / "in.nc", "a") as file:
        file.createVariable("crs", "i4").setncatts(pyproj.CRS(code).to_cf())
        file["air_temperature"].grid_mapping = "crs"
    with iris.FUTURE.context(datum_support=True):
        cube = iris.load_cube(tmp_path / "in.nc")
    assert_allclose(cube.regrid(station, PLAIN).data, 5e5, 0, 5)


@pytest.mark.parametrize("scheme", [LSMBilinear, LSMNearest, LSMDelaunay])
@pytest.mark.parametrize("form", [lambda cube: cube, make.scattered])
def test_south_of_an_ocean_grid_is_outside(scheme, form):
    ocean = make.curvilinear(make.grid(np.arange(-78.0, 90, 2), np.arange(1.0, 360, 2)))
    target = make.grid([-89.0, -84, -79, -77, 89.5], np.arange(0.0, 360, 7))
    result = form(ocean).regrid(target, scheme(use_masks=False)).data
    assert np.isnan(result).tolist() == [[row < 3] * 52 for row in range(5)]


def test_a_curvilinear_source_has_no_negative_weight():
    lat, lon = make.latlon(make.grid(np.arange(-88.0, 90, 4), np.arange(0.0, 360, 4)))
    lat[10:14, 20:25] = np.nan
    target = make.grid(np.linspace(-90, 90, 120), np.arange(0.0, 360, 3))
    matrix = PLAIN.regridder(make.points(lat, lon), target).matrix
    assert matrix.data.min() >= 0
    assert_allclose(matrix.sum(axis=1), 1)


@pytest.mark.parametrize("scheme", [LSMBilinear, LSMNearest, LSMKriging])
def test_any_memory_order(coast, scheme):
    def by_columns(cube):
        return make.points(*make.latlon(cube)).copy(np.asfortranarray(cube.data))

    source, target = make.curvilinear(coast.cube), make.curvilinear(coast.target)
    turned = target.copy()
    turned.transpose()
    for each in (coast.cube, source):
        expected = each.regrid(target, scheme(use_masks=False)).data
        assert_array_equal(each.regrid(turned, scheme(use_masks=False)).data.T, expected)
    assert_array_equal(by_columns(source).regrid(target, scheme(use_masks=False)).data, expected)


def test_stations_altitudes_stand_beside_the_sources(sample):
    cube = iris.load_cube(sample("hybrid_height.nc"), "air_potential_temperature")[:2]
    lat, lon = (angles[50, 50:52] for angles in make.latlon(cube[0]))
    result = cube.regrid(points_cube(lat, lon, altitudes=[10, 20]), PLAIN)
    assert result.coord("altitude").shape == (2, 2)
    assert result.coord("target_altitude").points.tolist() == [10, 20]

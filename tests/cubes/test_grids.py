"""Grids as users have them. Each untidy form must give the values of the tidy one."""

import iris
import iris.coord_systems as cs
import numpy as np
import pytest
from iris.coords import AuxCoord, DimCoord
from iris.util import demote_dim_coord_to_aux_coord
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import GridError, LSMBilinear, RegridWarning, land_mask, points_cube
from tests import builders as make

PLAIN = LSMBilinear(use_masks=False)


def columns(cube, index, lon, dim=True):
    """The cube's columns ``index``, relabelled as ``lon``."""
    cube = cube.copy()
    old = cube.coord(axis="x")
    cube.remove_coord(old)
    cube = cube[:, index]
    coord = (DimCoord if dim else AuxCoord)(lon, old.name(), units=old.units)
    coord.coord_system = old.coord_system
    (cube.add_dim_coord if dim else cube.add_aux_coord)(coord, 1)
    return cube


def relabelled(cube, **changes):
    cube = cube.copy()
    for number, coord in enumerate(cube.dim_coords):
        for name, values in changes.items():
            setattr(coord, name, values[number])
    return cube


def converted(cube, units):
    cube = cube.copy()
    for coord in cube.coords():
        coord.convert_units(units)
    return cube


@pytest.fixture
def world():
    source = make.grid(np.arange(-88.5, 90, 3), np.arange(0, 360, 3.0))
    return make.Case.of(source, make.grid(np.linspace(-90, 90, 37), np.arange(-180, 181, 2.5)))


LON = np.arange(0, 360, 3.0)
N = np.arange(120)
UNTIDY = {
    "from -180": lambda cube: columns(cube, np.roll(N, 60), LON - 180),
    "past 360": lambda cube: columns(cube, np.roll(N, -7), LON + 381),
    "descending": lambda cube: cube[::-1, ::-1],
    "repeated column": lambda cube: columns(cube, np.r_[N, 0], np.r_[LON, 360]),
    "halos": lambda cube: columns(cube, np.r_[119, N, 0, 1], np.r_[-3, LON, 360, 363]),
    "wrapped values": lambda cube: columns(cube, N, (LON + 180) % 360 - 180, dim=False),
    "no system": lambda cube: relabelled(cube, coord_system=(None, None)),
    "another radius": lambda cube: relabelled(cube, coord_system=(make.GRS80, make.GRS80)),
    "radians": lambda cube: converted(cube, "radians"),
    "lat and lon": lambda cube: relabelled(
        cube, standard_name=(None,) * 2, var_name=("lat", "LON")
    ),
    "by units": lambda cube: relabelled(
        cube,
        standard_name=(None, None),
        coord_system=(None, None),
        long_name=("j", "i"),
        units=("degrees_north", "degrees_E"),
    ),
}


@pytest.mark.parametrize("form", UNTIDY)
def test_an_untidy_global_source_gives_the_same(world, form):
    assert_allclose(world.map_source(UNTIDY[form]).regrid().data, world.regrid().data, 1e-12)


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear, make.scattered])
def test_a_global_grid_has_no_seam_and_its_caps_are_filled(world, form):
    result = form(make.with_field(world.cube)).regrid(world.target, PLAIN)
    assert_allclose(result.data, make.with_field(world.target).data, 0, 0.08)


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear, make.scattered])
@pytest.mark.parametrize("rows", [10, 3])
def test_a_latitude_band_gets_no_caps(world, form, rows):
    band = world.cube[rows:-rows]
    lat = np.abs(make.latlon(world.target)[0])
    missing = np.isnan(form(band).regrid(world.target, PLAIN).data)
    edge = band.coord("latitude").points[-1]
    assert not missing[lat <= edge].any()
    assert missing[lat > edge + (0 if form(band) is band else 4)].all()


@pytest.mark.parametrize("centre", [0, 180])
@pytest.mark.parametrize("start", [-180, 0])
@pytest.mark.parametrize("in_order", [False, True])
def test_a_region_over_the_seam(centre, start, in_order):
    lon = centre + np.arange(-10.0, 11)
    case = make.Case.of(make.grid(np.arange(9.0), lon), make.grid([3.3, 4], np.arange(0.5, 360)))
    wrapped = (lon - start) % 360 + start
    index = np.argsort(wrapped) if in_order else np.arange(21)
    result = case.map_source(lambda cube: columns(cube, index, wrapped[index], in_order)).regrid()
    assert_allclose(result.data, case.regrid().data, 1e-13)
    assert np.isfinite(result.data).sum() == 2 * 20


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear])
@pytest.mark.parametrize("dtypes", [("f4", "f8"), ("f8", "f4")])
def test_a_shared_edge_is_inside(form, dtypes):
    source, target = (
        make.grid(
            np.linspace(50.1, 53.3, n, dtype=dtype), np.linspace(350.3, 353.7, n, dtype=dtype)
        )
        for n, dtype in zip((9, 14), dtypes, strict=True)
    )
    result = form(make.with_field(source, np.add)).regrid(target, PLAIN)
    assert_allclose(result.data, make.with_field(target, np.add).data, 0, 1e-4)


def test_the_same_grid_in_float32_loses_no_coast():
    axes = np.linspace(50.1, 53.3, 9), np.linspace(350.3, 353.7, 9)
    cube = make.grid(*axes).copy(np.where(np.eye(9), np.nan, 1.0))
    assert_array_equal(cube.regrid(make.grid(*np.float32(axes)), PLAIN).data, cube.data)


def test_uneven_lines_are_used_as_they_are():
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(32)[0])).astype(np.float32)
    source = make.grid(lat, np.geomspace(1, 60, 20).astype(np.float32))
    target = make.grid(np.linspace(-85, 85, 50), np.linspace(1, 60, 50))
    result = make.with_field(source, np.multiply).regrid(target, PLAIN)
    assert_allclose(result.data, make.with_field(target, np.multiply).data, 0, 1e-9)


def test_kilometres_and_scan_angles(coast):
    axis = np.linspace(-2e5, 2e5, 9)
    target = make.grid(axis, axis, make.UK_LAEA)
    expected = coast.cube.regrid(target, PLAIN).data
    assert_allclose(coast.cube.regrid(converted(target, "km"), PLAIN).data, expected, 1e-13)

    height = 35785831.0
    target = make.grid(axis / 4 + 47e5, axis / 2, cs.Geostationary(0, 0, height, "y"))
    angles = [coord.points / height for coord in target.dim_coords]
    scan = relabelled(target, points=angles, units=("radians", "radians"))
    assert_allclose(coast.cube.regrid(scan, PLAIN).data, coast.cube.regrid(target, PLAIN).data)
    assert np.isfinite(coast.cube.regrid(scan, PLAIN).data).all()


@pytest.mark.parametrize(
    ("system", "half_width"),
    [
        (cs.Stereographic(90, 0, ellipsoid=make.SPHERE), 3e6),
        (cs.Orthographic(40, 170, ellipsoid=make.SPHERE), 7e6),
        (cs.Mercator(180, ellipsoid=make.SPHERE), 3e6),
    ],
    ids=["pole", "limb", "date line"],
)
def test_large_targets_are_exact_where_a_transform_is_not_smooth(world, system, half_width):
    target = make.grid(*[np.linspace(-half_width, half_width, 210)] * 2, system)
    lat, lon = make.latlon(target)
    expected = world.cube.regrid(make.points(lat, lon), PLAIN).data
    assert_allclose(world.cube.regrid(target, PLAIN).data, expected, 0, 1e-7)
    assert_array_equal(np.isnan(expected), ~np.isfinite(lat))


def test_one_dimensional_coordinates_come_first_and_all_are_kept(coast):
    def with_both(cube, offset):
        cube = cube.copy()
        for values, name in zip(make.latlon(cube), ("latitude", "longitude"), strict=True):
            cube.add_aux_coord(AuxCoord(values + offset, name, units="degrees"), (0, 1))
        return cube

    source = make.with_field(
        make.grid(np.linspace(-5, 7, 20), np.linspace(-8, 5, 20), make.ROTATED)
    )
    target = make.grid(*[np.linspace(-2e5, 2e5, 9)] * 2, make.UK_LAEA)
    result = with_both(source, 0.05).regrid(with_both(target, 0.05), PLAIN)
    assert_array_equal(result.data, source.regrid(target, PLAIN).data)
    assert result.coords() == with_both(target, 0.05).coords()

    bare = relabelled(with_both(target, 0), coord_system=(None, None))
    assert_allclose(source.regrid(bare, PLAIN).data, result.data, 1e-12)


def test_a_curvilinear_source_follows_the_same_rules(coast):
    for target in (coast.target, make.grid(np.arange(50, 58.1, 0.25), np.arange(-8, 3.1, 0.25))):
        tidy = make.Case.of(coast.cube, target)
        for change in (lambda cube: cube, lambda cube: make.transposed(cube[::-1])):
            case = tidy.map_source(lambda cube: change(make.curvilinear(cube)))  # noqa: B023
            inner = slice(-1), slice(-1)
            assert_allclose(case.regrid().data[inner], tidy.regrid().data[inner], 1e-11)
            found, expected = (make.rule_names(each.regridder())[inner] for each in (case, tidy))
            assert_array_equal(found, expected)


def test_skewed_cells_reproduce_a_linear_field():
    j, i = np.mgrid[:12, :12] + np.random.default_rng(0).uniform(-0.2, 0.2, (2, 12, 12))
    source = make.with_field(make.points(40 + j + 0.5 * i, 175 + i - 0.3 * j), np.subtract)
    target = make.grid(np.linspace(45, 51, 20), np.linspace(176, 182, 20))
    regridder = PLAIN.regridder(source, target)
    assert_allclose(regridder(source).data, make.with_field(target, np.subtract).data, 0, 1e-9)
    assert regridder.matrix.min() >= 0
    assert regridder(make.transposed(source)) == make.transposed(regridder(source))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_halos_and_a_fold_count_once(world, dtype):
    lat, lon = make.latlon(make.grid(np.arange(-88.5, 90, 3), LON, cs.RotatedGeogCS(70, 20)))
    tidy = make.Case.of(make.points(lat, lon), world.target)
    index = np.arange(lat.size).reshape(lat.shape)
    index = np.vstack([index, np.roll(index[-1], 60)])[:, np.r_[119, N, 0]]
    halo = np.ones(index.shape, bool)
    halo[:-1, 1:-1] = False
    source = make.points(
        lat.ravel()[index].astype(dtype), (lon.ravel()[index] + 360 * halo).astype(dtype)
    )
    cube = source.copy(np.where(halo, 1e6, tidy.cube.data.ravel()[index]))
    mask = make.mask(source, np.where(halo, 1, tidy.source_mask.data.ravel()[index]))
    result = make.Case(cube, mask, world.target).regrid().data
    assert result.max() < 330
    assert (np.abs(result - tidy.regrid().data) < 1e-3).mean() > (0.999 if dtype == "f8" else 0.98)


@pytest.mark.parametrize("filler", [np.ma.masked, np.nan, 1e20, -999, -1, 0])
def test_points_without_a_position_are_left_out(filler):
    grid = make.grid(np.arange(-6.5, 9), np.arange(-6.5, 9))
    lat, lon = (np.ma.array(angles) for angles in make.latlon(grid))
    lat[11:13, 10:12] = lon[11:13, 10:12] = filler
    holed = make.points(lat, lon).copy(make.with_field(grid).data)
    holed.data[11:13, 10:12] = 1e6
    target = make.grid(np.arange(-6, 8.1, 0.5), np.arange(-6, 8.1, 0.5))
    assert_allclose(holed.regrid(target, PLAIN).data, make.with_field(target).data, 0, 0.02)

    strict = LSMBilinear(use_masks=False, extrapolation_mode="error")
    assert_array_equal(np.isnan(grid.regrid(holed, strict).data), holed.data == 1e6)


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear, make.scattered])
def test_a_regional_source_has_an_outside(form):
    source = form(make.with_field(make.grid(np.arange(40, 61.0), np.arange(-30, 31.0))))
    target = make.grid(np.arange(-89.4, 90, 0.6), np.arange(-179.7, 180, 1.3))
    lat, lon = make.latlon(target)
    beyond = np.maximum(np.abs(lat - 50) - 10, np.abs(lon) - 30)
    result = source.regrid(target, PLAIN).data
    assert np.isnan(result[beyond > 0.25]).all()
    assert_allclose(result[beyond < 0], make.smooth(lat, lon)[beyond < 0], 0, 0.01)


@pytest.mark.parametrize("location", ["face", "node"])
@pytest.mark.parametrize("n", [1, 2, 4])
def test_a_very_coarse_mesh_leaves_no_holes(world, n, location):
    source = make.with_field(make.mesh(n, location))
    assert_allclose(
        source.regrid(world.target, PLAIN).data, make.with_field(world.target).data, 0, 25 / n
    )


@pytest.mark.parametrize("index", [np.s_[3, 4], np.s_[3:4, 4:5], np.s_[3], np.s_[:, 4], np.s_[3:4]])
@pytest.mark.parametrize("lazy", [False, True])
def test_targets_of_one_point_or_one_line(coast, index, lazy):
    cube = make.stack(coast.cube, np.stack([coast.cube.data] * 2))
    cube = cube.copy(cube.lazy_data()) if lazy else cube
    small = coast._replace(target=coast.target[index])
    expected = coast.regrid(cube)[(slice(None), *np.index_exp[index])]
    assert small.regrid(cube).coords() == expected.coords()
    assert_allclose(small.regrid(cube).data, expected.data, 1e-13)
    assert_allclose(small.regrid(cube[0]).data, expected.data[0], 1e-13)
    assert small.regridder().rules == coast.regridder().rules[index]


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear, make.scattered])
def test_no_overlap_warns_with_both_extents(coast, form):
    far = make.grid([-20.0, -10], [170.0, 190])
    with pytest.warns(RegridWarning, match="50 to 58, longitude -8 to 3.*-20 to -10.*170 to -170"):
        assert np.isnan(form(coast.cube).regrid(far, PLAIN).data).all()


def twice_placed(cube):
    cube = make.curvilinear(cube)
    other = cube.coord("latitude").copy(cube.coord("latitude").points + 0.25)
    other.var_name = "lat_u"
    cube.add_aux_coord(other, (0, 1))
    return cube


def moving(cube):
    cube = make.stack(make.curvilinear(cube), np.zeros((2, *cube.shape)))
    lat = np.add.outer([0, 1], cube.coord("latitude").points)
    cube.remove_coord("latitude")
    cube.add_aux_coord(AuxCoord(lat, "latitude", units="degrees"), (0, 1, 2))
    return cube


PROJECTED = make.grid([0.0, 1e3], [0.0, 1e3], make.UK_LAEA)
UNUSABLE = {
    "no horizontal grid.*Add latitude": lambda cube: relabelled(
        cube, standard_name=("height", "time"), coord_system=(None, None)
    ),
    "projected, but have no such": lambda _: relabelled(PROJECTED, coord_system=(None, None)),
    "rotated, but have no such": lambda cube: relabelled(
        cube, standard_name=("grid_latitude", "grid_longitude")
    ),
    "different coordinate systems": lambda cube: relabelled(
        cube, coord_system=(make.SPHERE, make.GRS80)
    ),
    "units of 'unknown'": lambda _: relabelled(PROJECTED, units=(None, None)),
    "past a pole": lambda _: make.grid([100.0, 120], [0.0, 10]),
    "ambiguous": twice_placed,
    "span 3 dimensions": moving,
    "two rows and two columns": lambda cube: cube[0],
    "all missing": lambda _: make.points([np.nan], [np.nan]),
}


@pytest.mark.parametrize("message", UNUSABLE)
def test_an_unusable_grid_is_refused_by_name(coast, message):
    with pytest.raises(GridError, match=message) as caught:
        UNUSABLE[message](coast.cube).regrid(coast.target, PLAIN)
    assert "'air_temperature'" in str(caught.value)


def test_auxiliary_axes_serve_as_dimension_axes_do(coast):
    expected = coast.regrid().data
    for cube in coast:
        demote_dim_coord_to_aux_coord(cube, "latitude")
    assert_array_equal(coast.regrid().data, expected)


def test_stations_keep_their_names_and_their_mask(coast):
    stations = points_cube([51, 55.5], [-3, 0.2], land=[True, False], names=["Exeter", "Tyne"])
    result = coast.cube.regrid(stations, LSMBilinear(coast.source_mask))
    assert result.coords() == stations.coords()
    grid = make.mask(make.grid([51, 55.5], [-3, 0.2]), [[1, 1], [0, 0]])
    assert_allclose(result.data, coast._replace(target=grid).regrid().data.diagonal(), 1e-13)


@pytest.mark.parametrize(
    "arguments",
    [
        {"longitudes": [0]},
        {"latitudes": [[1, 2]]},
        {"latitudes": [100, 0]},
        {"latitudes": ["north", 0]},
        {"land": [0, 2]},
        {"names": ["one"]},
        {"data": np.zeros((2, 3))},
    ],
)
def test_bad_stations_are_refused(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        points_cube(**{"latitudes": [0, 1], "longitudes": [0, 1], **arguments})


@pytest.mark.parametrize(
    "path", [("orca2_votemper.nc",), ("NEMO", "nemo_1m_20150101-20150201_grid-T.nc")]
)
def test_real_ocean_grids_have_no_holes_or_spikes(sample, path):
    cube = iris.load(sample(*path))[0]
    cube = cube[0] if cube.ndim == 3 else cube
    target = make.grid(np.linspace(-90, 90, 121), np.arange(-180, 180, 1.5))
    result = make.with_field(cube).regrid(target, PLAIN).data
    error = np.abs(result - make.with_field(target).data)
    lat = make.latlon(target)[0]
    assert np.isnan(error[lat < cube.coord("latitude").points.min()]).all()
    assert error[lat > -76].max() < 5
    sea = np.isfinite(make.filled(cube.regrid(target, PLAIN)))
    assert error[sea].max() < 0.05
    assert sea[-3:].all()

    field = cube.regrid(target, LSMBilinear(land_mask(cube, missing="land"), "builtin")).data
    assert cube.data.min() - 0.1 <= field.min() < field.max() <= cube.data.max() + 0.1


def test_one_station_keeps_its_name(coast):
    station = points_cube([51, 55.5], [-3, 0.2], land=[1, 0], names=["Exeter", "Tyne"])[1]
    assert coast.cube.regrid(station, LSMBilinear(coast.source_mask)).coords() == station.coords()


def test_a_remote_station_does_not_bring_the_antipodes_inside():
    lat, lon = np.random.default_rng(0).uniform([50, -6], [58, 2], (300, 2)).T
    source = make.points(np.append(lat, -52), np.append(lon, -59))
    target = make.grid(np.arange(-80, 80, 2.0), np.arange(100, 260, 2.0))
    with pytest.warns(RegridWarning, match="do not overlap"):
        assert np.isnan(source.regrid(target, PLAIN).data).all()


@pytest.mark.parametrize("form", [make.curvilinear, make.scattered])
def test_a_grid_that_lacks_a_sector_is_not_global(form):
    source = form(make.grid(np.arange(-89, 90, 2.0), np.arange(0, 336, 2.0)))
    assert_array_equal(source.regrid(make.grid([0.0], [330.0, 347]), PLAIN).data, [[0, np.nan]])


def test_points_along_tracks_leave_no_holes_between_them():
    source = make.with_field(
        make.scattered(make.grid(np.arange(0, 21, 4.0), np.arange(0, 20, 0.1)))
    )
    target = make.grid(np.arange(0.5, 20), np.arange(0.5, 19))
    assert_allclose(source.regrid(target, PLAIN).data, make.with_field(target).data, 0, 0.1)


def test_a_satellite_does_not_see_the_far_side_of_a_sphere():
    disc = make.grid(
        *[np.linspace(-5e6, 5e6, 9)] * 2,
        cs.Geostationary(0, 0, 35785831, "y", ellipsoid=make.SPHERE),
    )
    assert_array_equal(disc.regrid(make.grid([0.0], [10.0, 170]), PLAIN).data, [[0, np.nan]])


def test_a_mercator_grid_may_run_past_the_date_line():
    source = make.grid(np.linspace(-1e6, 1e6, 30), np.linspace(18e6, 22e6, 50), cs.Mercator())
    target = make.grid([-3.0, 4], np.arange(165, 195.0))
    assert_allclose(
        make.with_field(source).regrid(target, PLAIN).data, make.with_field(target).data, 0, 0.01
    )


def test_a_system_that_proj_refuses_is_refused_by_name(coast):
    system = cs.TransverseMercator(0, 9, 5e5, 0, 0.9996, ellipsoid=make.SPHERE)
    with pytest.raises(GridError, match="PROJ cannot use the coordinate system of the cube 'air_"):
        coast.cube.regrid(make.grid([0.0], [0.0], system), PLAIN)

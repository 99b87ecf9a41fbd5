"""Vectors are turned, between any grids and across the poles."""

from functools import cache

import iris
import iris.analysis
import iris.coord_systems as cs
import iris_sample_data
import numpy as np
import pyproj
import pytest
import xarray as xr
from iris.analysis.cartography import rotate_winds
from iris.coords import AuxCoord
from iris.cube import Cube
from iris.fileformats.pp import STASH
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    DataError,
    GridError,
    LSMBilinear,
    LSMDownscale,
    OptionError,
    RegridWarning,
    make_grid,
    points_cube,
    regrid_cubes,
    regrid_vectors,
)
from tests import builders as make
from tests.schemes.test_contract import SCHEMES

PLAIN = LSMBilinear(use_masks=False)
POLAR = cs.PolarStereographic(90, -45, true_scale_lat=70, ellipsoid=make.SPHERE)
SPIN = np.array([16.0, 12, 0])  # The wind is 20 m/s over the poles.
NAMES = {"grid": ("x_wind", "y_wind"), "earth": ("eastward_wind", "northward_wind")}


def world(system=make.SPHERE, shift=0.0):
    return make.grid(np.arange(-89.5, 90), np.arange(360) + shift, system)


def polar(x=0.0, y=0.0):
    return make.grid(np.linspace(-3e6, 3e6, 61) + y, np.linspace(-3e6, 3e6, 61) + x, POLAR)


GRIDS = {
    "lat-lon": lambda: make.grid(np.linspace(90, -90, 181), np.arange(360.0)),
    "rotated": lambda: world(make.ROTATED),
    "polar": polar,
    "curvilinear": lambda: world(cs.RotatedGeogCS(70, 40, ellipsoid=make.SPHERE)),
    "cubed sphere": lambda: make.mesh(90),
}


def unit(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def truth(cube, frame):
    """A solid rotation. A grid's x is found by moving the grid a little."""
    lat, lon = make.latlon(cube)
    up, along = unit(lat, lon), unit(0 * lat, lon + 90)
    if frame == "grid" and not cube.coords("latitude"):
        sides = [cube.copy(), cube.copy()]
        for sign, side in zip((1, -1), sides, strict=True):
            x = side.coord(axis="x")
            x.points = x.points + sign * 1e-3 * (x.points[1] - x.points[0])
        along = unit(*make.latlon(sides[0])) - unit(*make.latlon(sides[1]))
        along /= np.linalg.norm(along, axis=-1, keepdims=True)
    wind = np.cross(SPIN, up)
    pair = [cube.copy((wind * axis).sum(axis=-1)) for axis in (along, np.cross(up, along))]
    for each, name in zip(pair, NAMES[frame], strict=True):
        each.rename(name)
        each.units = "m s-1"
    return pair


@cache
def rotation(name, frame):
    pair = truth(GRIDS[name](), frame)
    return [make.curvilinear(each) for each in pair] if name == "curvilinear" else pair


def worst(found, expected):
    errors = np.hypot(*(make.filled(a) - b.data for a, b in zip(found, expected, strict=True)))
    assert np.isfinite(errors).sum() > 1000
    return np.nanmax(errors) / 20


@pytest.mark.parametrize("source", GRIDS)
@pytest.mark.parametrize("target", GRIDS)
def test_a_solid_rotation_comes_back_in_both_frames(source, target):
    for frames in (("grid", "earth"), ("earth", "grid")):
        old, new = (
            "earth" if name == "cubed sphere" else f
            for name, f in zip((source, target), frames, strict=True)
        )
        expected = rotation(target, new)
        found = regrid_vectors(*rotation(source, old), expected[0], PLAIN, target_frame=new)
        assert worst(found, expected) < 1e-3
        assert tuple(each.name() for each in found) == NAMES[new]


def test_orca_takes_a_rotation_there_and_back():
    orca = iris.load_cube(f"{iris_sample_data.path}/orca2_votemper.nc")
    there = regrid_vectors(*rotation("lat-lon", "earth"), orca, PLAIN, target_frame="grid")
    # Its cells' own southern and northern edges say where its x points.
    corners = unit(*(orca.coord(name).bounds.astype(float) for name in ("latitude", "longitude")))
    along = corners[..., 1, :] - corners[..., 0, :] + corners[..., 2, :] - corners[..., 3, :]
    wind, sea = np.cross(SPIN, unit(*make.latlon(orca))), ~orca.data.mask
    expected = (wind * along).sum(axis=-1)[sea] / np.linalg.norm(along, axis=-1)[sea]
    assert np.percentile(np.abs(there[0].data[sea] - expected), 95) < 0.02
    masked = [each.copy(np.ma.array(each.data, mask=~sea)) for each in there]
    assert worst(regrid_vectors(*masked, polar(), PLAIN), rotation("polar", "earth")) < 1e-3


@pytest.mark.parametrize("form", [make.transposed, lambda cube: cube[::-1]])
def test_a_curvilinear_grid_may_be_stored_another_way(form):
    pair = [
        make.curvilinear(form(each))
        if form is not make.transposed
        else make.points(*(a.T for a in make.latlon(each))).copy(each.data.T)
        for each in rotation("rotated", "grid")
    ]
    assert (
        worst(
            regrid_vectors(*pair, polar(), PLAIN, source_frame="grid"), rotation("polar", "earth")
        )
        < 1e-3
    )


@pytest.mark.parametrize("scheme", [PLAIN, iris.analysis.Linear(extrapolation_mode="nan")])
def test_staggered_lazy_and_masked(scheme):
    u, v = truth(polar(x=5e4), "grid")[0], truth(polar(y=5e4), "grid")[1]
    v.convert_units("knots")
    u = make.stack(u, np.ma.array([u.data, u.data], mask=[np.zeros(u.shape), np.eye(61)]))
    v = make.stack(v, np.array([v.data, v.data]))
    target = make.grid(np.linspace(70, 90, 41), np.arange(0, 360.0, 3))
    found = regrid_vectors(u, v, target, scheme)
    assert worst([each[0] for each in found], truth(target, "earth")) < 1e-3
    assert found[1].units == "m s-1"
    assert found[1].data.mask[1].any()
    lazy = regrid_vectors(u.copy(u.lazy_data()), v.copy(v.lazy_data()), target, scheme)
    assert all(each.has_lazy_data() for each in lazy)
    for first, second in zip(lazy, found, strict=True):
        assert_array_equal(make.filled(first), make.filled(second))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_scheme_regrids_the_three_parts(coast, scheme):
    kind, options = SCHEMES[scheme]
    scheme, target = kind(*coast[1:], **options), coast.target[5:15, 5:15]
    lat, lon = make.latlon(coast.cube)
    wind = np.cross(SPIN, unit(lat, lon))
    parts = np.stack(
        [coast.cube.copy(wind[..., k]).regrid(target, scheme).data for k in range(3)], -1
    )
    east = unit(0 * target.data, make.latlon(target)[1] + 90)
    found = regrid_vectors(*truth(coast.cube, "earth"), target, scheme)[0]
    assert_allclose(make.filled(found), np.ma.filled((parts * east).sum(axis=-1), np.nan), 0, 1e-6)


def test_many_fields_between_aligned_grids():
    u, v = (
        make.stack(each, np.multiply.outer(np.arange(1.0, 6), each.data))
        for each in rotation("lat-lon", "earth")
    )
    found = regrid_vectors(u, v, world(shift=0.5), PLAIN)
    assert worst([each[4] / 5 for each in found], truth(world(shift=0.5), "earth")) < 1e-3


def test_it_agrees_with_rotate_winds():
    u, v = (each[70:110, :30] for each in truth(world(make.ROTATED), "grid"))
    u.data = u.data + np.random.default_rng(0).normal(size=u.shape)
    for ours, theirs in zip(
        regrid_vectors(u, v, u, PLAIN), rotate_winds(u, v, make.SPHERE), strict=True
    ):
        assert_allclose(ours.data, theirs.data, 0, 1e-3)


def test_north_on_an_ellipsoid_is_projs():
    system = cs.LambertConformal(45, 0, secant_latitudes=(30, 60), ellipsoid=make.GRS80)
    grid = make.grid([-1e6, -9e5], [4e6, 4.1e6], system)
    u, v = (grid.copy(np.full((2, 2), speed)) for speed in (0.0, 1.0))
    found = regrid_vectors(u, v, grid, PLAIN, source_frame="earth", target_frame="grid")
    projection = pyproj.Proj(system.as_cartopy_crs().proj4_init)
    lon, lat = projection(4e6, -1e6, inverse=True)
    convergence = projection.get_factors(lon, lat).meridian_convergence
    assert_allclose(
        np.degrees(np.arctan2(-found[0].data, found[1].data))[0, 0], convergence, 0, 1e-3
    )


@pytest.mark.parametrize(
    ("frame", "name", "attributes"),
    [
        ("earth", None, {"STASH": STASH(1, 3, 460)}),
        ("grid", None, {"GRIB_PARAM": "GRIB2:d000c002n002"}),
        ("grid", "U10", {}),
    ],
)
def test_a_frame_in_doubt_must_be_stated(frame, name, attributes):
    u, v = truth(polar(), frame)
    for cube, letter in ((u, "U"), (v, "V")):
        cube.attributes = attributes
        cube.rename(name.replace("U", letter) if name else cube.name())
    with pytest.raises(OptionError, match="source_frame"):
        regrid_vectors(u, v, polar(), PLAIN)
    found = regrid_vectors(u, v, polar(), PLAIN, source_frame=frame)
    # A result leaves no doubt.
    assert worst(regrid_vectors(*found, polar(), PLAIN), rotation("polar", "earth")) < 1e-6


def test_names_follow_the_frame():
    names = {
        "sea_water_x_velocity": "eastward_sea_water_velocity",
        "surface_downward_x_stress": "surface_downward_eastward_stress",
        "grid_eastward_wind": "eastward_wind",
        "x current at the bottom": "eastward current at the bottom",
    }
    for old, new in names.items():
        u, v = truth(polar(), "grid")
        u.rename(old)
        assert regrid_vectors(u, v, polar(), PLAIN)[0].name() == new


def test_bad_pairs_are_refused():
    u, v = truth(polar(), "grid")
    later = [make.stack(each, each.data[None], values=[n]) for n, each in enumerate((u, v))]
    for pair, message in (
        ((v, u), "component first"),
        (later, "differ in 'realization'"),
        ((u, later[1]), "shapes"),
    ):
        with pytest.raises(DataError, match=message):
            regrid_vectors(*pair, polar(), PLAIN)
    with pytest.raises(GridError, match="no axes"):
        regrid_vectors(u, v, make.mesh(2), PLAIN, target_frame="grid")
    with pytest.raises(OptionError, match="limits"):
        regrid_vectors(u, v, polar(), LSMDownscale(use_masks=False, limits=(0, 1)))


def test_a_lone_component_is_warned_of_only_if_the_axes_differ():
    (along, _), (east, _) = truth(polar(), "grid"), truth(polar(), "earth")
    with pytest.warns(RegridWarning, match="regrid_vectors"):
        along.regrid(world(), PLAIN)
    with pytest.warns(RegridWarning, match="regrid_vectors"):
        truth(world(), "grid")[0].regrid(polar(), PLAIN)
    assert along.regrid(polar(x=5e4), PLAIN).name() == "x_wind"
    assert east.regrid(world(), PLAIN).name() == "eastward_wind"
    assert (
        truth(world(), "grid")[0].regrid(make.curvilinear(world(shift=0.5)), PLAIN).name()
        == "x_wind"
    )


def test_dataarrays():
    pair = [xr.DataArray.from_iris(each) for each in truth(world(), "grid")]
    u, v = regrid_vectors(*pair, polar(), PLAIN)
    assert (u.attrs["standard_name"], v.attrs["standard_name"]) == NAMES["earth"]
    assert_allclose(v, rotation("polar", "earth")[1].data, 0, 0.02)


def with_2d_positions(cube):
    """The same cube, placed by latitude and longitude alone, with x and y as bare labels."""
    result = make.curvilinear(cube)
    for dim, coord in enumerate(cube.dim_coords):
        label = coord.copy()
        label.coord_system = None
        result.add_dim_coord(label, dim)
    return result


STORED = {
    "top down": lambda cube: cube[::-1],
    "right to left": lambda cube: cube[:, ::-1],
    "both": lambda cube: cube[::-1, ::-1],
    "x first": make.transposed,
    "x first, top down": lambda cube: make.transposed(cube[::-1]),
}


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize("form", [lambda cube: cube, with_2d_positions], ids=["axes", "2-D"])
@pytest.mark.parametrize("part", [np.s_[:, :], np.s_[24:37, 3:16]], ids=["Arctic", "beside"])
def test_flipping_or_transposing_a_grid_changes_no_vector(stored, form, part):
    pair = [form(each[part]) for each in rotation("polar", "grid")]
    sites = make.scattered(polar(x=3e4, y=2e4)[28:32, 8:12])
    expected = regrid_vectors(*pair, sites, PLAIN)
    found = regrid_vectors(*map(STORED[stored], pair), sites, PLAIN)
    assert_allclose([each.data for each in found], [each.data for each in expected], 0, 1e-9)

    earth = rotation("lat-lon", "earth")
    expected = regrid_vectors(*earth, pair[0], PLAIN, target_frame="grid")
    found = regrid_vectors(*earth, STORED[stored](pair[0]), PLAIN, target_frame="grid")
    # A result has x last if its target has axes, and is otherwise laid out as the target is.
    expected = STORED[stored](expected[0])
    is_same_way = found[0].dim_coords[0].name() == expected.dim_coords[0].name()
    assert_allclose(found[0].data, expected.data if is_same_way else expected.data.T, 0, 1e-9)


def test_a_flipped_polar_grid_with_no_axes_is_taken_as_top_down_with_a_warning():
    pair = [make.curvilinear(each[::-1]) for each in rotation("polar", "grid")]
    onto = make.grid(np.linspace(70, 88, 19), np.arange(0, 360.0, 6))
    with pytest.warns(RegridWarning, match="flipped or transposed"):
        found = regrid_vectors(*pair, onto, PLAIN)
    assert worst(found, truth(onto, "earth")) < 1e-3


def component(name, value, **attributes):
    cube = make.mask(ARCTIC_MAP, value, name, "m s-1", float)
    cube.attributes.update(attributes)
    return cube


ARCTIC_MAP = make_grid(2e5, bounds=(-1e6, -3e6, 2e6, 0), crs="EPSG:3413")
SITE = points_cube([75], [0], land=[0])  # There the grid's x points south-east.


def test_means_that_end_together_are_paired_by_their_periods():
    cubes = []
    for name, hours in (("x_wind", 1), ("x_wind", 24), ("y_wind", 24), ("y_wind", 1)):
        cubes.append(component(name, hours))
        cubes[-1].add_aux_coord(AuxCoord(24, "time", units="hours", bounds=[24 - hours, 24]))
    results = regrid_cubes(cubes, SITE, source_mask=make.mask(ARCTIC_MAP, 0))
    assert_allclose(
        [each.data[0] for each in results], np.sqrt(2) * np.array([1, 24, 0, 0]), 0, 0.05
    )


@pytest.mark.parametrize(
    "attributes", [{"vector_frame": "source grid"}, {"GRIB_gridType": "polar_stereographic"}]
)
def test_a_name_does_not_settle_a_frame_that_is_in_doubt(attributes):
    pair = [component(name, 1, **attributes) for name in ("eastward_wind", "northward_wind")]
    if "vector_frame" in attributes:
        grid = make.grid([74.0, 76], [-1.0, 1])
        pair = [
            Cube(
                np.ones((2, 2)),
                each.name(),
                attributes=attributes,
                dim_coords_and_dims=[(c.copy(), n) for n, c in enumerate(grid.dim_coords)],
            )
            for each in pair
        ]
    with pytest.raises(OptionError, match="Cannot tell"):
        regrid_vectors(*pair, SITE, LSMBilinear(use_masks=False))


def test_dataarrays_are_turned_to_the_targets_axes():
    pair = [xr.DataArray.from_iris(each) for each in truth(world(), "earth")]
    u, v = regrid_vectors(*pair, polar(), PLAIN, target_frame="grid")
    assert_allclose(v, rotation("polar", "grid")[1].data, 0, 0.02)
    assert (u.attrs["standard_name"], v.attrs["standard_name"]) == NAMES["grid"]

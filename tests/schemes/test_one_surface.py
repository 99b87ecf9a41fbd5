"""The options ``surface`` and ``max_distance``."""

import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from iris.coords import AncillaryVariable
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    LSMAreaWeighted,
    LSMBilinear,
    LSMDelaunay,
    LSMDownscale,
    LSMNearest,
    OptionError,
    RegridWarning,
    regrid_vectors,
)
from iris_lsm_regrid.cubes.grid_types.regions import regions_cube
from tests import builders as make

GRID = make.grid(np.arange(40.0, 52), np.arange(-40.0, -20))
FINE = make.grid(np.arange(41.1, 50, 0.7), np.arange(-38.9, -22, 0.7))
REGIONS = regions_cube(np.array([shapely.box(-38, 41, -31.3, 45.2), shapely.box(-30, 44, -22, 50)]))
SHAPES = {"axes": lambda cube: cube, "positions": make.curvilinear, "points": make.scattered}
SCHEMES = {
    "bilinear": (LSMBilinear, {}),
    "kriged coast": (LSMBilinear, {"coast": "kriging"}),
    "extrapolating": (LSMBilinear, {"extrapolation_mode": "extrapolate"}),
    "nearest": (LSMNearest, {}),
    "delaunay": (LSMDelaunay, {}),
    "mean": (LSMAreaWeighted, {}),
    "maximum": (LSMAreaWeighted, {"statistic": "max"}),
}
# The source's sea ends at 30°W, and a degree of longitude on the equator is 111 km.
COAST = make.grid([-1.0, 0, 1], np.arange(-35.0, -15))
INLAND = make.mask(make.points(np.zeros(4), [-28.5, -27.5, -26.5, -22]), 0)


def coast(cube=COAST):
    return make.mask(cube, lambda lat, lon: lon > -30)


def inland(scheme=LSMBilinear, target=INLAND, **options):
    cube = make.with_field(COAST, lambda lat, lon: np.where(lon > -30, 99, lon))
    return make.filled(cube.regrid(target, scheme(coast(), **options)))


@pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
@settings(max_examples=150)
@given(
    *map(st.sampled_from, map(list, (SCHEMES, SHAPES, [*SHAPES, "regions"], ["land", "sea"]))),
    st.integers(0, 10**6),
)
def test_no_value_on_the_other_surface_changes_any_result(scheme, source, target, surface, seed):
    rng, (kind, options) = np.random.default_rng(seed), SCHEMES[scheme]
    if target == "regions" or kind is LSMAreaWeighted:
        kind, options = (kind, options) if kind is LSMAreaWeighted else SCHEMES["mean"]
        source, target = (each.replace("points", "axes") for each in (source, target))
    grid, share = SHAPES[source](GRID), rng.choice([0.1, 0.5, 0.9])
    land = rng.random(grid.shape) < share
    to = REGIONS if target == "regions" else SHAPES[target](FINE)
    to = to if to is REGIONS else make.mask(to, rng.random(to.shape) < 0.5)
    is_other, values = land == (surface == "sea"), rng.normal(size=grid.shape)
    chosen = kind(make.mask(grid, land), surface=surface, **options)
    first, *rest = (
        make.filled(grid.copy(np.where(is_other, other, values)).regrid(to, chosen))
        for other in (values, 0, np.nan, rng.normal(size=grid.shape) * 1e9)
    )
    for each in rest:
        assert_array_equal(each, first)
    assert np.isfinite(first).any()
    assert to is REGIONS or np.isnan(first[to.data == (surface == "sea")]).all()


@pytest.mark.parametrize("kind", [LSMBilinear, LSMNearest, LSMDelaunay])
def test_by_default_a_target_is_filled_from_three_spacings(kind):
    assert_array_equal(inland(kind, surface="sea"), [-30, -30, np.nan, np.nan])


@pytest.mark.parametrize("options", [{"surface": "sea"}, {"fallback": "nearest"}], ids=str)
@pytest.mark.parametrize(("metres", "count"), [(0, 0), (160e3, 0), (170e3, 1), (400e3, 3)])
def test_max_distance_is_in_metres(options, metres, count):
    assert np.isfinite(inland(max_distance=metres, **options)).sum() == count


def test_max_distance_bounds_a_mean_and_downscaling():
    cells = make.mask(make.grid([-0.5, 0.5], [-28.0, -27, -26]), 0)
    for kind in LSMAreaWeighted, LSMDownscale:
        gaps = make.with_field(COAST, lambda lat, lon: np.where(lon > -30, np.nan, 5))
        result = gaps.regrid(cells, kind(coast(), fallback="nearest", max_distance=350e3))
        assert_allclose(make.filled(result)[0], [5, 5, np.nan])


def test_a_far_fill_gets_one_warning_with_its_count_and_distance():
    with pytest.warns(RegridWarning, match="^1 target points .* up to 890 km away") as caught:
        assert_array_equal(inland(surface="sea", fallback="nearest"), [-30] * 4)
    assert len(caught) == 1


def test_max_distance_that_does_nothing_gets_a_warning():
    with pytest.warns(RegridWarning, match="with 'ignore_surface' it does nothing"):
        inland(max_distance=1e5)


def test_a_gap_is_not_filled_from_further_off():
    cube = make.with_field(COAST, lambda lat, lon: np.where(lon > -32.5, np.nan, 5))
    sites = make.mask(make.points(np.zeros(3), [-32.5, -31.5, -29.0]), 0)
    for options, first in ({}, 5), ({"mdtol": 0.0}, np.nan):
        result = cube.regrid(sites, LSMBilinear(coast(), surface="sea", **options))
        assert_allclose(make.filled(result), [first, np.nan, np.nan])


def levels(cube, *values):
    return make.stack(cube, np.ma.stack(values), "depth", [5.0, 500.0], "m")


def test_the_sea_floor_stays_missing_unless_the_target_has_water_there():
    lon = make.latlon(COAST)[1]
    cube, mask = levels(COAST, lon, lon), levels(coast(), lon > -30, lon > -33)
    sites = make.mask(make.points(np.zeros(2), [-28.5, -31.5]), 0)
    result = cube.regrid(sites, LSMBilinear(mask, surface="sea"))
    assert_allclose(make.filled(result), [[-30, -31.5], [np.nan, np.nan]])
    result = cube.regrid(levels(sites, [0, 0], [1, 0]), LSMBilinear(mask, surface="sea"))
    assert_allclose(make.filled(result), [[-30, -31.5], [np.nan, -33]])


def test_for_a_target_with_levels_each_levels_missing_points_are_its_land():
    grid = make.grid(np.arange(15.0, 30), np.arange(-30.0, 0))
    lon = make.latlon(grid)[1]
    cube = levels(grid, *(np.ma.masked_where(lon > edge, lon) for edge in (-17, -28)))
    target = levels(make.mask(make.points([20.0, 20.0], [-20.0, -10.0]), 0), [0, 0], [0, 1])
    with pytest.warns(RegridWarning, match="^2 target points"):
        result = cube.regrid(target, LSMBilinear(surface="sea"))
    assert_allclose(make.filled(result), [[-20, -17], [-28, np.nan]])


def test_a_filler_beside_a_land_fraction_enters_no_mean():
    land = ((make.latlon(GRID)[1] + 33) / 4).clip(0, 1)
    fraction = make.mask(GRID, land, "land_area_fraction", dtype=float)
    cube = GRID.copy(np.where(land >= 0.5, 0, 285.0))
    for target in REGIONS[:1], make.mask(make.grid([43.0, 47], [-35.0, -31]), 0):
        regridder = LSMAreaWeighted(fraction, surface="sea").regridder(cube, target)
        assert_allclose(regridder(cube).data, 285)
        varied = make.with_field(GRID)
        fresh = varied.regrid(target, LSMAreaWeighted(fraction, surface="sea"))
        assert_array_equal(regridder(varied).data, fresh.data)


@pytest.mark.parametrize("target", [make.mask(FINE, 0), REGIONS[:1]], ids=["grid", "regions"])
@pytest.mark.filterwarnings("ignore:Dropped 'land_binary_mask'")
def test_a_current_takes_nothing_from_the_land(target):
    grids = GRID, make.grid(np.arange(40.5, 52), np.arange(-40.5, -21))
    u, v = (make.with_field(each, lambda lat, lon: np.where(lon > -33, 50, 0.0)) for each in grids)
    for cube, name in (u, "eastward"), (v, "northward"):
        cube.rename(f"{name}_sea_water_velocity")
        cube.units = "m s-1"
        mask = make.mask(cube, cube.data > 0).data
        cube.add_ancillary_variable(AncillaryVariable(mask, "land_binary_mask"), (0, 1))
    kind = LSMBilinear if target.ndim == 2 else LSMAreaWeighted
    for each in regrid_vectors(u, v, target, kind(surface="sea")):
        assert np.nanmax(np.abs(make.filled(each))) == 0


def test_the_options_are_part_of_a_regridders_identity(tmp_path):
    variants = [
        {},
        {"surface": "sea"},
        {"surface": "land"},
        {"surface": "sea", "max_distance": 2e5},
    ]
    results = [inland(cache_dir=tmp_path, **options).tobytes() for options in variants]
    assert len(set(results)) == len(list(tmp_path.iterdir())) == 4
    tolerant, strict = LSMBilinear(surface="sea"), LSMBilinear(surface="sea", mdtol=0.0)
    assert pickle.loads(pickle.dumps(tolerant)) == tolerant != strict


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surface": "ocean"}, "one of 'both', 'land', 'sea'"),
        ({"surface": "sea", "use_masks": False}, "needs masks"),
        ({"max_distance": -1}, "max_distance, in metres, must be a number of at least 0"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(OptionError, match=message):
        LSMNearest(**options)


def test_open_water_at_the_coast_is_not_a_filler():
    land = ((make.latlon(GRID)[1] + 33) / 4).clip(0, 1)
    ice = make.mask(GRID, np.where(land > 0, 0, 0.9), "sea_ice_area_fraction", dtype=float)
    scheme = LSMAreaWeighted(
        make.mask(GRID, land, "land_area_fraction", dtype=float), surface="sea"
    )
    box = regions_cube(np.array([shapely.box(-34.5, 41, -25, 45)]))
    assert_allclose(ice.regrid(box, scheme).data, 0.9 * 2 / (2 + 0.75 + 0.5 + 0.25))


def test_a_target_whose_levels_are_alike_is_filled_too():
    cube = levels(COAST, *[make.latlon(COAST)[1]] * 2)
    with pytest.warns(RegridWarning, match="890 km"):
        result = cube.regrid(levels(INLAND, [0] * 4, [0] * 4), LSMBilinear(coast(), surface="sea"))
    assert_allclose(make.filled(result), -30)

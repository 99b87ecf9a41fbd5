from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import GridError, LSMDelaunay, points_cube
from tests import builders as make

PLAIN = LSMDelaunay(use_masks=False)


@pytest.mark.parametrize("half_width", [0.001, 5, 90])
def test_against_every_triangle_with_an_empty_circle(half_width):
    rng = np.random.default_rng(1)
    lat, lon = rng.uniform(-1, 1, (2, 25)) * [[half_width], [2 * half_width]]
    source = points_cube(lat, lon + 180, data=rng.normal(size=25))
    target = points_cube(
        *(rng.uniform(-1.1, 1.1, (2, 300)) * half_width * [[0.9], [2]] + [[0], [180]])
    )
    unit, places = make.unit(source), make.unit(target)
    expected = np.full(300, np.nan)
    for three in map(list, combinations(range(25), 3)):
        a, b, c = unit[three]
        normal = np.cross(b - a, c - a) * np.linalg.det(unit[three])
        if ((np.delete(unit, three, 0) - a) @ normal < 0).all():
            weights = np.linalg.solve(unit[three].T, places.T)
            holds = (weights >= 0).all(axis=0)
            expected[holds] = (source.data[three] @ weights / weights.sum(axis=0))[holds]
    result = source.regrid(target, PLAIN).data
    held = np.isfinite(expected)
    assert_allclose(result[held], expected[held], 0, 1e-6)
    assert np.isfinite(result[~held]).sum() <= 3


def test_coastal_rules_are_those_of_bilinear(coast):
    delaunay, bilinear = coast.regridder(LSMDelaunay), coast.regridder()
    both = (make.rule_names(delaunay) == "coastal_idw") & (
        make.rule_names(bilinear) == "coastal_idw"
    )
    assert both.sum() > 50
    assert_array_equal(delaunay(coast.cube).data[both], bilinear(coast.cube).data[both])


def test_regular_grids_and_duplicates(coast):
    source = make.with_field(coast.cube)
    target = make.grid(np.linspace(50, 58, 40), np.linspace(-8, 3, 40))
    result = source.regrid(target, PLAIN)
    assert_allclose(result.data, make.with_field(target).data, 0, 2e-3)
    assert make.transposed(make.transposed(source[::-1]).regrid(target, PLAIN)) == result
    stations = make.scattered(source)
    twice = stations[np.r_[: stations.shape[0], 5:200]]
    assert_allclose(twice.regrid(target, PLAIN).data, result.data, 1e-13)


def test_a_global_grid_has_no_holes_and_a_band_no_caps():
    world = make.with_field(make.grid(np.linspace(-90, 90, 37), np.arange(0, 361, 5.0)))
    target = make.grid(np.linspace(-90, 90, 50), np.linspace(-180, 180, 50))
    assert_allclose(world.regrid(target, PLAIN).data, make.with_field(target).data, 0, 0.1)
    missing = np.isnan(make.scattered(world[8:-8]).regrid(target, PLAIN).data)
    lat = np.abs(make.latlon(target)[0])
    assert missing[lat > 54].all()
    assert not missing[lat < 50].any()


@pytest.mark.parametrize(
    ("lat", "lon", "message"),
    [
        ([0, 1, 1], [0, 1, 1], "2 distinct points"),
        ([0, 0, 0, 0], [0, 90, 180, 270], "collinear"),
        ([50, 51, 52, 53], [3, 3, 3, 3], "collinear"),
        ([50, 51, 52, 53], [3, 4, 5, 6], "collinear"),
    ],
)
def test_points_that_make_no_triangle_are_refused(lat, lon, message):
    with pytest.raises(GridError, match=f"'air_temperature'.*{message}"):
        make.points(np.array(lat, float), np.array(lon, float)).regrid(points_cube([0], [0]), PLAIN)

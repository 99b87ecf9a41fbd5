from collections import Counter
from pathlib import Path

import iris
import iris.analysis
import iris.coord_systems as cs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import GridError, LSMBilinear
from tests import builders as make
from tests import oracles

REFERENCE = Path(__file__).parents[2] / "resources" / "reference"
RULES = ("bilinear", "triangle", "coastal_idw", "lake_or_island", "fallback")


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("scotland_laea", (11917, 1840, 4258, 91, 94)),
        ("aegean_latlon", (10782, 2217, 4829, 199, 173)),
        ("philippines_coarsen", (2818, 139, 337, 6, 0)),
    ],
)
def test_gives_improvers_answers(name, counts):
    cubes = {cube.var_name: cube for cube in iris.load(REFERENCE / f"{name}.nc")}
    vicinity = cubes["expected"].attributes["vicinity"]
    scheme = LSMBilinear(cubes["source_mask"], cubes["target_mask"], vicinity=vicinity)
    regridder = scheme.regridder(cubes["source"], cubes["expected"])
    assert_allclose(make.filled(regridder(cubes["source"])), cubes["expected"].data, 0, 1e-4)
    found = Counter(make.rule_names(regridder).ravel())
    assert tuple(found[rule] for rule in RULES) == counts
    assert f"triangle={counts[1]}," in repr(regridder)


@st.composite
def cases(draw):
    """Uneven grids anywhere, with random masks. Half have targets on lines and midpoints."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    south, west = draw(st.sampled_from([-80, -1, 45, 84])), draw(st.sampled_from([-1, 100, 179]))
    ny, nx = draw(st.integers(2, 12)), draw(st.integers(2, 24))
    if draw(st.booleans()):
        y, x = south + np.arange(ny) / 4, west + np.arange(nx) / 8
        target = make.grid(*(np.linspace(a[0], a[-1], 2 * len(a) - 1)[:13] for a in (y, x)))
    else:
        y, x = (a + rng.uniform(0.05, 0.3, n).cumsum() for a, n in ((south, ny), (west, nx)))
        target = make.grid(*(np.sort(rng.uniform(a[0], a[-1], 9)) for a in (y, x)))
    source, share = make.grid(y, x), draw(st.sampled_from([0.1, 0.5, 0.8]))
    masks = (make.mask(grid, rng.random(grid.shape) < share) for grid in (source, target))
    return make.Case(source.copy(rng.normal(280, 10, source.shape)), *masks)


@given(cases(), st.sampled_from([0, 15e3, np.inf]), st.sampled_from([0, 1.8, 3]), st.integers(1, 9))
def test_follows_the_rules_point_by_point(case, vicinity, power, neighbours):
    options = {"vicinity": vicinity, "power": power, "neighbours": neighbours}
    values, rules = oracles.land_sea_bilinear(case, **options)
    regridder = case.regridder(**options)
    assert_array_equal(make.rule_names(regridder), rules)
    assert_allclose(regridder(case.cube).data, values, 0, 1e-8)


@given(cases())
def test_weights_are_a_mean_over_the_targets_own_surface(case):
    regridder = case.regridder()
    matrix = regridder.matrix.toarray()
    assert matrix.min() >= 0
    assert_allclose(matrix.sum(axis=1), 1, 1e-14)
    other = case.target.data.reshape(-1, 1) != case.source_mask.data.ravel()
    assert not (matrix * other)[make.rule_names(regridder).ravel() != "fallback"].any()


@given(cases())
def test_bilinear_and_triangle_rules_reproduce_a_linear_field(case):
    def plane(lat, lon):
        return 3 * lat - 2 * lon + 7

    regridder = case.regridder()
    exact = np.isin(make.rule_names(regridder), ["bilinear", "triangle"])
    result = regridder(make.with_field(case.cube, plane)).data
    assert_allclose(result[exact], plane(*make.latlon(case.target))[exact], 0, 1e-9)


@given(cases(), st.sampled_from([1, -1]), st.sampled_from([1, -1]), st.booleans(), st.booleans())
def test_flipping_or_transposing_changes_no_bit(case, dy, dx, swap_source, swap_target):
    changed = case.map_source(lambda cube: cube[::dy, ::dx])
    changed = changed.map_source(make.transposed) if swap_source else changed
    target = case.target[::dx, ::dy]
    changed = changed._replace(target=make.transposed(target) if swap_target else target)
    result = changed.regrid().data
    assert_array_equal((result.T if swap_source else result)[::dx, ::dy], case.regrid().data)

    by_matrix = (changed.regridder().matrix @ changed.cube.data.ravel()).reshape(
        changed.target.shape
    )
    assert_allclose(by_matrix, result.T if swap_source != swap_target else result, 1e-14)


def span(low, high, count=30):
    return np.linspace(low, high, count)


LAMBERT = cs.LambertConformal(50, 0, secant_latitudes=(40, 60), ellipsoid=make.SPHERE)
SOURCES = {
    "latlon": make.grid(span(40, 66), span(-25, 20)),
    "rotated": make.grid(span(-12, 14), span(348, 373), make.ROTATED),
    "rotated on WGS84": make.grid(span(-12, 14), span(-12, 13), cs.RotatedGeogCS(37.5, 177.5, 2)),
    "projected": make.grid(span(-9e5, 17e5), span(-14e5, 13e5), LAMBERT),
}
TARGETS = {
    "latlon": make.grid(span(51, 58), span(-7, 1)),
    "rotated": make.grid(span(-2, 5), span(357, 362), make.ROTATED),
    "projected": make.grid(span(-4e5, 4e5), span(-3e5, 3e5), make.UK_LAEA),
    "another datum": make.grid(span(1e5, 9e5), span(1e5, 6e5), cs.OSGB()),
    "interpolated": make.grid(span(-4e5, 4e5, 230), span(-3e5, 3e5, 210), make.UK_LAEA),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("land", [0, 1])
def test_uniform_masks_give_what_iris_linear_gives(source, target, land):
    source, target = SOURCES[source], TARGETS[target]
    cube = source.copy(np.random.default_rng(0).normal(size=source.shape))
    expected = cube.regrid(target, iris.analysis.Linear("error"))
    result = cube.regrid(target, LSMBilinear(make.mask(source, land), make.mask(target, land)))
    assert_allclose(result.data, expected.data, 0, 1e-8)
    assert result.coords() == expected.coords()


@pytest.fixture
def lake():
    """Land, but for one far corner. The first target is a lake, and the last is outside."""
    source = make.grid(np.arange(6.0), np.arange(6.0))
    cube = make.with_field(source, lambda lat, lon: 10 * lat + lon)
    target = make.mask(make.grid([1.25], [1.5, 2.5, 7]), [[0, 1, 1]])
    return make.Case(cube, make.mask(source, cube.data != 55), target)


@pytest.mark.parametrize(
    ("fallback", "expected"), [("ignore_surface", 14), ("nearest", 55), ("mask", np.nan)]
)
@pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
def test_fallback(lake, fallback, expected):
    regridder = lake.regridder(fallback=fallback)
    result = regridder(lake.cube)
    assert_array_equal(make.filled(result), [[expected, 15, np.nan]])
    assert np.ma.is_masked(result.data) == (fallback == "mask")
    assert make.rule_names(regridder).tolist() == [["fallback", "bilinear", "outside"]]


def test_nearest_fallback_is_missing_where_the_surface_has_no_source(lake):
    lake.source_mask.data[:] = 1
    assert_array_equal(lake.regrid(fallback="nearest").data, [[np.nan, 15, np.nan]])


@pytest.mark.parametrize("mode", ["nanmask", "nan", "mask"])
@pytest.mark.parametrize("masked", [False, True])
def test_outside_is_as_in_iris(lake, mode, masked):
    cube = lake.cube.copy(np.ma.masked_equal(lake.cube.data, 0)) if masked else lake.cube
    result = lake.regrid(cube, extrapolation_mode=mode).data
    expected = cube.regrid(lake.target, iris.analysis.Linear(mode)).data
    assert_array_equal(np.ma.getmaskarray(result), np.ma.getmaskarray(expected))
    assert_array_equal(np.ma.filled(result, -1), np.ma.filled(expected, -1))


def test_extrapolation_takes_the_nearest_source_of_the_surface(lake):
    assert lake.regrid(extrapolation_mode="extrapolate").data[0, 2] == 15
    lake.target.data[0, 2] = 0
    assert lake.regrid(extrapolation_mode="extrapolate").data[0, 2] == 55
    lake.source_mask.data[:] = 1
    assert lake.regrid(extrapolation_mode="extrapolate").data[0, 2] == 15


def test_outside_can_be_an_error(lake):
    with pytest.raises(GridError, match=r"1 of the 3 target points .* longitude 0 to 5.*1.5 to 7"):
        lake.regrid(extrapolation_mode="error")
    inside = lake._replace(target=lake.target[:, :2])
    assert_array_equal(inside.regrid(extrapolation_mode="error").data, [[14, 15]])


@pytest.mark.parametrize("form", [lambda cube: cube[:, ::-1], make.curvilinear, make.scattered])
def test_extrapolation_all_over_the_globe(form):
    source = make.grid(np.linspace(-9, 9, 30), np.linspace(350, 371, 33), make.ROTATED)
    case = make.Case.of(source, make.grid(np.arange(-85, 90, 10.0), np.arange(0, 360, 10.0)))
    case.source_mask.data[:2] = case.source_mask.data[:, :2] = 0
    land, data = case.source_mask.data.ravel(), case.cube.data.ravel()
    nearest = zip(case.target.data.ravel(), oracles.by_distance(source, case.target), strict=True)
    expected = np.array([data[order[land[order] == own][0]] for own, (order, _) in nearest])
    case = case.map_source(form)
    regridder = case.regridder(extrapolation_mode="extrapolate")
    outside = make.rule_names(regridder).ravel() == "outside"
    assert outside.sum() > 600
    assert_array_equal(regridder(case.cube).data.ravel()[outside], expected[outside])

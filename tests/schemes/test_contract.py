"""What every scheme promises, between every pair of kinds of grid."""

from contextlib import suppress
from functools import cache

import iris.coord_systems as cs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from iris.aux_factory import HybridPressureFactory
from iris.coords import AuxCoord, CellMethod
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    DataError,
    GridError,
    LSMAreaWeighted,
    OptionError,
    Scheme,
    load_regridder,
    points_cube,
    schemes,
)
from iris_lsm_regrid.schemes.declaring import flags_of
from tests import builders as make


def variants():
    """Every scheme with its defaults, and with each other choice of an option of its own."""
    for name, scheme in schemes.by_name().items():
        yield name, (scheme, {})
        for option, flag in flags_of(scheme).items():
            for choice in flag.choices if option not in flags_of(Scheme) else ():
                with suppress(OptionError):  # Some choices need another option beside them.
                    if scheme(**{option: choice}) != scheme():
                        yield f"{name} {choice}", (scheme, {option: choice})
    for surface in ("both", "sea"):
        yield f"order 2 {surface}", (LSMAreaWeighted, {"order": 2, "surface": surface})


# Two stencils are only for some grids, and have tests of their own.
EVERY_SCHEME = {name: each for name, each in variants() if not name.endswith(("rows", "faces"))}
pytestmark = pytest.mark.filterwarnings("ignore:The connected coast clips")
# Extremes are not weighted means, and have tests of their own too.
SCHEMES = {name: each for name, each in EVERY_SCHEME.items() if not name.endswith(("min", "max"))}


def axis(low, high, count):
    return np.linspace(low, high, count)


def stations(count, half_width):
    rng = np.random.default_rng(count)
    return make.points(*(np.array([[50], [0]]) + rng.uniform(-1, 1, (2, count)) * half_width))


POLAR = cs.Stereographic(50, 0, ellipsoid=make.SPHERE)
SOURCES = {
    "lat-lon": lambda: make.grid(axis(89, -89, 60), axis(0, 357, 120)),
    "rotated": lambda: make.grid(axis(-30, 30, 25), axis(330, 390, 27), make.ROTATED),
    "projected": lambda: make.grid(axis(-3e6, 3e6, 25), axis(-3e6, 3e6, 27), POLAR),
    "curvilinear": lambda: make.curvilinear(SOURCES["projected"]()),
    "mesh": lambda: make.mesh(30),
    "reduced": lambda: make.reduced_gaussian(60),
    "stations": lambda: stations(1500, 32),
}
TARGETS = {
    "lat-lon": lambda: make.grid(axis(38, 62, 11), axis(-15, 15, 13)),
    "rotated": lambda: make.grid(axis(-12, 9, 11), axis(350, 370, 13), make.ROTATED),
    "projected": lambda: make.grid(axis(-1e6, 1e6, 11), axis(-1e6, 1e6, 13), make.UK_LAEA),
    "curvilinear": lambda: make.curvilinear(TARGETS["rotated"]()),
    "mesh": lambda: make.mesh(12, "node"),
    "stations": lambda: stations(100, 12),
}


def continents(lat, lon):
    return make.islands(lat / 3, ((lon + 180) % 360 - 180) / 3)


@cache
def case(source, target):
    return make.Case.of(SOURCES[source](), TARGETS[target](), continents)


def declared(scheme):
    kind, options = SCHEMES[scheme]
    return kind(**options)._method()


def is_extensive(options):
    return options.get("keep") == "total" or options.get("statistic") == "sum"


def check_surfaces(case, regridder, options):
    matrix, rules = regridder.matrix.tocoo(), make.rule_names(regridder).ravel()
    is_empty = np.isin(rules, ["outside", "other_surface"])
    is_stranded = (rules == "fallback") & ("surface" in options) & (matrix.sum(axis=1) == 0)
    assert not matrix.sum(axis=1)[is_empty].any()
    if is_extensive(options):
        return
    assert_allclose(matrix.sum(axis=1)[~is_empty & ~is_stranded], 1, 0, 1e-9)
    if options.get("coast") != "kriging" and options.get("surface") != "both":
        crosses = case.target.data.ravel()[matrix.row] != case.source_mask.data.ravel()[matrix.col]
        assert (rules[matrix.row[crosses]] == "fallback").all()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("target", TARGETS)
def test_contract(scheme, source, target):
    each, (kind, options) = case(source, target), SCHEMES[scheme]
    method = declared(scheme)
    if method.conserves and target == "stations":
        with pytest.raises(GridError, match="stand for no areas"):
            each.regridder(kind, **options)
        return
    regridder = each.regridder(kind, **options)
    cube = make.stack(each.cube, np.stack([each.cube.data, make.with_field(each.cube).data]))
    result = regridder(cube)

    summed = (CellMethod("sum", "area"),) if method.sums else ()
    assert result.metadata == cube.metadata._replace(cell_methods=summed)
    assert result.shape == (2, *each.target.shape)
    assert result.mesh is each.target.mesh
    assert result[0:1].coord("realization") == cube[0:1].coord("realization")
    coords = [c for c in result.coords() if c.name() != "realization"]
    assert regridder.rules.coords() == coords
    if method.conserves and not each.target.mesh:
        assert all(coord.has_bounds() for coord in coords)
        coords = [coord.copy(coord.points) for coord in coords]
    assert coords == each.target.coords()

    lat, lon = make.latlon(each.target)
    near = (np.abs(lat - 50) < 14) & (np.abs((lon + 180) % 360 - 180) < 20)
    assert near.sum() > 10
    near &= make.rule_names(regridder) != "other_surface"
    if not is_extensive(options):  # Where coasts disagree, a total is not a local mean.
        assert_allclose(
            result.data[1][near], make.smooth(lat, lon)[near], 0, 3.5 if method.conserves else 2.5
        )
    if not method.depends_on_data:
        check_surfaces(each, regridder, options)
        by_matrix = (regridder.matrix @ cube.data[0].ravel()).reshape(near.shape)
        near &= make.rule_names(regridder) != "connected"  # Those are clipped.
        assert_allclose(result.data[0][near], by_matrix[near], 1e-13)
    assert_array_equal(
        regridder(cube.copy(cube.lazy_data().rechunk(9 * cube.ndim))).data, result.data
    )


LINEAR = [
    scheme
    for scheme in SCHEMES
    if not (declared(scheme).depends_on_data or declared(scheme).links_targets)
]


@settings(max_examples=120)
@given(*map(st.sampled_from, map(list, (LINEAR, SOURCES, TARGETS))), st.integers(0, 10**6))
@pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
def test_random_masks_orders_and_gaps(scheme, source, target, seed):
    rng, (kind, options) = np.random.default_rng(seed), SCHEMES[scheme]
    if declared(scheme).conserves:
        target = target.replace("stations", "mesh")
    options = {**options, "mdtol": 0}
    each, share = case(source, target), rng.choice([0.02, 0.3, 0.5, 1])
    each = make.Case(each.cube, *(m.copy(rng.random(m.shape) < share) for m in each[1:]))
    regridder = each.regridder(kind, **options)
    check_surfaces(each, regridder, options)

    values = rng.normal(size=(3, *each.cube.shape))
    gaps = rng.random(values.shape) < rng.choice([0, 0.05]) * ("order" not in options)
    cube = make.stack(each.cube, np.ma.array(np.where(gaps, 1e9, values), mask=gaps))
    result = regridder(make.transposed(cube, rng.permutation(cube.ndim).tolist()))
    found = np.moveaxis(make.filled(result), result.coord_dims("realization")[0], 0)
    if found.shape[1:] != each.target.shape:
        found = found.swapaxes(1, 2)

    matrix = regridder.matrix
    expected = matrix @ np.where(gaps, np.nan, values).reshape(3, -1).T
    expected[np.diff(matrix.indptr) == 0] = np.nan
    if declared(scheme).conserves:  # A target that is partly outside has weights, but is missing.
        expected[np.isnan(make.filled(regridder(each.cube))).ravel()] = np.nan
        expected[
            (np.diff(matrix.indptr) == 0) & (make.filled(regridder(each.cube)).ravel() == 0)
        ] = 0
    assert_allclose(found.reshape(3, -1), expected.T, 0, 1e-11)


# Each gives a value or a total that suits the field alone.
FOR_THE_FIELD = {
    "downscale": {"lapse_rate": -0.0065, "limits": (200, 320)},
    "kriging simple": {"mean": 280.0},
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_reference_surface_takes_none_of_its_fields_options(scheme, tmp_path):
    each, (kind, options) = case("rotated", "lat-lon"), SCHEMES[scheme]
    options, cube = {**options, **FOR_THE_FIELD.get(scheme, {})}, each.cube.copy()
    if "lapse_rate" in options:
        options |= {
            f"{side}_orography": make.mask(grid, height, "surface_altitude", "m", float)
            for side, grid, height in (("source", cube, 100), ("target", each.target, 600))
        }
    terms = AuxCoord(0.0, long_name="ap", units="Pa"), AuxCoord(1.0, long_name="b", units="1")
    surface = AuxCoord(np.full(cube.shape, 1e5), long_name="reference_pressure", units="Pa")
    for coord, dims in zip((*terms, surface), ((), (), (0, 1)), strict=True):
        cube.add_aux_coord(coord, dims)
    cube.add_aux_factory(HybridPressureFactory(*terms, surface))
    regridder = each.regridder(kind, **options)
    found = regridder(cube).coord("air_pressure").points
    assert np.isfinite(found).sum() > 20
    assert_allclose(found[np.isfinite(found)], 1e5, 1e-9)

    regridder.save(tmp_path / "weights.nc")
    with suppress(*[DataError] * is_extensive(options)):
        loaded = load_regridder(tmp_path / "weights.nc")(cube)
        assert_allclose(loaded.coord("air_pressure").points, found)


@pytest.mark.parametrize("scheme", [each for each in SCHEMES if not declared(each).conserves])
@pytest.mark.parametrize("source", ["lat-lon", "curvilinear"])
def test_each_sample_point_equals_the_same_place_as_a_station(scheme, source):
    each, (kind, options) = case(source, "stations"), SCHEMES[scheme]
    made, lat, lon = kind(each.source_mask, "builtin", **options), [50.45, 53, 58], [-4.1, -1]
    grid = each.cube.interpolate([("latitude", lat), ("longitude", lon)], made)
    sites = points_cube(np.repeat(lat, 2), np.tile(lon, 3))
    assert_allclose(grid.data.ravel(), each.cube.regrid(sites, made).data, 1e-9)
    one = each.cube.interpolate([("latitude", lat[0]), ("longitude", lon[0])], made)
    assert_allclose(one.data, grid.data[0, 0], 1e-9)

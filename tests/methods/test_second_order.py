"""Second-order conservative regridding, against exact means over cells and first order's totals."""

import json
import pickle
from functools import cache

import iris.coord_systems as cs
import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    FileError,
    LSMAreaWeighted,
    OptionError,
    RegridWarning,
    cell_areas,
    clear_cache,
    load,
    load_regridder,
    make_grid,
    native,
    read_regions,
    save,
)
from iris_lsm_regrid.cli import main
from iris_lsm_regrid.formats.weights import container
from iris_lsm_regrid.methods.conservative import second_order
from tests import builders as make
from tests import cell_means, meshes

pytestmark = pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
FIRST, SECOND = (LSMAreaWeighted(use_masks=False, order=order) for order in (1, 2))
POLAR = cs.Stereographic(50, 0, ellipsoid=make.SPHERE)


def bounded(cube):
    for coord in cube.dim_coords:
        coord.guess_bounds()
    return cube


def with_corners(cube):
    """The same cells as a curvilinear grid."""
    result = make.curvilinear(cube)
    for name, bounds in zip(("latitude", "longitude"), cell_means.corners(cube), strict=True):
        result.coord(name).bounds = bounds.reshape(*cube.shape, 4)
    return result


GLOBAL = {
    "lat-lon": cache(lambda: make_grid(10)),
    "fine lat-lon": cache(lambda: make_grid(4)),
    "rotated": cache(
        lambda: bounded(make.grid(np.arange(-87, 90, 6.0), np.arange(0, 360, 7.5), make.ROTATED))
    ),
    "curvilinear": cache(lambda: with_corners(make_grid(7.5))),
    "cubed sphere": cache(lambda: make.mesh(9)),
    "icosahedral": cache(lambda: cell_means.icosahedral(3)),
    "reduced": cache(lambda: make.reduced_gaussian(20)),
}
ANY, SEEDS = st.sampled_from(list(GLOBAL)), st.integers(0, 10**6)
QUANTITIES = {
    "temperature": ("air_temperature", "K"),
    "rain": ("precipitation_amount", "kg m-2"),
    "cloud": ("cloud_area_fraction", "1"),
}


def field(grid, values, quantity="temperature"):
    cube = grid.copy(values)
    cube.standard_name, cube.units = QUANTITIES[quantity]
    return cube


def patchy(grid, rng, quantity):
    """Random values, many of them on the field's limits."""
    values = rng.normal(0.3, 0.6, grid.shape)
    limits = {"temperature": (-9, 9), "rain": (0, 9), "cloud": (0, 1)}[quantity]
    return field(grid, values.clip(*limits), quantity)


def fractions(grid, rng):
    land = make.islands(*(each / 12 for each in make.latlon(grid))) + rng.normal(0, 0.2, grid.shape)
    return make.mask(grid, land.clip(0, 1).round(1), "land_area_fraction", dtype=float)


@pytest.mark.parametrize("source", ["lat-lon", "curvilinear", "cubed sphere", "icosahedral"])
@pytest.mark.parametrize("spacing", [3, 18])
def test_a_smooth_field_is_far_closer_to_its_true_means_than_with_first_order(source, spacing):
    cube, target = cell_means.over_cells(GLOBAL[source](), make.smooth), make_grid(spacing)
    truth = cell_means.over_boxes(target, make.smooth)
    first, second = (np.abs(cube.regrid(target, s).data - truth).mean() for s in (FIRST, SECOND))
    assert second < first / 40


def test_the_error_falls_as_the_cube_of_the_spacing():
    def error(spacing):
        cube, target = (
            cell_means.over_cells(make_grid(spacing), make.smooth),
            make_grid(spacing / 2.5),
        )
        return np.abs(cube.regrid(target, SECOND).data - cell_means.over_boxes(target, make.smooth))

    assert error(10)[5:-5].mean() / error(5)[10:-10].mean() > 7  # Away from the poles.


def test_a_slope_is_followed_to_the_edge_of_a_region_and_to_a_coast():
    source, target = (
        bounded(make.grid(axis, axis, POLAR))
        for axis in (np.arange(15e3, 3e5, 3e4), np.arange(5e3, 3e5, 1e4))
    )
    masks = [make.mask(each, each.dim_coords[1].points > 21e4) for each in (source, target)]
    cube, truth = (each.dim_coords[1].points / 1e4 + each.data for each in (source, target))
    found = source.copy(cube).regrid(target, LSMAreaWeighted(*masks, surface="sea", order=2))
    error = np.abs(make.filled(found) - truth)
    assert error[3:-3, :21].max() < 0.35  # First order is out by 1.
    assert error[6:-6, 6:15].max() < 1e-3
    assert np.isnan(error[:, 21:]).all()


def test_masks_give_land_and_sea_their_own_values_within_a_coastal_cell():
    target = make_grid(1, bounds=(0, -9, 18, 9))
    land = np.add(*np.indices(target.shape)) > 16
    means = land.reshape(6, 3, 6, 3).mean(axis=(1, 3))
    source = make_grid(3, bounds=(0, -9, 18, 9))
    masks = make.mask(source, means, "land_area_fraction", dtype=float), make.mask(target, land)
    plain, masked = (
        np.abs(field(source, 10 * means).regrid(target, scheme).data - 10 * land).max()
        for scheme in (SECOND, LSMAreaWeighted(*masks, order=2))
    )
    assert masked < 0.8 * plain


OPTIONS = [
    {"use_masks": False},
    {"use_masks": False, "keep": "total"},
    {"keep": "total"},
    {"keep": "total", "surface": "sea"},
    {"statistic": "sum"},
    {"statistic": "sum", "surface": "land"},
]


@pytest.mark.filterwarnings("ignore:.*their sum depends on the grid")
@settings(max_examples=50)
@given(ANY, ANY, st.sampled_from(OPTIONS), st.sampled_from(list(QUANTITIES)), SEEDS)
def test_totals_are_first_orders(source, target, options, quantity, seed):
    rng, source, target = np.random.default_rng(seed), GLOBAL[source](), GLOBAL[target]()
    cube, masks = patchy(source, rng, quantity), (fractions(source, rng), fractions(target, rng))
    if options.get("keep") == "total":
        cube.data = np.ma.masked_where(rng.random(cube.shape) < 0.05, cube.data)
    worth = 1 if "statistic" in options else cell_areas(target).data
    if options.get("surface") == "sea":
        worth = worth * (1 - masks[1].data)
    first, second = (
        make.filled(cube.regrid(target, LSMAreaWeighted(*masks, order=order, **options)))
        for order in (1, 2)
    )
    assert_array_equal(np.isnan(second), np.isnan(first))
    assert_allclose(np.nansum(second * worth), np.nansum(first * worth), 1e-12)
    assert quantity == "temperature" or np.nanmin(second) >= 0
    assert quantity != "cloud" or options != OPTIONS[0] or second.max() <= 1


@settings(max_examples=25)
@given(ANY, ANY, st.sampled_from(["both", "sea"]), st.sampled_from([0, 0.4, 1]), SEEDS)
def test_a_constant_stays_and_nothing_of_the_other_surface_enters(
    source, target, surface, mdtol, seed
):
    rng, source, target = np.random.default_rng(seed), GLOBAL[source](), GLOBAL[target]()
    masks = fractions(source, rng), fractions(target, rng)
    is_other = (masks[0].data == 1) & (surface == "sea")
    values = np.where(is_other, rng.uniform(1e6, 1e9, source.shape), 7.0)
    cube = field(source, np.where(rng.random(source.shape) < 0.1, np.nan, values))
    first, second = (
        cube.regrid(target, LSMAreaWeighted(*masks, surface=surface, mdtol=mdtol, order=order)).data
        for order in (1, 2)
    )
    assert_allclose(second, np.where(np.isnan(first), np.nan, 7), 1e-13)


@settings(max_examples=25)
@given(ANY, st.sampled_from(["lat-lon", "fine lat-lon", "rotated", "curvilinear"]), SEEDS)
def test_a_cut_out_equals_the_same_part_of_the_whole(source, target, seed):
    rng, target = np.random.default_rng(seed), GLOBAL[target]()
    cube = patchy(GLOBAL[source](), rng, "temperature")
    cube.data[rng.random(cube.shape) < 0.03] = np.nan
    part = tuple(slice(start := rng.integers(n - 5), start + 5) for n in target.shape)
    whole = cube.regrid(target, SECOND).data
    assert_allclose(cube.regrid(target[part], SECOND).data, whole[part], 0, 1e-10)


def test_with_masks_and_limits_a_cut_out_is_the_same_in_every_source_cell_that_it_covers():
    rng, source, target = np.random.default_rng(0), make_grid(10), make_grid(2.5)
    cube, mask = patchy(source, rng, "rain"), fractions(target, rng)
    scheme = LSMAreaWeighted(fractions(source, rng), order=2)
    cut = cube.regrid(mask[18:50, 30:70], scheme).data
    assert_allclose(cut[2:-2, 2:-2], cube.regrid(mask, scheme).data[20:48, 32:68], 0, 1e-13)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_each_source_cell_keeps_its_own_mean_even_with_masks_that_disagree(quantity):
    rng, source, target = np.random.default_rng(1), make_grid(12), make_grid(4)
    masks = [
        make.mask(g, rng.uniform(0.1, 0.9, g.shape), "land_area_fraction", dtype=float)
        for g in (source, target)
    ]
    cube = patchy(source, rng, quantity)
    fine = cube.regrid(target, LSMAreaWeighted(*masks, order=2))
    assert np.abs(fine.data - cube.regrid(target, FIRST).data).max() > 0.1
    assert_allclose(fine.regrid(source, FIRST).data, cube.data, 0, 1e-13)


def test_rain_is_clipped_and_rescaled_but_a_fraction_is_shrunk():
    rng, source, target = np.random.default_rng(2), make_grid(12), make_grid(4)
    values, areas = patchy(source, rng, "cloud").data, cell_areas(target).data

    def by_cell(values):
        return values.reshape(15, 3, 30, 3).swapaxes(1, 2).reshape(15, 30, 9)

    free, rain, cloud = (
        by_cell(field(source, values, name).regrid(target, SECOND).data) for name in QUANTITIES
    )
    own, clipped = values[..., np.newaxis], free.clip(min=0)
    mean = np.average(clipped, 2, by_cell(areas), keepdims=True)
    assert_allclose(rain, clipped * own / mean.clip(min=1e-99), 0, 1e-12)
    with np.errstate(all="ignore"):
        room = np.where(free < own, own / (own - free), (1 - own) / (free - own))
    scale = np.nanmin(room, axis=2, keepdims=True, initial=1)
    assert_allclose(cloud, own + scale * (free - own), 0, 1e-12)


def test_a_value_beyond_its_limits_is_kept_and_spoils_no_other():
    source, values = make_grid(12), np.full((15, 30), 0.1)
    values[7, 7] = -5
    found = field(source, values, "rain").regrid(make_grid(4), SECOND).data
    assert_allclose(found[21:24, 21:24], -5, 1e-14)
    assert np.count_nonzero(found < 0) == 9


def test_sums_vary_as_the_density_does():
    source, target = make_grid(10), make_grid(4)
    cube = cell_means.over_cells(source, make.smooth)
    totals = cube.copy(cube.data * cell_areas(source).data)
    regridder = LSMAreaWeighted(statistic="sum", order=2).regridder(totals, target)
    expected = cube.regrid(target, SECOND).data * cell_areas(target).data
    assert_allclose(regridder(totals).data, expected, 1e-12)
    assert_allclose(regridder.matrix @ totals.data.ravel(), expected.ravel(), 1e-12)


@pytest.mark.parametrize("source", ["lat-lon", "icosahedral"])
def test_regions_get_the_means_of_cells_of_their_shape_though_they_overlap(source, tmp_path):
    boxes = [(1, 31, 14, 38), (3, 33, 24, 47), (1, 31, 14, 38.5)]
    shapes = [shapely.geometry.mapping(shapely.box(*each)) for each in boxes]
    features = [{"type": "Feature", "geometry": each, "properties": {}} for each in shapes]
    path = tmp_path / "regions.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    regions = read_regions(path)
    cube = patchy(GLOBAL[source](), np.random.default_rng(3), "temperature")
    for box, found in zip(boxes, cube.regrid(regions, SECOND).data, strict=True):
        cell = make.grid([box[1] + 1.0], [box[0] + 1.0])
        cell.coord("latitude").bounds, cell.coord("longitude").bounds = box[1::2], box[::2]
        assert_allclose(found, cube.regrid(cell, SECOND).data.item(), 0, 5e-3)
    assert_allclose(
        cube.regrid(regions[:1], SECOND).data, cube.regrid(regions, SECOND).data[:1], 0, 1e-9
    )


@pytest.mark.parametrize("location", ["node", "face"])
def test_no_value_crosses_between_two_basins_of_a_mesh(location):
    lon = np.r_[np.arange(-5, 0.0), -0.1, 0.1, np.arange(1, 6.0)]
    cube = meshes.triangles(np.arange(6.0), lon, lambda _, x: np.abs(x) > 0.09, location)
    cube.data = np.where(cube.coord("longitude").points < 0, 10.0, 30.0)
    found = cube.regrid(make_grid(0.25, bounds=(-4, 1, 4, 4)), SECOND).data
    assert_allclose(found, np.tile(np.repeat([10, 30], 16), (12, 1)), 1e-13)


def test_cells_too_large_for_a_plane_are_first_order():
    cube = patchy(make.mesh(1), np.random.default_rng(0), "temperature")
    assert_allclose(*(cube.regrid(make_grid(20), s).data for s in (SECOND, FIRST)), 0, 1e-13)


def test_the_result_does_not_depend_on_the_order_or_the_convention_of_the_axes():
    cube, target = patchy(make_grid(10), np.random.default_rng(4), "rain"), make_grid(4)
    other = cube.intersection(longitude=(35, 395), ignore_bounds=True)[::-1]
    assert_allclose(other.regrid(target, SECOND).data, cube.regrid(target, SECOND).data, 0, 1e-12)


@pytest.fixture
def showers():
    """Five fields with gaps, masks, and a target that is partly outside them."""
    rng = np.random.default_rng(5)
    source = bounded(make.grid(np.arange(-30, 30, 3.0), np.arange(330, 390, 3.0), make.ROTATED))
    target = make_grid(1.5, bounds=(-30, 30, 60, 66))
    values = rng.normal(0.3, 0.6, (5, *source.shape)).clip(0, 1)
    gaps = rng.random(values.shape) < np.reshape([0, 0.1, 0, 0, 0], (5, 1, 1))
    cube = make.stack(field(source, source.data, "rain"), np.ma.array(values, mask=gaps))
    return make.Case(cube, fractions(source, rng), fractions(target, rng))


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("options", [{"mdtol": 0.3}, {"statistic": "sum", "surface": "land"}])
@pytest.mark.filterwarnings("ignore:.*their sum depends on the grid")
def test_numpy_gives_the_same_bits_as_c(showers, quantity, options, monkeypatch):
    cube = field(showers.cube, showers.cube.data, quantity)
    regridder = showers.regridder(LSMAreaWeighted, order=2, **options)
    expected = make.filled(regridder(cube))
    monkeypatch.setattr(native, "kernel", None)
    assert_array_equal(make.filled(regridder(cube)), expected)
    clear_cache()
    rebuilt = showers.regrid(cube, LSMAreaWeighted, order=2, **options)
    assert_allclose(make.filled(rebuilt), expected, 0, 1e-9)


def test_lazy_saved_pickled_and_in_small_tiles_it_gives_the_same(showers, tmp_path, monkeypatch):
    regridder, cube = showers.regridder(LSMAreaWeighted, order=2), showers.cube
    regridder.save(tmp_path / "weights.nc")
    expected, lazy = make.filled(regridder(cube)), cube.copy(cube.lazy_data().rechunk((2, 7, 7)))
    assert regridder(lazy).has_lazy_data()
    for each in (
        regridder,
        load_regridder(tmp_path / "weights.nc"),
        pickle.loads(pickle.dumps(regridder)),
    ):
        assert_array_equal(make.filled(each(lazy)), expected)
    assert_array_equal(make.filled(regridder(cube[0])), expected[0])
    clear_cache()
    monkeypatch.setattr(second_order, "_PARTS", 100)
    assert_allclose(make.filled(showers.regrid(cube, LSMAreaWeighted, order=2)), expected, 0, 1e-13)


@pytest.mark.parametrize("name", ["sources", "neighbours", "places", "starts", "sizes", "targets"])
def test_a_file_with_a_wrong_index_is_refused(showers, name, tmp_path):
    showers.regridder(LSMAreaWeighted, order=2).save(path := tmp_path / "weights.nc")
    arrays, description, _ = container.read(path)
    arrays[f"tile_{name}"].flat[1] = 10**6 if name != "targets" else 0
    container.write(path, arrays, description, {})
    with pytest.raises(FileError, match="is damaged"):
        load_regridder(path)


def test_the_matrix_of_rain_warns_that_it_keeps_no_limits(showers):
    cube, regridder = showers.cube[0], showers.regridder(LSMAreaWeighted, order=2)
    with pytest.warns(RegridWarning, match="kept within its limits"):
        found = regridder.matrix @ cube.data.ravel()
    expected = make.filled(regridder(field(cube, cube.data))).ravel()
    assert_allclose(found, np.nan_to_num(expected), 0, 1e-13)
    assert found.min() < 0


def test_categories_ignore_the_order():
    cube = make_grid(10).copy(np.random.default_rng(0).integers(1, 4, (18, 36), np.int8))
    cube.attributes.update(flag_values=np.int8([1, 2, 3]), flag_meanings="sand loam clay")
    cube.units = "1"
    assert cube.regrid(make_grid(4), SECOND) == cube.regrid(make_grid(4), FIRST)


@pytest.mark.parametrize(
    "options", [{"statistic": "max"}, {"weighted_by": "ice"}, {"order": 3}, {"order": True}]
)
def test_what_has_no_second_order_is_refused(options):
    with pytest.raises(OptionError, match="order"):
        LSMAreaWeighted(**{"order": 2, **options})


def test_auto_takes_the_order_for_rain_and_leaves_temperature_alone(tmp_path):
    rng, paths = np.random.default_rng(6), [str(tmp_path / name) for name in ("in.nc", "out.nc")]
    rain, warmth = (patchy(make_grid(10), rng, name) for name in ("rain", "temperature"))
    save([rain, warmth], paths[0])
    arguments = ["regrid", paths[0], "-t", "4", "-o", paths[1], "--scheme", "auto", "--order", "2"]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    found = load(paths[1])
    assert "order" not in found.extract_cube(warmth.name()).attributes["regridded_with"]
    assert_array_equal(found.extract_cube(rain.name()).data, rain.regrid(make_grid(4), SECOND).data)

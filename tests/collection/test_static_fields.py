"""Under ``auto``, a field gets the mask that belongs to it, and a mask keeps its convention."""

import iris
import numpy as np
import pytest
from iris.coords import AuxCoord, CellMethod
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    DataError,
    LSMAreaWeighted,
    LSMBilinear,
    LSMDownscale,
    RegridWarning,
    land_mask,
    load,
    regrid_cubes,
)
from iris_lsm_regrid.fields.identification import is_orography
from tests import builders as make

SOURCE = make.grid(np.arange(40.0, 50), np.arange(12.0))
TARGET = make.grid(np.arange(41.2, 48, 0.5), np.arange(1.2, 10, 0.5))


def east_of(grid, lon, **labels):
    return make.mask(grid, make.latlon(grid)[1] > lon, **labels)


def named(values, name, units="K", grid=SOURCE):
    return make.mask(grid, values, name, units, float)


def test_a_mask_that_is_one_at_sea_stays_so():
    wet = east_of(SOURCE, 5, name="mask on RHO-points")
    wet.attributes = {"flag_values": [0, 1], "flag_meanings": "land water"}
    wet.var_name = "mask_rho"
    [result] = regrid_cubes([wet], east_of(TARGET, 5))
    assert_array_equal(result.data, make.latlon(TARGET)[1] < 5)
    assert result.attributes["flag_meanings"] == "land water"


def test_two_different_masks_of_one_name_get_a_warning():
    field = named(280, "surface_temperature")
    regrid_cubes([field, east_of(SOURCE, 3), east_of(SOURCE, 3)], east_of(TARGET, 3))
    with pytest.warns(RegridWarning, match="several different fields"):
        regrid_cubes([field, east_of(SOURCE, 3), east_of(SOURCE, 6)], east_of(TARGET, 3))


def test_the_sea_floor_is_not_filled_from_far_away():
    is_rock = np.stack([make.latlon(SOURCE)[1] > lon for lon in (20, 3)])
    levels = {"name": "depth", "values": [5.0, 3000], "units": "m"}
    field = make.stack(
        named(0, "sea_water_temperature"), np.ma.array(280.0 + is_rock, mask=is_rock), **levels
    )
    [result] = regrid_cubes(
        [field], east_of(TARGET, 20), source_mask=land_mask(field, missing="land")
    )
    assert not np.ma.is_masked(result.data[0])
    assert result.data.mask[1][make.latlon(TARGET)[1] > 4.5].all()


def test_a_field_with_no_missing_points_is_no_mask():
    with pytest.warns(RegridWarning, match="has no land"):
        land_mask(named(280, "sea_surface_temperature"), missing="land")


def test_screen_level_among_levels_aloft_gets_a_warning():
    field = make.stack(named(0, "air_temperature"), np.ones((2, 10, 12)), "height", [2.0, 500], "m")
    with pytest.warns(RegridWarning, match="both at screen level and aloft"):
        regrid_cubes([field], TARGET)


def test_a_dew_point_is_not_capped_by_another_months_temperature():
    def pair(month, temperature):
        cubes = [
            named(temperature, "air_temperature"),
            named(temperature - 5, "dew_point_temperature"),
        ]
        for cube in cubes:
            cube.add_aux_coord(AuxCoord(0.0, "time", units=f"hours since 2020-{month}-01"))
        return cubes

    def statics(grid, height):
        return [east_of(grid, -1), named(height, "surface_altitude", "m", grid)]

    # 3,000 m up, the dew point would pass the temperature, and so is capped at it.
    heights = np.where(make.latlon(TARGET)[1] == TARGET.coord("longitude").points[3], 3000, 0)
    results = regrid_cubes(
        [*pair(1, 270), *pair(7, 300), *statics(SOURCE, 0)], statics(TARGET, heights)
    )
    assert_array_equal(results[3].data[:, 3], results[2].data[:, 3])


def test_a_mask_that_the_built_in_coastline_replaces_gets_a_warning():
    pressure = named(1e5, "air_pressure_at_mean_sea_level", "Pa")
    with pytest.warns(RegridWarning, match="no land-sea mask for the target"):
        regrid_cubes([east_of(SOURCE, 3), pressure], TARGET)


def test_shares_are_not_categories_whatever_their_name():
    shares = named(np.arange(12) % 2 * 0.5 + 0.2, "vegetation type", "1")
    result = shares.regrid(make.points([45.0], [4.5]), LSMBilinear(use_masks=False))
    assert abs(result.data[0] - 0.45) < 1e-12


def test_a_mask_for_each_month_has_no_sea_floor():
    coast = east_of(SOURCE, 8)
    mask = iris.cube.CubeList(_in_month(coast, month) for month in (1, 2)).merge_cube()
    field = mask.copy(np.full(mask.shape, 5.0))
    field.rename("sea_water_temperature_at_sea_floor")
    [result] = regrid_cubes([field], east_of(TARGET, 20), source_mask=mask)
    assert not np.ma.is_masked(result.data)


def _in_month(cube, month):
    cube = cube.copy()
    cube.add_aux_coord(AuxCoord(month, long_name="month_number"))
    return cube


def test_a_pp_files_levels_stand_on_its_regridded_orography(sample):
    grid = make.grid(np.arange(53, 53.6, 0.05), np.arange(-4.7, -3.8, 0.05))
    masks = {"source_mask": "builtin", "target_mask": "builtin"}
    field, orography = regrid_cubes(load(sample("uk_hires.pp")), grid, **masks)
    assert_array_equal(field.coord("surface_altitude").points, orography.data)


def test_what_is_not_the_ground_is_not_taken_for_it():
    spread = named(40, "surface_altitude", "m")
    spread.add_cell_method(CellMethod("standard_deviation", "area"))
    highest = named(900, "Maximum orography", "m")
    assert not any(map(is_orography, (spread, highest)))
    aloft = named(14_000, "geopotential", "m2 s-2")
    aloft.add_aux_coord(AuxCoord(850, "air_pressure", units="hPa"))
    scheme = LSMDownscale("builtin", "builtin", source_orography=aloft, target_orography=aloft)
    with pytest.raises(DataError, match="pressure level"):
        named(280, "air_temperature").regrid(TARGET, scheme)


def test_cell_methods_of_sums_and_of_averaged_maxima():
    coarse, scheme = make.grid([42.5, 44.5], [2.5, 4.5]), LSMAreaWeighted(use_masks=False)
    total, peak = named(1, "people", "1"), named(1, "gust", "m s-1")
    total.cell_methods = [CellMethod("sum", "lat"), CellMethod("sum", "lon")]
    peak.cell_methods = [CellMethod("maximum", "area")]
    assert_allclose(total.regrid(coarse, scheme).data, 4)
    assert [each.method for each in peak.regrid(coarse, scheme).cell_methods] == ["maximum", "mean"]


@pytest.mark.parametrize("names", [("grid_latitude", "grid_longitude"), ("y", "x")])
def test_any_two_horizontal_axes_are_an_area(names):
    coarse, scheme = make.grid([42.5, 44.5], [2.5, 4.5]), LSMAreaWeighted(use_masks=False)
    cube = named(1, "people", "1")
    for along, expected in [(names, 4), (names[0], 1)]:
        cube.cell_methods = [CellMethod("sum", along)]
        assert_allclose(cube.regrid(coarse, scheme).data, expected)
    cube.cell_methods = [CellMethod("maximum", names)]
    assert [each.method for each in cube.regrid(coarse, scheme).cell_methods] == ["maximum", "mean"]


def test_only_its_own_pressure_level_rules_out_an_orography():
    def downscaled(orography):
        hills = named(1100, "orography", "m", TARGET)
        options = {"use_masks": False, "lapse_rate": -0.0065, "target_orography": hills}
        scheme = LSMDownscale(source_orography=orography, **options)
        return named(280, "air_temperature").regrid(TARGET, scheme).data

    with_reference, from_cfgrib, aloft = (named(100, "orography", "m") for _ in range(3))
    with_reference.add_aux_coord(AuxCoord(1e5, var_name="P0", units="Pa"))
    level = AuxCoord(850.0, "air_pressure", var_name="isobaricInhPa", units="hPa")
    from_cfgrib.add_aux_coord(level)
    from_cfgrib.attributes["GRIB_typeOfLevel"] = "surface"
    broadcast = layered([named(100, "orography", "m") for _ in range(2)], "air_pressure")
    broadcast.coord("air_pressure").units = "hPa"
    assert_allclose([downscaled(each) for each in (with_reference, from_cfgrib, broadcast)], 273.5)
    aloft.add_aux_coord(level)
    with pytest.raises(DataError, match="pressure level"):
        downscaled(iris.util.new_axis(aloft, "air_pressure"))


def layered(cubes, name):
    for number, cube in enumerate(cubes):
        cube.add_aux_coord(AuxCoord(number, long_name=name))
    return iris.cube.CubeList(cubes).merge_cube()


def test_a_masks_levels_mark_the_sea_floor_whatever_they_are_called():
    mask = layered([east_of(SOURCE, 20), east_of(SOURCE, 5)], "k")
    field = mask.copy(np.ma.array(np.full(mask.shape, 4.0), mask=mask.data))
    field.rename("sea_water_potential_temperature")
    field.add_aux_coord(AuxCoord([5.0, 3000], "depth", units="m"), 0)
    repeated = layered([east_of(TARGET, 20), east_of(TARGET, 20)], "Time")
    repeated.remove_coord("Time")
    for target in (east_of(TARGET, 20), repeated):
        [result] = regrid_cubes([field], target, source_mask=mask)
        assert_array_equal(np.ma.getmaskarray(result.data[1]), make.latlon(TARGET)[1] > 6)
    own_floor = layered([east_of(TARGET, 20), east_of(TARGET, 8)], "z")
    own_floor.remove_coord("z")
    [result] = regrid_cubes([field], own_floor, source_mask=mask)
    assert_array_equal(np.ma.getmaskarray(result.data[1]), make.latlon(TARGET)[1] > 8)


def test_shares_of_classes_are_averaged_though_the_last_class_is_absent():
    shares = [0.2 + 0.6 * (make.latlon(SOURCE)[1] % 2), 0]
    cube = layered([named(each, "extent of vegetation type", "1") for each in shares], "kind")
    result = cube.regrid(make.grid([44.0, 45], [4.5, 6.5]), LSMBilinear(use_masks=False))
    assert_allclose(result.data[0], 0.5)


@pytest.mark.parametrize(
    ("units", "expected"), [("m-2", 1), ("kg/m2", 1), ("kg m**-2", 1), ("m2", 4)]
)
def test_a_total_that_was_divided_by_its_area_is_averaged(units, expected):
    cube = named(1, "stock", units)
    cube.cell_methods = [CellMethod("sum", "area")]
    result = cube.regrid(make.grid([42.5, 44.5], [2.5, 4.5]), LSMAreaWeighted(use_masks=False))
    assert_allclose(result.data, expected)


def test_a_total_over_a_sigma_layer_is_conserved():
    water = named(make.latlon(SOURCE)[1] % 3 == 0, "precipitable_water", "kg m-2")
    water.attributes["GRIB_typeOfLevel"] = "sigmaLayer"
    water.add_aux_coord(AuxCoord(0.5, long_name="sigma", bounds=[0, 1]))
    [result] = regrid_cubes([water], make.grid([43.0, 46], [4.0, 7]))
    assert_allclose(result.data, 1 / 3)


def test_a_vector_whose_scheme_was_named_gets_no_warning_of_unused_heights():
    winds = [named(5, name, "m s-1") for name in ("eastward_wind", "northward_wind")]
    cubes, masks = [*winds, named(9, "surface_altitude", "m")], ("source_mask", "target_mask")
    given = dict.fromkeys(masks, "builtin")
    with pytest.warns(RegridWarning, match="went unused"):
        regrid_cubes(cubes, TARGET, **given)
    results = regrid_cubes(
        cubes, TARGET, schemes={"eastward_wind": LSMBilinear(use_masks=False)}, **given
    )
    assert_allclose(results[0].data, 5, 1e-3)


def test_an_averaged_minimum_is_marked_as_a_mean():
    coarse, scheme = make.grid([42.5, 44.5], [2.5, 4.5]), LSMAreaWeighted(use_masks=False)
    least = named(1, "visibility", "m")
    least.cell_methods = [CellMethod("minimum", "area")]
    methods = least.regrid(coarse, scheme).cell_methods
    assert [each.method for each in methods] == ["minimum", "mean"]

"""Downscaling beyond the source's own relief. The truth is the ICAO standard atmosphere."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from iris.coords import CellMethod
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from iris_lsm_regrid import (
    LSMDownscale,
    RegridWarning,
    load_regridder,
    native,
    points_cube,
    regrid_cubes,
)
from tests import builders as make

GRID = make.grid(np.linspace(40, 50, 21), np.linspace(0, 10, 21))
FORMS = {"axes": lambda cube: cube, "2-D": make.curvilinear, "points": make.scattered}
HILLS = np.random.default_rng(0).uniform(0, 200, GRID.shape)


def temperature(height):
    return 288.15 - 0.0065 * height


def pressure(height):
    return 101325 * (temperature(height) / 288.15) ** 5.25588


def field(values, name, units):
    return make.mask(GRID, values, name, units, float)


def downscaled(cube, heights, altitudes, form=FORMS["axes"], **options):
    lat, lon = np.random.default_rng(1).uniform([[41], [1]], [[49], [9]], (2, len(altitudes)))
    ground = form(field(heights, "surface_altitude", "m"))
    scheme = LSMDownscale(use_masks=False, source_orography=ground, **options)
    return form(cube).regrid(points_cube(lat, lon, altitudes=altitudes), scheme).data


@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    form=st.sampled_from(list(FORMS)),
    size=st.sampled_from([0, 5, 30, 300, 3000]),
    smoothing=st.sampled_from([0, 1, 2]),
    ramp=st.sampled_from([0, 10, 20]),
)
def test_any_relief_gives_the_standard_atmosphere(seed, form, size, smoothing, ramp):
    rng = np.random.default_rng(seed)
    relief = gaussian_filter(rng.random(GRID.shape), smoothing, mode="nearest")
    heights = size * (relief - relief.min()) / np.ptp(relief) + ramp * np.arange(21)
    altitudes = rng.uniform(0, 5000, 25)
    for law, name, units, allowed in (
        (temperature, "air_temperature", "K", 1),
        (pressure, "surface_air_pressure", "Pa", 200),
    ):
        found = downscaled(field(law(heights), name, units), heights, altitudes, FORMS[form])
        assert_allclose(found, law(altitudes), 0, allowed)


@pytest.mark.parametrize(
    ("name", "units", "expected"),
    [
        ("air_temperature", "K", 10 - 13),
        ("surface_temperature", "degC", 10 - 13),
        ("air_temperature", "degF", 10 - 13 * 1.8),
        ("dew_point_temperature", "K", 10 - 8),
        ("specific_humidity", "g kg-1", 10 * np.exp(-2 / 3)),
        ("relative_humidity", "%", 10),
        ("wind_speed", "m s-1", 10),
        ("air_temperature_anomaly", "K", 10),
        ("air_potential_temperature", "K", 10),
        ("tendency_of_air_temperature", "K s-1", 10),
        ("air_temperature standard_error", "K", 10),
        ("sea_surface_temperature", "K", 10),
        ("soil_temperature", "K", 10),
        ("air_pressure_at_mean_sea_level", "Pa", 10),
    ],
)
def test_each_quantity_goes_on_in_its_own_way(name, units, expected):
    # Over flat ground the fit holds for 50 m, which leaves 2,000.
    assert_allclose(downscaled(field(10, name, units), 0, [2050]), expected, 1e-6)


def test_a_spread_does_not_follow_its_quantity():
    cube = field(2, "air_temperature", "K")
    cube.add_cell_method(CellMethod("standard_deviation", "realization"))
    assert_allclose(downscaled(cube, 0, [2050]), 2)


def test_pressure_may_be_in_any_unit_and_limits_come_last():
    cube = field(pressure(HILLS) / 100, "surface_air_pressure", "hPa")
    assert_allclose(downscaled(cube, HILLS, [3580]), pressure(3580) / 100, 0, 0.1)
    assert downscaled(cube, HILLS, [3580, 0], limits=(700, 1000)).tolist() == [700, 1000]


def test_an_inversion_stops_at_the_hilltops_unless_the_fit_alone_is_asked_for():
    cube = field(270 + 0.015 * HILLS, "air_temperature", "K")
    assert_allclose(downscaled(cube, HILLS, [1750]), 270 + 0.015 * 245 - 0.0065 * 1505, 0, 0.4)
    alone = downscaled(cube, HILLS, [1750, 100], standard_atmosphere=False)
    assert_allclose(alone[0], 270 + 0.015 * 1750, 0, 0.1)
    assert downscaled(cube, HILLS, [1750, 100])[1] == alone[1]


@pytest.mark.parametrize(
    ("name", "units"), [("air_temperature", "K"), ("surface_air_pressure", "Pa")]
)
def test_lazy_saved_and_numpy_results_are_the_same(name, units, tmp_path, monkeypatch):
    onto = make.grid(np.linspace(41, 49, 40), np.linspace(1, 9, 50))
    peaks = make.mask(
        onto, np.random.default_rng(2).gamma(0.3, 400, onto.shape), "surface_altitude", "m", float
    )
    cube = field(pressure(HILLS), name, units)
    cube.data = cube.data.astype(np.float32)
    scheme = LSMDownscale(use_masks=False, source_orography=field(HILLS, "surface_altitude", "m"))
    regridder = scheme.regridder(cube, peaks)
    expected = regridder(cube).data
    regridder.save(tmp_path / "weights.nc")
    assert_array_equal(load_regridder(tmp_path / "weights.nc")(cube).data, expected)
    assert_array_equal(regridder(cube.copy(cube.lazy_data())).data, expected)
    monkeypatch.setattr(native, "kernel", None)
    assert_array_equal(regridder(cube).data, expected)


def automatically(cubes, target, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Found no land-sea mask")
        return regrid_cubes(cubes, target, **options)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(("spread", "expected"), [(-2, 0), (0.5, 0.5)])
def test_a_dew_point_passes_its_temperature_only_as_its_sources_did(spread, expected, is_lazy):
    cubes = [
        field(17 + spread, "dew_point_temperature", "degC"),
        field(290.15, "air_temperature", "K"),
    ]
    cubes = [cube.copy(cube.lazy_data()) if is_lazy else cube for cube in cubes]
    peak = points_cube([45.2], [5.2], altitudes=[3000])
    dew, air, _ = automatically([*cubes, field(0, "surface_altitude", "m")], peak)
    assert dew.has_lazy_data() == is_lazy
    assert_allclose(dew.data - (air.data - 273.15), expected, 0, 1e-9)


def test_heights_on_one_side_only_are_named_as_unused():
    cube, peak = field(280, "air_temperature", "K"), points_cube([45.2], [5.2], altitudes=[3000])
    with pytest.warns(RegridWarning, match="target has heights .* give source_orography"):
        automatically([cube], peak)
    with pytest.warns(RegridWarning, match="source has heights .* give target_orography"):
        automatically([cube, field(HILLS, "surface_altitude", "m")], points_cube([45], [5]))
    assert automatically([cube], peak, target_orography=False)[0].data == 280


def test_the_temperature_of_precipitation_is_not_limited_at_zero():
    cube = field(temperature(HILLS) - 290, "temperature of precipitation", "degC")
    assert_allclose(downscaled(cube, HILLS, [1000]), temperature(1000) - 290, 0, 0.1)

"""Directions go round the circle, and codes are never blended."""

import shutil
import subprocess

import iris
import numpy as np
import pytest
import xarray as xr
from iris.coords import CellMethod
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    LSMAreaWeighted,
    LSMBilinear,
    LSMDownscale,
    LSMKriging,
    LSMNearest,
    RegridWarning,
    Variogram,
    load_regridder,
)
from iris_lsm_regrid.xarray import regrid
from tests import builders as make
from tests.schemes.test_contract import SCHEMES

PLAIN = LSMBilinear(use_masks=False)
FLAGS = {"flag_values": [1, 2, 27], "flag_meanings": "sun cloud snow"}


def between(west, east, name="field", units="1", at=0.5, scheme=PLAIN, dtype=None, **attributes):
    cube = make.grid([0, 1], [0, 1]).copy(np.array([[west, east]] * 2, dtype))
    cube.rename(name)
    cube.units, cube.attributes = units, attributes
    return cube.regrid(make.grid([0.5], [at]), scheme).data[0, 0]


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("wind_from_direction", "degrees"),
        ("sea_water_to_direction", "degree_true"),
        ("Mean wave direction", "degree"),
    ],
)
def test_directions_meet_the_short_way(name, units):
    assert between(350, 10, name, units, dtype="f4") == pytest.approx(0, abs=1e-12)
    assert between(330, 10, name, units) == pytest.approx(350)
    assert np.isnan(between(90, 270, name, units))


def test_radians_and_signed_directions():
    assert between(6.0, 0.1, "wind_to_direction", "radians") == pytest.approx(3.05 + np.pi)
    assert between(-30, 10, "wind_to_direction", "degrees", valid_min=-180) == pytest.approx(-10)


def test_only_metadata_makes_a_kind():
    assert between(350, 10, "angle", "degrees") == 180
    assert between(350, 10, "sea_surface_wave_directional_spread", "degrees") == 180
    assert between(1, 27, dtype="i1") == 14
    assert between(10, 20, flag_values=[254], flag_meanings="land", valid_range=[0, 100]) == 15
    cube = make.grid([0, 1], [0, 1]).copy([[350.0, 10]] * 2)
    cube.metadata = {
        "standard_name": "wind_from_direction",
        "units": "degrees",
        "cell_methods": [CellMethod("standard_deviation")],
    }
    assert cube.regrid(make.grid([0.5], [0.5]), PLAIN).data == 180


@pytest.mark.parametrize("attributes", [FLAGS, {"weather_code": [1, 27]}])
@pytest.mark.parametrize("dtype", ["i1", "u8", "f4"])
def test_a_code_is_the_heaviest_and_of_equals_the_lowest(attributes, dtype):
    found = [between(27, 1, at=at, dtype=dtype, **attributes) for at in (0.4, 0.5, 0.6)]
    assert found == [27, 1, 1]
    assert found[0].dtype == dtype


def test_categories_are_not_called_a_sum(coast):
    flags = coast.cube.copy(np.full(coast.cube.shape, FLAGS["flag_values"][0]))
    flags.metadata = {"standard_name": None, "units": "1", "attributes": FLAGS}
    with pytest.warns(RegridWarning, match="not summed"):
        result = coast.regridder(LSMAreaWeighted, statistic="sum")(flags)
    assert not result.cell_methods


@pytest.mark.filterwarnings("ignore:.*not summed")
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_every_scheme_knows_the_kinds(coast, scheme, is_lazy):
    kind, options = SCHEMES[scheme]
    regridder, rng = coast.regridder(kind, mdtol=0.3, **options), np.random.default_rng(0)
    gaps = rng.random(coast.cube.shape) < 0.02

    def regridded(values, name="field", units="1", **attributes):
        cube = coast.cube.copy(np.ma.array(values, mask=gaps))
        cube.metadata = {
            "standard_name": None,
            "long_name": name,
            "units": units,
            "attributes": attributes,
        }
        return regridder(cube.copy(cube.lazy_data()) if is_lazy else cube).data

    angles = rng.uniform(-1, 1, gaps.shape) % (2 * np.pi)
    expected = np.ma.arctan2(regridded(np.sin(angles)), regridded(np.cos(angles)))
    found = regridded(angles, "wind_from_direction", "radians")
    assert np.abs(np.exp(1j * found) - np.exp(1j * expected)).max() < 1e-12
    assert_array_equal(found.mask, expected.mask | (regridded(1 + 0 * angles).filled(1) == 0))

    own = regridder
    if kind is LSMDownscale:
        regridder = coast.regridder(mdtol=0.3)
    elif "order" in options:
        regridder = coast.regridder(kind, mdtol=0.3, **options | {"order": 1})
    codes = rng.choice(np.array(FLAGS["flag_values"], "i2"), gaps.shape)
    shares = np.ma.stack([regridded((codes == code) * 1.0) for code in FLAGS["flag_values"]])
    regridder = own
    found = regridded(codes, **FLAGS)
    assert found.dtype == codes.dtype
    assert_array_equal(found.mask, shares.sum(axis=0).filled(0) == 0)
    chosen = np.take_along_axis(
        shares, np.searchsorted(FLAGS["flag_values"], found.filled(1))[None], 0
    )
    assert (shares.max(axis=0) - chosen).max() < 1e-8


def test_the_kinds_hold_in_xarray_and_from_saved_weights(tmp_path):
    cube, target = (
        make.grid([0, 1], [0, 1]).copy(np.array([[27, 1]] * 2, "i1")),
        make.grid([0.5], [0.4]),
    )
    cube.units, cube.attributes = "1", FLAGS
    PLAIN.regridder(cube, target).save(tmp_path / "w.nc")
    for result in (
        load_regridder(tmp_path / "w.nc")(cube),
        regrid(xr.DataArray.from_iris(cube), target, PLAIN),
    ):
        assert (result.data, result.dtype) == (27, np.int8)
    assert_allclose(
        between(370, 10, "wind_from_direction", "degrees", 0.4, LSMNearest(use_masks=False)), 370
    )


@pytest.mark.skipif(not shutil.which("cdo"), reason="needs CDO")
def test_codes_by_area_are_cdos_remaplaf(tmp_path):
    cube, target = (
        make.grid(np.linspace(40, 60, n), np.linspace(0, 30, n + 2) + shift)
        for n, shift in ((57, 0), (13, 0.0137))
    )
    cube, target = (
        cube.copy(np.random.default_rng(0).choice([1, 2, 27], cube.shape).astype("i4")),
        target[1:-1, 1:-1],
    )
    cube.units, cube.attributes = "1", FLAGS
    for each, name in ((cube, "in.nc"), (target, "target.nc")):
        iris.save(each, tmp_path / name)
    subprocess.run(["cdo", "-s", "remaplaf,target.nc", "in.nc", "out.nc"], cwd=tmp_path, check=True)
    ours = cube.regrid(target, LSMAreaWeighted(use_masks=False))
    assert_array_equal(ours.data, iris.load_cube(tmp_path / "out.nc").data)


def test_a_given_mean_or_lapse_rate_does_not_turn_a_direction(coast):
    cube = coast.cube.copy(np.full(coast.cube.shape, 100.0))
    cube.metadata = {"standard_name": "wind_from_direction", "units": "degrees"}
    low, high = (
        make.mask(each, height, "surface_altitude", "m", float)
        for each, height in zip(coast[1:], (0, 100), strict=True)
    )
    for regridder in (
        coast.regridder(
            LSMKriging, kind="simple", mean=180, variogram=Variogram("spherical", 1e5, 2, 0.5)
        ),
        coast.regridder(
            LSMDownscale, source_orography=low, target_orography=high, lapse_rate=-0.01
        ),
    ):
        assert_allclose(regridder(cube).data, 100)

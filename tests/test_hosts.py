"""What ESMValCore, CSET, xESMF's users and notebooks need of a scheme and a regridder."""

import ast
import inspect
import pickle

import iris.analysis
import numpy as np
import pytest
import xarray as xr
from iris.coords import AncillaryVariable, AuxCoord
from iris.cube import CubeList
from numpy.testing import assert_allclose, assert_array_equal

import iris_lsm_regrid as lsm
from iris_lsm_regrid import LSMAreaWeighted, LSMAuto, LSMBilinear, LSMDownscale, make_grid, schemes
from iris_lsm_regrid.xarray import regrid
from tests import builders as make


def with_sftlf(spacing, name="air_temperature", units="K"):
    cube = make.with_field(make_grid(spacing, bounds=(0, 0, 12, 12)))
    cube.standard_name, cube.units = name, units
    percent = np.clip((make.latlon(cube)[1] - 3) * 17, 0, 100).astype(np.float32)
    sftlf = AncillaryVariable(percent, "land_area_fraction", var_name="sftlf", units="%")
    cube.add_ancillary_variable(sftlf, (0, 1))
    return cube


@pytest.mark.parametrize("scheme", [LSMAreaWeighted(), LSMBilinear(), LSMAuto()], ids=type)
def test_a_result_has_the_targets_land_fraction_beside_its_mask(scheme):
    target = with_sftlf(2)
    result, sftlf = with_sftlf(1).regrid(target, scheme), target.ancillary_variable()
    found = result.ancillary_variable("land_area_fraction")
    assert (found.var_name, found.units) == ("sftlf", "%")
    assert_allclose(found.data, sftlf.data, 1e-6)
    assert_array_equal(result.ancillary_variable("land_binary_mask").data, sftlf.data >= 50)


@pytest.mark.parametrize("scheme", [LSMBilinear(None, "builtin"), LSMAuto()], ids=type)
def test_a_target_with_no_fraction_gets_that_of_its_coastline(scheme):
    target = make_grid(2, bounds=(0, 0, 12, 12))
    found = with_sftlf(1).regrid(target, scheme).ancillary_variable("land_area_fraction")
    assert (found.var_name, found.units) == ("sftlf", "%")
    assert_allclose(found.data, 100 * lsm.land_fraction(target).data, atol=3)  # There is a lake.


def test_one_auto_regridder_chooses_for_each_cube_as_regrid_cubes_does():
    cubes = [with_sftlf(1), with_sftlf(1, "precipitation_flux", "kg m-2 s-1")]
    target, treat = with_sftlf(3), {"air_temperature": "sea", "another": "land"}
    regridder = pickle.loads(pickle.dumps(LSMAuto(treat=treat).regridder(cubes[0], target)))
    expected = lsm.regrid_cubes(cubes, target, treat={"air_temperature": "sea"})
    for cube, wanted in zip(cubes, expected, strict=True):
        found = regridder(cube.copy(cube.lazy_data()))
        assert found.has_lazy_data()
        assert found.attributes == wanted.attributes
        assert_array_equal(found.data, wanted.data)
    assert expected[0].attributes != expected[1].attributes


def test_auto_refuses_what_it_cannot_do(coast):
    with pytest.raises(lsm.OptionError, match="cannot be treated"):
        LSMAuto(treat={"a": "damp"})
    with pytest.raises(lsm.OptionError, match="points_cube"):
        coast.cube.interpolate([("latitude", 52), ("longitude", 0)], LSMAuto())
    with pytest.raises(lsm.GridError, match="no horizontal grid"):
        iris.cube.Cube([1.0]).regrid(coast.target, LSMAuto())


def test_a_regridder_is_a_scheme_for_its_own_target_alone(coast, tmp_path):
    coast.regridder().save(tmp_path / "weights.nc")
    for regridder in (coast.regridder(), lsm.load_regridder(tmp_path / "weights.nc")):
        assert coast.cube.regrid(coast.target, regridder) == coast.regrid()
        with pytest.raises(lsm.GridError, match="This regridder's target"):
            coast.cube.regrid(coast.target[1:], regridder)
    with pytest.raises(lsm.GridError, match="This regridder's target"):
        lsm.load_regridder(tmp_path / "weights.nc", target=coast.target[1:])
    with pytest.raises(lsm.GridError, match="another grid"):
        lsm.load_regridder(tmp_path / "weights.nc", source=coast.cube[1:])


def test_a_regridder_takes_and_gives_xarrays_objects_and_lists(coast):
    lat, lon = (each.points for each in coast.cube.dim_coords)
    array = xr.DataArray(
        coast.cube.data, {"lat": lat, "lon": lon}, name="tas", attrs={"units": "K"}
    )
    lat, lon = make.latlon(coast.target)
    grid = xr.Dataset(coords={"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)})
    dataset = xr.Dataset({"tas": array.chunk(), "twice": 2 * array, "count": 3})
    scheme = LSMBilinear(coast.source_mask, coast.target)
    regridder, expected = scheme.regridder(dataset, grid), coast.regrid().data
    xr.testing.assert_identical(regridder(array), regrid(array, grid, scheme))
    xr.testing.assert_identical(regridder(dataset), regrid(dataset, grid, regridder))
    assert regridder(dataset).tas.chunks
    assert regridder(dataset).twice.dims == ("j", "i")
    assert_allclose(regridder(dataset).twice, 2 * expected, 1e-12)
    assert_array_equal(coast.regridder()(array), expected)
    assert coast.regridder()(CubeList([coast.cube] * 2)) == CubeList([coast.regrid()] * 2)
    with pytest.raises(lsm.GridError, match="but got ndarray"):
        regridder(coast.cube.data)


def test_auto_as_a_scheme_of_a_dataset_is_the_word_auto(coast):
    lat, lon = (each.points for each in coast.cube.dim_coords)
    dataset = xr.Dataset({"x": (("lat", "lon"), coast.cube.data)}, {"lat": lat, "lon": lon})
    options = {"source_mask": coast.source_mask, "treat": {"x": "sea"}}
    found = regrid(dataset, coast.target, LSMAuto(**options))
    xr.testing.assert_identical(found, regrid(dataset, coast.target, "auto", **options))


@pytest.mark.parametrize("scheme", [LSMBilinear, LSMDownscale, LSMAreaWeighted])
def test_a_dataless_cube_is_a_grid_but_no_field(coast, scheme):
    source, target = (each.copy(iris.DATALESS) for each in (coast.cube, coast.regrid()))
    made = scheme("auto", "auto")
    regridder = made.regridder(source, target)
    assert regridder(coast.cube) == coast.cube.regrid(coast.regrid(), made)
    with pytest.raises(lsm.DataError, match="no data"):
        regridder(source)


def test_interpolating_gives_the_auxiliary_coordinates_that_linear_does():
    cube = make.with_field(make.grid(np.arange(-5.0, 5), np.arange(355.0, 366), make.ROTATED))
    lat, lon = make.latlon(cube)
    for points, name, units in (
        (lat * lon, "surface_altitude", "m"),
        (lat, "latitude", "degrees"),
        (lon, "longitude", "degrees"),
    ):
        cube.add_aux_coord(AuxCoord(points, name, units=units), (0, 1))
    places = [("grid_latitude", [-1.5, 2.2]), ("grid_longitude", [358.1, 360.7, 363])]
    found, expected = (
        cube.interpolate(places, each)
        for each in (LSMBilinear("builtin", "builtin"), iris.analysis.Linear())
    )
    for name in ("surface_altitude", "latitude", "longitude"):
        assert_allclose(found.coord(name).points, expected.coord(name).points, atol=1e-4)


def test_a_zarr_store_and_a_folder_say_what_to_do(tmp_path):
    with pytest.raises(lsm.FileError, match="is a folder"):
        lsm.load(tmp_path)
    (tmp_path / "zarr.json").write_text("{}")
    with pytest.raises(lsm.FileError, match="open_zarr"):
        lsm.load(tmp_path)


@pytest.mark.parametrize("scheme", schemes.by_name().values())
def test_help_and_editors_show_every_option(scheme):
    parameters = inspect.signature(scheme).parameters
    headings = [line.partition(" : ")[0] for line in scheme.__doc__.splitlines() if " : " in line]
    assert set(parameters) <= {name for each in headings for name in each.split(", ")}
    nodes = ast.walk(ast.parse(inspect.getsource(scheme)))
    (shown,) = (each.args for each in nodes if getattr(each, "name", "") == "__init__")
    arguments = zip(
        shown.args[1:] + shown.kwonlyargs, shown.defaults + shown.kw_defaults, strict=True
    )
    assert [(a.arg, ast.unparse(a.annotation), ast.literal_eval(d)) for a, d in arguments] == [
        (name, each.annotation, each.default) for name, each in parameters.items()
    ]


def test_documented_modules_and_errors_are_reached_from_the_package():
    assert all(lsm.__getattr__(name).__all__ for name in ("plot", "gapfill", "improver"))
    assert issubclass(lsm.OutsideError, lsm.GridError)

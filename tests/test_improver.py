"""The stand-in for IMPROVER, against Iris's schemes and results that IMPROVER gave."""

import inspect
from pathlib import Path

import iris.analysis
import netCDF4
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import LSMAreaWeighted, LSMNearest, OptionError, RegridWarning, load
from iris_lsm_regrid.cli import main
from iris_lsm_regrid.improver import RegridLandSea
from tests import builders as make


def test_the_arguments_are_improvers_in_its_order():
    defaults = {k: v.default for k, v in inspect.signature(RegridLandSea).parameters.items()}
    assert list(defaults.items()) == [
        ("regrid_mode", "bilinear"),
        ("extrapolation_mode", "nanmask"),
        ("landmask", None),
        ("landmask_vicinity", 25000),
        ("mdtol", 1),
        ("rtol_grid_spacing", None),
    ]


@pytest.fixture
def wide():
    """A rough field stored from north to south, and a projected target that passes its edges."""
    source = make.grid(np.linspace(60, 50, 6), np.linspace(-10, 4, 8))
    target = make.grid(np.linspace(-7e5, 7e5, 60), np.linspace(-7e5, 7e5, 50), make.UK_LAEA)
    each = make.Case.of(source, target, lambda lat, lon: lon > -3)
    each.cube.data = np.random.default_rng(0).normal(280, 5, source.shape).astype(np.float32)
    return each


@pytest.mark.parametrize("outside", ["nanmask", "mask", "extrapolate"])
def test_nearest_is_iris_nearest_and_not_the_nearest_on_the_earth(wide, outside):
    found = RegridLandSea("nearest", outside)(wide.cube, wide.target)
    expected = wide.cube.regrid(wide.target, iris.analysis.Nearest(outside))
    assert_array_equal(make.filled(found), make.filled(expected))
    assert np.ma.isMaskedArray(found.data) == (outside == "mask")
    by_distance = wide.regrid(scheme=LSMNearest, use_masks=False, extrapolation_mode=outside)
    assert np.nanmax(np.abs(make.filled(by_distance) - make.filled(found))) > 1


@pytest.mark.parametrize("mode", ["bilinear", "bilinear-2"])
def test_bilinear_is_iris_linear(wide, mode):
    expected = wide.cube.regrid(wide.target, iris.analysis.Linear("nanmask"))
    assert_allclose(RegridLandSea(mode)(wide.cube, wide.target).data, expected.data, 1e-6)


def test_the_modes_with_masks_keep_each_surface_and_ignore_extrapolation(wide):
    def regrid(mode, cube):
        return RegridLandSea(mode, "error", wide.source_mask, 4e4)(cube, wide.target).data

    expected = wide.regrid(vicinity=4e4).data
    assert_array_equal(regrid("bilinear-with-mask-2", wide.cube), expected)
    land = regrid("nearest-with-mask-2", wide.cube.copy(wide.source_mask.data * 1.0))
    assert_array_equal(land, np.where(np.isnan(expected), np.nan, wide.target.data))
    is_inland = make.latlon(wide.target)[1] > -2
    found, plain = (regrid(mode, wide.cube) for mode in ("nearest-with-mask-2", "nearest-2"))
    assert_array_equal(found[is_inland], plain[is_inland])


def test_what_does_not_match_improver_says_so(wide):
    def regrid(mode, cube=wide.cube, **options):
        with pytest.warns(RegridWarning, match="not all IMPROVER's"):
            return RegridLandSea(mode, landmask=wide.source_mask, **options)(cube, wide.target)

    regrid("nearest-with-mask")
    regrid("bilinear", extrapolation_mode="extrapolate")
    at_sea = wide.cube.copy(np.ma.masked_where(wide.source_mask.data, wide.cube.data))
    regrid("bilinear-with-mask-2", at_sea)
    expected = wide.regrid(at_sea, LSMAreaWeighted, use_masks=False, mdtol=0.2)
    assert_array_equal(
        *map(make.filled, (regrid("esmf-area-weighted", at_sea, mdtol=0.2), expected))
    )
    wide.cube.standard_name, wide.cube.units = "wind_from_direction", "degrees"
    regrid("bilinear-2")


def test_the_title_and_the_grids_attributes_are_improvers(coast):
    coast.cube.attributes.update(title="Global", mosg__grid_domain="global", mosg__grid_version="1")
    coast.target.attributes.update(mosg__grid_domain="uk", mosg__grid_type="standard")
    plugin = RegridLandSea()
    assert plugin(coast.cube, coast.target).attributes == {
        "title": "unknown",
        "mosg__grid_domain": "uk",
    }
    assert plugin.process(coast.cube, coast.target, "UK").attributes["title"] == "UK"
    for title in ("UK", "Post-Processed UK"):
        assert plugin(coast.cube, coast.target, title).attributes["title"] == "Post-Processed UK"
    assert coast.cube.attributes["title"] == "Global"


@pytest.mark.parametrize("mode", ["bicubic", "nearest-with-mask-2"])
def test_an_unknown_mode_or_a_lacking_mask_is_refused(mode):
    with pytest.raises(OptionError, match=mode):
        RegridLandSea(mode)


def test_the_command_replaces_its_output_and_rounds_as_netcdf_does(coast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = make.stack(coast.cube, np.stack([coast.cube.data] * 2).astype(np.float32))
    for each, name in ((cube, "in"), (coast.target, "target"), (coast.source_mask, "mask")):
        iris.save(each, f"{name}.nc")
    command = "improver in.nc target.nc mask.nc --regrid-mode=bilinear-with-mask-2"
    assert "realization: 2" in CliRunner().invoke(main, command).stdout
    Path("out.nc").write_text("an earlier result")
    outcome = CliRunner().invoke(main, f"{command} --output out.nc --least-significant-digit 2")
    assert (outcome.exit_code, outcome.output) == (0, "")
    with netCDF4.Dataset("out.nc") as file, netCDF4.Dataset("rounded.nc", "w") as other:
        found = file["air_temperature"]
        dims = [other.createDimension(dim.name, dim.size) for dim in found.get_dims()]
        rounded = other.createVariable("x", "f4", dims, least_significant_digit=2)
        rounded[:] = coast.regrid(cube).data
        assert_array_equal(found[:], rounded[:], strict=True)
        assert (found.filters()["complevel"], file.title) == (1, "unknown")
        assert "history" not in file.ncattrs()
    iris.save(load(["in.nc", "mask.nc"]), "two.nc")
    assert "must hold one field" in CliRunner().invoke(main, "improver two.nc target.nc").stderr

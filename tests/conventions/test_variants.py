"""Less usual layouts of the producers' files."""

import netCDF4
import numpy as np
from numpy.testing import assert_allclose

from . import layouts
from .files import COAST, EAST, NORTH, File, regrid

ASTRIDE = {"lat": np.array([-0.2, 0.2]), "lon": COAST + np.array([-0.4, 0.4])}


def test_xesmfs_edges_bound_positions_that_a_field_names(tmp_path):
    layouts.xesmf(path := tmp_path / "in.nc")
    with netCDF4.Dataset(path, "a") as file:
        file["pr"].coordinates = "lon lat"
    assert_allclose(regrid(path, **ASTRIDE).values["pr"][0], 4, atol=1e-3)


def test_xesmfs_edges_bound_axes(tmp_path):
    layouts.xesmf(tmp_path / "2d.nc")
    with netCDF4.Dataset(tmp_path / "2d.nc") as source, File(tmp_path / "in.nc") as file:
        for end in "", "_b":
            file.add("lon" + end, "lon" + end, source["lon" + end][0], **EAST)
            file.add("lat" + end, "lat" + end, source["lat" + end][:, 0], **NORTH)
        labels = {"standard_name": "precipitation_flux", "units": "kg m-2 s-1"}
        file.add("pr", "lat lon", source["pr"][:], **labels)
    assert_allclose(regrid(tmp_path / "in.nc", **ASTRIDE).values["pr"][0], 4, atol=1e-3)


def test_staggered_fields_of_a_roms_subset_that_was_cut_otherwise_are_not_placed(tmp_path):
    layouts.roms(path := tmp_path / "in.nc", positions=False, subset=True, shift=1)
    out = regrid(path)
    (warning,) = (each for each in out.warnings if "without regridding" in each)
    for name in "u", "v", "rvorticity_bar":
        assert "lat" not in out.dims[name]
        assert repr(name) in warning


def test_wrfs_classes_and_months_keep_their_dimensions_names(tmp_path):
    layouts.wrf(path := tmp_path / "in.nc", "_M")
    dims = regrid(path).dims
    assert (dims["LANDUSEF"][1], dims["ALBEDO12M"][1]) == ("z-dimension0003", "z-dimension0012")


def test_cdos_name_for_a_parameter_is_still_known_in_our_output(tmp_path):
    layouts.cdo_grib2(path := tmp_path / "in.nc")
    first = regrid(path)
    path.with_name("out.nc").replace(path)
    assert not first.warnings
    assert not regrid(path).warnings


def test_the_corners_of_flexparts_releases_keep_their_units(tmp_path):
    layouts.flexpart(path := tmp_path / "in.nc")
    units = regrid(path).each("units")
    assert (units["RELLAT1"], units["RELLNG1"]) == ("degrees_north", "degrees_east")

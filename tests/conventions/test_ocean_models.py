"""The whole output for a file from each model of the ocean."""

import subprocess

import numpy as np
import pytest

from tests.conventions import layouts
from tests.conventions.files import (
    COAST,
    DOWNSCALED,
    LAND,
    LAT,
    LON,
    OF_THE_SEA,
    OFFSHORE,
    REPLACED,
    TARGET,
    YX,
    File,
    flow,
    layers,
    plane,
    regrid,
    write_target,
)


def at_sea(values):
    return np.where(LAND, np.nan, values)


PLANE = at_sea(plane(LAT, LON))
EAST, NORTH = map(at_sea, flow(LAT, LON))


@pytest.mark.parametrize(
    "layout",
    [{}, {"positions": False, "subset": True}],
    ids=["with all positions", "a subset with only those of mass points"],
)
def test_roms_output(path, layout):
    layouts.roms(path, **layout)
    out = regrid(path)
    assert out.producers == "ROMS"
    masks = ["mask_rho", "mask_u", "mask_v", "mask_psi"]
    surface, levels = ["zeta", "Tair", "uwnd", "vwnd", "rvorticity_bar"], ["temp", "u", "v"]
    assert out.dims == {
        **TARGET,
        "ocean_time": ("ocean_time",),
        "s_rho": ("s_rho",),
        "Cs_r": ("s_rho",),
        "hc": (),
        **dict.fromkeys(["h", *masks], YX),
        **dict.fromkeys(surface, ("ocean_time", *YX)),
        **dict.fromkeys(levels, ("ocean_time", "s_rho", *YX)),
    }
    out.check(s_rho=layouts.S_RHO, Cs_r=layouts.CS_R, hc=30, ocean_time=0)
    out.check(h=at_sea(200), zeta=at_sea(0.5), **dict.fromkeys(masks, ~LAND))
    out.check(Tair=at_sea(25), uwnd=at_sea(8), vwnd=at_sea(-6))
    out.check(temp=layers(PLANE, 0, 5), rvorticity_bar=PLANE, atol=OFFSHORE)
    out.check(u=[EAST, 2 * EAST], v=[NORTH, 2 * NORTH], atol=2 * OFFSHORE)
    assert out.each("formula_terms") == {"s_rho": layouts.FORMULA}
    assert out.attrs["s_rho"]["standard_name"] == "ocean_s_coordinate_g2"
    assert out.attrs["u"]["standard_name"] == "eastward_sea_water_velocity"
    assert out.attrs["v"]["standard_name"] == "northward_sea_water_velocity"
    # Even the forcing is of the sea.
    fields = dict.fromkeys(["h", *surface, *levels], OF_THE_SEA)
    assert out.schemes == fields | dict.fromkeys(masks, REPLACED)
    out.check_warnings()
    # CDO hides any variable that a field names as a coordinate.
    names = subprocess.check_output(["cdo", "-s", "showname", path.with_name("out.nc")], text=True)
    assert set(names.split()) >= {*fields, *masks}


@pytest.mark.parametrize(
    ("layout", "staggered"),
    [({"shift": -1}, ["u", "v", "rvorticity_bar"]), ({"coast": np.inf}, ["u", "v"])],
    ids=["cut out a cell further on", "with no coast to check by"],
)
def test_roms_subset_is_not_placed_unless_its_masks_agree(path, layout, staggered):
    layouts.roms(path, positions=False, subset=True, **layout)
    out = regrid(path, *(f"--variable={name}" for name in ["Tair", *staggered]))
    assert [name for name in ["Tair", *staggered] if "lat" in out.dims.get(name, ())] == ["Tair"]


@pytest.mark.parametrize("with_units", [False, True])
def test_nemo_mesh(path, with_units):
    layouts.nemo_mesh(path, with_units)
    out = regrid(path)
    assert out.producers == "NEMO"
    fields = dict.fromkeys(["sossheig", "tmaskutil"], ("time_counter", *YX))
    assert out.dims == {**TARGET, "time_counter": ("time_counter",), **fields}
    out.check(sossheig=PLANE, atol=OFFSHORE)
    out.check(tmaskutil=~LAND, time_counter=0)
    out.check_warnings()


def test_nemo_output_without_its_land_subdomains(path):
    layouts.nemo(path)
    # The target reaches the two places that NEMO gives for them, which are far outside its grid.
    out = regrid(path, lat=np.array([-1, 0, 0.1]), lon=np.array([-1, 0, *LON[0]]))
    assert out.producers == "NEMO"
    assert out.dims == {
        **TARGET,
        "time_counter": ("time_counter",),
        "tmask": YX,
        "sosstsst": ("time_counter", *YX),
    }
    expected = np.full((3, 10), np.nan)
    expected[1:, 2:6] = plane(np.array([[0], [0.1]]), LON[0, :4])
    out.check(sosstsst=expected, atol=[0, 0, *OFFSHORE[0]])
    out.check(tmask=out.values["lon"] < COAST, time_counter=0)
    assert out.attrs["sosstsst"]["units"] == "degC"
    out.check_warnings()


def test_one_point_at_nemos_filler_is_a_real_point(path):
    axis = np.array([-1.0, 0, 1])
    lon, lat = np.meshgrid(axis, axis)
    with File(path) as file:
        file.add("nav_lat", "y x", lat + lon / 4)
        file.add("nav_lon", "y x", lon)
        file.add("pr", "y x", (lat == 0) & (lon == 0))
    out = regrid(path, lat=np.array([0, 0.5]), lon=np.array([0, 0.1]))
    assert out.values["pr"][:, 0] == pytest.approx([1, 0.5])


@pytest.mark.parametrize("lon_name", ["LONG", "LON"], ids=["POP", "CICE"])
def test_pop_output(path, lon_name):
    layouts.pop(path, lon_name)
    out = regrid(path)
    assert out.producers == "POP"
    fields, masks = ["DIAG_T", "DIAG_U"], ["tmask", "umask"]
    assert out.dims == {
        **TARGET,
        "time": ("time",),
        **dict.fromkeys(masks, YX),
        **dict.fromkeys(fields, ("time", *YX)),
    }
    out.check(DIAG_T=PLANE, DIAG_U=PLANE, atol=OFFSHORE)
    out.check(tmask=~LAND, umask=~LAND, time=0)
    assert out.schemes == dict.fromkeys(fields, OF_THE_SEA) | dict.fromkeys(masks, REPLACED)
    out.check_warnings()


def test_pops_names_on_a_regular_grid_do_not_make_a_field_of_the_sea(path):
    layouts.one_dimensional_tlon(path)
    assert regrid(path).schemes == {"lsm": REPLACED, "tas": DOWNSCALED}


def test_fvcom_output(path):
    layouts.fvcom(path)
    mask = path.with_name("mask.nc")  # FVCOM has none of its own.
    write_target(mask, np.arange(-1.05, 1.1, 0.1), COAST + np.arange(-1.05, 1.1, 0.1))
    out = regrid(path, "--source-mask", mask)
    assert out.producers == "FVCOM"
    assert out.dims == {
        **TARGET,
        "time": ("time",),
        "zeta": ("time", *YX),
        **dict.fromkeys("uv", ("time", "siglay", *YX)),
    }
    east, north = flow(LAT, LON)
    out.check(zeta=plane(LAT, LON), atol=OFFSHORE)
    out.check(u=[east, 2 * east], v=[north, 2 * north], atol=2 * OFFSHORE)
    assert out.attrs["u"]["standard_name"] == "eastward_sea_water_velocity"
    out.check_warnings(f"Dropped {', '.join(map(repr, sorted(layouts.FVCOM_TABLES)))}:")

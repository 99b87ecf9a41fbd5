"""The whole output for a file from each tool that converts or prepares data."""

import numpy as np
import pytest

from tests.conventions import layouts
from tests.conventions.files import (
    COAST,
    DOWNSCALED,
    LAND,
    LAT,
    LON,
    MASKED,
    OF_THE_SEA,
    PLAIN,
    REPLACED,
    SHARP,
    TARGET,
    YX,
    File,
    flow,
    plane,
    regrid,
    step,
)

PLANE = plane(LAT, LON)
COASTAL = step(LON, 280, 290)


@pytest.mark.parametrize(
    ("realm", "scheme", "warnings"),
    [("ocean seaIce ocnBgchem", OF_THE_SEA, []), ("ocean atmos", MASKED, ["what 'diag' holds"])],
    ids=["realms of the sea", "one realm that is not"],
)
def test_cmip_output(path, realm, scheme, warnings):
    layouts.cmip(path, realm)
    out = regrid(path)
    assert out.producers == "CMIP"
    assert out.dims == {
        **TARGET,
        "time": ("time",),
        "time_bnds": ("time", "bnds"),
        "sftlf": YX,
        "diag": ("time", *YX),
    }
    out.check(
        diag=step(LON, 1, 7 if warnings else np.nan), sftlf=100 * LAND, time=12, time_bnds=[0, 24]
    )
    assert out.schemes == {"diag": scheme, "sftlf": REPLACED}
    assert out.each("cell_methods") == {"diag": "time: mean"}
    assert out.each("calendar") == {"time": "360_day"}
    out.check_warnings(*warnings)


def test_cdo_conversion_of_grib_1(path):
    layouts.cdo(path)
    out = regrid(path)
    assert out.producers == "CDO"
    assert out.schemes == {"lsm": REPLACED, "var167": DOWNSCALED, "var151": PLAIN}
    assert out.dims == {**TARGET, "time": ("time",), **dict.fromkeys(out.schemes, ("time", *YX))}
    out.check(var151=PLANE, lsm=LAND, time=0)
    out.check(var167=COASTAL, atol=SHARP)
    assert out.each("table") == {"var151": 128, "var167": 128}
    out.check_warnings()


def test_cdo_conversion_of_grib_2(path):
    layouts.cdo_grib2(path)
    out = regrid(path)
    assert out.producers == "CDO"
    assert out.schemes == {"lsm": REPLACED, "param8.1.0": PLAIN, "param0.3.10": OF_THE_SEA}
    names = {code: name for name, code in out.each("param").items()}
    rain, sst = names["8.1.0"], names["0.3.10"]
    assert out.dims == {**TARGET, **dict.fromkeys(["lsm", rain, sst], YX)}
    out.check(lsm=LAND, **{rain: PLANE, sst: step(LON, 280, np.nan)})
    out.check_warnings()


def test_cdos_names_without_a_table_are_not_grib_codes(path):
    layouts.cdo(path, table=None)
    out = regrid(path)
    assert out.producers is None
    out.check_warnings("Nothing says what 'var151', 'var167' holds")


def test_cfgrib_dataset(path):
    layouts.cfgrib(path)
    out = regrid(path)
    assert out.producers == "cfgrib"
    assert out.schemes == {
        "lsm": REPLACED,
        "t": PLAIN,
        "a": DOWNSCALED,
        "b": OF_THE_SEA,
        "c": PLAIN,
        "d": DOWNSCALED,
    }
    assert out.dims == {**TARGET, "time": (), "isobaricInhPa": (), **dict.fromkeys(out.schemes, YX)}
    out.check(lsm=LAND, t=PLANE, b=step(LON, 280, np.nan), c=PLANE, time=0, isobaricInhPa=850)
    out.check(a=COASTAL, d=step(LON, 8, 3), atol=SHARP)
    assert "flux (GRIB parameter)" in out.row("c")
    assert out.each("GRIB_paramId") == {"a": 130, "d": 207}
    assert out.each("GRIB_gridType") == out.each("GRIB_Nx") == {}
    out.check_warnings()


@pytest.mark.parametrize("j_scans_positively", [0, 1])
def test_cfgrib_winds_on_rows_that_run_backwards(path, j_scans_positively):
    layouts.cfgrib_backwards(path, j_scans_positively)
    out = regrid(path)
    assert out.producers == "cfgrib"
    assert out.dims == {**TARGET, "u": YX, "v": YX}
    east, north = flow(LAT, LON)
    out.check(u=east, v=north)
    assert out.each("GRIB_uvRelativeToGrid") == {"u": 0, "v": 0}
    assert out.each("GRIB_iScansNegatively") == {}
    out.check_warnings()


def test_xesmf_grid(path):
    layouts.xesmf(path)
    lat, lon = np.array([-0.2, 0.2]), COAST + np.array([-0.4, 0.4])
    out = regrid(path, lat=lat, lon=lon)
    assert out.producers == "xESMF"
    assert out.dims == {
        **TARGET,
        "lat_bnds": ("lat", "bnds"),
        "lon_bnds": ("lon", "bnds"),
        "pr": YX,
    }
    out.check(lat_bnds=np.add.outer(lat, [-0.2, 0.2]), lon_bnds=np.add.outer(lon, [-0.4, 0.4]))
    # The outer columns cover a quarter of each cell. Inferred edges would give them more.
    out.check(pr=[(1 + 3 * 5) / 4, (3 * 2 + 10) / 4], lat=lat, lon=lon)
    assert out.attrs["pr"]["regridded_with"].startswith("LSMAreaWeighted(")
    out.check_warnings()


def test_xesmfs_suffix_on_a_field_of_the_same_shape_is_not_an_edge(path):
    with File(path) as file:
        lat, lon = file.add_axes()
        file.add("pr", "lat lon", plane(lat, lon))
        file.add("pr_b", "lat lon", 2 * plane(lat, lon), long_name="precipitation", units="mm")
    out = regrid(path)
    assert out.producers is None
    out.check(pr=PLANE, pr_b=2 * PLANE)


@pytest.mark.parametrize("projected", [True, False], ids=["projected", "geographic"])
def test_arcgis_grid(path, projected):
    layouts.arcgis(path, projected)
    out = regrid(path)
    assert out.producers == "ArcGIS"
    assert out.dims == {**TARGET, "lsm": YX, "pr": YX, "tas": YX}
    out.check(pr=PLANE, lsm=LAND)
    out.check(tas=COASTAL, atol=SHARP)
    assert out.each("esri_pe_string") == out.each("grid_mapping") == {}
    out.check_warnings()

"""The whole output for a file from each model of the atmosphere."""

import numpy as np

from tests.conventions import layouts
from tests.conventions.files import (
    LAND,
    LAT,
    LON,
    MASKED,
    OF_THE_SEA,
    OFFSHORE,
    REPLACED,
    SHARP,
    TARGET,
    YX,
    File,
    flow,
    layers,
    plane,
    regrid,
    step,
    turned,
)

PLANE = plane(LAT, LON)
EAST, NORTH = flow(LAT, LON)


def test_wrf_output(path):
    layouts.wrf(path)
    out = regrid(path)
    assert out.producers == "WRF"
    assert out.dims == {
        **TARGET,
        "Times": ("Time", "DateStrLen"),
        **dict.fromkeys(["LANDMASK", "IVGTYP", "T2", "U10", "V10"], ("Time", *YX)),
        **dict.fromkeys(["T", "U", "V"], ("Time", "bottom_top", *YX)),
    }
    out.check(lat=LAT[:, 0], lon=LON[0], LANDMASK=LAND, IVGTYP=step(LON, 17, 5))
    out.check(T=layers(PLANE, 0, 5), U=[EAST, 2 * EAST], V=[NORTH, 2 * NORTH], atol=3e-3)
    out.check(T2=step(LON, 280, 290), U10=step(LON, 8, 3), V10=step(LON, -6, 1), atol=SHARP)
    assert out.values["Times"].astype("S").tobytes() == b"2020-01-01_00:00:00"
    assert out.each("standard_name") == {
        "lat": "latitude",
        "lon": "longitude",
        "LANDMASK": "land_binary_mask",
        **dict.fromkeys(["U", "U10"], "eastward_wind"),
        **dict.fromkeys(["V", "V10"], "northward_wind"),
    }
    out.check_warnings()


def test_wrf_preprocessor_output(path):
    layouts.wrf(path, "_M")
    out = regrid(path)
    assert out.producers == "WRF"
    stacks = {name: out.dims.pop(name) for name in ("O3", "LANDUSEF", "ALBEDO12M", "TILE")}
    assert {(dims[0], *dims[2:]) for dims in stacks.values()} == {("Time", *YX)}
    assert out.dims == {
        **TARGET,
        "Times": ("Time", "DateStrLen"),
        "LANDMASK": ("Time", *YX),
        "NFUEL_CAT": ("Time", "south_north_subgrid", "west_east_subgrid"),
        **dict.fromkeys(["UU", "VV"], ("Time", "num_metgrid_levels", *YX)),
    }
    out.check(O3=layers(PLANE, 0, 1, 2, 3), UU=[EAST, 2 * EAST], VV=[NORTH, 2 * NORTH], atol=3e-3)
    # Months, tiles and classes are not levels, so they keep the coast. Fractions are not classes.
    out.check(ALBEDO12M=layers(step(LON, 8, 20), *range(12)), LANDMASK=LAND, NFUEL_CAT=1)
    out.check(TILE=layers(step(LON, 0.25, 0.5), *range(5)))
    out.check(LANDUSEF=layouts.class_fractions(LAT, LON), atol=OFFSHORE / 15)
    out.check_warnings("Copied 'NFUEL_CAT' without regridding")


def test_cosmo_output(path):
    layouts.cosmo(path)
    out = regrid(path)
    assert out.producers == "COSMO"
    fields = dict.fromkeys(["FR_LAND", "T_2M", "U_10M", "V_10M"], ("time", *YX))
    assert out.dims == {**TARGET, "time": ("time",), **fields}
    out.check(FR_LAND=LAND, time=0)
    out.check(T_2M=step(LON, 280, 290), U_10M=step(LON, 8, 3), V_10M=step(LON, -6, 1), atol=SHARP)
    assert out.attrs["U_10M"]["standard_name"] == "eastward_wind"
    assert out.attrs["V_10M"]["standard_name"] == "northward_wind"
    assert out.each("grid_mapping") == {}
    out.check_warnings()


def test_cosmos_names_on_another_kind_of_grid_are_not_rotated(path):
    layouts.icon(path)
    out = regrid(path)
    assert out.producers is None
    out.check(U_10M=8, V_10M=-6)
    out.check_warnings("U_10M.*--source-frame")


def test_mpas_output(path):
    layouts.mpas(path)
    out = regrid(path)
    assert out.producers == "MPAS"
    aloft = ["theta", "rho_edge", "vorticity"]  # On cells, edges and vertices.
    assert out.dims == {
        **TARGET,
        "landmask": YX,
        "t2m": ("Time", *YX),
        **dict.fromkeys(aloft, ("Time", *YX, "nVertLevels")),
    }
    out.check(landmask=LAND, **dict.fromkeys(aloft, np.add.outer(PLANE, [0, 5])))
    out.check(t2m=step(LON, 280, 290), atol=SHARP)
    dropped = ", ".join(map(repr, sorted(layouts.MPAS_TABLES)))
    out.check_warnings(
        f"Dropped {dropped}:",
        "Nothing says what 'rho_edge', 'theta' holds",
        "'verticesOnCell' do not fit",
    )


def test_mpas_latitudes_that_were_made_degrees_are_not_read_as_radians(path):
    lat, lon = (each.ravel() for each in turned())
    with File(path) as file:
        file.add("latCell", "nCells", lat + 2)
        file.add("lonCell", "nCells", lon)
        file.add("theta", "nCells nVertLevels", plane(lat, lon)[:, None])
    regrid(path, lat=LAT[:, 0] + 2).check(theta=PLANE[..., None])


def test_flexpart_output(path):
    layouts.flexpart(path)
    out = regrid(path)
    assert out.producers == "FLEXPART"
    releases = {
        "RELLAT1": [0, 2, 1],
        "RELLAT2": [1, 3, 2],
        "RELLNG1": [20, 21, 22],
        "RELLNG2": [21, 22, 23],
        "RELZZ1": [10, 20, 30],
        "RELPART": [100, 200, 300],
    }
    assert out.dims == {
        **TARGET,
        "time": ("time",),
        "height": ("height",),
        "lsm": YX,
        "spec001_mr": ("nageclass", "pointspec", "time", "height", *YX),
        **dict.fromkeys(releases, ("numpoint",)),
    }
    out.check(spec001_mr=layers(PLANE, 0, 5), lsm=LAND, time=3, height=[500, 1000], **releases)
    assert out.attrs["spec001_mr"]["units"] == "ng m-3"
    out.check_warnings("Nothing says what 'spec001_mr' holds")


def test_unified_model_output(path):
    surfaces = {
        "m01s03i051": "land",  # Grid code 2.
        "m01s00i005": "land",  # Grid code 21.
        "m01s00i027": "sea",  # Grid code 3.
        "m02s00i101": "sea",  # The ocean model.
        "m03s00i101": "sea",  # The sea-ice model.
    }
    codes = [*surfaces, "m01s00i007"]  # The last is held everywhere.
    layouts.um(path, codes)
    out = regrid(path)
    assert out.producers == "the UM"
    assert out.dims == {**TARGET, **dict.fromkeys(["lsm", *codes], YX)}
    values = {"land": step(LON, np.nan, 7), "sea": step(LON, 1, np.nan), None: step(LON, 1, 7)}
    out.check(lsm=LAND, **{code: values[surfaces.get(code)] for code in codes})
    schemes = {code: OF_THE_SEA.replace("sea", surface) for code, surface in surfaces.items()}
    assert out.schemes == {"lsm": REPLACED, codes[-1]: MASKED} | schemes
    assert all(f" {surface} (STASH code)" in out.row(code) for code, surface in surfaces.items())
    assert out.each("um_stash_source") == {"lsm": "m01s00i030"} | {code: code for code in codes}
    out.check_warnings("Nothing says what 'm01s00i007' holds")

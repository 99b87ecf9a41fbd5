"""Small NetCDF files, written and read back by the NetCDF library alone."""

import netCDF4
import numpy as np
import xarray as xr

from iris_lsm_regrid import LSMNearest, save
from iris_lsm_regrid.xarray import regrid
from tests import builders as make
from tests.collection.test_whole_files import command

GRID = ("lat", "lon")
HYBRID = "atmosphere_hybrid_sigma_pressure_coordinate"
DAYS = "days since 2000-01-01"
# A target inside the grid of `new_file`, with latitudes 42 to 46 and longitudes 2 to 8.
TO_OUT = "-t 2 --bounds 1 41 9 47 --no-masks -o out.nc"
# The grid of `small_file`.
LAT, LON = np.arange(50.0, 54), np.arange(5.0)


def add(file, name, dims, values, dtype="f8", storage=None, **attributes):
    """Add a variable, and any dimension that is new. The values are stored just as given."""
    for axis, dim in enumerate(dims):
        if dim not in file.dimensions and not file.parent:
            file.createDimension(dim, np.shape(values)[axis])
    variable = file.createVariable(name, dtype, dims, **(storage or {}))
    variable[...] = values
    variable.setncatts(attributes)


def new_file(name="in.nc", first_day=0, **dims):
    """An open file with two days, a grid of 10 by 12 degrees, and any other dimensions."""
    file = netCDF4.Dataset(name, "w")
    for dim, length in {"time": 2, "lat": 10, "lon": 12, **dims}.items():
        file.createDimension(dim, length)
    add(file, "time", ("time",), first_day + np.arange(2), units=DAYS)
    add(file, "lat", ("lat",), np.arange(40, 50), units="degrees_north")
    add(file, "lon", ("lon",), np.arange(12), units="degrees_east")
    return file


def small_file(form="NETCDF4"):
    """The open file in.nc, with three hours along an unlimited dimension, and LAT and LON."""
    file = netCDF4.Dataset("in.nc", "w", format=form)
    file.createDimension("time", None)
    add(file, "time", ("time",), [0, 1, 2], "i4", units="hours since 2020-01-01")
    add(file, "lat", ("lat",), LAT, "f4", units="degrees_north")
    add(file, "lon", ("lon",), LON, "f4", units="degrees_east")
    return file


def add_hybrid_field(file, surface_pressure, field="ta"):
    """Add a field on two levels, whose pressures are 0.9 and 0.5 of the surface's."""
    terms = {"formula_terms": "ap: ap b: b ps: ps", "bounds": "lev_bnds"}
    add(file, "lev", ("lev",), [0.9, 0.5], standard_name=HYBRID, **terms)
    edges, dims = [[1, 0.7], [0.7, 0.3]], ("lev", "bnds")
    add(file, "lev_bnds", dims, edges, formula_terms="ap: ap_bnds b: b_bnds ps: ps")
    add(file, "ap_bnds", dims, 0, units="Pa")
    add(file, "b_bnds", dims, edges, units="1")
    add(file, "ap", ("lev",), 0, units="Pa")
    add(file, "b", ("lev",), [0.9, 0.5], units="1")
    labels = {"units": "Pa", "standard_name": "surface_air_pressure"}
    add(file, "ps", ("time", *GRID), surface_pressure, **labels)
    add(file, field, ("time", "lev", *GRID), 250, units="K")


def add_field_with_p0(file, surface_pressure, field="ta"):
    """Add a field on two levels, whose pressures are [1000, 20000] Pa + [0.9, 0.3] ps."""
    terms = "a: hyam b: hybm p0: P0 ps: ps"
    add(file, "lev", ("lev",), [0.91, 0.5], standard_name=HYBRID, formula_terms=terms)
    add(file, "hyam", ("lev",), [0.01, 0.2], units="1")
    add(file, "hybm", ("lev",), [0.9, 0.3], units="1")
    add(file, "P0", (), 1e5, units="Pa")
    labels = {"units": "Pa", "standard_name": "surface_air_pressure"}
    add(file, "ps", ("time", *GRID), surface_pressure, **labels)
    add(file, field, ("time", "lev", *GRID), 250, units="K")


def terms_of(file, variable):
    """The variable that stands for each term of a formula."""
    words = variable.formula_terms.split()
    return {term[:-1]: file[name] for term, name in zip(words[::2], words[1::2], strict=True)}


def coast(cube):
    """A mask on a cube's grid, with land to the west of 5.5 degrees east."""
    return make.mask(cube, lambda lat, lon: lon < 5.5)


def masked_target():
    """Write target.nc, a mask on the points of TO_OUT."""
    save(coast(make.grid([42.0, 44, 46], [2.0, 4, 6, 8])), "target.nc")


def add_mask(file, first_sea=6):
    """Add a land-sea mask to a `new_file`."""
    land = np.arange(12) < first_sea
    add(
        file, "lsm", GRID, np.tile(land, (10, 1)), "i1", standard_name="land_binary_mask", units="1"
    )


def by_every_route(name):
    """A field of `small_file` on its own grid, from the command line and from xarray."""
    target = make.grid(LAT, LON)
    save(target, "grid.nc")
    command("regrid in.nc -t grid.nc --scheme nearest --no-masks -o out.nc")
    in_memory = regrid(xr.load_dataset("in.nc"), target, LSMNearest(use_masks=False))
    return xr.load_dataset("out.nc")[name], in_memory[name]


def add_flexpart_output(file):
    """Add a field that equals its longitude, on axes named as if rotated, and one release."""
    add(file, "spec001", GRID, np.broadcast_to(np.arange(12), (10, 12)), units="ng m-3")
    for name, units, value in [("RELLAT", "degrees_north", 45), ("RELLNG", "degrees_east", 5)]:
        for corner in "12":
            add(file, name + corner, ("numpoint",), value, units=units)
    add(file, "RELPART", ("numpoint",), 5000)
    file["lat"].standard_name, file["lon"].standard_name = "grid_latitude", "grid_longitude"


def write_fvcom_file():
    """Write in.nc, with a field on FVCOM's sigma levels, their terms, and a table of nodes."""
    lat, lon = make.latlon(make.scattered(make.grid(np.arange(49.0, 55), np.arange(-1.0, 6))))
    lat, node, layers = lat + 0.1 * np.sin(lon), ("node",), ("siglay", "node")
    with netCDF4.Dataset("in.nc", "w") as file:
        add(file, "lat", node, lat, "f4", standard_name="latitude", units="degrees_north")
        add(file, "lon", node, lon, "f4", standard_name="longitude", units="degrees_east")
        terms = {
            "formula_terms": "sigma: siglay eta: zeta depth: h",
            "standard_name": "ocean_sigma/general_coordinate",
        }
        add(file, "siglay", layers, np.full((2, 42), -0.5), "f4", **terms)
        for name, value in (("h", 50), ("zeta", 1)):
            add(file, name, node, value, "f4", units="m", coordinates="lat lon")
        add(file, "temp", layers, 1, "f4", coordinates="siglay lat lon")
        labels = {"long_name": "nodes surrounding each node", "coordinates": "lat lon"}
        add(file, "nbsn", node, np.arange(42), "i4", **labels)

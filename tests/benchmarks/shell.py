"""Whole processes, from file to file, beside CDO's.

``LSM_MANY_FIELDS`` may name a GRIB file of many small fields. If ``LSM_LARGE_FILES`` is set, two
more rows are run, which need 10 GB of disk.
"""

import os
import tempfile
from pathlib import Path

import eccodes
import netCDF4
import numpy as np

import iris_lsm_regrid
from tests import builders as make
from tests.benchmarks.measure import PROGRAM, mb, processes, table

TURNS = 4
LAT, LON = np.linspace(90, -90, 721), np.arange(1440) / 4
FIELD = make.smooth(*np.meshgrid(LAT, LON, indexing="ij"))


def steps(count):
    noise = np.random.default_rng(0).normal(0, 0.3, FIELD.shape)
    return ((FIELD + np.roll(noise, step)).round(2).astype(np.float32) for step in range(count))


def netcdf(path, count, **storage):
    with netCDF4.Dataset(path, "w") as file:
        axes = (
            ("time", np.arange(count), "hours since 2020-01-01"),
            ("lat", LAT, "degrees_north"),
            ("lon", LON, "degrees_east"),
        )
        for name, points, units in axes:
            file.createDimension(name, None if name == "time" else len(points))
            file.createVariable(name, "f8", (name,))[:] = points
            file[name].units = units
        field = file.createVariable("tas", "f4", ("time", "lat", "lon"), **storage)
        field.standard_name, field.units = "air_temperature", "K"
        for step, values in enumerate(steps(count)):
            field[step] = values
    return path


def ensemble(path, members=13, count=12):
    """Four near-surface variables, with a land-sea mask: 2.6 GB."""
    variables = {
        "air_temperature": "K",
        "eastward_wind": "m s-1",
        "northward_wind": "m s-1",
        "rainfall_amount": "kg m-2",
    }
    with netCDF4.Dataset(netcdf(path, count), "a") as file:
        file.createDimension("realization", members)
        file.createVariable("realization", "i4", ("realization",))[:] = np.arange(members)
        file["realization"].standard_name = "realization"
        mask = file.createVariable("lsm", "i1", ("lat", "lon"))
        mask.standard_name = "land_binary_mask"
        mask[:] = iris_lsm_regrid.land_mask_from_coastline(make.grid(LAT, LON)).data
        values = np.stack(list(steps(count)))
        for name, units in variables.items():
            field = file.createVariable(name, "f4", ("realization", "time", "lat", "lon"))
            field.standard_name, field.units = name, units
            for member in range(members):
                field[member] = values + member
    return path


def grib(path, count):
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    keys = {"Ni": 1440, "Nj": 721, "shortName": "2t", "bitsPerValue": 16}
    keys |= {f"{axis}DirectionIncrementInDegrees": 0.25 for axis in "ij"}
    for name, points in (("latitude", LAT), ("longitude", LON)):
        keys |= {f"{name}OfFirstGridPointInDegrees": points[0]}
        keys |= {f"{name}OfLastGridPointInDegrees": points[-1]}
    for key, value in keys.items():
        eccodes.codes_set(message, key, value)
    with open(path, "wb") as file:
        for step, values in enumerate(steps(count)):
            eccodes.codes_set(message, "forecastTime", step)
            eccodes.codes_set_values(message, values.ravel().astype(float))
            eccodes.codes_write(message, file)
    return path


def _rows(folder):
    def row(title, path, flags="--no-masks -t 1", operator="remapbil,global_1", cdo=()):
        out, folder_of_earlier = folder / "out.nc", os.environ.get("LSM_EARLIER_RELEASE")
        command = PROGRAM, "regrid", path, *flags.split(), "-o", out
        commands = [
            command,
            ("cdo", "-P", 2, "-f", "nc4", *cdo, operator, path, out),
            (folder_of_earlier and "env", f"PYTHONPATH={folder_of_earlier}", *command),
        ]
        (ours, peak), (theirs, _), (earlier, _) = processes(commands, out, TURNS)
        return title, *(f"{x:.2f}" for x in (ours, theirs, theirs / ours, earlier / ours)), mb(peak)

    plain = netcdf(folder / "in.nc", 240)
    yield row("NetCDF, 240 steps", plain)
    by_area = "--no-masks -t 1 --scheme area-weighted", "remapcon,global_1"
    yield row("The same, area-weighted", plain, *by_area)
    zipped = netcdf(plain, 120, zlib=True, complevel=1)
    yield row("NetCDF, 120 steps, zlib level 1", zipped, cdo=("-z", "zip_1"))
    yield row("The same, with CDO not compressing its output", zipped)
    yield row("GRIB 2, 120 steps, 16 bits", grib(folder / "in.grib2", 120))
    if many := os.environ.get("LSM_MANY_FIELDS"):
        yield row("Many small fields, `auto`", many, "--scheme auto -t 0.5", "remapbil,global_0.5")
    if os.environ.get("LSM_LARGE_FILES"):
        yield row("NetCDF, 2,400 steps", netcdf(plain, 2400))
        # CDO leaves out a variable whose first dimension is not time.
        yield row("A 2.6 GB ensemble, `auto`", ensemble(plain), "--scheme auto -t 1", None)


def shell():
    header = ["Input", "Ours, s", "CDO, s", "Times as fast", "Times an earlier release", "Peak MB"]
    with tempfile.TemporaryDirectory() as folder:
        table("From file to file", header, _rows(Path(folder)))

"""Whole processes, from file to file, beside CDO's."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import eccodes
import netCDF4
import numpy as np

from tests import builders as make
from tests.benchmarks.measure import mb, process, table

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


def best(*command):
    return min(process(*command) for _ in range(3))


def _rows(folder):
    importing = best(sys.executable, "-c", "import iris.cube")[0]

    def row(title, path, flags="--no-masks -t 1", operator="remapbil,global_1"):
        program, out = Path(sys.executable).with_name("iris-lsm-regrid"), folder / "out.nc"
        ours, peak = best(program, "regrid", path, *flags.split(), "--overwrite", "-o", out)
        theirs = np.nan
        if shutil.which("cdo"):
            theirs = best("cdo", "-O", "-P", 2, "-f", "nc4", operator, path, out)[0]
        figures = ours, ours - importing, theirs, theirs / ours, theirs / (ours - importing)
        return title, *(f"{each:.2f}" for each in figures), mb(peak)

    plain = netcdf(folder / "in.nc", 240)
    yield row("NetCDF, 240 steps", plain)
    by_area = "--no-masks -t 1 --scheme area-weighted", "remapcon,global_1"
    yield row("The same, area-weighted", plain, *by_area)
    yield row("NetCDF, 120 steps, zlib level 1", netcdf(plain, 120, zlib=True, complevel=1))
    yield row("GRIB 2, 120 steps, 16 bits", grib(folder / "in.grib2", 120))
    if many := os.environ.get("LSM_MANY_FIELDS"):
        yield row("Many small fields, `auto`", many, "--scheme auto -t 0.5", "remapbil,global_0.5")
    if os.environ.get("LSM_LONG_SERIES"):
        yield row("NetCDF, 2,400 steps", netcdf(plain, 2400))


def shell():
    header = ["Input", "Ours, s", "Net", "CDO", "Times as fast", "Net", "Peak MB"]
    with tempfile.TemporaryDirectory() as folder:
        table("From file to file", header, _rows(Path(folder)))

"""A year of an ocean model's levels, each with its own coast, from file to file beside CDO."""

import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from iris_lsm_regrid import land_mask_from_coastline
from tests import builders as make
from tests.benchmarks.measure import mb, process, table

LEVELS, MONTHS, TURNS = 75, 12, 3


def write_ocean(path):
    """Write a curvilinear grid of about one degree, whose sea shrinks with depth."""
    row, column = np.meshgrid(np.linspace(-78, 89.5, 332), np.arange(360.0), indexing="ij")
    lat = row - 4 * np.cos(np.radians(2 * column)) * np.sin(np.radians(2 * row.clip(min=0))) ** 2
    lon = column + 3 * np.sin(np.radians(row))
    land = land_mask_from_coastline(make.points(lat, lon)).data == 1
    floor = 1 + LEVELS * np.abs(np.sin(lat / 9) + np.cos(lon / 13)) / 1.5
    is_dry = land | (np.arange(LEVELS)[:, np.newaxis, np.newaxis] >= floor)
    with netCDF4.Dataset(path, "w") as file:
        for name, length in {"time": None, "depth": LEVELS, "y": 332, "x": 360}.items():
            file.createDimension(name, length)
        for name, dims, values, units in (
            ("time", ("time",), 30 * np.arange(MONTHS), "days since 2000-01-01"),
            ("depth", ("depth",), np.geomspace(0.5, 6000, LEVELS), "m"),
            ("latitude", ("y", "x"), lat, "degrees_north"),
            ("longitude", ("y", "x"), lon, "degrees_east"),
        ):
            file.createVariable(name, "f8", dims)[:] = values
            file[name].standard_name, file[name].units = name, units
        field = file.createVariable("thetao", "f4", ("time", "depth", "y", "x"), fill_value=1e20)
        field.standard_name, field.units = "sea_water_potential_temperature", "K"
        field.coordinates = "latitude longitude"
        for month in range(MONTHS):
            values = np.broadcast_to(make.smooth(lat, lon) + month, is_dry.shape)
            field[month] = np.ma.masked_where(is_dry, values)


def ocean():
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "ocean.nc"), Path(folder, "out.nc")
        write_ocean(source)
        program = Path(sys.executable).with_name("iris-lsm-regrid")
        commands = {
            "`regrid -t 0.5`": (program, "regrid", source, "-t", 0.5, "-o", out),
            "`cdo remapbil`": ("cdo", "-P", 2, "-f", "nc4", "remapbil,global_0.5", source, out),
        }
        found = {title: [] for title in commands}
        for title in list(commands) * TURNS:  # They take turns, as a machine's speed may drift.
            out.unlink(missing_ok=True)
            found[title].append(process(*commands[title]))
    rows = (
        [title, f"{min(runs)[0]:.1f}", mb(np.max(runs, axis=0)[1])] for title, runs in found.items()
    )
    table(f"{LEVELS} levels of {MONTHS} months", ["Command", "Seconds", "Peak MB"], rows)

"""Write the command line's cubes, in the format that the output's suffix names."""

import sys
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path

import iris
from dask.diagnostics import ProgressBar
from iris.cube import Cube

from .. import geojson
from ..cubes.cube_grid import label_of
from ..cubes.grids import read_grid
from ..formats.geojson_features import is_geojson
from ..formats.netcdf import save_netcdf
from ..geometry.grids import RectilinearGrid
from ..support.errors import FileError, RegridError

_OTHER_FORMATS = {".pp": "pp", ".grib2": "grib2", ".grb2": "grib2", ".grib": "grib2"}


def save(cubes: list[Cube], path: Path, command: str) -> None:
    """Add the command to each cube's history, and then compute and write them."""
    # Escapes keep it to one line of valid text, whatever the arguments held.
    command = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in command)
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {command}"
    for cube in cubes:
        earlier = str(cube.attributes.pop("history", "")).rstrip("\n")
        cube.attributes.globals["history"] = f"{earlier}\n{line}" if earlier else line
    try:
        with ProgressBar(out=sys.stderr) if sys.stderr.isatty() else nullcontext():
            if is_geojson(path):
                geojson.write(cubes, path)
            elif path.suffix.lower() in _OTHER_FORMATS:
                _check_fits(cubes, path.suffix.lower())
                iris.save(cubes, path, _OTHER_FORMATS[path.suffix.lower()])
            else:
                save_netcdf(cubes, path)
    except RegridError:
        raise
    except Exception as error:  # Inputs are first read here, and each format fails in its own way.
        raise FileError(
            f"Cannot read the fields, or write them as {path.suffix}: {error}"
        ) from error


def _check_fits(cubes: list[Cube], suffix: str) -> None:
    """Refuse a grid that Iris would write to PP or GRIB and then fail to read."""
    for cube in cubes:
        grid = read_grid(cube).grid
        if not isinstance(grid, RectilinearGrid) or (suffix == ".pp" and not grid.system.angular):
            raise FileError(
                f"A {suffix} file cannot hold the grid of {label_of(cube)}. Use NetCDF."
            )

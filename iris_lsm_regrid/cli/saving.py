"""Write the command line's cubes, in the format that the output's suffix names."""

import sys
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path

import dask.array as da
import iris
import netCDF4
import numpy as np
from dask.diagnostics import ProgressBar
from iris.cube import Cube

from .. import geojson
from ..arrays import Array, digest
from ..cubes.grids import label_of, read_grid
from ..errors import FileError, RegridError
from ..geometry.grids import RectilinearGrid
from .inputs import is_geojson

_OTHER_FORMATS = {".pp": "pp", ".grib2": "grib2", ".grb2": "grib2", ".grib": "grib2"}
_MARK = "awaits_text"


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
                _save_netcdf(cubes, path)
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


def _spare_value(cube: Cube) -> int | None:
    """Find a fill value for small integers, if they use NetCDF's default as a code."""
    if cube.dtype.kind not in "iu" or cube.dtype.itemsize > 2:
        return None
    used = da.unique(da.ma.filled(cube.lazy_data(), 0)).compute()
    if netCDF4.default_fillvals[cube.dtype.str[1:]] not in used:
        return None
    limits = np.iinfo(cube.dtype)
    spare = np.setdiff1d(np.arange(limits.min, limits.max + 1), used)
    return int(spare[-1]) if spare.size else None


def _save_netcdf(cubes: list[Cube], path: Path) -> None:
    """Save through Iris, which may refuse text such as 'Köln', and then put that in as UTF-8."""
    texts: dict[str, Array] = {}
    for coord in (coord for cube in cubes for coord in cube.aux_coords):
        if coord.dtype.kind == "U" and not "".join(coord.points.flat).isascii():
            encoded = np.char.encode(coord.points, "utf-8", "backslashreplace")
            coord.attributes[_MARK] = key = digest(encoded)
            texts[key] = encoded
            coord.points = np.full(coord.shape, "?" * encoded.itemsize)
    for cube in cubes:
        for name in ("valid_min", "valid_max", "valid_range"):
            # Whole-number limits on floats are in packed units, and would hide every value.
            if cube.dtype.kind == "f" and np.asarray(cube.attributes.get(name)).dtype.kind in "iu":
                del cube.attributes[name]
    iris.save(cubes, path, "nc", fill_value=[_spare_value(cube) for cube in cubes])
    if texts:
        with netCDF4.Dataset(path, "a") as dataset:
            dataset.set_auto_chartostring(False)
            for variable in dataset.get_variables_by_attributes(
                **{_MARK: lambda key: key in texts}
            ):
                variable[...] = texts[variable.getncattr(_MARK)].view("S1").reshape(variable.shape)
                variable.delncattr(_MARK)

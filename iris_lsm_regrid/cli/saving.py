"""Write the command line's cubes, in the format that the output's suffix names."""

import shlex
import sys
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from dask.diagnostics import ProgressBar
from iris.cube import Cube

from .. import geojson
from ..cubes.grids import has_grid
from ..formats.cf_variables import Variables
from ..formats.csv_writing import write_csv
from ..formats.fieldsfiles import save_fields
from ..formats.netcdf import save_netcdf
from ..support.errors import FileError, OptionError, RegridError, warn

_FORMATS = {".csv": "csv", ".geojson": "geojson", ".json": "geojson", ".pp": "pp"} | dict.fromkeys(
    (".grib", ".grib2", ".grb", ".grb2"), "grib2"
)
_NOT_WRITTEN = (
    ".zarr .grib1 .grb1 .tif .tiff .gtiff .hdf .hdf4 .txt .tsv .xls .xlsx .ods .parquet .npy .npz "
    ".mat .png .jpg .pdf .shp .gpkg .kml .gz .bz2 .zip .bufr .ff .nimrod .asc .xml .cdl"
)


class Writing(NamedTuple):
    """How outputs are written. ``command`` is for their history, which None leaves alone."""

    command: str | None
    title: str | None = None
    dtype: str | None = None
    compress: int | None = None


def format_of(path: Path, only_netcdf: bool = False) -> str:
    """Give the format that a suffix names, refusing one that we do not write."""
    suffix = path.suffix.lower()
    if suffix in _NOT_WRITTEN.split() or (only_netcdf and suffix in _FORMATS):
        known = ".nc" if only_netcdf else ".nc, .csv, .geojson, .pp or .grib2"
        raise FileError(f"Cannot write a {suffix} file. Give a name that ends in {known}.")
    return _FORMATS.get(suffix, "netcdf")


def save(cubes: list[Cube], path: Path, writing: Writing, variables: Variables) -> None:
    """Label the cubes, and then compute and write them."""
    form = format_of(path)
    if writing.compress and form != "netcdf":
        raise OptionError(f"--compress is for NetCDF, not for a {path.suffix} file.")
    for cube in cubes:
        _label(cube, writing)
        if writing.dtype and cube.dtype.kind == "f":
            cube.data = cube.core_data().astype(writing.dtype)
    if form != "netcdf" and (bare := [cube for cube in cubes if not has_grid(cube)]):
        names = ", ".join(repr(cube.name()) for cube in bare)
        warn(f"Left out {names}: a {path.suffix} file holds only fields.")
        cubes = [cube for cube in cubes if has_grid(cube)]
    try:
        with ProgressBar(out=sys.stderr) if sys.stderr.isatty() else nullcontext():
            if form == "netcdf":
                save_netcdf(cubes, path, variables=variables, compress=writing.compress)
            elif form == "geojson":
                geojson.write(cubes, path)
            elif form == "csv":
                write_csv(cubes, path)
            else:
                save_fields(cubes, path, saver=form)
    except RegridError:
        raise
    except Exception as error:  # Inputs are first read here, and each format fails in its own way.
        raise FileError(
            f"Cannot read the fields, or write them as {path.suffix}: {error}"
        ) from error


def _label(cube: Cube, writing: Writing) -> None:
    if writing.title is not None:
        cube.attributes.pop("title", None)
        cube.attributes.globals["title"] = writing.title.encode(errors="backslashreplace").decode()
    if writing.command is not None:
        # Escapes keep it to one line of valid text, whatever the arguments held.
        command = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in writing.command)
        earlier = str(cube.attributes.pop("history", "")).rstrip("\n")
        cube.attributes.globals["history"] = f"{earlier}\n{command}" if earlier else command


def stamped(arguments: list[str]) -> str:
    """Give the line that the history gains."""
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {shlex.join(['iris-lsm-regrid', *arguments])}"

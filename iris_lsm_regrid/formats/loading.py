"""Load users' files through Iris, with what it leaves out, and with our errors."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import iris
import numpy as np
from iris.cube import Cube, CubeList

from ..support.arrays import digest
from ..support.cache import MEMORY
from ..support.errors import FileError
from .cf_completion import complete
from .cf_positions import pairs_among
from .cf_variables import Variables, is_netcdf, variables_of_file
from .grib_keys import add_grib_keys


class Loaded(NamedTuple):
    """The cubes of some files, and the variables of those that are NetCDF."""

    cubes: CubeList
    variables: Variables


def load(paths: Sequence[str | os.PathLike[str]]) -> Loaded:
    """Load local files, taking each path as it is: never as a pattern or a URL."""
    for path in paths:
        if not Path(path).is_file():
            raise FileError(f"There is no file {os.fspath(path)!r}. Check the path.")
    resolved = [str(Path(path).resolve()) for path in paths]
    try:
        described = {path: variables_of_file(path) for path in resolved if is_netcdf(path)}
        pairs = {path: pairs_among(variables) for path, variables in described.items()}

        def finish(cube: Cube, message: object, path: str) -> None:
            add_grib_keys(cube, message)
            variables = described.get(path, {})
            if cube.var_name in variables:
                complete(cube, variables[cube.var_name], variables, pairs[path])

        cubes = iris.load([glob.escape(path) for path in resolved], callback=finish)
    except Exception as error:  # Each of Iris's loaders fails in ways of its own.
        names = ", ".join(repr(os.fspath(path)) for path in paths)
        reason = str(error).strip().split("\n")[0][:200]
        raise FileError(
            f"Iris cannot load {names} ({reason}). Give a whole NetCDF, PP or GRIB file."
        ) from error
    _share_systems(cubes)
    return Loaded(
        cubes, {name: each for group in described.values() for name, each in group.items()}
    )


def load_unchanging(path: str | os.PathLike[str]) -> CubeList:
    """Load a mask or an orography, once while its file stays the same. Do not alter the cubes."""
    if not Path(path).is_file():
        return load([path]).cubes
    status = os.stat(path)
    key = digest("file", os.path.realpath(path), status.st_ino, status.st_size, status.st_ctime_ns)
    return MEMORY.get(key, lambda: load([path]).cubes)


def _share_systems(cubes: list[Cube]) -> None:
    """Give a field's coordinate system to an orography on the same axes that lacks it."""
    axes = [coord for cube in cubes for coord in cube.dim_coords]
    known = [coord for coord in axes if coord.coord_system]
    for coord in (coord for coord in axes if not coord.coord_system and coord.var_name):
        for other in known:
            if other.var_name == coord.var_name and np.array_equal(other.points, coord.points):
                coord.coord_system = other.coord_system

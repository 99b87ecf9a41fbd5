"""Write cubes as NetCDF that other tools read rightly."""

from pathlib import Path

import dask.array as da
import iris
import netCDF4
import numpy as np
from iris.cube import Cube

from ..support.arrays import Array, digest

_MARK = "awaits_text"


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


def save_netcdf(cubes: list[Cube], path: Path) -> None:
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

"""Warn if a mask that was inferred from a field's first time is belied by its later ones."""

from functools import partial

import dask.array as da
import numpy as np
from iris.cube import Cube

from ...cubes.cube_grid import CubeGrid, label_of
from ...support.arrays import Array
from ...support.errors import warn


def watched(cube: Cube, cube_grid: CubeGrid, points: Array) -> Cube:
    """Give a cube that warns, once its values are read, if any is valid at some flat indices."""
    flags = np.zeros(cube_grid.grid.size, bool)
    flags[points] = True
    shape = [length if dim in cube_grid.dims else 1 for dim, length in enumerate(cube.shape)]
    flags, check = cube_grid.in_cube_order(flags).reshape(shape), partial(_check, label_of(cube))
    if not cube.has_lazy_data():
        check(cube.data, flags)
        return cube
    data = cube.lazy_data()
    chunks = [own if length > 1 else 1 for own, length in zip(data.chunks, shape, strict=True)]
    return cube.copy(da.map_blocks(check, data, da.from_array(flags, chunks), meta=data._meta))


def _check(label: str, values: Array, flags: Array) -> Array:
    where = np.nonzero(flags)
    keys = tuple(each if n > 1 else slice(None) for each, n in zip(where, flags.shape, strict=True))
    if where[0].size and np.ma.masked_invalid(values[keys]).count():
        warn(
            f"Some points of {label} that are missing at its first time have values later, as "
            "under a passing cloud. They were taken for the other surface, so those values are not "
            "used. Give source_mask, such as 'builtin'."
        )
    return values
